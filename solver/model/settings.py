"""The part of a case that steers the behaviours. docs/behaviours.md describes every key."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from berthwise.solver.model import limits
from berthwise.solver.model.fields import Amount, Count, Name, Positive, Record, Signed

Share = Annotated[Amount, Field(le=1)]


# Settings of the `buffered` behaviour. `cap` is the longest buffer, in hours.
class Buffering(Record):
    weight: Annotated[Positive, Field(le=1)] = 0.4
    cap: Amount = 5
    placement: Literal["risk", "paper"] = "risk"


# Settings of the `collaborative` behaviour.
class Collaboration(Record):
    late: Amount | None = None
    distance: Amount = 0.001


# Settings of the `recoverable` behaviour. `cap` is the longest buffer, in hours.
class Recoverability(Record):
    cap: Amount = 8
    crane_setup: Amount | None = None
    service_level: Annotated[Signed, Field(le=1)] | None = None
    repeat: Positive | None = None


# How scenarios are drawn where the case lists none. `share` is that of the calls that deviate.
class Sampling(Record):
    scenarios: Annotated[Count, Field(ge=1, le=limits.SCENARIOS)] = 20
    share: Share = 1
    late: Annotated[Amount, Field(le=1000)] = 8
    early: Annotated[Amount, Field(le=1000)] = 0
    workload: Share = 0


# One possible future: hours of delay and new totals of moves, by call.
class Scenario(Record):
    probability: Positive | None = None
    delays: dict[Name, Signed] = {}  # noqa: RUF012 (pydantic copies defaults)
    moves: dict[Name, Amount] = {}  # noqa: RUF012


# The delays that a robust plan must withstand.
class Uncertainty(Record):
    groups: Annotated[Count, Field(ge=1)]
    budget: Count | tuple[Count, ...]  # for all groups, or for each
    max_delay: Amount


# Speed-ups of the `robust` behaviour, each of which can be switched off.
class RobustSwitches(Record):
    warm_start: StrictBool = True
    reduction: StrictBool = True


# The keys of a case that hold these settings.
class Planning(Record):
    robust: RobustSwitches = RobustSwitches()
    buffered: Buffering = Buffering()
    collaborative: Collaboration = Collaboration()
    recoverable: Recoverability = Recoverability()
    sampling: Sampling = Sampling()
    scenarios: Annotated[tuple[Scenario, ...], Field(max_length=limits.SCENARIOS)] = ()
    uncertainty: Uncertainty | None = None
