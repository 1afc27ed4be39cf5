"""Anneal a layout against some scenarios, each judged by one heuristic, or exactly if the rule is EXACT."""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.compiled.jit import allocating, allocating_kernel
from berthwise.solver.robust.dynamic_programme import second_stage
from berthwise.solver.robust.tables import StageTables, berths_of, simulate
from berthwise.solver.search.tables import Array

EXACT = -1
#: The weight of the mean beside the worst, which alone would leave most moves with no effect.
MEAN = 0.5
#: Parts that have been solved, by a hash. A collision could mislead the search, but not the adversary.
MEMO = np.dtype([("key", "i8"), ("cost", "f8"), ("last", "i8")])


class Trial(NamedTuple):
    scenarios: Array
    rule: int
    floor: float  # a worst case at which to stop
    memo: Array
    effort: Array  # one number, which counts down


@allocating_kernel
def _by_parts(stage: StageTables, trial: Trial, delays: Array, positions: Array, ranks: Array) -> float:
    arrivals = np.array([stage.arrivals[c, delays[c]] for c in range(len(delays))])
    order, first, key, busy, total = np.argsort(arrivals, kind="mergesort"), 0, 1, 0, 0.0
    for k, c in enumerate(order):
        key = (key * 1_000_003 + (c * 128 + delays[c]) * 20_011 + positions[c]) * 1_000_003 + ranks[c]
        busy = max(busy, arrivals[c] + stage.needs[c, positions[c]] // stage.mix_gains[c].max() + stage.hold)
        later = order[k + 1 :]
        if len(later) and (busy > arrivals[later[0]] or ranks[later].min() < ranks[order[first : k + 1]].max()):
            continue
        known = trial.memo[(key ^ (key >> 29)) % len(trial.memo)]
        if known.key != key:
            _, cost, last, effort = second_stage(stage, order[first : k + 1], delays, positions, ranks, False, 1e5)
            known.key, known.cost, known.last = key, cost, last
            trial.effort[0] -= effort + 100
        busy = known.last + stage.hold
        if not len(later) or busy <= arrivals[later[0]]:
            first, key, total = k + 1, 1, total + known.cost
    return total


@allocating_kernel
def _judge(stage: StageTables, trial: Trial, positions: Array, ranks: Array, costs: Array, limit: float) -> float:
    """Overwrites `costs`. Gives up early if the limit is out of reach, should the other scenarios not get cheaper."""
    calls, nowhere = np.arange(len(positions)), np.zeros((0, 4), np.int64)
    for s in np.argsort(-costs):
        before, delays = costs[s], trial.scenarios[s]
        if trial.rule == EXACT:
            costs[s] = _by_parts(stage, trial, delays, positions, ranks)
        else:
            costs[s] = simulate(stage, berths_of(stage, calls, delays, positions, ranks), trial.rule, nowhere)
        trial.effort[0] -= len(calls) * (2 if trial.rule == EXACT else 8)
        if costs[s] > before and costs.max() + MEAN * costs.mean() > limit:
            return math.inf
    return costs.max() + MEAN * costs.mean()


@allocating_kernel
def _move(stage: StageTables, positions: Array, ranks: Array) -> bool:
    count = len(positions)
    c = np.random.randint(0, count)
    other, draw = min(count - 1, max(0, c + np.random.randint(-4, 5))), np.random.random()
    if draw < 0.15:
        ranks[c], ranks[other] = ranks[other], ranks[c]
    elif draw < 0.4:  # two neighbours in time trade places, and with them perhaps all that follow for a while
        one, two = positions[c], positions[other]
        positions[c], positions[other] = two, one
        for later in range(max(c, other) + 1, min(count, max(c, other) + np.random.randint(0, 7))):
            if abs(positions[later] - one) < stage.lengths[later] // 2:
                positions[later] = two
            elif abs(positions[later] - two) < stage.lengths[later] // 2:
                positions[later] = one
    elif draw < 0.6:
        positions[c] = positions[other] + (stage.lengths[other] if np.random.random() < 0.5 else -stage.lengths[c])
    elif draw < 0.8:  # to where a crane's reach ends
        positions[c] = stage.reaches[
            c, np.random.randint(0, stage.gains.shape[1]), max(1, stage.least[c]), np.random.randint(0, 2)
        ]
    else:
        positions[c] = np.random.randint(0, stage.places.shape[1])
    for c in range(count):
        if not (0 <= positions[c] < stage.places.shape[1] and stage.places[c, positions[c]] < math.inf):
            return False
    return True


@allocating
def reshuffle(stage: StageTables, trial: Trial, positions: Array, ranks: Array, heat: float, seed: int) -> float:
    """Improve `positions` and `ranks` in place, until the effort is spent. Returns the worst scenario's cost."""
    np.random.seed(seed)  # Numba keeps a generator for each thread
    costs = np.zeros(len(trial.scenarios))
    score = _judge(stage, trial, positions, ranks, costs, math.inf)
    here, order, best, worst = positions.copy(), ranks.copy(), score, costs.max()
    while trial.effort[0] > 0 and worst > trial.floor + 1e-6:
        there, reorder, tried = here.copy(), order.copy(), costs.copy()
        limit = score - heat * math.log(1 - np.random.random())
        trial.effort[0] -= 5
        if not _move(stage, there, reorder):
            continue
        found = _judge(stage, trial, there, reorder, tried, limit)
        if found <= limit:
            here, order, costs, score = there, reorder, tried, found
        if found <= best:
            best, worst = found, tried.max()
            for c in range(len(positions)):
                positions[c], ranks[c] = there[c], reorder[c]
    return worst
