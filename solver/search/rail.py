"""Which cranes are to be had between two vessels, if the others move as far aside as their rules allow.

Each function works from one end of the rail: side 0 counts cranes from the left, side 1 from the right.
An edge is the number of cranes, counted from that end, that the vessels so far have used up.
"""

from berthwise.solver.search.jit import inline, kernel
from berthwise.solver.search.state import slot_at
from berthwise.solver.search.tables import FIXED_CRANES, NOW, PARKED, STACK, Port, Row

NO_ROOM = 10_000


@inline
def working(port: Port, rail: int, low: int, high: int) -> int:
    return max(0, port.rails[rail, 0, high].rank - port.rails[rail, 0, low].rank)


@kernel
def steady(port: Port, quay: Row, side: int, first: int, stop: int, start: int, end: int) -> bool:
    """Whether no crane of [first, stop) breaks down or comes back during [start, end)."""
    rail = port.cells[quay.cells + start].rail
    for t in range(start + 1, end):
        other = port.cells[quay.cells + t].rail
        if other != rail:
            offset = port.rails[other, side, first].rank - port.rails[rail, side, first].rank
            for k in range(first, stop + 1):
                if port.rails[other, side, k].rank - port.rails[rail, side, k].rank != offset:
                    return False
    return True


@inline
def pack(port: Port, j: int, t: int, side: int, edge: int) -> int:
    """The edge after job j takes its gang for period t from as near to `edge` as it can."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    if t >= stay.end or edge >= NO_ROOM:
        return edge
    option, gang = port.options[stay.option], port.gangs[NOW, job.gangs + t - stay.start]
    if gang.size == 0:
        return edge
    quay = port.quays[option.quay]
    low = quay.cranes - gang.high if side else gang.low
    high = quay.cranes - gang.low if side else gang.high
    if option.kind == PARKED:
        return high if edge <= low else NO_ROOM
    rail = port.cells[quay.cells + t].rail
    for k in range(port.rails[rail, side, max(edge, low)].rank, port.rails[rail, side, high].rank - gang.size + 1):
        if port.rails[rail, side, k + gang.size].rates - port.rails[rail, side, k].rates >= gang.rate - 1e-9:
            first, stop = port.rails[rail, side, k].crane, port.rails[rail, side, k + gang.size - 1].crane + 1
            if not (quay.outages and option.kind == FIXED_CRANES) or steady(
                port, quay, side, first, stop, stay.start, stay.end
            ):
                return stop
    return NO_ROOM


@inline
def _nth(port: Port, cell: int, side: int, n: int) -> int:
    return port.slots[cell, port.cells[cell].jobs - 1 - n if side else n]


@inline
def _known_edge(port: Port, cell: int, t: int, side: int, count: int) -> int:
    """The edge after the first `count` jobs of a cell, or -1 - j if it needs the unknown edge of job j.

    A job that keeps its cranes has one edge for its whole stay, which is remembered until the plan changes.
    """
    edge, n = 0, count
    while n > 0:
        j = _nth(port, cell, side, n - 1)
        stay, mark = port.stays[NOW, j], port.marks[j]
        if t < stay.end and port.options[stay.option].kind == FIXED_CRANES:
            if (mark.right_version if side else mark.left_version) != port.tally[0].version:
                return -1 - j
            edge = mark.right if side else mark.left
            break
        n -= 1
    for k in range(n, count):
        edge = pack(port, _nth(port, cell, side, k), t, side, edge)
    return edge


@kernel
def _learn_edge(port: Port, first: int, side: int) -> None:
    """Work out the edge of a job that keeps its cranes, after those of the jobs that it waits on."""
    port.lists[STACK, 0], depth = first, 1
    while depth:
        j = port.lists[STACK, depth - 1]
        stay, edge = port.stays[NOW, j], 0
        base = port.quays[port.options[stay.option].quay].cells
        for t in range(stay.start, stay.end):
            slot = slot_at(port, base + t, stay.position)
            found = _known_edge(port, base + t, t, side, port.cells[base + t].jobs - 1 - slot if side else slot)
            if found < 0:
                port.lists[STACK, depth], edge = -1 - found, -1
                depth += 1
                break
            edge = max(edge, found)
        if edge >= 0:
            depth -= 1
            mark, edge = port.marks[j], pack(port, j, stay.start, side, edge)
            if side:
                mark.right, mark.right_version = edge, port.tally[0].version
            else:
                mark.left, mark.left_version = edge, port.tally[0].version


@kernel
def edge_after(port: Port, cell: int, t: int, side: int, count: int) -> int:
    while True:
        edge = _known_edge(port, cell, t, side, count)
        if edge >= 0:
            return edge
        _learn_edge(port, -1 - edge, side)


@inline
def spare(port: Port, quay: Row, t: int, position: int, low: int, high: int) -> tuple[int, int]:
    """The part of cranes [low, high) that a newcomer at `position` can have in period t."""
    cell = quay.cells + t
    slot = slot_at(port, cell, position)
    if slot:
        low = max(low, edge_after(port, cell, t, 0, slot))
    if slot < port.cells[cell].jobs:
        high = min(high, quay.cranes - edge_after(port, cell, t, 1, port.cells[cell].jobs - slot))
    return low, high


@kernel
def extreme_rate(port: Port, rail: int, low: int, high: int, size: int, above: float) -> float:
    """The slowest gang of this size in [low, high) whose rate is at least `above`; failing that, the fastest."""
    fastest, slowest = 0.0, 1e300
    for k in range(port.rails[rail, 0, low].rank, port.rails[rail, 0, high].rank - size + 1):
        rate = port.rails[rail, 0, k + size].rates - port.rails[rail, 0, k].rates
        fastest = max(fastest, rate)
        if rate >= above:
            slowest = min(slowest, rate)
    return min(slowest, fastest)
