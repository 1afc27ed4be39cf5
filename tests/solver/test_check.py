"""One valid plan, and then one change for each rule that it can break."""

import copy

import pytest

import berthwise
from tests.support.build import berthing, call, case, plan, terminal

CASE = case(
    call("A", length=40, moves=4, max_cranes=2),
    call("B", length=40, eta=1, moves=2),
    terminals=[terminal(cranes=4), terminal("U")],
)
PLAN = plan(berthing("A", 0, 0, "Q1 Q2", "Q1 Q2"), berthing("B", 60, 1, "Q4", "Q4"))
SERVICE = {"earliest": 5, "latest": 6, "hours": 2}


def changed(document, changes):
    document = copy.deepcopy(document)
    for path, value in changes.items():
        node, *steps, last = [document, *(int(step) if step.isdigit() else step for step in path.split("."))]
        for step in steps:
            node = node[step]
        node[last] = value
    return document


def parked(position, start=5, end=7, crane="Q3"):
    return {"maintenance": [{"crane": crane, "position": position, "start": start, "end": end}]}


def b_is(*arguments, **keys):
    return {"berthings.1": berthing("B", *arguments, **keys)}


MAINTAINED = {"terminals.0.cranes.2.maintenance": [SERVICE]}
AWAY = b_is(0, 1, "U1", "U1", at="U")
MOVABLE = {"calls.1.costs": {"transfer": 1}}
BREACHES = {
    "has no berthing": (1, {}, {"berthings": PLAN["berthings"][:1]}),
    "berths 2 times": (1, {}, {"berthings": [*PLAN["berthings"], berthing("B", 60, 9, "Q4", "Q4")]}),
    "is not a call": (1, {}, {"berthings": [*PLAN["berthings"], berthing("C", 60, 9, "Q4")]}),
    "which the case does not have": (1, {}, {"berthings.1.terminal": "X"}),
    "outside the 100 m quay": (1, {"terminals.0.cranes.3.reach": [0, 200]}, {"berthings.1.position": 70}),
    "off the grid of 10 m": (1, {}, {"berthings.1.position": 55}),
    "off the grid of 1 h": (1, {}, b_is(60, 1.5, "Q4", "Q4")),
    "before its earliest start": (1, {}, b_is(60, 0, "Q4", "Q4")),
    "after its latest end": (1, {"calls.1.latest": 2.5}, {}),
    "lies in the closure": (1, {"terminals.0.closures": [{"start": 2.5, "end": 4, "stretch": [95, 100]}]}, {}),
    "has a draft": (1, {"calls.1.draft": 12, "terminals.0.depths": [{"depth": 11, "stretch": [90, 100]}]}, {}),
    "is pinned at 50 m": (1, {"calls.1.pin": {"position": 50}}, {}),
    "is pinned at hour 2": (1, {"calls.1.pin": {"start": 2}}, {}),
    "is pinned to T": (1, MOVABLE | {"calls.1.pin": {"terminal": "T"}}, AWAY),
    "has no `transfer` rate": (1, {}, AWAY),
    "which it refuses": (1, MOVABLE | {"calls.1.refuses": ["U"]}, AWAY),
    "max_guests is 0": (1, MOVABLE | {"terminals.1.max_guests": 0}, AWAY),
    "both hold 30 to 40 m": (2, {}, {"berthings.1.position": 30}),
    "both hold 0 to 40 m at hour 2": (2, {"terminals.0.clearance": 0.5}, b_is(0, 2, "Q4", "Q4")),
    "both hold 0 to 40 m at hour 3": (2, {}, b_is(0, 3, "Q4", "Q4") | {"berthings.0.buffer": 2}),
    "not neighbours": (3, {}, {"berthings.0.cranes.0": ["Q1", "Q3"]}),
    "reach of Q4": (3, {"terminals.0.cranes.3.reach": [61, 100]}, {}),
    "has 2 cranes": (3, {}, {"berthings.1.cranes.0": ["Q3", "Q4"]}),
    "has 0 cranes": (3, {}, b_is(60, 1, "Q4", "", "Q4")),
    "lists a crane twice": (3, {"calls.1.max_cranes": 2}, {"berthings.1.cranes.0": ["Q4", "Q4"]}),
    "which T does not have": (3, {}, {"berthings.1.cranes.0": ["U1"]}),
    "lists cranes for 2": (3, {}, {"berthings.1.end": 4}),
    "broken down": (3, {"terminals.0.cranes.3.outages": [{"start": 2.5, "end": 9}]}, {}),
    "changes its number": (
        3,
        {"terminals.0.gangs": "fixed_size"},
        {"berthings.0": berthing("A", 0, 0, "Q1 Q2", "Q1", "Q1")},
    ),
    "changes cranes": (3, {"terminals.0.gangs": "fixed_cranes"}, b_is(60, 1, "Q4", "Q3")),
    "use the same crane": (4, {}, b_is(60, 1, "Q2", "Q2")),
    "cranes that cross": (4, {}, b_is(60, 1, "Q1", "Q1") | {"berthings.0.cranes.1": ["Q2", "Q3"]}),
    "needs 2.001": (5, {"calls.1.moves": 2.001}, {}),
    "gets 3.48": (5, {"terminals.0.interference": 0.8}, {}),
    "needs 2.2": (5, {"terminals.0.off_position_work": 0.01, "calls.1.preferred": 50}, {}),
    "of the hours that its gang needs": (
        5,
        {"terminals.0.gangs": "fixed_size", "calls.1": call("B", 40, 1, hours_by_cranes=[3])},
        {},
    ),
    "has it 0 times": (6, MAINTAINED, {}),
    "outside its window": (6, MAINTAINED, parked(50, 7, 9)),
    "too short": (6, MAINTAINED, parked(50, 5, 6)),
    "outside its reach": (6, MAINTAINED | {"terminals.0.cranes.2.reach": [0, 55]}, parked(50)),
    "leaves no room": (6, MAINTAINED, parked(10)),
    "in maintenance and B both hold": (6, MAINTAINED, parked(60) | b_is(50, 6, "Q2", "Q2")),
    "in maintenance and B have cranes that cross": (4, MAINTAINED, parked(50) | b_is(60, 6, "Q2", "Q2")),
    "but none in the case": (6, {}, parked(50)),
}


@pytest.mark.parametrize("words", BREACHES)
def test_one_broken_rule_is_named(words):
    rule, to_case, to_plan = BREACHES[words]
    verdict = berthwise.check(changed(CASE, to_case), changed(PLAN, to_plan))
    assert [violation.rule for violation in verdict.violations] == [rule]
    assert words in verdict.violations[0].message
    assert verdict.cost is None


@pytest.mark.parametrize(
    ("to_case", "to_plan"),
    [
        ({}, {}),
        ({}, b_is(0, 2, "Q1", "Q1")),  # intervals are half-open
        ({}, b_is(40, 1, "Q3", "Q3")),
        ({"terminals.0.cranes.1.outages": [{"start": 0, "end": 9}]}, {"berthings.0.cranes": [["Q1", "Q3"]] * 2}),
        ({"calls.1.min_cranes": 0}, b_is(60, 1, "Q4", "", "Q4")),
        ({"calls.1.moves": 2.0000005}, {}),
        (MAINTAINED, parked(20)),
        (MOVABLE, AWAY),
    ],
)
def test_plans_on_the_edge_are_valid(to_case, to_plan):
    assert berthwise.check(changed(CASE, to_case), changed(PLAN, to_plan)).violations == ()


def test_every_cost_term():
    rates = dict.fromkeys(["turnaround", "waiting", "early", "late", "position", "crane_hour", "shift_end"], 1)
    port = case(
        call("A", eta=1.5, earliest=0, due=2.5, deadline=2, preferred=15),
        call("B", eta=1, preferred=50),
        terminals=[terminal(), terminal("U")],
        costs=rates | {"missed_deadline": 7, "transfer": 11, "shift_position": 2},
        connections=[
            {"from": "A", "to": "B", "hours": 1.5, "cost": 13},
            {"from": "A", "to": "B", "hours": 1, "cost": 99},
        ],
    )
    now = plan(berthing("A", 0, 1, "Q1", "Q1"), berthing("B", 0, 4, "U1", "U1", at="U"))
    before = plan(berthing("A", 30, 0, "Q1", "Q1"), berthing("B", 50, 9, "Q2", "Q2"))
    verdict = berthwise.check(port, now, baseline=before)
    assert verdict.terms == {
        "turnaround": 1.5 + 5,
        "waiting": 3,
        "early": 0.5,
        "late": 0.5,
        "missed_deadline": 7,
        "position": 15,  # B is away from home, where it has no preference
        "crane_hour": 4,
        "transfer": 11,
        "shift_end": 1,
        "shift_position": 60,
        "missed_connection": 13,
    }
    assert verdict.cost == 121.5


def test_a_plan_is_checked_against_the_events():
    late = CASE | {"events": [{"kind": "delay", "known": 0, "call": "B", "hours": 1}]}
    assert "before its earliest start" in berthwise.check(late, PLAN).violations[0].message
