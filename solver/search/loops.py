"""The kernels that Python calls: build a plan, anneal it, and name its cranes."""

import math

from berthwise.solver.search.dice import between, uniform
from berthwise.solver.search.gangs import need, output
from berthwise.solver.search.insert import insert, plain_taste
from berthwise.solver.search.jit import entry, inline, kernel
from berthwise.solver.search.rail import edge_after, pack, spare, steady
from berthwise.solver.search.recreate import recreate
from berthwise.solver.search.reference import by_reference
from berthwise.solver.search.ruin import ruin
from berthwise.solver.search.state import accept, begin_move, lift, position_cost, put, skip, slot_at, time_cost, undo
from berthwise.solver.search.tables import ANY, FIXED_CRANES, FOCUS, LIFTED, NOW, OUTSIDE, PARKED, VARIABLE, Array, Port
from berthwise.solver.search.wishes import gang_wish, last_end, timing_wish


@entry
def anneal(tables: Port, moves: int, hot: float, cold: float) -> None:
    """Make some moves around the jobs in focus while the temperature, in units, falls from `hot` to `cold`."""
    port = by_reference(tables)
    tally = port.tally[0]
    temperature, cooling = hot * tally.unit, (cold / hot) ** (1 / moves)
    for _ in range(moves if tally.focus else 0):
        cost = tally.cost
        ceiling = cost - temperature * math.log(1 - uniform(port)) + 1e-9 * tally.unit
        begin_move(port)
        seed = port.lists[FOCUS, between(port, 0, tally.focus - 1)]
        guessed = seed if ruin(port, seed) else ANY
        if recreate(port, ceiling, guessed):
            accept(port)
        else:
            undo(port, cost)
        temperature *= cooling


@inline
def _has_room(port: Port, j: int) -> bool:
    """Whether the quay and the clock allow the stay written in the job's row."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    option = port.options[stay.option]
    in_time = job.earliest <= stay.start <= job.last_start and stay.start < stay.end
    in_time = in_time and stay.end <= last_end(port, job, option, stay.position, stay.start)
    if (
        not (in_time and option.first <= stay.position <= option.last)
        or stay.end + option.hold >= port.tally[0].horizon
    ):
        return False
    for k in range(option.blocks, option.stop_block):
        block = port.blocks[k]
        if block.first <= stay.position <= block.last and block.start < stay.end and stay.start < block.end:
            return False
    base = port.quays[option.quay].cells
    for cell in range(base + stay.start, base + stay.end + option.hold):
        for slot in range(port.cells[cell].jobs):
            other = port.slots[cell, slot]
            if -port.jobs[other].length < port.stays[NOW, other].position - stay.position < job.length:
                return False
    return True


@inline
def _has_cranes(port: Port, j: int) -> bool:
    """Whether the gangs written in the job's row are to be had, keep the rules and do the work."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    option = port.options[stay.option]
    quay, work, left, right = port.quays[option.quay], 0.0, 0, port.quays[option.quay].cranes
    for t in range(stay.start, stay.end):
        gang = port.gangs[NOW, job.gangs + t - stay.start]
        low, high = spare(port, quay, t, stay.position, 0, quay.cranes)
        if option.kind == FIXED_CRANES:
            left, right = low, high = max(left, low), min(right, high)
        if gang.size and pack(port, j, t, 0, low) > high:
            return False
        if option.kind != PARKED:
            steady_size = option.kind == VARIABLE or gang.size == port.gangs[NOW, job.gangs].size
            if not (steady_size and option.min_size <= gang.size <= option.max_size):
                return False
            work += output(port, option, gang.size, gang.rate)
    return option.kind == PARKED or work >= need(option, stay.position) - 1e-7


@kernel
def _adopt(port: Port, j: int, stays: Array, gangs: Array) -> bool:
    """Place a lifted job as another plan has it, if that is valid here."""
    job, stay = port.jobs[j], port.stays[NOW, j]
    if stays[j].option < 0 or stays[j].end - stays[j].start > job.room:
        return False
    port.stays[NOW, j] = stays[j]
    option, used = port.options[stay.option], 0
    for k in range(job.gangs, job.gangs + stay.end - stay.start):
        port.gangs[NOW, k] = gangs[k]
        used += gangs[k].size
    welcome = not option.guest or port.quays[option.quay].guests < port.quays[option.quay].max_guests
    if not (welcome and (option.kind == OUTSIDE or (_has_room(port, j) and _has_cranes(port, j)))):
        stay.option = LIFTED
        return False
    stay.cost = option.fixed
    if option.kind != OUTSIDE:
        stay.cost += (
            position_cost(option, stay.position) + time_cost(job, stay.start, stay.end) + job.crane_period * used
        )
        stay.cost += option.size_rate * abs(gangs[job.gangs].size - option.planned_size)
        stay.cost += timing_wish(port, job, option, stay.start, stay.end) + gang_wish(
            port, job, stay.start, stay.end, NOW, job.gangs
        )
    put(port, j)
    return True


@entry
def load(tables: Port, stays: Array, gangs: Array, order: Array, first_fit: bool) -> None:
    """Start afresh from the stays that are valid, and insert the other jobs of `order` one by one."""
    port = by_reference(tables)
    tally = port.tally[0]
    begin_move(port)
    for j in range(len(port.jobs)):
        lift(port, j)
    tally.cost, tally.best = 0.0, math.inf
    for j in order:
        # A job that cannot move goes first, so that it need not find its place taken.
        if not _adopt(port, j, stays, gangs) and port.jobs[j].earliest == port.jobs[j].last_start:
            plain_taste(port)
            insert(port, j, port.jobs[j].skip)
    for j in order:
        if port.stays[NOW, j].option == LIFTED:
            job, taste = port.jobs[j], plain_taste(port)
            if first_fit:
                taste.first_fit, taste.start = 1, job.arrival
            if not insert(port, j, job.skip):
                skip(port, j)
    accept(port)


@entry
def graft(tables: Port, jobs: Array, stays: Array, gangs: Array) -> bool:
    """Take over some jobs' stays from another plan, if they fit and cost no more."""
    port = by_reference(tables)
    cost, whole = port.tally[0].cost, True
    begin_move(port)
    for j in jobs:
        lift(port, j)
    for j in jobs:
        if stays[j].option < 0:
            skip(port, j)
        elif not _adopt(port, j, stays, gangs):
            whole = False
    if whole and port.tally[0].cost <= cost:
        accept(port)
        return True
    undo(port, cost)
    return False


@inline
def _nearest_gang(port: Port, j: int, t: int, low: int, high: int, ideal: float) -> tuple[int, int]:
    stay = port.stays[NOW, j]
    option, gang = port.options[stay.option], port.gangs[NOW, port.jobs[j].gangs + t - stay.start]
    quay = port.quays[option.quay]
    rail, best, best_stop = port.cells[quay.cells + t].rail, -1000, 0
    for k in range(port.rails[rail, 0, low].rank, port.rails[rail, 0, high].rank - gang.size + 1):
        first, stop = port.rails[rail, 0, k].crane, port.rails[rail, 0, k + gang.size - 1].crane + 1
        fast = port.rails[rail, 0, k + gang.size].rates - port.rails[rail, 0, k].rates >= gang.rate - 1e-9
        lasts = option.kind != FIXED_CRANES or steady(port, quay, 0, first, stop, stay.start, stay.end)
        if fast and lasts and abs(first - ideal) < abs(best - ideal):
            best, best_stop = first, stop
    return best, best_stop


@entry
def name_cranes(tables: Port, left_to_right: Array, ideals: Array) -> None:
    """Settle which cranes each gang is. A gang starts near its ideal crane, and moves as little as it can."""
    port = by_reference(tables)
    for j in left_to_right:
        job, stay = port.jobs[j], port.stays[NOW, j]
        option, ideal = port.options[stay.option], ideals[j]
        quay = port.quays[option.quay]
        step = stay.end - stay.start if option.kind == FIXED_CRANES else 1
        for since in range(stay.start, stay.end, step):
            gang = port.gangs[NOW, job.gangs + since - stay.start]
            first, stop = int(gang.low), int(gang.high)
            if gang.size == 0:
                continue
            if option.kind != PARKED:
                for t in range(since, since + step):
                    cell = quay.cells + t
                    to_the_right = port.cells[cell].jobs - 1 - slot_at(port, cell, stay.position)
                    first = max(first, port.cells[cell].named)
                    stop = min(stop, quay.cranes - edge_after(port, cell, t, 1, to_the_right))
                first, stop = _nearest_gang(port, j, since, first, stop, ideal)
            for t in range(since, since + step):
                named = port.gangs[NOW, job.gangs + t - stay.start]
                named.first, named.stop, port.cells[quay.cells + t].named = first, stop, stop
            ideal = first
