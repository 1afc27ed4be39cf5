"""The first half of a move: lift a few jobs that lie close together.

Every move finds its jobs through the cells around one seed job, so its time does not grow with the plan.
"""

from berthwise.solver.search.dice import between, chance, uniform
from berthwise.solver.search.gangs import make_way
from berthwise.solver.search.jit import inline, kernel, spliced
from berthwise.solver.search.state import berthed, lift
from berthwise.solver.search.tables import ANY, BEFORE, NEAR, NOW, OUTSIDE, SKIPPED, TOUCHED, VARIABLE, Port
from berthwise.solver.search.wishes import wishful

#: The shares of moves that barge in and that push. The others reshuffle.
BARGE, PUSH = 0.6, 0.1
#: The shares of moves that also lift waiting vessels, and that also re-balance gangs.
WAITING, REBALANCE = 0.3, 0.3


@kernel
def _gather(port: Port, quay: int, start: int, end: int) -> int:
    """List in NEAR the jobs that hold some of a quay during [start, end), and count them."""
    base, start, count = port.quays[quay].cells, max(0, start), 0
    for t in range(start, min(end, port.tally[0].horizon)):
        if t == start or port.cells[base + t].arrivals:
            for slot in range(port.cells[base + t].jobs):
                j = port.slots[base + t, slot]
                if t == start or port.stays[NOW, j].start == t:
                    port.lists[NEAR, count] = j
                    count += 1
    return count


@inline
def take_least(port: Port, row: int, count: int) -> int:
    """Remove the job with the least key from the first `count` of a list."""
    least = 0
    for k in range(1, count):
        if port.keys[k] < port.keys[least]:
            least = k
    j = port.lists[row, least]
    port.lists[row, least], port.keys[least] = port.lists[row, count - 1], port.keys[count - 1]
    return j


@kernel
def _lift_around(port: Port, j: int, o: int, position: int, start: int, end: int, wanted: int) -> None:
    """Lift the jobs nearest to where job j would lie, by a random blend of distance in time and along the quay."""
    option, length = port.options[o], port.jobs[j].length
    margin = 2 + between(port, 0, 2 * (end - start))
    count = _gather(port, option.quay, start - margin, end + margin)
    space = uniform(port) / length
    for k in range(count):
        other = port.lists[NEAR, k]
        stay = port.stays[NOW, other]
        apart = max(0, stay.position - position - length, position - stay.position - port.jobs[other].length)
        after = max(0, stay.start - end + 1, start - stay.end + 1)
        port.keys[k] = after / margin + apart * space + uniform(port) * 0.4
    for k in range(min(wanted, count)):
        lift(port, take_least(port, NEAR, count - k))


@kernel
def _lift_waiting(port: Port, j: int, wanted: int) -> None:
    """Lift jobs that wait at anchor while job j lay at the quay. However late they berth, they may want its place."""
    before, count = port.stays[BEFORE, j], 0
    quay, low, high = port.options[before.option].quay, j, len(port.jobs)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if port.jobs[middle].earliest < before.end else (low, middle)
    for other in range(max(0, low - 32), low):
        stay = port.stays[NOW, other]
        if stay.option >= 0:
            option = port.options[stay.option]
            if option.guest or (option.quay == quay and stay.start > max(before.start, port.jobs[other].arrival)):
                port.lists[NEAR, count], port.keys[count] = other, uniform(port)
                count += 1
    for k in range(min(wanted, count)):
        lift(port, take_least(port, NEAR, count - k))


@kernel
def _lift_related(port: Port, j: int, o: int) -> None:
    """Lift jobs that compete with job j other than for space: a connection, a guest's place, or one left out."""
    job, option = port.jobs[j], port.options[o]
    if job.links < job.stop_link and chance(port, 0.3):
        other = port.links[between(port, job.links, job.stop_link - 1)].other
        if other >= 0:
            lift(port, other)
    full = option.guest and port.quays[option.quay].guests >= port.quays[option.quay].max_guests
    for _ in range(64 if full else 0):
        other = between(port, 0, len(port.jobs) - 1)
        taken = port.stays[NOW, other].option
        if taken >= 0 and port.options[taken].guest and port.options[taken].quay == option.quay:
            lift(port, other)
            break
    for other in range(max(0, j - 8), min(len(port.jobs), j + 9)):
        if port.stays[NOW, other].option == SKIPPED and port.jobs[other].active and chance(port, 0.3):
            lift(port, other)


@inline
def _some_position(port: Port, j: int, o: int) -> int:
    job, option = port.jobs[j], port.options[o]
    if option.position_rate + option.anchor_rate + option.extra_work == 0 or chance(port, 0.15):
        position = between(port, option.first - job.length // 2, option.last + job.length // 2)
    else:
        target = option.anchor if option.anchor_rate > option.position_rate else option.preferred
        position = round(target + (uniform(port) - uniform(port)) * job.length * 1.7)
    return min(max(position, option.first), option.last)


@inline
def _send(port: Port, j: int, o: int, position: int, start: int) -> None:
    lift(port, j)
    mark = port.marks[j]
    mark.option, mark.position, mark.start = o, position, start


@inline
def _clash(port: Port, j: int, position: int, other: int) -> bool:
    return -port.jobs[other].length < port.stays[NOW, other].position - position < port.jobs[j].length


@spliced
def _reshuffle(port: Port, j: int) -> None:
    """Clear the place where a job lies."""
    stay = port.stays[NOW, j]
    o = stay.option
    lift(port, j)
    _lift_around(port, j, o, stay.position, stay.start, stay.end, between(port, 1, 6))
    _lift_related(port, j, o)


@spliced
def _barge_in(port: Port, j: int) -> None:
    """Send a job to a berth drawn at random, at any quay, and lift those in its way."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    was = o = stay.option
    if not berthed(port, j) or chance(port, 0.5):
        o = between(port, job.options, job.stop_option - 1)
    option, start, position = port.options[o], job.arrival, _some_position(port, j, o)
    if not chance(port, 0.25):
        last = max(job.arrival, stay.start if was >= 0 else 0) + int(option.shortest * 1.5)
        start = between(port, job.earliest, max(job.earliest, min(last, job.last_start)))
    _send(port, j, ANY if chance(port, 0.25) else o, position, start)
    if was >= 0 and stay.end and (was != o or chance(port, 0.5)):
        _lift_around(port, j, was, stay.position, stay.start, stay.end, between(port, 1, 3))
    if option.kind != OUTSIDE:
        for k in range(_gather(port, option.quay, start, start + option.shortest + option.hold)):
            if _clash(port, j, position, port.lists[NEAR, k]):
                lift(port, port.lists[NEAR, k])
        _lift_around(port, j, o, position, start, start + option.shortest, between(port, 0, 3))
    _lift_related(port, j, o)


@spliced
def _push(port: Port, j: int) -> None:
    """Slide a job along the quay with every neighbour that it runs into, and let others nearby use the gap."""
    stay, tally, rightwards = port.stays[NOW, j], port.tally[0], chance(port, 0.5)
    o, option = stay.option, port.options[stay.option]
    step = 1 + int(uniform(port) ** 2 * port.jobs[j].length)
    _send(port, j, o, min(max(stay.position + (step if rightwards else -step), option.first), option.last), stay.start)
    _lift_around(port, j, o, stay.position, stay.start, stay.end, between(port, 0, 2))
    k = 0
    while k < tally.touched:
        mover = port.lists[TOUCHED, k]
        mark, before = port.marks[mover], port.stays[BEFORE, mover]
        for n in range(_gather(port, option.quay, before.start, before.end + option.hold) if mark.option != ANY else 0):
            other = port.lists[NEAR, n]
            if _clash(port, mover, mark.position, other):
                position = mark.position + (port.jobs[mover].length if rightwards else -port.jobs[other].length)
                _send(port, other, port.stays[NOW, other].option, position, port.stays[NOW, other].start)
        k += 1


@spliced
def _rebalance(port: Port, j: int) -> None:
    """Have the vessels around job j work more before and after its stay, which frees cranes during it."""
    mark, before = port.marks[j], port.stays[BEFORE, j]
    option = port.options[before.option if mark.option == ANY else mark.option]
    since = before.start if mark.option == ANY else mark.start
    until = since + before.end - before.start
    if not port.quays[option.quay].railed and option.kind != OUTSIDE:
        for k in range(_gather(port, option.quay, since, until)):
            other = port.lists[NEAR, k]
            stay = port.stays[NOW, other]
            if port.options[stay.option].kind == VARIABLE and (stay.start < since or stay.end > until):
                make_way(port, other, since, until)


@kernel
def ruin(port: Port, j: int) -> bool:
    """Lift job j and some others. True if j is sent to a berth that is only a guess."""
    draw, was_berthed, guessed = uniform(port), berthed(port, j), False
    if draw < BARGE or not was_berthed:
        _barge_in(port, j)
        guessed = port.marks[j].option != ANY
    elif draw < BARGE + PUSH:
        _push(port, j)
    else:
        _reshuffle(port, j)
    if was_berthed and chance(port, WAITING):
        _lift_waiting(port, j, between(port, 1, 5))
    if was_berthed and chance(port, REBALANCE) and not wishful(port):
        _rebalance(port, j)
    return guessed
