"""Put jobs on the quay and lift them off, keeping the cells and the cost up to date."""

from berthwise.solver import problem
from berthwise.solver.search.jit import inline, kernel
from berthwise.solver.search.tables import (
    ANY,
    BEFORE,
    BEST,
    DIRTY,
    LIFTED,
    NOW,
    OUTSIDE,
    PARKED,
    SKIPPED,
    TOUCHED,
    Port,
    Row,
)

time_cost = inline(problem.time_cost)


@inline
def position_cost(option: Row, position: int) -> float:
    return option.position_rate * abs(position - option.preferred) + option.anchor_rate * abs(position - option.anchor)


@inline
def berthed(port: Port, j: int) -> bool:
    return port.stays[NOW, j].option >= 0 and port.stays[NOW, j].end > 0


@inline
def link_cost(port: Port, job: Row, start: int, end: int) -> float:
    """The cost of the connections that the job would miss, among those whose other call is placed."""
    cost = 0.0
    for k in range(job.links, job.stop_link):
        link = port.links[k]
        time = link.time
        if link.other >= 0:
            if not berthed(port, link.other):
                continue
            time = port.stays[NOW, link.other].start if link.outgoing else port.stays[NOW, link.other].end
        if (end + link.lag - time if link.outgoing else time + link.lag - start) > 1e-9:
            cost += link.cost
    return cost


@inline
def slot_at(port: Port, cell: int, position: int) -> int:
    """How many of the cell's jobs lie to the left of a position."""
    slot = 0
    while slot < port.cells[cell].jobs and port.stays[NOW, port.slots[cell, slot]].position < position:
        slot += 1
    return slot


@kernel
def _occupy(port: Port, j: int, sign: int) -> None:
    """Enter a job in its cells (sign 1), or strike it out (sign -1)."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    option = port.options[stay.option]
    quay = port.quays[option.quay]
    quay.guests += sign * option.guest
    port.tally[0].version += 1
    port.tally[0].cost += sign * stay.cost
    if option.kind == OUTSIDE:
        return
    port.tally[0].cost += sign * link_cost(port, job, stay.start, stay.end)
    until = stay.end + option.hold
    quay.busy_until = max(quay.busy_until, until)
    port.cells[quay.cells + stay.start].arrivals += sign
    port.cells[quay.cells + stay.end].opens += sign
    port.cells[quay.cells + until].opens += sign
    previous = 0
    for t in range(stay.start, until):
        cell = quay.cells + t
        here, slot = port.cells[cell], slot_at(port, cell, stay.position)
        if sign > 0:
            for k in range(here.jobs, slot, -1):
                port.slots[cell, k] = port.slots[cell, k - 1]
            port.slots[cell, slot] = j
        else:
            for k in range(slot, here.jobs - 1):
                port.slots[cell, k] = port.slots[cell, k + 1]
        here.jobs += sign
        if t < stay.end:
            size = port.gangs[NOW, job.gangs + t - stay.start].size
            if option.kind == PARKED:
                here.parked += sign
                size = port.rails[here.rail, 0, job.crane + 1].rank - port.rails[here.rail, 0, job.crane].rank
            here.free -= sign * size
            if size < previous:
                here.opens += sign
            previous = size


@kernel
def copy(port: Port, j: int, source: int, target: int) -> None:
    """Copy a job's stay and gangs from one row of the tables to another."""
    stay, at = port.stays[source, j], port.jobs[j].gangs
    port.stays[target, j] = stay
    if stay.option >= 0:
        for k in range(at, at + stay.end - stay.start):
            port.gangs[target, k] = port.gangs[source, k]


@inline
def put(port: Port, j: int) -> None:
    """Make the stay that is written in the job's row take effect."""
    stay = port.stays[NOW, j]
    if stay.option >= 0:
        _occupy(port, j, 1)
    elif stay.option == SKIPPED:
        port.tally[0].cost += stay.cost


@inline
def skip(port: Port, j: int) -> None:
    """Leave a lifted job out of the plan, at its price."""
    stay = port.stays[NOW, j]
    stay.option, stay.cost = SKIPPED, port.jobs[j].skip
    put(port, j)


@kernel
def lift(port: Port, j: int) -> None:
    """Take a job off the quay. `undo` can put it back until the next move begins."""
    tally, stay = port.tally[0], port.stays[NOW, j]
    if port.marks[j].touched != tally.move:
        port.marks[j].touched, port.marks[j].option = tally.move, ANY
        port.lists[TOUCHED, tally.touched] = j
        tally.touched += 1
        copy(port, j, NOW, BEFORE)
    if stay.option >= 0:
        _occupy(port, j, -1)
    elif stay.option == SKIPPED:
        tally.cost -= stay.cost
    stay.option = LIFTED


@inline
def begin_move(port: Port) -> None:
    port.tally[0].move += 1
    port.tally[0].touched = 0


@kernel
def accept(port: Port) -> None:
    """Keep this move. A new best plan is saved by copying only the jobs that changed since the last."""
    tally = port.tally[0]
    for k in range(tally.touched):
        j = port.lists[TOUCHED, k]
        if not port.marks[j].dirty:
            port.marks[j].dirty = 1
            port.lists[DIRTY, tally.dirty] = j
            tally.dirty += 1
    if tally.cost < tally.best - 1e-9 * tally.unit:
        for k in range(tally.dirty):
            port.marks[port.lists[DIRTY, k]].dirty = 0
            copy(port, port.lists[DIRTY, k], NOW, BEST)
        tally.best, tally.dirty = tally.cost, 0


@kernel
def undo(port: Port, cost: float) -> None:
    """Go back to the plan before this move. Its `cost` is restored too, so that rounding cannot build up."""
    touched = port.tally[0].touched
    for k in range(touched):
        lift(port, port.lists[TOUCHED, k])
    for k in range(touched):
        copy(port, port.lists[TOUCHED, k], BEFORE, NOW)
        put(port, port.lists[TOUCHED, k])
    port.tally[0].cost = cost
