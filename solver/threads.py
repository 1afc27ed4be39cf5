"""Run solvers side by side, in a way that Ctrl-C can end politely."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from berthwise.solver.budget import Stop

T = TypeVar("T")

THREADS = 2


def in_parallel(jobs: Sequence[Callable[[], T]], stop: Stop, tick: Callable[[], None] = lambda: None) -> list[T]:
    """Ctrl-C asks the jobs to finish with what they have. `tick` is called ten times a second meanwhile."""
    with ThreadPoolExecutor(THREADS) as pool:
        futures = [pool.submit(job) for job in jobs]
        while not all(future.done() for future in futures):
            try:
                if wait(futures, timeout=0.1).not_done:
                    tick()
            except KeyboardInterrupt:
                stop.request()
            if stop.requested:
                stop.request()  # again, for a solver that was only just starting
        return [future.result() for future in futures]
