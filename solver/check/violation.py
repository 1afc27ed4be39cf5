"""What the parts of the checker share."""

import math
from dataclasses import dataclass

from berthwise.solver.model.parts import Period
from berthwise.solver.tolerances import SLACK


@dataclass(frozen=True)
class Violation:
    """A broken rule. `rule` is its number in docs/formats.md."""

    rule: int
    calls: tuple[str, ...]
    message: str
    cranes: tuple[str, ...] = ()  # those whose maintenance is at fault

    def __str__(self) -> str:
        return f"rule {self.rule}: {self.message}"


def first_meeting(span: Period, start: float, end: float) -> float | None:
    """When the first occurrence of a span begins that overlaps [start, end). None if none does."""
    later = max(0, math.floor((start + SLACK - span.end) / span.every) + 1) * span.every if span.every else 0.0
    return span.start + later if start < span.end + later - SLACK and span.start + later < end - SLACK else None
