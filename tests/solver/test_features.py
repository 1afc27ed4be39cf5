"""Every feature through every behaviour and method, and what happens to one that a scheduler has not heard of."""

import pytest

import berthwise
from berthwise.solver.behaviours import BEHAVIOURS
from berthwise.solver.model import features, parts
from berthwise.solver.model.features import FEATURES, NOT_FEATURES, Feature, features_of
from tests.support.build import by_call, call, case
from tests.support.tiny import CERTAIN, TINY

#: These promise a valid plan, but not the best.
HEURISTICS = ("fcfs", "iga", "swo")


def test_every_key_is_a_feature_or_is_said_not_to_be():
    kinds = (berthwise.Case, parts.Terminal, parts.Crane, parts.Call, parts.Costs, parts.Pin)
    keys = {f"{kind.__name__}.{key}" for kind in kinds for key in kind.model_fields}
    listed = {key for feature in FEATURES.values() for key in feature.keys}
    others = {key for own in NOT_FEATURES.values() for key in own.split()}
    assert (listed | others, listed & others) == (keys, set())


def test_every_feature_has_a_row_that_uses_it():
    assert {row.feature for row in TINY.values()} == FEATURES.keys()
    for name, row in TINY.items():
        assert row.feature in features_of(berthwise.load_case(row.case)) or not FEATURES[row.feature].keys, name


def runs():
    for name, row in TINY.items():
        for behaviour in [row.options["behaviour"]] if "behaviour" in row.options else BEHAVIOURS:
            if not (behaviour == "bay_level" and "now" in row.options):  # no crane paths: see test_bays_repair
                yield name, behaviour


@pytest.mark.parametrize(("name", "behaviour"), list(runs()))
def test_a_row_through_every_method(name, behaviour):
    row = TINY[name]
    port = CERTAIN | row.case
    if behaviour == "bay_level":  # one bay, where the first crane stands if the vessel lies at 0 m
        port["grid"] = {"bay_hours": 0.5}
        port["calls"] = [
            c | {"bays": [{"offset": 25, "moves": c.get("moves", 4)}]} if "hours" not in c else c for c in port["calls"]
        ]
    for method in BEHAVIOURS[behaviour].methods:
        work = 100 if method in HEURISTICS else 20_000
        found = berthwise.plan(port, **row.options | {"behaviour": behaviour, "method": method, "work": work})
        assert berthwise.check(port, found, baseline=row.options.get("baseline")).cost == found.cost, method
        if method in HEURISTICS:
            assert (found.bound or 0) <= row.cost + 1e-6 and (found.objective or found.cost >= row.cost), method
            continue
        assert row.shows(by_call(found)), method
        if behaviour != "bay_level":
            assert found.cost == pytest.approx(row.cost), method
        if behaviour == "deterministic" and method != "search":
            assert (found.status, found.bound, found.gap) == ("optimal", found.cost, 0), method


@pytest.fixture
def unheard_of(monkeypatch):
    """Lateness as if it were a new feature, which no scheduler has declared. Call the result to teach it to one."""
    monkeypatch.setitem(FEATURES, "new", Feature("a new cost", ("Costs.late",)))
    features._tests.cache_clear()

    def teach(*modules):
        for module in modules:
            handles = pytest.importorskip(f"berthwise.solver.{module}").HANDLES
            monkeypatch.setitem(vars(handles), "features", handles.features | {"new"})

    yield teach
    features._tests.cache_clear()


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_a_feature_that_nobody_handles_is_refused_by_name(unheard_of, behaviour):
    for method in BEHAVIOURS[behaviour].methods:
        with pytest.raises(berthwise.InputError, match=r"cannot plan with a new cost \(`new`\)"):
            berthwise.plan(TINY["lateness"].case, behaviour=behaviour, method=method, work=1000)


def test_the_search_gives_way_to_cp_sat(unheard_of):
    unheard_of("cpsat.model")
    for method in ("default", "search", "exact"):
        assert berthwise.plan(TINY["lateness"].case, method=method, work=50_000).bound == 11


def test_cp_sat_gives_way_to_the_search(unheard_of):
    unheard_of("search.engine")
    assert berthwise.plan(TINY["lateness"].case, work=2000).cost == 11
    with pytest.raises(berthwise.InputError, match="CP-SAT model cannot"):
        berthwise.plan(TINY["lateness"].case, method="exact")
    with pytest.raises(berthwise.InputError, match="bay_level cannot"):
        berthwise.plan(TINY["lateness"].case, behaviour="bay_level", work=1000)


def test_the_fast_paths_of_robust_give_way_to_cp_sat(unheard_of, monkeypatch):
    unheard_of("search.engine", "cpsat.model")
    for fast_path in ("problem.stage_tables", "adversary.KnockOn"):
        monkeypatch.setattr(f"berthwise.solver.robust.{fast_path}", None)
    found = berthwise.plan(case(call("A", due=2, costs={"late": 3})), behaviour="robust", work=50_000)
    assert found.worst_case == 2 + 2 * 3
