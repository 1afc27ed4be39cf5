"""A behaviour is how a terminal makes its plan."""

from collections.abc import Callable

from berthwise.solver.budget import Meter
from berthwise.solver.case import Case
from berthwise.solver.errors import InputError
from berthwise.solver.problem import Situation
from berthwise.solver.schema import suggestion
from berthwise.solver.solve import Draft, draft

Behaviour = Callable[[Case, Situation, Meter, int], Draft]

BEHAVIOURS: dict[str, Behaviour] = {"deterministic": draft}


def behaviour_named(name: str) -> Behaviour:
    if name not in BEHAVIOURS:
        raise InputError(f"behaviour: unknown name {name!r}. {suggestion(name, BEHAVIOURS)}")
    return BEHAVIOURS[name]
