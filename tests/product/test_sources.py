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
