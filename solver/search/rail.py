"""Which cranes are to be had between two vessels, if the others move as far aside as their rules allow.

Cranes cannot pass each other, so the gangs of a period stand on the rail in the order of their vessels. A gang is a
run of neighbouring cranes that work, and the plan does not say which run. So a newcomer can have whatever remains
when the gangs to its left are packed to the left, and those to its right to the right.

Terms:

- A *side* is the end of the rail from which cranes are counted: LEFT or RIGHT.
- An *edge* is the number of cranes, counted from that end, that the vessels so far have used up.
- A crane's *rank* is the number of working cranes before it. `tables.rails` turns cranes into ranks and back.

A job that keeps its cranes (FIXED_CRANES) has one edge for its whole stay, which must clear its neighbours in every
period. That edge may depend on other such jobs, and theirs on more. Only jobs nearer to the side count, so the chain
ends. These edges are kept in `tables.marks`, and hold until `tally.version` changes.
"""

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.state import slot_at, working_span
from berthwise.solver.search.tables import FIXED_CRANES, LEFT, NOW, PARKED, RIGHT, STACK, Row, Tables
from berthwise.solver.tolerances import DUST

#: The edge after a gang that does not fit. It is beyond the end of any rail.
NO_ROOM = 10_000
#: A rate above that of any gang.
_ABOVE_ANY_RATE = 1e300


@inline
def working(tables: Tables, rail: int, low: int, high: int) -> int:
    """How many of the cranes [low, high) are not broken."""
    return max(0, tables.rails[rail, LEFT, high].rank - tables.rails[rail, LEFT, low].rank)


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
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    if t >= stay.end or edge >= NO_ROOM:
        return edge
    option = tables.options[stay.option]
    gang = tables.gangs[NOW, job.gangs + t - stay.start]
    if gang.size == 0:
        return edge
    quay = tables.quays[option.quay]
    low = quay.cranes - gang.high if side == RIGHT else gang.low
    high = quay.cranes - gang.low if side == RIGHT else gang.high
    if option.kind == PARKED:
        return high if edge <= low else NO_ROOM
    rail = tables.cells[quay.cells + t].rail
    for k in range(tables.rails[rail, side, max(edge, low)].rank, tables.rails[rail, side, high].rank - gang.size + 1):
        if tables.rails[rail, side, k + gang.size].rates - tables.rails[rail, side, k].rates >= gang.rate - DUST:
            first, stop = tables.rails[rail, side, k].crane, tables.rails[rail, side, k + gang.size - 1].crane + 1
            if not (quay.outages and option.kind == FIXED_CRANES):
                return stop
            begin, finish = working_span(tables, j)
            if steady(tables, quay, side, first, stop, begin, finish):
                return stop
    return NO_ROOM


@inline
def _at_work(tables: Tables, j: int, t: int) -> bool:
    """Whether a job that lies at the quay in period t has cranes then."""
    stay = tables.stays[NOW, j]
    return t < stay.end and tables.gangs[NOW, tables.jobs[j].gangs + t - stay.start].size > 0


@inline
def _nth(tables: Tables, cell: int, side: int, n: int) -> int:
    """The n-th job of a cell, counted from one side."""
    return tables.slots[cell, tables.cells[cell].jobs - 1 - n if side == RIGHT else n]


@inline
def _known_edge(tables: Tables, cell: int, t: int, side: int, count: int) -> int:
    """The edge after the first `count` jobs of a cell, or -1 - j if it needs the unknown edge of job j.

    A job that keeps its cranes has one edge for its whole stay, which is remembered until the plan changes.
    """
    edge = 0
    n = count
    while n > 0:
        j = _nth(tables, cell, side, n - 1)
        stay = tables.stays[NOW, j]
        mark = tables.marks[j]
        if tables.options[stay.option].kind == FIXED_CRANES and _at_work(tables, j, t):
            if (mark.right_version if side == RIGHT else mark.left_version) != tables.tally[0].version:
                return -1 - j
            edge = mark.right if side == RIGHT else mark.left
            break
        n -= 1
    for k in range(n, count):
        edge = pack(tables, _nth(tables, cell, side, k), t, side, edge)
    return edge


@kernel
def _learn_edge(tables: Tables, first: int, side: int) -> None:
    """Work out the edge of a job that keeps its cranes, after those of the jobs that it waits on.

    Row STACK of the lists holds the jobs that are waiting, in place of recursion.
    """
    tables.lists[STACK, 0] = first
    depth = 1
    while depth:
        j = tables.lists[STACK, depth - 1]
        stay = tables.stays[NOW, j]
        edge = 0
        base = tables.quays[tables.options[stay.option].quay].cells
        begin, finish = working_span(tables, j)
        for t in range(begin, finish):
            if not _at_work(tables, j, t):
                continue
            slot = slot_at(tables, base + t, stay.position)
            nearer = tables.cells[base + t].jobs - 1 - slot if side == RIGHT else slot
            found = _known_edge(tables, base + t, t, side, nearer)
            if found < 0:
                tables.lists[STACK, depth] = -1 - found
                edge = -1
                depth += 1
                break
            edge = max(edge, found)
        if edge >= 0:
            depth -= 1
            mark = tables.marks[j]
            edge = pack(tables, j, begin, side, edge)
            if side == RIGHT:
                mark.right = edge
                mark.right_version = tables.tally[0].version
            else:
                mark.left = edge
                mark.left_version = tables.tally[0].version


@kernel
def edge_after(tables: Tables, cell: int, t: int, side: int, count: int) -> int:
    """The edge after the first `count` jobs of a cell, whose period is t. Learns the edges that this depends on."""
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
        low = max(low, edge_after(tables, cell, t, LEFT, slot))
    if slot < tables.cells[cell].jobs:
        high = min(high, quay.cranes - edge_after(tables, cell, t, RIGHT, tables.cells[cell].jobs - slot))
    return low, high


@kernel
def extreme_rate(tables: Tables, rail: int, low: int, high: int, size: int, above: float) -> float:
    """The rate of the slowest gang of this size in [low, high) that is at least `above`, or else of the fastest."""
    fastest = 0.0
    slowest = _ABOVE_ANY_RATE
    for k in range(tables.rails[rail, LEFT, low].rank, tables.rails[rail, LEFT, high].rank - size + 1):
        rate = tables.rails[rail, LEFT, k + size].rates - tables.rails[rail, LEFT, k].rates
        fastest = max(fastest, rate)
        if rate >= above:
            slowest = min(slowest, rate)
    return min(slowest, fastest)
