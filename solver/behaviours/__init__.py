"""A behaviour is how a terminal makes its first plan, and how it repairs it."""

from berthwise.solver.behaviours.base import Planner
from berthwise.solver.behaviours.bay_level import BayLevel
from berthwise.solver.behaviours.recoverable import Recoverable
from berthwise.solver.behaviours.repairing import Buffered, Collaborative, Reactive
from berthwise.solver.behaviours.robust import LeastWorstCase
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import suggestion

BEHAVIOURS: dict[str, Planner] = {
    "deterministic": Planner(),
    "buffered": Buffered(),
    "reactive": Reactive(),
    "collaborative": Collaborative(),
    "recoverable": Recoverable(),
    "robust": LeastWorstCase(),
    "bay_level": BayLevel(),
}


def behaviour_named(name: str, place: str = "behaviour") -> Planner:
    if name not in BEHAVIOURS:
        raise InputError(f"{place}: unknown name {name!r}. {suggestion(name, BEHAVIOURS)}")
    return BEHAVIOURS[name]
