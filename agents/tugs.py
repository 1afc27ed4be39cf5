"""How manoeuvres take tugs, as the harbour and the terminals both count it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from berthwise.protocol.messages import Manoeuvre, TugsLeft
from berthwise.solver.model.harbour import Tugs, TugShift
from berthwise.solver.tolerances import SLACK


def periods(move: Manoeuvre, hours: float, step: float) -> range:
    """Those in which a manoeuvre of so many hours has its tugs."""
    return range(math.floor(move.time / step + SLACK), math.ceil((move.time + hours) / step - SLACK))


def not_over(moves: Iterable[Manoeuvre], hours: float, now: float) -> tuple[Manoeuvre, ...]:
    """The manoeuvres that are under way or still to come."""
    return tuple(move for move in moves if move.time + hours > now + SLACK)


def taken(moves: Iterable[Manoeuvre], hours: float, step: float) -> Counter[int]:
    """The most tugs that one terminal's manoeuvres take at once, in each period."""
    at_work = defaultdict(list)
    for move in moves:
        for period in periods(move, hours, step):
            at_work[period].append(move)
    most: Counter[int] = Counter()
    for period, own in at_work.items():
        # Off the grid, two manoeuvres can share a period and still follow one another.
        for time in {max(period * step, move.time) for move in own}:
            busy = sum(move.tugs for move in own if move.time - SLACK <= time < move.time + hours - SLACK)
            most[period] = max(most[period], busy)
    return most


def as_tugs(left: TugsLeft) -> Tugs:
    """What is left for a terminal, as the pool of its own case."""
    shifts = tuple(TugShift.model_construct(**vars(duty)) for duty in left.shifts if duty.start < duty.end)
    return Tugs.model_construct(count=left.count, hours=left.hours, shifts=shifts)
