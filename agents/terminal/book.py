"""A terminal's book: the calls that it serves, and its plan for them."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from berthwise.agents.ties import ties
from berthwise.protocol.messages import Tie
from berthwise.solver.behaviours.base import Planner
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.problem import Elsewhere, Situation
from berthwise.solver.methods.solve import Draft, Request, draft
from berthwise.solver.model.case import Case
from berthwise.solver.model.parts import Call, Connection
from berthwise.solver.model.plan import Plan


@dataclass
class Book:
    behaviour: Planner
    method: str = "default"
    calls: dict[str, Call] = field(default_factory=dict)
    draft: Draft = field(default_factory=lambda: Draft(Plan(berthings=(), cost=0.0), (), proved=True))
    #: Each call's berthing as it was first promised. None until the clock starts.
    promised: Plan | None = None
    foreseen: Case | None = None  # what it then knew
    excused: dict[str, float] = field(default_factory=dict)
    stale: bool = False  # news has come since the plan was made
    shaken: bool = False  # and it is of a kind that can overtake a vessel alongside

    def copy(self) -> "Book":
        return replace(self, calls=dict(self.calls), excused=dict(self.excused))

    def has_left(self, call: str, now: float) -> bool:
        return any(b.call == call and b.end <= now + 1e-6 for b in self.draft.plan.berthings)

    @property
    def worth(self) -> float:
        """What the plan is worth to the behaviour, as a cost. It is known after `replan`."""
        return self.draft.plan.cost or 0.0

    @property
    def unserved(self) -> tuple[str, ...]:
        return self.draft.unserved

    def case(self, setting: Case, others: Iterable[Call] = ()) -> Case:
        return setting.but(calls=(*self.calls.values(), *(call for call in others if call.id not in self.calls)))

    def posed(
        self, setting: Case, now: float, elsewhere: Elsewhere, others: Iterable[Call] = ()
    ) -> tuple[Case, Situation]:
        """What the behaviour minimises now."""
        case = self.case(setting, others)
        situation = Situation(now, self.draft.plan, self.promised, dict(self.excused), elsewhere, self.foreseen)
        return self.behaviour.for_repair(case, situation) if self.promised else (case, situation)

    def replan(self, setting: Case, now: float, elsewhere: Elsewhere, meter: Meter, seed: int) -> None:
        """Plan again from `now`. A vessel alongside is excused its rules only if it cannot keep them."""
        alongside = {b.call for b in self.draft.plan.berthings if b.start < now - 1e-6 and now + 1e-6 < b.end}
        while self.stale and alongside:
            trial = draft(*self.posed(setting, now, elsewhere), Meter(Budget(work=1500)), seed)
            if not (stuck := alongside.intersection(trial.unserved)):
                break
            self.excused = dict.fromkeys(stuck, now) | self.excused
            alongside -= stuck
        self.draft = draft(*self.posed(setting, now, elsewhere), meter, seed)
        if self.draft.unserved and self.foreseen:  # what it meant to keep may be what is in the way
            self.foreseen = None
            self.draft = draft(*self.posed(setting, now, elsewhere), Meter(meter.budget), seed)
        self.stale = self.shaken = False

    def promise(self, setting: Case, elsewhere: Elsewhere, meter: Meter, seed: int) -> None:
        """Before the clock moves. The first time, with the opening deals made, the behaviour makes its own plan."""
        if self.promised is None and self.behaviour.looks_ahead and not self.draft.unserved:
            situation = Situation(plan=self.draft.plan, elsewhere=elsewhere)
            with contextlib.suppress(NoPlanError):  # the plan in hand is valid
                found = self.behaviour.first_plan(
                    Request(self.case(setting), meter, seed, situation, in_agent=True), "default"
                )
                self.draft, self.foreseen = Draft(found, ()), self.case(setting)
        earlier = {b.call: b for b in self.promised.berthings} if self.promised else {}
        self.promised = Plan(berthings=tuple(earlier.get(b.call, b) for b in self.draft.plan.berthings))

    def current(self) -> Plan:
        """What has happened, and what is planned."""
        return self.draft.plan

    def carried_out(self, setting: Case) -> tuple[Case, Plan]:
        """At the end of the run."""
        return self.case(setting), self.draft.plan

    def ties(self, connections: Iterable[Connection]) -> tuple[Tie, ...]:
        return ties(connections, {b.call: (b.start, b.end) for b in self.draft.plan.berthings})
