"""A lower bound for cases too large to prove: Lagrangian relaxation of the quay, the cranes and the guests' places.

Let jobs overlap, but charge them rent. Their cheapest stays, less the rent that a full port would
bring in, cost no more than any valid plan. Rents rise where jobs pile up and fall where nobody goes.
"""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.grid.problem import Kind, Problem
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.search.relaxation import Demand, Prices, relax
from berthwise.solver.search.tables import Array
from berthwise.solver.tolerances import reached

#: Positions along a quay that get a rent; and limits that keep one pass well under a second.
POINTS, MOST_SPOTS, MOST_POSITIONS = 130, 4_000_000, 3_000_000
#: The weight of the newest demand in the direction of a step.
MEMORY = 0.3
#: The first step, as a share of the gap. It grows with each better bound, and shrinks after so many without one.
FIRST_PACE, PATIENCE = 0.02, 30


def lower_bound(engine: Engine, best: Snapshot, meter: Meter) -> float:
    """`best` serves every job. Its cost steers the size of the steps."""
    problem = engine.problem
    berths = [(job, o) for job in problem.jobs for o in job.options if o.kind != Kind.OUTSIDE]
    quays, periods = len(problem.quays), int(best.stays["end"].max(initial=0)) + 1
    length = max((option.last + job.length for job, option in berths), default=1)
    points = min(POINTS, length, MOST_SPOTS // (quays * periods))
    positions = sum(option.last - option.first + 1 for _, option in berths)
    if points < 1 or positions > MOST_POSITIONS:
        return -math.inf
    stride = math.ceil(length / points)
    points = math.ceil(length / stride)

    capacity = _capacities(problem, periods, points)
    # One crane matters as much as the share of the quay that it serves.
    widest = max(len(quay.cranes) for quay in problem.quays)
    weights = [1.0, 0.5 * points / widest**2, points * 2.0]
    rents, direction = ([np.zeros_like(limit) for limit in capacity], [np.zeros_like(limit) for limit in capacity])
    fastest, bound, pace, stalled, first = _fastest(problem), -math.inf, FIRST_PACE, 0, True
    while meter.used < 1 and pace > 1e-4 and not reached(best.cost, bound):
        value, demand = _evaluate(engine, rents, fastest, stride)
        value -= sum(float(np.vdot(rent, limit)) for rent, limit in zip(rents, capacity, strict=True))
        meter.spend(positions / 25 + rents[0].size / 500)
        if value > bound + 1e-9:
            bound, stalled, pace = value, 0, min(1.0, pace * 1.02)
        elif (stalled := stalled + 1) == PATIENCE:
            pace, stalled = pace * 0.7, 0
        norm = 0.0
        for rent, step, wanted, limit, weight in zip(rents, direction, demand, capacity, weights, strict=True):
            step += (1.0 if first else MEMORY) * (wanted - limit - step)
            norm += weight * float(np.square(np.where((rent > 0) | (step > 0), step, 0.0)).sum())
        if norm < 1e-12 or value == -math.inf:
            break
        for rent, step, weight in zip(rents, direction, weights, strict=True):
            np.maximum(rent + pace * (best.cost - bound) / norm * weight * step, 0.0, out=rent)
        first = False
    return bound - 1e-9 * abs(bound)


def _capacities(problem: Problem, periods: int, points: int) -> list[Array]:
    cranes = np.zeros((len(problem.quays), periods))
    for row, quay in zip(cranes, problem.quays, strict=True):
        broken = np.zeros((len(quay.cranes), periods), bool)
        for crane, start, end in quay.outages:
            broken[crane, start:end] = True
        row[:] = len(quay.cranes) - broken.sum(axis=0)
    guests = np.array([min(quay.max_guests, len(problem.jobs)) for quay in problem.quays], float)
    return [np.ones((len(problem.quays), periods, points)), cranes, guests]


def _fastest(problem: Problem) -> Array:
    paces = []
    for option in (option for job in problem.jobs for option in job.options):
        rates = sorted(problem.quays[option.quay].rates, reverse=True)
        paces += [work * (sum(rates[:size]) if option.rated else 1) for size, work in enumerate(option.yields)]
    return np.array([*paces, 0.0])


def _evaluate(engine: Engine, rents: list[Array], fastest: Array, stride: int) -> tuple[float, list[Array]]:
    quays, periods, points = rents[0].shape
    area, cranes = np.zeros((quays, periods + 1, points + 1)), np.zeros((quays, periods + 1))
    area[:, 1:, 1:], cranes[:, :-1] = rents[0].cumsum(axis=1).cumsum(axis=2), rents[1]
    demand = Demand(np.zeros_like(area), np.zeros_like(rents[1]), np.zeros_like(rents[2]))
    value = relax(engine.tables, Prices(area, cranes, rents[2], fastest, stride), demand)
    return value, [demand.corners.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1], demand.cranes, demand.guests]
