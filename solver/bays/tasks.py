"""From genes to a schedule of crane tasks, and from that to paths.

Positions on the rail are shifted: crane k's is its true one less k safety distances. Cranes are then far enough
apart exactly if their positions are in order. Two tasks out of that order must be apart by the time it takes to give
way, and whenever all pairs are, paths exist (Bierwirth and Meisel, 2009). Times are bay steps.
"""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.compiled.jit import allocating, inline, kernel
from berthwise.solver.grid.time_costs import TimeCosts
from berthwise.solver.search.state import time_cost
from berthwise.solver.search.tables import Array, record

CRANE = record("", "low high speed rate move work assign")
VESSEL = record(
    "length earliest last_start hold least most bays begun start end tasks blocks stop_block",
    " ".join(TimeCosts._fields) + " last_end",
)
TASK = record("crane start end vessel bay", "place")
LINK = record("source target", "lag cost time")
#: A vessel's genes: its position and first start, then for each bay two cranes, their priorities and the first's share.
POSITION, NOT_BEFORE, BAYS = range(3)
WHO, KEY, SHARE, PER_BAY = 0, 2, 4, 5
#: Whether a crane has already worked on a vessel, and if so whether it still counts against `max_cranes`.
UNUSED, USED, REPLACED = range(3)


class BayTables(NamedTuple):
    cranes: Array
    slowest: Array  # by two cranes: the least speed from one to the other
    vessels: Array  # `start`, `end` and `tasks` (the count so far) are results
    bays: Array  # by vessel and bay, from left to right: offset, moves
    places: Array  # by vessel and position: cost, factor on its work
    used: Array
    blocks: Array
    links: Array
    tasks: Array  # the first `fixed` hold the cranes where they stand now, and while they are out of use
    scratch: Array
    fixed: int
    safety: float
    metres: float
    steps: int  # in a period
    penalty: float


@inline
def _earliest(tables: BayTables, near: int, k: int, place: float, start: int, steps: int) -> int:
    tasks, moved = tables.tasks, True
    while moved:
        moved = False
        for n in range(near):
            task = tasks[tables.scratch[0, n]]
            way = abs(place - task.place) if k == task.crane else (place - task.place) * (1 if k < task.crane else -1)
            if way > 1e-6 or k == task.crane:
                gap = math.ceil((way - 1e-6) / tables.slowest[k, task.crane])
                if start < task.end + gap and task.start < start + steps + gap:
                    start, moved = task.end + gap, True
    return start


@inline
def _reaching(tables: BayTables, k: int, x: float) -> int:
    """The crane nearest to k that can stand at x, or -1."""
    for away in range(2 * len(tables.cranes)):
        other = k + (away + 1) // 2 * (1 if away % 2 else -1)
        if (
            0 <= other < len(tables.cranes)
            and tables.cranes[other].low - 1e-6 <= x - other * tables.safety <= tables.cranes[other].high + 1e-6
        ):
            return other
    return -1


@kernel
def _serve(tables: BayTables, genes: Array, v: int, start: int, count: int) -> float:
    """Add a vessel's tasks after the first `count`, each as early as it fits. Returns the cost of its cranes."""
    vessel, position, tasks, scratch = tables.vessels[v], int(genes[v, POSITION]), tables.tasks, tables.scratch
    near, cost, end, reach = 0, 0.0, start + 1, tables.cranes[-1].high - tables.cranes[0].low
    for n in range(count):
        if tasks[n].end + reach / tables.slowest[0, -1] + 1 >= start:
            scratch[0, near], near = n, near + 1
    pieces = 0
    for piece in range(2 * vessel.bays):
        at, place = BAYS + piece // 2 * PER_BAY, pieces
        if tables.bays[v, piece // 2, 1] > 0 and (piece % 2 == 0 or genes[v, at + SHARE] < 1):
            while (
                place
                and genes[v, BAYS + scratch[1, place - 1] // 2 * PER_BAY + KEY + scratch[1, place - 1] % 2]
                > genes[v, at + KEY + piece % 2]
            ):
                scratch[1, place], place = scratch[1, place - 1], place - 1
            scratch[1, place], pieces = piece, pieces + 1
    for k in range(len(tables.cranes)):
        scratch[2, k] = tables.used[v, k]
    for n in range(pieces):
        bay, second = scratch[1, n] // 2, scratch[1, n] % 2
        at, x = BAYS + bay * PER_BAY, position * tables.metres + tables.bays[v, bay, 0]
        moves, k = (
            tables.bays[v, bay, 1] * tables.places[v, position, 1] - 2e-7,
            _reaching(tables, int(genes[v, at + WHO]), x),
        )
        if k < 0:
            cost += tables.penalty
            continue
        steps = math.ceil(moves * min(1.0, genes[v, at + SHARE]) / tables.cranes[k].rate)
        if second:
            moves, k = moves - steps * tables.cranes[k].rate, _reaching(tables, int(genes[v, at + WHO + 1]), x)
            steps = math.ceil(moves / tables.cranes[k].rate)
        if steps > 0:
            task = tasks[count]
            task.crane, task.place, task.vessel, task.bay = k, x - k * tables.safety, v, bay
            task.start = _earliest(tables, near, k, task.place, start, steps)
            task.end, scratch[0, near] = task.start + steps, count
            near, count, end = near + 1, count + 1, max(end, task.end)
            cost += steps * (tables.cranes[k].work + vessel.crane_period / tables.steps)
            if scratch[2, k] == UNUSED:
                scratch[2, k], cost = USED, cost + tables.cranes[k].assign
    every, lasting = 0, 0
    for k in range(len(tables.cranes)):
        every, lasting = every + (scratch[2, k] != UNUSED), lasting + (scratch[2, k] == USED)
    vessel.start, vessel.end, vessel.tasks = start, end, count
    return cost + tables.penalty * (max(0, vessel.least - every) + max(0, lasting - vessel.most))


@kernel
def _berth(tables: BayTables, genes: Array, order: Array, place: int) -> float:
    """Berth the vessel at this place in the order, after those before it that share its stretch."""
    v, steps = order[place], tables.steps
    vessel, position = tables.vessels[v], int(genes[v, POSITION])
    start = max(vessel.earliest, int(genes[v, NOT_BEFORE]))
    for n in range(place):
        other = order[n]
        before = tables.vessels[other]
        if not vessel.begun and -before.length < genes[other, POSITION] - position < vessel.length:
            start = max(start, before.end + before.hold)
    count = tables.vessels[order[place - 1]].tasks if place else tables.fixed
    while True:
        start = vessel.earliest if vessel.begun else -(-start // steps) * steps
        cost = _serve(tables, genes, v, start, count)
        blocked = 0
        for n in range(vessel.blocks, vessel.stop_block):
            block = tables.blocks[n]
            if block.first <= position <= block.last and block.start < vessel.end and start < block.end:
                blocked, cost = max(blocked, block.end), cost + tables.penalty * (1 + (vessel.end - block.start) / 1000)
        if vessel.begun or not blocked:
            break
        start = blocked
    for n in range(place + 1, 0 if vessel.begun else len(order)):  # it cannot go before a vessel that lies there
        after = tables.vessels[order[n]]
        if after.begun and -after.length < genes[order[n], POSITION] - position < vessel.length:
            cost += 100 * tables.penalty
    over = max(vessel.end - vessel.last_end, start - vessel.last_start)
    if over > 0:
        cost += tables.penalty * (1 + over / 1000)
    return cost + tables.places[v, position, 0] + time_cost(vessel, start / steps, vessel.end / steps)


@inline
def _spread(edge: Array, speed: float, sign: int) -> None:
    """Tighten a lower (sign 1) or upper (sign -1) limit on a crane's position by how fast it can travel."""
    for t in range(1, len(edge)):
        edge[t] = sign * max(sign * edge[t], sign * edge[t - 1] - speed)
    for t in range(len(edge) - 2, -1, -1):
        edge[t] = sign * max(sign * edge[t], sign * edge[t + 1] - speed)


@allocating
def paths_of(tables: BayTables, count: int) -> Array:
    """By crane and step from now. A crane moves only when it must, and then to where it can stay longest."""
    now, cranes = tables.tasks[0].start, len(tables.cranes)
    span = 1
    for task in tables.tasks[:count]:
        span = max(span, task.end - now + 1)
    lows, highs = np.empty((cranes, span)), np.empty((cranes, span))
    for k in range(cranes):
        lows[k], highs[k] = tables.cranes[k].low, tables.cranes[k].high
    for task in tables.tasks[:count]:
        for t in range(task.start - now, task.end - now + 1):
            lows[task.crane, t] = highs[task.crane, t] = task.place
    for k in range(cranes - 1, -1, -1):
        for t in range(span if k + 1 < cranes else 0):
            highs[k, t] = min(highs[k, t], highs[k + 1, t])
        _spread(highs[k], tables.cranes[k].speed, -1)
    for k in range(cranes):
        path, high, speed = lows[k], highs[k], tables.cranes[k].speed  # the lower limit turns into the path
        for t in range(span if k else 0):
            path[t] = max(path[t], lows[k - 1, t])
        _spread(path, speed, 1)
        for t in range(1, span):
            here = path[t - 1]
            least, most = max(path[t], here - speed), min(high[t], here + speed)
            for later in range(t + 1, 0 if least - 1e-6 <= here <= most + 1e-6 else span):
                if max(least, path[later]) > min(most, high[later]) + 1e-6:
                    break
                least, most = max(least, path[later]), min(most, high[later])
            path[t] = here if least - 1e-6 <= here <= most + 1e-6 else min(max(here, least), most)
    return lows


@allocating
def decode(tables: BayTables, genes: Array, order: Array, first: int, stop: int, traced: bool) -> float:
    """Schedule these places of the order again, and return their cost. Unless `traced`, a task counts as one move."""
    cost = 0.0
    for place in range(first, stop):
        cost += _berth(tables, genes, order, place)
    count = tables.vessels[order[stop - 1]].tasks
    if traced:
        paths = paths_of(tables, count)
        for k in range(len(paths)):
            for t in range(1, paths.shape[1]):
                cost += tables.cranes[k].move * (paths[k, t] != paths[k, t - 1])
    else:
        for task in tables.tasks[tables.vessels[order[first - 1]].tasks if first else tables.fixed : count]:
            cost += tables.cranes[task.crane].move
    for link in tables.links:
        end = link.time if link.source < 0 else tables.vessels[link.source].end
        if end + link.lag > (link.time if link.target < 0 else tables.vessels[link.target].start) + 1e-6:
            cost += link.cost
    return cost
