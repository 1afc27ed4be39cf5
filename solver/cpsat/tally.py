"""Count what goes to CP-SAT on one thread, for a terminal's account of its work."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

_tally: ContextVar[Counter[str] | None] = ContextVar("tally", default=None)


@contextmanager
def counting(tally: Counter[str]) -> Iterator[None]:
    """Meanwhile, this thread's solves are counted in `tally`."""
    token = _tally.set(tally)
    try:
        yield
    finally:
        _tally.reset(token)


def count(what: Literal["subproblems", "improved", "proved"], happened: bool = True) -> None:
    if (tally := _tally.get()) is not None:
        tally[what] += happened
