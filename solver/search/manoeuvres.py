"""When a vessel can berth and leave: the gates must be open, and the tugs free."""

from berthwise.solver.compiled.jit import inline, kernel
from berthwise.solver.search.tables import Row, Tables


@kernel
def can_berth(tables: Tables, option: Row, start: int) -> bool:
    """Whether a lifted job could berth at the start of a period."""
    if option.tugs_in:
        for t in range(start, start + tables.tally[0].tug_periods):
            if tables.tugs[t] < option.tugs_in:
                return False
    return tables.gates[option.gate_in, start] > 0


@kernel
def first_departure(tables: Tables, option: Row, start: int, ready: int, limit: int) -> int:
    """The first period from `ready` at which a lifted job that berths at `start` could leave, or `limit` + 1."""
    periods = tables.tally[0].tug_periods
    for end in range(ready, limit + 1):
        free = tables.gates[option.gate_out, end] > 0
        for t in range(end, end + periods):
            still_berthing = option.tugs_in if t < start + periods else 0
            free = free and tables.tugs[t] >= option.tugs_out + still_berthing
        if free:
            return end
    return limit + 1


@inline
def departure(tables: Tables, option: Row, start: int, finish: int, limit: int) -> int:
    """When a stay ends whose work is over at `finish`: after unmooring, and any wait. Past `limit` if it cannot."""
    ready = finish + option.unmooring
    return first_departure(tables, option, start, ready, limit) if option.gate_out or option.tugs_out else ready
