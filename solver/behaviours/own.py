"""A user's own behaviour, and the planner that checks whatever it returns."""

import math
from dataclasses import replace
from numbers import Real

from berthwise.solver.behaviours.base import Planner
from berthwise.solver.check.costs import costed
from berthwise.solver.check.recovery import buffer_cranes
from berthwise.solver.check.rules import violations
from berthwise.solver.errors import InputError, NoPlanError
from berthwise.solver.grid.problem import Situation
from berthwise.solver.grid.translate import with_gangs
from berthwise.solver.methods.solve import Draft, Request
from berthwise.solver.model.case import Case, home
from berthwise.solver.model.parts import Call
from berthwise.solver.model.plan import Objective, Plan
from berthwise.solver.tolerances import SLACK

#: The share of the budget for finding out which calls can be served at all.
FIRST_LOOK = 0.2
#: The most broken rules that an error lists.
MOST_SHOWN = 5


class Task:
    """What a behaviour is asked to plan.

    `case` holds what is known at the hour `now`. In a run it has one terminal, whose guests look like its own calls.
    `promised` is each call's berthing as it was first planned, or None for a first plan.
    """

    def __init__(self, request: Request, method: str) -> None:
        self._request = request
        self._method = method
        self.case = _by_itself(request.case)
        self.now = request.situation.now
        self.promised = request.situation.baseline

    def solve(self, case: Case | None = None, share: float = 1.0) -> Plan:
        """The cheapest plan that is found with a share of the budget that is left. It keeps what has happened.

        Give a changed copy of `case` to plan at other rates or by stricter rules. Calls with no place are left out.
        """
        request = self._request
        return Planner().draft(request.but(case=case or self.case, meter=request.meter.part(share)), self._method).plan


class Behaviour:
    """How a terminal plans, and what a plan is worth to it. Subclass it, and override either method or both."""

    def plan(self, task: Task) -> Plan:
        """A plan of `task.case`. It is checked. To leave a guest out is to turn it down."""
        return task.solve()

    def worth(self, task: Task, plan: Plan) -> float:
        """What the plan costs the terminal, in money. A bid is the change in this."""
        return plan.cost or 0.0


class Own(Planner):
    """Plans and bids by a user's `Behaviour`."""

    rough = True

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        self.name = type(behaviour).__name__

    def draft(self, request: Request, method: str) -> Draft:
        plain = Planner().draft(request.but(meter=request.meter.part(FIRST_LOOK)), method)
        case = request.case.but(calls=tuple(call for call in request.case.calls if call.id not in plain.unserved))
        if set(plain.unserved) - {call.id for call in request.case.calls}:  # a maintenance, which every plan needs
            return plain
        task = Task(request.but(case=case, situation=replace(request.situation, plan=plain.plan)), method)
        plan = self.behaviour.plan(task)
        if not isinstance(plan, Plan):
            raise InputError(f"{self.name}.plan gave {plan!r:.60}. Return a plan, such as that of task.solve().")
        placed = {b.call for b in plan.berthings} | {sent.call for sent in plan.outsourced}
        served = case.but(calls=tuple(call for call in case.calls if call.id in placed))
        stays = tuple(with_gangs(b, case.grid.hours) for b in plan.berthings)
        plan = Plan(berthings=stays, maintenance=plan.maintenance, outsourced=plan.outsourced)
        broken = violations(served, plan, request.situation.excused, task.now) or list(buffer_cranes(served, plan))
        if broken:
            reasons = "; ".join(map(str, broken[:MOST_SHOWN]))
            raise InputError(f"{self.name}.plan gave a plan that is not valid: {reasons}")
        if _past(plan, task.now, case.grid.hours) != _past(plain.plan, task.now, case.grid.hours):
            raise InputError(f"{self.name}.plan changed what happened before hour {task.now:g}. Use task.solve().")
        plan = costed(served, plan, request.situation.baseline)
        value = self.behaviour.worth(task, plan)
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{self.name}.worth gave {value!r:.60}. Return a finite number.")
        objective = Objective(value=float(value), bound=None, status="feasible")
        left_out = tuple(call.id for call in request.case.calls if call.id not in placed)
        return Draft(plan.but(status="feasible", objective=objective), left_out)

    def worth(self, case: Case, situation: Situation, plan: Plan) -> float:
        return plan.objective.value if plan.objective else super().worth(case, situation, plan)

    def one_plan(self, request: Request, method: str) -> Plan:
        found = self.draft(request, method)
        if found.unserved:
            Planner().one_plan(request, method)  # names the conflict, if there is one
            raise NoPlanError(f"{self.name}.plan left out {', '.join(found.unserved)}.", found.unserved)
        return found.plan


def _by_itself(case: Case) -> Case:
    """The case with no word of terminals, berths or calls that are not in it, so that it is valid by itself."""
    terminals = {terminal.id for terminal in case.terminals}
    names = {call.id for call in case.calls}
    berths = {berth.id for terminal in case.terminals for berth in terminal.berths}

    def local(call: Call) -> Call:
        if call.berths:
            call = call.but(berths=tuple(name for name in call.berths if name in berths))
        if call.hours_by_berth:
            call = call.but(hours_by_berth={name: h for name, h in call.hours_by_berth.items() if name in berths})
        return call if home(case, call) in terminals else call.but(terminal=case.terminals[0].id)

    def own(by_call: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in by_call.items() if name in names}

    return case.but(
        calls=tuple(map(local, case.calls)),
        restrictions=tuple(
            rule.but(terminals=rule.terminals and tuple(name for name in rule.terminals if name in terminals))
            for rule in case.restrictions
        ),
        connections=tuple(link for link in case.connections if {link.source, link.target} <= names),
        scenarios=tuple(s.but(delays=own(s.delays), moves=own(s.moves)) for s in case.scenarios),
    )


def _past(plan: Plan, now: float, step: float) -> set[object]:
    """What a plan has done by `now`, in a form that can be compared."""
    begun = (b for b in plan.berthings if b.start < now - SLACK)
    stays = {(b.call, b.terminal, b.position, b.start, b.cranes[: round((now - b.start) / step)]) for b in begun}
    ends = {(b.call, b.end) for b in plan.berthings if b.end <= now + SLACK}
    return {*stays, *ends, *(service for service in plan.maintenance if service.start < now - SLACK)}
