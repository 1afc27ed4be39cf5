"""Compile the kernels once, in one process at a time, before any clock starts."""

import functools
import sys
from pathlib import Path

from filelock import FileLock

from berthwise.solver.budget import Budget, Meter
from berthwise.solver.lagrange import lower_bound
from berthwise.solver.plan import Plan
from berthwise.solver.problem import Job, Kind, Option, Problem, Quay
from berthwise.solver.search import loops
from berthwise.solver.search.engine import Engine
from berthwise.solver.search.jit import CACHE


@functools.cache
def warm_up() -> None:
    option = Option(0, Kind.VARIABLE, min_size=1, max_size=1, yields=(0.0, 1.0), work=1.0, shortest=1, longest=1)
    quay, job = Quay("T", 0, ("Q",), (1.0,)), Job("V", 1, 0, 9, 9, (option,))
    engine = Engine(Problem(1, 1, (quay,), (job,), (), Plan(berthings=()), 0.0), seed=0)
    done = Path(loops.load.stats.cache_path) / "compiled"  # type: ignore[attr-defined]
    if done.exists():
        _call_every_kernel(engine)
        return
    print("Compiling the search. This happens once, and takes about half a minute.", file=sys.stderr, flush=True)
    with FileLock(CACHE / "lock"):
        _call_every_kernel(engine)
        done.touch()


def _call_every_kernel(engine: Engine) -> None:
    engine.load(engine.empty())
    engine.anneal(1, 1.0, 1.0)
    engine.graft([0], engine.best())
    engine.decode(engine.best())
    lower_bound(engine, engine.best(), Meter(Budget(work=1)))
