"""The first half of a move: lift a few jobs that lie close together.

Every move finds its jobs through the cells around one seed job, so its time does not grow with the plan.

There are three kinds of move. One *barges in* at a random berth, one *pushes* a row of vessels along the quay, and
one *reshuffles* a neighbourhood. To *send* a job is to lift it and note in its mark where `recreate` must put it.
"""

from berthwise.solver.compiled.jit import inline, kernel, spliced
from berthwise.solver.search.extra_costs import has_extra_costs
from berthwise.solver.search.gangs import make_way
from berthwise.solver.search.rng import between, chance, uniform
from berthwise.solver.search.state import berthed, clash, lift
from berthwise.solver.search.tables import ANY, BEFORE, NEAR, NOW, OUTSIDE, SKIPPED, TOUCHED, VARIABLE, Tables

#: The shares of moves that barge in and that push. The others reshuffle.
BARGE = 0.6
PUSH = 0.1
#: The shares of moves that also lift waiting vessels, and that also re-balance gangs.
WAITING = 0.3
REBALANCE = 0.3
#: The most neighbours that are lifted in a reshuffle, at each of the two berths of a barge, and in a push.
_MOST_RESHUFFLED = 6
_MOST_BARGED = 3
_MOST_BESIDE_PUSH = 2
#: The most waiting vessels that are lifted, and how many of the latest arrivals are looked at for them.
_MOST_WAITING = 5
_WAITING_LOOK_BACK = 32
#: Neighbours are looked for at least this many periods before and after a stay. Their distances get this much noise.
_LEAST_MARGIN = 2
_DISTANCE_NOISE = 0.4
#: The chance of lifting a connected call.
_LINK_CHANCE = 0.3
#: The chance of lifting the jobs that have tugs when a job wants them, up to so many places away in order of arrival.
_TUGS_CHANCE = 0.3
_TUGS_RANGE = 24
#: The chance that a job which pays for being displaced is sent to its very position.
_PREFERRED_CHANCE = 0.4
#: Random draws in search of a guest whose place could be taken.
_GUEST_DRAWS = 64
#: Skipped jobs up to this many places away in the order of arrival are lifted, each with this chance.
_SKIPPED_RANGE = 8
_SKIPPED_CHANCE = 0.3
#: The chance that a position is drawn from the whole quay. Otherwise it is within so many lengths of its target.
_ANYWHERE_CHANCE = 0.15
_POSITION_SPREAD = 1.7
#: The chances that a barging job draws a new option, starts on arrival, is left to find its own berth after all,
#: and has its old neighbours lifted although it keeps its option.
_NEW_OPTION_CHANCE = 0.5
_ON_ARRIVAL_CHANCE = 0.25
_UNSENT_CHANCE = 0.25
_OLD_NEIGHBOURS_CHANCE = 0.5
#: How much later than before a barging job may start, in shortest stays.
_MOST_DELAY = 1.5


@kernel
def _gather(tables: Tables, quay: int, start: int, end: int) -> int:
    """List in NEAR the jobs that hold some of a quay during [start, end), and count them."""
    base = tables.quays[quay].cells
    start = max(0, start)
    count = 0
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
    tables.lists[row, least] = tables.lists[row, count - 1]
    tables.keys[least] = tables.keys[count - 1]
    return j


@kernel
def _lift_around(tables: Tables, j: int, o: int, position: int, start: int, end: int, wanted: int) -> None:
    """Lift the jobs nearest to where job j would lie, by a random blend of distance in time and along the quay."""
    option = tables.options[o]
    length = tables.jobs[j].length
    margin = _LEAST_MARGIN + between(tables, 0, 2 * (end - start))
    count = _gather(tables, option.quay, start - margin, end + margin)
    space = uniform(tables) / length
    for k in range(count):
        other = tables.lists[NEAR, k]
        stay = tables.stays[NOW, other]
        apart = max(0, stay.position - position - length, position - stay.position - tables.jobs[other].length)
        after = max(0, stay.start - end + 1, start - stay.end + 1)
        tables.keys[k] = after / margin + apart * space + uniform(tables) * _DISTANCE_NOISE
    for k in range(min(wanted, count)):
        lift(tables, take_least(tables, NEAR, count - k))


@kernel
def _lift_waiting(tables: Tables, j: int, wanted: int) -> None:
    """Lift jobs that wait at anchor while job j lay at the quay. However late they berth, they may want its place."""
    before = tables.stays[BEFORE, j]
    count = 0
    quay = tables.options[before.option].quay
    low = j
    high = len(tables.jobs)
    # Bisect for the first job that cannot start before job j has left.
    while low < high:
        middle = (low + high) // 2
        if tables.jobs[middle].earliest < before.end:
            low = middle + 1
        else:
            high = middle
    for other in range(max(0, low - _WAITING_LOOK_BACK), low):
        stay = tables.stays[NOW, other]
        if stay.option >= 0:
            option = tables.options[stay.option]
            if option.guest or (option.quay == quay and stay.start > max(before.start, tables.jobs[other].arrival)):
                tables.lists[NEAR, count] = other
                tables.keys[count] = uniform(tables)
                count += 1
    for k in range(min(wanted, count)):
        lift(tables, take_least(tables, NEAR, count - k))


@kernel
def _lift_related(tables: Tables, j: int, o: int) -> None:
    """Lift jobs that compete with job j other than for space: a connection, a guest's place, tugs, or one left out."""
    job = tables.jobs[j]
    option = tables.options[o]
    if job.links < job.stop_link and chance(tables, _LINK_CHANCE):
        other = tables.links[between(tables, job.links, job.stop_link - 1)].other
        if other >= 0:
            lift(tables, other)
    if option.guest and tables.quays[option.quay].guests >= tables.quays[option.quay].max_guests:
        for _ in range(_GUEST_DRAWS):
            other = between(tables, 0, len(tables.jobs) - 1)
            taken = tables.stays[NOW, other].option
            if taken >= 0 and tables.options[taken].guest and tables.options[taken].quay == option.quay:
                lift(tables, other)
                break
    if option.tugs_out and chance(tables, _TUGS_CHANCE):
        mine = tables.stays[NOW, j]
        wanted = between(tables, job.arrival, max(job.arrival, mine.start)) if chance(tables, 0.5) else mine.end - 1
        for other in range(max(0, j - _TUGS_RANGE), min(len(tables.jobs), j + _TUGS_RANGE + 1)):
            stay = tables.stays[NOW, other]
            apart = min(abs(stay.start - wanted), abs(stay.end - wanted))
            if berthed(tables, other) and apart <= tables.tally[0].tug_periods:
                lift(tables, other)
    for other in range(max(0, j - _SKIPPED_RANGE), min(len(tables.jobs), j + _SKIPPED_RANGE + 1)):
        if tables.stays[NOW, other].option == SKIPPED and tables.jobs[other].active and chance(tables, _SKIPPED_CHANCE):
            lift(tables, other)


@inline
def _some_position(tables: Tables, j: int, o: int) -> int:
    """A random position for a job, mostly near its target. Draws past an end of the quay land on that end."""
    job = tables.jobs[j]
    option = tables.options[o]
    if option.displaced and chance(tables, _PREFERRED_CHANCE):
        position = round(option.preferred)
    elif option.position_rate + option.anchor_rate + option.extra_work == 0 or chance(tables, _ANYWHERE_CHANCE):
        position = between(tables, option.first - job.length // 2, option.last + job.length // 2)
    else:
        target = option.anchor if option.anchor_rate > option.position_rate else option.preferred
        position = round(target + (uniform(tables) - uniform(tables)) * job.length * _POSITION_SPREAD)
    return min(max(position, option.first), option.last)


@inline
def _send(tables: Tables, j: int, o: int, position: int, start: int) -> None:
    """Lift a job, and note where it must go. With option ANY, it is free to go anywhere."""
    lift(tables, j)
    mark = tables.marks[j]
    mark.option = o
    mark.position = position
    mark.start = start


@spliced
def _reshuffle(tables: Tables, j: int) -> None:
    """Clear the place where a job lies."""
    stay = tables.stays[NOW, j]
    o = stay.option
    lift(tables, j)
    _lift_around(tables, j, o, stay.position, stay.start, stay.end, between(tables, 1, _MOST_RESHUFFLED))
    _lift_related(tables, j, o)


@spliced
def _barge_in(tables: Tables, j: int) -> None:
    """Send a job to a berth drawn at random, at any quay, and lift those in its way."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    was = o = stay.option
    if not berthed(tables, j) or chance(tables, _NEW_OPTION_CHANCE):
        o = between(tables, job.options, job.stop_option - 1)
    option = tables.options[o]
    start = job.arrival
    position = _some_position(tables, j, o)
    if not chance(tables, _ON_ARRIVAL_CHANCE):
        last = max(job.arrival, stay.start if was >= 0 else 0) + int(option.shortest * _MOST_DELAY)
        start = between(tables, job.earliest, max(job.earliest, min(last, job.last_start)))
    _send(tables, j, ANY if chance(tables, _UNSENT_CHANCE) else o, position, start)
    if was >= 0 and stay.end and (was != o or chance(tables, _OLD_NEIGHBOURS_CHANCE)):
        _lift_around(tables, j, was, stay.position, stay.start, stay.end, between(tables, 1, _MOST_BARGED))
    if option.kind != OUTSIDE:
        for k in range(_gather(tables, option.quay, start, start + option.shortest + option.hold)):
            if clash(tables, job, option, position, tables.lists[NEAR, k]):
                lift(tables, tables.lists[NEAR, k])
        _lift_around(tables, j, o, position, start, start + option.shortest, between(tables, 0, _MOST_BARGED))
    _lift_related(tables, j, o)


@spliced
def _push(tables: Tables, j: int) -> None:
    """Slide a job along the quay with every neighbour that it runs into, and let others nearby use the gap."""
    stay = tables.stays[NOW, j]
    tally = tables.tally[0]
    rightwards = chance(tables, 0.5)
    o = stay.option
    option = tables.options[stay.option]
    step = 1 + int(uniform(tables) ** 2 * tables.jobs[j].length)
    shifted = stay.position + (step if rightwards else -step)
    _send(tables, j, o, min(max(shifted, option.first), option.last), stay.start)
    _lift_around(tables, j, o, stay.position, stay.start, stay.end, between(tables, 0, _MOST_BESIDE_PUSH))
    # Each job that is pushed joins the list, and pushes others in its turn.
    k = 0
    while k < tally.touched:
        mover = tables.lists[TOUCHED, k]
        mark = tables.marks[mover]
        before = tables.stays[BEFORE, mover]
        if mark.option != ANY:
            for n in range(_gather(tables, option.quay, before.start, before.end + option.hold)):
                other = tables.lists[NEAR, n]
                if clash(tables, tables.jobs[mover], tables.options[mark.option], mark.position, other):
                    position = mark.position + (tables.jobs[mover].length if rightwards else -tables.jobs[other].length)
                    _send(tables, other, tables.stays[NOW, other].option, position, tables.stays[NOW, other].start)
        k += 1


@spliced
def _rebalance(tables: Tables, j: int) -> None:
    """Have the vessels around job j work more before and after its stay, which frees cranes during it."""
    mark = tables.marks[j]
    before = tables.stays[BEFORE, j]
    option = tables.options[before.option if mark.option == ANY else mark.option]
    since = before.start if mark.option == ANY else mark.start
    until = since + before.end - before.start
    if not tables.quays[option.quay].railed and option.kind != OUTSIDE:
        for k in range(_gather(tables, option.quay, since, until)):
            other = tables.lists[NEAR, k]
            stay = tables.stays[NOW, other]
            theirs = tables.options[stay.option]
            if theirs.kind == VARIABLE and not theirs.held and (stay.start < since or stay.end > until):
                make_way(tables, other, since, until)


@kernel
def ruin(tables: Tables, j: int) -> bool:
    """Lift job j and some others. True if j is sent to a berth that is only a guess."""
    draw = uniform(tables)
    was_berthed = berthed(tables, j)
    guessed = False
    if draw < BARGE or not was_berthed:
        _barge_in(tables, j)
        guessed = tables.marks[j].option != ANY
    elif draw < BARGE + PUSH:
        _push(tables, j)
    else:
        _reshuffle(tables, j)
    if was_berthed and chance(tables, WAITING):
        _lift_waiting(tables, j, between(tables, 1, _MOST_WAITING))
    if was_berthed and chance(tables, REBALANCE) and not has_extra_costs(tables):
        _rebalance(tables, j)
    return guessed
