"""Total cost against the lowest service level: solve, demand a better level, and solve again."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.check.recovery import service_level
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.translate import to_plan, to_solution
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.plan import Plan, Recovery, ScenarioPlan
from berthwise.solver.model.settings import Scenario
from berthwise.solver.recovery.exact import solve_jointly
from berthwise.solver.recovery.joint import FIRST_RUN, Joint, Layer, State
from berthwise.solver.search.anneal import cool
from berthwise.solver.tolerances import reached

#: Up to this many stays, in the baseline and all scenarios, CP-SAT follows the search and no level is skipped.
SMALL = 24
#: How many more levels are tried for a larger case.
STEPS = 7


class Found(NamedTuple):
    state: State
    level: float
    bound: float


class Explorer:
    def __init__(self, joint: Joint, method: str) -> None:
        self.joint, self.method = joint, method
        self.small = len(joint.names) * len(joint.engines) <= SMALL

    def _plan(self, k: int, layer: Layer) -> Plan:
        engine = self.joint.engines[k]
        return to_plan(engine.problem, engine.decode(layer.snapshot))

    def _solve(self, start: Layer, scenarios: Sequence[Layer], meter: Meter) -> Found | None:
        joint, bound = self.joint, -math.inf
        baseline, proving = (
            joint.layer(0, start.snapshot),
            self.method == "exact" or (self.method == "default" and self.small),
        )
        for hot in (2.0, 8.0):
            if not baseline.whole:
                baseline = joint.layer(
                    0, cool(joint.engines[0], baseline.snapshot, meter.part(0.3, 300 * len(joint.names)), hot)
                )
        state = joint.state(baseline, scenarios)
        if baseline.whole and self.method != "exact":
            state = joint.improve(state, meter.part(0.3 if proving else 1.0), patience=4 if proving else 60)
        if proving:
            exact, bound = solve_jointly(joint, state if baseline.whole else None, meter, workers=8)
            state = exact if exact and exact.total < state.total else state
        if state.total == math.inf:
            return None
        return Found(state, service_level(joint.request.case, self._plan(0, state.baseline)), bound)

    def front(self, start: Plan, wanted: float | None) -> list[Found]:
        """The points that no other beats on both counts, the cheapest first. An agent gets only the one it wants."""
        joint, request, meter = self.joint, self.joint.request, self.joint.request.meter
        request.progress("planning each scenario")
        scenarios = joint.first_scenarios(start, meter.part(0.25))
        if stuck := [number for number, layer in enumerate(scenarios, 1) if not layer.whole]:
            raise self._no_plan(f"scenario {stuck[0]}", stuck[0], scenarios[stuck[0] - 1])
        first = joint.layer_of(0, to_solution(joint.unlimited, start))
        if not (last := self._solve(first, scenarios, meter.part(0.7 if request.in_agent else 0.35))):
            raise self._no_plan("the baseline", 0, first)
        points, ceiling, tries = [last], 1.0 + 1e-6, 1 if request.in_agent else 30 if self.small else STEPS
        for left in range(tries, 0, -1):
            asked = wanted is not None and last.level < wanted - 1e-9 and wanted < ceiling
            level = wanted if wanted is not None and asked else last.level + 1e-6
            level += 0.0 if asked or self.small else (ceiling - level) / (left + 1)
            if level >= ceiling or not (asked or (meter.used < 1 and not request.in_agent)):
                break
            request.progress(f"planning for a service level of {level:.2f}")
            joint.demand(level)
            if found := self._solve(
                last.state.baseline, last.state.scenarios, meter.part(max(1 / min(left, 6), 0.4 * asked))
            ):
                points.append(last := found)
            else:
                ceiling = level
        joint.demand(-1e9)
        kept = [
            p for k, p in enumerate(points) if not any(reached(q.state.total, p.state.total) for q in points[k + 1 :])
        ]
        return [kept[0]._replace(bound=points[0].bound), *kept[1:]]

    def _no_plan(self, what: str, k: int, layer: Layer) -> NoPlanError:
        jobs = self.joint.engines[k].problem.jobs
        names = [job.name for job, option in zip(jobs, layer.snapshot.stays["option"], strict=True) if option < 0]
        remedy = "Loosen its hard limits or `recoverable.repeat`, or allow more time."
        return NoPlanError(
            f"No valid plan was found for {what}: no place was left for {', '.join(names)}. {remedy}", names
        )

    def written_out(self, state: State, scenarios: Sequence[Scenario]) -> Plan:
        """Not yet costed or checked."""
        kept, plan = dict(zip(self.joint.names, state.kept, strict=True)), self._plan(0, state.baseline)
        berthings = []
        for b in plan.berthings:
            spare = [
                int(n) - len(gang)
                for n, gang in zip(kept[b.call], (*b.cranes, *[()] * len(kept[b.call])), strict=False)
            ]
            berthings.append(b.but(buffer_cranes=tuple(spare) if any(spare) else ()))
        plans = (self._plan(k, layer) for k, layer in enumerate(state.scenarios, 1))
        own = (
            ScenarioPlan(**dict(s), berthings=p.berthings, maintenance=p.maintenance)
            for s, p in zip(scenarios, plans, strict=True)
        )
        return plan.but(berthings=tuple(berthings), recovery=Recovery(scenarios=tuple(own)))


def appraise(request: Request, baseline: Plan, scenarios: Sequence[Scenario]) -> float:
    """The model's total for any baseline as it stands, with plans searched for these scenarios."""
    joint, planned = Joint(request, scenarios), {b.call: b for b in baseline.berthings}
    layer, kept = joint.layer_of(0, to_solution(joint.unlimited, baseline)), []
    for b in map(planned.__getitem__, joint.names):
        kept.append(np.array([n + more for n, more in zip_longest(map(len, b.cranes), b.buffer_cranes, fillvalue=0)]))
    state = joint.state(layer, joint.first_scenarios(baseline, request.meter.part(0.5)), kept)
    return joint.state(layer, joint.new_scenarios(state, request.meter, run=FIRST_RUN), kept).total
