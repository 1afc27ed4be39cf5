"""The case for the berth plan, which gives a crane schedule its first positions and order.

A berth plan keeps rules 3 to 6 in whole periods, and crane paths keep rule 9. Neither implies the other, so a berth
plan is only an estimate: whether a call can be served is for the paths to say.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from berthwise.solver.bays.logbook import Logbook
from berthwise.solver.grid.discretise import up
from berthwise.solver.grid.problem import Situation
from berthwise.solver.model.case import Case, home
from berthwise.solver.model.parts import Call, Outage, Pin, Terminal
from berthwise.solver.model.plan import Berthing, Plan
from berthwise.solver.model.rail import bays_of
from berthwise.solver.tolerances import SLACK


def as_moves(call: Call, terminal: Terminal) -> Call:
    """The call with its work in moves, as its bays have it, if it was given in hours."""
    if call.hours_by_cranes is None:
        return call
    moves = math.fsum(bay.moves for bay in bays_of(call, terminal))
    return call.but(moves=moves, hours_by_cranes=None, teu=call.cargo)


def remainder(case: Case, logs: Sequence[Logbook], situation: Situation, now: float) -> tuple[Case, Situation]:
    """What is left for a berth plan, given a logbook for each terminal.

    A vessel alongside has the work that is left, and is posed as if no crane had worked on it yet.
    `case` also has the calls that have left, as they count against `max_guests`.
    """
    hosts = {name: log for log in logs for name in log.berthed}
    departed = {name: times for log in logs for name, times in log.times_of_departed().items()}
    calls = tuple(_call(case, call, hosts.get(call.id), now) for call in case.calls if call.id not in departed)
    terminals = tuple(_terminal(case, terminal, log) for terminal, log in zip(case.terminals, logs, strict=True))
    warm = resumed(logs, situation.plan, now)
    alongside = dict.fromkeys((name for name in hosts if name not in departed), 0.0)  # also from a closure under way
    posed = replace(situation, now=now, plan=warm, excused=alongside, elsewhere={**situation.elsewhere, **departed})
    return case.but(terminals=terminals, calls=calls), posed


def resumed(logs: Sequence[Logbook], plan: Plan, now: float) -> Plan:
    """The plan from which a case of `remainder` starts: the vessels alongside, and what a plan has still to come."""
    berthings = [
        Berthing(
            call=name,
            terminal=log.terminal.id,
            position=x,
            start=start,
            end=now + log.grid.hours,
            berth=log.berths[name],
        )
        for log in logs
        for name, (x, start) in log.berthed.items()
        if name not in log.ends
    ]
    berthings += [
        b for b in plan.berthings if b.start >= now - SLACK and not any(b.call in log.berthed for log in logs)
    ]
    return Plan(berthings=tuple(berthings), maintenance=() if now else plan.maintenance, outsourced=plan.outsourced)


def _call(case: Case, call: Call, log: Logbook | None, now: float) -> Call:
    """A call that has not left. `log` is that of the terminal at which it lies, if it has berthed."""
    if log:
        position, start = log.berthed[call.id]
        pin = Pin(terminal=log.terminal.id, position=position, start=start)
        moves = sum(log.left(case, call)) if call.takes_cranes else None
        return call.but(
            moves=moves, hours_by_cranes=None, preferred=None, min_cranes=0, pin=pin, earliest=start, latest=None
        )
    terminal = next((t for t in case.terminals if t.id == home(case, call)), case.terminals[0])
    latest = call.latest
    if latest is not None and case.grid.steps > 1:
        latest = up(latest / case.grid.hours) * case.grid.hours  # paths may end within a period
    # Its `min_cranes` need not all work at once.
    least = min(1, call.min_cranes)
    return as_moves(call, terminal).but(earliest=max(now, call.first_start), latest=latest, min_cranes=least)


def _terminal(case: Case, terminal: Terminal, log: Logbook) -> Terminal:
    """Interference is left to the crane paths, which show it as it is. Once under way, maintenance has its times."""
    # A crane need not reach all of a vessel to work on it.
    overhang = max((call.length for call in case.calls), default=0.0) / 2
    cranes = []
    for crane in terminal.cranes:
        if crane.reach:
            crane = crane.but(reach=(max(0.0, crane.reach[0] - overhang), crane.reach[1] + overhang))
        if log.step:
            stops = (Outage(start=s.start, end=s.end) for s in log.services if s.crane == crane.id)
            crane = crane.but(maintenance=(), outages=(*crane.outages, *stops))
        cranes.append(crane)
    room = terminal.max_guests
    if room is not None:
        room -= sum(call.id in log.ends and home(case, call) != terminal.id for call in case.calls)
    return terminal.but(cranes=tuple(cranes), interference=1.0, gangs="variable", max_guests=room)


def eased(case: Case, names: Collection[str]) -> Case:
    """A case of `remainder` in which these calls need only a quay that they fit: they may wait, and use any crane."""
    if not names:
        return case
    calls = (
        call.but(latest=None, min_cranes=0, pin=call.pin.but(terminal=_pinned_to(case, call), start=None))
        if call.id in names
        else call
        for call in case.calls
    )
    return case.but(calls=tuple(calls), terminals=tuple(map(_open_to_all, case.terminals)))


def _open_to_all(terminal: Terminal) -> Terminal:
    """A terminal with no limits that waiting does not outlast. Paths may fit between closures where periods do not."""
    cranes = tuple(
        crane.but(reach=None, maintenance=(), outages=tuple(outage for outage in crane.outages if not outage.every))
        for crane in terminal.cranes
    )
    return terminal.but(cranes=cranes, closures=tuple(closure for closure in terminal.closures if not closure.every))


def _pinned_to(case: Case, call: Call) -> str | None:
    """The terminal that a call's pin holds it to. A pin that names none holds it at home."""
    return (call.pin.terminal or home(case, call)) if call.pin else None


def barred(case: Case, names: Collection[str]) -> Case:
    """A case of `remainder` in which these calls have no time to be served."""
    return case.but(calls=tuple(c.but(latest=c.first_start) if c.id in names else c for c in case.calls))
