"""Which problems are discrete. The test is exact: whatever it accepts, the sequences model in full."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from berthwise.solver.grid.problem import Block, Job, Kind, Option, Problem
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.features import POSITION_TERMS, REAL_PORT, RELEASE_1, Handles
from berthwise.solver.tolerances import DUST

#: The rules of cranes are here because they do not touch a job that takes none. `is_discrete` tests the rest.
HANDLES = Handles(
    "The search for discrete berths",
    (RELEASE_1 | REAL_PORT | POSITION_TERMS) - {"tugs", "buffers", "held_gangs", "repeat"},
)


class Berth(NamedTuple):
    """A single berth: its quay, and the cells that it covers."""

    quay: int
    left: float
    right: float
    name: str


#: All partners together count as one berth, at which a job takes no time.
OUTSIDE = Berth(-1, 0.0, 0.0, "")


def berth_of(option: Option) -> Berth:
    return Berth(option.quay, *option.single, option.berth or "") if option.single else OUTSIDE


def berths_of(problem: Problem) -> list[Berth]:
    """Those that some job may use, by quay and from left to right."""
    return sorted({berth_of(option) for job in problem.jobs for option in job.options})


def is_discrete(problem: Problem) -> bool:
    """Whether jobs meet only by wanting the same berth, and none gains by starting later than it can."""
    return (
        "berths" in problem.features
        and HANDLES.all_of(problem.features)
        and bool(problem.jobs)
        and not problem.links
        and all(job.options and all(map(_is_whole_berth, job.options)) for job in problem.jobs)
        and not any(map(_gains_by_waiting, problem.jobs))
        and not _berths_overlap(problem)
        and not _guests_are_limited(problem)
    )


def is_shallow(block: Block) -> bool:
    """Whether a block rules out its positions for all time."""
    return block.start <= 0 and block.end >= NEVER


def closes(block: Block, option: Option) -> bool:
    """Whether a block rules out all of an option's positions."""
    return block.first <= option.first and option.last <= block.last


def _is_whole_berth(option: Option) -> bool:
    """Whether it takes no cranes and a single berth, in which the best position does not depend on the time."""
    if option.kind == Kind.OUTSIDE:
        return True
    if option.kind != Kind.TIMED or option.single is None:
        return False
    return all(closes(block, option) or is_shallow(block) for block in option.blocks)


def _gains_by_waiting(job: Job) -> bool:
    return job.earliest < job.arrival and bool(job.time_costs.early or job.time_costs.shift_start)


def _berths_overlap(problem: Problem) -> bool:
    return any(a.quay == b.quay and b.left < a.right - DUST for a, b in pairwise(berths_of(problem)))


def _guests_are_limited(problem: Problem) -> bool:
    """Whether more jobs could go to some host than it takes."""
    guests = Counter(quay for job in problem.jobs for quay in {option.quay for option in job.options if option.guest})
    return any(count > problem.quays[quay].max_guests for quay, count in guests.items())
