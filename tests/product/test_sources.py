"""Importers and generators."""

import pytest

import berthwise
from berthwise.sources.generators import RECIPES
from berthwise.sources.importers import import_case


def test_correcher_counts_sections_from_one_and_lateness_from_the_last_hour(tmp_path):
    (tmp_path / "i.dat").write_text("20 100 3 1\n8 2 4 200 1000 2000 14 1 2 9 5\n")
    # Two cranes end at hour 7, two hours late. It would prefer section 14, but must start at 13 to fit.
    assert berthwise.plan(import_case(tmp_path / "i.dat", "correcher")).terms == {
        "waiting": 0,
        "late": 4000,
        "position": 200,
    }


def test_rodrigues_agra_reverses_the_rail(tmp_path):
    lists = "HORA_CHEGADA: [1] QUANTIDADE: [500000] COMPRIMENTO: [5] INICIO: [14 0] FIM: [34 26]"
    (tmp_path / "i.dat").write_text(lists)
    port = import_case(tmp_path / "i.dat", "rodrigues-agra")
    assert ([crane.reach for crane in port.terminals[0].cranes], port.calls[0].moves) == ([(0, 26), (14, 34)], 500)


CORDEAU = ["2", "2", "0 1", "3 0", "2 99999", "4 5", "50 9"]


def cordeau(folder, lines):
    (folder / "i.txt").write_text("\n".join(lines))
    return import_case(folder / "i.txt", "cordeau")


@pytest.mark.parametrize(
    ("ending", "cost"),
    [(["50 50"], 5 + 5), (["50 50 50 50"], 5 + 5), (["50 50 3 1"], 15 + 5), (["50 50", "3 1"], 15 + 5)],
)
def test_cordeau_reads_openings_forbidden_berths_and_weights(tmp_path, ending, cost):
    # V1 waits for B1 to open at hour 3. V2 takes its 5 h at B2.
    assert berthwise.plan(cordeau(tmp_path, CORDEAU + ending), work=1000).cost == cost


def test_cordeau_keeps_closings_and_takes_huge_ones(tmp_path):
    # B2 closes before V2 could end there, so V2 follows V1 at B1.
    assert berthwise.plan(cordeau(tmp_path, [*CORDEAU[:6], "999999 5", "999999 999999"]), work=1000).cost == 5 + 8


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (CORDEAU, "line 7: the file ends here, without the latest ends"),
        (["2", "2", "0 1 2"], "line 3: has 3 numbers, but needs 2 for the arrivals"),
        ([*CORDEAU[:4], "99999 99999"], "line 5: vessel 1 may use no berth"),
        ([*CORDEAU[:4], "0 2"], "line 5: 0 is too low"),
        ([*CORDEAU[:4], "2 x"], "line 5: 'x' is not a whole number"),
        ([*CORDEAU, "50 50", "1 1", "7"], "line 10: follows the weights"),
    ],
)
def test_cordeau_names_the_line_at_fault(tmp_path, lines, message):
    with pytest.raises(berthwise.InputError, match=message):
        cordeau(tmp_path, lines)


def test_a_published_optimum_is_reproduced(shared):
    port = import_case(shared / "data/correcher/instance_Gen_Meisel2009_10m_20_1.dat", "correcher")
    assert berthwise.plan(port, work=100_000).cost == 16800


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_repeats_with_its_seed_and_can_be_planned(recipe):
    port = berthwise.generate(recipe, seed=1)
    assert port == berthwise.generate(recipe, seed=1)
    assert port.calls != berthwise.generate(recipe, seed=2).calls
    assert berthwise.check(port.to_dict(), berthwise.plan(port, work=2000)).valid


def test_lyus_first_plan_costs_nothing():
    assert berthwise.plan(berthwise.generate("lyu", delayed=0), work=20_000).cost == 0
