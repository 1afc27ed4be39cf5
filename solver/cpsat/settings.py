"""The settings that every CP-SAT solve needs."""

import math

from ortools.sat.python import cp_model

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.cpsat.tally import count

#: Moves of the search that take about as long as one unit of CP-SAT's deterministic time.
WORK_PER_TICK = 100_000


def new_solver(budget: Budget, seed: int = 0, workers: int = 1) -> cp_model.CpSolver:
    """A solver that keeps to a budget. With a budget of work it gives the same answer on every run."""
    solver = cp_model.CpSolver()
    solver.parameters.catch_sigint_signal = False
    # With this step of presolve, OR-Tools 9.15 proves wrong optima (google/or-tools#5293).
    solver.parameters.presolve_inclusion_work_limit = 0
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.num_workers = workers
    solver.parameters.max_time_in_seconds = max(0.0, budget.seconds)
    if budget.work < math.inf:
        solver.parameters.max_deterministic_time = budget.work / WORK_PER_TICK
        solver.parameters.num_workers = 1  # several workers race, and would not repeat
    return solver


def run(solver: cp_model.CpSolver, model: cp_model.CpModel, meter: Meter) -> cp_model.CpSolverStatus | None:
    """Solve until done or stopped, and charge the meter. None if there was no time to start, or the model overflows."""
    if meter.used >= 1:
        return None
    meter.stop.listeners.append(solver.stop_search)
    try:
        status = solver.solve(model)
    finally:
        meter.stop.listeners.remove(solver.stop_search)
    meter.spend(solver.deterministic_time * WORK_PER_TICK)
    count("subproblems")
    count("proved", status in (cp_model.OPTIMAL, cp_model.INFEASIBLE))
    return None if status == cp_model.MODEL_INVALID else status
