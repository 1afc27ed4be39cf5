"""Build a plan from an order of priority: the step that the papers' IGA and SWO repeat."""

from berthwise.solver.search.insert import insert, plain_taste
from berthwise.solver.search.jit import entry, kernel
from berthwise.solver.search.reference import by_reference
from berthwise.solver.search.state import accept, begin_move, lift, skip
from berthwise.solver.search.tables import NOW, Array, Port


@kernel
def _construct(port: Port, order: Array, caps: Array, buffers: Array, kept: int) -> float:
    """Insert the jobs one by one, each at its best berth. The first `kept` are in place already."""
    begin_move(port)
    for k in range(kept, len(order)):
        lift(port, order[k])
    if kept == 0:
        port.tally[0].cost = 0.0
    for k in range(kept, len(order)):
        j, taste = order[k], plain_taste(port)
        taste.cap, taste.buffer = caps[j], buffers[j]
        if not insert(port, j, port.jobs[j].skip):
            skip(port, j)
    accept(port)
    return port.tally[0].cost


@entry
def line_up(tables: Port, order: Array, caps: Array, buffers: Array, swaps: int) -> float:
    """The cost of an order, after up to `swaps` times the best swap that lets a dearer job pass the one before it."""
    port = by_reference(tables)
    best = _construct(port, order, caps, buffers, 0)
    for _ in range(swaps):
        pick = -1
        for k in range(len(order)):
            port.keys[k] = port.stays[NOW, order[k]].cost
        for k in range(len(order) - 2, -1, -1):
            if port.keys[k + 1] > port.keys[k]:
                order[k], order[k + 1] = order[k + 1], order[k]
                cost = _construct(port, order, caps, buffers, k)
                order[k], order[k + 1] = order[k + 1], order[k]
                if cost < best - 1e-9:
                    best, pick = cost, k
        if pick < 0:
            break
        order[pick], order[pick + 1] = order[pick + 1], order[pick]
        _construct(port, order, caps, buffers, 0)
    return best
