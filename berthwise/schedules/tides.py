"""A tide table in CSV or XLSX, as the `tide.levels` of a case."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from berthwise.schedules import values
from berthwise.schedules.sheets import Row, Sheet, folded, read_sheet, text_of
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import hours_between, in_zone, to_timestamp

#: No tide is so many metres from chart datum. A table that says so is in another unit.
HIGHEST = 30
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d\d?)?) ?[mh]?", re.I)
_LEVEL = re.compile("level|height|tide|prediction|höhe|wasserstand|altura|nivel|hauteur|조위")
_ORDERS = ("day-first", "month-first")


class _Layout(NamedTuple):
    """Which columns hold what."""

    time: int
    clock: int | None  # the time of day, where it stands apart from the date
    level: int


def with_tide(document: Any, folder: Path, source: str) -> Any:
    """The case with the levels themselves, if it names a table of them. The name is relative to `folder`."""
    tide = document.get("tide") if isinstance(document, Mapping) else None
    if not (isinstance(tide, Mapping) and isinstance(tide.get("levels"), str | Path)):
        return document
    try:
        start = in_zone(to_timestamp(document.get("start")), document.get("timezone"))
    except ValueError as error:
        raise InputError(f"{source}: start: {error}") from None
    try:
        levels = read_levels(folder / tide["levels"], start)
    except InputError as error:
        raise InputError(f"{source}: tide.levels: {error}") from None
    return {**document, "tide": {**tide, "levels": levels}}


def read_levels(path: Path, start: datetime | None) -> list[tuple[float, float]]:
    """Hours from `start`, each with its metres above chart datum."""
    sheet = read_sheet(path, _is_entry, option=None)
    titles, rows = _parts(sheet)
    layout = _layout(sheet, titles[-1] if titles else (), rows)
    first = rows[0][1][layout.time]
    in_hours = _number(first) is not None and not (start and _is_date(first))
    if not in_hours and start is None:
        raise InputError(f"{path}: row {rows[0][0]}: has a date, and the case has no `start`. Add it, or give hours.")
    if in_hours:
        return _levels(path, rows, layout, None, "")
    orders, _ = values.conventions((_cell(row, layout.time) for _, row in rows), _ORDERS, values.timestamp)
    readings, errors = [], []
    for order in orders or _ORDERS:
        try:
            readings.append(_levels(path, rows, layout, start, order))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    # With day and month swapped, a table leaps by months, or lies far from the case.
    return min(readings, key=lambda levels: (round(levels[-1][0] - levels[0][0]), abs(levels[0][0])))


def _cell(row: Row, column: int) -> Any:
    return row[column] if column < len(row) else None


def _number(cell: Any) -> float | None:
    """With a sign, and with either decimal mark. No figure of a tide table needs a thousands separator."""
    found = _NUMBER.fullmatch(text_of(cell).replace("\N{MINUS SIGN}", "-"))
    return float(found[1].replace(",", ".")) if found else None


def _is_date(cell: Any) -> bool:
    return any(values.timestamp(cell, order) for order in _ORDERS)


def _figures(row: Row) -> list[int]:
    """The columns that hold a number, a date or a time of day."""
    return [k for k, cell in enumerate(row) if _number(cell) is not None or _is_date(cell) or values.clock(cell)]


def _is_entry(row: Row) -> bool:
    """Whether it holds a time and a level, and was split at the right delimiter."""
    return len(_figures(row)) >= 2 and not any(re.search(r"[;\t|]", cell) for cell in row if isinstance(cell, str))


def _parts(sheet: Sheet) -> tuple[list[Row], list[tuple[int, Row]]]:
    """The titles and the entries. A faulty first entry is no title: it has a figure and a second cell."""
    rows = [*sheet.top, *sheet.rows]
    for k, (_, row) in enumerate(sheet.top):
        if len(row) > 1 and _figures(row) and (_is_entry(row) or text_of(row[0]).lstrip("-")[:1].isdigit()):
            return [title for _, title in rows[:k]], rows[k:]
    raise InputError(f"{sheet.source}: has no row with a time and a level. Write each like 2027-03-01 06:00,1.4.")


def _layout(sheet: Sheet, header: Row, rows: list[tuple[int, Row]]) -> _Layout:
    number, row = next(((number, row) for number, row in rows if _is_entry(row)), rows[0])
    time, *others = _figures(row)
    clock = others.pop(0) if len(others) > 1 and _is_date(row[time]) and _is_clock(row[others[0]]) else None
    named = [k for k in others if _LEVEL.search(folded(_cell(header, k)))]
    if len(named or others) != 1:
        raise InputError(
            f"{sheet.source}: row {number}: has {len(others)} figures after its time, and needs one level. "
            "Head its column `level`, and put a number with a decimal comma in quotes."
        )
    level = (named or others)[0]
    if re.search(r"(?<![a-z])(ft|feet|cm|dm|mm)\b", unit := text_of(_cell(header, level)), re.I):
        raise InputError(f"{sheet.source}: the column {unit!r} is not in metres. Convert it.")
    width = max(len(header), len(row))
    for number, row in rows:
        if any(_number(cell) is not None for cell in row[width:]):
            raise InputError(f"{sheet.source}: row {number}: has too many cells. Put a decimal comma in quotes.")
    return _Layout(time, clock, level)


def _is_clock(cell: Any) -> bool:
    """Whether it is a time of day that could not be a level."""
    return values.clock(cell) is not None and (_number(cell) is None or bool(re.fullmatch(r"\d{4}", text_of(cell))))


def _levels(
    path: Path, rows: list[tuple[int, Row]], layout: _Layout, start: datetime | None, order: str
) -> list[tuple[float, float]]:
    """With no `start`, the times are hours."""
    levels: list[tuple[float, float]] = []
    for number, row in rows:
        try:
            hours = _hours(row, layout, start, order)
            level = _number(cell := _cell(row, layout.level))
            if level is None or abs(level) > HIGHEST:
                raise ValueError(f"{text_of(cell)[:60]!r} is not a level from -{HIGHEST} to {HIGHEST}. Give metres.")
            if levels and hours <= levels[-1][0]:
                raise ValueError("is not later than the row before it. Sort the rows by time, and give each time once.")
        except ValueError as error:
            raise InputError(f"{path}: row {number}: {error}") from None
        levels.append((hours, level))
    return levels


def _hours(row: Row, layout: _Layout, start: datetime | None, order: str) -> float:
    cell = _cell(row, layout.time)
    if start is None:
        if (hours := _number(cell)) is None:
            raise ValueError(f"{text_of(cell)[:60]!r} is not a number of hours. Write it like 6.5.")
        return hours
    if (time := values.timestamp(cell, order)) is None:
        raise ValueError(f"{text_of(cell)[:60]!r} is not a date. Write it like 2027-03-01 06:00.")
    if layout.clock is not None:
        if (of_day := values.clock(cell := _cell(row, layout.clock))) is None:
            raise ValueError(f"{text_of(cell)[:60]!r} is not a time of day. Write it like 06:00.")
        time = time.replace(hour=0, minute=0, second=0, tzinfo=of_day[1] or time.tzinfo) + of_day[0]
    return round(hours_between(start, time), 9)
