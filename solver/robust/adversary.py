"""The worst scenario for a layout. Calls that cannot meet are solved apart, and each such part only once."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.grid.translate import to_solution
from berthwise.solver.model.plan import Plan
from berthwise.solver.robust.dynamic_programme import screen, second_stage
from berthwise.solver.robust.guarantee import worst_against
from berthwise.solver.robust.knock_on import KnockOn
from berthwise.solver.robust.master import Floors, master
from berthwise.solver.robust.problem import STATES_PER_WORK, Items, Layout, RobustProblem, affordable
from berthwise.solver.robust.uncertainty import LISTABLE, Delays
from berthwise.solver.tolerances import reached

#: The heuristics that use no dice.
STEADY_RULES = (0, 1, 3, 4)


class Verdict(NamedTuple):
    cost: float  # no scenario costs more
    scenario: Delays
    exact: bool = False  # and this one costs as much
    rule: int = 0


class Adversary:
    def __init__(self, robust: RobustProblem) -> None:
        self.robust, self.within = robust, robust.within
        self.screened = self.solved = 0  # scenarios
        self._parts: dict[object, tuple[float, float, float]] = {}
        items = {j: item for item, j in enumerate(robust.problem(self.within.nominal)[1])}
        self._linked = [
            (items[k.source], items[k.target]) for k in robust.nominal.links if min(k.source, k.target) >= 0
        ]

    @cached_property
    def scenarios(self) -> list[Delays]:
        return self.within.listed()

    def _split(
        self, scenario: Delays, tied: Sequence[tuple[int, int]], freed: Callable[[Items], float]
    ) -> Iterator[Items]:
        """Cut the items, in order of arrival, wherever the part before has `freed` the quay and no pair is `tied`."""
        times = list(self.robust.times(scenario))
        order = sorted(self.robust.items, key=lambda item: times[item])
        place, reach = np.argsort(order), list(range(len(order)))
        for a, b in tied:
            reach[min(place[a], place[b])] = max(reach[min(place[a], place[b])], place[a], place[b])
        first, furthest, busy = 0, 0, 0.0
        for k, item in enumerate(order):
            furthest, busy = max(furthest, reach[k]), max(busy, times[item][1])
            coming = times[order[k + 1]][0] if k + 1 < len(order) else math.inf
            if (
                furthest == k
                and busy <= coming
                and (busy := freed(part := tuple(sorted(order[first : k + 1])))) <= coming
            ):
                yield part
                first = k + 1

    def floors(self, scenario: Delays, for_master: bool = False) -> Floors | None:
        """Bounds that hold in every layout, from cranes as a pool."""
        if (stage := self.robust.stage) is None:
            return None

        def pooled(part: Items) -> tuple[float, float]:
            return self.robust.pooled(part, tuple(scenario[c] for c in part)) if part else (0.0, 0.0)

        parts = {part: pooled(part)[0] for part in self._split(scenario, (), lambda part: pooled(part)[1] + stage.hold)}
        whole = math.fsum(parts.values())
        return Floors(
            whole,
            parts,
            {c: whole - parts[p] + pooled(tuple(k for k in p if k != c))[0] for p in parts if for_master for c in p},
        )

    def part(self, layout: Layout | None, scenario: Delays, items: Items, meter: Meter) -> tuple[float, float, float]:
        """A lower and an upper bound on its cost, and when it frees the quay. With no layout, in its best one."""
        robust, calls = self.robust, [item for item in items if item < len(scenario)]
        key = (
            items,
            tuple(scenario[c] for c in calls),
            layout and (layout.positions[calls].tobytes(), layout.ranks[calls].argsort().tobytes()),
        )
        if key in self._parts:
            return self._parts[key]
        lower, upper, last = -math.inf, math.inf, -1.0
        if robust.stage and layout:
            lower, upper, last, effort = second_stage(
                robust.stage, np.array(items), np.array(scenario), *layout, False, affordable(meter, len(items))
            )
            meter.spend(effort / STATES_PER_WORK + 3)
            last += robust.stage.hold * (last >= 0)
        if last < 0:
            fixed = calls if layout else ()
            anywhere = Layout(*np.zeros((2, len(scenario)), int))
            found = master(
                robust, {scenario: None}, items, upper + 1e-3, layout or anywhere, meter.part(0.3), fixed, bool(layout)
            )
            lower, upper, last = max(lower, found.bound), min(upper, found.value), found.last
        if meter.used < 1 or reached(upper, lower):
            self._parts[key] = lower, upper, last
        return lower, upper, last

    def cost(self, layout: Layout | None, scenario: Delays, meter: Meter) -> tuple[float, float]:
        """A lower and an upper bound on one scenario's cheapest second stage. They meet, given the time."""
        tied = list(self._linked)
        if layout:
            arrivals = np.array([first for first, _ in self.robust.times(scenario)][: len(scenario)])
            tied += [(a, b) for a, b in np.argwhere(self.robust.goes_first(layout) & (arrivals[:, None] >= arrivals))]
        parts = self._split(scenario, tied, lambda part: self.part(layout, scenario, part, meter)[2])
        lowers, uppers, _ = zip(*(self.part(layout, scenario, part, meter) for part in parts), strict=True)
        return math.fsum(lowers), math.fsum(uppers)

    def _knock_on(self, plan: Plan) -> tuple[Verdict, Callable[[Delays], float]]:
        (problem, numbers), within = self.robust.problem(self.within.nominal), self.within
        pushing = KnockOn(problem, {j: stay for j, stay in enumerate(to_solution(problem, plan)) if stay})
        extras = [
            [pushing.extra({j: h / problem.hours}) for h in hours]
            for j, hours in zip(numbers, within.hours, strict=False)
        ]
        worst = [0] * len(extras)
        for group, budget in zip(within.groups, within.budgets, strict=True):
            for c in sorted(group, key=lambda c: -max(extras[c]))[:budget]:
                worst[c] = int(np.argmax(extras[c]))

        def bound(scenario: Delays) -> float:
            return pushing.cost + math.fsum(own[k] for own, k in zip(extras, scenario, strict=True))

        return Verdict(bound(tuple(worst)), tuple(worst)), bound

    def judge(self, layout: Layout, plan: Plan | None, meter: Meter, rules: Sequence[int] = STEADY_RULES) -> Verdict:
        """`plan` is the layout's plan with no delays, which only the compiled second stage can do without."""
        stage, reduction = self.robust.stage, self.robust.request.case.robust.reduction
        verdict, bound = self._knock_on(plan) if plan else (Verdict(math.inf, self.within.nominal), lambda _: math.inf)
        if self.within.size > LISTABLE:
            for k, rule in enumerate(rules) if stage else ():
                assert stage
                cost, scenario = worst_against(stage, self.within, *layout, rule, meter.part(1 if k == 0 else 0.5))
                verdict = Verdict(cost, scenario, rule=rule) if cost < verdict.cost else verdict
            return verdict
        uppers = np.array([bound(scenario) for scenario in self.scenarios])
        if stage:
            enough = self.cost(layout, self.within.nominal, meter)[0]
            uppers = np.minimum(uppers, screen(stage, np.array(self.scenarios), *layout, enough))
            meter.spend(len(uppers) * len(layout.ranks) / 4)
        self.screened += len(uppers)
        found, attained = Verdict(-math.inf, self.within.nominal), -math.inf
        for s in np.argsort(-uppers, kind="stable"):
            if reduction and reached(uppers[s], found.cost):
                break
            lower, upper = self.cost(layout, self.scenarios[s], meter) if meter.used < 1 else (-math.inf, uppers[s])
            self.solved, attained = self.solved + (meter.used < 1), max(attained, lower)
            if (upper := float(min(upper, uppers[s]))) > found.cost + 1e-9:
                found = Verdict(upper, self.scenarios[s])
            if meter.used >= 1 and reached(uppers[s], found.cost):
                break
        return found._replace(exact=reached(found.cost, attained))
