"""The top-level keys of a case."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from berthwise.solver.model import limits
from berthwise.solver.model.events import Event
from berthwise.solver.model.fields import Name, Zone, to_timestamp
from berthwise.solver.model.harbour import Restriction, Tide, Tugs
from berthwise.solver.model.parts import Call, Connection, Costs, Grid, Negotiation, Partner, Terminal
from berthwise.solver.model.settings import Planning


class CaseKeys(Planning):
    """A case whose parts are each sound, but have not been checked against one another."""

    format: Literal[1] = 1
    name: Name | None = None
    start: Annotated[datetime | None, BeforeValidator(to_timestamp)] = None
    timezone: Zone | None = None
    grid: Grid = Grid()
    costs: Costs = Costs(turnaround=1)
    terminals: Annotated[tuple[Terminal, ...], Field(min_length=1, max_length=limits.TERMINALS)]
    partners: Annotated[tuple[Partner, ...], Field(max_length=limits.TERMINALS)] = ()
    calls: Annotated[tuple[Call, ...], Field(max_length=limits.CALLS)]
    connections: Annotated[tuple[Connection, ...], Field(max_length=limits.CONNECTIONS)] = ()
    events: Annotated[tuple[Event, ...], Field(max_length=limits.EVENTS)] = ()
    negotiation: Negotiation = Negotiation()
    restrictions: Annotated[tuple[Restriction, ...], Field(max_length=limits.SPANS)] = ()
    tide: Tide | None = None
    tugs: Tugs | None = None
