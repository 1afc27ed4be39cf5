"""Each job's cheapest stay when quay and cranes are not scarce but have a price. `lagrange` sets the prices.

Every simplification here may only lower a cost, or the result would be no bound: gangs work at the pace of the fastest
cranes, connections are free, and vessels need no gates, tugs or shifts.
 The cheapest stay so far is in `tables.choice`, whose `score` holds its gang's size.
"""

import math
from typing import NamedTuple

from berthwise.solver.compiled.jit import entry, inline, kernel
from berthwise.solver.compiled.reference import by_reference
from berthwise.solver.search.gangs import need
from berthwise.solver.search.state import position_cost, time_cost
from berthwise.solver.search.tables import OUTSIDE, PARKED, TIMED, VARIABLE, Array, Row, Tables
from berthwise.solver.tolerances import SLACK


class Prices(NamedTuple):
    """The rents, in the form that the kernels read. Only the first periods and each `stride`-th position have one."""

    area: Array  # by quay, period and position: the sum of all prices before both
    cranes: Array  # by quay and period, with a zero at the end
    guests: Array
    fastest: Array  # like `Tables.yields`, for the fastest gang of each size
    stride: int


class Demand(NamedTuple):
    """What the cheapest stays use of all that has a price. Where it exceeds the capacity, the price must rise."""

    corners: Array  # summed along periods and positions, this gives the jobs on each priced spot
    cranes: Array
    guests: Array


@inline
def _corners(prices: Prices, job: Row, option: Row, position: int, start: int, end: int) -> tuple[int, int, int, int]:
    """The priced periods [t0, t1) and points [x0, x1) that a stay covers, in that order."""
    periods = prices.area.shape[1] - 1
    points = prices.area.shape[2] - 1
    stride = prices.stride
    left, right = (position + stride - 1) // stride, (position + job.length + stride - 1) // stride
    return min(start, periods), min(end + option.hold, periods), min(left, points), min(right, points)


@inline
def _crane_price(prices: Prices, job: Row, option: Row, t: int) -> float:
    """What one crane costs the job in period t, rent included."""
    return job.crane_period + prices.cranes[option.quay, min(t, prices.cranes.shape[1] - 1)]


@inline
def _best_size(prices: Prices, option: Row, price: float, worth: float) -> int:
    """The gang that pays best in a period, if a unit of work is `worth` so much."""
    best = option.min_size
    for size in range(best + 1, option.max_size + 1):
        more_work = prices.fastest[option.yields + size] - prices.fastest[option.yields + best]
        if price * (size - best) < worth * more_work:
            best = size
    return best


@kernel
def _try_positions(
    tables: Tables, prices: Prices, job: Row, o: int, start: int, end: int, size: int, worth: float, base: float
) -> None:
    """Try every position for a stay. `size` is the gang, or its limit if it may vary. `base` is the cost so far."""
    option = tables.options[o]
    choice = tables.choice[0]
    most_work = (end - start) * prices.fastest[option.yields + size] if option.kind != PARKED else math.inf
    for position in range(option.first, option.last + 1):
        cost = base + position_cost(option, position) + worth * need(option, position)
        if cost < choice.cost and need(option, position) <= most_work + SLACK:
            t0, t1, x0, x1 = _corners(prices, job, option, position, start, end)
            area = prices.area
            q = option.quay
            cost += area[q, t1, x1] - area[q, t0, x1] - area[q, t1, x0] + area[q, t0, x0]
            if cost < choice.cost:
                for k in range(option.blocks, option.stop_block):
                    block = tables.blocks[k]
                    if block.first <= position <= block.last and block.start < end and start < block.end:
                        cost = math.inf
            if cost < choice.cost:
                choice.option = o
                choice.position = position
                choice.start = start
                choice.end = end
                choice.cost = cost
                choice.score = size


@inline
def _try_stay(tables: Tables, prices: Prices, job: Row, o: int, start: int, end: int, base: float) -> None:
    """Price the cranes for a stay over [start, end), and then try its positions."""
    option = tables.options[o]
    periods = end - start
    rent = 0.0
    for t in range(start, end):
        rent += _crane_price(prices, job, option, t)
    least = need(option, min(max(option.preferred, option.first), option.last))
    most = max(need(option, option.first), need(option, option.last))
    if option.kind == PARKED:
        # A crane that is broken anyway takes no capacity, so maintenance pays only at a quay without outages.
        paid = 0.0 if tables.quays[option.quay].outages else rent
        _try_positions(tables, prices, job, o, start, end, 0, 0.0, base + paid)
    elif option.kind == TIMED:
        _try_positions(tables, prices, job, o, start, end, 0, 0.0, base)
    elif option.kind != VARIABLE:
        for size in range(option.min_size, option.max_size + 1):
            pace = prices.fastest[option.yields + size]
            if periods * pace >= least - SLACK and (periods == 1 or (periods - 1) * pace < most):
                _try_positions(tables, prices, job, o, start, end, size, 0.0, base + rent * size)
    else:
        # Whatever a unit of work is taken to be worth, this gives a lower bound on the cranes' cost.
        worth = 0.0
        for size in range(option.min_size, option.max_size):
            pace = prices.fastest[option.yields + size]
            faster = prices.fastest[option.yields + size + 1]
            if periods * pace < least and pace < faster:
                worth = rent / periods / (faster - pace)
        for t in range(start, end):
            price = _crane_price(prices, job, option, t)
            size = _best_size(prices, option, price, worth)
            base += price * size - worth * prices.fastest[option.yields + size]
        if base + worth * least + option.least_position_cost < tables.choice[0].cost:
            _try_positions(tables, prices, job, o, start, end, option.max_size, worth, base)


@kernel
def _cheapest(tables: Tables, prices: Prices, job: Row, o: int) -> None:
    """Try every start and end of one option that could beat the cheapest stay so far."""
    option = tables.options[o]
    choice = tables.choice[0]
    fixed = option.fixed + option.guest * prices.guests[option.quay]
    if option.kind == OUTSIDE:
        if fixed < choice.cost:
            choice.option = o
            choice.cost = fixed
        return
    floor = fixed + option.least_position_cost
    calm = max(prices.area.shape[1], tables.quays[option.quay].busy_until)
    for start in range(job.earliest, min(job.last_start, calm) + 1):
        if start >= job.arrival and floor + time_cost(job, start, start + option.shortest) >= choice.cost:
            return
        pauses = calm - start if option.kind == VARIABLE and option.min_size == 0 else 0
        for end in range(start + option.shortest, min(job.last_end, start + option.longest + pauses) + 1):
            timing = time_cost(job, start, end)
            if floor + timing >= choice.cost:
                break
            _try_stay(tables, prices, job, o, start, end, fixed + timing)


@entry
def relax(given_tables: Tables, given: Prices, demand: Demand) -> float:
    """The sum of the jobs' cheapest stays, or minus infinity if a job has none. Adds what they use to `demand`."""
    tables = by_reference(given_tables)
    prices = by_reference(given)
    total = 0.0
    for j in range(len(tables.jobs)):
        job = tables.jobs[j]
        choice = tables.choice[0]
        choice.cost = math.inf
        for o in range(job.options, job.stop_option):
            _cheapest(tables, prices, job, o)
        if choice.cost == math.inf:
            return -math.inf
        option = tables.options[choice.option]
        total += choice.cost
        demand.guests[option.quay] += option.guest
        if option.kind == OUTSIDE:
            continue
        t0, t1, x0, x1 = _corners(prices, job, option, choice.position, choice.start, choice.end)
        for t, x, sign in ((t0, x0, 1), (t1, x0, -1), (t0, x1, -1), (t1, x1, 1)):
            demand.corners[option.quay, t, x] += sign
        for t in range(t0, min(choice.end, t1)):
            size = choice.score
            if option.kind == PARKED:
                size = 0 if tables.quays[option.quay].outages else 1
            elif option.kind == VARIABLE:
                size = _even_size(prices, option, need(option, choice.position) / (choice.end - choice.start))
            demand.cranes[option.quay, t] += size
    return total


@inline
def _even_size(prices: Prices, option: Row, pace: float) -> float:
    """The gang, in fractions of a crane, that works at this pace."""
    for size in range(option.min_size, option.max_size):
        slower = prices.fastest[option.yields + size]
        faster = prices.fastest[option.yields + size + 1]
        if pace <= faster and slower < faster:
            return size + max(0.0, pace - slower) / (faster - slower)
    return option.max_size
