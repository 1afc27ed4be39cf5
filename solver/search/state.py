"""Put jobs on the quay and lift them off, keeping the cells and the cost up to date.

A move is `begin_move`, any number of `lift`, `put` and `skip`, and then `accept` or `undo`. The first lift of a job
in a move saves its stay in row BEFORE, so an undo takes time only for the jobs that were touched.
"""

import math

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.grid import time_costs
from berthwise.solver.search.tables import (
    ANY,
    BEFORE,
    BEST,
    DIRTY,
    LEFT,
    LIFTED,
    NOW,
    OUTSIDE,
    PARKED,
    SKIPPED,
    TOUCHED,
    Row,
    Tables,
)
from berthwise.solver.tolerances import DUST

time_cost = inline(time_costs.time_cost)

#: A position that is off every quay.
_NOWHERE = -2


@inline
def position_cost(option: Row, position: int) -> float:
    """The cost of lying away from the preferred position and from the baseline's."""
    away = abs(position - option.preferred)
    from_anchor = option.anchor_rate * abs(position - option.anchor)
    return option.position_rate * away + option.displaced * (away > 0) + from_anchor


@inline
def berthed(tables: Tables, j: int) -> bool:
    """Whether a job lies at a quay in the current plan. A stay with an outside partner has no end, and does not."""
    return tables.stays[NOW, j].option >= 0 and tables.stays[NOW, j].end > 0


@inline
def link_cost(tables: Tables, job: Row, start: int, end: int) -> float:
    """The cost of the connections that the job would miss, among those whose other call is placed."""
    cost = 0.0
    for k in range(job.links, job.stop_link):
        link = tables.links[k]
        time = link.time
        if link.other >= 0:
            if not berthed(tables, link.other):
                continue
            time = tables.stays[NOW, link.other].start if link.outgoing else tables.stays[NOW, link.other].end
        shortfall = end + link.lag - time if link.outgoing else time + link.lag - start
        if shortfall > DUST:
            cost += link.cost
    return cost


@inline
def ruled_out(tables: Tables, job: Row, option: Row, other: int) -> tuple[int, int]:
    """The first and last position at which a job would share some quay with a placed one, time aside."""
    stay = tables.stays[NOW, other]
    theirs = tables.options[stay.option]
    if not (option.single or theirs.single):
        return stay.position - job.length + 1, stay.position + tables.jobs[other].length - 1
    left = theirs.left if theirs.single else float(stay.position)
    right = theirs.right if theirs.single else stay.position + tables.jobs[other].size
    if not option.single:
        return math.floor(left - job.size + DUST) + 1, math.ceil(right - DUST) - 1
    meets = left < option.right - DUST and option.left < right - DUST
    return (option.first, option.last) if meets else (_NOWHERE, _NOWHERE)


@inline
def clash(tables: Tables, job: Row, option: Row, position: int, other: int) -> bool:
    """Whether a job at this position would share some quay with a placed one, time aside."""
    first, last = ruled_out(tables, job, option, other)
    return first <= position <= last


@inline
def working_span(tables: Tables, j: int) -> tuple[int, int]:
    """The first period in which a job has cranes, and the one after the last. They are equal if it has none."""
    stay = tables.stays[NOW, j]
    at = tables.jobs[j].gangs - stay.start
    begin = stay.start
    finish = stay.end
    while finish > begin and tables.gangs[NOW, at + finish - 1].size == 0:
        finish -= 1
    while begin < finish and tables.gangs[NOW, at + begin].size == 0:
        begin += 1
    return begin, finish


@inline
def slot_at(tables: Tables, cell: int, position: int) -> int:
    """How many of the cell's jobs lie to the left of a position."""
    slot = 0
    while slot < tables.cells[cell].jobs and tables.stays[NOW, tables.slots[cell, slot]].position < position:
        slot += 1
    return slot


@kernel
def _occupy(tables: Tables, j: int, sign: int) -> None:
    """Enter a job in its cells (sign 1), or strike it out (sign -1)."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    option = tables.options[stay.option]
    quay = tables.quays[option.quay]
    quay.guests += sign * option.guest
    tables.tally[0].version += 1
    tables.tally[0].cost += sign * stay.cost
    if option.kind == OUTSIDE:
        return
    tables.tally[0].cost += sign * link_cost(tables, job, stay.start, stay.end)
    until = stay.end + option.hold
    quay.busy_until = max(quay.busy_until, until)
    tables.cells[quay.cells + stay.start].arrivals += sign
    tables.cells[quay.cells + stay.end].opens += sign
    tables.cells[quay.cells + until].opens += sign
    if option.held:
        tables.cells[quay.cells + stay.end + option.held].opens += sign
    if option.tugs_out:
        tally = tables.tally[0]
        tally.tugs_until = max(tally.tugs_until, stay.end + tally.tug_periods)
        for k in range(tally.tug_periods):
            tables.tugs[stay.start + k] -= sign * option.tugs_in
            tables.tugs[stay.end + k] -= sign * option.tugs_out
    previous = 0
    for t in range(stay.start, until):
        cell = quay.cells + t
        here = tables.cells[cell]
        slot = slot_at(tables, cell, stay.position)
        if sign > 0:
            for k in range(here.jobs, slot, -1):
                tables.slots[cell, k] = tables.slots[cell, k - 1]
            tables.slots[cell, slot] = j
        else:
            for k in range(slot, here.jobs - 1):
                tables.slots[cell, k] = tables.slots[cell, k + 1]
        here.jobs += sign
        if t < stay.end:
            size = tables.gangs[NOW, job.gangs + t - stay.start].size
            if option.kind == PARKED:
                here.parked += sign
                # Maintenance takes a free crane only if that crane is not broken anyway.
                size = tables.rails[here.rail, LEFT, job.crane + 1].rank - tables.rails[here.rail, LEFT, job.crane].rank
                # Nor does it while the shift leaves cranes unmanned.
                here.free += sign * size + min(0, here.unmanned - sign * size) - min(0, here.unmanned)
                here.unmanned -= sign * size
            here.free -= sign * size
            if size < previous:
                here.opens += sign
            previous = size
        elif t < stay.end + option.held:
            here.free -= sign * previous


@kernel
def copy(tables: Tables, j: int, source: int, target: int) -> None:
    """Copy a job's stay and gangs from one row of the tables to another."""
    stay = tables.stays[source, j]
    at = tables.jobs[j].gangs
    tables.stays[target, j] = stay
    if stay.option >= 0:
        for k in range(at, at + stay.end - stay.start):
            tables.gangs[target, k] = tables.gangs[source, k]


@inline
def put(tables: Tables, j: int) -> None:
    """Make the stay that is written in the job's row take effect."""
    stay = tables.stays[NOW, j]
    if stay.option >= 0:
        _occupy(tables, j, 1)
    elif stay.option == SKIPPED:
        tables.tally[0].cost += stay.cost


@inline
def skip(tables: Tables, j: int) -> None:
    """Leave a lifted job out of the plan, at its price."""
    stay = tables.stays[NOW, j]
    stay.option = SKIPPED
    stay.cost = tables.jobs[j].skip
    put(tables, j)


@kernel
def lift(tables: Tables, j: int) -> None:
    """Take a job off the quay. `undo` can put it back until the next move begins."""
    tally = tables.tally[0]
    stay = tables.stays[NOW, j]
    if tables.marks[j].touched != tally.move:
        tables.marks[j].touched = tally.move
        tables.marks[j].option = ANY
        tables.lists[TOUCHED, tally.touched] = j
        tally.touched += 1
        copy(tables, j, NOW, BEFORE)
    if stay.option >= 0:
        _occupy(tables, j, -1)
    elif stay.option == SKIPPED:
        tally.cost -= stay.cost
    stay.option = LIFTED


@inline
def begin_move(tables: Tables) -> None:
    """Open a move: the current plan is the one to which `undo` goes back."""
    tables.tally[0].move += 1
    tables.tally[0].touched = 0


@kernel
def accept(tables: Tables) -> None:
    """Keep this move. A new best plan is saved by copying only the jobs that changed since the last."""
    tally = tables.tally[0]
    for k in range(tally.touched):
        j = tables.lists[TOUCHED, k]
        if not tables.marks[j].dirty:
            tables.marks[j].dirty = 1
            tables.lists[DIRTY, tally.dirty] = j
            tally.dirty += 1
    if tally.cost < tally.best - DUST * tally.unit:
        for k in range(tally.dirty):
            tables.marks[tables.lists[DIRTY, k]].dirty = 0
            copy(tables, tables.lists[DIRTY, k], NOW, BEST)
        tally.best = tally.cost
        tally.dirty = 0


@kernel
def undo(tables: Tables, cost: float) -> None:
    """Go back to the plan before this move. Its `cost` is restored too, so that rounding cannot build up."""
    touched = tables.tally[0].touched
    for k in range(touched):
        lift(tables, tables.lists[TOUCHED, k])
    for k in range(touched):
        copy(tables, tables.lists[TOUCHED, k], BEFORE, NOW)
        put(tables, tables.lists[TOUCHED, k])
    tables.tally[0].cost = cost
