"""Every feature through a transfer between agents."""

import pytest

import berthwise
from berthwise.agents.particulars import HOME_TERMS, PRIVATE, RENAMED, call_from, particulars_of
from berthwise.solver.model.parts import Call, Costs
from tests.support.build import by_call, terminal
from tests.support.tiny import CERTAIN, TINY

#: A run has no baseline to be given: its baseline is what it has promised. test_promises.py takes those through.
ROWS = [name for name, row in TINY.items() if "baseline" not in row.options]


def run(port, row):
    return berthwise.run(CERTAIN | port, behaviour=row.options.get("behaviour"), inline=True, work=20_000)


@pytest.mark.parametrize("name", [name for name in ROWS if TINY[name].travels and not TINY[name].options])
def test_a_host_keeps_the_rules_and_costs_of_its_guests(name):
    """The calls belong to a terminal that is closed, and get the row's answer at the row's terminal."""
    row = TINY[name]
    home = terminal("H", gangs="fixed_size", closures=[{"start": 0, "end": 100}])
    calls = [c | {"terminal": "H", "costs": c.get("costs", {}) | {"transfer": 0}} for c in row.case["calls"]]
    found = run(row.case | {"terminals": [*row.case["terminals"], home], "calls": calls}, row)
    assert found.cost == pytest.approx(row.cost) and row.shows(by_call(found))


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("transfer", [0.1, 50])
def test_a_terminal_weighs_its_rules_and_costs_against_a_transfer(name, transfer):
    """With an empty terminal next door, the agents end where one planner does."""
    row = TINY[name]
    costs = row.case.get("costs", {"turnaround": 1}) | {"transfer": transfer}
    port = row.case | {"terminals": [*row.case["terminals"], terminal("N")], "costs": costs}
    central = berthwise.plan(CERTAIN | port, **row.options, method="exact", work=100_000)
    # `plan` settles the terminals before it looks at `repeat`, so only the agents see that a transfer pays there.
    least = min(central.cost, 2 + 2 + transfer) if row.feature == "repeat" else central.cost
    assert run(port, row).cost == pytest.approx(least)


def test_each_field_of_a_call_travels_or_is_listed_as_private():
    costs = Costs(**dict.fromkeys(Costs.model_fields.keys() - set(HOME_TERMS), 2))
    given = {"id": "V", "terminal": "A", "length": 50, "eta": 3, "earliest": 2, "latest": 9, "due": 7, "deadline": 8}
    given |= {"min_cranes": 2, "max_cranes": 3, "draft": 12, "max_delay": 4, "costs": costs}
    given |= {"bays": [{"offset": 5, "moves": 6}], "pin": {"terminal": "B", "position": 10}}
    given |= {"loa": 55, "draft_out": 11, "tugs": 2, "rows": 18, "mooring": 1, "unmooring": 0, "berths": ("N1",)}
    told = set()
    for work in ({"moves": 6}, {"hours_by_cranes": (4, 3)}, {"hours": 5}, {"hours_by_berth": {"N1": 5}}):
        call = Call(**given, **work)
        assert call_from(particulars_of(call, "A", ())).to_dict() == call.to_dict()
        told |= call.model_fields_set
    assert told | PRIVATE.keys() == Call.model_fields.keys() and not told & PRIVATE.keys() and told >= RENAMED.keys()
