"""Events: what changes after the first plan is made, and when each change becomes known."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from berthwise.solver.model.fields import Amount, Count, Name, Positive, Record, Signed, Stretch, Time
from berthwise.solver.model.harbour import Conditions, Restriction, Tugs, TugShift
from berthwise.solver.model.parts import Call, Closure, Outage, Shift, Terminal


class Delay(Record):
    """A vessel is late, or early where `hours` is negative."""

    kind: Literal["delay"]
    known: Time
    call: Name
    hours: Signed

    def applied(self, call: Call) -> Call:
        """The call with its new arrival."""
        return call.delayed(self.hours)


class Workload(Record):
    """A call has `moves` to do in all, in place of what it had."""

    kind: Literal["workload"]
    known: Time
    call: Name
    moves: Amount

    def applied(self, call: Call) -> Call:
        """The call with its new moves."""
        return call.but(moves=self.moves)


# A call that the first plan did not know of.
class AddCall(Record):
    kind: Literal["add_call"]
    known: Time
    call: Call


# A call that will not come after all.
class Cancel(Record):
    kind: Literal["cancel"]
    known: Time
    call: Name


class _Interruption(Record):
    """It does not reach back into a period that began before it was noticed."""

    known: Time
    start: Time | None = None
    end: Time
    every: Positive | None = None

    @property
    def begins(self) -> float:
        """Its `start`, or else the time at which it becomes known."""
        return self.known if self.start is None else self.start

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.known <= self.begins < self.end:
            raise ValueError(
                f"known {self.known:g}, start {self.begins:g} and end {self.end:g} are out of order. "
                "It must be known by its start, and end after it."
            )
        return self

    def spans(self, noticed: float) -> list[dict[str, Any]]:
        """What is left of it once it is noticed, as the keys of spans."""
        if not self.every:
            start = max(self.begins, noticed)
            return [{"start": start, "end": self.end}] if start < self.end else []
        later = max(0, math.ceil((noticed - self.begins) / self.every)) * self.every
        cut = [{"start": noticed, "end": end}] if noticed < (end := self.end + later - self.every) and later else []
        return [*cut, {"start": self.begins + later, "end": self.end + later, "every": self.every}]


class _AtTerminal(_Interruption):
    terminal: Name | None = None


# A crane stops for a while, or slows to the share `pace` of its speed and its rate.
class Breakdown(_AtTerminal):
    kind: Literal["breakdown"]
    crane: Name
    pace: Annotated[Amount, Field(lt=1)] = 0

    def applied(self, terminal: Terminal, noticed: float) -> Terminal:
        """The terminal with an outage for what is left of the breakdown once it is noticed."""
        outages = tuple(Outage(**span, pace=self.pace) for span in self.spans(noticed))
        cranes = (c.but(outages=c.outages + outages) if c.id == self.crane else c for c in terminal.cranes)
        return terminal.but(cranes=tuple(cranes))


# A stretch of quay, or all of it, closes for a while.
class Closing(_AtTerminal):
    kind: Literal["closure"]
    stretch: Stretch | None = None

    def applied(self, terminal: Terminal, noticed: float) -> Terminal:
        """The terminal with a closure for what is left of the closing once it is noticed."""
        closures = tuple(Closure(**span, stretch=self.stretch) for span in self.spans(noticed))
        return terminal.but(closures=terminal.closures + closures)


# Fewer of a terminal's cranes work for a while, or none.
class ShiftChange(_AtTerminal):
    kind: Literal["shift"]
    cranes: Count

    def applied(self, terminal: Terminal, noticed: float) -> Terminal:
        """The terminal with a shift for what is left of it once it is noticed."""
        shifts = tuple(Shift(**span, cranes=self.cranes) for span in self.spans(noticed))
        return terminal.but(shifts=terminal.shifts + shifts)


# Some vessels may not manoeuvre for a while.
class Restricting(Conditions, _Interruption):
    kind: Literal["restriction"]

    def applied(self, restrictions: tuple[Restriction, ...], noticed: float) -> tuple[Restriction, ...]:
        """The restrictions, with what is left of this one once it is noticed."""
        conditions = {key: getattr(self, key) for key in Conditions.model_fields.keys() & self.model_fields_set}
        return (*restrictions, *(Restriction(**span, **conditions) for span in self.spans(noticed)))


# Fewer tugs are on duty for a while.
class TugShortage(_Interruption):
    kind: Literal["tugs"]
    count: Count

    def applied(self, tugs: Tugs, noticed: float) -> Tugs:
        """The pool with a shift for what is left of the shortage once it is noticed."""
        return tugs.but(shifts=(*tugs.shifts, *(TugShift(**span, count=self.count) for span in self.spans(noticed))))


#: The events that last for a span of time, and those of them that strike one terminal.
Lasting = Breakdown | Closing | ShiftChange | Restricting | TugShortage
AtTerminal = Breakdown | Closing | ShiftChange

Event = Annotated[Delay | Workload | AddCall | Cancel | Lasting, Field(discriminator="kind")]
