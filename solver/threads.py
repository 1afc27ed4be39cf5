"""Run solvers off the main thread, in a way that Ctrl-C can end politely.

Python raises KeyboardInterrupt on the main thread only, and only between two of its own steps. A solver that ran there
would either lose its plan to the exception, or hold it off until CP-SAT returns.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from berthwise.solver.budget import Stop

T = TypeVar("T")

THREADS = 2
#: Seconds between two ticks.
TICK = 0.1


def in_parallel(jobs: Sequence[Callable[[], T]], stop: Stop, tick: Callable[[], None] = lambda: None) -> list[T]:
    """The results of some functions. Ctrl-C asks them to finish with what they have. `tick` is called meanwhile."""
    futures: list[Future[T]] = []
    with ThreadPoolExecutor(THREADS) as pool:
        while True:
            try:
                while len(futures) < len(jobs):
                    futures.append(pool.submit(jobs[len(futures)]))
                while wait(futures, timeout=TICK).not_done:
                    tick()
                    if stop.requested:
                        stop.request()  # again, for a solver that was only just starting
                break
            except KeyboardInterrupt:
                stop.request()
            except BaseException:
                stop.request()
                raise
    return [future.result() for future in futures]


def interruptible(job: Callable[[Callable[[str], None]], T], stop: Stop, progress: Callable[[str], None]) -> T:
    """The result of one job, which is handed a way to report. Its reports reach `progress` on the calling thread."""
    reports: list[str] = []

    def pass_on() -> None:
        while reports:
            progress(reports.pop(0))

    (result,) = in_parallel([lambda: job(reports.append)], stop, pass_on)
    pass_on()
    return result
