"""Small files that could take gigabytes, and a compile cache after a power cut."""

import os
import subprocess
import sys
import tracemalloc

import openpyxl
import pytest

import berthwise
from berthwise.schedules.sheets import read_sheet


def peak_megabytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_styled_cells_far_from_the_table_cost_nothing(tmp_path):
    book, bold = openpyxl.Workbook(), openpyxl.styles.Font(bold=True)
    book.active.append(["Vessel", "Length"])
    for number in range(2, 1002):
        book.active.append([f"V{number}", number])
    for number in (*range(1, 1002), 250_000):
        book.active.cell(number, 16_384).font = bold
    book.save(tmp_path / "wide.xlsx")
    sheet, peak = peak_megabytes(lambda: read_sheet(tmp_path / "wide.xlsx", lambda row: "Vessel" in row))
    assert sheet.header == ["Vessel", "Length"]
    assert sheet.rows == [(number, (f"V{number}", number)) for number in range(2, 1002)]
    assert peak < 20  # padded rows would take 131 MB


DEEP = {
    "a key": "a." * 40_000 + "a = 1",
    "a quoted key": '"a b" . ' * 20_000 + "a = 1",
    "a table": "[" + "a." * 20_000 + "a]",
    "keys inside keys": "name = " + ("{" + "a." * 40 + "a = ") * 100 + "1" + "}" * 100,
    "lists": "name = " + "[" * 200 + "]" * 200,
}


@pytest.mark.parametrize("name", DEEP)
def test_deep_nesting_is_refused_at_once(tmp_path, name):
    (tmp_path / "case.toml").write_text(DEEP[name])

    def load():
        with pytest.raises(berthwise.InputError, match="nested too deeply"):
            berthwise.load_case(tmp_path / "case.toml")

    load()  # so that importing is not counted
    assert peak_megabytes(load)[1] < 30


KERNEL = """
from berthwise.solver.compiled.jit import entry

@entry
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 100)])
def test_a_damaged_compile_cache_is_made_again(tmp_path, ending, kept):
    def call():
        environment = os.environ | {"BERTHWISE_CACHE": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "kernel.py"], env=environment, text=True).split()

    (tmp_path / "kernel.py").write_text(KERNEL)
    call()
    (path,) = (tmp_path / "cache").rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [call(), call()] == [["42", "0"], ["42", "1"]]
