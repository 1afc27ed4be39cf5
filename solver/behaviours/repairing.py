"""The behaviours of Wang, Cheng and Hu, and of Lyu et al. Each is a choice of rates for the one model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import ClassVar

from berthwise.solver.behaviours.base import Planner
from berthwise.solver.check.costs import charges, totals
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

#: The terms that a stay costs at any terminal.
STAY_TERMS = ("turnaround", "waiting", "late", "missed_deadline", "crane_hour")


def _names_a_shift(case: Case, call: Call) -> bool:
    return any(term.startswith("shift_") for term in rates(case, call))


def with_rates(case: Case, situation: Situation, change: Callable[[Call], Mapping[str, float]]) -> Case:
    """Change the rates of the baseline's calls, except those for which the case already names a `shift_` rate."""
    planned = {b.call for b in situation.baseline.berthings} if situation.baseline else set()

    def changed(call: Call) -> Call:
        if call.id not in planned or _names_a_shift(case, call):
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

    def _with_buffers(self, case: Case, situation: Situation) -> Situation:
        """Each call's reward for a buffer, in units of cost. A repair earns none beyond the promised buffer."""
        weight = case.buffered.weight
        periods = min(limits.BUFFER_PERIODS, down(case.buffered.cap / case.grid.hours))
        if case.buffered.placement == "paper":  # the buffer also counts as time in port
            worths = [(1 - 2 * weight) / weight] * periods
        else:  # by the chance that it is needed, if delays are spread evenly up to the cap
            worths = [(1 - weight) / weight * (1 - k / periods) for k in range(periods)]
        table = [0.0, *accumulate(worth * case.grid.hours for worth in worths if worth > 0)]
        rewards = {call.id: [hourly_rate(case, call) * worth for worth in table] for call in case.calls}
        for b in situation.baseline.berthings if situation.baseline else ():
            if b.call in rewards:
                rewards[b.call] = rewards[b.call][: round(b.buffer / case.grid.hours) + 1]
        return replace(situation, rewards=rewards, held_gangs=case.buffered.placement == "paper")

    def pose(self, case: Case, situation: Situation) -> tuple[Case, Situation]:
        return super().pose(case, self._with_buffers(case, situation))

    def offsets(self, case: Case, situation: Situation) -> Mapping[str, float]:
        """A plan is charged for the buffers that it lacks, so that one more call is never a gain."""
        return {name: max(rewards) for name, rewards in self._with_buffers(case, situation).rewards.items()}

    def first_plan(self, request: Request, method: str) -> Plan:
        weight = request.case.buffered.weight
        found = solve(request.but(situation=self._with_buffers(request.case, request.situation)), self.methods[method])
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

    def offsets(self, case: Case, situation: Situation) -> Mapping[str, float]:
        """Lyu's costs count from the promised stay. With what that stay costs, they compare with other terminals'."""
        if not situation.baseline:
            return {}
        repaired = {call.id for call in case.calls if not _names_a_shift(case, call)}
        stays = (
            b.but(cranes=(("",) * round(b.gang_size),) * round((b.end - b.start) / case.grid.hours))
            for b in situation.baseline.berthings
            if b.call in repaired
        )
        items = charges(case.but(connections=()), Plan.model_construct(berthings=tuple(stays)))
        return totals((item for item in items if item.term in STAY_TERMS), by="call")
