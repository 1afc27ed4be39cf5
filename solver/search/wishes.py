"""What the recoverable model adds to the search: costs that come from other plans, and a week that repeats."""

from berthwise.solver.search.jit import inline, kernel
from berthwise.solver.search.state import berthed
from berthwise.solver.search.tables import AT_END, AT_START, AT_UNTIL, BY_SIZE, NOW, Port, Row


@inline
def wishful(port: Port) -> bool:
    """Whether `port.wishes` is in use. Its costs may fall with time, so no start or length can be passed over."""
    return len(port.wishes) > 0


@inline
def wish(port: Port, job: Row, t: int, column: int) -> float:
    return port.wishes[job.number, min(t - job.origin, port.wishes.shape[1] - 1), column]


@inline
def timing_wish(port: Port, job: Row, option: Row, start: int, end: int) -> float:
    if not wishful(port):
        return 0.0
    return (
        wish(port, job, start, AT_START) + wish(port, job, end, AT_END) + wish(port, job, end + option.buffer, AT_UNTIL)
    )


@inline
def gang_wish(port: Port, job: Row, start: int, end: int, row: int, at: int) -> float:
    cost = 0.0
    for i in range(end - start if wishful(port) else 0):
        cost += wish(port, job, start + i, BY_SIZE + port.gangs[row, at + i].size)
    return cost


@kernel
def _within_cycle(port: Port, job: Row, option: Row, position: int, start: int) -> int:
    cycle, first = port.tally[0].cycle, start
    for other in range(len(port.jobs)):
        if other != job.number and berthed(port, other) and port.jobs[other].crane < 0:
            stay = port.stays[NOW, other]
            theirs = port.options[stay.option]
            if theirs.quay == option.quay and -port.jobs[other].length < stay.position - position < job.length:
                if stay.end + theirs.hold - cycle > start:
                    return 0
                first = min(first, stay.start)
    return first + cycle - option.hold


@inline
def last_end(port: Port, job: Row, option: Row, position: int, start: int) -> int:
    """By when a stay must be over, obstacles aside."""
    limit = min(job.last_end, start + job.room, job.last_sum - start)
    if port.tally[0].cycle and job.crane < 0:
        return min(limit, _within_cycle(port, job, option, position, start))
    return limit
