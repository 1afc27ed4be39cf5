"""A lower bound, by Lagrangian relaxation of the rule that each job is served once.

Each job offers a *prize* to any berth that serves it, as often as that likes. A berth's best choice is then a shortest
path through time. For any prizes, their sum plus the lengths of those paths is a bound. The prizes rise for jobs that
no path serves, and fall for those served twice. Steps follow an average of past directions, as in Barahona and Anbil,
"The volume algorithm: producing primal solutions with a subgradient method", Mathematical Programming, 2000.

The paths also show which long stays are better put off until a queue has gone. Annealing is slow to find that out.
"""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.compiled.jit import entry, kernel
from berthwise.solver.compiled.reference import by_reference
from berthwise.solver.discrete.stays import serve
from berthwise.solver.discrete.tables import FORBIDDEN, Array, Tables
from berthwise.solver.grid.problem import Problem
from berthwise.solver.tolerances import IMPROVEMENT, SUM_DUST, reached

#: So many stays are priced in about the time of a unit of work. Each round also takes some units in Python.
STAYS_PER_WORK = 2000
ROUND_WORK = 3
#: The weight of the newest direction in the average.
NEWEST = 0.1
#: A step is a share of the way to the plan's cost. It grows with each better bound, and shrinks after PATIENCE rounds
#: without one. The relaxation ends when it is down to LAST_STEP.
FIRST_STEP = 0.1
LONGEST_STEP = 2.0
LAST_STEP = 1e-3
GROWTH = 1.1
SHRINKAGE = 0.8
PATIENCE = 4
#: Rounds are cheap in a problem of fewer jobs than this, so its patience is greater in proportion.
MANY_JOBS = 200
MOST_PATIENCE = 20
#: In `Paths.jobs`: the berth is idle in the period before.
IDLE = -1


class Paths(NamedTuple):
    """Room for one berth's shortest paths. For each period: the cheapest way to be free then, and its last step."""

    lengths: Array
    jobs: Array
    starts: Array
    arrivals: Array  # by berth: its jobs in order of earliest start, and how many they are
    arrival_count: Array
    waiting: Array  # the jobs whose prize may still be worth a stay
    served: Array  # by job: how often the paths serve it
    started: Array  # and the sum of those starts


@kernel
def _shortest_path(tables: Tables, paths: Paths, prizes: Array, berth: int) -> tuple[float, int]:
    """The length of a berth's path, and how many stays were priced. Its jobs are counted into `paths.served`."""
    arrived = waiting = priced = 0
    period = 0
    known = 0  # `lengths` is set up to here
    last = 0  # no stay so far holds the berth past this
    paths.lengths[0] = 0.0
    while period <= last or arrived < paths.arrival_count[berth]:
        # A job that could as well have started a period sooner need not be tried now.
        k = 0 if period and paths.jobs[period] != IDLE else waiting
        while arrived < paths.arrival_count[berth]:
            job = paths.arrivals[berth, arrived]
            if tables.choices[berth, job].earliest > period:
                break
            paths.waiting[waiting] = job
            waiting += 1
            arrived += 1
        priced += waiting - k + 1
        while k <= waiting:
            # The step after the last of the jobs is to lie idle.
            job = IDLE
            free = period + 1
            gain = 0.0
            if k < waiting:
                job = paths.waiting[k]
                _, end, cost = serve(tables, berth, job, period)
                choice = tables.choices[berth, job]
                free = end + choice.hold
                gain = prizes[job] - cost
                if gain <= 0 or period > choice.last_start or end > choice.last_end:  # and so it will stay
                    waiting -= 1
                    paths.waiting[k] = paths.waiting[waiting]
                    continue
                last = max(last, free)
            while known < free:
                known += 1
                paths.lengths[known] = math.inf
            length = paths.lengths[period] - gain
            if length < paths.lengths[free] or (job == IDLE and length == paths.lengths[free]):
                paths.lengths[free] = length
                paths.jobs[free] = job
                paths.starts[free] = period
            k += 1
        period += 1
    length = paths.lengths[period]
    while period:
        if paths.jobs[period] != IDLE:
            paths.served[paths.jobs[period]] += 1
            paths.started[paths.jobs[period]] += paths.starts[period]
        period = paths.starts[period]
    return length, priced


@entry
def shortest_paths(tables: Tables, paths: Paths, prizes: Array) -> tuple[float, int]:
    """The sums over all berths."""
    total = 0.0
    effort = 0
    for berth in range(len(paths.arrivals)):
        length, priced = _shortest_path(by_reference(tables), by_reference(paths), prizes, berth)
        total += length
        effort += priced
    return total, effort


class Relaxed(NamedTuple):
    bound: float  # on the cost of the jobs
    starts: Array  # by job: when the last paths served it, on average. 0 if none did


def relax(problem: Problem, tables: Tables, cost: float, meter: Meter) -> Relaxed:
    """Seek the prizes with the best bound. `cost` is that of a valid plan, and steers the steps."""
    choices = tables.choices
    usable = choices["option"] != FORBIDDEN
    outside = usable & (choices["periods"] == 0)
    paths = _paths(tables, usable & ~outside)
    # A partner takes every job whose prize is above its price, so no higher prize can raise the bound.
    ceilings = np.where(outside, choices["fixed"], math.inf).min(axis=0)
    whole = _costs_are_whole(problem, tables)
    prizes = np.array([job.least for job in problem.jobs])
    best = math.fsum(prizes)
    # Running averages of `paths.served` and `paths.started`.
    served = np.zeros(len(prizes))
    started = np.zeros(len(prizes))
    step = FIRST_STEP
    patience = min(MOST_PATIENCE, max(PATIENCE, PATIENCE * MANY_JOBS // len(prizes)))
    stalled = 0
    while meter.used < 1 and step > LAST_STEP and not reached(cost, _rounded(best, whole)):
        direction = np.where((prizes >= ceilings) & (served < 1), 0.0, 1 - served)
        norm = max(float(np.square(direction).sum()), SUM_DUST)
        trial = np.minimum(prizes + step * (cost - best) / norm * direction, ceilings)
        paths.served[:] = 0
        paths.started[:] = 0
        length, priced = shortest_paths(tables, paths, trial)
        meter.spend(ROUND_WORK + priced / STAYS_PER_WORK)
        bound = math.fsum(trial) + length
        served += NEWEST * (paths.served - served)
        started += NEWEST * (paths.started - started)
        if bound > best + IMPROVEMENT:
            best = bound
            prizes = trial
            stalled = 0
            if ((1 - paths.served) * direction).sum() >= 0:  # a longer step would have gained more
                step = min(LONGEST_STEP, step * GROWTH)
        elif (stalled := stalled + 1) == patience:
            step *= SHRINKAGE
            stalled = 0
    starts = np.divide(started, served, out=np.zeros(len(prizes)), where=served > 0)
    return Relaxed(_rounded(best, whole), starts)


def _paths(tables: Tables, usable: Array) -> Paths:
    periods = tables.horizon + int(tables.choices["hold"].max()) + 2
    jobs = usable.shape[1]
    arrivals = np.argsort(np.where(usable, tables.choices["earliest"], tables.horizon), axis=1, kind="stable")
    return Paths(
        np.zeros(periods),
        np.zeros(periods, np.int64),
        np.zeros(periods, np.int64),
        arrivals.astype(np.int64),
        usable.sum(axis=1, dtype=np.int64),
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.int64),
    )


def _costs_are_whole(problem: Problem, tables: Tables) -> bool:
    """Whether every plan costs a whole number."""
    rates_and_times = np.array([job.time_costs for job in problem.jobs], float)
    return not ((rates_and_times % 1).any() or (tables.choices["fixed"] % 1).any())


def _rounded(bound: float, whole: bool) -> float:
    return max(bound, math.ceil(bound - SUM_DUST * max(1.0, abs(bound)))) if whole else bound
