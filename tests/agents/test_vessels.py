"""Vessels with interests: their say in deals, and their passages."""

import pytest

import berthwise
from berthwise.agents.journal import Journal
from berthwise.agents.negotiation.mechanisms import MECHANISMS
from berthwise.agents.runtime.run import Run, Settings
from berthwise.protocol import messages as m
from berthwise.solver.behaviours import BEHAVIOURS
from berthwise.solver.budget import Budget
from tests.support.build import FAULTS, by_call, call, case, cli, storm_port, terminal, write

#: 200 miles at 20 knots take 10 h and 10 t. At 10 knots they take 20 h, and 2.5 t.
PASSAGE = {"miles": 200, "min_speed": 10, "max_speed": 20, "fuel": 24, "at_speed": 20}


def run(port, **options):
    return berthwise.run(port, **{"inline": True, "work": 2000} | options)


def mail(port):
    journal = Journal()
    Run(berthwise.load_case(port), Settings(Budget(work=2000))).run(True, journal)
    return list(journal.envelopes())


def slow_host(**keys):
    """V saves 50 at B, where it lies no further from its containers, but leaves 200 h later at 0.1 an hour."""
    port = berthwise.load_case(FAULTS / "agents" / "vessel-consent" / "case.json").to_dict()
    port["calls"][0] |= keys
    return port


def test_a_vessel_is_told_its_berth_before_it_votes():
    (deal,) = (sent.body for sent in mail(slow_host()) if sent.recipient == "vessel/V" and type(sent.body) is m.Prepare)
    assert (deal.shift.before.start, deal.shift.after.terminal, deal.shift.after.start) == (0, "B", 200)


@pytest.mark.parametrize("mechanism", [name for name in MECHANISMS if name not in ("none", "posted_price")])
def test_a_vessel_is_made_whole_or_stays(mechanism):
    paid = run(slow_host(lateness_cost=0.1), mechanism=mechanism)
    assert by_call(paid)["V"].terminal == "B" and paid.negotiation.vessels["V"].paid == pytest.approx(-20)
    assert not run(slow_host(lateness_cost=0.2), mechanism=mechanism).negotiation.deals


def test_no_terminal_learns_what_lateness_costs_a_vessel():
    port = slow_host(lateness_cost=0.012345)
    told = [sent for sent in mail(port) if sent.recipient.startswith("terminal/")]
    files = [party for party in Run(berthwise.load_case(port), Settings(Budget(work=1))).parties if party.terminals]
    assert any(type(sent.body) is m.Commit for sent in told) and "12345" not in repr([told, files])


@pytest.mark.parametrize(("rate", "paid"), [(1, 2), (50, 0)])
def test_a_vessel_that_only_makes_room_is_made_whole_too(rate, paid):
    """W's time costs B little, so a guest would go first and hold it up for 2 h."""
    port = storm_port(length=100)
    port["calls"].append(call("W", length=100, terminal="B", costs={"turnaround": 0.1}, lateness_cost=rate))
    found = run(port)
    assert by_call(found)["W"].start == paid
    assert -sum(account.paid for account in found.negotiation.vessels.values()) == paid


def test_a_vessel_that_refuses_the_cheapest_host_goes_to_the_next():
    class NotB(berthwise.Policy):
        def asks(self, call, before, after):
            return None if after.terminal == "B" else 0

    port = storm_port()
    port["terminals"].append(terminal("C", closures=[{"start": 0, "end": 1}]))
    assert by_call(run(port, policy=NotB))["V"].terminal == "C"


def queue(policy, *events):
    """W holds the quay until hour 20, and V could be there at 10."""
    whole = {"length": 100, "bays": [{"offset": 25, "moves": 1}]}
    calls = call("W", moves=20, latest=20, **whole), call("V", eta=10, passage=PASSAGE, policy=policy, **whole)
    return case(*calls, events=list(events), scenarios=[{}], uncertainty={"groups": 1, "budget": 0, "max_delay": 0})


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
@pytest.mark.parametrize(("policy", "anchored", "fuel"), [("on_time", 10, 10), ("just_in_time", 0, 2.5)])
def test_slowing_down_saves_fuel_and_hours_at_anchor(behaviour, policy, anchored, fuel):
    found = run(queue(policy) | {"buffered": {"cap": 0}}, behaviour=behaviour)
    outcome = found.negotiation
    assert by_call(found)["V"].start == 20
    assert (outcome.anchor_hours, outcome.fuel, outcome.co2) == pytest.approx((anchored, fuel, 3.114 * fuel))


@pytest.mark.parametrize("behaviour", ["deterministic", "bay_level"])
@pytest.mark.parametrize(("policy", "start", "fuel"), [("on_time", 10, 10), ("just_in_time", 14, 1 + 6)])
def test_a_vessel_that_has_slowed_down_cannot_come_sooner_than_its_top_speed_allows(behaviour, policy, start, fuel):
    """At hour 8 W is nearly done after all. V has then sailed 80 miles at 10 knots, and needs 6 h for the rest."""
    found = run(queue(policy, {"kind": "workload", "known": 8, "call": "W", "moves": 9}), behaviour=behaviour)
    assert (by_call(found)["V"].start, found.negotiation.fuel) == pytest.approx((start, fuel))


def test_a_host_knows_how_soon_a_slow_guest_can_come():
    """B is free from hour 8, when its own call cancels."""
    port = queue("just_in_time", {"kind": "cancel", "known": 8, "call": "X"})
    port["terminals"].append(terminal("B"))
    port["calls"][1]["costs"] = {"transfer": 1}
    port["calls"].append(call("X", length=100, eta=9, moves=30, terminal="B", pin={"start": 9}))
    found = run(port)
    assert (by_call(found)["V"].terminal, by_call(found)["V"].start, found.negotiation.anchor_hours) == ("B", 14, 0)


def test_the_screen_shows_fuel(tmp_path):
    shown = cli("run", write(tmp_path, queue("on_time")), "--inline", "--work", 500, cwd=tmp_path).stdout
    assert "Hours at anchor" in shown and "31.14" in shown
