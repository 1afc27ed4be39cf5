"""A terminal's rail and a call's bays, with the defaults filled in."""

import math
from collections.abc import Iterator
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from berthwise.solver.model import limits
from berthwise.solver.model.keys import CaseKeys
from berthwise.solver.model.parts import Bay, Call, Crane, Terminal

EPS = 1e-6
#: Metres between the bays of a call that lists none.
SPACING = 30.0


class Rail(NamedTuple):
    safety: float
    lows: list[float]  # how far each crane can go, if its neighbours give way
    highs: list[float]
    starts: list[float]


def rail_of(terminal: Terminal) -> Rail:
    cranes, count = terminal.cranes, len(terminal.cranes)
    safety = terminal.safety or max(crane.width for crane in cranes)
    reaches = [terminal.span(crane.reach) for crane in cranes]
    lows = list(accumulate((left for left, _ in reaches), lambda before, own: max(own, before + safety)))
    rights = (min(right, terminal.quay) for _, right in reversed(reaches))
    highs = list(accumulate(rights, lambda after, own: min(own, after - safety)))[::-1]
    spread = (min(max(round((k + 0.5) * terminal.quay / count), lows[k]), highs[k]) for k in range(count))
    usual = accumulate(spread, lambda before, own: max(own, before + safety))
    return Rail(
        safety, lows, highs, [x if c.position is None else c.position for c, x in zip(cranes, usual, strict=True)]
    )


def bays_of(call: Call, terminal: Terminal) -> tuple[Bay, ...]:
    """Listed bays are scaled to the call's `moves`. Otherwise its work is spread evenly along it."""
    moves = call.moves
    if moves is None:
        moves = (call.hours_by_cranes or (0.0,))[0] * call.min_cranes * fmean(crane.rate for crane in terminal.cranes)
    if listed := math.fsum(bay.moves for bay in call.bays):
        return tuple(bay.but(moves=bay.moves * moves / listed) for bay in call.bays)
    count = max(1, min(100, math.floor(call.length / SPACING)))
    offsets = [bay.offset for bay in call.bays] or [round((k + 0.5) * call.length / count, 1) for k in range(count)]
    return tuple(Bay(offset=offset, moves=moves / len(offsets)) for offset in offsets)


def pace(crane: Crane, start: float, end: float) -> float:
    """The share of its speed and its rate that a crane has throughout a step."""
    return min((out.pace for out in crane.outages if out.start < end - EPS and start < out.end - EPS), default=1.0)


def faults(case: CaseKeys, calls: list[tuple[str, Call]], always: bool = False) -> Iterator[str]:
    """Unless `always`, only for the terminals and calls that have bay-level keys."""
    if abs((case.grid.bay_hours or case.grid.step) / case.grid.step - 1) > 0.005 or case.grid.steps > limits.BAY_STEPS:
        yield f"grid.bay_hours: must divide grid.hours into at most {limits.BAY_STEPS} steps. Use a half or the like."
    for i, terminal in enumerate(case.terminals):
        own = [
            (place, call)
            for place, call in calls
            if (call.pin.terminal or call.terminal or case.terminals[0].id) == terminal.id
        ]
        if (
            always
            or terminal.safety
            or any(c.position is not None for c in terminal.cranes)
            or any(c.bays for _, c in own)
        ):
            found = list(_rail_faults(f"terminals[{i}] ({terminal.id})", terminal))
            yield from found or (fault for place, call in own for fault in _out_of_reach(case, terminal, place, call))


def _rail_faults(place: str, terminal: Terminal) -> Iterator[str]:
    rail, cranes = rail_of(terminal), terminal.cranes
    if any(low > high + EPS for low, high in zip(rail.lows, rail.highs, strict=True)):
        yield f"{place}: its cranes cannot stand {rail.safety:g} m apart within their reach. Lower `safety`."
    elif len({crane.position is None for crane in cranes}) > 1:
        yield f"{place}.cranes: only some have a `position`. Give one to each, or to none."
    else:
        for k, (crane, x) in enumerate(zip(cranes, rail.starts, strict=True)):
            where, (left, right) = f"{place}.cranes[{k}] ({crane.id}).position", terminal.span(crane.reach)
            if k and x - rail.starts[k - 1] < rail.safety - EPS:
                yield f"{where}: {x:g} m is not {rail.safety:g} m to the right of {cranes[k - 1].id}. Move one of them."
            elif not left <= x <= min(right, terminal.quay):
                yield f"{where}: {x:g} m is outside its reach or the quay. Move it."


def _out_of_reach(case: CaseKeys, terminal: Terminal, place: str, call: Call) -> Iterator[str]:
    rail, step, bays = rail_of(terminal), case.grid.metres, bays_of(call, terminal)
    spots = [k * step for k in range(math.floor((terminal.quay - call.length) / step + EPS) + 1)]
    spots, nearest = spots if call.pin.position is None else [call.pin.position], list(range(len(bays)))
    for x in spots:
        beyond = [
            k
            for k, bay in enumerate(bays)
            if bay.moves
            and not any(a - EPS <= x + bay.offset <= b + EPS for a, b in zip(rail.lows, rail.highs, strict=True))
        ]
        if not (nearest := min(nearest, beyond, key=len)):
            return
    if spots:
        bay = f"{place}.bays[{nearest[0]}]"
        yield f"{bay}: no crane can reach it and the other bays at any berth. Widen a `reach`, or lower `safety`."
