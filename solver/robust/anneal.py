"""Anneal a layout against some scenarios, each judged by one heuristic or by the dynamic programme.

This only proposes layouts. The adversary judges each of them afresh, so no guarantee rests on a cost found here.
"""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.compiled.jit import allocating, allocating_kernel
from berthwise.solver.robust.dynamic_programme import second_stage
from berthwise.solver.robust.tables import LOG_COLUMNS, StageTables, berths_of, simulate
from berthwise.solver.search.tables import Array
from berthwise.solver.tolerances import SLACK

#: In place of a heuristic's rule: solve each scenario by the dynamic programme.
EXACT = -1
#: The weight of the mean beside the worst, which alone would leave most moves with no effect.
MEAN = 0.5
#: Parts that have been solved, by a hash. A collision could mislead the search, but not the adversary.
MEMO = np.dtype([("key", "i8"), ("cost", "f8"), ("last", "i8")])

#: The most states that the dynamic programme may take for one part.
PART_STATES = 1e5

#: Effort, in states of the dynamic programme: for a move, for setting up a part, and for each call of a scenario that
#: is cut into parts or simulated.
MOVE_EFFORT = 5
PART_EFFORT = 100
EXACT_EFFORT = 2
RULE_EFFORT = 8

#: A uniform draw picks the first kind of move that it is below. Above them all, a call goes anywhere.
SWAP_RANKS = 0.15
SWAP_PLACES = 0.4
LIE_BESIDE = 0.6
LIE_AT_REACH = 0.8
#: A move's second call is at most so many places from its first, in order of ETA.
NEAR = 4
#: A swap of places is carried on through fewer than so many later calls.
FOLLOWERS = 7


class Trial(NamedTuple):
    """What a layout is annealed against, and for how long."""

    scenarios: Array
    rule: int  # a heuristic, or EXACT
    floor: float  # a worst case at which to stop
    memo: Array  # records of MEMO
    effort: Array  # one number, which counts down


@allocating_kernel
def _by_parts(stage: StageTables, trial: Trial, delays: Array, positions: Array, ranks: Array) -> float:
    """A scenario's cost, as the sum over runs of calls that have left before the next arrives."""
    arrivals = np.array([stage.arrivals[c, delays[c]] for c in range(len(delays))])
    order = np.argsort(arrivals, kind="mergesort")
    first = 0  # the place in `order` at which the current part begins
    key = 1  # a hash of that part's calls, delays and layout
    busy = 0  # the period until which it holds the quay
    total = 0.0
    for k, c in enumerate(order):
        key = (key * 1_000_003 + (c * 128 + delays[c]) * 20_011 + positions[c]) * 1_000_003 + ranks[c]
        busy = max(busy, arrivals[c] + stage.needs[c, positions[c]] // stage.mix_gains[c].max() + stage.hold)
        later = order[k + 1 :]
        if len(later) and (busy > arrivals[later[0]] or ranks[later].min() < ranks[order[first : k + 1]].max()):
            continue
        known = trial.memo[(key ^ (key >> 29)) % len(trial.memo)]
        if known.key != key:
            part = order[first : k + 1]
            _, cost, last, effort = second_stage(stage, part, delays, positions, ranks, False, PART_STATES)
            known.key = key
            known.cost = cost
            known.last = last
            trial.effort[0] -= effort + PART_EFFORT
        busy = known.last + stage.hold
        if not len(later) or busy <= arrivals[later[0]]:
            first = k + 1
            key = 1
            total += known.cost
    return total


@allocating_kernel
def _judge(stage: StageTables, trial: Trial, positions: Array, ranks: Array, costs: Array, limit: float) -> float:
    """A layout's score. `costs` holds each scenario's cost in the layout before, and is overwritten.

    The dearest go first. The score is infinite as soon as it would be over `limit` if the others got no cheaper.
    """
    calls = np.arange(len(positions))
    nowhere = np.zeros((0, LOG_COLUMNS), np.int64)
    for s in np.argsort(-costs):
        before = costs[s]
        delays = trial.scenarios[s]
        if trial.rule == EXACT:
            costs[s] = _by_parts(stage, trial, delays, positions, ranks)
        else:
            costs[s] = simulate(stage, berths_of(stage, calls, delays, positions, ranks), trial.rule, nowhere)
        trial.effort[0] -= len(calls) * (EXACT_EFFORT if trial.rule == EXACT else RULE_EFFORT)
        if costs[s] > before and costs.max() + MEAN * costs.mean() > limit:
            return math.inf
    return costs.max() + MEAN * costs.mean()


@allocating_kernel
def _move(stage: StageTables, positions: Array, ranks: Array) -> bool:
    """Change a layout at random, in place. False if that leaves a call where it may not lie."""
    count = len(positions)
    c = np.random.randint(0, count)
    other = min(count - 1, max(0, c + np.random.randint(-NEAR, NEAR + 1)))
    draw = np.random.random()
    if draw < SWAP_RANKS:
        ranks[c], ranks[other] = ranks[other], ranks[c]
    elif draw < SWAP_PLACES:  # two neighbours in time trade places, and with them perhaps all that follow for a while
        one = positions[c]
        two = positions[other]
        positions[c] = two
        positions[other] = one
        for later in range(max(c, other) + 1, min(count, max(c, other) + np.random.randint(0, FOLLOWERS))):
            if abs(positions[later] - one) < stage.lengths[later] // 2:
                positions[later] = two
            elif abs(positions[later] - two) < stage.lengths[later] // 2:
                positions[later] = one
    elif draw < LIE_BESIDE:
        positions[c] = positions[other] + (stage.lengths[other] if np.random.random() < 0.5 else -stage.lengths[c])
    elif draw < LIE_AT_REACH:  # to where a crane's reach ends
        crane = np.random.randint(0, stage.gains.shape[1])
        side = np.random.randint(0, 2)
        positions[c] = stage.reaches[c, crane, max(1, stage.least[c]), side]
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
    here = positions.copy()
    order = ranks.copy()
    best = score
    worst = costs.max()
    while trial.effort[0] > 0 and worst > trial.floor + SLACK:
        there = here.copy()
        reorder = order.copy()
        tried = costs.copy()
        limit = score - heat * math.log(1 - np.random.random())
        trial.effort[0] -= MOVE_EFFORT
        if not _move(stage, there, reorder):
            continue
        found = _judge(stage, trial, there, reorder, tried, limit)
        if found <= limit:
            here = there
            order = reorder
            costs = tried
            score = found
        if found <= best:
            best = found
            worst = tried.max()
            for c in range(len(positions)):
                positions[c] = there[c]
                ranks[c] = reorder[c]
    return worst
