"""Events: what changes after the first plan is made, and when each change becomes known."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from berthwise.solver.model.fields import Amount, Name, Record, Signed, Stretch, Time
from berthwise.solver.model.parts import Call, Closure, Outage, Terminal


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
    terminal: Name | None = None
    start: Time | None = None
    end: Time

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


# A crane stops for a while, or slows to the share `pace` of its speed and its rate.
class Breakdown(_Interruption):
    kind: Literal["breakdown"]
    crane: Name
    pace: Annotated[Amount, Field(lt=1)] = 0

    def applied(self, terminal: Terminal, noticed: float) -> Terminal:
        """The terminal with an outage for what is left of the breakdown once it is noticed."""
        start = max(self.begins, noticed)
        outages = (Outage(start=start, end=self.end, pace=self.pace),) if start < self.end else ()
        cranes = (c.but(outages=c.outages + outages) if c.id == self.crane else c for c in terminal.cranes)
        return terminal.but(cranes=tuple(cranes))


# A stretch of quay, or all of it, closes for a while.
class Closing(_Interruption):
    kind: Literal["closure"]
    stretch: Stretch | None = None

    def applied(self, terminal: Terminal, noticed: float) -> Terminal:
        """The terminal with a closure for what is left of the closing once it is noticed."""
        start = max(self.begins, noticed)
        closures = (Closure(start=start, end=self.end, stretch=self.stretch),) if start < self.end else ()
        return terminal.but(closures=terminal.closures + closures)


Event = Annotated[Delay | Workload | AddCall | Cancel | Breakdown | Closing, Field(discriminator="kind")]
