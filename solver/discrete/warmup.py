"""Compile the kernels for discrete berths, which only a case that has such berths needs."""

import functools

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.compiled.once import compile_once
from berthwise.solver.discrete.annealer import Annealer, line_up
from berthwise.solver.discrete.moves import anneal
from berthwise.solver.discrete.relaxation import relax
from berthwise.solver.discrete.tables import build
from berthwise.solver.grid.problem import Job, Kind, Option, Problem, Quay
from berthwise.solver.model.plan import Plan


def _use() -> None:
    """Call each kernel once, on one vessel at one berth."""
    option = Option(0, Kind.TIMED, shortest=1, longest=1, berth="B", single=(0.0, 1.0))
    problem = Problem(1, 1, (Quay("T", 0),), (Job("V", 1, 0, 9, 9, (option,)),), (), Plan(berthings=()), 0.0)
    tables = build(problem)
    assert tables
    Annealer(tables, 0).run(line_up(tables, [None]), Meter(Budget(work=1)), 0.0, tables)
    relax(problem, tables, 2.0, Meter(Budget(work=1)))


@functools.cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    compile_once("the search for discrete berths", anneal, _use)
