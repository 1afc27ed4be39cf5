"""Compile the kernels once, in one process at a time, before any clock starts."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.lagrange import lower_bound
from berthwise.solver.plan import Plan
from berthwise.solver.problem import Job, Kind, Option, Problem, Quay
from berthwise.solver.search import loops
from berthwise.solver.search.engine import Engine
from berthwise.solver.search.lineup import line_up

_OPTION = Option(0, Kind.VARIABLE, min_size=1, max_size=1, yields=(0.0, 1.0), work=1.0, shortest=1, longest=1)
SMALLEST = Problem(
    1, 1, (Quay("T", 0, ("Q",), (1.0,)),), (Job("V", 1, 0, 9, 9, (_OPTION,)),), (), Plan(berthings=()), 0.0
)


def compile_once(what: str, kernel: Any, use: Callable[[], object]) -> None:
    """`use` calls every kernel of a family, of which `kernel` is one."""
    done = Path(kernel.stats.cache_path) / f"{kernel.__name__}.compiled"
    if done.exists():
        use()
        return
    print(f"Compiling {what}. This happens once, and may take a minute.", file=sys.stderr, flush=True)
    with FileLock(done.with_suffix(".lock")):
        use()
        done.touch()


def _search() -> None:
    engine = Engine(SMALLEST, seed=0)
    engine.load(engine.empty())
    engine.anneal(1, 1.0, 1.0)
    engine.graft([0], engine.best())
    engine.decode(engine.best())
    lower_bound(engine, engine.best()._replace(cost=1.0), Meter(Budget(work=1e-3)))


@functools.cache
def warm_up() -> None:
    compile_once("the search", loops.load, _search)


@functools.cache
def warm_up_line_up() -> None:
    engine = Engine(SMALLEST, seed=0)
    zeros = engine.order
    compile_once("the papers' heuristics", line_up, lambda: line_up(engine.port, zeros, zeros, zeros, 0))
