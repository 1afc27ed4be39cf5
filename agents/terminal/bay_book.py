"""The book of a terminal that works bay by bay."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from berthwise.agents.terminal.book import Book
from berthwise.agents.ties import ties
from berthwise.protocol import messages as m
from berthwise.solver.bays import planner
from berthwise.solver.bays.logbook import Logbook, Script
from berthwise.solver.bays.schedule import Schedule
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.grid.problem import Elsewhere, Situation
from berthwise.solver.model.case import Case, home
from berthwise.solver.model.parts import Call, Connection, Outage, Pin
from berthwise.solver.model.plan import Berthing, Plan

#: The work for mending the paths when a crane has not done as it was told.
MENDING = 1500


@dataclass
class BayBook(Book):
    """Its draft is a berth plan for what is still to do. What has been done is in the logbook."""

    log: Logbook | None = None
    gone: dict[str, Call] = field(default_factory=dict)
    paces: dict[int, float] = field(default_factory=dict)  # of the cranes that are slow
    schedule: Schedule | None = None
    script: Script = field(default_factory=lambda: Script({}, {}))
    scheduled_for: object = None  # the draft that the script follows
    #: The berth plan does not see cranes travel, so their paths can break a hard limit that it keeps. These are the
    #: calls that they fail, and the hours that the next berth plan must therefore leave before a call's `latest`.
    strays: frozenset[str] = frozenset()
    margins: Mapping[str, float] = field(default_factory=dict)

    def copy(self) -> "BayBook":
        twin = copy.copy(self)
        twin.calls, twin.excused, twin.gone = dict(self.calls), dict(self.excused), dict(self.gone)
        twin.log = self.log and self.log.copy()
        return twin

    def logbook(self, setting: Case) -> Logbook:
        self.log = self.log or Logbook(setting.grid, setting.terminals[0])
        return self.log

    def has_left(self, call: str, now: float) -> bool:
        return call in self.gone

    @property
    def unserved(self) -> tuple[str, ...]:
        """Until a stray berths, there is still time to find it another place."""
        berthed = self.strays.intersection(self.log.berthed if self.log else ())
        return tuple(dict.fromkeys((*self.draft.unserved, *sorted(berthed))))

    def served(self, setting: Case) -> Case:
        """The calls that have a berth, or are to get one."""
        left_out = set(self.draft.unserved) - self.logbook(setting).berthed.keys()
        return setting.but(calls=tuple(call for name, call in self.calls.items() if name not in left_out))

    def posed(
        self, setting: Case, now: float, elsewhere: Elsewhere, others: Iterable[Call] = ()
    ) -> tuple[Case, Situation]:
        """A vessel alongside is a call that berths now, where it is, with the work that it has left."""
        case, log = planner.coarse(self.case(setting, others)), self.logbook(setting)
        terminal, calls = case.terminals[0], []
        for call in case.calls:
            if call.id in log.berthed:
                pin = Pin(terminal=terminal.id, position=log.berthed[call.id][0], start=now)
                work = {"moves": sum(log.left(case, call)), "hours_by_cranes": None, "preferred": None, "min_cranes": 0}
                call = call.but(**work, pin=pin, earliest=now, latest=None)
            elif call.latest is not None:
                call = call.but(latest=call.latest - self.margins.get(call.id, 0.0))
            calls.append(call.but(earliest=max(now, call.first_start)))
        if self.promised:  # maintenance has its times by now
            stops = {
                c.id: [Outage(start=s.start, end=s.end) for s in log.services if s.crane == c.id]
                for c in terminal.cranes
            }
            terminal = terminal.but(
                cranes=tuple(c.but(maintenance=(), outages=(*c.outages, *stops[c.id])) for c in terminal.cranes)
            )
        if terminal.max_guests is not None:
            terminal = terminal.but(
                max_guests=terminal.max_guests - sum(home(case, c) != terminal.id for c in self.gone.values())
            )
        left = {name: (log.berthed[name][1], end) for name, end in log.ends.items()}
        alongside = dict.fromkeys(log.berthed.keys() - left.keys(), 0.0)  # also from a closure that has begun
        warm = Plan(
            berthings=self.draft.plan.berthings, maintenance=() if self.promised else self.draft.plan.maintenance
        )
        return case.but(terminals=(terminal,), calls=tuple(calls)), Situation(
            plan=warm, excused=alongside, elsewhere={**elsewhere, **left}
        )

    def replan(self, setting: Case, now: float, elsewhere: Elsewhere, meter: Meter, seed: int) -> None:
        self.sail(setting)
        self.excused |= dict.fromkeys(self.logbook(setting).berthed if self.shaken else (), now)
        self.draft = self.draft._replace(
            plan=self.draft.plan.but(berthings=tuple(b for b in self.draft.plan.berthings if b.start >= now))
        )
        super().replan(setting, now, elsewhere, meter, seed)

    def sail(self, setting: Case) -> list[str]:
        finished = self.logbook(setting).sail_finished(self.case(setting))
        self.gone |= {name: self.calls.pop(name) for name in finished}
        return finished

    def promise(self, setting: Case, elsewhere: Elsewhere, meter: Meter, seed: int) -> None:
        if self.scheduled_for is not self.draft:
            log, self.scheduled_for = self.logbook(setting), self.draft
            log.services = log.services if self.promised else self.draft.plan.maintenance
            self.reschedule(setting, self.draft.plan, elsewhere, meter.part(0.3), seed)
        earlier = {b.call: b for b in self.promised.berthings} if self.promised else {}
        self.promised = Plan(berthings=tuple(({b.call: b for b in self._stays().berthings} | earlier).values()))

    def _stays(self) -> Plan:
        assert self.schedule
        rows = self.schedule.stays().items()
        most = {call.id: (("",) * call.max_cranes,) for call in self.schedule.calls}
        return Plan.model_construct(
            berthings=tuple(
                Berthing.model_construct(
                    call=c, terminal=self.schedule.terminal.id, position=x, start=a, end=b, cranes=most[c]
                )
                for c, (x, a, b) in rows
            )
        )

    def reschedule(self, setting: Case, berths: Plan | None, elsewhere: Elsewhere, meter: Meter, seed: int) -> None:
        """New paths from where the cranes stand. Of the berth plan and the schedule so far, the better is followed."""
        log, found = self.logbook(setting), []
        paces = [self.paces.get(k, 1.0) for k in range(len(log.positions))]
        for plan in filter(None, (self._stays() if self.schedule else None, berths)):
            found.append(
                Schedule(self.served(setting), log, Situation(excused=self.excused, elsewhere=elsewhere), paces, seed)
            )
            found[-1].follow(plan, self.schedule, resume=plan is not berths)
            found[-1].roll(meter.part(0.3), berths=False, run=300)
        self.schedule = min(found, key=lambda schedule: schedule.cost)
        planner.polish(self.schedule, meter, patience=1)
        if not self.schedule.valid:
            planner.polish(self.schedule, Meter(Budget(work=20 * MENDING)), patience=3)
        self.script, self.strays = self.schedule.script(), self.strays.intersection(self.gone) | self.schedule.strays()
        for b in self.draft.plan.berthings:
            if b.call in self.strays and b.call in self.script.stays:
                margin = self.script.stays[b.call][2] - b.end
                if margin > self.margins.get(b.call, 0.0):
                    self.margins, self.stale = {**self.margins, b.call: margin}, True

    def ties(self, connections: Iterable[Connection]) -> tuple[m.Tie, ...]:
        times = {b.call: (b.start, b.end) for b in self.draft.plan.berthings if b.call in self.calls}
        for name, (_, start) in self.log.berthed.items() if self.log else ():
            times[name] = start, self.log.ends.get(name, times.get(name, (0, start))[1]) if self.log else start
        return ties(connections, times)

    def current(self) -> Plan:
        past = self.log.to_plan() if self.log else self.draft.plan
        ahead = self._stays() if self.scheduled_for is self.draft else self.draft.plan
        berthed = self.log.berthed if self.log else {}
        stays = (b.but(start=berthed.get(b.call, (0, b.start))[1]) for b in ahead.berthings if b.call in self.calls)
        return past.but(berthings=(*(b for b in past.berthings if b.call in self.gone), *stays))

    def carried_out(self, setting: Case) -> tuple[Case, Plan]:
        return setting.but(calls=tuple(self.gone.values())), self.logbook(setting).to_plan()

    def play(self, setting: Case, until: float, elsewhere: Elsewhere) -> None:
        """For the book with no deals, whose cranes are only imagined."""
        log = self.logbook(setting)
        if self.schedule and self.schedule.paces != [self.paces.get(k, 1.0) for k in range(len(log.positions))]:
            self.reschedule(setting, None, elsewhere, Meter(Budget(work=MENDING)), log.step)
        log.play(self.case(setting), self.script, until)
        self.gone |= {name: self.calls.pop(name) for name in log.ends if name in self.calls}
