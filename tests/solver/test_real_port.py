"""Tides, restrictions, tugs, shifts, mooring and berths, mixed at random, through every method and behaviour."""

import json
from pathlib import Path

import pytest

import berthwise
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.cpsat.solve import solve
from berthwise.solver.grid.discretise import discretise
from berthwise.solver.grid.problem import Situation
from berthwise.solver.grid.translate import to_plan, to_solution
from berthwise.solver.model.case import in_hindsight
from berthwise.solver.search.engine import Engine
from tests.support.build import by_call, call, case, terminal
from tests.support.randomly import random_case, seeds

RULES = Path(__file__).parents[1] / "cases" / "rules"
OPTIMA = json.loads((RULES / "expected.json").read_text())
FEW = {"sampling": {"scenarios": 2, "late": 2}, "recoverable": {"cap": 2}, "buffered": {"cap": 2}}


def planned(port, **options):
    try:
        return berthwise.plan(port, **options)
    except berthwise.NoPlanError:
        return None


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", ["default", "exact"])
def test_the_reference_cases_are_proved(name, method):
    found = berthwise.plan(RULES / f"{name}.json", method=method, work=200_000)
    assert (found.cost, found.status) == (OPTIMA[name]["optimum"], "optimal")


@pytest.mark.parametrize("seed", seeds(40))
def test_cp_sat_and_the_search_agree_on_the_rules(seed):
    """CP-SAT's own plan is valid, the search takes it over unchanged, and no plan of the search beats its bound."""
    port = in_hindsight(random_case(seed, calls=3, real=True, events=seed % 2))
    searched = planned(port, method="search", work=3000)
    problem = discretise(port, Situation())
    known = searched and dict(enumerate(to_solution(problem, searched)))
    answer = solve(problem, range(len(problem.jobs)), known, Meter(Budget(work=60_000)), seed)
    assert searched is None or answer.bound <= searched.cost + 1e-6
    if answer.stays:
        solution = [answer.stays[j] for j in range(len(problem.jobs))]
        cost = berthwise.check(port, to_plan(problem, solution)).cost
        assert searched and cost == pytest.approx(problem.total(answer.stays))
        engine = Engine(problem, seed)
        engine.load(engine.encode(solution))
        assert engine.best_cost <= cost + 1e-6


@pytest.mark.parametrize("seed", seeds(8))
@pytest.mark.parametrize("behaviour", ["deterministic", "buffered", "recoverable", "robust"])
def test_every_behaviour_gives_a_valid_plan(behaviour, seed):
    port = random_case(seed, calls=5, hard=False, real=True, events=True).to_dict() | FEW
    assert berthwise.check(port, berthwise.plan(port, behaviour=behaviour, work=6000)).valid


@pytest.mark.parametrize("seed", seeds(25))
def test_a_repair_from_any_hour_keeps_the_past_and_costs_no_more(seed):
    port = in_hindsight(random_case(seed, calls=5, hard=False, real=True))
    first = berthwise.plan(port, method="search", work=1000)
    for now in range(1, 14, 2):
        again = berthwise.plan(port, baseline=first, now=now, behaviour="deterministic", method="search", work=200)
        assert berthwise.check(port, again).cost <= first.cost + 1e-6
        for b in first.berthings:
            assert b.start >= now or (by_call(again)[b.call].start, by_call(again)[b.call].berth) == (b.start, b.berth)


def test_a_storm_keeps_back_a_vessel_that_was_just_leaving():
    first = berthwise.plan(case(call("V")), work=100)
    stormy = case(call("V"), restrictions=[{"start": 2, "end": 7}])
    (stay,) = berthwise.plan(stormy, baseline=first, now=2, work=1000).berthings
    assert stay.end == 7 and [len(gang) for gang in stay.cranes] == [1, 1, 0, 0, 0, 0, 0]


def test_a_guarantee_for_a_set_too_large_to_list_holds_under_the_new_rules():
    calls = [call(f"V{k}", eta=3 * k, draft=12) for k in range(24)]
    tide = {"channel": 11, "levels": [[6 * k, 4 * (k % 2)] for k in range(40)]}
    port = case(*calls, tide=tide, tugs={"count": 1})
    found = berthwise.plan(port, behaviour="robust", work=10_000)
    assert found.robust.scenarios > 10_000
    stays = by_call(found)
    late = [
        own | {"eta": own["eta"] + 2 * (k % 4 == 0), "pin": {"position": stays[own["id"]].position}}
        for k, own in enumerate(calls)
    ]
    assert berthwise.plan(port | {"calls": late}, method="search", work=5000).cost <= found.worst_case


@pytest.mark.parametrize(
    ("keys", "vessel", "words"),
    [
        (
            {"tide": {"channel": 10, "levels": [[0, 0], [6, 2.9]]}},
            {"draft": 12},
            "needs 13.2 m, and the tide never gives over 12.9",
        ),
        (
            {"tide": {"channel": 10, "levels": [[0, 4], [1, 4], [2, 0]]}},
            {"draft": 12},
            "before its table ends at hour 2",
        ),
        ({"tugs": {"count": 2}}, {"tugs": 3}, "needs 3 tugs, and the port has 2"),
        (
            {"restrictions": [{"start": 1, "end": 9, "direction": "out"}]},
            {"latest": 5},
            "may not leave from hour 1 to hour 9",
        ),
        (
            {"terminals": [terminal(shifts=[{"start": 0, "end": 9, "cranes": 0}])]},
            {"latest": 5},
            "cranes of each shift",
        ),
    ],
)
def test_no_plan_is_explained_in_the_users_terms(keys, vessel, words):
    with pytest.raises(berthwise.NoPlanError, match=r"No valid plan exists(.|\n)*" + words):
        berthwise.plan(case(call("V", **vessel), **keys), work=20_000)


def test_a_plan_keeps_its_times_in_a_case_that_starts_a_day_later():
    monday = berthwise.plan(case(call("V", eta=36), start="2027-03-01T00:00"), work=100)
    assert monday.to_dict()["start"] == "2027-03-01T00:00:00"
    tuesday = case(call("V", eta=12), start="2027-03-02T00:00")
    again = berthwise.plan(tuesday, baseline=monday.to_dict(), now=6, work=100)
    assert by_call(again)["V"].start == 12 and not again.changes
