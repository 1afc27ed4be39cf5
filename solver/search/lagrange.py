"""A lower bound for cases too large to prove: Lagrangian relaxation of the quay, the cranes and the guests' places.

Let jobs overlap, but charge them rent. Their cheapest stays, less the rent that a full port would
bring in, cost no more than any valid plan. Rents rise where jobs pile up and fall where nobody goes.

This is the subgradient method, with each step's direction smoothed over the steps before.

Rents, capacities and demands are lists of three arrays: for *spots* (by quay, period and point along it), for cranes
(by quay and period), and for guests' places (by quay).
"""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.grid.problem import Kind, Problem
from berthwise.solver.model.features import REAL_PORT, RELEASE_1, Handles
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.search.relaxation import Demand, Prices, relax
from berthwise.solver.search.tables import Array
from berthwise.solver.tolerances import DUST, reached

#: It may ignore a rule that only forbids. But it must not charge rent for cranes while a vessel moors, or in a stop.
HANDLES = Handles("The relaxation", RELEASE_1 | REAL_PORT - {"mooring"} | {"displaced"})

#: The most positions along a quay that get a rent.
POINTS = 130
#: Limits that keep one pass well under a second: on the spots with a rent, and on the positions of all options.
MOST_SPOTS = 4_000_000
MOST_POSITIONS = 3_000_000
#: So many positions, or so many spots, count as one unit of work in a pass.
POSITIONS_PER_WORK = 25
SPOTS_PER_WORK = 500
#: The weight of the newest demand in the direction of a step.
MEMORY = 0.3
#: The pace is the size of a step as a share of the gap. It grows with each better bound, and shrinks after
#: PATIENCE steps without one. The search ends at LAST_PACE.
FIRST_PACE = 0.02
LAST_PACE = 1e-4
GROWTH = 1.02
SHRINKAGE = 0.7
PATIENCE = 30
#: Factors on the steps of the cranes' rents and of the guests', relative to those of the spots.
CRANE_WEIGHT = 0.5
GUEST_WEIGHT = 2.0
#: A direction whose squared length is below this leads nowhere.
LEAST_NORM = 1e-12


def lower_bound(engine: Engine, best: Snapshot, meter: Meter) -> float:
    """A cost that no plan which serves every job can beat, or minus infinity if none is found.

    `best` must be such a plan. Its cost steers the size of the steps.
    """
    problem = engine.problem
    if not HANDLES.all_of(problem.features) or any(quay.has_stops for quay in problem.quays):
        return -math.inf
    berths = [(job, o) for job in problem.jobs for o in job.options if o.kind != Kind.OUTSIDE]
    quays = len(problem.quays)
    periods = int(best.stays["end"].max(initial=0)) + 1
    length = max((option.last + job.length for job, option in berths), default=1)
    points = min(POINTS, length, MOST_SPOTS // (quays * periods))
    positions = sum(option.last - option.first + 1 for _, option in berths)
    if points < 1 or positions > MOST_POSITIONS:
        return -math.inf
    stride = math.ceil(length / points)
    points = math.ceil(length / stride)

    capacity = _capacities(problem, periods, points)
    # One crane matters as much as the share of the quay that it serves.
    widest = max(1, *(len(quay.cranes) for quay in problem.quays))
    weights = [1.0, CRANE_WEIGHT * points / widest**2, points * GUEST_WEIGHT]
    rents = [np.zeros_like(limit) for limit in capacity]
    direction = [np.zeros_like(limit) for limit in capacity]
    fastest = _fastest(problem)
    bound = -math.inf
    pace = FIRST_PACE
    stalled = 0
    first = True
    while meter.used < 1 and pace > LAST_PACE and not reached(best.cost, bound):
        value, demand = _evaluate(engine, rents, fastest, stride)
        value -= sum(float(np.vdot(rent, limit)) for rent, limit in zip(rents, capacity, strict=True))
        meter.spend(positions / POSITIONS_PER_WORK + rents[0].size / SPOTS_PER_WORK)
        if value > bound + DUST:
            bound = value
            stalled = 0
            pace = min(1.0, pace * GROWTH)
        else:
            stalled += 1
            if stalled == PATIENCE:
                pace *= SHRINKAGE
                stalled = 0
        norm = 0.0
        for rent, step, wanted, limit, weight in zip(rents, direction, demand, capacity, weights, strict=True):
            step += (1.0 if first else MEMORY) * (wanted - limit - step)
            norm += weight * float(np.square(np.where((rent > 0) | (step > 0), step, 0.0)).sum())
        if norm < LEAST_NORM or value == -math.inf:
            break
        for rent, step, weight in zip(rents, direction, weights, strict=True):
            np.maximum(rent + pace * (best.cost - bound) / norm * weight * step, 0.0, out=rent)
        first = False
    return bound - DUST * abs(bound)


def _capacities(problem: Problem, periods: int, points: int) -> list[Array]:
    """What there is to rent: one job on each spot, the cranes that work, and the guests' places."""
    cranes = np.zeros((len(problem.quays), periods))
    for row, quay in zip(cranes, problem.quays, strict=True):
        broken = np.zeros((len(quay.cranes), periods), bool)
        for crane, start, end in quay.outages:
            broken[crane, start:end] = True
        row[:] = len(quay.cranes) - broken.sum(axis=0)
        if quay.shifts and all(job.is_call for job in problem.jobs):  # a parked crane needs no shift
            np.minimum(row, quay.shifts.values(periods), out=row)
    guests = np.array([min(quay.max_guests, len(problem.jobs)) for quay in problem.quays], float)
    return [np.ones((len(problem.quays), periods, points)), cranes, guests]


def _fastest(problem: Problem) -> Array:
    """For each entry of `Tables.yields`, the work that the fastest gang of that size does in a period."""
    paces = []
    for option in (option for job in problem.jobs for option in job.options):
        rates = sorted(problem.quays[option.quay].rates, reverse=True)
        paces += [work * (sum(rates[:size]) if option.rated else 1) for size, work in enumerate(option.yields)]
    return np.array([*paces, 0.0])


def _evaluate(engine: Engine, rents: list[Array], fastest: Array, stride: int) -> tuple[float, list[Array]]:
    """The sum of the jobs' cheapest stays at these rents, and their demand."""
    spot_rents, crane_rents, guest_rents = rents
    quays, periods, points = spot_rents.shape
    area = np.zeros((quays, periods + 1, points + 1))
    area[:, 1:, 1:] = spot_rents.cumsum(axis=1).cumsum(axis=2)
    cranes = np.zeros((quays, periods + 1))
    cranes[:, :-1] = crane_rents
    demand = Demand(np.zeros_like(area), np.zeros_like(crane_rents), np.zeros_like(guest_rents))
    value = relax(engine.tables, Prices(area, cranes, guest_rents, fastest, stride), demand)
    spots = demand.corners.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1]
    return value, [spots, demand.cranes, demand.guests]
