"""What the recoverable model adds to the search: costs that come from other plans, and a week that repeats."""

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.state import berthed
from berthwise.solver.search.tables import AT_END, AT_START, AT_UNTIL, BY_SIZE, NOW, Row, Tables


@inline
def has_extra_costs(tables: Tables) -> bool:
    """Whether `port.wishes` is in use. Its costs may fall with time, so no start or length can be passed over."""
    return len(tables.extra_costs) > 0


@inline
def extra_cost(tables: Tables, job: Row, t: int, column: int) -> float:
    return tables.extra_costs[job.number, min(t - job.origin, tables.extra_costs.shape[1] - 1), column]


@inline
def extra_timing_cost(tables: Tables, job: Row, option: Row, start: int, end: int) -> float:
    if not has_extra_costs(tables):
        return 0.0
    return (
        extra_cost(tables, job, start, AT_START)
        + extra_cost(tables, job, end, AT_END)
        + extra_cost(tables, job, end + option.buffer, AT_UNTIL)
    )


@inline
def extra_gang_cost(tables: Tables, job: Row, start: int, end: int, row: int, at: int) -> float:
    cost = 0.0
    for i in range(end - start if has_extra_costs(tables) else 0):
        cost += extra_cost(tables, job, start + i, BY_SIZE + tables.gangs[row, at + i].size)
    return cost


@kernel
def _within_cycle(tables: Tables, job: Row, option: Row, position: int, start: int) -> int:
    cycle, first = tables.tally[0].cycle, start
    for other in range(len(tables.jobs)):
        if other != job.number and berthed(tables, other) and tables.jobs[other].crane < 0:
            stay = tables.stays[NOW, other]
            theirs = tables.options[stay.option]
            if theirs.quay == option.quay and -tables.jobs[other].length < stay.position - position < job.length:
                if stay.end + theirs.hold - cycle > start:
                    return 0
                first = min(first, stay.start)
    return first + cycle - option.hold


@inline
def last_end(tables: Tables, job: Row, option: Row, position: int, start: int) -> int:
    """By when a stay must be over, obstacles aside."""
    limit = min(job.last_end, start + job.room, job.last_sum - start)
    if tables.tally[0].cycle and job.crane < 0:
        return min(limit, _within_cycle(tables, job, option, position, start))
    return limit
