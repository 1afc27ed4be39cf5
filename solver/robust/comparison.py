"""The paper's Table 10: perfect information, the robust layout and the deterministic one, over the scenarios."""

import random
from statistics import fmean

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.model.plan import Comparison, Spread
from berthwise.solver.robust.adversary import Adversary
from berthwise.solver.robust.problem import Layout
from berthwise.solver.tolerances import reached

#: The most scenarios that are compared, with the compiled second stage and without; and the work for each.
MOST, MOST_BY_CP_SAT, WORK = 1500, 30, 100_000


def compare(adversary: Adversary, robust_layout: Layout, deterministic: Layout) -> Comparison:
    within, stage, rng = adversary.within, adversary.robust.stage, random.Random(adversary.robust.request.seed)
    sampled = within.size > (MOST if stage else MOST_BY_CP_SAT)
    scenarios = [within.sample(rng) for _ in range(MOST_BY_CP_SAT)] if sampled else within.listed()
    rows, exact = [], True
    for scenario in scenarios:
        meter, floors = Meter(Budget(work=WORK)), adversary.floors(scenario)
        fixed = [adversary.cost(layout, scenario, meter) for layout in (robust_layout, deterministic)]
        known = min(upper for _, upper in fixed)
        lower, upper = (
            (known, known) if floors and reached(known, floors.whole) else adversary.cost(None, scenario, meter)
        )
        rows.append((min(upper, known), *(upper for _, upper in fixed)))
        exact = exact and all(reached(upper, lower) for lower, upper in (*fixed, (lower, rows[-1][0])))
    spreads = [
        Spread(mean=round(fmean(costs), 6), highest=round(max(costs), 6)) if max(costs) < float("inf") else None
        for costs in zip(*rows, strict=True)
    ]
    return Comparison(
        scenarios=len(scenarios),
        sampled=sampled,
        exact=exact,
        perfect_information=spreads[0],
        robust=spreads[1],
        deterministic=spreads[2],
    )
