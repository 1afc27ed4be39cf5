"""What changes with time, for a crane schedule: the cranes on duty, the free tugs, and when vessels may manoeuvre.

These rules may go on without end, so they are written out up to a *horizon*, before which every stay must end.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from berthwise.solver.bays.logbook import Logbook, has_harbour
from berthwise.solver.bays.tasks import OPEN
from berthwise.solver.grid.discretise import down, up
from berthwise.solver.grid.harbour import Harbour, shifts_of
from berthwise.solver.grid.profiles import Profile
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.case import Case
from berthwise.solver.model.harbour import Tugs, TugShift
from berthwise.solver.model.parts import Call, Terminal
from berthwise.solver.model.plan import Plan

#: The first horizon lies this many hours, and twice the longest stay, past the last arrival and the berth plan's end.
MARGIN = 24
#: The multiples of that margin that are tried in turn, while a stay reaches the horizon.
WIDENINGS = (1, 4, 16, 64, 256)
#: No wider margin is tried once it would hold this many outages.
MOST_OUTAGES = 1000


def has_pauses(terminal: Terminal) -> bool:
    """Whether the work at a bay may have to stop and go on, for shifts or for outages that come again."""
    short_handed = any(shift.cranes < len(terminal.cranes) for shift in terminal.shifts)
    return short_handed or any(outage.every for crane in terminal.cranes for outage in crane.outages)


def horizons(case: Case, log: Logbook, calls: Sequence[Call], berths: Plan) -> list[int]:
    """The horizons to try, in steps. NEVER alone if the terminal needs none."""
    terminal = case.terminals[0]
    recurring = has_pauses(terminal) or any(closure.every for closure in terminal.closures)
    if terminal.cranes and not recurring and not has_harbour(case):
        return [NEVER]
    arrivals = (max(call.eta, call.first_start, call.pin.start or 0.0) for call in calls)
    last = max([log.now, *arrivals, *(b.end for b in berths.berthings)])
    margin = max(MARGIN, case.grid.hours) + 2 * max((_longest(case, log, call) for call in calls), default=0.0)
    hourly = sum(1 / out.every for crane in terminal.cranes for out in crane.outages if out.every)
    margins = [margin * times for times in WIDENINGS if times == 1 or margin * times * hourly <= MOST_OUTAGES]
    return [up((last + hours) / case.grid.hours) * case.grid.steps for hours in margins]


def _longest(case: Case, log: Logbook, call: Call) -> float:
    """About the hours that a stay takes with one crane and no waits."""
    rate = min((crane.rate for crane in log.terminal.cranes), default=math.inf)
    hours = sum(moves / rate + 2 * case.grid.step for moves in log.left(case, call))
    given = max((call.hours_by_berth or {}).values(), default=call.hours or 0.0)
    return hours + given + sum(call.moorings(log.terminal))


def less_tugs(case: Case, manoeuvres: Iterable[tuple[float, int]]) -> Tugs | None:
    """The case's tugs, with shifts that take away those of some manoeuvres. Each is an hour and its tugs."""
    on_duty = Harbour(case).tugs()
    if case.tugs is None or on_duty is None:
        return None
    period = case.grid.hours
    taken: Counter[int] = Counter()
    for hour, tugs in manoeuvres:
        for t in range(down(hour / period), up((hour + (case.tugs.hours or period)) / period)):
            taken[t] += tugs
    shifts = (
        TugShift.model_construct(start=t * period, end=(t + 1) * period, count=max(0, on_duty.at(t) - tugs))
        for t, tugs in sorted(taken.items())
        if tugs
    )
    return case.tugs.but(shifts=(*case.tugs.shifts, *shifts))


class Timetable:
    """The kernels' `table` by period, and for each call the rows of its two `gates`."""

    def __init__(self, case: Case, log: Logbook, calls: Sequence[Call], horizon: int) -> None:
        harbour = Harbour(case)
        terminal = case.terminals[0]
        self.tug_periods = harbour.tug_periods
        periods = 0 if horizon == NEVER else horizon // case.grid.steps + self.tug_periods
        on_duty = shifts_of(terminal, case.grid.hours) or Profile(len(terminal.cranes))
        tugs = Harbour(case.but(tugs=less_tugs(case, log.manoeuvres()))).tugs() if case.tugs else None
        rows: dict[Profile | None, int] = {None: OPEN}
        self.gates = []
        for call in calls:
            gate_in = rows.setdefault(harbour.gate(call, terminal.id, "in"), OPEN + len(rows))
            gate_out = rows.setdefault(harbour.gate(call, terminal.id, "out"), OPEN + len(rows))
            self.gates.append((gate_in, gate_out))
        profiles = (on_duty, tugs or Profile(0), *(gate or Profile(1) for gate in rows))
        self.table = np.array([profile.values(periods) for profile in profiles], np.int64)
