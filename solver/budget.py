"""How much a solver may spend: seconds, or work, which gives the same result on every run."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """Whichever runs out first ends the solve. A unit of work is one move of the search, on each thread."""

    seconds: float = math.inf
    work: float = math.inf

    def __mul__(self, share: float) -> "Budget":
        return Budget(self.seconds * share, self.work * share) if share > 0 else Budget(0, 0)


class Stop:
    """A request to finish at once, which any thread may make."""

    def __init__(self) -> None:
        self.requested = False
        self.listeners: list[Callable[[], None]] = []
        self._lock = threading.RLock()

    def request(self) -> None:
        with self._lock:
            self.requested = True
            for listener in list(self.listeners):
                listener()


class Meter:
    """A budget that is being spent, by one thread."""

    def __init__(self, budget: Budget, stop: Stop | None = None, parent: "Meter | None" = None) -> None:
        self.budget, self.stop, self.parent = budget, stop or Stop(), parent
        self.began = time.monotonic()
        self.work = 0.0

    def spend(self, work: float) -> None:
        self.work += work
        if self.parent:
            self.parent.spend(work)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stop its clock, and those of the budgets that it is part of."""
        since = time.monotonic()
        with self.parent.paused() if self.parent else contextlib.nullcontext():
            yield
        self.began += time.monotonic() - since

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def left(self) -> Budget:
        if self.used >= 1:
            return Budget(0, 0)
        return Budget(self.budget.seconds - self.elapsed, self.budget.work - self.work)

    @property
    def used(self) -> float:
        """From 0 to 1."""
        if self.stop.requested or self.budget.seconds <= 0 or self.budget.work <= 0:
            return 1.0
        return min(1.0, max(self.elapsed / self.budget.seconds, self.work / self.budget.work))

    def part(self, share: float = 1.0, work: float = math.inf) -> "Meter":
        """A meter for a share of what is left, and at most this much work."""
        budget = self.left * share
        return Meter(Budget(budget.seconds, min(budget.work, work)), self.stop, self)
