"""What the whole port shares: restrictions on manoeuvres, the tide, and tugs. docs/formats.md describes every key.

A vessel *manoeuvres* twice: `in` when it berths, and `out` when it leaves.
"""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from berthwise.solver.model import limits
from berthwise.solver.model.fields import Amount, Count, Name, Positive, Record, Signed, SignedTime
from berthwise.solver.model.parts import Period

Direction = Literal["in", "out"]


# Which manoeuvres a restriction is for: those that meet all of these conditions.
class Conditions(Record):
    min_length: Amount = 0
    min_draft: Amount = 0
    direction: Direction | None = None
    terminals: tuple[Name, ...] | None = None


# A time in which some vessels may not manoeuvre: fog, wind or night.
class Restriction(Conditions, Period):
    pass


# A vessel manoeuvres only while `channel` + the level is at least its draft x (1 + `under_keel`).
class Tide(Record):
    levels: Annotated[tuple[tuple[SignedTime, Signed], ...], Field(min_length=1, max_length=limits.TIDE_LEVELS)]
    channel: Amount
    between: Literal["linear", "cosine"] = "linear"
    under_keel: Amount = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for k, ((before, _), (time, _)) in enumerate(pairwise(self.levels), 1):
            if time <= before:
                raise ValueError(f"levels[{k}] at hour {time:g} is not after the one before it. Sort them by time.")
        return self


# A time in which fewer tugs are on duty.
class TugShift(Period):
    count: Count


# One pool for the port. A manoeuvre takes its call's `tugs` for `hours`, which is one period by default.
class Tugs(Record):
    count: Count
    hours: Positive | None = None
    shifts: Annotated[tuple[TugShift, ...], Field(max_length=limits.SPANS)] = ()
