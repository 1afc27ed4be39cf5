"""Agents meet each kind of event, and act on nothing before it is known."""

import pytest

import berthwise
from tests.support.build import by_call, call, case, storm_port, terminal
from tests.support.randomly import random_case, seeds

WIDE = {"length": 100}


def run(port, **options):
    found = berthwise.run(port, inline=True, work=3000, **options)
    assert berthwise.check(port, found).cost == found.cost
    return found


def stays(found):
    return {b.call: (b.start, b.end) for b in found.berthings}


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"kind": "delay", "known": 1, "call": "B", "hours": 3}, {"A": (0, 4), "B": (9, 11)}),
        ({"kind": "delay", "known": 1, "call": "B", "hours": -4}, {"A": (0, 4), "B": (4, 6)}),
        ({"kind": "workload", "known": 2, "call": "A", "moves": 7}, {"A": (0, 7), "B": (7, 9)}),
        ({"kind": "workload", "known": 2, "call": "A", "moves": 1}, {"A": (0, 2), "B": (6, 8)}),
        ({"kind": "workload", "known": 5, "call": "A", "moves": 7}, {"A": (0, 4), "B": (6, 8)}),
        ({"kind": "cancel", "known": 1, "call": "B"}, {"A": (0, 4)}),
        ({"kind": "add_call", "known": 1, "call": call("C", eta=1, moves=1)}, {"A": (0, 4), "B": (6, 8), "C": (4, 5)}),
        ({"kind": "breakdown", "known": 2, "crane": "Q1", "end": 5}, {"A": (0, 7), "B": (7, 9)}),
        ({"kind": "closure", "known": 1, "start": 7, "end": 10}, {"A": (0, 4), "B": (10, 12)}),
        ({"kind": "closure", "known": 1, "end": 10}, {"A": (0, 4), "B": (10, 12)}),  # A is left in place
    ],
)
def test_the_terminal_replans_with_the_past_frozen(event, expected):
    port = case(call("A", moves=4, **WIDE), call("B", eta=6, **WIDE), terminals=[terminal(cranes=1)], events=[event])
    assert stays(run(port)) == expected


def test_no_agent_foresees_an_event():
    """With hindsight, the long stay would wait for the short one that turns up at hour 1."""
    surprise = {"kind": "add_call", "known": 1, "call": call("B", eta=1, moves=1, **WIDE)}
    port = case(call("A", moves=9, **WIDE), events=[surprise])
    assert stays(berthwise.plan(port)) == {"A": (2, 11), "B": (1, 2)}
    assert stays(run(port)) == {"A": (0, 9), "B": (9, 10)}


def test_an_event_leads_to_a_transfer():
    port = storm_port(eta=5) | {"terminals": [terminal("A"), terminal("B")]}
    found = run(port | {"events": [{"kind": "closure", "known": 3, "terminal": "A", "end": 20}]})
    assert (by_call(found)["V"].terminal, found.negotiation.deals[0].time, found.negotiation.alone) == ("B", 3, 17)


def test_a_crane_asks_for_its_maintenance():
    cranes = [{"maintenance": [{"earliest": 1, "latest": 1, "hours": 2}]}]
    found = run(case(call("A"), terminals=[terminal(cranes=cranes)]))
    assert (stays(found), found.maintenance[0].start) == ({"A": (3, 5)}, 1)


def test_a_call_with_no_berth_is_rescued_or_named():
    assert run(storm_port(latest=5)).negotiation.alone is None
    with pytest.raises(berthwise.NoPlanError) as caught:
        run(storm_port(latest=5), mechanism="none")
    assert caught.value.calls == ("V",)


@pytest.mark.parametrize("seed", seeds(12))
def test_random_weeks_are_carried_out_validly(seed):
    found = run(random_case(seed, calls=7, hard=False, events=True, spread=12), seed=seed)
    accounts = found.negotiation.terminals.values()
    assert sum(account.cost for account in accounts) == pytest.approx(found.cost)
