"""The checker on the rules of a real port: each plan is valid, until one thing changes."""

import pytest

import berthwise
from tests.support.build import berthing, call, case, plan, terminal

TWO = [{"id": "West", "stretch": [0, 60]}, {"id": "All", "stretch": [0, 100]}]
WORK = berthing("V", 0, 0, "Q1", "Q1")
BESIDE = berthing("W", 50, 0, "Q2", "Q2")
TIDE = {"channel": 10, "under_keel": 0, "levels": [[0, 4], [8, 0]]}


def quay(*calls, **keys):
    return case(*calls or [call("V")], terminals=[terminal(**keys)])


def timed(**keys):
    return {"id": "V", "length": 50, "eta": 0, **keys}


def stay(start, end, **keys):
    return {"call": "V", "terminal": "T", "position": 0, "start": start, "end": end, **keys}


def restricted(**keys):
    return case(call("V", loa=40, draft=10, draft_out=8), restrictions=[{"start": 2, "end": 3} | keys])


CASES = {
    "leaves as a restriction begins": (restricted(), [WORK], 10),
    "leaves as it ends": (restricted(start=1, end=2), [WORK], None),
    "in a later occurrence": (restricted(start=0.5, end=1.5, every=1), [WORK], 10),
    "long enough": (restricted(min_length=40), [WORK], 10),
    "its loa is too short": (restricted(min_length=41), [WORK], None),
    "its draft out is too light": (restricted(min_draft=9), [WORK], None),
    "the other direction": (restricted(direction="in"), [WORK], None),
    "waits alongside": (restricted(), [berthing("V", 0, 0, "Q1", "Q1", "")], None),
    "pauses": (restricted(), [berthing("V", 0, 0, "Q1", "", "Q1")], 3),
    "just enough tide": (case(call("V", draft=13), tide=TIDE), [WORK], None),
    "too little tide": (case(call("V", draft=13.1), tide=TIDE), [WORK], 10),
    "a cosine ebbs later": (case(call("V", draft=13.4), tide=TIDE | {"between": "cosine"}), [WORK], None),
    "past the table": (
        case(call("V", draft=11), tide=TIDE | {"levels": [[0, 0], [1, 4]]}),
        [berthing("V", 0, 1, "Q1", "Q1")],
        10,
    ),
    "two tugs": (case(call("V"), call("W"), tugs={"count": 2}), [WORK, BESIDE], None),
    "one tug": (case(call("V"), call("W"), tugs={"count": 1}), [WORK, BESIDE], 11),
    "its own two manoeuvres": (case(call("V"), tugs={"count": 1, "hours": 2.5}), [WORK], 11),
    "part of a shift of tugs": (
        case(call("V"), tugs={"count": 1, "shifts": [{"start": 2.9, "end": 4, "count": 0}]}),
        [WORK],
        11,
    ),
    "a short shift": (quay(call("V"), call("W"), shifts=[{"start": 1.9, "end": 5, "cranes": 1}]), [WORK, BESIDE], 12),
    "a stop": (
        quay(gangs="fixed_cranes", shifts=[{"start": 1, "end": 2, "cranes": 0}]),
        [berthing("V", 0, 0, "Q1", "", "Q1")],
        None,
    ),
    "other cranes after a stop": (
        quay(gangs="fixed_cranes", shifts=[{"start": 1, "end": 2, "cranes": 0}]),
        [berthing("V", 0, 0, "Q1", "", "Q2")],
        3,
    ),
    "moors": (quay(mooring=0.2, unmooring=1), [berthing("V", 0, 0, "", "Q1", "Q1", "")], None),
    "works while it moors": (quay(mooring=0.2), [WORK], 3),
    "works while it unmoors": (quay(unmooring=1), [WORK], 3),
    "idles after mooring": (quay(mooring=1), [berthing("V", 0, 0, "", "", "Q1", "Q1")], 3),
    "its own mooring": (quay(call("V", mooring=0), mooring=3), [WORK], None),
    "too wide": (quay(call("V", rows=20), cranes=[{"rows": 19}, {}]), [WORK], 3),
    "too deep on leaving": (
        quay(call("V", draft=8, draft_out=11), depths=[{"depth": 10, "stretch": [0, 10]}]),
        [WORK],
        1,
    ),
    "in its berth": (quay(berths=TWO), [WORK | {"berth": "West"}], None),
    "names no berth": (quay(berths=TWO), [WORK], 1),
    "sticks out of its berth": (quay(berths=TWO), [WORK | {"berth": "West", "position": 20}], 1),
    "a berth that it may not use": (quay(call("V", berths=["All"]), berths=TWO), [WORK | {"berth": "West"}], 1),
    "two in a single berth": (
        quay(call("V"), call("W"), berths=TWO),
        [WORK | {"berth": "All"}, BESIDE | {"berth": "All"}],
        2,
    ),
    "a closure in its berth": (
        quay(berths=TWO, closures=[{"start": 1, "end": 2, "stretch": [55, 70]}]),
        [WORK | {"berth": "West"}],
        1,
    ),
    "a closure that comes again": (
        quay(closures=[{"start": 0, "end": 1, "every": 10}]),
        [berthing("V", 0, 19, "Q1", "Q1")],
        1,
    ),
    "between two closures": (
        quay(closures=[{"start": 0, "end": 1, "every": 10}]),
        [berthing("V", 0, 18, "Q1", "Q1")],
        None,
    ),
    "its hours": (quay(timed(hours=2), mooring=1, shifts=[{"start": 0, "end": 9, "cranes": 0}]), [stay(0, 3)], None),
    "too few hours": (quay(timed(hours=2.1), mooring=1), [stay(0, 3)], 5),
    "hours at another berth": (
        quay(timed(hours_by_berth={"West": 1, "All": 3}), berths=TWO),
        [stay(0, 2, berth="All")],
        5,
    ),
    "cranes that it does not take": (quay(timed(hours=2)), [WORK], 3),
}


@pytest.mark.parametrize("name", CASES)
def test_a_rule(name):
    port, berthings, rule = CASES[name]
    assert {broken.rule for broken in berthwise.check(port, plan(*berthings)).violations} == {rule} - {None}


def test_tugs_finish_a_manoeuvre_that_began_before_they_were_withdrawn():
    port = case(
        call("V", moves=5), tugs={"count": 1, "hours": 2}, events=[{"kind": "tugs", "known": 1, "end": 3, "count": 0}]
    )
    done = plan(berthing("V", 0, 0, *["Q1"] * 5))
    assert berthwise.check(port, done | {"carried_out": True}).valid and not berthwise.check(port, done).valid


@pytest.mark.parametrize(
    ("port", "words"),
    [
        (quay(timed()), "give either"),
        (quay(timed(moves=2)), "max_cranes: is required"),
        (quay(call("V"), cranes=0), "needs cranes"),
        (quay(call("V", berths=["Wets"]), berths=TWO), "Did you mean 'West'"),
        (quay(call("V", length=70, berths=["West"]), berths=TWO), "no berth that it may use has room"),
        (quay(berths=[{"id": "B", "stretch": [0, 120]}]), "ends past the 100 m quay"),
        (quay(call("V", rows=24), cranes=[{"rows": 18}]), "24 rows wide, and no crane reaches over 18"),
        (case(call("V"), tide=TIDE | {"levels": [[1, 0], [1, 2]]}), "Sort them by time"),
        (case(call("V"), restrictions=[{"start": 0, "end": 1, "every": 0.1}]), "less than a period"),
        (case(call("V"), events=[{"kind": "tugs", "known": 1, "end": 3, "count": 0}]), "the case has none"),
    ],
)
def test_bad_input_is_named(port, words):
    with pytest.raises(berthwise.InputError, match=words):
        berthwise.load_case(port)
