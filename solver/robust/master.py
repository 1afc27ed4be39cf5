"""The paper's master problem in CP-SAT: one layout, and a plan in it for each of some scenarios.

Each scenario has a *layer*: the ordinary model of its own problem. The layers share the calls' positions and their
order, and the cost of the dearest is minimised. With one scenario and every call pinned, this solves a second stage.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.model import Model, Relation
from berthwise.solver.cpsat.objective import Scale
from berthwise.solver.cpsat.settings import new_solver, run
from berthwise.solver.cpsat.solve import OutOfTime, checkpoint_of, confine
from berthwise.solver.cpsat.variables import Placing
from berthwise.solver.robust.problem import Items, Layout, RobustProblem
from berthwise.solver.robust.uncertainty import Delays
from berthwise.solver.tolerances import IMPROVEMENT

#: A model of up to so many stays, over all its layers, gets only one worker.
FEW_STAYS = 8
#: The scaled worst case is at most this if there is no ceiling.
NO_CEILING = 2**60


class Floors(NamedTuple):
    """Lower bounds on a scenario's cost in every layout: of the whole, of its parts, and of all but each one item."""

    whole: float
    parts: Mapping[Items, float]
    others: Mapping[int, float]

    def outside(self, items: Items) -> float:
        """The least cost of the parts that are left out of a model."""
        return math.fsum(floor for part, floor in self.parts.items() if part[0] not in items)


class Mastered(NamedTuple):
    """What the master proved, and the layout that it found, if any, with that layout's worst cost."""

    bound: float  # on the worst of the scenarios; at most the ceiling
    value: float = math.inf
    layout: Layout | None = None
    last: float = math.inf  # when the first scenario's plan has freed the quay


class _Layer(NamedTuple):
    model: Model
    numbers: list[int]  # of each item's job
    floors: Floors | None


def master(
    robust: RobustProblem,
    scenarios: Mapping[Delays, Floors | None],
    items: Items,
    ceiling: float,
    layout: Layout,
    meter: Meter,
    pinned: Sequence[int] = (),
    ordered: bool = False,
    workers: int = 1,
) -> Mastered:
    """Look for a layout of `items` whose worst case over these scenarios is below `ceiling`.

    The `pinned` calls keep their positions in `layout`. If `ordered`, all calls keep its order too.
    """
    model = cp_model.CpModel()
    checkpoint = checkpoint_of(meter)
    ceiling -= IMPROVEMENT
    relation = cache(lambda *names: model.new_bool_var(""))  # one literal for each relation, in all layers
    layers: list[_Layer] = []
    least = -math.inf  # no layout has a lower worst case
    beyond = math.inf  # nor has any plan that was cut off to keep the model small
    calls = [item for item in items if item < len(robust.names)]
    try:
        for scenario, floors in scenarios.items():
            problem, numbers = robust.problem(scenario)
            own = math.fsum(problem.jobs[numbers[item]].least for item in items)
            least = max(least, own, floors.whole if floors else own)
            slack = {
                numbers[i]: ceiling - floors.others[i] - problem.jobs[numbers[i]].least if floors else ceiling - own
                for i in items
            }
            windows, cut = confine(problem, slack, {}, checkpoint)
            outside = floors.outside(items) if floors else 0.0
            beyond = min(beyond, outside + own + cut)
            if not all(window for (window,) in windows.values()):
                return Mastered(min(ceiling + IMPROVEMENT, beyond))
            layer = Model(problem, windows, checkpoint, model, relation)
            layer.count_cost()
            layer.objective.constant += outside
            layers.append(_Layer(layer, numbers, floors))
        placings = {c: [each.model.placings[each.numbers[c]][0] for each in layers] for c in calls}
        for own_placings in placings.values():
            for placing in own_placings[1:]:
                model.add(placing.position == own_placings[0].position)
        for c in pinned:
            model.add(placings[c][0].position == int(layout.positions[c]))
        goes_first = robust.goes_first(layout)
        for a, b in combinations(calls, 2):
            checkpoint()
            for one, other in ((a, b), (b, a)):
                if ordered and goes_first[one, other]:
                    for x, y in zip(placings[one], placings[other], strict=True):
                        model.add(x.end + x.hold <= y.start)
            if len(layers) > 1 and placings[a][0].option.quay == placings[b][0].option.quay:
                _one_order(model, relation, placings[a], placings[b])
    except OutOfTime:
        return Mastered(min(least, ceiling))

    scale, worst = _worst_cost(model, layers, items, least, ceiling)
    if least > ceiling:
        return Mastered(ceiling + IMPROVEMENT)
    model.minimize(worst)
    solver = new_solver(meter.left, robust.request.seed, workers if len(items) * len(layers) > FEW_STAYS else 1)
    status = run(solver, model, meter)
    if status == cp_model.INFEASIBLE:
        return Mastered(min(ceiling + IMPROVEMENT, beyond))
    bound = least if status is None else max(least, min(solver.best_objective_bound / scale.factor, beyond))
    if scale.exact:
        bound = scale.at_least(bound) / scale.factor
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Mastered(bound)
    found = layout.copy()
    for c, own_placings in placings.items():
        found.positions[c] = solver.value(own_placings[0].position)
    # The calls in the model trade their places in the order, and the others keep theirs.
    found.ranks[sorted(calls, key=lambda c: solver.value(placings[c][0].start))] = np.sort(layout.ranks[calls])
    tugs = robust.nominal.tug_periods
    last = max(solver.value(p.end) + max(solver.value(p.hold), tugs) for (p,) in layers[0].model.placings.values())
    return Mastered(bound, solver.objective_value / scale.factor, found, last)


def _worst_cost(
    model: cp_model.CpModel, layers: Sequence[_Layer], items: Items, least: float, ceiling: float
) -> tuple[Scale, cp_model.IntVar]:
    """A variable that no layer's cost exceeds, and its scale. Each part is told its floor, which speeds the proof."""
    rates = []
    for layer in layers:
        rates += [layer.model.objective.constant, *(rate for rate, _ in layer.model.objective.terms)]
    scale = Scale(rates)
    worst = model.new_int_var(scale.below(least) - 1, scale.below(ceiling) if ceiling < math.inf else NO_CEILING, "")
    for layer in layers:
        objective = layer.model.objective
        model.add(worst >= scale.weight(objective.constant) + scale.total(objective.terms))
        if layer.floors and scale.exact:
            for part, floor in layer.floors.parts.items():
                if part[0] in items:
                    shares = [objective.shares[layer.numbers[item]] for item in part]
                    rest = floor - math.fsum(constant for constant, _ in shares)
                    model.add(scale.total([term for _, terms in shares for term in terms]) >= scale.at_least(rest))
    return scale, worst


def _one_order(model: cp_model.CpModel, relation: Relation, ours: list[Placing], theirs: list[Placing]) -> None:
    """Two calls lie apart, or the same one goes first in every scenario."""
    pairs = ((ours, theirs), (theirs, ours))
    if any(all(a.last_until <= b.span.start for a, b in zip(*pair, strict=True)) for pair in pairs):
        return
    ways = []
    for one, other in pairs:
        left = relation("left", one[0].job.name, other[0].job.name)
        before = relation("before", one[0].job.name, other[0].job.name)
        model.add(one[0].left_of(other[0])).only_enforce_if(left)
        for a, b in zip(one, other, strict=True):
            model.add(a.end + a.hold <= b.start).only_enforce_if(before)
        ways += [left, before]
    model.add_bool_or(ways)
