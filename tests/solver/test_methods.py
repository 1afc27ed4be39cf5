"""Tiny cases whose best plan a reader can work out, for the search alone and for CP-SAT alone."""

import json

import pytest

import berthwise
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.grid.discretise import discretise
from berthwise.solver.grid.problem import Situation
from berthwise.solver.methods.solve import checked
from berthwise.solver.search.anneal import cool
from berthwise.solver.search.engine import Engine
from tests.support.build import berthing, by_call, call, case, plan, storm_port, terminal

WIDE = {"length": 100}
SHARING = [call("A", moves=5, max_cranes=2), call("B", moves=1)]
TINY = {
    "the short stay goes first": (1 + 6, case(call("A", moves=5, **WIDE), call("B", moves=1, **WIDE))),
    "clearance": (2 + 6, case(call("A", **WIDE), call("B", **WIDE), terminals=[terminal(clearance=1.5)])),
    "a variable gang grows": (1 + 3, case(*SHARING)),
    "a fixed gang waits": (1 + 4, case(*SHARING, terminals=[terminal(gangs="fixed_size")])),
    "interference": (3, case(call("A", moves=4, max_cranes=2), terminals=[terminal(interference=0.5)])),
    "the fast crane": (2, case(call("A", moves=6), terminals=[terminal(cranes=[{}, {"rate": 3}])])),
    "reach draws it off position": (
        2 + 0.5,
        case(
            call("A", moves=6, preferred=0, costs={"position": 0.01}),
            terminals=[terminal(cranes=[{}, {"rate": 3, "reach": [50, 100]}])],
        ),
    ),
    "off-position work": (
        3,
        case(
            call("A", preferred=0),
            terminals=[terminal(off_position_work=0.01, closures=[{"start": 0, "end": 9, "stretch": [0, 50]}])],
        ),
    ),
    "a broken crane is passed over": (
        2,
        case(
            call("A", moves=4, max_cranes=2),
            terminals=[terminal(cranes=[{}, {"outages": [{"start": 0, "end": 9}]}, {}])],
        ),
    ),
    "a pause for a breakdown": (
        4,
        case(call("A", min_cranes=0), terminals=[terminal(cranes=[{"outages": [{"start": 1, "end": 3}]}])]),
    ),
    "maintenance blocks the quay": (
        5,
        case(
            call("A", **WIDE),
            terminals=[terminal(cranes=[{"maintenance": [{"earliest": 0, "latest": 1, "hours": 3}]}, {}])],
        ),
    ),
    "a connection is worth the wait": (
        5 + 6,
        case(call("A", moves=5, **WIDE), call("B", moves=1, **WIDE), connections=[{"from": "A", "to": "B", "cost": 5}]),
    ),
    "speeding up": (1, case(call("A", eta=3, earliest=0, due=4), costs={"early": 1, "late": 5})),
    "a transfer": (2 + 3, storm_port()),
    "a refused terminal": (12, storm_port(refuses=["B"])),
    "an outside partner": (3 + 1, storm_port(teu=10) | {"partners": [{"id": "P", "tariff": 0.1}]}),
    "one deep berth": (
        2 + 4,
        case(
            call("A", draft=14), call("B", draft=14), terminals=[terminal(depths=[{"depth": 12, "stretch": [0, 50]}])]
        ),
    ),
    "a pin in the middle": (3 + 5, case(call("A", pin={"position": 20, "start": 1}), call("B"))),
    "a table of hours": (
        3,
        case(call("A", max_cranes=2, hours_by_cranes=[4, 2.5]), terminals=[terminal(gangs="fixed_cranes")]),
    ),
    "no calls": (0, case()),
}


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("method", ["default", "exact"])
def test_the_optimum_is_found_and_proved(name, method):
    cost, port = TINY[name]
    found = berthwise.plan(port, method=method, seconds=60)
    assert (found.status, found.cost, found.bound, found.gap) == ("optimal", cost, cost, 0)
    assert berthwise.check(port, found).cost == cost


@pytest.mark.parametrize("name", TINY)
def test_the_compiled_search_covers_the_rule(name):
    cost, port = TINY[name]
    port = berthwise.load_case(port)
    engine = Engine(discretise(port, Situation()), seed=0)
    best = cool(engine, engine.empty(), Meter(Budget(work=2000)), hot=3)
    assert checked(port, Situation(), engine.problem, engine.decode(best)).plan.cost == cost


def test_fcfs_serves_in_order_of_arrival():
    found = berthwise.plan(case(call("A", moves=5, **WIDE), call("B", eta=1, moves=1, **WIDE)), method="fcfs")
    assert ([b.start for b in found.berthings], found.status) == ([0, 5], "feasible")


def test_no_transfers():
    assert berthwise.plan(storm_port(), transfers=False).cost == 12


def test_a_baseline_holds_vessels_in_place():
    port = case(call("A"), costs={"shift_end": 1, "shift_position": 1})
    found = berthwise.plan(port, baseline=plan(berthing("A", 30, 0, "Q1")))
    assert (found.cost, by_call(found)["A"].position) == (1, 30)


@pytest.mark.parametrize("method", ["default", "exact"])
def test_only_the_calls_in_conflict_are_named(method):
    port = case(call("A", latest=3, **WIDE), call("B", latest=3, **WIDE), call("C", eta=5, latest=9), call("D"))
    with pytest.raises(berthwise.NoPlanError, match="No valid plan exists") as caught:
        berthwise.plan(port, method=method)
    assert sorted(caught.value.calls) == ["A", "B"]


def test_a_budget_of_work_repeats():
    port = berthwise.generate("meisel", calls=30, seed=1)
    first, second = (berthwise.plan(port, work=15_000, seed=4) for _ in range(2))
    assert first == second
    assert 0 < first.bound < first.cost < berthwise.plan(port, method="fcfs").cost


def test_the_price_of_one_more_call():
    port = case(call("A", moves=5, **WIDE))
    quote = berthwise.price(port, berthwise.plan(port), call("B", moves=1, **WIDE), work=500)
    assert quote.extra == 1 + 1  # its own hour, and an hour of A's
    assert berthwise.check(quote.case, quote.plan).cost == 7


REFERENCES = (
    "four-ships productivity-7 maintenance-8 maintenance-12 unequal-cranes-6 recovery-8 port-2x5 port-3x4 port-3x5"
)


@pytest.mark.parametrize("name", REFERENCES.split())
def test_reference_values_are_reached(shared, name):
    folder = shared / "cases"
    expected = json.loads((folder / "expected.json").read_text())[name]
    baseline = folder / f"{name}.baseline.json"
    options = {"work": 60_000, "baseline": baseline if baseline.exists() else None}
    cost = berthwise.plan(folder / f"{name}.json", **options).cost
    assert cost == expected["optimum"] if "optimum" in expected else cost <= expected["best_known"]
    if "optimum_alone" in expected:
        assert berthwise.plan(folder / f"{name}.json", transfers=False, **options).cost == expected["optimum_alone"]
