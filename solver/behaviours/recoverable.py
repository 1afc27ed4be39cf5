"""The recoverable behaviour."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from berthwise.solver.behaviours.base import OUR_METHODS, Planner, could_transfer, settle_terminals
from berthwise.solver.behaviours.repairing import with_rates
from berthwise.solver.check import audited
from berthwise.solver.check.costs import costed
from berthwise.solver.check.recovery import priced
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.problem import Situation
from berthwise.solver.methods.portfolio import Method
from berthwise.solver.methods.solve import Request, judged
from berthwise.solver.model.case import Case, hourly_rate
from berthwise.solver.model.plan import Objective, Plan, Point
from berthwise.solver.model.scenarios import scenarios_of
from berthwise.solver.recovery.front import Explorer
from berthwise.solver.recovery.joint import Joint
from berthwise.solver.tolerances import total


class Recoverable(Planner):
    """Makes a baseline from which its scenarios are cheap to reach. Repairs so as to stay within the buffers."""

    methods: ClassVar[Mapping[str, Method]] = OUR_METHODS
    looks_ahead = True

    def first_plan(self, request: Request, method: str) -> Plan:
        case, (settled, start) = request.case, settle_terminals(request, 0.08)
        if not start.berthings:
            return start
        scenarios, wanted = scenarios_of(case, request.seed), case.recoverable.service_level
        explorer = Explorer(Joint(settled, scenarios), "search" if request.in_agent else method)
        points = explorer.front(start, wanted)
        good = [point for point in points if wanted is None or point.level >= wanted - 1e-9]
        if not (good or request.in_agent):
            raise NoPlanError(
                f"No plan with a service level of {wanted:g} was found. The best has {points[-1].level:.3f}."
            )
        chosen = good[0] if good else points[-1]
        plan = explorer.written_out(chosen.state, scenarios).but(outsourced=start.outsourced, status="feasible")
        assert audited(case, plan).recovery and plan.recovery
        recovery = priced(case, plan, plan.recovery)
        value = total([recovery.baseline_cost, recovery.recovery_cost, recovery.scenario_cost])
        front = (Point(service_level=p.level, total=total([p.state.total - chosen.state.total, value])) for p in points)
        unknown = chosen.bound == -math.inf or could_transfer(request)
        objective = Objective(value=value, bound=None, status="feasible") if unknown else judged(value, chosen.bound)
        return costed(case, plan).but(recovery=recovery.but(front=tuple(front)), objective=objective)

    def for_repair(self, case: Case, situation: Situation) -> tuple[Case, Situation]:
        assert situation.baseline
        if (repairing := with_rates(case, situation, lambda call: {"shift_end": hourly_rate(case, call)})) == case:
            return case, situation
        buffered = tuple(b.but(end=b.end + b.buffer) for b in situation.baseline.berthings)
        return repairing, replace(situation, baseline=Plan(berthings=buffered))
