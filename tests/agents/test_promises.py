"""A call takes its promise along when it is transferred, so the `shift_` terms count at its host too."""

import pytest

import berthwise
from tests.support.build import by_call, call, case, terminal


def run(costs, host=None):
    """V was promised hours 2 to 4 at A, which then closes until 10. B is closed until 5."""
    port = case(
        call("V", eta=2, terminal="A", costs={"turnaround": 0, "waiting": 0.5, "transfer": 1} | costs),
        terminals=[terminal("A"), terminal("B", closures=[{"start": 0, "end": 5}])],
        events=[{"kind": "closure", "known": 1, "terminal": "A", "end": 10}],
    )
    return berthwise.run(port, behaviour=host and {"B": host}, inline=True, work=2000)


@pytest.mark.parametrize("term", ["shift_start", "shift_end"])
def test_a_host_counts_from_the_stay_that_was_promised_at_home(term):
    found = run({term: 10})
    assert by_call(found)["V"].start == 5
    assert found.negotiation.deals[0].asks == {"A": -(8 * 10 + 8 * 0.5), "B": 3 * 10 + 3 * 0.5 + 1}


def test_a_promised_position_means_nothing_at_another_quay():
    assert run({"shift_position": 10}).negotiation.deals[0].asks == {"A": -4, "B": 2.5}


def test_a_reactive_host_prices_the_change_of_start():
    assert not run({}, host="reactive").negotiation.deals  # 3 h more at 0.5 take its ask from 2.5 to the 4 that A saves
