"""Seeded random cases: the methods against the checker, one another, and brute force."""

import math
import random
from itertools import product

import pytest

import berthwise
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.check.costs import costed
from berthwise.solver.check.rules import violations
from berthwise.solver.grid.discretise import discretise
from berthwise.solver.grid.problem import Situation
from berthwise.solver.model.plan import Berthing, Plan
from berthwise.solver.search.anneal import cool
from berthwise.solver.search.engine import Engine
from berthwise.solver.search.lagrange import lower_bound
from tests.support.build import call, case, terminal
from tests.support.randomly import random_case, seeds


def attempt(port, method):
    try:
        return berthwise.plan(port, method=method, work=30_000)
    except berthwise.NoPlanError as error:
        return str(error)


@pytest.mark.parametrize("seed", seeds(30))
def test_methods_agree_with_the_checker_and_each_other(seed):
    port = random_case(seed, calls=4)
    results = [attempt(port, method) for method in ("default", "exact", "fcfs")]
    plans = [found for found in results if not isinstance(found, str)]
    if any("No valid plan exists" in found for found in results if isinstance(found, str)):
        assert not plans
        return
    assert results[0] in plans
    for found in plans:
        assert berthwise.check(port, found).cost == found.cost
        assert found.bound <= min(other.cost for other in plans) + 1e-6


@pytest.mark.parametrize("seed", seeds(20))
def test_the_relaxation_never_exceeds_a_valid_cost(seed):
    engine = Engine(discretise(random_case(seed, calls=6, hard=False), Situation()), seed)
    best = cool(engine, engine.empty(), Meter(Budget(work=5000)), hot=3)
    # Told of a dearer plan, it does not stop at the true cost by itself.
    bound = lower_bound(engine, best._replace(cost=best.cost + 20), Meter(Budget(work=2000)))
    assert -math.inf < bound <= best.cost + 1e-6


def tiniest(seed):
    rng = random.Random(seed)
    cranes = [{"rate": rng.choice([1, 1, 2])}, {"reach": [rng.choice([0, 10]), 40]}]
    keys = {"gangs": rng.choice(["variable", "fixed_size", "fixed_cranes"]), "clearance": rng.choice([0, 1])}
    keys |= {"interference": rng.choice([1, 0.8]), "closures": [{"start": 1, "end": 2, "stretch": [0, 10]}][: seed % 2]}
    calls = [
        call(name, rng.choice([10, 20]), rng.randint(0, 1), rng.randint(1, 3), rng.randint(1, 2), latest=6)
        | {"min_cranes": rng.randint(0, 1), "preferred": rng.choice([0, 15]), "due": 2}
        for name in "ABC"
    ]
    return berthwise.load_case(
        case(
            *calls,
            terminals=[terminal(quay=40, cranes=cranes, **keys)],
            costs={"turnaround": 1, "late": 0.5, "position": 0.04, "crane_hour": 0.3},
            connections=[{"from": "A", "to": "B", "cost": rng.choice([0.5, 3])}],
        )
    )


def brute_force(port):
    """Tries every berthing of every call, with nothing but the checker and the cost function."""

    def cost(berthings):
        part = port.but(calls=tuple(c for c in port.calls if c.id in {b.call for b in berthings}))
        trial = Plan(berthings=berthings)
        return math.inf if violations(part, trial) else costed(part, trial).cost

    def choices(vessel):
        gangs = [(), ("Q1",), ("Q2",), ("Q1", "Q2")][vessel.min_cranes : 2 + vessel.max_cranes]
        for periods in range(1, 5):
            for x, t, cranes in product(range(0, 40, 10), range(7 - periods), product(gangs, repeat=periods)):
                if cranes[0] and cranes[-1]:  # to wait alongside is never cheaper here than to wait at anchor
                    b = Berthing(call=vessel.id, terminal="T", position=x, start=t, end=t + periods, cranes=cranes)
                    if (own := cost((b,))) < math.inf:
                        yield own, b

    options, best = [sorted(choices(vessel), key=lambda item: item[0]) for vessel in port.calls], math.inf

    def extend(chosen, so_far):
        nonlocal best
        if len(chosen) == len(options):
            best = min(best, so_far)
            return
        rest = sum(own[0][0] for own in options[len(chosen) + 1 :])
        for own, b in options[len(chosen)]:
            if so_far + own + rest >= best:
                break
            extend((*chosen, b), cost((*chosen, b)))

    extend((), 0.0)
    return best


@pytest.mark.parametrize("seed", seeds(6, first=4))
def test_exact_equals_brute_force(seed):
    port = tiniest(seed)
    found = attempt(port, "exact")
    assert (math.inf if isinstance(found, str) else found.cost) == pytest.approx(brute_force(port))
