"""The paper's Table 10: perfect information, the robust layout and the deterministic one, over the scenarios."""

import math
import random
from collections.abc import Sequence
from statistics import fmean

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.model.plan import Comparison, Spread
from berthwise.solver.robust.adversary import Adversary, Bounds
from berthwise.solver.robust.problem import Layout
from berthwise.solver.tolerances import reached

#: The largest set that is compared in full with the compiled second stage.
MOST = 1500
#: The same without it. It is also the size of the sample from any larger set.
MOST_BY_CP_SAT = 30
#: The work for each scenario.
WORK = 100_000


def _spread(costs: Sequence[float]) -> Spread | None:
    """None if some scenario has no valid plan."""
    return Spread(mean=round(fmean(costs), 6), highest=round(max(costs), 6)) if max(costs) < math.inf else None


def compare(adversary: Adversary, robust_layout: Layout, deterministic: Layout) -> Comparison | None:
    """What the scenarios cost in two layouts, and in the best layout for each. None if it is stopped."""
    within = adversary.within
    rng = random.Random(adversary.robust.request.seed)
    sampled = within.size > (MOST if adversary.robust.stage else MOST_BY_CP_SAT)
    scenarios = [within.sample(rng) for _ in range(MOST_BY_CP_SAT)] if sampled else within.listed()
    rows = []
    for scenario in scenarios:
        meter = Meter(Budget(work=WORK), adversary.robust.request.meter.stop)
        if meter.stop.requested:
            return None
        floors = adversary.floors(scenario)
        fixed = [adversary.cost(layout, scenario, meter) for layout in (robust_layout, deterministic)]
        known = min(bounds.upper for bounds in fixed)
        if floors and reached(known, floors.whole):
            informed = Bounds(known, known)
        else:
            free = adversary.cost(None, scenario, meter)
            informed = Bounds(free.lower, min(free.upper, known))
        rows.append((informed, *fixed))
    informed_costs, robust_costs, deterministic_costs = zip(*([b.upper for b in row] for row in rows), strict=True)
    return Comparison(
        scenarios=len(scenarios),
        sampled=sampled,
        exact=all(reached(bounds.upper, bounds.lower) for row in rows for bounds in row),
        perfect_information=_spread(informed_costs),
        robust=_spread(robust_costs),
        deterministic=_spread(deterministic_costs),
    )
