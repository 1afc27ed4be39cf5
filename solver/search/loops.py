"""The kernels that Python calls: build a plan, anneal it, and name its cranes."""

import math

from berthwise.solver.compiled.jit import entry, inline, kernel
from berthwise.solver.compiled.reference import by_reference
from berthwise.solver.search.extra_costs import extra_gang_cost, extra_timing_cost, last_end
from berthwise.solver.search.gangs import can_hold, can_park, need, output
from berthwise.solver.search.insert import insert, no_bias
from berthwise.solver.search.manoeuvres import can_berth, first_departure
from berthwise.solver.search.rail import edge_after, pack, spare, steady
from berthwise.solver.search.recreate import recreate
from berthwise.solver.search.rng import between, uniform
from berthwise.solver.search.ruin import ruin
from berthwise.solver.search.state import (
    accept,
    begin_move,
    clash,
    lift,
    position_cost,
    put,
    skip,
    slot_at,
    time_cost,
    undo,
    working_span,
)
from berthwise.solver.search.tables import (
    ANY,
    FIXED_CRANES,
    FOCUS,
    LEFT,
    LIFTED,
    NOW,
    OUTSIDE,
    PARKED,
    RIGHT,
    TIMED,
    VARIABLE,
    Array,
    Tables,
)
from berthwise.solver.tolerances import DUST, SUM_DUST

#: A crane so far off the rail that any real one is nearer to the ideal.
_FAR_OFF = -1000


@entry
def anneal(given_tables: Tables, moves: int, hot: float, cold: float) -> None:
    """Make some moves around the jobs in focus while the temperature, in units, falls from `hot` to `cold`."""
    tables = by_reference(given_tables)
    tally = tables.tally[0]
    if not tally.focus:
        return
    temperature = hot * tally.unit
    cooling = (cold / hot) ** (1 / moves)
    for _ in range(moves):
        cost = tally.cost
        # The highest cost to accept is drawn before the move, so that a hopeless one can stop early.
        ceiling = cost - temperature * math.log(1 - uniform(tables)) + DUST * tally.unit
        begin_move(tables)
        seed = tables.lists[FOCUS, between(tables, 0, tally.focus - 1)]
        guessed = seed if ruin(tables, seed) else ANY
        if recreate(tables, ceiling, guessed):
            accept(tables)
        else:
            undo(tables, cost)
        temperature *= cooling


@inline
def _has_room(tables: Tables, j: int) -> bool:
    """Whether the quay, the clock and the tugs allow the stay written in the job's row."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    option = tables.options[stay.option]
    in_time = job.earliest <= stay.start <= job.last_start and stay.start < stay.end
    in_time = in_time and stay.end <= last_end(tables, job, option, stay.position, stay.start)
    on_quay = option.first <= stay.position <= option.last
    if not (in_time and on_quay) or stay.end + option.hold >= tables.tally[0].horizon:
        return False
    if (
        not can_berth(tables, option, stay.start)
        or first_departure(tables, option, stay.start, stay.end, stay.end) > stay.end
    ):
        return False
    for k in range(option.blocks, option.stop_block):
        block = tables.blocks[k]
        if block.first <= stay.position <= block.last and block.start < stay.end and stay.start < block.end:
            return False
    base = tables.quays[option.quay].cells
    for cell in range(base + stay.start, base + stay.end + option.hold):
        for slot in range(tables.cells[cell].jobs):
            if clash(tables, job, option, stay.position, tables.slots[cell, slot]):
                return False
    return True


@inline
def _has_cranes(tables: Tables, j: int) -> bool:
    """Whether the gangs written in the job's row are to be had, keep the rules and do the work."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    option = tables.options[stay.option]
    quay = tables.quays[option.quay]
    begin, finish = working_span(tables, j)
    if option.kind == TIMED or begin == finish:
        return begin == finish and stay.end - stay.start >= option.shortest and need(option, stay.position) <= 0
    if begin < stay.start + option.mooring or finish > stay.end - option.unmooring:
        return False
    size = tables.gangs[NOW, job.gangs + begin - stay.start].size
    work = 0.0
    left, right = 0, quay.cranes
    for t in range(stay.start + option.mooring, finish):
        gang = tables.gangs[NOW, job.gangs + t - stay.start]
        cell = tables.cells[quay.cells + t]
        if cell.stopped and gang.size == 0:
            continue
        low, high = spare(tables, quay, t, stay.position, 0, quay.cranes)
        if option.kind == FIXED_CRANES:
            # The same cranes must be spare in every period so far.
            left, right = max(left, low), min(right, high)
            low, high = left, right
        if gang.size and pack(tables, j, t, LEFT, low) > high:
            return False
        if not (can_park(tables, cell, job.crane) if option.kind == PARKED else gang.size <= cell.free):
            return False
        if option.kind != PARKED:
            steady_size = option.kind == VARIABLE or gang.size == size
            if not (steady_size and option.min_size <= gang.size <= option.max_size):
                return False
            work += output(tables, option, gang.size, gang.rate)
    if not can_hold(tables, option, stay.end, tables.gangs[NOW, job.gangs + stay.end - stay.start - 1].size):
        return False
    return option.kind == PARKED or work >= need(option, stay.position) - SUM_DUST


@kernel
def _adopt(tables: Tables, j: int, stays: Array, gangs: Array) -> bool:
    """Place a lifted job as another plan has it, if that is valid here."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    if stays[j].option < 0 or stays[j].end - stays[j].start > job.room:
        return False
    tables.stays[NOW, j] = stays[j]
    option = tables.options[stay.option]
    used = 0
    size = 0
    for k in range(job.gangs, job.gangs + stay.end - stay.start):
        tables.gangs[NOW, k] = gangs[k]
        used += gangs[k].size
        size = max(size, gangs[k].size)
    welcome = not option.guest or tables.quays[option.quay].guests < tables.quays[option.quay].max_guests
    if not (welcome and (option.kind == OUTSIDE or (_has_room(tables, j) and _has_cranes(tables, j)))):
        stay.option = LIFTED
        return False
    stay.cost = option.fixed
    if option.kind != OUTSIDE:
        stay.cost += (
            position_cost(option, stay.position) + time_cost(job, stay.start, stay.end) + job.crane_period * used
        )
        stay.cost += option.size_rate * abs(size - option.planned_size)
        for_timing = extra_timing_cost(tables, job, option, stay.start, stay.end)
        for_gangs = extra_gang_cost(tables, job, stay.start, stay.end, NOW, job.gangs)
        stay.cost += for_timing + for_gangs
    put(tables, j)
    return True


@entry
def load(given_tables: Tables, stays: Array, gangs: Array, order: Array, first_fit: bool) -> None:
    """Start afresh from the stays that are valid, and insert the other jobs of `order` one by one."""
    tables = by_reference(given_tables)
    tally = tables.tally[0]
    begin_move(tables)
    for j in range(len(tables.jobs)):
        lift(tables, j)
    tally.cost = 0.0
    tally.best = math.inf
    for j in order:
        # A job that cannot move goes first, so that it need not find its place taken.
        if not _adopt(tables, j, stays, gangs) and tables.jobs[j].earliest == tables.jobs[j].last_start:
            no_bias(tables)
            insert(tables, j, tables.jobs[j].skip)
    for j in order:
        if tables.stays[NOW, j].option == LIFTED:
            job = tables.jobs[j]
            bias = no_bias(tables)
            if first_fit:
                bias.first_fit = 1
                bias.start = job.arrival
            if not insert(tables, j, job.skip):
                skip(tables, j)
    accept(tables)


@entry
def graft(given_tables: Tables, jobs: Array, stays: Array, gangs: Array) -> bool:
    """Take over some jobs' stays from another plan, if they fit and cost no more."""
    tables = by_reference(given_tables)
    cost = tables.tally[0].cost
    whole = True
    begin_move(tables)
    for j in jobs:
        lift(tables, j)
    for j in jobs:
        if stays[j].option < 0:
            skip(tables, j)
        elif not _adopt(tables, j, stays, gangs):
            whole = False
    if whole and tables.tally[0].cost <= cost:
        accept(tables)
        return True
    undo(tables, cost)
    return False


@inline
def _nearest_gang(tables: Tables, j: int, t: int, low: int, high: int, ideal: float) -> tuple[int, int]:
    """The cranes [first, stop) within [low, high) that can be job j's gang in period t, and begin nearest `ideal`."""
    stay = tables.stays[NOW, j]
    option = tables.options[stay.option]
    gang = tables.gangs[NOW, tables.jobs[j].gangs + t - stay.start]
    quay = tables.quays[option.quay]
    rail = tables.cells[quay.cells + t].rail
    begin, finish = working_span(tables, j)
    best = _FAR_OFF
    best_stop = 0
    for k in range(tables.rails[rail, LEFT, low].rank, tables.rails[rail, LEFT, high].rank - gang.size + 1):
        first, stop = tables.rails[rail, LEFT, k].crane, tables.rails[rail, LEFT, k + gang.size - 1].crane + 1
        fast = tables.rails[rail, LEFT, k + gang.size].rates - tables.rails[rail, LEFT, k].rates >= gang.rate - DUST
        lasts = option.kind != FIXED_CRANES or steady(tables, quay, LEFT, first, stop, begin, finish)
        if fast and lasts and abs(first - ideal) < abs(best - ideal):
            best = first
            best_stop = stop
    return best, best_stop


@entry
def name_cranes(given_tables: Tables, left_to_right: Array, ideals: Array) -> None:
    """Settle which cranes each gang is. A gang starts near its ideal crane, and moves as little as it can."""
    tables = by_reference(given_tables)
    for j in left_to_right:
        job = tables.jobs[j]
        stay = tables.stays[NOW, j]
        option = tables.options[stay.option]
        ideal = ideals[j]
        quay = tables.quays[option.quay]
        begin, finish = working_span(tables, j)
        step = max(1, finish - begin) if option.kind == FIXED_CRANES else 1
        for since in range(begin, finish, step):
            gang = tables.gangs[NOW, job.gangs + since - stay.start]
            first, stop = int(gang.low), int(gang.high)
            if gang.size == 0:
                continue
            if option.kind != PARKED:
                for t in range(since, since + step):
                    cell = quay.cells + t
                    if tables.cells[cell].stopped:
                        continue
                    to_the_right = tables.cells[cell].jobs - 1 - slot_at(tables, cell, stay.position)
                    first = max(first, tables.cells[cell].named)
                    stop = min(stop, quay.cranes - edge_after(tables, cell, t, RIGHT, to_the_right))
                first, stop = _nearest_gang(tables, j, since, first, stop, ideal)
            for t in range(since, since + step):
                named = tables.gangs[NOW, job.gangs + t - stay.start]
                named.first = first
                named.stop = stop
                tables.cells[quay.cells + t].named = stop
            ideal = first
