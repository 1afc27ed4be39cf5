import json
import random
from itertools import permutations, product

import numpy as np
import pytest

import berthwise
from berthwise.files import BUNDLED
from berthwise.solver.behaviours import behaviour_named
from berthwise.solver.behaviours.base import settle_terminals
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.scenarios import under
from berthwise.solver.model.settings import Scenario
from berthwise.solver.robust.adversary import Adversary
from berthwise.solver.robust.guarantee import worst_against
from berthwise.solver.robust.master import master
from berthwise.solver.robust.problem import Layout, RobustProblem, keeping
from berthwise.solver.robust.uncertainty import UncertaintySet, slack
from berthwise.sources.importers import import_case
from tests.support.build import by_call, call, case, cli, terminal
from tests.support.randomly import random_case, seeds

WIDE = {"length": 100}
ONE_LATE = {"uncertainty": {"groups": 1, "budget": 1, "max_delay": 2}}


@pytest.fixture(scope="module", autouse=True)
def compiled_second_stage():
    behaviour_named("robust").prepare()


def robust(port, **options):
    found = berthwise.plan(port, behaviour="robust", **{"work": 3_000_000} | options)
    assert berthwise.check(port, found.to_dict()).cost == found.cost
    return found


def world_of(port):
    request, start = settle_terminals(Request(port, Meter(Budget(work=10**9)), transfers=False), 0.1, run=200)
    return RobustProblem(request, UncertaintySet(port)), start


def tiny(seed, calls=3):
    """The compiled second stage serves those with an even seed."""
    rng = random.Random(seed)
    cranes = [{"reach": [0, 30]}, {"rate": rng.choice([1, 1.5])}, {"reach": [10, 40]}]
    quay = terminal(quay=40, cranes=cranes, clearance=rng.randint(0, 1), interference=rng.choice([1, 0.8]))
    quay |= (
        rng.choice([{"gangs": "fixed_size"}, {"closures": [{"start": 3, "end": 5, "stretch": [0, 20]}]}])
        if seed % 2
        else {}
    )
    vessels = [
        call(f"V{k}", rng.choice([20, 20, 30]), eta, rng.randint(2, 6), rng.randint(1, 3), min_cranes=rng.randint(0, 1))
        | {"due": eta + 2.5, "deadline": eta + 4, "preferred": rng.choice([0, 20])}
        for k in range(calls)
        for eta in [rng.randint(0, calls)]
    ]
    costs = rng.choice([{"turnaround": 1}, {"waiting": 1, "late": 2, "missed_deadline": 1.5, "position": 0.05}])
    return berthwise.load_case(case(*vessels, terminals=[quay], costs=costs, **ONE_LATE))


@pytest.mark.parametrize(("calls", "size"), list(enumerate([125, 175, 245, 343, 441, 567, 729, 891, 1089, 1331], 6)))
def test_the_papers_scenario_counts(calls, size):
    within = UncertaintySet(berthwise.generate("rodrigues-agra", calls=calls))
    assert within.size == len(set(within.listed())) == size


def test_a_limit_for_each_call_and_a_budget_for_each_group():
    calls = [call("A", max_delay=0), call("B", eta=1, max_delay=3), call("C", eta=2), call("D", eta=3)]
    within = UncertaintySet(
        berthwise.load_case(case(*calls, uncertainty={"groups": 2, "budget": [1, 2], "max_delay": 1}))
    )
    assert within.size == 4 * 4
    assert [within.holds(delays) for delays in ({"B": 3, "C": 1, "D": 1}, {"A": 1}, {"C": 2})] == [True, False, False]


def test_the_papers_slacks():
    assert [slack(a) for a in ((1, 2, 7, 8, 10, 12), (1, 4, 7, 9, 10, 12), (2, 2, 8, 8, 10, 12))] == [5, 7, 2]


@pytest.mark.parametrize("method", ["default", "exact", "search", "rolling"])
def test_it_pays_to_lie_apart(method):
    """Both prefer one berth. There, a late A holds B up for 2 h; elsewhere, B pays only 0.5."""
    port = case(
        call("A", preferred=0), call("B", eta=2, preferred=0), costs={"turnaround": 1, "position": 0.01}, **ONE_LATE
    )
    found = robust(port, method=method, work=30_000, robustness=True)
    assert (found.cost, found.worst_case) == (4.5, 4.5)
    over = found.robust.comparison
    assert [s.highest for s in (over.perfect_information, over.robust, over.deterministic)] == [4.5, 4.5, 6]
    assert over.perfect_information.mean == 4.2  # of five scenarios, only the two in which A is late cost more


def test_the_longest_delay_is_not_always_the_worst():
    """An hour late, A meets B at the one crane. Two hours late, it has missed it."""
    port = case(call("A", moves=1), call("B", eta=1, moves=1, max_delay=0), terminals=[terminal(cranes=1)], **ONE_LATE)
    found = robust(port)
    assert (found.status, found.worst_case, found.robust.worst_scenario) == ("optimal", 3, {"A": 1})


@pytest.mark.parametrize("seed", [3, 4, 7])
def test_it_equals_the_model_with_every_scenario_written_out(seed):
    port = tiny(seed)
    world, start = world_of(port)
    whole = master(
        world, dict.fromkeys(world.within.listed()), world.items, 60, world.layout_of(start), Meter(Budget(100))
    )
    switches = {"robust": {"warm_start": seed % 3 > 0, "reduction": seed % 4 > 0}}
    found = robust(port.to_dict() | switches)
    assert (found.status, found.worst_case) == ("optimal", pytest.approx(whole.bound))
    assert found.robust.discarded == 0 or switches["robust"]["reduction"]


def by_the_ordinary_planner(port, berthings):
    """A layout's worst case, from one exact plan for each scenario."""
    within, kept = UncertaintySet(port), keeping(port, berthings)
    plans = (
        berthwise.plan(under(kept, Scenario(delays=within.in_hours(s))), method="exact", work=10**6)
        for s in within.listed()
    )
    return max(found.cost for found in plans)


def test_it_equals_trying_every_layout():
    port = tiny(4, calls=2)
    world, _ = world_of(port)
    spots = [range(job.options[0].last + 1) for job in world.jobs]
    layouts = (Layout(np.array(x), np.array(ranks)) for x in product(*spots) for ranks in permutations(range(2)))
    plans = (world.realise(layout, Meter(Budget(work=200))) for layout in layouts)
    assert robust(port).worst_case == pytest.approx(min(by_the_ordinary_planner(port, p.berthings) for p in plans))


@pytest.mark.parametrize("seed", seeds(4))
def test_the_worst_case_is_that_of_the_plan_returned(seed):
    port = tiny(seed, calls=4)
    found = robust(port, work=20_000, method="search")
    assert found.worst_case >= (true := by_the_ordinary_planner(port, found.berthings)) - 1e-6
    assert found.worst_case == pytest.approx(true) or not found.robust.attained


@pytest.mark.parametrize("seed", seeds(8))
def test_the_bounds_that_list_no_scenario_hold_for_all(seed, monkeypatch):
    port = tiny(seed, calls=5) if seed % 2 == 0 else random_case(seed, calls=3, terminals=1, hard=False)
    port = berthwise.load_case(
        port.to_dict() | {"partners": [], "uncertainty": {"groups": 2, "budget": 1, "max_delay": 1}}
    )
    world, start = world_of(port)
    adversary, layout, meter = Adversary(world), world.layout_of(start), Meter(Budget(100))
    costs = {scenario: adversary.cost(layout, scenario, meter)[0] for scenario in world.within.listed()}
    pushed_back = adversary._knock_on(start)[1]
    assert all(pushed_back(scenario) >= cost - 1e-6 for scenario, cost in costs.items())
    monkeypatch.setattr("berthwise.solver.robust.guarantee.MOST_STATES", 3 if seed % 4 else 1000)
    for rule in range(6) if world.stage else ():
        assert worst_against(world.stage, world.within, *layout, rule, meter)[0] >= max(costs.values()) - 1e-6


@pytest.mark.parametrize(("rate", "hours"), [(1, 3), (0.5, 4)])
def test_a_late_gang_closes_up_when_a_crane_is_back(rate, hours, monkeypatch):
    """On time, Q1 and Q3 pass over the broken Q2, and take 3 h. Later, one of them must work with Q2."""
    monkeypatch.setattr("berthwise.solver.robust.adversary.LISTABLE", 0)
    cranes = [{}, {"rate": rate, "outages": [{"start": 0, "end": 3}]}, {}]
    port = case(call("A", moves=6, min_cranes=2, max_cranes=2), terminals=[terminal(cranes=cranes)], **ONE_LATE)
    found = robust(port, method="search", work=2000)
    assert (found.cost, found.worst_case) == (3, hours)


@pytest.mark.parametrize("recipe", ["rodrigues-agra", "wang"])
def test_a_large_set_gets_a_guarantee_and_a_gap(recipe):
    port = berthwise.generate(recipe, calls=30, **{"hours": 120} if recipe != "wang" else {})
    found = robust(port.but(uncertainty=None), work=40_000)
    assert found.robust.scenarios > 10**7
    assert (found.status, found.robust.attained) == ("feasible", False)
    assert found.bound <= found.worst_case < 2 * found.cost and found.gap > 0


def test_no_guarantee_is_no_plan():
    with pytest.raises(berthwise.NoPlanError, match="A by"):
        robust(case(call("A", latest=3), **ONE_LATE))


@pytest.mark.parametrize(("hours", "starts"), [(2, {"A": 3, "B": 5}), (9, {"A": 10, "B": 3})])
def test_in_a_run_it_keeps_its_order_only_inside_the_set(hours, starts):
    port = case(call("A", eta=1, **WIDE), call("B", eta=3, moves=1, **WIDE), **ONE_LATE)
    port["events"] = [{"kind": "delay", "known": 1, "call": "A", "hours": hours}]
    found = berthwise.run(port, behaviour="robust", inline=True, work=20_000)
    assert {name: b.start for name, b in by_call(found).items()} == starts


def test_the_bundled_case():
    found = json.loads(cli("plan", BUNDLED / "robust.toml", "--behaviour", "robust", "--json", "--seconds", 100).stdout)
    assert found["status"] == "optimal" and found["bound"] == found["worst_case"] > found["cost"]


def test_published_values(shared):
    assert robust(shared / "cases" / "four-ships.json").worst_case == 10
    found = robust(import_case(shared / "data/rodrigues-agra/R_6_1.dat", "rodrigues-agra"))
    assert (found.status, found.worst_case) == ("optimal", 36)
