"""Crane paths under the rules of a real port. Cranes do one move an hour, and travel 50 m in an hour."""

import json
from pathlib import Path

import pytest

import berthwise
from berthwise.agents.terminal.foreman import Foreman
from berthwise.protocol import messages as m
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.model.harbour import Restriction
from tests.solver.test_bays import CASE, PLAN, compiled_schedules, quay, run, vessel  # noqa: F401
from tests.solver.test_bays_repair import empty_book, replanned
from tests.solver.test_check import changed
from tests.support.build import by_call, case, terminal
from tests.support.randomly import random_case, seeds

RULES = Path(__file__).parents[1] / "cases" / "rules"
OPTIMA = json.loads((RULES / "expected.json").read_text())

A = vessel("A", (50, 2))
PAIR = vessel("A", (20, 3), (70, 3))
LEFT = vessel("A", (20, 2), length=50)
RIGHT = vessel("B", (20, 2), length=50)
WEST_AND_EAST = [{"id": "West", "stretch": [0, 50]}, {"id": "East", "stretch": [50, 100]}]


def timed(name, length=50, **keys):
    return {"id": name, "length": length, "eta": 0, **keys}


def at(*calls, cranes=(50,), port=None, **keys):
    return case(*calls, terminals=[quay(*cranes) | keys], **port or {})


def planned(port, **options):
    found = berthwise.plan(port, **{"behaviour": "bay_level", "work": 3000} | options)
    report = berthwise.check(port, found.to_dict(), baseline=options.get("baseline"))
    assert (report.violations, report.cost) == ((), found.cost)
    return found


TINY = {
    "fog keeps it at anchor": (3 + 2, at(A, port={"restrictions": [{"start": 0, "end": 3}]})),
    "wind keeps it alongside": (7, at(A, port={"restrictions": [{"start": 1, "end": 7}]})),
    "a storm of a month": (720, at(A, port={"restrictions": [{"start": 1, "end": 720}]})),
    "it leaves deeper, on the tide": (
        5,
        at(A | {"draft": 8, "draft_out": 10}, port={"tide": {"channel": 10, "levels": [[0, 0], [10, 2]]}}),
    ),
    "one tug for two vessels": (2 + 3, at(LEFT, RIGHT, cranes=(20, 70), port={"tugs": {"count": 1}})),
    "its tug is still busy berthing it": (3, at(A, port={"tugs": {"count": 1, "hours": 3}})),
    "one tug for two terminals": (
        2 + 3,
        case(A, A | {"id": "B", "terminal": "U"}, terminals=[quay(50), quay(50, name="U")], tugs={"count": 1}),
    ),
    "the crane travels while it moors": (1 + 2 + 2, at(A, cranes=(0,), mooring=0.5, unmooring=2)),
    "a shift of one crane": (2 + 2, at(PAIR, cranes=(20, 70), shifts=[{"start": 0, "end": 1.5, "cranes": 1}])),
    "a break every other hour": (
        5,
        at(PAIR, cranes=(20, 70), shifts=[{"start": 1, "end": 2, "every": 2, "cranes": 0}]),
    ),
    "an outage every other hour": (
        5,
        case(vessel("A", (50, 3)), terminals=[quay(50, outages=[{"start": 1, "end": 2, "every": 2}])]),
    ),
    "it sits out its outages at the bay": (
        1 + 2 + 1 + 1,
        case(vessel("A", (50, 3)), terminals=[quay(0, outages=[{"start": 2, "end": 3, "every": 3}])]),
    ),
    "a crane that is always slow": (
        4,
        case(A, terminals=[quay(50, outages=[{"start": 0, "end": 8, "every": 8, "pace": 0.5}])]),
    ),
    "only steps fit between the closures": (
        1.5,
        at(vessel("A", (50, 1.5)), closures=[{"start": 1.5, "end": 2, "every": 2}], port={"grid": {"bay_hours": 0.5}}),
    ),
    "between two closures": (6 + 2, at(A | {"eta": 0, "earliest": 4}, closures=[{"start": 1, "end": 2, "every": 4}])),
    "only the far crane reaches across": (
        1 + 2,
        case(
            A | {"rows": 20}, terminals=[terminal(cranes=[{"position": 50, "rows": 16}, {"position": 90}], safety=20)]
        ),
    ),
    "a single berth holds one": (
        2 + 4,
        at(timed("A", hours=2), timed("B", hours=2), berths=[{"id": "All", "stretch": [0, 100]}]),
    ),
    "another holds both": (
        2 + 2,
        at(LEFT, RIGHT, cranes=(20, 70), berths=[{"id": "All", "stretch": [0, 100], "single": False}]),
    ),
    "a long vessel over two berths": (
        1 + 3,
        at(
            timed("A", 80, hours=2),
            timed("B", hours_by_berth={"West": 5, "East": 1}),
            berths=[*WEST_AND_EAST, {"id": "Both", "stretch": [0, 100]}],
        ),
    ),
    "hours end on a step": (1 + 1.5, at(timed("A", hours=1.2), mooring=1, port={"grid": {"bay_hours": 0.5}})),
    "beside a terminal with no cranes": (
        2 + 2,
        case(
            A,
            timed("B", hours=1.2, terminal="U"),
            terminals=[quay(50), terminal("U", cranes=0)],
            grid={"bay_hours": 0.5},
        ),
    ),
}


@pytest.mark.parametrize("name", TINY)
def test_tiny_optima(name):
    cost, port = TINY[name]
    assert planned(port).cost == cost


@pytest.mark.parametrize(
    "name", ["the crane travels while it moors", "a break every other hour", "hours end on a step"]
)
def test_tiny_optima_in_a_run(name):
    cost, port = TINY[name]
    assert run(port, work=1000).cost == cost


def test_the_exact_model_gives_no_bound_without_a_rule():
    for name in ("wind keeps it alongside", "a shift of one crane", "between two closures", "a single berth holds one"):
        cost, port = TINY[name]
        found = planned(port, method="exact")
        assert (found.cost, found.bound, found.status) == (cost, None, "feasible")
    assert planned(TINY["only the far crane reaches across"][1], method="exact", work=300_000).bound == 3


@pytest.mark.parametrize("name", OPTIMA)
def test_the_cases_of_each_rule(name):
    found = planned(RULES / f"{name}.json", work=1500)
    if not found.paths:
        assert (found.cost, found.status) == (OPTIMA[name]["optimum"], "optimal")


def test_a_terminal_in_need_gets_the_first_pick_of_the_tugs():
    """The berth plan has B leave at hour 2, but its crane must travel first. Hour 3 is then its last chance."""
    calls = vessel("A", (50, 2), eta=3), vessel("B", (50, 2), terminal="U", latest=3)
    found = planned(case(*calls, terminals=[quay(50), quay(0, name="U")], tugs={"count": 1}))
    assert [(b.call, b.end) for b in found.berthings] == [("B", 3), ("A", 6)]


BREACHES = {
    "while it moors": (9, {"terminals.0.mooring": 0.5}),
    "while it unmoors": (9, {"calls.0.unmooring": 1}),
    "20 rows wide, but Q2 reaches only 16": (9, {"calls.0.rows": 20, "terminals.0.cranes.1.rows": 16}),
    "works 1 cranes at hour 1": (12, {"terminals.0.shifts": [{"start": 1.9, "end": 5, "cranes": 0}]}),
}


@pytest.mark.parametrize("words", BREACHES)
def test_the_checker_names_each_breach(words):
    rule, change = BREACHES[words]
    broken = berthwise.check(changed(CASE, change), PLAN).violations
    assert [(violation.rule, words in violation.message) for violation in broken] == [(rule, True)]


def test_the_checker_sees_an_outage_come_again():
    travels = changed(PLAN, {"paths.0.positions.3": 10})
    port = changed(CASE, {"terminals.0.cranes.0.outages": [{"start": 0.5, "end": 1, "every": 2, "pace": 0.1}]})
    assert "Q1 goes faster than it can (hour 2)" in [v.message for v in berthwise.check(port, travels).violations]


@pytest.mark.parametrize("now", [1, 2, 3, 4])
def test_wind_keeps_back_a_vessel_that_moors_works_or_is_due_out(now):
    port = at(A, mooring=1, unmooring=1, berths=[{"id": "All", "stretch": [0, 100]}])
    windy = port | {"restrictions": [{"start": 4, "end": 6}]}
    stay = by_call(planned(windy, baseline=planned(port), now=now))["A"]
    assert (stay.start, stay.end, stay.berth, stay.cranes[1:3]) == (0, 6, "All", (("Q1",), ("Q1",)))


def lead(book, setting, until, sailed, share=1.0, **options):
    """The orders to vessels in one shift, with cranes that do this share of the work that they are given."""
    foreman = Foreman(book, setting, {}, until, sailed, **options)
    letters = list(foreman.lead())
    for address, body in letters:
        if isinstance(body, m.StepOrder):
            moves = share * body.hours * bool(body.work)
            keys = {"step": body.step, "position": body.position, "work": body.work, "moves": moves, "pace": share}
            letters += foreman.hear(m.StepReport(crane=address.rsplit("/")[-1], **keys))
    return [(type(body), body.call) for _, body in letters if isinstance(body, m.BerthOrder | m.SailOrder)]


@pytest.mark.parametrize("wind", [False, True])
@pytest.mark.parametrize("port", [{}, {"tugs": {"count": 1}}])
def test_a_vessel_that_is_due_out_waits_for_the_news_of_that_hour(port, wind):
    empty, setting, calls = empty_book(at(A, port=port))
    book = replanned(empty, setting, calls)
    sailed = set()
    assert lead(book, setting, 2, sailed, hold=not port) == [(m.BerthOrder, "A")]
    if wind:
        setting = setting.but(restrictions=(Restriction(start=2, end=5),))
        book.stale = book.shaken = True
        book.replan(setting, 2.0, {}, Meter(Budget(work=500)), 0)
    assert lead(book, setting, 9, sailed, hold=not port) == [(m.SailOrder, "A")]
    assert book.log.ends == {"A": 5 if wind else 2}


def test_a_book_obeys_a_shift_that_it_hears_of_later():
    empty, setting, calls = empty_book(at(A))
    book = replanned(empty, setting, calls)
    book.play(setting, 1.0, {})
    _, stormy, _ = empty_book(at(A, shifts=[{"start": 1, "end": 4, "cranes": 0}]))
    book.replan(stormy, 1.0, {}, Meter(Budget(work=500)), 0)
    assert book.current().berthings[0].cranes == (("Q1",), (), (), (), ("Q1",))


def test_mending_keeps_to_the_tugs_that_are_left():
    """At half its pace the crane is done at hour 4, but other terminals have the tug from 3 to 7."""
    empty, setting, calls = empty_book(
        at(A, port={"tugs": {"count": 1, "shifts": [{"start": 3, "end": 7, "count": 0}]}})
    )
    book = replanned(empty, setting, calls)
    lead(book, setting, 9, set(), share=0.5)
    assert (book.log.ends, book.stale) == ({"A": 7}, True)


@pytest.mark.parametrize("seed", seeds(8))
def test_random_ports_are_planned_and_repaired(seed):
    port = random_case(seed, calls=4, hard=False, real=True)
    first = planned(port, work=1500, method="exact" if seed % 4 == 0 else "default")
    planned(port, work=1500, baseline=first, now=2 + seed % 7)


@pytest.mark.parametrize("seed", seeds(3))
def test_a_book_carries_out_a_random_port(seed):
    port = random_case(seed, calls=4, terminals=1, hard=False, real=True).but(partners=())
    empty, setting, calls = empty_book(port)
    book = replanned(empty, setting, calls)
    for now in (3.0, 6.0):
        book.play(setting, now, {})
        book.replan(setting, now, {}, Meter(Budget(work=500)), seed)
    book.play(setting, float("inf"), {})
    assert not book.unserved and berthwise.check(*book.carried_out(setting)).cost == book.worth
