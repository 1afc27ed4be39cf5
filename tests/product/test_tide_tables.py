"""`tide.levels` as the name of a table."""

from datetime import date, datetime, time

import openpyxl
import pytest

import berthwise
from tests.support.build import call, case, write

LEVELS = ((-1, -0.25), (6.5, 2.5), (30, 1))
ISO = "2027-02-28 23:00,-0.25\n2027-03-01 06:30,2.5\n2027-03-02 06:00,1\n"
WAYS = {
    "hours": "-1,-0.25\n6.5,2.5\n30,1\n",
    "hours under a header": "Hour,Level (m)\n-1,-0.25\n\n6.5,2.5\n30,1\n",
    "decimal commas": "-1;-0,25\n6,5;2,5\n30;1\n",
    "quoted commas": '-1,"-0,25"\n"6,5","2,5"\n30,1\n',
    "tabs": "t\th\n-1\t-0,25\n6,5\t2,5\n30\t1\n",
    "timestamps": ISO,
    "titles": "Tides 2027\n\nTime,Height\n" + ISO,
    "offsets": "2027-02-28T22:00Z,-0.25\n2027-03-01T05:30Z,2.5\n2027-03-02T05:00Z,1\n",
    "apart": "Datum;Zeit;Art;Höhe\n28.02.2027;23:00;NW;-0,25\n01.03.2027;06:30;HW;2,5\n02.03.2027;06:00;NW;1\n",
    "more figures": "Time,Sigma,Level\n-1,0.1,-0.25\n6.5,0.1,2.5\n30,0.2,1\n",
}


def port(table="tide.csv", **keys):
    tide = {"levels": table, "channel": 10}
    return case(call("V"), tide=tide, **{"start": "2027-03-01", "timezone": "Europe/Madrid"} | keys)


def loaded(folder, text, **keys):
    (folder / "tide.csv").write_text(text, encoding="utf-8")
    return berthwise.load_case(write(folder, port(**keys)))


@pytest.mark.parametrize("way", WAYS)
def test_a_table_gives_the_levels_themselves(tmp_path, way):
    found = loaded(tmp_path, WAYS[way])
    assert found.tide.levels == LEVELS
    assert found.to_dict()["tide"]["levels"] == list(map(list, LEVELS))


@pytest.mark.parametrize("text", ["01/03/2027,1\n02/03/2027,2\n", "03/01/2027,1\n03/02/2027,2\n"])
def test_day_and_month_are_told_apart_by_the_steps(tmp_path, text):
    assert loaded(tmp_path, text).tide.levels == ((0, 1), (24, 2))


@pytest.mark.parametrize(
    "rows",
    [
        [[datetime(2027, 3, 1, 6, 30), 2.5], [datetime(2027, 3, 2, 6), 1]],
        [["Date", "Time", "Level"], [date(2027, 3, 1), time(6, 30), 2.5], [date(2027, 3, 2), time(6), 1]],
        [[6.5, 2.5], [30, 1]],
    ],
)
def test_a_workbook_named_by_a_dictionary(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "tide.xlsx")
    assert berthwise.load_case(port(tmp_path / "tide.xlsx")).tide.levels == LEVELS[1:]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1\n6,high\n", "row 2: 'high' is not a level"),
        ("0,high\n6,1\n", "row 1: 'high' is not a level"),
        ("Time,Level\n6,1\n6,2\n", "row 3: is not later"),
        ("0,1\nnoon,2\n", "row 2: 'noon' is not a number of hours"),
        (ISO.replace("03-01", "02-30"), "row 2: .* is not a date"),
        ("0,1,5\n6,2,5\n", "row 1: has 2 figures"),
        ("0,1\n6,2,5\n", "row 2: has too many cells"),
        ("0,150\n", "row 1: .* Give metres"),
        ("Time,Level (ft)\n0,3\n", "not in metres"),
        ("2027-03-28 02:30,1\n", "row 1: .* occurs twice or never"),
        ("", "has no row with a time and a level"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, text, words):
    with pytest.raises(berthwise.InputError, match=rf"case.json: tide.levels: .*tide.csv: .*{words}"):
        loaded(tmp_path, text)


def test_dates_need_a_start_and_the_file_must_exist(tmp_path):
    with pytest.raises(berthwise.InputError, match="has no `start`"):
        loaded(tmp_path, ISO, start=None)
    with pytest.raises(berthwise.InputError, match="cannot be read"):
        berthwise.load_case(port(tmp_path / "absent.csv"))


def test_it_counts_from_the_start_that_a_schedule_gives(tmp_path):
    (tmp_path / "tide.csv").write_text(ISO)
    (tmp_path / "elsewhere").mkdir()
    (schedule := tmp_path / "elsewhere" / "calls.csv").write_text("Vessel,LOA,ETA,Moves\nV,50,2027-03-01 06:00,2\n")
    document = port() | {"calls": "elsewhere/calls.csv"}
    del document["start"]
    path = write(tmp_path, document)
    assert berthwise.load_case(path).tide.levels == berthwise.import_schedule(schedule, path).tide.levels == LEVELS
