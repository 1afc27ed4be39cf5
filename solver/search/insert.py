"""Insert one job at the best berth that the rest of the plan leaves, as judged by the current taste."""

import math

from berthwise.solver.search import gangs
from berthwise.solver.search.dice import uniform
from berthwise.solver.search.gangs import Berth
from berthwise.solver.search.jit import inline, kernel, spliced
from berthwise.solver.search.state import link_cost, position_cost, put, time_cost
from berthwise.solver.search.tables import ANY, CHOSEN, FIXED_CRANES, NOW, OUTSIDE, PARKED, TRIAL, VARIABLE, Port, Row
from berthwise.solver.search.wishes import gang_wish, last_end, timing_wish, wishful

_FOREVER = 1 << 40


@inline
def plain_taste(port: Port) -> Row:
    """Reset the taste to the greedy one."""
    taste = port.taste[0]
    taste.option = taste.position = taste.start = taste.buffer = ANY
    taste.cap, taste.extra, taste.first_fit = 1000, 0, 0
    taste.noise, taste.crane_price = 0.0, 0.0
    taste.level, taste.lean, taste.crowd = 1.0, 1e-4, 1e-2
    return taste


@inline
def _promising(port: Port, cost: float, noise: float) -> bool:
    return cost < port.choice[0].ceiling and cost + noise < port.choice[0].score


@inline
def _timing(port: Port, job: Row, start: int, end: int) -> float:
    return time_cost(job, start, end) + link_cost(port, job, start, end)


@inline
def _choose(port: Port, o: int, berth: Berth, periods: int, cost: float, score: float) -> None:
    choice = port.choice[0]
    choice.option, choice.position, choice.start, choice.end = (o, berth.position, berth.start, berth.start + periods)
    choice.cost, choice.score = cost, score
    for i in range(periods):
        port.gangs[CHOSEN, i] = port.gangs[TRIAL, i]


@spliced
def _try_variable(port: Port, job: Row, o: int, berth: Berth, base: float, noise: float) -> None:
    """The shortest stay, then longer ones for as long as they save enough on cranes."""
    option, taste = port.options[o], port.taste[0]
    most = max(option.min_size, 1, min(option.max_size, taste.cap))
    periods, surplus = gangs.by_period(port, option, berth, option.min_size, most, 0)
    if periods and taste.extra:
        periods, surplus = gangs.by_period(port, option, berth, option.min_size, most, periods + taste.extra)
    shortest = periods
    while periods and berth.start + periods <= berth.limit:
        cost = base + _timing(port, job, berth.start, berth.start + periods)
        if not _promising(port, cost + option.least_crane_cost, noise):
            return
        cost += timing_wish(port, job, option, berth.start, berth.start + periods)
        used = gangs.fewest_crane_periods(port, option, berth.position, periods)
        if _promising(port, cost + job.crane_period * used, noise):
            if periods > shortest:
                periods, surplus = gangs.by_period(port, option, berth, option.min_size, most, periods)
                if not periods:
                    return
            used = gangs.trim(port, job, option, berth.start, periods, surplus)
            cost += job.crane_period * used + gang_wish(port, job, berth.start, berth.start + periods, TRIAL, 0)
            if _promising(port, cost, noise):
                if option.rated:
                    gangs.release_fast_cranes(port, option, berth, periods)
                _choose(port, o, berth, periods, cost, cost + noise)
        no_saving = job.crane_period == 0 or used <= periods * max(1, option.min_size)
        if taste.first_fit or (no_saving and not wishful(port)):
            return
        periods += 1


@spliced
def _try_fixed(port: Port, job: Row, o: int, berth: Berth, base: float, noise: float) -> None:
    option, taste = port.options[o], port.taste[0]
    quay, work = port.quays[option.quay], gangs.need(option, berth.position)
    for size in range(max(option.min_size, min(option.max_size, taste.cap)), option.min_size - 1, -1):
        if size == 0 and work > 0:
            return
        periods = option.shortest
        if size and not option.rated:
            periods = max(1, math.ceil(work / gangs.output(port, option, size, 0.0)))
        end, resized = berth.start + periods, base + option.size_rate * abs(size - option.planned_size)
        cost = resized + _timing(port, job, berth.start, end) + job.crane_period * size * periods
        if end > berth.limit or not _promising(port, cost, noise + taste.crane_price * size):
            continue
        if not gangs.enough_free(port, quay, berth.start, end, size):
            continue
        if option.kind == FIXED_CRANES:
            periods = gangs.for_whole_stay(port, option, berth, size)
        else:
            periods, _ = gangs.by_period(port, option, berth, size, size, 0)
        end = berth.start + periods
        cost = resized + _timing(port, job, berth.start, end) + job.crane_period * size * periods
        cost += timing_wish(port, job, option, berth.start, end) + gang_wish(port, job, berth.start, end, TRIAL, 0)
        if periods and _promising(port, cost, noise + taste.crane_price * size):
            if option.rated and option.kind != FIXED_CRANES:
                gangs.release_fast_cranes(port, option, berth, periods)
            _choose(port, o, berth, periods, cost, cost + noise + taste.crane_price * size)
            if taste.first_fit:
                return


@inline
def reaches(port: Port, option: Row, crane: int, position: int) -> bool:
    row = option.covers + crane
    return option.covers < 0 or port.covers[row, 0] <= position <= port.covers[row, 1]


@kernel
def _try_cranes(port: Port, job: Row, o: int, position: int, start: int, limit: int, noise: float) -> None:
    """Try each run of neighbouring cranes that reach a vessel at this position."""
    option = port.options[o]
    base, cranes = option.fixed + position_cost(option, position), port.quays[option.quay].cranes
    low = 0
    while low < cranes:
        high = cranes if option.covers < 0 else low
        while high < cranes and reaches(port, option, high, position):
            high += 1
        berth = Berth(position, start, limit, low, high)
        if option.kind == PARKED:
            if gangs.for_maintenance(port, option, berth, job.crane):
                _choose(port, o, berth, option.shortest, 0.0, noise)
        elif high - low >= max(1, option.min_size):
            if option.kind == VARIABLE:
                _try_variable(port, job, o, berth, base, noise)
            else:
                _try_fixed(port, job, o, berth, base, noise)
        low = high + 1


@spliced
def _try_position(port: Port, job: Row, o: int, position: int, start: int, end: int, floor: float) -> None:
    option = port.options[o]
    cost = floor + position_cost(option, position)
    if position < option.first or position > option.last or not _promising(port, cost, 0.0):
        return
    limit = last_end(port, job, option, position, start)
    for k in range(port.tally[0].obstacles):
        obstacle = port.obstacles[k]
        if obstacle.first <= position <= obstacle.last:
            limit = min(limit, obstacle.start)
    if option.extra_work and not option.rated:
        fastest = gangs.output(port, option, option.max_size, 0.0)
        longer = max(end, start + math.ceil(gangs.need(option, position) / fastest))
        cost, end = cost + time_cost(job, start, longer) - time_cost(job, start, end), longer
    if end <= limit:
        noise = port.taste[0].noise * uniform(port)
        if _promising(port, cost, noise):
            _try_cranes(port, job, o, position, start, limit, noise)


@spliced
def _try_start(port: Port, job: Row, o: int, start: int, end: int, floor: float) -> None:
    """A best position is at a target, or touches something: an obstacle, a quay's end or the end of a reach."""
    option, pinned = port.options[o], port.taste[0].position
    reach_ends = 2 * port.quays[option.quay].cranes if option.covers >= 0 else 0
    sides = 2 * port.tally[0].obstacles
    for k in range(1 if pinned != ANY else 6 + sides + reach_ends):
        if pinned != ANY:
            position = pinned
        elif k < 4:
            target = option.preferred if k < 2 else option.anchor
            if (k >= 2 and option.anchor_rate == 0) or (k % 2 and target == math.floor(target)):
                continue
            position = min(max(math.floor(target) + k % 2, option.first), option.last)
        elif k < 4 + sides:
            obstacle = port.obstacles[(k - 4) // 2]
            if obstacle.start > end + option.shortest // 2 + 1:
                continue
            position = obstacle.last + 1 if k % 2 else obstacle.first - 1
        elif k < 6 + sides:
            position = option.last if k % 2 else option.first
        else:
            position = port.covers[option.covers + (k - 6 - sides) // 2, k % 2]
        _try_position(port, job, o, position, start, end, floor)


@inline
def _add_obstacle(port: Port, first: int, last: int, start: int, end: int) -> None:
    """At positions `first` to `last`, a stay that starts before `end` must be over by `start`."""
    obstacle = port.obstacles[port.tally[0].obstacles]
    obstacle.first, obstacle.last, obstacle.start, obstacle.end = first, last, start, end
    port.tally[0].obstacles += 1


@inline
def _look_ahead(port: Port, job: Row, option: Row, start: int, seen: int, block: int) -> tuple[int, int]:
    """Bring the obstacles up to date for a stay from `start`. `seen` and `block` say how far we have looked."""
    tally, base, kept = port.tally[0], port.quays[option.quay].cells, 0
    for k in range(tally.obstacles):
        if port.obstacles[k].end > start:
            port.obstacles[kept] = port.obstacles[k]
            kept += 1
    tally.obstacles, until = kept, start + job.room + option.hold
    for t in range(max(seen, start), until):
        if t == start or port.cells[base + t].arrivals:
            for slot in range(port.cells[base + t].jobs):
                other = port.slots[base + t, slot]
                stay = port.stays[NOW, other]
                if stay.start == t or (t == start and stay.start >= seen):
                    first, last = stay.position - job.length + 1, stay.position + port.jobs[other].length - 1
                    _add_obstacle(
                        port, first, last, stay.start - option.hold, stay.end + port.options[stay.option].hold
                    )
    while block < option.stop_block and port.blocks[block].start < until:
        closed = port.blocks[block]
        if closed.end > start:
            _add_obstacle(port, closed.first, closed.last, closed.start, closed.end)
        block += 1
    return until, block


@spliced
def _try_option(port: Port, job: Row, o: int, early: int) -> None:
    """Try the starts from the job's arrival on, or with `early` those before it."""
    option, taste = port.options[o], port.taste[0]
    quay = port.quays[option.quay]
    first = max(job.earliest, taste.start)
    last = min(job.last_start, port.tally[0].horizon - job.room - option.hold - 1)
    first, last = (first, min(last, job.arrival - 1)) if early else (max(first, job.arrival), last)
    fixed = option.fixed + option.least_crane_cost
    port.tally[0].obstacles, seen, block, missed = 0, -1, option.blocks, 0.0
    for start in range(first, last + 1):
        end = start + option.shortest
        floor = fixed + time_cost(job, start, end)
        if start >= job.arrival and not _promising(port, floor + option.least_position_cost, 0.0):
            return
        missed_before, missed = missed, link_cost(port, job, start, end)
        cell = port.cells[quay.cells + start]
        # A later start can only help if something has changed since the period before.
        fresh = start == first or start <= job.arrival or cell.opens or missed < missed_before or job.crane >= 0
        wished_for = wishful(port) and start - job.origin < port.wishes.shape[1]
        fresh = fresh or wished_for or port.tally[0].cycle > 0
        hopeful = _promising(port, floor + missed + option.least_position_cost, 0.0)
        periods = gangs.soonest(port, option, start, min(job.last_end, start + job.room)) if fresh and hopeful else 0
        if periods:
            floor = fixed + _timing(port, job, start, start + periods)
            if _promising(port, floor + option.least_position_cost, 0.0):
                seen, block = _look_ahead(port, job, option, start, seen, block)
                _try_start(port, job, o, start, start + periods, floor)
        if taste.first_fit and port.choice[0].option >= 0:
            return
        if start > max(quay.busy_until, job.arrival) and link_cost(port, job, start, -_FOREVER) == 0 and not wished_for:
            return


@kernel
def insert(port: Port, j: int, ceiling: float) -> bool:
    """Place a lifted job, unless every berth costs `ceiling` or more."""
    job, taste, choice = port.jobs[j], port.taste[0], port.choice[0]
    choice.option, choice.ceiling, choice.score = -1, ceiling, math.inf
    for o in range(job.options, job.stop_option):
        option = port.options[o]
        quay = port.quays[option.quay]
        if (taste.option != ANY and taste.option != o) or (option.guest and quay.guests >= quay.max_guests):
            continue
        if taste.buffer != ANY and taste.buffer != option.buffer and option.kind != OUTSIDE:
            continue
        if option.kind != OUTSIDE:
            # Early starts go second, when the price to beat rules most of them out.
            for early in range(2 if job.earliest < job.arrival else 1):
                _try_option(port, job, o, early)
        elif _promising(port, option.fixed, 0.0):
            _choose(port, o, Berth(0, 0, 0, 0, 0), 0, option.fixed, option.fixed)
    if choice.option < 0:
        return False
    stay = port.stays[NOW, j]
    stay.option, stay.position, stay.start, stay.end = (choice.option, choice.position, choice.start, choice.end)
    stay.cost = choice.cost - (link_cost(port, job, stay.start, stay.end) if stay.end else 0.0)
    for i in range(stay.end - stay.start):
        port.gangs[NOW, job.gangs + i] = port.gangs[CHOSEN, i]
    put(port, j)
    return True
