"""How a budget is spent on a discrete problem: a short run for a first plan, the bound, and then longer runs."""

import math
from collections.abc import Callable
from functools import partial

from berthwise.solver.budget import Meter
from berthwise.solver.discrete.annealer import MOVES_PER_WORK, Annealer, decode, is_valid, line_up
from berthwise.solver.discrete.berths import is_discrete
from berthwise.solver.discrete.relaxation import relax
from berthwise.solver.discrete.tables import Tables, build, held_back
from berthwise.solver.discrete.warmup import warm_up
from berthwise.solver.grid.problem import Problem, Solution
from berthwise.solver.threads import in_parallel
from berthwise.solver.tolerances import IMPROVEMENT, reached

#: The first run: its share of the budget, and its most moves for each job.
OPENING_SHARE = 0.03
OPENING_MOVES = 2000
#: The share of what is left for a second run, if the first found no valid plan.
RESCUE_SHARE = 0.3
#: The most that the bound gets, as a share of what is left.
BOUND_SHARE = 0.22
#: A later run has at most so many moves for each pair of jobs. Past that, more runs do better than longer ones.
RUN_MOVES = 1000


class Discrete:
    """The search of one discrete problem, with its best plan and its bound so far."""

    def __init__(
        self, problem: Problem, tables: Tables, start: Solution, seeds: list[int], progress: Callable[[float], None]
    ) -> None:
        self.problem = problem
        self.tables = tables
        self.annealers = [Annealer(tables, seed) for seed in seeds]
        self.progress = progress
        self.best = line_up(tables, start)
        self.bound = math.fsum(job.least for job in problem.jobs)

    @property
    def proved(self) -> bool:
        return reached(self.best.cost, self.bound)

    @property
    def valid(self) -> bool:
        return is_valid(self.tables, self.best.cost)

    def spend(self, meter: Meter, most_runs: float = math.inf) -> None:
        """Search until the bound is met, or the budget or the long runs are used up. With no valid plan, stop early."""
        count = len(self.problem.jobs)
        longest = RUN_MOVES * count**2 / MOVES_PER_WORK
        self._run(meter.part(OPENING_SHARE, OPENING_MOVES * count / MOVES_PER_WORK), self.tables)
        if not self.valid:
            self._run(meter.part(RESCUE_SHARE, longest), self.tables)
        if self.proved or not self.valid:
            return
        relaxed = relax(self.problem, self.tables, self.best.cost, meter.part(BOUND_SHARE))
        self.bound = max(self.bound, relaxed.bound)
        # The relaxation can mislead, so only every other run follows it.
        guides = (held_back(self.tables, relaxed.starts), self.tables)
        runs = 0
        while runs < most_runs and meter.used < 1 and not self.proved:
            self._run(meter.part(1.0, longest), guides[runs % 2])
            runs += 1

    def _run(self, meter: Meter, guide: Tables) -> None:
        """One run on each thread. They run side by side, so the meter is charged for the one that worked most."""
        meters = [Meter(meter.budget, meter.stop) for _ in self.annealers]
        runs = [
            partial(annealer.run, self.best, own, self.bound, guide)
            for annealer, own in zip(self.annealers, meters, strict=True)
        ]
        found = in_parallel(runs, meter.stop, self._report) if len(runs) > 1 else [runs[0]()]
        meter.spend(max(1.0, *(own.work for own in meters)))
        for lineup in found:
            if lineup.cost < self.best.cost - IMPROVEMENT:
                self.best = lineup
        self._report()

    def _report(self) -> None:
        cost = min(self.best.cost, *(annealer.best_cost for annealer in self.annealers))
        if is_valid(self.tables, cost):
            self.progress(cost + self.problem.constant)

    def solution(self) -> Solution:
        return decode(self.tables, self.best)


def search_for(
    problem: Problem, start: Solution, meter: Meter, seeds: list[int], progress: Callable[[float], None]
) -> Discrete | None:
    """A search with a thread for each seed, or None if the problem is not discrete. Compiling is not charged."""
    if not is_discrete(problem) or (tables := build(problem)) is None:
        return None
    with meter.paused():
        warm_up()
    return Discrete(problem, tables, start, seeds, progress)
