"""The search for discrete berths: what it accepts, what it finds, and its bound."""

import random

import pytest

import berthwise
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.discrete.berths import is_discrete
from berthwise.solver.discrete.solve import search_for
from berthwise.solver.grid.discretise import discretise
from berthwise.solver.grid.problem import Situation
from berthwise.solver.grid.translate import to_solution
from berthwise.solver.methods import portfolio, windows
from berthwise.solver.methods.solve import Request, checked, draft, solve
from berthwise.sources.importers import import_case
from tests.support.build import by_call, call, case, terminal
from tests.support.randomly import seeds

WEST = {"id": "W", "stretch": [0, 100]}
EAST = {"id": "E", "stretch": [100, 200]}


def ship(name, hours, eta=0, **keys):
    work = "hours_by_berth" if isinstance(hours, dict) else "hours"
    return {"id": name, "length": 60, "eta": eta, work: hours, **keys}


def port(*calls, berths=(WEST,), quay=None, **keys):
    return case(*calls, terminals=[terminal(quay=200, cranes=0, berths=list(berths)) | (quay or {})], **keys)


def searched(document, situation=None, work=300):
    """The plan of this search alone, through the checker, and its bound."""
    loaded = berthwise.load_case(document)
    situation = situation or Situation()
    problem = discretise(loaded, situation)
    meter = Meter(Budget(work=work))
    search = search_for(problem, to_solution(problem, situation.plan), meter, [0], lambda cost: None)
    search.spend(meter)
    assert search.valid
    plan = checked(loaded, situation, problem, search.solution()).plan
    assert plan.cost == pytest.approx(search.best.cost + problem.constant)
    return plan, search.bound + problem.constant


def queue(count=30):
    rng = random.Random(0)
    ships = (ship(f"V{k}", {"W": rng.randint(2, 9), "E": rng.randint(2, 9)}, rng.randint(0, 40)) for k in range(count))
    return port(*ships, berths=(WEST, EAST))


FOG = [{"start": 1, "end": 5}]
TINY = {
    "the short stay goes first": (port(ship("A", 5), ship("B", 1)), 1 + 6),
    "unless the long one weighs more": (port(ship("A", 5, costs={"turnaround": 10}), ship("B", 1)), 50 + 6),
    "or must end in time": (port(ship("A", 5, latest=5), ship("B", 1)), 5 + 6),
    "a berth is kept for a short stay to come": (port(ship("A", 10), ship("B", 1, eta=1)), 1 + 12),
    "a slow berth beats a wait": (port(ship("A", {"W": 4}), ship("B", {"W": 4, "E": 6}), berths=(WEST, EAST)), 4 + 6),
    "clearance": (port(ship("A", 2), ship("B", 2), quay={"clearance": 1}), 2 + 5),
    "only B fits before a closure": (port(ship("A", 3), ship("B", 2), quay={"closures": [{"start": 2, "end": 4}]}), 9),
    "fog keeps A alongside": (port(ship("A", 2), ship("B", 1), restrictions=FOG), 5 + 6),
    "a partner": (port(ship("A", 5), ship("B", 5, costs={"transfer": 7}), partners=[{"id": "P", "tariff": 0}]), 5 + 7),
}


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_case_is_solved_and_proved(name):
    document, cost = TINY[name]
    plan, bound = searched(document)
    assert bound <= plan.cost == cost
    plan = berthwise.plan(document, work=5000)
    assert (plan.cost, plan.status) == (cost, "optimal")


PAIR = (ship("A", 2), ship("B", 2))
GUEST = ship("A", 2, costs={"transfer": 1})
DECLINED = {
    "tugs": port(*PAIR, tugs={"count": 1}),
    "a connection": port(*PAIR, connections=[{"from": "A", "to": "B", "cost": 5}]),
    "berths that overlap": port(*PAIR, berths=(WEST, {"id": "M", "stretch": [90, 200]})),
    "a berth that is shared": port(*PAIR, berths=(WEST | {"single": False},)),
    "no berths": port(*PAIR, berths=()),
    "cranes": case(call("A"), terminals=[terminal(berths=[WEST])]),
    "a cost of coming early": port(ship("A", 2, eta=3, earliest=0, costs={"early": 5})),
    "a limit on guests": port(GUEST, GUEST | {"id": "B"}, partners=[{"id": "P", "tariff": 0, "max_guests": 1}]),
}


@pytest.mark.parametrize("name", DECLINED)
def test_what_sequences_cannot_model_is_declined(name):
    assert not is_discrete(discretise(berthwise.load_case(DECLINED[name]), Situation()))


@pytest.mark.parametrize("situation", [Situation(rewards={"A": (0, 1)}), Situation(repeat=24)])
def test_buffers_and_repeats_are_declined(situation):
    assert not is_discrete(discretise(berthwise.load_case(port(*PAIR)), situation))


def test_a_conflict_is_still_named():
    with pytest.raises(berthwise.NoPlanError, match=r"(?s)No valid plan exists.*A \(60 m\).*B \(60 m\)"):
        berthwise.plan(port(ship("A", 2, latest=3), ship("B", 2, latest=3)), work=5000)


def test_work_repeats_and_a_warm_start_is_never_lost():
    plan = berthwise.plan(queue(), work=2000)
    assert berthwise.plan(queue(), work=2000) == plan
    assert berthwise.plan(queue(), work=1, seed=1, warm_start=plan).cost <= plan.cost


def test_a_stop_gives_the_plan_so_far():
    meter = Meter(Budget(seconds=100))
    meter.stop.request()
    assert len(solve(Request(berthwise.load_case(queue()), meter)).berthings) == 30


def test_an_agent_keeps_what_the_search_found():
    found = draft(berthwise.load_case(queue()), Situation(), Meter(Budget(work=3000)), 0, windows.default)
    assert found.plan.cost <= berthwise.plan(queue(), work=3000).cost


def test_a_stay_that_has_begun_is_not_moved():
    before = berthwise.plan(port(ship("A", 9)), work=100)
    plan, _ = searched(port(ship("A", 9), ship("B", 1, eta=1)), Situation(1, before, before))
    assert (by_call(plan)["A"].start, by_call(plan)["B"].start) == (0, 9)


def random_port(rng):
    """Up to six vessels with every rule that the search takes. In half of the cases all costs are whole."""
    number = rng.choice([rng.randint, rng.uniform])

    def span():
        start = number(0, 12)
        return {"start": start, "end": start + number(1, 3)} | ({"every": 24} if rng.random() < 0.2 else {})

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.35}

    ships = []
    for k in range(rng.randint(3, 6)):
        eta = number(0, 6)
        hours = {berth: number(1, 4) for berth in rng.sample("WE", rng.randint(1, 2))}
        rates = {term: number(1, 4) for term in ("turnaround", "waiting", "late", "missed_deadline", "displaced")}
        costs = some(position=0.5, transfer=number(3, 12), shift_end=2, **rates)
        times = some(due=eta + 3, deadline=eta + 5, latest=eta + 40, earliest=eta + 1)
        ships.append(ship(f"V{k}", hours, eta, costs=costs, **times, **some(preferred=rng.choice([20, 125]), draft=12)))
    quay = some(
        clearance=number(1, 2),
        mooring=1,
        closures=[span() | some(stretch=[120, 130]) for _ in range(2)],
        depths=[{"depth": 10, "stretch": [0, 25]}],
    )
    keys = some(restrictions=[span() | some(direction="out"), span()], partners=[{"id": "P", "tariff": 0}])
    return port(*ships, berths=(WEST, EAST), quay=quay, **keys)


@pytest.mark.parametrize("seed", seeds(20))
def test_it_finds_the_optimum_of_cp_sat_and_its_bound_is_no_higher(seed):
    document = random_port(random.Random(seed))
    situation = Situation()
    if seed % 3 == 0:
        before = berthwise.plan(document, method="fcfs")
        situation = Situation(min(3, max((b.start for b in before.berthings), default=0)), before, before)
    plan, bound = searched(document, situation)
    exact = solve(Request(berthwise.load_case(document), Meter(Budget(seconds=30)), 0, situation), portfolio.exact)
    assert exact.status == "optimal"
    assert plan.cost == pytest.approx(exact.cost)
    assert bound <= exact.cost + 1e-6


def test_a_public_instance_gets_its_best_known_value_and_a_close_bound(shared):
    plan = berthwise.plan(import_case(shared / "data/discrete/f30x3-01.txt", "cordeau"), work=20_000)
    assert 1750 <= plan.bound <= plan.cost == 1763
