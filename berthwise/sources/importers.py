"""Read the public benchmark formats as cases."""

import re
from typing import Any

from berthwise.files import PathLike, read_text
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case
from berthwise.solver.model.fields import parse, suggestion

Document = dict[str, Any]

FORMATS = ("correcher", "rodrigues-agra")
EQUAL_RATE, FAST_RATE = 263.644, 319.001


def _integers(text: str, place: str) -> list[int]:
    for word in text.split():
        if not re.fullmatch(r"-?[0-9]{1,12}", word):
            raise InputError(f"{place}: {word[:30]!r} is not a whole number. Check the file and its --format.")
    return [int(word) for word in text.split()]


def correcher(text: str, source: str) -> Document:
    """An instance of Correcher, Perea and Alvarez-Valdes. Their sections are 10 m, and count from 1."""
    lines = [(f"{source}: line {n}", line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
    rows = [(place, _integers(line, place)) for place, line in lines]
    if not rows or len(rows[0][1]) != 4:
        raise InputError(f"{source}: the first line must hold sections, horizon, cranes and vessels. Check --format.")
    sections, _, cranes, vessels = rows[0][1]
    if len(rows) - 1 != vessels:
        raise InputError(f"{rows[0][0]}: announces {vessels} vessels, but {len(rows) - 1} follow. Is the file whole?")
    calls = []
    for number, (place, row) in enumerate(rows[1:], 1):
        if len(row) < 10 or len(row) != 10 + row[8] - row[7]:
            raise InputError(f"{place}: has {len(row)} numbers. It needs nine, then a stay for each gang size.")
        length, eta, due, position, waiting, late, preferred, least, most, *stays = row
        calls.append(
            {"id": f"V{number}", "length": 10 * length, "eta": eta, "preferred": 10 * (preferred - 1)}
            | {"due": due + 1}  # they count lateness from the last hour of work, we from its end
            | {"min_cranes": least, "max_cranes": most, "hours_by_cranes": stays}
            | {"costs": {"position": position / 10, "waiting": waiting, "late": late}}
        )
    rail = [{"id": f"Q{k + 1}"} for k in range(min(cranes, 1000))]
    terminal = {"id": "T", "quay": 10 * sections, "gangs": "fixed_cranes", "cranes": rail}
    return {"format": 1, "grid": {"hours": 1, "metres": 10}, "costs": {}, "terminals": [terminal], "calls": calls}


def rodrigues_agra_case(
    arrivals: list[int], loads: list[float], lengths: list[int], reaches: list[tuple[int, int]], unequal: bool
) -> Document:
    """The setting of Rodrigues and Agra around these vessels. Their crane 1, first in `reaches`, is at the right."""
    cranes = [
        {"id": f"Q{k}", "rate": FAST_RATE if unequal and k in (3, 4) else EQUAL_RATE, "width": 1, "reach": list(reach)}
        for k, reach in enumerate(reaches, 1)
    ]
    calls = [
        {"id": f"V{number}", "length": length, "eta": eta, "moves": load, "min_cranes": 0, "max_cranes": 4}
        for number, (eta, load, length) in enumerate(zip(arrivals, loads, lengths, strict=True), 1)
    ]
    return {
        "format": 1,
        "grid": {"hours": 1, "metres": 1},
        "costs": {"turnaround": 1},
        "terminals": [{"id": "T", "quay": 34, "clearance": 1, "cranes": cranes[::-1]}],
        "calls": calls,
        "uncertainty": {"groups": 3, "budget": 1, "max_delay": 2},
    }


def rodrigues_agra(text: str, source: str, unequal: bool = False) -> Document:
    """An instance R_N_i. Its stored crane rates match neither case of the paper, so the paper's are used."""
    lists = {name: _integers(body, f"{source}: {name}") for name, body in re.findall(r"(\w+)\s*:\s*\[([^]]*)]", text)}
    for names in (("HORA_CHEGADA", "QUANTIDADE", "COMPRIMENTO"), ("INICIO", "FIM")):
        for name in names:
            if name not in lists:
                raise InputError(f"{source}: has no list {name}. Check the file and its --format.")
            if len(lists[name]) != len(lists[names[0]]):
                raise InputError(f"{source}: {name} and {names[0]} differ in length. Is the file whole?")
    loads = [load / 1000 for load in lists["QUANTIDADE"]]
    reaches = list(zip(lists["INICIO"], lists["FIM"], strict=True))
    return rodrigues_agra_case(lists["HORA_CHEGADA"], loads, lists["COMPRIMENTO"], reaches, unequal)


def import_case(path: PathLike, kind: str, unequal_cranes: bool = False) -> Case:
    if kind not in FORMATS:
        raise InputError(f"--format: unknown name {kind!r}. {suggestion(kind, FORMATS)}")
    if unequal_cranes and kind != "rodrigues-agra":
        raise InputError("--unequal-cranes: goes only with --format rodrigues-agra. Leave it out.")
    text, source = read_text(path), str(path)
    return parse(
        Case, correcher(text, source) if kind == "correcher" else rodrigues_agra(text, source, unequal_cranes), source
    )
