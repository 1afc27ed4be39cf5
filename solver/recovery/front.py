"""Total cost against the lowest service level: solve, demand a better level, and solve again.

A call's service level is 1 - (waiting + lateness) / expected stay. A baseline's is the lowest of its calls'.
"""

import math
from collections.abc import Sequence
from itertools import chain, repeat, zip_longest
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.check.recovery import service_level
from berthwise.solver.cpsat.model import HANDLES as CP_SAT
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.translate import to_plan, to_solution
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.plan import Plan, Recovery, ScenarioPlan
from berthwise.solver.model.settings import Scenario
from berthwise.solver.recovery.exact import solve_jointly
from berthwise.solver.recovery.joint import FIRST_RUN, Joint, Layer, State
from berthwise.solver.search.anneal import cool
from berthwise.solver.tolerances import DUST, SLACK, reached

#: Up to this many stays, in the baseline and all scenarios, CP-SAT follows the search and no level is skipped.
SMALL = 24
#: How many more levels are tried: for a small case, and for a larger one.
SMALL_STEPS = 30
STEPS = 7
#: A service level that every plan has.
ANY_LEVEL = -1e9

#: Shares of the budget that is left: for the scenarios' first plans, and for the cheapest point, alone or in an agent.
SCENARIOS_SHARE = 0.25
FIRST_POINT_SHARE = 0.35
FIRST_POINT_SHARE_IN_AGENT = 0.7
#: A further level gets an even share among at most so many, and the level that was asked for no less than ASKED_SHARE.
MOST_SHARERS = 6
ASKED_SHARE = 0.4
#: In `appraise`, the share for the scenarios' first plans.
APPRAISAL_SHARE = 0.5

#: A baseline that leaves a call out is annealed at each of these heats, with this share and these moves for each call.
MENDING_HEATS = (2.0, 8.0)
MENDING_SHARE = 0.3
MENDING_RUN = 300
#: The search stops after so many turns that gain nothing. Before a proof it stops sooner, and gets only a share.
PATIENCE = 60
PATIENCE_BEFORE_PROOF = 4
SHARE_BEFORE_PROOF = 0.3
#: CP-SAT's workers in the proof.
WORKERS = 8


class Found(NamedTuple):
    """A point of the front."""

    state: State
    level: float  # the baseline's service level
    bound: float  # on the total at the level that was demanded; minus infinity without a proof


class Explorer:
    """Traces the front of one joint problem. Each point starts from the one before, which is nearly right."""

    def __init__(self, joint: Joint, method: str) -> None:
        self.joint = joint
        self.method = method
        self.small = len(joint.names) * len(joint.engines) <= SMALL

    def _plan(self, k: int, layer: Layer) -> Plan:
        engine = self.joint.engines[k]
        return to_plan(engine.problem, engine.decode(layer.snapshot))

    def _solve(self, start: Layer, scenarios: Sequence[Layer], meter: Meter) -> Found | None:
        """The cheapest point that is found at the level now demanded, if any."""
        joint = self.joint
        proving = self.method == "exact" or (
            self.method == "default" and self.small and CP_SAT.all_of(joint.unlimited.features)
        )
        baseline = joint.layer(0, start.snapshot)
        for hot in MENDING_HEATS:
            if not baseline.whole:
                share = meter.part(MENDING_SHARE, MENDING_RUN * len(joint.names))
                baseline = joint.layer(0, cool(joint.engines[0], baseline.snapshot, share, hot))
        state = joint.state(baseline, scenarios)
        if baseline.whole and self.method != "exact":
            share = meter.part(SHARE_BEFORE_PROOF if proving else 1.0)
            state = joint.improve(state, share, PATIENCE_BEFORE_PROOF if proving else PATIENCE)
        bound = -math.inf
        if proving:
            exact, bound = solve_jointly(joint, state if baseline.whole else None, meter, WORKERS)
            if exact and exact.total < state.total:
                state = exact
        if state.total == math.inf:
            return None
        now = joint.request.situation.now
        ahead = tuple(b for b in self._plan(0, state.baseline).berthings if b.start >= now - SLACK)
        return Found(state, service_level(joint.request.case, Plan(berthings=ahead)), bound)

    def front(self, start: Plan, wanted: float | None, earlier: Plan | None = None) -> list[Found]:
        """The points that no other beats on both counts, the cheapest first. An agent gets only the one it wants.

        The search goes on from an `earlier` plan and its scenarios, if they are still better than `start`.
        """
        joint = self.joint
        request = joint.request
        request.progress("planning each scenario")
        scenarios = joint.first_scenarios(start, request.meter.part(SCENARIOS_SHARE))
        for number, layer in enumerate(scenarios, 1):
            if not layer.whole:
                raise self._no_plan(f"scenario {number}", number, layer)
        first = joint.layer_of(0, to_solution(joint.unlimited, start))
        resumed = earlier and joint.resumed(earlier)
        if resumed and resumed.total < joint.state(first, scenarios).total:
            first, scenarios = resumed.baseline, list(resumed.scenarios)
        share = FIRST_POINT_SHARE_IN_AGENT if request.in_agent else FIRST_POINT_SHARE
        cheapest = self._solve(first, scenarios, request.meter.part(share))
        if cheapest is None:
            raise self._no_plan("the baseline", 0, first)
        points = self._climb(cheapest, wanted)
        joint.demand(ANY_LEVEL)
        kept = [
            p for k, p in enumerate(points) if not any(reached(q.state.total, p.state.total) for q in points[k + 1 :])
        ]
        # Only the first bound was proved with no level demanded, so only that one holds for the cheapest of all.
        return [kept[0]._replace(bound=cheapest.bound), *kept[1:]]

    def _climb(self, cheapest: Found, wanted: float | None) -> list[Found]:
        """`cheapest`, and points of ever higher service level. The `wanted` level is tried first."""
        request = self.joint.request
        meter = request.meter
        points = [cheapest]
        ceiling = 1.0 + SLACK  # the lowest level that is out of reach
        tries = SMALL_STEPS if self.small else STEPS
        if request.in_agent:
            tries = 1
        for left in range(tries, 0, -1):
            last = points[-1]
            share = 1 / min(left, MOST_SHARERS)
            if wanted is not None and last.level < wanted - DUST and wanted < ceiling:
                level = wanted
                share = max(share, ASKED_SHARE)
            elif meter.used >= 1 or request.in_agent:
                break
            else:
                level = last.level + SLACK
                if not self.small:
                    level += (ceiling - level) / (left + 1)
            if level >= ceiling:
                break
            request.progress(f"planning for a service level of {level:.2f}")
            self.joint.demand(level)
            if found := self._solve(last.state.baseline, last.state.scenarios, meter.part(share)):
                points.append(found)
            else:
                ceiling = level
        return points

    def _no_plan(self, what: str, k: int, layer: Layer) -> NoPlanError:
        jobs = self.joint.engines[k].problem.jobs
        names = [job.name for job, option in zip(jobs, layer.snapshot.stays["option"], strict=True) if option < 0]
        remedy = "Loosen its hard limits or `recoverable.repeat`, or allow more time."
        return NoPlanError(
            f"No valid plan was found for {what}: no place was left for {', '.join(names)}. {remedy}", names
        )

    def written_out(self, state: State, scenarios: Sequence[Scenario]) -> Plan:
        """A state as a plan, with its buffer cranes and its scenarios' plans. It is not yet costed or checked."""
        kept = dict(zip(self.joint.names, state.kept, strict=True))
        plan = self._plan(0, state.baseline)
        berthings = []
        for b in plan.berthings:
            done = max(0, round((self.joint.request.situation.now - b.start) / self.joint.unlimited.hours))
            gangs = chain(b.cranes[done:], repeat(()))  # nobody works during the buffer
            spare = [0] * done + [int(n) - len(gang) for n, gang in zip(kept.get(b.call, ()), gangs, strict=False)]
            berthings.append(b.but(buffer_cranes=tuple(spare) if any(spare) else ()))
        plans = (self._plan(k, layer) for k, layer in enumerate(state.scenarios, 1))
        own = (
            ScenarioPlan(**dict(s), berthings=p.berthings, maintenance=p.maintenance)
            for s, p in zip(scenarios, plans, strict=True)
        )
        return plan.but(berthings=tuple(berthings), recovery=Recovery(scenarios=tuple(own)))


def appraise(request: Request, baseline: Plan, scenarios: Sequence[Scenario]) -> float:
    """The model's total for any baseline as it stands, with plans searched for these scenarios."""
    joint = Joint(request, scenarios)
    planned = {b.call: b for b in baseline.berthings}
    layer = joint.layer_of(0, to_solution(joint.unlimited, baseline))
    kept = []
    for name in joint.names:
        b = planned[name]
        kept.append(np.array([n + more for n, more in zip_longest(map(len, b.cranes), b.buffer_cranes, fillvalue=0)]))
    state = joint.state(layer, joint.first_scenarios(baseline, request.meter.part(APPRAISAL_SHARE)), kept)
    return joint.state(layer, joint.new_scenarios(state, request.meter, run=FIRST_RUN), kept).total
