"""Insert one job at the best berth that the rest of the plan leaves, as judged by the current taste."""

import math

from berthwise.solver.compiled.jit import inline, kernel, spliced
from berthwise.solver.search import gangs
from berthwise.solver.search.extra_costs import extra_gang_cost, extra_timing_cost, has_extra_costs, last_end
from berthwise.solver.search.gangs import Berth
from berthwise.solver.search.rng import uniform
from berthwise.solver.search.state import link_cost, position_cost, put, time_cost
from berthwise.solver.search.tables import ANY, CHOSEN, FIXED_CRANES, NOW, OUTSIDE, PARKED, TRIAL, VARIABLE, Row, Tables

_FOREVER = 1 << 40


@inline
def no_bias(tables: Tables) -> Row:
    """Reset the taste to the greedy one."""
    bias = tables.bias[0]
    bias.option = bias.position = bias.start = bias.buffer = ANY
    bias.cap, bias.extra, bias.first_fit = 1000, 0, 0
    bias.noise, bias.crane_price = 0.0, 0.0
    bias.level, bias.lean, bias.crowd = 1.0, 1e-4, 1e-2
    return bias


@inline
def _promising(tables: Tables, cost: float, noise: float) -> bool:
    return cost < tables.choice[0].ceiling and cost + noise < tables.choice[0].score


@inline
def _timing(tables: Tables, job: Row, start: int, end: int) -> float:
    return time_cost(job, start, end) + link_cost(tables, job, start, end)


@inline
def _choose(tables: Tables, o: int, berth: Berth, periods: int, cost: float, score: float) -> None:
    choice = tables.choice[0]
    choice.option, choice.position, choice.start, choice.end = (o, berth.position, berth.start, berth.start + periods)
    choice.cost, choice.score = cost, score
    for i in range(periods):
        tables.gangs[CHOSEN, i] = tables.gangs[TRIAL, i]


@spliced
def _try_variable(tables: Tables, job: Row, o: int, berth: Berth, base: float, noise: float) -> None:
    """The shortest stay, then longer ones for as long as they save enough on cranes."""
    option, bias = tables.options[o], tables.bias[0]
    most = max(option.min_size, 1, min(option.max_size, bias.cap))
    periods, surplus = gangs.by_period(tables, option, berth, option.min_size, most, 0)
    if periods and bias.extra:
        periods, surplus = gangs.by_period(tables, option, berth, option.min_size, most, periods + bias.extra)
    shortest = periods
    while periods and berth.start + periods <= berth.limit:
        cost = base + _timing(tables, job, berth.start, berth.start + periods)
        if not _promising(tables, cost + option.least_crane_cost, noise):
            return
        cost += extra_timing_cost(tables, job, option, berth.start, berth.start + periods)
        used = gangs.fewest_crane_periods(tables, option, berth.position, periods)
        if _promising(tables, cost + job.crane_period * used, noise):
            if periods > shortest:
                periods, surplus = gangs.by_period(tables, option, berth, option.min_size, most, periods)
                if not periods:
                    return
            used = gangs.trim(tables, job, option, berth.start, periods, surplus)
            cost += job.crane_period * used + extra_gang_cost(tables, job, berth.start, berth.start + periods, TRIAL, 0)
            if _promising(tables, cost, noise):
                if option.rated:
                    gangs.release_fast_cranes(tables, option, berth, periods)
                _choose(tables, o, berth, periods, cost, cost + noise)
        no_saving = job.crane_period == 0 or used <= periods * max(1, option.min_size)
        if bias.first_fit or (no_saving and not has_extra_costs(tables)):
            return
        periods += 1


@spliced
def _try_fixed(tables: Tables, job: Row, o: int, berth: Berth, base: float, noise: float) -> None:
    option, bias = tables.options[o], tables.bias[0]
    quay, work = tables.quays[option.quay], gangs.need(option, berth.position)
    for size in range(max(option.min_size, min(option.max_size, bias.cap)), option.min_size - 1, -1):
        if size == 0 and work > 0:
            return
        periods = option.shortest
        if size and not option.rated:
            periods = max(1, math.ceil(work / gangs.output(tables, option, size, 0.0)))
        end, resized = berth.start + periods, base + option.size_rate * abs(size - option.planned_size)
        cost = resized + _timing(tables, job, berth.start, end) + job.crane_period * size * periods
        if end > berth.limit or not _promising(tables, cost, noise + bias.crane_price * size):
            continue
        if not gangs.enough_free(tables, quay, berth.start, end, size):
            continue
        if option.kind == FIXED_CRANES:
            periods = gangs.for_whole_stay(tables, option, berth, size)
        else:
            periods, _ = gangs.by_period(tables, option, berth, size, size, 0)
        end = berth.start + periods
        cost = resized + _timing(tables, job, berth.start, end) + job.crane_period * size * periods
        cost += extra_timing_cost(tables, job, option, berth.start, end) + extra_gang_cost(
            tables, job, berth.start, end, TRIAL, 0
        )
        if periods and _promising(tables, cost, noise + bias.crane_price * size):
            if option.rated and option.kind != FIXED_CRANES:
                gangs.release_fast_cranes(tables, option, berth, periods)
            _choose(tables, o, berth, periods, cost, cost + noise + bias.crane_price * size)
            if bias.first_fit:
                return


@inline
def reaches(tables: Tables, option: Row, crane: int, position: int) -> bool:
    row = option.covers + crane
    return option.covers < 0 or tables.covers[row, 0] <= position <= tables.covers[row, 1]


@kernel
def _try_cranes(tables: Tables, job: Row, o: int, position: int, start: int, limit: int, noise: float) -> None:
    """Try each run of neighbouring cranes that reach a vessel at this position."""
    option = tables.options[o]
    base, cranes = option.fixed + position_cost(option, position), tables.quays[option.quay].cranes
    low = 0
    while low < cranes:
        high = cranes if option.covers < 0 else low
        while high < cranes and reaches(tables, option, high, position):
            high += 1
        berth = Berth(position, start, limit, low, high)
        if option.kind == PARKED:
            if gangs.for_maintenance(tables, option, berth, job.crane):
                _choose(tables, o, berth, option.shortest, 0.0, noise)
        elif high - low >= max(1, option.min_size):
            if option.kind == VARIABLE:
                _try_variable(tables, job, o, berth, base, noise)
            else:
                _try_fixed(tables, job, o, berth, base, noise)
        low = high + 1


@spliced
def _try_position(tables: Tables, job: Row, o: int, position: int, start: int, end: int, floor: float) -> None:
    option = tables.options[o]
    cost = floor + position_cost(option, position)
    if position < option.first or position > option.last or not _promising(tables, cost, 0.0):
        return
    limit = last_end(tables, job, option, position, start)
    for k in range(tables.tally[0].obstacles):
        obstacle = tables.obstacles[k]
        if obstacle.first <= position <= obstacle.last:
            limit = min(limit, obstacle.start)
    if option.extra_work and not option.rated:
        fastest = gangs.output(tables, option, option.max_size, 0.0)
        longer = max(end, start + math.ceil(gangs.need(option, position) / fastest))
        cost, end = cost + time_cost(job, start, longer) - time_cost(job, start, end), longer
    if end <= limit:
        noise = tables.bias[0].noise * uniform(tables)
        if _promising(tables, cost, noise):
            _try_cranes(tables, job, o, position, start, limit, noise)


@spliced
def _try_start(tables: Tables, job: Row, o: int, start: int, end: int, floor: float) -> None:
    """A best position is at a target, or touches something: an obstacle, a quay's end or the end of a reach."""
    option, pinned = tables.options[o], tables.bias[0].position
    reach_ends = 2 * tables.quays[option.quay].cranes if option.covers >= 0 else 0
    sides = 2 * tables.tally[0].obstacles
    for k in range(1 if pinned != ANY else 6 + sides + reach_ends):
        if pinned != ANY:
            position = pinned
        elif k < 4:
            target = option.preferred if k < 2 else option.anchor
            if (k >= 2 and option.anchor_rate == 0) or (k % 2 and target == math.floor(target)):
                continue
            position = min(max(math.floor(target) + k % 2, option.first), option.last)
        elif k < 4 + sides:
            obstacle = tables.obstacles[(k - 4) // 2]
            if obstacle.start > end + option.shortest // 2 + 1:
                continue
            position = obstacle.last + 1 if k % 2 else obstacle.first - 1
        elif k < 6 + sides:
            position = option.last if k % 2 else option.first
        else:
            position = tables.covers[option.covers + (k - 6 - sides) // 2, k % 2]
        _try_position(tables, job, o, position, start, end, floor)


@inline
def _add_obstacle(tables: Tables, first: int, last: int, start: int, end: int) -> None:
    """At positions `first` to `last`, a stay that starts before `end` must be over by `start`."""
    obstacle = tables.obstacles[tables.tally[0].obstacles]
    obstacle.first, obstacle.last, obstacle.start, obstacle.end = first, last, start, end
    tables.tally[0].obstacles += 1


@inline
def _look_ahead(tables: Tables, job: Row, option: Row, start: int, seen: int, block: int) -> tuple[int, int]:
    """Bring the obstacles up to date for a stay from `start`. `seen` and `block` say how far we have looked."""
    tally, base, kept = tables.tally[0], tables.quays[option.quay].cells, 0
    for k in range(tally.obstacles):
        if tables.obstacles[k].end > start:
            tables.obstacles[kept] = tables.obstacles[k]
            kept += 1
    tally.obstacles, until = kept, start + job.room + option.hold
    for t in range(max(seen, start), until):
        if t == start or tables.cells[base + t].arrivals:
            for slot in range(tables.cells[base + t].jobs):
                other = tables.slots[base + t, slot]
                stay = tables.stays[NOW, other]
                if stay.start == t or (t == start and stay.start >= seen):
                    first, last = stay.position - job.length + 1, stay.position + tables.jobs[other].length - 1
                    _add_obstacle(
                        tables, first, last, stay.start - option.hold, stay.end + tables.options[stay.option].hold
                    )
    while block < option.stop_block and tables.blocks[block].start < until:
        closed = tables.blocks[block]
        if closed.end > start:
            _add_obstacle(tables, closed.first, closed.last, closed.start, closed.end)
        block += 1
    return until, block


@spliced
def _try_option(tables: Tables, job: Row, o: int, early: int) -> None:
    """Try the starts from the job's arrival on, or with `early` those before it."""
    option, bias = tables.options[o], tables.bias[0]
    quay = tables.quays[option.quay]
    first = max(job.earliest, bias.start)
    last = min(job.last_start, tables.tally[0].horizon - job.room - option.hold - 1)
    first, last = (first, min(last, job.arrival - 1)) if early else (max(first, job.arrival), last)
    fixed = option.fixed + option.least_crane_cost
    tables.tally[0].obstacles, seen, block, missed = 0, -1, option.blocks, 0.0
    for start in range(first, last + 1):
        end = start + option.shortest
        floor = fixed + time_cost(job, start, end)
        if start >= job.arrival and not _promising(tables, floor + option.least_position_cost, 0.0):
            return
        missed_before, missed = missed, link_cost(tables, job, start, end)
        cell = tables.cells[quay.cells + start]
        # A later start can only help if something has changed since the period before.
        fresh = start == first or start <= job.arrival or cell.opens or missed < missed_before or job.crane >= 0
        in_extra_costs = has_extra_costs(tables) and start - job.origin < tables.extra_costs.shape[1]
        fresh = fresh or in_extra_costs or tables.tally[0].cycle > 0
        hopeful = _promising(tables, floor + missed + option.least_position_cost, 0.0)
        periods = gangs.soonest(tables, option, start, min(job.last_end, start + job.room)) if fresh and hopeful else 0
        if periods:
            floor = fixed + _timing(tables, job, start, start + periods)
            if _promising(tables, floor + option.least_position_cost, 0.0):
                seen, block = _look_ahead(tables, job, option, start, seen, block)
                _try_start(tables, job, o, start, start + periods, floor)
        if bias.first_fit and tables.choice[0].option >= 0:
            return
        if (
            start > max(quay.busy_until, job.arrival)
            and link_cost(tables, job, start, -_FOREVER) == 0
            and not in_extra_costs
        ):
            return


@kernel
def insert(tables: Tables, j: int, ceiling: float) -> bool:
    """Place a lifted job, unless every berth costs `ceiling` or more."""
    job, bias, choice = tables.jobs[j], tables.bias[0], tables.choice[0]
    choice.option, choice.ceiling, choice.score = -1, ceiling, math.inf
    for o in range(job.options, job.stop_option):
        option = tables.options[o]
        quay = tables.quays[option.quay]
        if (bias.option != ANY and bias.option != o) or (option.guest and quay.guests >= quay.max_guests):
            continue
        if bias.buffer != ANY and bias.buffer != option.buffer and option.kind != OUTSIDE:
            continue
        if option.kind != OUTSIDE:
            # Early starts go second, when the price to beat rules most of them out.
            for early in range(2 if job.earliest < job.arrival else 1):
                _try_option(tables, job, o, early)
        elif _promising(tables, option.fixed, 0.0):
            _choose(tables, o, Berth(0, 0, 0, 0, 0), 0, option.fixed, option.fixed)
    if choice.option < 0:
        return False
    stay = tables.stays[NOW, j]
    stay.option, stay.position, stay.start, stay.end = (choice.option, choice.position, choice.start, choice.end)
    stay.cost = choice.cost - (link_cost(tables, job, stay.start, stay.end) if stay.end else 0.0)
    for i in range(stay.end - stay.start):
        tables.gangs[NOW, job.gangs + i] = tables.gangs[CHOSEN, i]
    put(tables, j)
    return True
