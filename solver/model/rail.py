"""A terminal's rail and a call's bays, with the defaults filled in."""

import math
from collections.abc import Iterator
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from berthwise.solver.model import limits
from berthwise.solver.model.keys import CaseKeys
from berthwise.solver.model.parts import Bay, Call, Crane, Terminal
from berthwise.solver.tolerances import SLACK

#: Metres between the bays of a call that lists none.
SPACING = 30.0
#: The share by which `grid.bay_hours` may miss a whole part of a period, so that 0.333 passes for a third.
STEP_ROUNDING = 0.005


class Rail(NamedTuple):
    """Where a terminal's cranes can stand, in metres. Each list is in their order on the rail."""

    safety: float  # the least distance between neighbours
    lows: list[float]  # how far each crane can go, if its neighbours give way
    highs: list[float]
    starts: list[float]  # where each stands at the case's start


def rail_of(terminal: Terminal) -> Rail:
    """The terminal's rail. Cranes that have no `position` start evenly spread, as far as their reach allows."""
    cranes = terminal.cranes
    count = len(cranes)
    safety = terminal.safety or max((crane.width for crane in cranes), default=SPACING)
    reaches = [terminal.span(crane.reach) for crane in cranes]
    lows = list(accumulate((left for left, _ in reaches), lambda before, own: max(own, before + safety)))
    rights = (min(right, terminal.quay) for _, right in reversed(reaches))
    highs = list(accumulate(rights, lambda after, own: min(own, after - safety)))[::-1]
    spread = (min(max(round((k + 0.5) * terminal.quay / count), lows[k]), highs[k]) for k in range(count))
    usual = accumulate(spread, lambda before, own: max(own, before + safety))
    starts = [x if crane.position is None else crane.position for crane, x in zip(cranes, usual, strict=True)]
    return Rail(safety, lows, highs, starts)


def bays_of(call: Call, terminal: Terminal) -> tuple[Bay, ...]:
    """The call's bays. Listed ones are scaled to its `moves`. Otherwise its work is spread evenly along it.

    A call that takes no cranes has none.
    """
    if not call.takes_cranes:
        return ()
    moves = call.moves
    if moves is None:
        rate = fmean([crane.rate for crane in terminal.cranes] or [Crane.model_fields["rate"].default])
        moves = (call.hours_by_cranes or (0.0,))[0] * call.min_cranes * rate
    if listed := math.fsum(bay.moves for bay in call.bays):
        return tuple(bay.but(moves=bay.moves * moves / listed) for bay in call.bays)
    count = max(1, min(limits.BAYS, math.floor(call.length / SPACING)))
    offsets = [bay.offset for bay in call.bays] or [round((k + 0.5) * call.length / count, 1) for k in range(count)]
    return tuple(Bay(offset=offset, moves=moves / len(offsets)) for offset in offsets)


def least_cranes(call: Call, terminal: Terminal) -> int:
    """How many cranes must work on a call during its stay. It needs no more than it has bays with work."""
    return min(call.min_cranes, sum(bay.moves > 0 for bay in bays_of(call, terminal)))


def pace(crane: Crane, start: float, end: float) -> float:
    """The share of its speed and its rate that a crane has throughout a step."""
    return min((out.pace for out in crane.outages if any(out.occurrences(start + SLACK, end - SLACK))), default=1.0)


def faults(case: CaseKeys, calls: list[tuple[str, Call]], always: bool = False) -> Iterator[str]:
    """What stands in the way of planning bay by bay. `calls` pairs each call with its place in the document.

    Unless `always`, only terminals that have bay-level keys, or whose calls have, are looked at.
    """
    grid = case.grid
    if abs((grid.bay_hours or grid.step) / grid.step - 1) > STEP_ROUNDING or grid.steps > limits.BAY_STEPS:
        yield f"grid.bay_hours: must divide grid.hours into at most {limits.BAY_STEPS} steps. Use a half or the like."
    for i, terminal in enumerate(case.terminals):
        own = [
            (place, call)
            for place, call in calls
            if (call.pin.terminal or call.terminal or case.terminals[0].id) == terminal.id
        ]
        has_rail_keys = terminal.safety or any(crane.position is not None for crane in terminal.cranes)
        own = [(place, call) for place, call in own if call.takes_cranes]
        if not (terminal.cranes and (always or has_rail_keys or any(call.bays for _, call in own))):
            continue
        if found := list(_rail_faults(f"terminals[{i}] ({terminal.id})", terminal)):
            yield from found
        else:
            for place, call in own:
                yield from _out_of_reach(case, terminal, place, call)


def _rail_faults(place: str, terminal: Terminal) -> Iterator[str]:
    rail = rail_of(terminal)
    cranes = terminal.cranes
    if any(low > high + SLACK for low, high in zip(rail.lows, rail.highs, strict=True)):
        yield f"{place}: its cranes cannot stand {rail.safety:g} m apart within their reach. Lower `safety`."
    elif len({crane.position is None for crane in cranes}) > 1:
        yield f"{place}.cranes: only some have a `position`. Give one to each, or to none."
    else:
        for k, (crane, x) in enumerate(zip(cranes, rail.starts, strict=True)):
            where = f"{place}.cranes[{k}] ({crane.id}).position"
            left, right = terminal.span(crane.reach)
            if k and x - rail.starts[k - 1] < rail.safety - SLACK:
                yield f"{where}: {x:g} m is not {rail.safety:g} m to the right of {cranes[k - 1].id}. Move one of them."
            elif not left <= x <= min(right, terminal.quay):
                yield f"{where}: {x:g} m is outside its reach or the quay. Move it."


def _out_of_reach(case: CaseKeys, terminal: Terminal, place: str, call: Call) -> Iterator[str]:
    """A call needs a berth at which some crane reaches each of its bays that has work."""
    rail = rail_of(terminal)
    step = case.grid.metres
    bays = bays_of(call, terminal)
    if call.pin.position is None:
        spots = [k * step for k in range(math.floor((terminal.quay - call.length) / step + SLACK) + 1)]
    else:
        spots = [call.pin.position]

    def in_reach(x: float) -> bool:
        return any(low - SLACK <= x <= high + SLACK for low, high in zip(rail.lows, rail.highs, strict=True))

    fewest_missed = list(range(len(bays)))
    for x in spots:
        missed = [k for k, bay in enumerate(bays) if bay.moves and not in_reach(x + bay.offset)]
        fewest_missed = min(fewest_missed, missed, key=len)
        if not fewest_missed:
            return
    if spots:
        bay = f"{place}.bays[{fewest_missed[0]}]"
        yield f"{bay}: no crane can reach it and the other bays at any berth. Widen a `reach`, or lower `safety`."
