"""A worst case for sets too large to list: the adversary's best play against one heuristic.

Time moves forward, and the adversary delays calls as they fall due. Histories that leave the same work
behind are merged, and only the dearest is kept. The best second stage costs no more than the heuristic's.
"""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.compiled.jit import allocating
from berthwise.solver.robust.tables import Berths, StageTables, berths_of, follow_rule
from berthwise.solver.robust.uncertainty import Delays, UncertaintySet
from berthwise.solver.search.tables import Array

#: Past this many states, work is rounded up until they merge: more work can only overstate the cost.
MOST_STATES = 3_000


@allocating
def play_period(
    stage: StageTables, berths: Berths, left: Array, delays: Array, t: int, rule: int, costs: Array
) -> None:
    scratch, nominal = np.zeros((6, len(berths.calls)), np.int64), berths.arrivals.copy()
    for s in range(len(left)):
        for a in range(len(nominal)):
            # Once a call has arrived its delay is forgotten, so that histories can merge.
            arrival = stage.arrivals[berths.calls[a], delays[s, berths.calls[a]]]
            berths.arrivals[a] = arrival if arrival > t else nominal[a]
        costs[s] += follow_rule(stage, berths, left[s], t, rule, scratch)[0]
    berths.arrivals[:] = nominal


def _dearest_of_each(keys: Array, costs: Array) -> Array:
    mixed = keys @ np.random.default_rng(0).integers(1, 2**62, keys.shape[1])
    order = np.lexsort((-costs, mixed))
    return order[np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1))]


def worst_against(
    stage: StageTables, within: UncertaintySet, positions: Array, ranks: Array, rule: int, meter: Meter
) -> tuple[float, Delays]:
    """A cost that no scenario exceeds, and the scenario that comes nearest. Infinite if the budget runs out."""
    count, nominal = len(positions), np.zeros(len(positions), np.int64)
    everyone = berths_of(stage, np.arange(count), nominal, positions, ranks)
    needs = everyone.needs[np.argsort(everyone.calls)]
    left, delays, costs = needs[None].copy(), np.zeros((1, count), np.int8), np.array([everyone.cost])
    groups = [(group, budget) for group, budget in zip(within.groups, within.budgets, strict=True) for _ in group]
    t, due, gone = int(stage.arrivals[0, 0]), 0, 0
    while gone < count:
        while due < count and stage.arrivals[due, 0] <= t:
            (group, budget), levels = groups[due], np.arange(1, len(within.hours[due]))
            able = np.flatnonzero(np.count_nonzero(delays[:, group.start : due], axis=1) < budget)
            rows, levels = np.append(np.arange(len(left)), np.tile(able, len(levels))), np.repeat(levels, len(able))
            left, delays, costs = left[rows], delays[rows], costs[rows]
            delays[len(rows) - len(levels) :, due] = levels
            costs, due = costs + stage.bases[due, delays[:, due]] - stage.bases[due, 0], due + 1
            if len(left) > 100 * MOST_STATES:
                return math.inf, within.nominal
        # Calls that have not fallen due matter only if one that has must wait for them.
        stop = max(due, int(np.flatnonzero(ranks <= ranks[:due].max())[-1]) + 1, min(count, due + 4))
        berths = berths_of(stage, np.arange(gone, stop), nominal, positions, ranks)
        present = np.ascontiguousarray(left[:, berths.calls])
        play_period(stage, berths, present, delays, t, rule, costs)
        left[:, berths.calls], t, step = present, t + 1, 1
        meter.spend(len(left) / 10 + 10)
        if meter.used >= 1:
            return math.inf, within.nominal
        while True:
            used = np.count_nonzero(delays[:, groups[due][0].start if due < count else due : due], axis=1)
            coming = np.maximum(stage.arrivals[np.arange(gone, due), delays[:, gone:due]], t)
            kept = _dearest_of_each(np.column_stack([left[:, gone:due], coming, used]), costs)
            left, delays, costs = left[kept], delays[kept], costs[kept]
            if len(left) <= MOST_STATES or step > needs.max():
                break
            step = max(2 * step, int(everyone.fastest.min()) // 16)
            left = np.where((left > 0) & (left < needs), np.minimum(needs - 1, -(-left // step) * step), left)
        while gone < due and (left[:, gone] == -stage.hold).all():
            gone += 1
    return float(costs.max()), tuple(delays[costs.argmax()].tolist())
