"""Which cranes are to be had between two vessels, if the others move as far aside as their rules allow.

Each function works from one end of the rail: side 0 counts cranes from the left, side 1 from the right.
An edge is the number of cranes, counted from that end, that the vessels so far have used up.
"""

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.state import slot_at
from berthwise.solver.search.tables import FIXED_CRANES, NOW, PARKED, STACK, Row, Tables

NO_ROOM = 10_000


@inline
def working(tables: Tables, rail: int, low: int, high: int) -> int:
    return max(0, tables.rails[rail, 0, high].rank - tables.rails[rail, 0, low].rank)


@kernel
def steady(tables: Tables, quay: Row, side: int, first: int, stop: int, start: int, end: int) -> bool:
    """Whether no crane of [first, stop) breaks down or comes back during [start, end)."""
    rail = tables.cells[quay.cells + start].rail
    for t in range(start + 1, end):
        other = tables.cells[quay.cells + t].rail
        if other != rail:
            offset = tables.rails[other, side, first].rank - tables.rails[rail, side, first].rank
            for k in range(first, stop + 1):
                if tables.rails[other, side, k].rank - tables.rails[rail, side, k].rank != offset:
                    return False
    return True


@inline
def pack(tables: Tables, j: int, t: int, side: int, edge: int) -> int:
    """The edge after job j takes its gang for period t from as near to `edge` as it can."""
    job, stay = tables.jobs[j], tables.stays[NOW, j]
    if t >= stay.end or edge >= NO_ROOM:
        return edge
    option, gang = tables.options[stay.option], tables.gangs[NOW, job.gangs + t - stay.start]
    if gang.size == 0:
        return edge
    quay = tables.quays[option.quay]
    low = quay.cranes - gang.high if side else gang.low
    high = quay.cranes - gang.low if side else gang.high
    if option.kind == PARKED:
        return high if edge <= low else NO_ROOM
    rail = tables.cells[quay.cells + t].rail
    for k in range(tables.rails[rail, side, max(edge, low)].rank, tables.rails[rail, side, high].rank - gang.size + 1):
        if tables.rails[rail, side, k + gang.size].rates - tables.rails[rail, side, k].rates >= gang.rate - 1e-9:
            first, stop = tables.rails[rail, side, k].crane, tables.rails[rail, side, k + gang.size - 1].crane + 1
            if not (quay.outages and option.kind == FIXED_CRANES) or steady(
                tables, quay, side, first, stop, stay.start, stay.end
            ):
                return stop
    return NO_ROOM


@inline
def _nth(tables: Tables, cell: int, side: int, n: int) -> int:
    return tables.slots[cell, tables.cells[cell].jobs - 1 - n if side else n]


@inline
def _known_edge(tables: Tables, cell: int, t: int, side: int, count: int) -> int:
    """The edge after the first `count` jobs of a cell, or -1 - j if it needs the unknown edge of job j.

    A job that keeps its cranes has one edge for its whole stay, which is remembered until the plan changes.
    """
    edge, n = 0, count
    while n > 0:
        j = _nth(tables, cell, side, n - 1)
        stay, mark = tables.stays[NOW, j], tables.marks[j]
        if t < stay.end and tables.options[stay.option].kind == FIXED_CRANES:
            if (mark.right_version if side else mark.left_version) != tables.tally[0].version:
                return -1 - j
            edge = mark.right if side else mark.left
            break
        n -= 1
    for k in range(n, count):
        edge = pack(tables, _nth(tables, cell, side, k), t, side, edge)
    return edge


@kernel
def _learn_edge(tables: Tables, first: int, side: int) -> None:
    """Work out the edge of a job that keeps its cranes, after those of the jobs that it waits on."""
    tables.lists[STACK, 0], depth = first, 1
    while depth:
        j = tables.lists[STACK, depth - 1]
        stay, edge = tables.stays[NOW, j], 0
        base = tables.quays[tables.options[stay.option].quay].cells
        for t in range(stay.start, stay.end):
            slot = slot_at(tables, base + t, stay.position)
            found = _known_edge(tables, base + t, t, side, tables.cells[base + t].jobs - 1 - slot if side else slot)
            if found < 0:
                tables.lists[STACK, depth], edge = -1 - found, -1
                depth += 1
                break
            edge = max(edge, found)
        if edge >= 0:
            depth -= 1
            mark, edge = tables.marks[j], pack(tables, j, stay.start, side, edge)
            if side:
                mark.right, mark.right_version = edge, tables.tally[0].version
            else:
                mark.left, mark.left_version = edge, tables.tally[0].version


@kernel
def edge_after(tables: Tables, cell: int, t: int, side: int, count: int) -> int:
    while True:
        edge = _known_edge(tables, cell, t, side, count)
        if edge >= 0:
            return edge
        _learn_edge(tables, -1 - edge, side)


@inline
def spare(tables: Tables, quay: Row, t: int, position: int, low: int, high: int) -> tuple[int, int]:
    """The part of cranes [low, high) that a newcomer at `position` can have in period t."""
    cell = quay.cells + t
    slot = slot_at(tables, cell, position)
    if slot:
        low = max(low, edge_after(tables, cell, t, 0, slot))
    if slot < tables.cells[cell].jobs:
        high = min(high, quay.cranes - edge_after(tables, cell, t, 1, tables.cells[cell].jobs - slot))
    return low, high


@kernel
def extreme_rate(tables: Tables, rail: int, low: int, high: int, size: int, above: float) -> float:
    """The slowest gang of this size in [low, high) whose rate is at least `above`; failing that, the fastest."""
    fastest, slowest = 0.0, 1e300
    for k in range(tables.rails[rail, 0, low].rank, tables.rails[rail, 0, high].rank - size + 1):
        rate = tables.rails[rail, 0, k + size].rates - tables.rails[rail, 0, k].rates
        fastest = max(fastest, rate)
        if rate >= above:
            slowest = min(slowest, rate)
    return min(slowest, fastest)
