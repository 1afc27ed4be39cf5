"""The robust behaviour."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from berthwise.solver.behaviours.base import OUR_METHODS, could_transfer, settle_terminals
from berthwise.solver.behaviours.repairing import Reactive
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.check import audited
from berthwise.solver.check.costs import costed
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.problem import Situation
from berthwise.solver.methods import portfolio
from berthwise.solver.methods.portfolio import Method
from berthwise.solver.methods.solve import Request, gap, judged, solve
from berthwise.solver.model.case import Case, hourly_rate
from berthwise.solver.model.plan import Plan, Robust
from berthwise.solver.robust.comparison import compare
from berthwise.solver.robust.decomposition import Decomposition
from berthwise.solver.robust.problem import RobustProblem, keeping
from berthwise.solver.robust.uncertainty import LISTABLE, UncertaintySet
from berthwise.solver.robust.warmup import warm_up
from berthwise.solver.tolerances import total

#: After so many rounds of search that gain nothing, CP-SAT takes over.
PATIENCE = 6


class LeastWorstCase(Reactive):
    """Chooses positions and order for the least worst case, and keeps them while delays stay inside the set."""

    methods: ClassVar[Mapping[str, Method]] = OUR_METHODS | {"rolling": portfolio.default}
    looks_ahead = True

    def prepare(self, method: str = "default") -> None:
        super().prepare(method)
        warm_up()

    def first_plan(self, request: Request, method: str) -> Plan:
        case, (settled, start) = request.case, settle_terminals(request, 0.05, run=400)
        if not start.berthings:
            return start.but(worst_case=start.cost)
        robust = RobustProblem(settled, UncertaintySet(case, [b.call for b in start.berthings]))
        turns = Decomposition(robust, start)
        if robust.stage is None and method != "exact":
            self._try_buffers(turns)
        proving = method == "exact" or (method == "default" and robust.within.size <= LISTABLE)
        if method in ("default", "search"):
            turns.search(*((PATIENCE, 0.3) if proving else (40, 0.95)))
        if method == "rolling":
            turns.roll()
        if proving:
            turns.prove()
        turns.finish()
        layout, plan, verdict = turns.best
        if verdict.cost == math.inf:
            late = robust.within.in_hours(verdict.scenario)
            delays = ", ".join(f"{name} by {hours:g} h" for name, hours in late.items())
            raise NoPlanError(
                f"No layout was found that keeps the hard limits under every delay (such as {delays}). "
                "Loosen them, lower `max_delay`, or allow more time.",
                late,
            )
        if robust.stage:
            plan = robust.realise(layout, Meter(Budget(work=200 * min(100, len(robust.names)))))
        assert plan
        plan = audited(case, costed(case, plan.but(outsourced=start.outsourced)))
        tariffs = costed(case, Plan(berthings=(), outsourced=start.outsourced)).cost or 0.0
        found = judged(total([verdict.cost, tariffs]), (start.bound or 0.0) if could_transfer(request) else turns.bound)
        margin = robust.within.margin()
        details = Robust(
            delay_step=case.grid.hours,
            any_delay=None if margin is None else total([found.value, margin]),
            worst_scenario=robust.within.in_hours(verdict.scenario),
            attained=verdict.exact,
            scenarios=min(robust.within.size, 10**300),
            iterations=turns.iterations,
            discarded=round(1 - turns.adversary.solved / turns.adversary.screened, 6)
            if turns.adversary.screened
            else None,
            comparison=compare(turns.adversary, layout, robust.layout_of(start)) if request.thorough else None,
        )
        return plan.but(worst_case=found.value, status=found.status, bound=found.bound, gap=gap(found), robust=details)

    def _try_buffers(self, turns: Decomposition) -> None:
        """Plans with room after each stay pass less delay on."""
        request = turns.robust.request
        periods = math.ceil(max(map(max, turns.robust.within.hours)) / request.case.grid.hours)
        for share in (0.15, 0.4, 1.0) if turns.open else ():
            worth = {
                call.id: share * hourly_rate(request.case, call) * request.case.grid.hours
                for call in request.case.calls
            }
            situation = replace(
                request.situation, rewards={c: [k * w for k in range(periods + 1)] for c, w in worth.items()}
            )
            meter = request.meter.part(0.08 if turns.robust.within.size <= LISTABLE else 0.35, 3000 * len(worth))
            plan = solve(request.but(situation=situation, meter=meter), portfolio.search)
            turns.consider(
                turns.robust.layout_of(plan),
                Plan(berthings=tuple(b.but(buffer=0) for b in plan.berthings), maintenance=plan.maintenance),
            )

    def for_repair(self, case: Case, situation: Situation) -> tuple[Case, Situation]:
        assert situation.baseline
        if not (situation.foreseen and _inside_the_set(situation.foreseen, case)):
            return super().for_repair(case, situation)
        foreseen = {call.id for call in situation.foreseen.calls}
        return keeping(case, [b for b in situation.baseline.berthings if b.call in foreseen]), replace(
            situation, baseline=None
        )


def _inside_the_set(foreseen: Case, case: Case) -> bool:
    """Whether the calls that were foreseen have met nothing but delays that the set allows."""
    before = {call.id: call for call in foreseen.calls}
    pairs = [(before[call.id], call) for call in case.calls if call.id in before]
    only_late = all(old.but(eta=new.eta, earliest=new.earliest) == new for old, new in pairs)
    delays = {new.id: new.eta - old.eta for old, new in pairs}
    return only_late and foreseen.terminals == case.terminals and UncertaintySet(foreseen).holds(delays)
