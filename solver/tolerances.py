"""Every tolerance, with its reason. Times, lengths and money are floats, so nothing is compared exactly."""

import math
from collections.abc import Iterable

#: Two hours, metres, moves or costs this close are the same to the checker. Users' files hold rounded numbers.
SLACK = 1e-6
#: The error of a few operations on floats. Without it, 0.3 / 0.1 would round down to 2 periods.
DUST = 1e-9
#: The error of a long sum, or of one taken in another order.
SUM_DUST = 1e-7
#: Work that a solver may leave undone: half the checker's slack, so that sums taken in another order pass too.
WORK_TOLERANCE = SLACK / 2
#: The same for one bay. It is smaller, as the logbook allows only WORK_TOLERANCE.
BAY_WORK_TOLERANCE = 2e-7
#: Metres by which a crane's path may be off. Paths are rounded to six decimals at each of many steps.
PATH_SLACK = 1e-4
#: Metres within which a crane has gone where it was told: above the rounding of a path, and below PATH_SLACK.
STEP_SLACK = 1e-5
#: A cost must be lower by this much to count as better. It is above SLACK, so that `reached` agrees.
IMPROVEMENT = 3e-6
#: Added to a known cost that serves as a ceiling, so that the plan which has it is not cut off.
HEADROOM = 1e-3
#: A bound that is above a valid plan's cost by this share is a bug, not rounding.
BOUND_ERROR = 1e-5


def reached(cost: float, bound: float) -> bool:
    """Whether a cost is as low as a bound."""
    return cost <= bound + SLACK + DUST * abs(bound)


def total(amounts: Iterable[float]) -> float:
    """A sum without the dust of binary fractions."""
    return round(math.fsum(amounts), 9) + 0.0
