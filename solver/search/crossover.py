"""Recombine two plans. Where they differ in parts that do not touch, each part is taken from the cheaper."""

import numpy as np

from berthwise.solver.graphs import components
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.tolerances import DUST


def recombine(engine: Engine, a: Snapshot, b: Snapshot) -> Snapshot:
    """The cheaper plan, with each part of the other that improves it. So it costs no more than either."""
    base, donor = (a, b) if a.cost <= b.cost else (b, a)
    engine.load(base)
    gain = base.stays["cost"] - donor.stays["cost"]
    for part in _parts(engine, base, donor):
        if gain[part].sum() > DUST * engine.unit:
            engine.graft(part, donor)
    return engine.best()


def _parts(engine: Engine, a: Snapshot, b: Snapshot) -> list[list[int]]:
    """The jobs whose stays differ, in groups that share no time at a quay in either plan, and no connection."""
    differing = np.flatnonzero(a.stays != b.stays).tolist()
    options = engine.tables.options
    stays = sorted(
        (int(options["quay"][option]), start, end + int(options["hold"][option]), j)
        for plan in (a, b)
        for j, (_, option, _, start, end) in zip(differing, plan.stays[differing].tolist(), strict=True)
        if option >= 0
    )
    pairs = [(link.source, link.target) for link in engine.problem.links]
    # Sweep each quay in order of time, and chain the stays that overlap.
    last_quay = -1
    until = 0
    last = -1
    for quay, start, end, j in stays:
        if quay == last_quay and start < until:
            pairs.append((last, j))
            until = max(until, end)
        else:
            last_quay = quay
            until = end
        last = j
    return components(differing, pairs)
