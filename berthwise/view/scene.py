"""The port at one moment, as an onlooker sees it who may read every terminal's book. It never changes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from berthwise.agents.terminal.agent import TerminalAgent
from berthwise.agents.terminal.book import Book
from berthwise.protocol import messages as m
from berthwise.report import phases
from berthwise.solver.check.costs import costed
from berthwise.solver.model.case import Case, home
from berthwise.solver.model.parts import Crane, Terminal
from berthwise.solver.model.plan import Berthing, Outsourced, Plan, merged
from berthwise.solver.tolerances import SLACK

#: Hours before its berthing from which a transferred vessel is shown on its way.
ON_ITS_WAY = 24


@dataclass(frozen=True, eq=False)
class Scene:
    case: Case  # as it is known
    hour: float = 0.0
    plan: Plan = field(default_factory=lambda: Plan(berthings=()))
    earlier: Plan | None = None
    #: What the whole case is expected to cost, with the deals so far and with none.
    cost: float | None = None
    alone: float | None = None

    @classmethod
    def before_the_start(cls, case: Case) -> "Scene":
        return cls(case.but(events=()))

    @classmethod
    def of(cls, case: Case, now: float, terminals: Sequence[TerminalAgent], holders: Mapping[str, str]) -> "Scene":
        def joined(books: Iterable[Book]) -> Plan:
            return merged(book.current() for book in books)

        partners = {partner.id for partner in case.partners}
        sent = tuple(Outsourced(call=c.id, partner=holders[c.id]) for c in case.calls if holders[c.id] in partners)
        plan, alone = joined(t.book for t in terminals).but(outsourced=sent), joined(t.alone for t in terminals)
        alone_cost = None if any(t.alone.draft.unserved for t in terminals) else costed(case, alone).cost
        return cls(
            case,
            now,
            plan,
            merged(t.first_plan for t in terminals if t.first_plan),
            costed(case, plan).cost,
            alone_cost,
        )

    def alongside(self, terminal: Terminal) -> list[Berthing]:
        return [b for b in self.plan.berthings if b.terminal == terminal.id and b.start <= self.hour < b.end]

    def gang(self, berthing: Berthing) -> tuple[str, ...]:
        if paths := [path for path in self.plan.paths if path.terminal == berthing.terminal]:
            return tuple(path.crane for path in paths if path.work and (path.work[-1] or [None])[0] == berthing.call)
        if not berthing.cranes:
            return ()
        return berthing.cranes[
            min(len(berthing.cranes) - 1, round((self.hour - berthing.start) / self.case.grid.hours))
        ]

    def crane_state(self, terminal: Terminal, crane: Crane) -> str:
        if any(
            s.crane == crane.id and s.start <= self.hour < s.end for s in self.plan.maintenance if crane.maintenance
        ):
            return "in maintenance"
        if any(crane.id in self.gang(b) for b in self.alongside(terminal)):
            return "at work"
        step = (self.hour + SLACK, self.hour + self.case.grid.step - SLACK)
        return "broken" if any(any(outage.occurrences(*step)) for outage in crane.outages) else "idle"

    def phase(self, berthing: Berthing) -> str:
        """What a vessel alongside is doing."""
        call = next(call for call in self.case.calls if call.id == berthing.call)
        ahead = (phase.name for phase in phases.phases(self.case, call, berthing) if self.hour < phase.end - SLACK)
        return next(ahead, phases.WORKING)

    @property
    def period(self) -> range:
        """The period that it is in, alone."""
        period = math.floor(self.hour / self.case.grid.hours + SLACK)
        return range(period, period + 1)

    def cranes_on_duty(self, terminal: Terminal) -> int:
        shifts = ((shift, shift.cranes) for shift in terminal.shifts)
        return phases.on_duty(len(terminal.cranes), shifts, self.period, self.case.grid.hours)[0]

    @property
    def tugs(self) -> tuple[int, int]:
        """How many are at work, and how many are on duty."""
        if (tugs := self.case.tugs) is None:
            return 0, 0
        on_duty = phases.on_duty(tugs.count, ((s, s.count) for s in tugs.shifts), self.period, self.case.grid.hours)
        return phases.tugs_at_work(self.case, self.plan)[self.period[0]], on_duty[0]

    @property
    def tug_use(self) -> float:
        return self.tugs[0] / max(1, self.case.tugs.count) if self.case.tugs else 0.0

    @cached_property
    def states(self) -> dict[str, str]:
        """By the agents' addresses."""
        case, planned, states = self.case, {b.call: b for b in self.plan.berthings}, {}
        for call in case.calls:
            if (b := planned.get(call.id)) is None or b.end <= self.hour:
                state = "gone" if b or any(sent.call == call.id for sent in self.plan.outsourced) else "at sea"
            elif b.start <= self.hour:
                state = "alongside"
            elif call.eta <= self.hour:
                state = "at anchor"
            else:
                state = (
                    "diverting" if b.terminal != home(case, call) and b.start - self.hour <= ON_ITS_WAY else "at sea"
                )
            states[m.address("vessel", call.id)] = state
        for t in case.terminals:
            closed = any(phases.in_force(closure, self.hour) for closure in t.closures)
            states[m.address("terminal", t.id)] = "closed" if closed else "open"
            states |= {m.address("crane", t.id, crane.id): self.crane_state(t, crane) for crane in t.cranes}
        return states

    @property
    def waiting(self) -> int:
        return list(self.states.values()).count("at anchor")

    @property
    def berth_use(self) -> float:
        lengths, terminals = {call.id: call.length for call in self.case.calls}, self.case.terminals
        return sum(lengths[b.call] for t in terminals for b in self.alongside(t)) / sum(t.quay for t in terminals)

    @property
    def crane_use(self) -> float:
        return list(self.states.values()).count("at work") / max(1, sum(len(t.cranes) for t in self.case.terminals))
