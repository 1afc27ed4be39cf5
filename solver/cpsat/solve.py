"""Solve a group of jobs with CP-SAT, and say exactly what was proved."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.model import HANDLES, Model, Windows
from berthwise.solver.cpsat.settings import new_solver, run
from berthwise.solver.cpsat.tally import count
from berthwise.solver.cpsat.variables import window
from berthwise.solver.grid.problem import Job, Kind, Option, Problem, Stay
from berthwise.solver.grid.time_costs import time_cost
from berthwise.solver.tolerances import reached

#: Past this many periods in all windows together, the model is cut down to fit in memory.
MOST_PERIODS = 60_000
#: The work that one step in building a model is charged, in moves of the search.
WORK_PER_CHECKPOINT = 5
#: With more jobs than this, a lone worker raises the bound of a model of modes by unsatisfiable cores.
MOST_JOBS_WITHOUT_CORES = 12


class Answer(NamedTuple):
    """What a solve proved, and the best plan that it found, if any."""

    bound: float  # for these jobs with the port to themselves; infinity if they have no valid plan
    stays: dict[int, Stay] | None = None


class OutOfTime(Exception):
    """The budget ran out while a model was being built."""


def checkpoint_of(meter: Meter) -> Callable[[], None]:
    """A function that charges the meter for a step in building a model, and raises OutOfTime at its end."""

    def checkpoint() -> None:
        meter.spend(WORK_PER_CHECKPOINT)
        if meter.used >= 1:
            raise OutOfTime

    return checkpoint


def solve(
    problem: Problem,
    jobs: Sequence[int],
    known: Mapping[int, Stay] | None,
    meter: Meter,
    seed: int,
    workers: int = 1,
    any_plan: bool = False,
    fixed: Collection[int] = (),
) -> Answer:
    """Find the cheapest plan for `jobs`, of which `known` is a valid one, or with `any_plan` just a valid one.

    The `fixed` jobs keep the sizes of their known gangs.
    """
    least = math.fsum(problem.jobs[j].least for j in jobs)
    if not HANDLES.all_of(problem.features):
        return Answer(least)
    slack = problem.total(known) - least if known else math.inf
    checkpoint = checkpoint_of(meter)
    try:
        windows, beyond = confine(problem, dict.fromkeys(jobs, slack), known or {}, checkpoint)
        model = Model(problem, windows, checkpoint)
    except OutOfTime:
        return Answer(least)
    if not any_plan:
        model.count_cost()
        model.objective.minimise()
    model.hint(known or {})
    model.keep_gangs({j: stay for j, stay in (known or {}).items() if j in fixed})
    solver = new_solver(meter.left, seed, workers)
    if solver.parameters.num_workers == 1:
        for name, value in _tactics(model).items():
            setattr(solver.parameters, name, value)
    status = run(solver, model.model, meter)
    if status is None:
        return Answer(least)
    # The solver speaks only for plans inside the windows. One outside them costs at least `least + beyond`.
    if status == cp_model.INFEASIBLE:
        return Answer(least if known else least + beyond)
    inside = least if any_plan else model.objective.unscaled(solver.best_objective_bound)
    stays = None if status == cp_model.UNKNOWN else model.read(solver)
    count("improved", stays is not None and not (known and reached(problem.total(known), problem.total(stays))))
    return Answer(max(least, min(inside, least + beyond)), stays)


def _tactics(model: Model) -> dict[str, int]:
    """One worker has no portfolio, so it gets the settings that proved fastest on each kind of model."""
    placings = [placing for own in model.placings.values() for placing in own]
    if any(placing.gangs for placing in placings):
        return {"linearization_level": 2}
    light = {"linearization_level": 0, "cp_model_probing_level": 0, "symmetry_level": 0, "max_presolve_iterations": 1}
    if len(model.placings) > MOST_JOBS_WITHOUT_CORES:
        light["optimize_with_core"] = True
    return light


def confine(
    problem: Problem,
    slack: Mapping[int, float],
    known: Mapping[int, Stay],
    checkpoint: Callable[[], None],
    horizon: int = 0,
) -> tuple[Windows, float]:
    """Confine each job to where it costs at most `slack` more than it must, as every cheaper plan does.

    If that is too much to model, the windows are cut short. The second result is then the least
    that a plan outside them costs above the jobs' own bounds; otherwise it is infinite.
    """
    jobs = list(slack)
    horizon = max([horizon, problem.horizon(jobs), *(stay.end for stay in known.values())])
    share = MOST_PERIODS // max(1, sum(len(problem.jobs[j].options) for j in jobs))
    windows = {}
    beyond = math.inf
    for j in jobs:
        checkpoint()
        job = problem.jobs[j]
        longest = max((option.longest + option.idle for option in job.options), default=0)
        cut = min(horizon, max(job.arrival + max(share, longest), known[j].end if j in known else 0))
        windows[j] = [window(job, option, job.least + slack[j], cut) for option in job.options]
        if cut < min(horizon, job.last_end):
            for option in job.options:
                if option.kind != Kind.OUTSIDE:
                    beyond = min(beyond, _least_past(job, option, cut) - job.least)
    return windows, max(0.0, beyond)


def _least_past(job: Job, option: Option, cut: int) -> float:
    """A lower bound on the job's cost at one quay, if it ends after `cut`."""
    start = cut + 1 - option.longest
    if option.may_idle or start < job.arrival:
        start = job.cheapest_start
    fixed = option.fixed + option.least_position_cost + option.least_crane_cost
    return fixed + time_cost(job.time_costs, start, cut + 1)
