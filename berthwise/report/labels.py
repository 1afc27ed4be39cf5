"""Fit a name into a box."""

import textwrap
import unicodedata
from functools import cache

from matplotlib.font_manager import findfont, get_font


@cache
def _letter(letter: str) -> float:
    """Its width in ems. The browser draws the text, perhaps in a font that Matplotlib does not have."""
    font = get_font(findfont("DejaVu Sans"))
    if unicodedata.east_asian_width(letter) in "WF" or not font.get_char_index(ord(letter)):
        return 1.0
    font.set_size(100, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100


def _width(text: str) -> float:
    return sum(map(_letter, text))


def _cut(line: str, room: float) -> str:
    return (
        line
        if _width(line) <= room
        else next((f"{line[:k]}…" for k in range(len(line), 0, -1) if _width(f"{line[:k]}…") <= room), "")
    )


def fit(name: str, width: float, height: float) -> tuple[str, float, int] | None:
    """The largest label for a box of so many points: its text, size and angle."""
    wraps = [
        textwrap.wrap(name, columns, break_long_words=False, break_on_hyphens=False)
        for columns in range(len(name), 0, -1)
    ]
    boxes = [(width, height, 0), (height, width, 90)]
    for size in (8.5, 7.5, 6.5, 6.0):
        for along, across, angle in boxes:
            for lines in wraps:
                if len(lines) * size * 1.15 <= across and max(map(_width, lines)) * size <= along:
                    return "\n".join(lines), size, angle
    along, across, angle = max(boxes)
    rows = int(across / (6.0 * 1.15))
    lines = next((lines for lines in reversed(wraps) if len(lines) <= rows), [])
    return ("\n".join(_cut(line, along / 6.0) for line in lines), 6.0, angle) if lines else None
