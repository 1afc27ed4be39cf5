"""The cheapest second stage of a fixed layout, by dynamic programming over the work that is left."""

import math

import numpy as np

from berthwise.solver.compiled.jit import allocating, allocating_kernel, inline, kernel
from berthwise.solver.robust.tables import RULES, Berths, StageTables, advance, berths_of, list_ready, simulate, staying
from berthwise.solver.search.tables import Array

MOST_STATES = 2_000_000  # in one period
MOST_READY = 9  # with more calls than this, even the ways to share the cranes are too many
_ALONE, _WORK, _RELEASE = range(3)


@kernel
def _still_to_pay(stage: StageTables, berths: Berths, left: Array, t: int, scratch: Array) -> float:
    """A lower bound. The k-th call to leave does so no sooner than the k-th would alone, nor than on one machine
    as fast as all cranes together, which does best by always serving the call with the least work left."""
    cost, count, rate = 0.0, 0, math.inf
    for a in range(len(left)):
        if left[a] > 0:
            since = max(t, berths.arrivals[a])
            alone, place = since - (-left[a] // berths.fastest[a]), count
            cost += staying(stage.time_costs, berths.calls[a], since, alone)
            while place and scratch[_ALONE, place - 1] > alone:
                scratch[_ALONE, place] = scratch[_ALONE, place - 1]
                place -= 1
            scratch[_ALONE, place], scratch[_WORK, count] = alone, left[a]
            scratch[_RELEASE, count] = (since - t) * stage.capacity
            count, rate = count + 1, min(rate, stage.time_costs[berths.calls[a], 1])
    clock, done = 0, 0  # the clock runs in work
    while done < count and rate > 0 and count > 1:
        least, coming = -1, 1 << 62
        for k in range(count):
            if scratch[_RELEASE, k] > clock:
                coming = min(coming, scratch[_RELEASE, k])
            elif scratch[_WORK, k] and (least < 0 or scratch[_WORK, k] < scratch[_WORK, least]):
                least = k
        if least >= 0 and clock + scratch[_WORK, least] <= coming:
            clock, scratch[_WORK, least] = clock + scratch[_WORK, least], 0
            cost += rate * max(0, t - (-clock // stage.capacity) - scratch[_ALONE, done])
            done += 1
        else:
            if least >= 0:
                scratch[_WORK, least] -= coming - clock
            clock = coming
    return cost


@allocating_kernel
def _shares(stage: StageTables, berths: Berths, left: Array, ready: Array, count: int) -> list[Array]:
    """The ways to share the cranes for a period, as each ready call's work. The last entry is the first free crane."""
    ways, gains = [np.zeros(count + 1, np.int64)], berths.gains
    for k in range(count):
        a, least = ready[k], stage.least[berths.calls[ready[k]]]
        longer = ways[:0]
        for way in ways:
            greedy = k == count - 1  # nobody to its right could use what it leaves
            best, chosen = 0, len(longer)
            for stop in range(way[count] + 1, gains.shape[1] + 1):
                gain = 0
                for size in range(1, min(gains.shape[2], stop - way[count] + 1)):
                    gain = max(gain, min(left[a], gains[a, stop - size, size]))
                if gain > best:
                    if not (greedy and best):
                        longer.append(way.copy())
                    best, longer[-1][k], longer[-1][count] = gain, gain, stop
            if (least == 0 and not (greedy and len(longer) > chosen)) or (least and left[a] == berths.needs[a]):
                longer.append(way)
        ways = longer
    return ways


@allocating_kernel
def _pooled_shares(stage: StageTables, berths: Berths, left: Array, ready: Array, count: int) -> list[Array]:
    """The same if any crane can serve any call. The last entry is the mix of cranes that is taken."""
    ways, sums = [np.zeros(count + 1, np.int64)], stage.mix_sums
    for k in range(count):
        a, c = ready[k], berths.calls[ready[k]]
        longer = ways[:0]
        for way in ways:
            best = 0
            for mix in range(1, len(sums)):
                gain = min(left[a], stage.mix_gains[c, mix]) if sums[way[count], mix] >= 0 else 0
                wasteful = sums[mix - 1, 1] == mix and stage.mix_gains[c, mix - 1] >= left[a]
                if gain > best and not wasteful:
                    if not best:
                        longer.append(way.copy())
                    longer[-1][k], longer[-1][count], best = gain, sums[way[count], mix], gain * (k == count - 1)
            if (stage.least[c] == 0 and not best) or (stage.least[c] and left[a] == berths.needs[a]):
                longer.append(way)
        ways = longer
    return ways


@inline
def _dominates(stage: StageTables, berths: Berths, states: Array, one: int, other: int, active: Array) -> bool:
    for a in active:
        ours, theirs = states[one, a], states[other, a]
        # A call that may not pause is bound to its cranes once it has begun.
        if ours > theirs or (0 < ours < theirs == berths.needs[a] and stage.least[berths.calls[a]]):
            return False
    return True


@allocating_kernel
def _cheapest(stage: StageTables, berths: Berths, ceiling: float, pooled: bool, most: float) -> tuple[float, int, int]:
    count, t = len(berths.calls), berths.arrivals.min()
    states, costs = berths.needs.copy().reshape(1, count), np.full(1, berths.cost)
    ready, best, last, effort = np.zeros(count, np.int64), math.inf, -1, 0
    children, paid, hopes = np.zeros((64, count), np.int64), np.zeros(64), np.zeros(64)
    scratch = np.zeros((3, count), np.int64)
    while len(states):
        born = 0
        for s in range(len(states)):
            listed = list_ready(berths, stage.hold, states[s], t, ready)
            if listed > MOST_READY:
                return -math.inf, -1, effort
            if pooled:
                ways = _pooled_shares(stage, berths, states[s], ready, listed)
            else:
                ways = _shares(stage, berths, states[s], ready, listed)
            for work in ways:
                if born == len(children):
                    twice = np.arange(2 * born) % born
                    children, paid, hopes = children[twice], paid[twice], hopes[twice]
                for a in range(count):  # assigning a whole row would add seconds of compiling
                    children[born, a] = states[s, a]
                paid[born] = costs[s] + advance(stage, berths, children[born], t, ready, listed, work)
                hope = paid[born] + _still_to_pay(stage, berths, children[born], t + 1, scratch)
                if hope <= ceiling + 1e-7 and hope < best - 1e-9:
                    if children[born].max() <= 0:
                        best, last = hope, t + 1
                    else:
                        hopes[born] = hope + 1e-10 * children[born].sum() / berths.fastest.max()
                        born += 1
                effort += 1
            if born > MOST_STATES or effort > most:
                return -math.inf, -1, effort
        active, kept, size = np.flatnonzero(berths.arrivals <= t), np.zeros(born, np.int64), 0
        for child in np.argsort(hopes[:born]):
            beaten = False
            for k in range(size):
                if paid[kept[k]] <= paid[child] + 1e-9 and _dominates(stage, berths, children, kept[k], child, active):
                    beaten = True
                    break
            effort += size // 128
            if effort > most:
                return -math.inf, -1, effort
            if not beaten:
                kept[size] = child
                size += 1
        states, costs, t = children[kept[:size]], paid[kept[:size]], t + 1
    return best, last, effort


@allocating_kernel
def best_rule(stage: StageTables, berths: Berths, enough: float) -> float:
    """The least that the six heuristics cost, or the first cost that is low `enough`."""
    best, nowhere = math.inf, np.zeros((0, 4), np.int64)
    for rule in range(RULES):
        best = min(best, simulate(stage, berths, rule, nowhere))
        if best <= enough:
            break
    return best


@allocating_kernel
def _pooled(stage: StageTables, berths: Berths, delays: Array) -> Berths:
    """A relaxation: every call lies at its best position, in nobody's way, and within every crane's reach."""
    gains, cost = stage.gains[berths.calls], 0.0
    for a in range(len(berths.calls)):
        c = berths.calls[a]
        berths.needs[a], berths.fastest[a] = stage.needs[c].min(), stage.mix_gains[c].max()
        cost += stage.bases[c, delays[c]] + stage.places[c].min()
    return Berths(
        berths.calls, berths.arrivals, berths.needs, gains, berths.fastest, np.zeros_like(berths.waits_for), cost
    )


@allocating
def second_stage(
    stage: StageTables, calls: Array, delays: Array, positions: Array, ranks: Array, pooled: bool, most: float
) -> tuple[float, float, int, int]:
    """A lower and an upper bound on these calls' least cost, when the last leaves, and the states that it took.

    The bounds meet unless it would take more than `most` states. Then the time is -1.
    """
    berths = berths_of(stage, calls, delays, positions, ranks)
    if pooled:
        berths = _pooled(stage, berths, delays)
    scratch, upper, effort = np.zeros((3, len(calls)), np.int64), best_rule(stage, berths, -math.inf), 0
    lower = berths.cost + _still_to_pay(stage, berths, berths.needs, berths.arrivals.min(), scratch)
    # A low ceiling keeps the states few, and if nothing is under it, it is a bound.
    for share in (0.34, 0.5, 1.0):
        ceiling = lower + share * (upper - lower)
        cost, last, states = _cheapest(stage, berths, ceiling, pooled, most - effort)
        effort += states
        if last >= 0:
            return cost, cost, last, effort
        if cost < 0:
            break
        lower = ceiling
    return lower, upper, -1, effort


@allocating
def screen(stage: StageTables, scenarios: Array, positions: Array, ranks: Array, enough: float) -> Array:
    """An upper bound on each scenario's cost."""
    calls, costs = np.arange(len(positions)), np.zeros(len(scenarios))
    for s in range(len(scenarios)):
        costs[s] = best_rule(stage, berths_of(stage, calls, scenarios[s], positions, ranks), enough)
    return costs
