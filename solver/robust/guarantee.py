"""A worst case for sets too large to list: the adversary's best play against one heuristic.

Time moves forward, and the adversary delays calls as they fall due. Histories that leave the same work
behind are merged, and only the dearest is kept. The best second stage costs no more than the heuristic's.

A *history* is one row of three arrays: each call's progress (`left`), the delays chosen so far, and the cost so far.
Calls go in order of ETA. Those before `due` have had their delays chosen, and those before `gone` have left in every
history. Each scenario of the set is stood for by a history that has cost no less and has no less work left.
"""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.compiled.jit import allocating
from berthwise.solver.robust.tables import SCRATCH_ROWS, Berths, StageTables, berths_of, follow_rule
from berthwise.solver.robust.uncertainty import Delays, UncertaintySet
from berthwise.solver.search.tables import Array

#: Past this many histories, work is rounded up until they merge: more work can only overstate the cost.
MOST_STATES = 3_000
#: With so many times more than that before they can be merged, there is no guarantee.
OVERFLOW = 100
#: Work is first rounded to steps of which the slowest call does so many in a period. Then the steps double.
STEPS_IN_A_PERIOD = 16
#: The heuristic sees so many calls that are not yet due, as it may rank calls by who will wait for them.
LOOK_AHEAD = 4
#: A period costs so much work, and one unit more for so many histories.
PERIOD_WORK = 10
HISTORIES_PER_WORK = 10


@allocating
def play_period(
    stage: StageTables, berths: Berths, left: Array, delays: Array, t: int, rule: int, costs: Array
) -> None:
    """Follow a rule through period t in every history. `left` and `costs` are updated in place."""
    scratch = np.zeros((SCRATCH_ROWS, len(berths.calls)), np.int64)
    nominal = berths.arrivals.copy()
    for s in range(len(left)):
        for a in range(len(nominal)):
            # Once a call has arrived its delay is forgotten, so that histories can merge.
            arrival = stage.arrivals[berths.calls[a], delays[s, berths.calls[a]]]
            berths.arrivals[a] = arrival if arrival > t else nominal[a]
        costs[s] += follow_rule(stage, berths, left[s], t, rule, scratch)[0]
    berths.arrivals[:] = nominal


def _dearest_of_each(keys: Array, costs: Array) -> Array:
    """The dearest of each set of equal rows, by number. A hash sorts them, and a collision only keeps a row more."""
    mixed = keys @ np.random.default_rng(0).integers(1, 2**62, keys.shape[1])
    order = np.lexsort((-costs, mixed))
    return order[np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1))]


def worst_against(
    stage: StageTables, within: UncertaintySet, positions: Array, ranks: Array, rule: int, meter: Meter
) -> tuple[float, Delays]:
    """A cost that no scenario exceeds, and the scenario that comes nearest. Infinite if the budget runs out."""
    count = len(positions)
    nominal = np.zeros(count, np.int64)
    everyone = berths_of(stage, np.arange(count), nominal, positions, ranks)
    needs = everyone.needs[np.argsort(everyone.calls)]
    groups = [group for group in within.groups for _ in group]  # by call
    budgets = [budget for group, budget in zip(within.groups, within.budgets, strict=True) for _ in group]
    left = needs[None].copy()
    delays = np.zeros((1, count), np.int32)
    costs = np.array([everyone.cost])
    t = int(stage.arrivals[0, 0])
    due = 0
    gone = 0
    while gone < count:
        # Each history with budget to spare branches into every delay of a call that falls due.
        while due < count and stage.arrivals[due, 0] <= t:
            levels = np.arange(1, len(within.hours[due]))
            able = np.flatnonzero(np.count_nonzero(delays[:, groups[due].start : due], axis=1) < budgets[due])
            unbranched = len(left)
            rows = np.append(np.arange(unbranched), np.tile(able, len(levels)))
            left = left[rows]
            delays = delays[rows]
            delays[unbranched:, due] = np.repeat(levels, len(able))
            costs = costs[rows] + stage.bases[due, delays[:, due]] - stage.bases[due, 0]
            due += 1
            if len(left) > OVERFLOW * MOST_STATES:
                return math.inf, within.nominal

        # Calls that have not fallen due matter only if one that has must wait for them.
        last_awaited = int(np.flatnonzero(ranks <= ranks[:due].max())[-1])
        stop = max(due, last_awaited + 1, min(count, due + LOOK_AHEAD))
        berths = berths_of(stage, np.arange(gone, stop), nominal, positions, ranks)
        present = np.ascontiguousarray(left[:, berths.calls])
        play_period(stage, berths, present, delays, t, rule, costs)
        left[:, berths.calls] = present
        t += 1
        meter.spend(len(left) / HISTORIES_PER_WORK + PERIOD_WORK)
        if meter.used >= 1:
            return math.inf, within.nominal

        # Histories merge if they agree on the work left, the arrivals to come, and the open group's budget.
        group_start = groups[due].start if due < count else due
        step = 1
        while True:
            used = np.count_nonzero(delays[:, group_start:due], axis=1)
            coming = np.maximum(stage.arrivals[np.arange(gone, due), delays[:, gone:due]], t)
            kept = _dearest_of_each(np.column_stack([left[:, gone:due], coming, used]), costs)
            left = left[kept]
            delays = delays[kept]
            costs = costs[kept]
            if len(left) <= MOST_STATES or step > needs.max():
                break
            step = max(2 * step, int(everyone.fastest.min()) // STEPS_IN_A_PERIOD)
            begun = (left > 0) & (left < needs)
            rounded = np.minimum(needs - 1, -(-left // step) * step)  # a call that has begun stays below its need
            left = np.where(begun, rounded, left)
        while gone < due and (left[:, gone] == -stage.hold).all():
            gone += 1
    return float(costs.max()), tuple(delays[costs.argmax()].tolist())
