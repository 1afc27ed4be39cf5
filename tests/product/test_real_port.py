"""A plan under the rules of a real port, in sheets, tables, charts and the Mesa page's pictures."""

import html
import json

import pytest

import berthwise
from berthwise.experiments.disruptions import Disruption
from berthwise.report import phases, story, tables
from berthwise.view import pictures
from berthwise.view.scene import Scene
from tests.support.build import berthing, call, case, plan, terminal

ODD = "=<b>$x$"
NORTH = terminal(
    quay=200,
    cranes=[{}, {"outages": [{"start": 10, "end": 11, "every": 3}]}],
    mooring=1,
    unmooring=1,
    shifts=[{"start": 2, "end": 3, "cranes": 0, "every": 12}],
    closures=[{"start": 8, "end": 9, "every": 4, "stretch": [0, 50]}],
)
BERTHS = [{"id": ODD, "stretch": [5, 100]}, {"id": "R2", "stretch": [100, 200]}, {"id": "Both", "stretch": [5, 200]}]
PORT = case(
    call("Deep", draft=10, tugs=2),
    {"id": "Ferry", "terminal": "RoRo", "length": 80, "eta": 1, "hours": 11.5},
    terminals=[NORTH, {"id": "RoRo", "quay": 200, "berths": BERTHS}],
    start="2027-03-01T00:00Z",
    tide={"levels": [[0, 2], [3, 0], [6, 2], [14, 0]], "channel": 10, "between": "cosine"},
    tugs={"count": 2, "shifts": [{"start": 8, "end": 12, "count": 1}]},
    restrictions=[{"start": 13, "end": 14, "direction": "in", "min_length": 60}],
)
FERRY = {"call": "Ferry", "terminal": "RoRo", "berth": ODD, "position": 10, "start": 1, "end": 14}
PLAN = plan(berthing("Deep", 0, 0, "", "Q1", "", "Q1", "", ""), FERRY)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
@pytest.mark.parametrize("ferry", [FERRY, FERRY | {"cranes": [[]] * 13}])
def test_a_sheet_carries_berths_and_empty_periods(tmp_path, name, ferry):
    given = berthwise.load_plan(plan(PLAN["berthings"][0], ferry))
    berthwise.save_plan(PORT, given, tmp_path / name)
    assert berthwise.load_plan(tmp_path / name, PORT).berthings == given.berthings
    assert berthwise.check(PORT, tmp_path / name).cost == 6 + 13


def test_a_berth_in_a_sheet_needs_no_position(tmp_path):
    berthwise.save_plan(PORT, PLAN, path := tmp_path / "plan.csv")
    text = path.read_text()
    assert "none x1; Q1 x1; none x1; Q1 x1; none" in text
    path.write_text(text.replace(f"'{ODD},10", "r2,"))
    ferry = berthwise.load_plan(path, PORT).berthings[1]
    assert (ferry.berth, ferry.position) == ("R2", 100)
    path.write_text(text.replace(f"'{ODD}", "R9"))
    assert "R9, which RoRo does not have" in str(berthwise.check(PORT, path).violations[0])


def test_only_a_plan_with_berths_has_their_column(tmp_path):
    berthwise.save_plan(case(call("V")), plan(berthing("V", 0, 0, "Q1", "Q1")), tmp_path / "plan.csv")
    assert "Kind,Name,Terminal,Position (m)" in (tmp_path / "plan.csv").read_text()


def test_port_call_events_name_the_berth(tmp_path):
    berthwise.save_plan(PORT, PLAN, path := tmp_path / "events.json", port_call=True)
    events = json.loads(path.read_text())["events"][2:]
    assert {event["portCallService"]["serviceLocation"]["locationName"] for event in events} == {ODD}
    events[0]["vessel"] |= {"lengthOverall": 80, "width": 20}
    path.write_text(json.dumps(events))
    (ferry,) = berthwise.import_schedule(path, PORT | {"calls": []}).calls
    assert (ferry.terminal, ferry.berths, ferry.hours, ferry.rows) == ("RoRo", (ODD,), 13, 8)


def test_a_stay_has_its_phases():
    port, found = berthwise.load_case(PORT), berthwise.load_plan(PLAN)
    deep, ferry = (phases.phases(port, *pair) for pair in zip(port.calls, found.berthings, strict=True))
    assert deep == [("mooring", 0, 1), ("working", 1, 4), ("waiting alongside", 4, 5), ("unmooring", 5, 6)]
    assert ferry == [("working", 1, 13), ("waiting alongside", 13, 14)]
    assert phases.tugs_at_work(port, found) == {0: 2, 6: 2, 1: 1, 14: 1}
    table = tables.berthings(port, found)
    shown = dict(zip(table.header, zip(*table.rows, strict=True), strict=True))
    assert [shown[name] for name in ("Berth", "Cranes", "Mooring (h)", "Wait alongside (h)")] == [
        ("", ODD),
        ("1", "0"),
        ("2", "0"),
        ("1", "1"),
    ]


def test_the_report_shows_every_rule(tmp_path):
    berthwise.save_plan(PORT, PLAN, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert ODD not in page and f">{html.escape(ODD)}</text>" in page
    assert (page.count("<title>Closed"), page.count("<title>Q2 out of order")) == (2, 2)
    for words in (
        "Deep, mooring",
        "Deep, waiting alongside",
        "When a draft of 10 m can move: it needs 11 m",
        "No vessel of 60 m or more in length may berth",
        "Tugs at work",
        "Cranes at work",
        "T stops all crane work from Mon 01 Mar 02:00 to Mon 01 Mar 03:00, and again every 12 h.",
    ):
        assert words in page


def test_the_new_events_are_told():
    events = [
        {"kind": "restriction", "known": 1, "end": 5, "min_draft": 12, "direction": "out", "terminals": ["T"]},
        {"kind": "shift", "known": 2, "end": 5, "cranes": 1},
        {"kind": "tugs", "known": 3, "end": 5, "count": 0, "every": 24},
    ]
    port = berthwise.load_case(case(tugs={"count": 2}, events=events))
    assert [words for _, words in story.timeline(port, berthwise.load_plan(plan()))] == [
        "No vessel of 12 m or more in draft may leave at T from hour 1 to hour 5.",
        "T works at most 1 crane from hour 2 to hour 5.",
        "The port has no tugs from hour 3 to hour 5, and again every 24 h.",
    ]


def test_a_scene_knows_what_comes_again():
    port, found = berthwise.load_case(PORT), berthwise.load_plan(PLAN)
    assert [Scene(port, hour, found).states["terminal/T"] for hour in (11, 12, 13)] == ["open", "closed", "open"]
    assert [Scene(port, hour, found).states["crane/T/Q2"] for hour in (12, 13, 14)] == ["idle", "broken", "idle"]
    assert [Scene(port, hour, found).tugs for hour in (0, 1, 8)] == [(2, 2), (1, 2), (0, 1)]
    picture = pictures.harbour(Scene(port, 2, found))
    assert "no crane works" in picture and "10.5 m in the channel" in picture and ODD not in picture


def test_a_port_with_no_cranes_is_drawn():
    port = berthwise.load_case(case(PORT["calls"][1], terminals=PORT["terminals"][1:]))
    scene = Scene(port, 2, berthwise.load_plan(plan(FERRY)))
    assert scene.crane_use == 0 and "crane" not in pictures.harbour(scene)
    assert "Cranes" not in tables.berthings(port, scene.plan).header


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kind": "restriction"}, {"min_length": 80}),
        ({"kind": "restriction", "share": 1, "terminal": "T"}, {"min_length": 50, "terminals": ["T"]}),
        ({"kind": "shift", "terminal": "T"}, {"cranes": 1}),
        ({"kind": "shift", "terminal": "RoRo"}, {"cranes": 0}),
    ],
)
def test_an_experiment_adds_weather(keys, expected):
    (event,) = Disruption(**keys).events(berthwise.load_case(PORT), 0)
    assert expected.items() <= event.items()
    berthwise.load_case(PORT | {"events": [event]})
