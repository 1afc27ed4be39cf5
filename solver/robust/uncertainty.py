"""The budgeted set of delays. A scenario gives each call, in order of ETA, the number of one of its delays."""

import math
import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate, combinations, pairwise, product

import numpy as np

from berthwise.solver.model.case import Case
from berthwise.solver.model.settings import Uncertainty

Delays = tuple[int, ...]

#: A larger set is never listed.
LISTABLE = 10_000


def slack(arrivals: Sequence[float]) -> float:
    """The paper's measure of how far apart arrivals are: each inner one's distance to its nearer neighbour."""
    gaps = np.abs(np.diff(arrivals))
    return float(np.minimum(gaps[:-1], gaps[1:]).sum())


class UncertaintySet:
    def __init__(self, case: Case, served: Collection[str] | None = None) -> None:
        """Calls that are not `served` in the port count towards the groups, and are then left out."""
        everyone = sorted(case.calls, key=lambda call: call.eta)
        self.calls = [call for call in everyone if served is None or call.id in served]
        before = [0, *accumulate(served is None or call.id in served for call in everyone)]
        count, step = len(everyone), case.grid.hours
        given = case.uncertainty or Uncertainty(groups=max(1, round(0.3 * count)), budget=1, max_delay=2)
        size, groups = max(1, math.floor(count / given.groups + 0.5)), min(given.groups, max(1, count))
        edges = [before[min(count, k * size)] for k in range(groups)] + [len(self.calls)]
        self.groups = [range(first, stop) for first, stop in pairwise(edges)]
        self.budgets = given.budget[:groups] if isinstance(given.budget, tuple) else (given.budget,) * groups
        #: For each call: no delay, then every whole hour and every step of the grid up to its longest.
        self.hours: list[list[float]] = []
        for call in self.calls:
            most = given.max_delay if call.max_delay is None else call.max_delay
            steps = (round(k * unit, 9) for unit in (1.0, step) for k in range(math.floor(most / unit + 1e-9) + 1))
            self.hours.append(sorted({*steps, most}))
        self.nominal: Delays = (0,) * len(self.calls)
        self.size = math.prod(map(self._ways, self.groups, self.budgets))

    def _ways(self, group: range, budget: int) -> int:
        ways = [1] + [0] * min(budget, len(group))  # by the number of late calls
        for c in group:
            ways[1:] = [same + fewer * (len(self.hours[c]) - 1) for same, fewer in zip(ways[1:], ways, strict=False)]
        return sum(ways)

    def _patterns(self, group: range, budget: int) -> Iterator[Delays]:
        for late in (late for count in range(min(budget, len(group)) + 1) for late in combinations(group, count)):
            for levels in product(*(range(1, len(self.hours[c])) for c in late)):
                yield tuple(dict(zip(late, levels, strict=True)).get(c, 0) for c in group)

    def listed(self) -> list[Delays]:
        assert self.size <= LISTABLE
        return [sum(parts, ()) for parts in product(*map(self._patterns, self.groups, self.budgets))]

    def sample(self, rng: random.Random) -> Delays:
        levels = list(self.nominal)
        for group, budget in zip(self.groups, self.budgets, strict=True):
            for c in rng.sample(group, min(budget, len(group))):
                levels[c] = rng.randrange(len(self.hours[c]))
        return tuple(levels)

    def tightest(self) -> Delays:
        """The warm start: the scenario with the least slack. In a large set, the least of a sample."""
        rng = random.Random(0)
        scenarios = self.listed() if self.size <= LISTABLE else [self.sample(rng) for _ in range(200)]
        return min(
            scenarios, key=lambda s: slack([c.eta + h[k] for c, h, k in zip(self.calls, self.hours, s, strict=True)])
        )

    def in_hours(self, scenario: Delays) -> dict[str, float]:
        return {call.id: hours[k] for call, hours, k in zip(self.calls, self.hours, scenario, strict=True) if k}

    def holds(self, delays: Mapping[str, float]) -> bool:
        """Whether these hours of delay keep every call's limit and every group's budget."""
        own = [delays.get(call.id, 0.0) for call in self.calls]
        late = (sum(own[c] > 1e-9 for c in group) for group in self.groups)
        in_range = all(-1e-9 <= delay <= hours[-1] + 1e-9 for delay, hours in zip(own, self.hours, strict=True))
        return in_range and all(count <= budget for count, budget in zip(late, self.budgets, strict=True))
