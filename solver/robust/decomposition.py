"""Master and adversary in turns. The search proposes layouts while it can, and CP-SAT does the rest and the proof."""

import math
import random
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.graphs import components
from berthwise.solver.model.plan import Plan
from berthwise.solver.robust.adversary import STEADY_RULES, Adversary, Verdict
from berthwise.solver.robust.anneal import EXACT, MEMO, Trial, reshuffle
from berthwise.solver.robust.master import Floors, master
from berthwise.solver.robust.problem import STATES_PER_WORK, Items, Layout, RobustProblem
from berthwise.solver.robust.uncertainty import LISTABLE, Delays
from berthwise.solver.tolerances import reached

#: In the rolling horizon: the calls that each step adds, and how many before them it must fit around.
STRIDE, TAIL = 3, 5
#: The search is judged on the latest so many scenarios.
REMEMBERED = 8
#: Its effort between two looks at the clock, in states of the dynamic program.
CHUNK = 150_000


class Candidate(NamedTuple):
    layout: Layout
    plan: Plan | None
    verdict: Verdict


class Decomposition:
    def __init__(self, robust: RobustProblem, start: Plan) -> None:
        self.robust, self.adversary, self.meter = robust, Adversary(robust), robust.request.meter
        self.random, self.iterations, self.bound = random.Random(robust.request.seed), 0, -math.inf
        first = robust.within.tightest() if robust.request.case.robust.warm_start else robust.within.nominal
        #: The scenarios that have been worst for some layout, and those of them that the master must meet.
        self.critical, self.active = [first], [first]
        # There is always a guarantee, however little time is left.
        self.best = self._judged(robust.layout_of(start), start, self.meter.part(0.4))

    def _judged(
        self, layout: Layout, plan: Plan | None, meter: Meter, rules: tuple[int, ...] = STEADY_RULES
    ) -> Candidate:
        self.iterations += 1
        verdict = self.adversary.judge(layout, plan, meter, rules)
        self.critical = [*(s for s in self.critical if s != verdict.scenario), verdict.scenario]
        return Candidate(layout, plan, verdict)

    def consider(
        self, layout: Layout, plan: Plan | None = None, rules: tuple[int, ...] = STEADY_RULES
    ) -> Verdict | None:
        if not (self.robust.stage or plan):
            if (plan := self.robust.realise(layout, self.meter.part(0.1, 300 * len(layout.ranks)))) is None:
                return None
            layout = self.robust.layout_of(plan)
        found = self._judged(layout, plan, self.meter.part(0.7), rules)
        if found.verdict.cost < self.best.verdict.cost - 1e-9:
            self.best = found
        self.robust.request.progress(f"planning: least worst case so far {self.best.verdict.cost:,.6g}")
        return found.verdict

    @property
    def open(self) -> bool:
        return self.meter.used < 1 and not reached(self.best.verdict.cost, self.bound)

    def _floor(self, scenario: Delays) -> float:
        floors = self.adversary.floors(scenario)
        floor = floors.whole if floors else math.fsum(job.least for job in self.robust.problem(scenario)[0].jobs)
        self.bound = max(self.bound, floor)
        return floor

    def search(self, patience: int, share: float) -> None:
        """Anneal against the critical scenarios, until that has failed so many times in a row."""
        stage, idle, large = self.robust.stage, 0, self.robust.within.size > LISTABLE
        layout, memo, count = self.best.layout.copy(), np.zeros(100_003, MEMO), len(self.robust.names)
        meter = self.meter.part(share)
        while stage and idle < patience and self.open and meter.used < 1:
            before, scenarios = self.best.verdict, self.critical[-REMEMBERED:]
            rule, floor = (before.rule, -math.inf) if large else (EXACT, max(map(self._floor, scenarios)))
            heat = float(stage.time_costs[:, :3].sum(axis=1).mean() or 1) * self.random.uniform(0.15, 0.6)
            chunks = max(3, round(count * count / 150)) + min(idle, 8)
            for chunk in range(chunks):
                trial = Trial(np.array(scenarios), rule, floor, memo, np.array([CHUNK]))
                worst = reshuffle(stage, trial, *layout, heat * (1 - 0.7 * chunk / chunks), self.random.getrandbits(31))
                meter.spend((CHUNK - int(trial.effort[0])) / STATES_PER_WORK)
                if meter.used >= 1 or reached(worst, floor):
                    break
            if large or not reached(before.cost, worst):
                self.consider(layout.copy(), rules=(rule,))
            if not large:
                self._floor(self.critical[-1])
            idle = 0 if self.best.verdict.cost < before.cost else idle + 1

    def prove(self) -> None:
        """The paper's decomposition. The master looks only for layouts that beat the best."""
        if self.robust.stage and self.robust.request.case.robust.warm_start:
            self.active = [max(self.critical, key=self._floor)]
        narrow = self.robust.stage is not None
        while self.open:
            scenarios, (layout, _, best) = (
                {s: self.adversary.floors(s, for_master=True) for s in self.active},
                self.best,
            )
            items = self._in_doubt(scenarios) if narrow else self.robust.items
            found = master(self.robust, scenarios, items, best.cost, layout, self.meter.part(0.95), workers=8)
            self.bound = max(self.bound, min(found.bound, best.cost))
            if not (found.layout and self.open and (verdict := self.consider(found.layout))):
                return
            if verdict.scenario not in self.active:
                self.active.append(verdict.scenario)
            elif (
                verdict.cost > found.value + 1e-6
            ):  # the calls that were left out matter, or the adversary is not exact
                if items == self.robust.items:
                    return
                narrow = False

    def _in_doubt(self, scenarios: dict[Delays, Floors | None]) -> Items:
        """The parts that cost more in the best layout than they must, with all that they meet in any scenario."""
        parts = [(s, part, floor) for s, floors in scenarios.items() if floors for part, floor in floors.parts.items()]
        dear = {
            c
            for s, part, floor in parts
            if not reached(self.adversary.part(self.best.layout, s, part, self.meter)[1], floor)
            for c in part
        }
        groups = components(self.robust.items, (pair for _, part, _ in parts for pair in pairwise(part)))
        return tuple(sorted(c for group in groups if not dear or dear.intersection(group) for c in group))

    def roll(self) -> None:
        """The rolling horizon: the master places a few calls at a time. In a large set it sees three groups' delays."""
        robust, idle = self.robust, 0
        while self.open and idle < 2:
            before, layout, count = self.best.verdict.cost, self.best.layout, len(robust.names)
            meter = self.meter.part(0.7)
            for first in range(0, count, STRIDE):
                calls = range(max(0, first - TAIL), min(count, first + STRIDE))
                near = next(k for k, group in enumerate(robust.within.groups) if first in group) // 3 * 3
                seen = {c for group in robust.within.groups[near : near + 3] for c in group} & set(calls)
                scenarios = dict.fromkeys(tuple(k * (c in seen) for c, k in enumerate(s)) for s in self.critical[-3:])
                since, until = (robust.jobs[c].earliest for c in (calls[0], calls[-1]))
                parked = (i for i in robust.items[count:] if since - 24 <= robust.jobs[i].earliest <= until + 24)
                share = meter.part(min(1.0, 1.5 * STRIDE / (count - first)))
                ceiling = self._ceiling(layout, scenarios, tuple(calls))
                layout = (
                    master(robust, scenarios, (*calls, *parked), ceiling, layout, share, range(calls[0], first)).layout
                    or layout
                )
            self.consider(layout)
            idle = 0 if self.best.verdict.cost < before else idle + 1

    def _ceiling(self, layout: Layout, scenarios: dict[Delays, None], calls: tuple[int, ...]) -> float:
        """What these calls cost in the layout as it is, where that is cheap to know."""
        if self.robust.stage is None:
            return math.inf
        return max(self.adversary.part(layout, s, calls, Meter(Budget(work=0)))[1] for s in scenarios) + 1e-3

    def finish(self) -> None:
        """Make sure of a bound, even if no master was solved."""
        self._floor(self.best.verdict.scenario)
