"""What the recoverable model adds to the search: costs that come from other plans, and a week that repeats."""

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.state import berthed, clash
from berthwise.solver.search.tables import AT_END, AT_START, AT_UNTIL, BY_SIZE, NOW, Row, Tables


@inline
def has_extra_costs(tables: Tables) -> bool:
    """Whether `tables.extra_costs` is in use. They may fall with time, so no start or length can be passed over."""
    return len(tables.extra_costs) > 0


@inline
def extra_cost(tables: Tables, job: Row, t: int, column: int) -> float:
    """One of a job's extra costs in period t. The table's last period stands for all later ones."""
    return tables.extra_costs[job.number, min(t - job.origin, tables.extra_costs.shape[1] - 1), column]


@inline
def extra_timing_cost(tables: Tables, job: Row, option: Row, start: int, end: int) -> float:
    """The extra costs of a stay's start, its end, and the end of its buffer."""
    if not has_extra_costs(tables):
        return 0.0
    return (
        extra_cost(tables, job, start, AT_START)
        + extra_cost(tables, job, end, AT_END)
        + extra_cost(tables, job, end + option.buffer, AT_UNTIL)
    )


@inline
def extra_gang_cost(tables: Tables, job: Row, start: int, end: int, row: int, at: int) -> float:
    """The extra costs of a stay's gangs, which are in this `row` of `tables.gangs` from column `at`."""
    cost = 0.0
    if has_extra_costs(tables):
        for i in range(end - start):
            cost += extra_cost(tables, job, start + i, BY_SIZE + tables.gangs[row, at + i].size)
    return cost


@kernel
def _within_cycle(tables: Tables, job: Row, option: Row, position: int, start: int) -> int:
    """The last end that frees the stretch before its first vessel is back in the next cycle, or 0 if none does."""
    cycle = tables.tally[0].cycle
    first = start
    for other in range(len(tables.jobs)):
        if other != job.number and berthed(tables, other) and tables.jobs[other].crane < 0:
            stay = tables.stays[NOW, other]
            theirs = tables.options[stay.option]
            if theirs.quay == option.quay and clash(tables, job, option, position, other):
                if stay.end + theirs.hold - cycle > start:
                    return 0
                first = min(first, stay.start)
    return first + cycle - option.hold


@inline
def last_end(tables: Tables, job: Row, option: Row, position: int, start: int) -> int:
    """The period by which a stay must be over, obstacles aside."""
    limit = min(job.last_end, start + job.room, job.last_sum - start)
    if tables.tally[0].cycle and job.crane < 0:
        return min(limit, _within_cycle(tables, job, option, position, start))
    return limit
