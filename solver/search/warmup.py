"""Compile the kernels once, in one process at a time, before any clock starts."""

import functools

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.compiled.once import compile_once
from berthwise.solver.grid.problem import Job, Kind, Option, Problem, Quay
from berthwise.solver.model.plan import Plan
from berthwise.solver.search import loops
from berthwise.solver.search.engine import Engine
from berthwise.solver.search.lagrange import lower_bound
from berthwise.solver.search.priority import line_up

_OPTION = Option(0, Kind.VARIABLE, min_size=1, max_size=1, yields=(0.0, 1.0), work=1.0, shortest=1, longest=1)
#: One vessel and one crane: enough to call every kernel with the types that a real problem has.
SMALLEST = Problem(
    1, 1, (Quay("T", 0, ("Q",), (1.0,)),), (Job("V", 1, 0, 9, 9, (_OPTION,)),), (), Plan(berthings=()), 0.0
)


def _search() -> None:
    """Call each kernel that the search enters from Python."""
    engine = Engine(SMALLEST, seed=0)
    engine.load(engine.empty())
    engine.anneal(1, 1.0, 1.0)
    engine.graft([0], engine.best())
    engine.decode(engine.best())
    lower_bound(engine, engine.best()._replace(cost=1.0), Meter(Budget(work=1e-3)))


@functools.cache
def warm_up() -> None:
    """Compile the search, or load it from the cache, so that no solve pays for that out of its budget."""
    compile_once("the search", loops.load, _search)


@functools.cache
def warm_up_line_up() -> None:
    """Compile `line_up`. It has a warm-up of its own, as only the papers' heuristics need it."""
    engine = Engine(SMALLEST, seed=0)
    zeros = engine.order
    compile_once("the papers' heuristics", line_up, lambda: line_up(engine.tables, zeros, zeros, zeros, 0))
