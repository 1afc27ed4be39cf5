"""The bay-level model. Cranes do one move an hour, and travel 50 m in an hour unless a test says otherwise."""

import pytest

import berthwise
from benchmarks.bays import troubled
from berthwise.agents.journal import Journal
from berthwise.agents.runtime.run import Run, Settings
from berthwise.files import BUNDLED
from berthwise.protocol import messages as m
from berthwise.solver.behaviours import behaviour_named
from berthwise.solver.budget import Budget
from tests.solver.test_check import changed
from tests.support.build import berthing, case, plan, terminal
from tests.support.randomly import random_case, seeds


@pytest.fixture(scope="module", autouse=True)
def compiled_schedules():
    behaviour_named("bay_level").prepare()


def quay(*positions, safety=20, name="T", **crane):
    return terminal(name, cranes=[{"position": x, "speed": 50, **crane} for x in positions], safety=safety)


def vessel(name, *bays, length=100, max_cranes=2, **keys):
    listed = [{"offset": offset, "moves": moves} for offset, moves in bays]
    return {"id": name, "length": length, "eta": 0, "max_cranes": max_cranes, "bays": listed, **keys}


TINY = {
    "two cranes side by side": (2, case(vessel("A", (40, 2), (60, 2)), terminals=[quay(40, 60)])),
    # Q1 works 2 h, both shift for 1 h, and Q2 works 2 h.
    "the safety distance makes them take turns": (
        5,
        case(vessel("A", (40, 2), (60, 2)), terminals=[quay(40, 70, safety=30)]),
    ),
    "travel takes time": (2 + 1, case(vessel("A", (90, 1)), terminals=[quay(0)])),
    # Only Q1 reaches the bay at 60 m, and must wait two hours for Q2, at 10 m an hour, to clear it.
    "a crane must give way": (
        2 + 1,
        case(
            vessel("A", (10, 1), length=20, max_cranes=1, pin={"position": 50}),
            terminals=[
                terminal(cranes=[{"position": 40, "speed": 50}, {"position": 60, "speed": 10, "rate": 0.1}], safety=20)
            ],
        ),
    ),
    "it berths where the crane stands": (1, case(vessel("A", (10, 1), length=20), terminals=[quay(70)])),
    "a second crane is not worth its price": (
        5 + 4 + 0.5 + 4 * 0.25,
        case(vessel("A", (20, 2), (70, 2)), terminals=[quay(20, 100, costs={"assign": 4, "move": 0.5, "work": 0.25})]),
    ),
    "finer steps": (1.5, case(vessel("A", (20, 0.5), (40, 0.5)), terminals=[quay(20)], grid={"bay_hours": 0.5})),
}


@pytest.mark.parametrize("name", TINY)
@pytest.mark.parametrize("method", ["search", "exact"])
def test_tiny_optima(name, method):
    cost, port = TINY[name]
    found = berthwise.plan(port, behaviour="bay_level", method=method, work=10_000 if method == "search" else 300_000)
    assert berthwise.check(port, found.to_dict()).cost == found.cost == cost
    assert found.status == ("optimal" if method == "exact" else "feasible")


CASE = case(vessel("A", (20, 1), (60, 1)), terminals=[quay(20, 90)])
PLAN = plan(
    berthing("A", 0, 0, "Q1", "Q2"),
    paths=[
        {"terminal": "T", "crane": "Q1", "positions": [20, 20, 20, 20], "work": [["A", 0], None, None]},
        {"terminal": "T", "crane": "Q2", "positions": [90, 60, 60, 60], "work": [None, ["A", 1], None]},
    ],
)
BREACHES = {
    "faster than it can": ({"terminals.0.cranes.1.speed": 29}, {}),
    "goes faster": ({"terminals.0.cranes.1.outages": [{"start": 0, "end": 1, "pace": 0.5}]}, {}),
    "while it is broken down": ({"terminals.0.cranes.1.outages": [{"start": 0, "end": 1}]}, {}),
    "starts at 90 m": ({"terminals.0.cranes.1.position": 80}, {}),
    "cross": ({}, {"paths.0.positions.3": 70}),
    "closer than 20 m": ({}, {"paths.0.positions.3": 41}),
    "leaves its reach": ({}, {"paths.1.positions.3": 101}),
    "works while it moves": ({}, {"paths.0.positions": [20, 10, 10, 10]}),
    "does not stand at it": ({"calls.0.bays.1.offset": 70}, {}),
    "not alongside": ({}, {"paths.0.work.2": ["A", 0]}),
    "at bay 1, but needs 2": ({"calls.0.bays.1.moves": 2}, {}),
    "by 2 cranes in all": ({"calls.0.max_cranes": 1}, {}),
    "does not list": ({}, {"berthings.0.cranes.0": ["Q2"]}),
    "one path for each crane": ({}, {"paths": PLAN["paths"][:1]}),
}


@pytest.mark.parametrize("words", BREACHES)
def test_the_checker_names_each_breach(words):
    assert berthwise.check(CASE, PLAN).cost == 2
    broken = berthwise.check(changed(CASE, BREACHES[words][0]), changed(PLAN, BREACHES[words][1])).violations
    assert [(violation.rule, words in violation.message) for violation in broken] == [(9, True)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"calls.0.bays.1.offset": 101}, r"calls\[0\] \(A\): bays\[1\] at 101 m is outside"),
        ({"terminals.0.cranes.1.position": 39}, r"cranes\[1\] \(Q2\).position: 39 m is not 20 m"),
        (
            {"terminals.0.safety": 70, "calls.0.bays.0.offset": 80, "calls.0.bays.1.offset": 50},
            r"bays\[1\]: no crane can reach",
        ),
        ({"grid": {"bay_hours": 0.4}}, "must divide"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(berthwise.InputError, match=words):
        berthwise.load_case(changed(CASE, change))


def run(port, **options):
    found = berthwise.run(port, **{"behaviour": "bay_level", "inline": True, "work": 3000} | options)
    assert berthwise.check(port, found.to_dict()).cost == found.cost
    return found


def test_the_other_crane_takes_over_what_it_can_reach():
    """Q1 breaks down at its bay until hour 9. Q2 does the bay at 50 m for it, but cannot get at the one at 20 m."""
    port = case(vessel("A", (20, 2), (50, 1), (80, 4)), terminals=[quay(20, 80)])
    found = run(port | {"events": [{"kind": "breakdown", "known": 1, "crane": "Q1", "end": 9}]})
    one, two = found.paths
    assert set(one.positions[:10]) == {20} and ("A", 1) in two.work
    assert found.cost == 10


def test_a_crane_waits_for_a_slow_neighbour():
    """Both are to move 40 m to the right in one step, but Q2 gets only 10 m."""
    cranes = [
        {"position": 0, "speed": 50},
        {"position": 20, "speed": 50, "outages": [{"start": 0, "end": 1, "pace": 0.2}]},
    ]
    port = case(vessel("A", (40, 5), (60, 5), min_cranes=2), terminals=[terminal(cranes=cranes, safety=20)])
    port = Run(berthwise.load_case(port), Settings(Budget(work=3000), behaviours={"T": "bay_level"}))
    found = port.run(True, written := Journal())
    journal = written.envelopes()
    assert [path.positions[1] for path in found.paths] == [10, 30]
    assert next(letter.body.position for letter in journal if isinstance(letter.body, m.Clearance)) == 30


def test_a_breakdown_leads_to_a_transfer():
    port = case(
        vessel("V", (50, 2), terminal="A", eta=4, costs={"transfer": 1}),
        terminals=[quay(50, name="A"), quay(50, name="B")],
        events=[{"kind": "breakdown", "known": 2, "crane": "A1", "end": 30}],
    )
    found = run(port, inline=False)
    assert (found.berthings[0].terminal, found.cost, found.negotiation.alone) == ("B", 3, 28)


def test_a_limit_that_only_the_cranes_travel_breaks():
    """An hour's work would end in time, but A's crane needs nine hours to get there. B's stands ready."""
    quays = [quay(0, name="A", speed=10), quay(90, name="B")]
    port = case(vessel("V", (90, 1), terminal="A", eta=3, latest=6, costs={"transfer": 1}), terminals=quays)
    found = run(port)
    assert (found.berthings[0].terminal, found.cost, found.negotiation.alone) == ("B", 2, None)
    for eta in (3, 0):
        with pytest.raises(berthwise.NoPlanError, match="A has no place for V"):
            run(changed(port, {"calls.0.eta": eta}), mechanism="none")


def test_a_vessel_stays_through_a_closure_that_overtook_it():
    """The news of B makes the terminal plan again, while A lies in the closure."""
    events = [{"kind": "closure", "known": 1, "end": 5}, {"kind": "delay", "known": 2, "call": "B", "hours": 1}]
    found = run(case(vessel("A", (50, 4)), vessel("B", (50, 1), eta=3), terminals=[quay(50)], events=events))
    assert [(b.call, b.start, b.end) for b in found.berthings] == [("A", 0, 4), ("B", 5, 6)]


def test_a_vessel_alongside_goes_on_giving_way():
    """A pauses while the only crane serves B, which must end by hour 4. The news of C does not change that."""
    halves = [vessel("A", (20, 1), (30, 6), length=50, min_cranes=0, pin={"position": 0, "start": 0})]
    halves += [vessel("B", (20, 1), length=50, eta=2, latest=4, pin={"position": 50}), vessel("C", (20, 1), eta=30)]
    found = run(case(*halves, terminals=[quay(20)], events=[{"kind": "cancel", "known": 1, "call": "C"}]))
    assert [(b.call, b.start, b.end) for b in found.berthings] == [("A", 0, 10), ("B", 2, 3)]


def test_a_call_that_its_own_terminal_could_never_serve():
    quays = [quay(50, name="A") | {"closures": [{"start": 0, "end": 9}]}, quay(50, name="B")]
    found = run(case(vessel("V", (50, 2), terminal="A", latest=5, costs={"transfer": 1}), terminals=quays))
    assert (found.berthings[0].terminal, found.cost, found.negotiation.alone) == ("B", 3, None)


@pytest.mark.parametrize("seed", seeds(10, first=200))
def test_breakdowns_and_slow_cranes(seed):
    assert len(run(troubled(seed)).berthings) == 5


@pytest.mark.parametrize("seed", seeds(8))
def test_random_cases_with_every_rule(seed):
    port = random_case(seed, calls=5, hard=False, events=True, spread=10)
    assert berthwise.check(port, berthwise.plan(port, behaviour="bay_level", work=4000)).valid
    outcome = run(port, behaviour={"A": "bay_level"}).negotiation
    assert outcome.alone > 0


def test_the_bundled_case_and_its_report(tmp_path):
    run(BUNDLED / "bay-level.toml", out=tmp_path)
    assert "<title>Crane Q1</title>" in (tmp_path / "report.html").read_text()
