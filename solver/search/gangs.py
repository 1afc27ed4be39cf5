"""Find cranes for a job at a given berth.

`by_period`, `for_whole_stay` and `for_maintenance` write gangs to row TRIAL, from column 0, and return the length of
the work, which leaves out mooring and waits. A length of 0 means failure.
`trim` and `release_fast_cranes` then give back what the work does not need.

The *surplus* is the work that the gangs would do beyond the need. An option is *rated* if its cranes differ in rate,
so that a gang's output depends on which they are.
"""

import math
from typing import NamedTuple

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.extra_costs import extra_cost, has_extra_costs
from berthwise.solver.search.rail import extreme_rate, spare, steady, working
from berthwise.solver.search.state import lift, put, working_span
from berthwise.solver.search.tables import BY_SIZE, LEFT, NOW, PARKED, TIMED, TRIAL, Row, Tables
from berthwise.solver.tolerances import WORK_TOLERANCE

#: A rate that no gang has, so that `extreme_rate` answers with the fastest.
FASTEST = math.inf
#: In `trim`, the weight of a unit of saving on extra costs. It is large, so that the bias only breaks ties.
_SAVING_WEIGHT = 1e3
#: A saving above this is no loss, but for rounding.
_NO_LOSS = -1e-12


class Berth(NamedTuple):
    """Where and when a job is on trial, and the cranes that it may draw on there."""

    position: int
    start: int  # of the work, after mooring
    limit: int  # the last possible end of the work, before unmooring
    low: int  # cranes [low, high) reach the vessel
    high: int


@inline
def need(option: Row, position: int) -> float:
    """The work that a job takes at this position, less what a solver may leave undone."""
    return option.work + option.extra_work * abs(position - option.preferred) - WORK_TOLERANCE


@inline
def output(tables: Tables, option: Row, size: int, rate: float) -> float:
    """The work that a gang does in one period. Its summed `rate` counts only if the option is rated."""
    return tables.yields[option.yields + size] * (rate if option.rated else 1.0)


@inline
def _write(tables: Tables, period: int, size: int, rate: float, low: int, high: int) -> Row:
    """Set the gang on trial for a period of the stay, and return it."""
    gang = tables.gangs[TRIAL, period]
    gang.size = size
    gang.rate = rate
    gang.low = low
    gang.high = high
    return gang


@inline
def least_work(option: Row) -> int:
    """The fewest periods between mooring and unmooring."""
    return option.shortest - option.mooring - option.unmooring


@inline
def can_park(tables: Tables, cell: Row, crane: int) -> bool:
    """Whether a crane can be taken out of a period's count: one is free or unmanned, or it is broken anyway."""
    return cell.unmanned > 0 or cell.free >= working(tables, cell.rail, crane, crane + 1)


@inline
def soonest(tables: Tables, option: Row, start: int, limit: int) -> int:
    """A lower bound on the periods that work from `start` takes at any position, or 0 if it cannot end by `limit`.

    It looks only at the number of free cranes, so it rules out a start before any position is tried.
    """
    if option.rated or option.kind == PARKED or option.kind == TIMED:
        return least_work(option)
    base = tables.quays[option.quay].cells
    work = option.work - WORK_TOLERANCE
    for t in range(start, limit):
        if tables.cells[base + t].stopped:
            continue
        size = min(option.max_size, tables.cells[base + t].free)
        if size < option.min_size:
            break
        work -= tables.yields[option.yields + size]
        if work <= 0:
            return max(least_work(option), t - start + 1)
    return 0


@kernel
def make_way(tables: Tables, j: int, since: int, until: int) -> None:
    """Move a vessel's crane work out of [since, until), into the rest of its stay, as far as cranes are free there."""
    job = tables.jobs[j]
    stay = tables.stays[NOW, j]
    o = stay.option
    option = tables.options[o]
    at = job.gangs - stay.start
    base = tables.quays[option.quay].cells
    surplus = -need(option, stay.position)
    begin, finish = working_span(tables, j)
    if option.min_size == 0:  # it may work in any period between mooring and unmooring
        begin = stay.start + option.mooring
        finish = stay.end - option.unmooring
    lift(tables, j)
    for t in range(stay.start, stay.end):
        surplus += output(tables, option, tables.gangs[NOW, at + t].size, 0.0)
    while True:
        # Give up a crane where the gang is largest inside the span, and take one where it is smallest outside.
        give = -1
        most = option.min_size
        take = -1
        least = option.max_size
        for t in range(begin, finish):
            size = tables.gangs[NOW, at + t].size
            cell = tables.cells[base + t]
            if since <= t < until:
                if size > most:
                    give = t
                    most = size
            elif size < min(least, cell.free) and not cell.parked:
                take = t
                least = size
        loss = output(tables, option, most, 0.0) - output(tables, option, most - 1, 0.0) if give >= 0 else 0.0
        gain = output(tables, option, least + 1, 0.0) - output(tables, option, least, 0.0) if take >= 0 else 0.0
        if give < 0 or surplus + gain < loss:
            break
        if surplus < loss:
            tables.gangs[NOW, at + take].size += 1
            surplus += gain
            stay.cost += job.crane_period
        tables.gangs[NOW, at + give].size -= 1
        surplus -= loss
        stay.cost -= job.crane_period
    stay.option = o
    put(tables, j)


@inline
def by_period(tables: Tables, option: Row, berth: Berth, least: int, most: int, at_least: int) -> tuple[int, float]:
    """Take as many cranes as each period has to spare. Returns the periods and the surplus of work."""
    quay = tables.quays[option.quay]
    surplus = -need(option, berth.position)
    for t in range(berth.start, berth.limit):
        cell = tables.cells[quay.cells + t]
        if cell.stopped:
            _write(tables, t - berth.start, 0, 0.0, berth.low, berth.high)
            continue
        size = min(most, cell.free)
        low = berth.low
        high = berth.high
        if size >= least and (quay.railed or cell.parked):
            low, high = spare(tables, quay, t, berth.position, low, high)
            size = min(size, working(tables, cell.rail, low, high))
        if size < least:
            break
        rate = extreme_rate(tables, cell.rail, low, high, size, FASTEST) if option.rated else 0.0
        gang = _write(tables, t - berth.start, size, rate, berth.low, berth.high)
        gang.first = low
        gang.stop = high
        surplus += output(tables, option, size, rate)
        if surplus >= 0 and t - berth.start + 1 >= at_least:
            return t - berth.start + 1, surplus
    return 0, 0.0


@inline
def fewest_crane_periods(tables: Tables, option: Row, position: int, periods: int) -> int:
    """A lower bound on the crane-periods of a stay: the work spread evenly, which interference makes cheapest."""
    if option.rated:
        return periods * option.min_size + 1
    work = need(option, position)
    for size in range(option.min_size + 1, option.max_size + 1):
        less = output(tables, option, size - 1, 0.0)
        more = output(tables, option, size, 0.0)
        if periods * less < work <= periods * more:
            return periods * (size - 1) + math.ceil((work - periods * less) / (more - less))
    return periods * option.min_size


@kernel
def trim(tables: Tables, job: Row, option: Row, start: int, periods: int, surplus: float) -> int:
    """Give back cranes that the work does not need, where the bias says. Returns the crane-periods left."""
    bias = tables.bias[0]
    base = tables.quays[option.quay].cells + start
    while True:
        pick = -1
        pick_key = -math.inf
        pick_rate = 0.0
        pick_loss = 0.0
        used = 0
        for i in range(periods):
            gang = tables.gangs[TRIAL, i]
            cell = tables.cells[base + i]
            used += gang.size
            key = bias.level * gang.size + bias.lean * i - bias.crowd * (cell.free - gang.size)
            if gang.size and has_extra_costs(tables):
                column = BY_SIZE + gang.size
                saving = (
                    job.crane_period
                    + extra_cost(tables, job, start + i, column)
                    - extra_cost(tables, job, start + i, column - 1)
                )
                key = key + _SAVING_WEIGHT * saving / tables.tally[0].unit if saving > _NO_LOSS else -math.inf
            if gang.size > option.min_size and key > pick_key:
                rate = 0.0
                if option.rated:
                    rate = extreme_rate(tables, cell.rail, gang.first, gang.stop, gang.size - 1, FASTEST)
                loss = output(tables, option, gang.size, gang.rate) - output(tables, option, gang.size - 1, rate)
                if loss <= surplus:
                    pick = i
                    pick_key = key
                    pick_rate = rate
                    pick_loss = loss
        if pick < 0:
            return used
        tables.gangs[TRIAL, pick].size -= 1
        tables.gangs[TRIAL, pick].rate = pick_rate
        surplus -= pick_loss


@kernel
def release_fast_cranes(tables: Tables, option: Row, berth: Berth, periods: int) -> None:
    """Make do with slower cranes where the work allows, which leaves the neighbours more room."""
    surplus = -need(option, berth.position)
    base = tables.quays[option.quay].cells + berth.start
    for i in range(periods):
        surplus += output(tables, option, tables.gangs[TRIAL, i].size, tables.gangs[TRIAL, i].rate)
    for k in range(periods):
        i = periods - 1 - k if tables.bias[0].lean > 0 else k
        gang = tables.gangs[TRIAL, i]
        if gang.size:
            factor = tables.yields[option.yields + gang.size]
            rate = extreme_rate(
                tables, tables.cells[base + i].rail, gang.first, gang.stop, gang.size, gang.rate - surplus / factor
            )
            surplus -= (gang.rate - rate) * factor
            gang.rate = rate


@inline
def enough_free(tables: Tables, quay: Row, start: int, end: int, size: int) -> bool:
    """Whether `size` cranes are idle throughout [start, end), stops aside. It is a quick first test."""
    for t in range(start, end):
        cell = tables.cells[quay.cells + t]
        if cell.free < size and not cell.stopped:
            return False
    return True


@inline
def can_hold(tables: Tables, option: Row, end: int, size: int) -> bool:
    """Whether the buffer after a stay can keep a gang of this size free, where buffers do that."""
    base = tables.quays[option.quay].cells
    for t in range(end, end + option.held):  # noqa: SIM110 (Numba has no generator expressions)
        if tables.cells[base + t].free < size:
            return False
    return True


@kernel
def for_whole_stay(tables: Tables, option: Row, berth: Berth, size: int) -> int:
    """Find the slowest cranes that can stay with the vessel throughout its shortest stay. Returns the periods."""
    quay = tables.quays[option.quay]
    work = need(option, berth.position)
    rail = tables.cells[quay.cells + berth.start].rail
    low = berth.low
    high = berth.high
    periods = 0  # of work
    for t in range(berth.start, berth.limit):
        if tables.cells[quay.cells + t].stopped:
            continue
        if tables.cells[quay.cells + t].free < size:
            return 0
        low, high = spare(tables, quay, t, berth.position, low, high)
        if size and working(tables, rail, low, high) < size:
            return 0
        periods += 1
        slowest = math.inf
        if not option.rated and periods * output(tables, option, size, 0.0) < work:
            continue
        for k in range(tables.rails[rail, LEFT, low].rank, tables.rails[rail, LEFT, high].rank - size + 1):
            rate = tables.rails[rail, LEFT, k + size].rates - tables.rails[rail, LEFT, k].rates if option.rated else 0.0
            if rate < slowest and periods * output(tables, option, size, rate) >= work:
                first, stop = (
                    tables.rails[rail, LEFT, k].crane,
                    tables.rails[rail, LEFT, max(0, k + size - 1)].crane + 1,
                )
                if not quay.outages or steady(tables, quay, LEFT, first, stop, berth.start, t + 1):
                    slowest = rate
        if slowest < math.inf:
            for i in range(t - berth.start + 1):
                at_work = 0 if tables.cells[quay.cells + berth.start + i].stopped else 1
                _write(tables, i, size * at_work, slowest * at_work, berth.low, berth.high)
            return t - berth.start + 1
    return 0


@kernel
def for_maintenance(tables: Tables, option: Row, berth: Berth, crane: int) -> int:
    """Take one given crane for the whole of its maintenance, if the neighbours can spare it. Returns the periods."""
    if berth.start + option.shortest > berth.limit:
        return 0
    for i in range(option.shortest):
        low, high = spare(tables, tables.quays[option.quay], berth.start + i, berth.position, crane, crane + 1)
        cell = tables.cells[tables.quays[option.quay].cells + berth.start + i]
        if low >= high or not can_park(tables, cell, crane):
            return 0
        _write(tables, i, 1, 0.0, crane, crane + 1)
    return option.shortest


@inline
def crane_periods(tables: Tables, periods: int) -> int:
    """The sum of the gangs on trial."""
    used = 0
    for i in range(periods):
        used += tables.gangs[TRIAL, i].size
    return used
