"""Cases that crane paths can serve although a berth plan cannot, or only just. Units are as in `test_bays`."""

import random

import pytest

import berthwise
from tests.solver.test_bays import compiled_schedules, quay, run, vessel  # noqa: F401
from tests.support.build import case, terminal
from tests.support.randomly import random_case, seeds


def tightened(seed, calls=4, terminals=None):
    """A random case with limits drawn tightly round one valid plan of it, which shows that it can be served."""
    rng = random.Random(seed)
    port = random_case(seed, calls=calls, terminals=terminals, hard=False).to_dict()
    port["grid"]["bay_hours"] = port["grid"]["hours"] / rng.choice([1, 2, 3])
    port["partners"] = []
    for own in port["terminals"]:
        for crane in own["cranes"]:
            crane["speed"] = rng.choice([40, 120, 1800])
    witness = berthwise.plan(port, behaviour="bay_level", method="search", work=500, seed=seed + 1, transfers=False)
    step = berthwise.load_case(port).grid.step
    stays = {b.call: b for b in witness.berthings}
    for call in port["calls"]:
        b = stays[call["id"]]
        if rng.random() < 0.7:
            call["latest"] = b.end + rng.choice([0, 0.3, 1])
        if rng.random() < 0.2:
            call["pin"] = rng.choice([{"position": b.position}, {"start": b.start}])
    services = []
    cranes = [crane for own in port["terminals"] for crane in own["cranes"]]
    for crane, path in zip(cranes, witness.paths, strict=True):
        idle = [t for t, work in enumerate(path.work) if not work and path.positions[t] == path.positions[t + 1]]
        if idle and rng.random() < 0.4:
            first = rng.choice(idle)
            steps = next(n for n in range(1, len(idle) + 1) if first + n not in idle)
            start, end = first * step, (first + steps) * step
            if rng.random() < 0.5:
                crane["outages"] = [*crane.get("outages", ()), {"start": start, "end": end}]
            else:
                crane["maintenance"] = [{"earliest": max(0, start - 2), "latest": start + 1, "hours": end - start}]
                services.append({"crane": crane["id"], "position": path.positions[first], "start": start, "end": end})
    assert berthwise.check(port, witness.to_dict() | {"maintenance": services}).valid
    return port


def rail(*cranes):
    return [terminal(cranes=[{"speed": 50} | crane for crane in cranes], safety=20)]


SERVABLE = {
    "no crane reaches all of the vessel": (
        2,
        case(
            vessel("A", (10, 2), length=50, latest=2),
            terminals=[
                rail({"position": 10, "reach": [0, 15]}, {"position": 90, "outages": [{"start": 0, "end": 9}]})[0]
            ],
        ),
    ),
    # Q2 does its hour before it breaks down, and Q1 goes on alone.
    "its least cranes need not work at once": (
        3,
        case(
            vessel("A", (20, 3), (80, 1), min_cranes=2, latest=3),
            terminals=rail({"position": 20}, {"position": 80, "outages": [{"start": 1, "end": 9}]}),
        ),
    ),
    "a crane in maintenance does not block the quay": (
        2,
        case(
            vessel("A", (20, 2), latest=2),
            terminals=rail(
                {"position": 20}, {"position": 80, "maintenance": [{"earliest": 0, "latest": 0, "hours": 5}]}
            ),
        ),
    ),
    "it ends within a period": (
        1.5,
        case(vessel("A", (20, 1.5), latest=1.5), terminals=[quay(20)], grid={"bay_hours": 0.5}),
    ),
    "its limit is a third of an hour, in decimals": (
        0.333333333,
        case(vessel("A", (20, 0.3), latest=0.3333333), terminals=[quay(20)], grid={"bay_hours": 0.333}),
    ),
    "two vessels share a crane within a period": (
        0.25 + 0.75,
        case(
            vessel("A", (45, 0.25), length=50, latest=1, pin={"position": 0}),
            vessel("B", (5, 0.25), length=50, latest=1, pin={"position": 50}),
            terminals=[quay(45)],
            grid={"bay_hours": 0.25},
        ),
    ),
    # The berth plan leaves hour 2 for maintenance, but the crane first has to travel for an hour.
    "maintenance waits for the true end": (
        3,
        case(
            vessel("A", (60, 2), latest=3), terminals=[quay(20, maintenance=[{"earliest": 2, "latest": 3, "hours": 2}])]
        ),
    ),
    "maintenance starts within a period": (
        1,
        case(vessel("A", (20, 1)), terminals=[quay(20, maintenance=[{"earliest": 1.2, "latest": 1.4, "hours": 1}])]),
    ),
    "a crane leaves the bay before it stops": (
        2,
        case(
            vessel("A", (50, 2), eta=2, latest=4),
            terminals=rail({"position": 10}, {"position": 50, "outages": [{"start": 1, "end": 9}]}),
        ),
    ),
    "a crane that breaks down is replaced": (
        3,
        case(
            vessel("A", (20, 2), (80, 1), max_cranes=1, latest=3),
            terminals=rail({"position": 20, "outages": [{"start": 2, "end": 9}]}, {"position": 100, "speed": 10}),
        ),
    ),
    "a slow crane works on": (
        2,
        case(vessel("A", (20, 1), latest=2), terminals=[quay(20, outages=[{"start": 0, "end": 9, "pace": 0.5}])]),
    ),
    "the crane at home is too far away": (
        1 + 1,
        case(
            vessel("V", (90, 1), terminal="A", latest=3, costs={"transfer": 1}),
            terminals=[quay(0, name="A", speed=10), quay(90, name="B")],
        ),
    ),
    "only a partner is in time": (
        1 + 2,
        case(
            vessel("V", (90, 1), latest=3, costs={"transfer": 1}),
            terminals=[quay(0, speed=10)],
            partners=[{"id": "P", "tariff": 2}],
        ),
    ),
}


@pytest.mark.parametrize("name", SERVABLE)
def test_a_plan_is_found(name):
    cost, port = SERVABLE[name]
    found = berthwise.plan(port, behaviour="bay_level", method="search", work=5000)
    assert berthwise.check(port, found.to_dict()).cost == found.cost == cost


@pytest.mark.parametrize("name", SERVABLE)
def test_a_run_serves_it_too(name):
    cost, port = SERVABLE[name]
    assert run(port).cost == cost


def test_a_call_that_no_paths_serve_is_named():
    port = case(vessel("V", (90, 1), latest=3), vessel("W", (10, 1), eta=20), terminals=[quay(0, speed=10)])
    with pytest.raises(berthwise.NoPlanError, match="they fail V") as raised:
        berthwise.plan(port, behaviour="bay_level", work=2000)
    assert raised.value.calls == ("V",)


def test_a_crane_has_one_maintenance_at_a_time():
    jobs = [{"earliest": 2, "latest": 9, "hours": 2}] * 2
    port = case(vessel("A", (20, 1)), terminals=[quay(20, maintenance=jobs)])
    found = berthwise.plan(port, behaviour="bay_level", work=500)
    (broken,) = berthwise.check(port, found.but(maintenance=found.maintenance[:1] * 2)).violations
    assert "twice at once" in broken.message


@pytest.mark.parametrize("seed", seeds(6))
def test_random_cases_with_tight_limits(seed):
    port = tightened(seed)
    assert berthwise.check(port, berthwise.plan(port, behaviour="bay_level", method="search", work=20_000)).valid
    run(port, work=20_000)


def test_a_workload_that_falls_before_the_second_crane_has_worked():
    """A is excused its `min_cranes` only if it is still alongside after the news, so it stays for one more step."""
    port = case(
        vessel("A", (20, 2), (80, 0.1), min_cranes=2),
        terminals=rail({"position": 20}, {"position": 100, "speed": 5}),
        events=[{"kind": "workload", "known": 2, "call": "A", "moves": 0.000001}],
    )
    assert run(port).cost == 3
