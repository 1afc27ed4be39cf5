"""A plan as a sheet that a planner can edit, and back."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from berthwise.files import PathLike, as_text, write_text
from berthwise.schedules import values
from berthwise.schedules.sheets import folded, read_sheet, text_of
from berthwise.solver.check.costs import charges, totals
from berthwise.solver.check.rules import as_carried_out
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case, in_hindsight, moment
from berthwise.solver.model.fields import hours_between, parse
from berthwise.solver.model.plan import Plan
from berthwise.solver.tolerances import DUST

#: Each column, with its width in a workbook. Only a plan that names berths has the column for them.
COLUMNS = {"Kind": 12, "Name": 26, "Terminal": 14, "Berth": 12, "Position (m)": 12, "Start": 17, "End": 17}
COLUMNS |= {"Buffer (h)": 10, "Cranes": 44, "Cost": 12}
REQUIRED = ("Name", "Terminal", "Position (m)", "Start", "End")
_CRANE = r'"(?:[^"\\]|\\.)*"|[^\s";]+'


def _gangs_in_words(gangs: Sequence[Sequence[str]]) -> str:
    """As `Q1 Q2 x3; Q1`: three periods with two cranes, and the rest of the stay with one. `none` is no crane."""
    runs = [
        (
            " ".join(
                n if re.fullmatch(r"(?!x\d+$|none$)[\w./-]+", n) else json.dumps(n, ensure_ascii=False) for n in gang
            )
            or "none",
            len(list(run)),
        )
        for gang, run in groupby(gangs)
    ]
    return "; ".join([*(f"{names} x{count}" for names, count in runs[:-1]), *(names for names, _ in runs[-1:])])


def _gangs(words: str, periods: int) -> list[list[str]]:
    gangs: list[list[str]] = []
    for run in re.findall(rf"(?:(?:{_CRANE})\s*)+", words):
        names = re.findall(_CRANE, run)
        count = int(names.pop()[1:]) if re.fullmatch(r"x\d{1,5}", names[-1]) else periods - len(gangs)
        gangs += [[json.loads(name) if name[0] == '"' else name.strip(",") for name in names if name != "none"]] * count
    return gangs


def _table(case: Case, plan: Plan, baseline: Plan | None) -> list[list[Any]]:
    """The header, and then the rows."""
    header = [name for name in COLUMNS if name != "Berth" or any(b.berth for b in plan.berthings)]
    return [header, *([row.get(name) for name in header] for row in _rows(case, plan, baseline))]


def _rows(case: Case, plan: Plan, baseline: Plan | None) -> Iterator[dict[str, Any]]:
    def time(hours: float) -> Any:
        """Local time, with its offset only in the hour that occurs twice."""
        if (at := moment(case, hours)) is None:
            return hours
        return (
            at.isoformat(" ")
            if at.replace(fold=0).utcoffset() != at.replace(fold=1).utcoffset()
            else at.replace(tzinfo=None)
        )

    costs = totals(
        charges(as_carried_out(case, plan) if plan.carried_out else in_hindsight(case), plan, baseline), by="call"
    )
    for b in plan.berthings:
        yield {
            "Kind": "call",
            "Name": b.call,
            "Terminal": b.terminal,
            "Berth": b.berth,
            "Position (m)": b.position,
            "Start": time(b.start),
            "End": time(b.end),
            "Buffer (h)": b.buffer,
            "Cranes": _gangs_in_words(b.cranes),
            "Cost": costs.get(b.call, 0.0),
        }
    for sent in plan.outsourced:
        yield {"Kind": "outsourced", "Name": sent.call, "Terminal": sent.partner, "Cost": costs[sent.call]}
    for service in plan.maintenance:
        yield {
            "Kind": "maintenance",
            "Name": service.crane,
            "Position (m)": service.position,
            "Start": time(service.start),
            "End": time(service.end),
        }
    if plan.carried_out:
        yield {"Kind": "carried out"}


def write_csv(path: Path, case: Case, plan: Plan, baseline: Plan | None = None) -> None:
    buffer = io.StringIO()
    rows = (
        [as_text(f"{cell:.15g}" if isinstance(cell, float) else cell) for cell in row]
        for row in _table(case, plan, baseline)
    )
    csv.writer(buffer).writerows(rows)
    write_text(path, "\ufeff" + buffer.getvalue())  # the mark tells Excel that it is UTF-8


def write_xlsx(path: Path, case: Case, plan: Plan, baseline: Plan | None = None) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Plan", "C2"
    table = _table(case, plan, baseline)
    for number, row in enumerate(table, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type, cell.quotePrefix = "s", value.startswith("=")
            cell.number_format = "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else cell.number_format
            cell.font = openpyxl.styles.Font(bold=number == 1)
    for letter, name in zip("ABCDEFGHIJ", table[0], strict=False):
        sheet.column_dimensions[letter].width = COLUMNS[name]
    book.save(buffer := io.BytesIO())
    write_text(path, buffer.getvalue())


def read_plan(path: PathLike, case: Case) -> Plan:
    """The column of costs is not read."""
    keys = list(map(folded, COLUMNS))
    sheet, start = read_sheet(path, lambda row: len(set(keys) & set(map(folded, row)))), moment(case, 0)
    for name in (name for name in REQUIRED if folded(name) not in map(folded, sheet.header)):
        raise InputError(f"{path}: has no column {name!r}. Start from the sheet that `plan --out` writes.")
    rows = [
        (number, dict.fromkeys(keys) | dict(zip(map(folded, sheet.header), row, strict=False)))
        for number, row in sheet.rows
    ]
    orders, _ = values.conventions(
        (row[key] for _, row in rows for key in ("start", "end")), ("day-first", "month-first"), values.timestamp
    )
    names = {folded(n): n for t in case.terminals for n in (t.id, *(c.id for c in t.cranes))} | {
        folded(c.id): c.id for c in in_hindsight(case).calls
    }
    exact = set(names.values()) | {c.id for c in in_hindsight(case).calls} | {t.id for t in case.terminals}

    def name_of(cell: Any) -> str:
        text = cell if isinstance(cell, str) else text_of(cell)
        text = text[1:] if text not in exact and text.startswith("'") else text
        return text if text in exact else names.get(folded(text), text.strip())

    berths = {berth.id: berth for terminal in case.terminals for berth in terminal.berths}

    def berth_of(cell: Any) -> str | None:
        """As the case spells it. An unknown one is left for the checker to name."""
        if cell in berths:
            return str(cell)
        text = text_of(cell).removeprefix("'")
        if text in berths or values.blank(text):
            return text if text in berths else None
        return next((name for name in berths if folded(name) == folded(text)), text)

    def position_of(cell: Any, berth: str | None) -> float:
        """In a berth it may be left out, for the berth's left end."""
        if berth in berths and values.blank(cell):
            return round(math.ceil(berths[berth].stretch[0] / case.grid.metres - DUST) * case.grid.metres, 9)
        return number_of(cell)

    def number_of(cell: Any) -> float:
        found = [value for mark in ".," if (value := values.number(cell, mark)) is not None]
        if not found or (len(set(found)) > 1 and "," in cell):
            raise ValueError(f"{text_of(cell)!r} is not a plain number. Write it like 1250 or 12.5.")
        return found[0]

    def hours_of(cell: Any) -> float:
        if start is None:
            return number_of(cell)
        # Of two readings of a date, only one can be near the case.
        found = {round(hours_between(start, at), 9) for order in orders if (at := values.timestamp(cell, order))}
        near = {
            hours for hours in found if 0 <= hours <= max((call.eta for call in case.calls), default=0) + 500
        } or found
        if len(near) != 1:
            raise ValueError(
                f"{text_of(cell)!r} is not a date that can be read in one way. Write it like 2027-03-01 06:00."
            )
        return near.pop()

    def exactly(hours: float, candidates: Iterable[float]) -> float:
        """A date is written to the second."""
        return next((round(exact, 9) for exact in candidates if abs(exact - hours) <= 1 / 3600), hours)

    def on_grid(hours: float) -> float:
        return exactly(hours, [round(hours / case.grid.hours) * case.grid.hours])

    document: dict[str, Any] = {"berthings": [], "maintenance": [], "outsourced": []}
    for number, row in rows:
        try:
            kind, name = folded(row["kind"]) or "call", name_of(row["name"])
            if kind == "carriedout":
                document["carried_out"] = True
            elif kind == "outsourced":
                document["outsourced"].append({"call": name, "partner": name_of(row["terminal"])})
            elif kind in ("call", "maintenance"):
                berth = berth_of(row["berth"])
                stay = {
                    "position": position_of(row["positionm"], berth),
                    "start": on_grid(hours_of(row["start"])),
                    "end": on_grid(hours_of(row["end"])),
                }
                if kind == "maintenance":
                    jobs = (job for t in case.terminals for c in t.cranes if c.id == name for job in c.maintenance)
                    end = exactly(stay["end"], (stay["start"] + job.hours for job in jobs))
                    document["maintenance"].append({"crane": name, **stay, "end": end})
                    continue
                cranes = _gangs(
                    text_of(row["cranes"]).removeprefix("'"),
                    min(100_000, round((stay["end"] - stay["start"]) / case.grid.hours)),
                )
                buffer = 0.0 if values.blank(row["bufferh"]) else number_of(row["bufferh"])
                document["berthings"].append(
                    {"call": name, "terminal": name_of(row["terminal"]), **stay, "buffer": buffer, "cranes": cranes}
                    | ({"berth": berth} if berth else {})
                )
            else:
                raise ValueError(f"unknown kind {text_of(row['kind'])!r}. Use call, maintenance or outsourced.")
        except ValueError as error:
            raise InputError(f"{path}: row {number}: {error}") from None
    return parse(Plan, document, str(path))
