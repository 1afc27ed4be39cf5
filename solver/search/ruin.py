"""The first half of a move: lift a few jobs that lie close together.

Every move finds its jobs through the cells around one seed job, so its time does not grow with the plan.
"""

from berthwise.solver.compiled.jit import inline, kernel, spliced
from berthwise.solver.search.extra_costs import has_extra_costs
from berthwise.solver.search.gangs import make_way
from berthwise.solver.search.rng import between, chance, uniform
from berthwise.solver.search.state import berthed, lift
from berthwise.solver.search.tables import ANY, BEFORE, NEAR, NOW, OUTSIDE, SKIPPED, TOUCHED, VARIABLE, Tables

#: The shares of moves that barge in and that push. The others reshuffle.
BARGE, PUSH = 0.6, 0.1
#: The shares of moves that also lift waiting vessels, and that also re-balance gangs.
WAITING, REBALANCE = 0.3, 0.3


@kernel
def _gather(tables: Tables, quay: int, start: int, end: int) -> int:
    """List in NEAR the jobs that hold some of a quay during [start, end), and count them."""
    base, start, count = tables.quays[quay].cells, max(0, start), 0
    for t in range(start, min(end, tables.tally[0].horizon)):
        if t == start or tables.cells[base + t].arrivals:
            for slot in range(tables.cells[base + t].jobs):
                j = tables.slots[base + t, slot]
                if t == start or tables.stays[NOW, j].start == t:
                    tables.lists[NEAR, count] = j
                    count += 1
    return count


@inline
def take_least(tables: Tables, row: int, count: int) -> int:
    """Remove the job with the least key from the first `count` of a list."""
    least = 0
    for k in range(1, count):
        if tables.keys[k] < tables.keys[least]:
            least = k
    j = tables.lists[row, least]
    tables.lists[row, least], tables.keys[least] = tables.lists[row, count - 1], tables.keys[count - 1]
    return j


@kernel
def _lift_around(tables: Tables, j: int, o: int, position: int, start: int, end: int, wanted: int) -> None:
    """Lift the jobs nearest to where job j would lie, by a random blend of distance in time and along the quay."""
    option, length = tables.options[o], tables.jobs[j].length
    margin = 2 + between(tables, 0, 2 * (end - start))
    count = _gather(tables, option.quay, start - margin, end + margin)
    space = uniform(tables) / length
    for k in range(count):
        other = tables.lists[NEAR, k]
        stay = tables.stays[NOW, other]
        apart = max(0, stay.position - position - length, position - stay.position - tables.jobs[other].length)
        after = max(0, stay.start - end + 1, start - stay.end + 1)
        tables.keys[k] = after / margin + apart * space + uniform(tables) * 0.4
    for k in range(min(wanted, count)):
        lift(tables, take_least(tables, NEAR, count - k))


@kernel
def _lift_waiting(tables: Tables, j: int, wanted: int) -> None:
    """Lift jobs that wait at anchor while job j lay at the quay. However late they berth, they may want its place."""
    before, count = tables.stays[BEFORE, j], 0
    quay, low, high = tables.options[before.option].quay, j, len(tables.jobs)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tables.jobs[middle].earliest < before.end else (low, middle)
    for other in range(max(0, low - 32), low):
        stay = tables.stays[NOW, other]
        if stay.option >= 0:
            option = tables.options[stay.option]
            if option.guest or (option.quay == quay and stay.start > max(before.start, tables.jobs[other].arrival)):
                tables.lists[NEAR, count], tables.keys[count] = other, uniform(tables)
                count += 1
    for k in range(min(wanted, count)):
        lift(tables, take_least(tables, NEAR, count - k))


@kernel
def _lift_related(tables: Tables, j: int, o: int) -> None:
    """Lift jobs that compete with job j other than for space: a connection, a guest's place, or one left out."""
    job, option = tables.jobs[j], tables.options[o]
    if job.links < job.stop_link and chance(tables, 0.3):
        other = tables.links[between(tables, job.links, job.stop_link - 1)].other
        if other >= 0:
            lift(tables, other)
    full = option.guest and tables.quays[option.quay].guests >= tables.quays[option.quay].max_guests
    for _ in range(64 if full else 0):
        other = between(tables, 0, len(tables.jobs) - 1)
        taken = tables.stays[NOW, other].option
        if taken >= 0 and tables.options[taken].guest and tables.options[taken].quay == option.quay:
            lift(tables, other)
            break
    for other in range(max(0, j - 8), min(len(tables.jobs), j + 9)):
        if tables.stays[NOW, other].option == SKIPPED and tables.jobs[other].active and chance(tables, 0.3):
            lift(tables, other)


@inline
def _some_position(tables: Tables, j: int, o: int) -> int:
    job, option = tables.jobs[j], tables.options[o]
    if option.position_rate + option.anchor_rate + option.extra_work == 0 or chance(tables, 0.15):
        position = between(tables, option.first - job.length // 2, option.last + job.length // 2)
    else:
        target = option.anchor if option.anchor_rate > option.position_rate else option.preferred
        position = round(target + (uniform(tables) - uniform(tables)) * job.length * 1.7)
    return min(max(position, option.first), option.last)


@inline
def _send(tables: Tables, j: int, o: int, position: int, start: int) -> None:
    lift(tables, j)
    mark = tables.marks[j]
    mark.option, mark.position, mark.start = o, position, start


@inline
def _clash(tables: Tables, j: int, position: int, other: int) -> bool:
    return -tables.jobs[other].length < tables.stays[NOW, other].position - position < tables.jobs[j].length


@spliced
def _reshuffle(tables: Tables, j: int) -> None:
    """Clear the place where a job lies."""
    stay = tables.stays[NOW, j]
    o = stay.option
    lift(tables, j)
    _lift_around(tables, j, o, stay.position, stay.start, stay.end, between(tables, 1, 6))
    _lift_related(tables, j, o)


@spliced
def _barge_in(tables: Tables, j: int) -> None:
    """Send a job to a berth drawn at random, at any quay, and lift those in its way."""
    job, stay = tables.jobs[j], tables.stays[NOW, j]
    was = o = stay.option
    if not berthed(tables, j) or chance(tables, 0.5):
        o = between(tables, job.options, job.stop_option - 1)
    option, start, position = tables.options[o], job.arrival, _some_position(tables, j, o)
    if not chance(tables, 0.25):
        last = max(job.arrival, stay.start if was >= 0 else 0) + int(option.shortest * 1.5)
        start = between(tables, job.earliest, max(job.earliest, min(last, job.last_start)))
    _send(tables, j, ANY if chance(tables, 0.25) else o, position, start)
    if was >= 0 and stay.end and (was != o or chance(tables, 0.5)):
        _lift_around(tables, j, was, stay.position, stay.start, stay.end, between(tables, 1, 3))
    if option.kind != OUTSIDE:
        for k in range(_gather(tables, option.quay, start, start + option.shortest + option.hold)):
            if _clash(tables, j, position, tables.lists[NEAR, k]):
                lift(tables, tables.lists[NEAR, k])
        _lift_around(tables, j, o, position, start, start + option.shortest, between(tables, 0, 3))
    _lift_related(tables, j, o)


@spliced
def _push(tables: Tables, j: int) -> None:
    """Slide a job along the quay with every neighbour that it runs into, and let others nearby use the gap."""
    stay, tally, rightwards = tables.stays[NOW, j], tables.tally[0], chance(tables, 0.5)
    o, option = stay.option, tables.options[stay.option]
    step = 1 + int(uniform(tables) ** 2 * tables.jobs[j].length)
    _send(
        tables, j, o, min(max(stay.position + (step if rightwards else -step), option.first), option.last), stay.start
    )
    _lift_around(tables, j, o, stay.position, stay.start, stay.end, between(tables, 0, 2))
    k = 0
    while k < tally.touched:
        mover = tables.lists[TOUCHED, k]
        mark, before = tables.marks[mover], tables.stays[BEFORE, mover]
        for n in range(
            _gather(tables, option.quay, before.start, before.end + option.hold) if mark.option != ANY else 0
        ):
            other = tables.lists[NEAR, n]
            if _clash(tables, mover, mark.position, other):
                position = mark.position + (tables.jobs[mover].length if rightwards else -tables.jobs[other].length)
                _send(tables, other, tables.stays[NOW, other].option, position, tables.stays[NOW, other].start)
        k += 1


@spliced
def _rebalance(tables: Tables, j: int) -> None:
    """Have the vessels around job j work more before and after its stay, which frees cranes during it."""
    mark, before = tables.marks[j], tables.stays[BEFORE, j]
    option = tables.options[before.option if mark.option == ANY else mark.option]
    since = before.start if mark.option == ANY else mark.start
    until = since + before.end - before.start
    if not tables.quays[option.quay].railed and option.kind != OUTSIDE:
        for k in range(_gather(tables, option.quay, since, until)):
            other = tables.lists[NEAR, k]
            stay = tables.stays[NOW, other]
            if tables.options[stay.option].kind == VARIABLE and (stay.start < since or stay.end > until):
                make_way(tables, other, since, until)


@kernel
def ruin(tables: Tables, j: int) -> bool:
    """Lift job j and some others. True if j is sent to a berth that is only a guess."""
    draw, was_berthed, guessed = uniform(tables), berthed(tables, j), False
    if draw < BARGE or not was_berthed:
        _barge_in(tables, j)
        guessed = tables.marks[j].option != ANY
    elif draw < BARGE + PUSH:
        _push(tables, j)
    else:
        _reshuffle(tables, j)
    if was_berthed and chance(tables, WAITING):
        _lift_waiting(tables, j, between(tables, 1, 5))
    if was_berthed and chance(tables, REBALANCE) and not has_extra_costs(tables):
        _rebalance(tables, j)
    return guessed
