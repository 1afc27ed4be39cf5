"""The behaviours of Wang, Cheng and Hu, and of Lyu et al. Each is a choice of rates for the one model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import ClassVar

from berthwise.solver.behaviours.base import Planner
from berthwise.solver.grid.discretise import down
from berthwise.solver.grid.problem import Situation
from berthwise.solver.methods import paper_heuristics
from berthwise.solver.methods.portfolio import Method
from berthwise.solver.methods.solve import Request, solve
from berthwise.solver.model import limits
from berthwise.solver.model.case import Case, hourly_rate, rates
from berthwise.solver.model.changes import SECTION
from berthwise.solver.model.parts import Call, Costs
from berthwise.solver.model.plan import Plan
from berthwise.solver.tolerances import total


def with_rates(case: Case, situation: Situation, change: Callable[[Call], Mapping[str, float]]) -> Case:
    """Change the rates of the baseline's calls, except those for which the case already names a `shift_` rate."""
    planned = {b.call for b in situation.baseline.berthings} if situation.baseline else set()

    def changed(call: Call) -> Call:
        if call.id not in planned or any(term.startswith("shift_") for term in rates(case, call)):
            return call
        return call.but(costs=call.costs.but(**change(call)))

    return case.but(calls=tuple(map(changed, case.calls)))


class Reactive(Planner):
    """Repairs with little change: an hour, a section of quay and a crane each cost an hour of the call's time."""

    def for_repair(self, case: Case, situation: Situation) -> tuple[Case, Situation]:
        def change(call: Call) -> dict[str, float]:
            rate = hourly_rate(case, call)
            return {"shift_start": rate, "shift_position": rate / SECTION, "shift_cranes": rate}

        return with_rates(case, situation, change), situation


class Buffered(Reactive):
    """Minimises w x cost - (1 - w) x the worth of the buffers, and then repairs as `reactive` does."""

    looks_ahead = True

    def first_plan(self, request: Request, method: str) -> Plan:
        case, weight = request.case, request.case.buffered.weight
        periods = min(limits.BUFFER_PERIODS, down(case.buffered.cap / case.grid.hours))
        if case.buffered.placement == "paper":  # the buffer also counts as time in port
            worths = [(1 - 2 * weight) / weight] * periods
        else:  # by the chance that it is needed, if delays are spread evenly up to the cap
            worths = [(1 - weight) / weight * (1 - k / periods) for k in range(periods)]
        table = [0.0, *accumulate(worth * case.grid.hours for worth in worths if worth > 0)]
        rewards = {call.id: [hourly_rate(case, call) * worth for worth in table] for call in case.calls}
        found = solve(
            request.but(
                situation=replace(request.situation, rewards=rewards, held_gangs=case.buffered.placement == "paper")
            ),
            self.methods[method],
        )
        if (objective := found.objective) is None:
            return found
        value, bound = (total([weight * (amount or 0.0)]) for amount in (objective.value, objective.bound))
        return found.but(objective=objective.but(value=value, bound=bound))


class Collaborative(Planner):
    """Recovers at Lyu's costs: lateness against the baseline, TEU times distance, connections and transfers."""

    methods: ClassVar[Mapping[str, Method]] = {**Planner.methods, "swo": paper_heuristics.recovery_swo}

    def for_repair(self, case: Case, situation: Situation) -> tuple[Case, Situation]:
        def change(call: Call) -> dict[str, float]:
            late = hourly_rate(case, call) if case.collaborative.late is None else case.collaborative.late
            # A vessel that speeds up is still paid for it.
            dropped = dict.fromkeys(Costs.model_fields.keys() - {"transfer", "early"}, 0.0)
            return dropped | {"shift_end": late, "shift_position": case.collaborative.distance * call.cargo}

        return with_rates(case, situation, change), situation
