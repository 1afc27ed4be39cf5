"""The tables of the compiled second stage, and the step that all its heuristics share.

They serve one quay with variable gangs, on which nothing closes or breaks and no cost falls with time.
A call's progress is one number: the work that it has left, or once it is done, minus the periods since.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from berthwise.solver.compiled.jit import allocating, inline, kernel
from berthwise.solver.grid.problem import Job, Kind, Option, Problem
from berthwise.solver.grid.time_costs import NEVER, time_cost
from berthwise.solver.search.tables import Array

#: The heuristics. A rule is one of the two ways to select calls plus one of the three to rank them.
LEAST_CARGO, EARLIEST = 0, 3
BY_CARGO, BY_SLACK, BY_CHANCE = 0, 1, 2
RULES = 6


class StageTables(NamedTuple):
    """By call, in order of ETA."""

    lengths: Array
    least: Array  # cranes
    time_costs: Array  # for each period: waiting, turnaround, late; then due, deadline and its price
    arrivals: Array  # and by delay
    bases: Array  # and by delay: the cost if it could leave as it arrives
    needs: Array  # and by position
    places: Array  # and by position: its cost there, or infinity
    gains: Array  # and by first crane and size: the work of a period
    reaches: Array  # the same: the first and last position that this gang reaches
    hold: int
    capacity: int  # the most work that all cranes do in a period
    #: For cranes as a pool, in which a mix is a number of cranes of each rate: by call and mix, the work of
    #: a period; and by two mixes, their sum, or -1 if the pool is too small.
    mix_gains: Array
    mix_sums: Array


class Berths(NamedTuple):
    """Some calls from left to right, in one layout and scenario."""

    calls: Array
    arrivals: Array
    needs: Array
    gains: Array  # zero out of reach
    fastest: Array
    waits_for: Array  # [a, b]: a berths only after b has left
    cost: float  # that no second stage can change


def is_simple(problem: Problem) -> bool:
    def simple(job: Job) -> bool:
        unhindered = job.last_start >= NEVER - 1 and job.earliest >= job.time_costs.eta - 1e-9
        return (
            unhindered
            and len(job.options) == 1
            and not job.time_costs.crane_period
            and all(
                o.kind == Kind.VARIABLE and o.need(o.preferred) > 0 and all(b.end == NEVER for b in o.blocks)
                for o in job.options
            )
        )

    quays = {option.quay for job in problem.jobs for option in job.options}
    calm = len(quays) == 1 and not problem.links and not problem.quays[min(quays)].outages
    return calm and all(map(simple, problem.jobs))


def _mixes(options: Sequence[Option], rates: Sequence[float]) -> tuple[Array, Array]:
    stock = Counter(rates)
    if math.prod(count + 1 for count in stock.values()) > 128:
        stock = Counter({max(rates): len(rates)})
    mixes = np.array(list(product(*(range(count + 1) for count in stock.values()))))
    sums = np.where(
        (mixes[:, None] + mixes <= mixes[-1]).all(axis=2), np.add.outer(range(len(mixes)), range(len(mixes))), -1
    )
    gangs = list(zip(mixes.sum(axis=1).tolist(), (mixes @ list(stock)).tolist(), strict=True))
    gains = [
        [
            round(1e9 * o.yields[n] * (rate if o.rated else 1)) if o.min_size <= n <= o.max_size else 0
            for n, rate in gangs
        ]
        for o in options
    ]
    return np.array(gains), sums


def stage_tables(problem: Problem, jobs: Sequence[Job], hours: Sequence[Sequence[float]]) -> StageTables:
    options = [job.options[0] for job in jobs]
    rates, count, levels = problem.quays[options[0].quay].rates, len(jobs), max(map(len, hours))
    spots, largest = range(max(o.last for o in options) + 1), max(o.max_size for o in options)
    gains, reaches = (
        np.zeros((count, len(rates), largest + 1), np.int64),
        np.zeros((count, len(rates), largest + 1, 2), np.int64),
    )
    needs, places = np.zeros((count, len(spots)), np.int64), np.full((count, len(spots)), math.inf)
    arrivals, bases = np.zeros((count, levels), np.int64), np.zeros((count, levels))
    for c, (job, o) in enumerate(zip(jobs, options, strict=True)):
        for size in range(max(1, o.min_size), o.max_size + 1):
            for first in range(len(rates) - size + 1):
                reaches[c, first, size] = left, right = o.reached_by(range(first, first + size))
                gains[c, first, size] = round(
                    1e9 * o.yields[size] * (sum(rates[first : first + size]) if o.rated else 1)
                )
                places[c, left : max(0, right + 1)] = o.fixed
        for block in o.blocks:
            places[c, max(0, block.first) : max(0, block.last + 1)] = math.inf
        places[c] += [o.position_cost(x) for x in spots]
        needs[c] = [math.ceil(1e9 * min(o.need(x), 4e9)) for x in spots]
        for k, delay in enumerate(hours[c]):
            eta = job.time_costs.eta + delay / problem.hours
            arrivals[c, k] = arrival = math.ceil(eta - 1e-9)
            bases[c, k] = time_cost(job.time_costs._replace(eta=eta), arrival, arrival)
    mix_gains, mix_sums = _mixes(options, rates)
    unit = int(np.gcd.reduce(np.append(gains, mix_gains)))  # in whole crane-periods, more states coincide
    time_costs = [
        (t.waiting, t.turnaround, t.late, t.due, t.deadline, t.missed_deadline) for t in (j.time_costs for j in jobs)
    ]
    lengths, least = np.array([job.length for job in jobs]), np.array([o.min_size for o in options])
    return StageTables(
        lengths,
        least,
        np.array(time_costs, float),
        arrivals,
        bases,
        -(-needs // unit),
        places,
        gains // unit,
        reaches,
        options[0].hold,
        (round(1e9 * problem.hours * sum(rates)) + len(rates)) // unit,
        mix_gains // unit,
        mix_sums,
    )


@allocating
def berths_of(stage: StageTables, calls: Array, delays: Array, positions: Array, ranks: Array) -> Berths:
    calls = calls[np.argsort(positions[calls], kind="mergesort")]
    count, cost = len(calls), 0.0
    arrivals, needs, fastest = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    gains, waits_for = stage.gains[calls], np.zeros((count, count), np.bool_)
    for a in range(count):
        c, x = calls[a], positions[calls[a]]
        arrivals[a], needs[a] = stage.arrivals[c, delays[c]], stage.needs[c, x]
        cost += stage.bases[c, delays[c]] + stage.places[c, x]
        for first in range(gains.shape[1]):
            for size in range(gains.shape[2]):
                if not stage.reaches[c, first, size, 0] <= x <= stage.reaches[c, first, size, 1]:
                    gains[a, first, size] = 0
                fastest[a] = max(fastest[a], gains[a, first, size])
        for b in range(a + 1, count):
            if positions[calls[b]] >= x + stage.lengths[c]:
                break
            waits_for[a, b], waits_for[b, a] = ranks[calls[b]] < ranks[c], ranks[calls[b]] > ranks[c]
    return Berths(calls, arrivals, needs, gains, fastest, waits_for, cost)


@inline
def staying(time_costs: Array, c: int, since: int, until: int) -> float:
    """What it costs a call to leave at `until` and not at `since`."""
    late = max(0.0, until - time_costs[c, 3]) - max(0.0, since - time_costs[c, 3])
    missed = time_costs[c, 5] if since <= time_costs[c, 4] < until else 0.0
    return time_costs[c, 1] * (until - since) + time_costs[c, 2] * late + missed


@inline
def list_ready(berths: Berths, hold: int, left: Array, t: int, ready: Array) -> int:
    """List the calls that are alongside in period t, or could be, and count them."""
    count, waits_for = 0, berths.waits_for
    for a in range(len(left)):
        if left[a] > 0 and berths.arrivals[a] <= t:
            free = True
            for b in range(len(left) if left[a] == berths.needs[a] else 0):
                if waits_for[a, b] and left[b] > -hold:
                    free = False
                    break
            if free:
                ready[count] = a
                count += 1
    return count


@inline
def advance(stage: StageTables, berths: Berths, left: Array, t: int, ready: Array, count: int, work: Array) -> float:
    """Do a period's `work`, by place in `ready`, and return the period's cost."""
    cost, k, time_costs = 0.0, 0, stage.time_costs
    for a in range(len(left)):
        if left[a] <= 0:
            left[a] = max(left[a] - 1, -stage.hold)
        elif berths.arrivals[a] <= t:
            c, alongside = berths.calls[a], False
            if k < count and ready[k] == a:
                alongside, left[a] = work[k] > 0 or stage.least[c] == 0, max(0, left[a] - work[k])
                k += 1
            cost += staying(time_costs, c, t, t + 1) + (0.0 if alongside else time_costs[c, 0])
    return cost


@inline
def _pack(gains: Array, scratch: Array, count: int) -> bool:
    """Place the gangs as far left as they go, and note their work."""
    edge = 0
    for k in range(count):
        a, size, scratch[WORK, k] = scratch[READY, k], scratch[SIZE, k], 0
        while size and edge < gains.shape[1] and gains[a, edge, size] == 0:
            edge += 1
        if size and edge >= gains.shape[1]:
            return False
        if size:
            scratch[FIRST, k], scratch[WORK, k] = edge, gains[a, edge, size]
        edge += size
    return True


READY, SIZE, FIRST, WORK, ORDER, KEY = range(6)


@inline
def _grow(gains: Array, scratch: Array, count: int, k: int, least: int, wanted: int) -> None:
    """Enlarge one gang until it does the work that is wanted, or no longer fits between the others."""
    for size in range(max(least, scratch[SIZE, k] + 1), gains.shape[2]):
        if scratch[WORK, k] >= wanted:
            return
        before, scratch[SIZE, k] = scratch[SIZE, k], size
        if not _pack(gains, scratch, count):
            scratch[SIZE, k] = before
            _pack(gains, scratch, count)
            return


@inline
def _slack(berths: Berths, left: Array, a: int) -> int:
    soonest = NEVER
    for b in range(len(left)):
        if berths.waits_for[b, a]:
            soonest = min(soonest, berths.arrivals[b])
    return soonest + (-left[a] // berths.fastest[a])


@kernel
def follow_rule(
    stage: StageTables, berths: Berths, left: Array, t: int, rule: int, scratch: Array
) -> tuple[float, int]:
    """One period of a heuristic. Returns its cost, and the number of calls that `scratch` lists with their gangs."""
    count, gains = list_ready(berths, stage.hold, left, t, scratch[READY]), berths.gains
    for k in range(count):
        a, place = scratch[READY, k], k
        scratch[SIZE, k] = stage.least[berths.calls[a]] if left[a] < berths.needs[a] else 0
        scratch[KEY, k] = berths.arrivals[a] if rule >= EARLIEST else left[a]
        while place and scratch[KEY, scratch[ORDER, place - 1]] > scratch[KEY, k]:
            scratch[ORDER, place] = scratch[ORDER, place - 1]
            place -= 1
        scratch[ORDER, place] = k
    if count > 1:
        a, b = scratch[READY, scratch[ORDER, 0]], scratch[READY, scratch[ORDER, 1]]
        second_first = left[b] < left[a]
        if rule % 3 == BY_SLACK:
            second_first = _slack(berths, left, b) < _slack(berths, left, a)
        elif rule % 3 == BY_CHANCE:
            second_first = ((rule * 40503 + t) * 2654435761 >> 13) % 2 == 1
        if second_first:
            scratch[ORDER, 0], scratch[ORDER, 1] = scratch[ORDER, 1], scratch[ORDER, 0]
    _pack(gains, scratch, count)
    # The first call takes only what it needs to leave no later, the second all it can, and then both again.
    for turn in range(-2 if count > 1 else 0, count):
        k = scratch[ORDER, turn + 2 if turn < 0 else turn]
        a = scratch[READY, k]
        wanted = (left[a] - 1) % berths.fastest[a] + 1 if turn == -2 else left[a]
        _grow(gains, scratch, count, k, max(1, stage.least[berths.calls[a]]), wanted)
    return advance(stage, berths, left, t, scratch[READY], count, scratch[WORK]), count


@allocating
def simulate(stage: StageTables, berths: Berths, rule: int, log: Array) -> float:
    """The cost of following a rule to the end. `log` gets call, period, first crane and size while it has room."""
    left, scratch = berths.needs.copy(), np.zeros((6, len(berths.calls)), np.int64)
    cost, t, unfinished, row = berths.cost, berths.arrivals.min(), len(left), 0
    while unfinished:
        spent, count = follow_rule(stage, berths, left, t, rule, scratch)
        for k in range(count):
            a = scratch[READY, k]
            unfinished -= left[a] == 0
            if row < len(log):
                log[row, 0], log[row, 1], log[row, 2], log[row, 3] = (
                    berths.calls[a],
                    t,
                    scratch[FIRST, k],
                    scratch[SIZE, k],
                )
                row += 1
        cost, t = cost + spent, t + 1
    return cost
