"""The recoverable model in CP-SAT: the baseline, every scenario's plan, and what ties them together."""

import math
from collections import defaultdict

from ortools.sat.python import cp_model

from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.model import Model
from berthwise.solver.cpsat.objective import Objective
from berthwise.solver.cpsat.settings import new_solver, run
from berthwise.solver.cpsat.solve import OutOfTime, checkpoint_of, confine
from berthwise.solver.cpsat.variables import Expression
from berthwise.solver.grid.problem import Kind
from berthwise.solver.recovery.joint import Joint, State


def solve_jointly(joint: Joint, known: State | None, meter: Meter, workers: int) -> tuple[State | None, float]:
    """The best state found, if any, and a bound, which is infinite if there is no valid baseline.

    Each layer is the ordinary model of its problem. A `known` state is the hint, and narrows the layers' windows.
    """
    problems = [engine.problem for engine in joint.engines]
    weights = [1.0, *joint.odds.tolist()]
    least = math.fsum(w * job.least for w, problem in zip(weights, problems, strict=True) for job in problem.jobs)
    horizon = max(problem.horizon(range(len(problem.jobs))) for problem in problems)
    shared = cp_model.CpModel()
    objective = Objective(shared)
    checkpoint = checkpoint_of(meter)
    layers = []
    beyond = math.inf  # what a plan that was cut off to keep the model small costs above `least`, at the least
    try:
        for k, (weight, engine) in enumerate(zip(weights, joint.engines, strict=True)):
            solution = engine.decode([known.baseline, *known.scenarios][k].snapshot) if known else []
            stays = {j: stay for j, stay in enumerate(solution) if stay}
            slack = (known.total - least) / weight if known else math.inf
            slacks = dict.fromkeys(range(len(engine.problem.jobs)), slack)
            windows, cut = confine(engine.problem, slacks, stays, checkpoint, horizon)
            layer = Model(engine.problem, windows, checkpoint, within=shared)
            layer.count_cost()
            layer.hint(stays)
            layers.append(layer)
            objective.terms += [(weight * rate, variable) for rate, variable in layer.objective.terms]
            objective.constant += weight * layer.objective.constant
            beyond = min(beyond, weight * cut)
    except OutOfTime:
        return None, least
    if not all(placings for layer in layers for placings in layer.placings.values()):
        return None, least + beyond
    _stays_are_not_padded(layers)
    _recovery_costs(joint, layers, _cranes_kept(joint, layers[0]), objective)
    objective.minimise()
    solver = new_solver(meter.left, joint.request.seed, workers)
    status = run(solver, shared, meter)
    if status == cp_model.INFEASIBLE:
        return None, least if known else least + beyond
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, least
    found = [
        joint.layer_of(k, [stay for _, stay in sorted(layer.read(solver).items())]) for k, layer in enumerate(layers)
    ]
    bound = max(least, min(objective.unscaled(solver.best_objective_bound), least + beyond))
    return joint.state(found[0], found[1:]), bound


def _stays_are_not_padded(layers: list[Model]) -> None:
    """A longer baseline would hide postponement, but no stay is longer than its slowest gang needs."""
    for layer in layers:
        for (placing,) in layer.placings.values():
            if not placing.option.may_idle and placing.job.is_call:
                layer.model.add(placing.periods <= placing.option.longest)


def _cranes_kept(joint: Joint, baseline: Model) -> list[dict[int, Expression]]:
    """For each call and period, its gang plus its buffer cranes. Together they must fit in the quay's pool."""
    model = baseline.model
    kept = []
    pools: dict[tuple[int, int], list[Expression]] = defaultdict(list)  # by quay and period
    for c, j in enumerate(joint.jobs[0]):
        (p,) = baseline.placings[j]
        own: dict[int, Expression] = {}
        for t in range(p.span.start, p.span.stop + p.option.most_buffer):
            spare = model.new_int_var(0, int(joint.least[c]), "")
            holding = model.new_bool_var("")  # t is in its stay or its buffer
            model.add(spare == 0).only_enforce_if(~holding)
            model.add(p.start <= t).only_enforce_if(holding)
            model.add(p.end + p.hold - p.option.hold > t).only_enforce_if(holding)
            own[t] = p.size(model, t) + spare
            model.add(own[t] <= int(joint.most[c]))
            pools[p.option.quay, t].append(own[t])
        kept.append(own)
    for (p,) in baseline.placings.values():
        if p.option.kind == Kind.PARKED:
            for t in p.span:
                pool = pools[p.option.quay, t]  # every period of the span gets a constraint, even an empty one
                if p.job.crane in p.quay.working(t):
                    pool.append(p.alongside(model)[t])
    for (quay, t), taken in pools.items():
        model.add(sum(taken) <= len(baseline.problem.quays[quay].working(t)))
    return kept


def _recovery_costs(joint: Joint, layers: list[Model], kept: list[dict[int, Expression]], objective: Objective) -> None:
    """Charge each scenario for postponement, for overrunning the buffer, and for cranes that were not kept."""
    for s, layer in enumerate(layers[1:]):
        for c, (j, own) in enumerate(zip(joint.jobs[0], joint.jobs[s + 1], strict=True)):
            (base,) = layers[0].placings[j]
            (p,) = layer.placings[own]
            rate = float(joint.odds[s] * joint.rates[c])
            most = p.window.last_end
            objective.add_excess(rate, p.end - base.end, most, float(joint.delays[s, c]))
            objective.add_excess(rate, p.end - base.end - base.hold + base.option.hold, most, 0)
            if joint.setups[c]:
                for t in p.span:
                    extra = p.size(layer.model, t) - kept[c].get(t, 0)
                    objective.add_excess(float(joint.odds[s] * joint.setups[c]), extra, p.option.max_size, 0)
