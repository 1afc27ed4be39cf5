"""Read the public benchmark formats as cases."""

import re
from typing import Any

from berthwise.files import PathLike, read_text
from berthwise.solver.errors import InputError
from berthwise.solver.model import limits
from berthwise.solver.model.case import Case
from berthwise.solver.model.fields import parse, suggestion

Document = dict[str, Any]

FORMATS = ("cordeau", "correcher", "rodrigues-agra")
EQUAL_RATE, FAST_RATE = 263.644, 319.001
#: In Cordeau's format, the hours at a berth that a vessel may not use.
FORBIDDEN = 99999
#: That format has no lengths, so each berth and each vessel gets this one.
BERTH_METRES = 100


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


class _Lines:
    """The lines of a file that are not blank, read in turn as whole numbers."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.left = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()][::-1]
        self.place = source  # of the line that was read last

    def take(self, what: str, count: int, least: int = 0, or_more: bool = False) -> list[int]:
        """The next line, which must hold `count` numbers, none of them below `least`."""
        if not self.left:
            raise InputError(f"{self.place}: the file ends here, without {what}. Is it whole?")
        number, line = self.left.pop()
        self.place = f"{self.source}: line {number}"
        row = _integers(line, self.place)
        if len(row) < count or (len(row) > count and not or_more):
            raise InputError(
                f"{self.place}: has {len(row)} numbers, but needs {count} for {what}. Check the file and its --format."
            )
        if min(row) < least:
            raise InputError(f"{self.place}: {min(row)} is too low for {what}. Give at least {least}.")
        return row


def cordeau(text: str, source: str) -> Document:
    """Discrete berths in the format of Cordeau, Laporte, Legato and Moccia. A vessel costs its weighted turnaround."""
    lines = _Lines(text, source)
    (vessels,) = lines.take("the number of vessels", 1, least=1)
    (berths,) = lines.take("the number of berths", 1, least=1)
    arrivals = lines.take("the arrivals", vessels)
    openings = lines.take("the berths' openings", berths)
    calls: list[Document] = []
    for number, eta in enumerate(arrivals, 1):
        row = lines.take(f"the hours of vessel {number} at each berth", berths, least=1)
        hours = {f"B{k}": own for k, own in enumerate(row, 1) if own < FORBIDDEN}
        if not hours:
            raise InputError(
                f"{lines.place}: vessel {number} may use no berth. Give it hours below {FORBIDDEN} at one."
            )
        calls.append({"id": f"V{number}", "length": BERTH_METRES, "eta": eta, "hours_by_berth": hours})
    # Public files that were cut from larger ones have numbers to spare on these two lines.
    closings = lines.take("the berths' closings", berths, or_more=True)[:berths]
    ends = lines.take("the latest ends", vessels, or_more=True)
    weights = [1] * vessels
    if lines.left:
        weights = lines.take("the weights", vessels)
    elif len(ends) == 2 * vessels and all(w < end for w, end in zip(ends[vessels:], ends, strict=False)):
        weights = ends[vessels:]
    if lines.left:
        raise InputError(f"{source}: line {lines.left[-1][0]}: follows the weights, which come last. Remove it.")
    # Every vessel has left by this hour, so a berth that closes sooner need stay closed no longer.
    until = min(max(closings), max(ends[:vessels]), limits.PERIODS)
    for call, end, weight in zip(calls, ends, weights, strict=False):
        call["latest"] = min(end, until)
        if weight != 1:
            call["costs"] = {"turnaround": weight}
    return {
        "format": 1,
        "grid": {"hours": 1, "metres": BERTH_METRES},
        "costs": {"turnaround": 1},
        "terminals": [_discrete_terminal(openings, closings, until)],
        "calls": calls,
    }


def _discrete_terminal(openings: list[int], closings: list[int], until: int) -> Document:
    """Single berths side by side. Each is closed before it opens, and from its closing to the hour `until`."""
    berths = []
    closures = []
    for k, (opening, closing) in enumerate(zip(openings, closings, strict=True)):
        stretch = [k * BERTH_METRES, (k + 1) * BERTH_METRES]
        berths.append({"id": f"B{k + 1}", "stretch": stretch})
        for start, end in ((0, min(opening, until)), (closing, until)):
            if start < end:
                closures.append({"start": start, "end": end, "stretch": stretch})
    return {"id": "T", "quay": len(berths) * BERTH_METRES, "berths": berths, "closures": closures}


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
    if kind == "rodrigues-agra":
        return parse(Case, rodrigues_agra(text, source, unequal_cranes), source)
    return parse(Case, cordeau(text, source) if kind == "cordeau" else correcher(text, source), source)
