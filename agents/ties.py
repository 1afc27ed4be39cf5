"""Connections between terminals. Each side tells only the time at its own end, as a tie."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from berthwise.protocol.messages import Tie
from berthwise.solver.grid.problem import Elsewhere
from berthwise.solver.model.parts import Connection


def ties(connections: Iterable[Connection], times: Mapping[str, tuple[float, float]]) -> tuple[Tie, ...]:
    """The connections that have just one of their calls in `times`."""
    costs: dict[tuple[str, str, float], float] = defaultdict(float)
    for link in connections:
        if (link.source in times) != (link.target in times):
            costs[link.source, link.target, link.hours] += link.cost
    return tuple(
        Tie(source=source, target=target, hours=hours, cost=cost, outgoing=source in times, time=time)
        for (source, target, hours), cost in sorted(costs.items())
        for time in [times[source][1] if source in times else times[target][0]]
    )


def elsewhere(others: Iterable[Tie]) -> Elsewhere:
    """What other terminals' ties say of their calls' times. Later ties override earlier ones."""
    known: dict[str, tuple[float | None, float | None]] = {}
    for tie in others:
        start, end = known.get(name := tie.source if tie.outgoing else tie.target, (None, None))
        known[name] = (start, tie.time) if tie.outgoing else (tie.time, end)
    return known


def missed(ties: Mapping[str, Iterable[Tie]]) -> dict[str, float]:
    """What each terminal bears for connections between terminals: those from its calls that are missed."""
    starts = {(t.source, t.target, t.hours): t.time for own in ties.values() for t in own if not t.outgoing}
    return {
        terminal: math.fsum(
            tie.cost
            for tie in own
            if tie.outgoing and tie.time + tie.hours > starts.get((tie.source, tie.target, tie.hours), math.inf) + 1e-6
        )
        for terminal, own in ties.items()
    }
