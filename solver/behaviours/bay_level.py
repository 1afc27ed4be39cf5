"""The bay-level behaviour."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from berthwise.solver.bays import planner
from berthwise.solver.bays.exact import BayModel
from berthwise.solver.bays.logbook import Logbook
from berthwise.solver.behaviours.base import OUR_METHODS, Planner, could_transfer, settle_terminals
from berthwise.solver.check import audited
from berthwise.solver.check.costs import costed
from berthwise.solver.errors import InputError, NoPlanError
from berthwise.solver.methods.portfolio import Method
from berthwise.solver.methods.solve import Request, gap, judged
from berthwise.solver.model.case import Case, home
from berthwise.solver.model.plan import Plan, merged
from berthwise.solver.model.rail import faults

#: The default method follows the search with CP-SAT up to this many literals for a crane, a bay and a step.
SMALL = 2500


class BayLevel(Planner):
    """Plans each crane's path as well. In a run its crane agents follow those paths step by step."""

    methods: ClassVar[Mapping[str, Method]] = OUR_METHODS
    by_bay = True
    rough = True

    def prepare(self, method: str = "default") -> None:
        super().prepare(method)
        planner.warm_up()

    def check_case(self, case: Case) -> None:
        if found := list(faults(case, [(f"calls[{i}] ({c.id})", c) for i, c in enumerate(case.calls)], always=True)):
            raise InputError("\n".join(found[:10]))

    def one_plan(self, request: Request, method: str) -> Plan:
        case, baseline = request.case, request.situation.baseline
        if request.situation.now:
            raise InputError(
                "now: does not go with the behaviour bay_level. Use `run` with events to repair crane paths."
            )
        self.check_case(case)
        settled, berths = settle_terminals(request.but(case=planner.coarse(case)), 0.15)
        parts, bound = [], 0.0
        for k, terminal in enumerate(case.terminals):
            request.progress(f"planning the cranes of {terminal.id}")
            own = tuple(c.but(terminal=home(case, c)) for c in settled.case.calls if c.pin.terminal == terminal.id)
            here = Plan(
                berthings=tuple(b for b in berths.berthings if b.terminal == terminal.id),
                maintenance=tuple(
                    s for s in berths.maintenance if any(c.maintenance and c.id == s.crane for c in terminal.cranes)
                ),
            )
            others = {b.call: (b.start, b.end) for b in berths.berthings if b.terminal != terminal.id}
            meter, situation = (
                request.meter.part(0.97 / (len(case.terminals) - k)),
                replace(request.situation, plan=here, elsewhere=others),
            )
            part, least = self._one_terminal(
                request.but(case=case.but(terminals=(terminal,), calls=own), meter=meter, situation=situation), method
            )
            parts.append(part)
            bound += -math.inf if others and case.connections else least
        plan = costed(case, audited(case, merged(parts).but(outsourced=berths.outsourced, status="feasible")), baseline)
        if bound == -math.inf or could_transfer(request):
            return plan
        found = judged(plan.cost or 0.0, bound)
        return plan.but(status=found.status, bound=found.bound, gap=gap(found))

    def _one_terminal(self, request: Request, method: str) -> tuple[Plan, float]:
        case, meter, terminal = request.case, request.meter, request.case.terminals[0]
        log = Logbook(case.grid, terminal)
        log.services = request.situation.plan.maintenance
        found = planner.schedule(
            case, log, request.situation, meter.part({"exact": 0.1, "search": 1.0}.get(method, 0.4)), request.seed
        )
        script, bound = None, -math.inf if found.names else 0.0
        if (
            found.names
            and method != "search"
            and (method == "exact" or found.traced)
            and ((model := BayModel(found)).size <= SMALL or method == "exact")
        ):
            script, bound = model.solve(meter, request.seed)
        elif method == "default":
            planner.polish(found, meter, patience=12)
        if not (script or found.valid):
            raise NoPlanError(
                f"No valid crane paths were found for {terminal.id}. Loosen the hard limits, or allow more time.",
                found.names,
            )
        script = script or found.script()
        log.play(case, script, max((end for _, _, end in script.stays.values()), default=0.0))
        # The model fixes the times of maintenance, leaves slow cranes idle and replaces no crane.
        return log.to_plan(), -math.inf if log.services or any(crane.outages for crane in terminal.cranes) else bound
