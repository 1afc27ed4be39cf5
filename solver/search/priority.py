"""Build a plan from an order of priority: the step that the papers' IGA and SWO repeat."""

from berthwise.solver.compiled.jit import entry, kernel
from berthwise.solver.compiled.reference import by_reference
from berthwise.solver.search.insert import insert, no_bias
from berthwise.solver.search.state import accept, begin_move, lift, skip
from berthwise.solver.search.tables import NOW, Array, Tables
from berthwise.solver.tolerances import DUST


@kernel
def _construct(tables: Tables, order: Array, caps: Array, buffers: Array, kept: int) -> float:
    """Insert the jobs one by one, each at its best berth. The first `kept` are in place already."""
    begin_move(tables)
    for k in range(kept, len(order)):
        lift(tables, order[k])
    if kept == 0:
        tables.tally[0].cost = 0.0
    for k in range(kept, len(order)):
        j = order[k]
        bias = no_bias(tables)
        bias.cap = caps[j]
        bias.buffer = buffers[j]
        if not insert(tables, j, tables.jobs[j].skip):
            skip(tables, j)
    accept(tables)
    return tables.tally[0].cost


@entry
def line_up(given_tables: Tables, order: Array, caps: Array, buffers: Array, swaps: int) -> float:
    """The cost of the plan that an order builds, with each job's gang capped and its buffer prescribed.

    Up to `swaps` times, the order is improved in place by the best swap that lets a dearer job pass the one before it.
    """
    tables = by_reference(given_tables)
    best = _construct(tables, order, caps, buffers, 0)
    for _ in range(swaps):
        pick = -1
        for k in range(len(order)):
            tables.keys[k] = tables.stays[NOW, order[k]].cost
        for k in range(len(order) - 2, -1, -1):
            if tables.keys[k + 1] > tables.keys[k]:
                order[k], order[k + 1] = order[k + 1], order[k]
                cost = _construct(tables, order, caps, buffers, k)
                order[k], order[k + 1] = order[k + 1], order[k]
                if cost < best - DUST:
                    best = cost
                    pick = k
        if pick < 0:
            break
        order[pick], order[pick + 1] = order[pick + 1], order[pick]
        _construct(tables, order, caps, buffers, 0)
    return best
