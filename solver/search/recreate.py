"""The second half of a move: put the lifted jobs back, in a random order and each to a random taste."""

from berthwise.solver.search.dice import between, chance, uniform
from berthwise.solver.search.insert import insert, plain_taste
from berthwise.solver.search.jit import kernel, spliced
from berthwise.solver.search.ruin import take_least
from berthwise.solver.search.state import lift, skip
from berthwise.solver.search.tables import ANY, BEFORE, LIFTED, NOW, PENDING, TOUCHED, VARIABLE, Port

_FIRST = 1e9
#: The share of its cost above its least that a lifted job is expected to have again.
STICKINESS = 0.3
#: By how many units a move may overshoot while its guessed job has not yet closed up.
GUESS_SLACK = 3.5


@kernel
def _random_taste(port: Port, j: int) -> None:
    taste, unit, job = plain_taste(port), port.tally[0].unit, port.jobs[j]
    taste.noise = unit * (1.0 if chance(port, 0.25) else 1e-6)
    if job.options == job.stop_option:
        return
    option = port.options[job.options]
    if chance(port, 0.06):
        taste.cap = between(port, max(1, option.min_size), option.max_size)
    if option.kind == VARIABLE:
        taste.extra = 1 if chance(port, 0.03) else 0
        taste.level = 1.0 if chance(port, 0.7) else 0.0
        taste.lean = (uniform(port) - 0.5) * 0.1
        taste.crowd = uniform(port) * 0.06
    else:
        taste.lean = uniform(port) - 0.5
        taste.crane_price = unit * (uniform(port) * 0.8 if chance(port, 0.4) else 1e-5)


@kernel
def _queue(port: Port) -> tuple[int, float]:
    """List the lifted jobs with their sort keys. Returns their number, and what to set aside for their costs."""
    order, reserved = between(port, 0, 3) if chance(port, 0.75) else -1, 0.0
    count, disorder = 0, uniform(port) * 5
    for k in range(port.tally[0].touched):
        j = port.lists[TOUCHED, k]
        if port.stays[NOW, j].option != LIFTED:
            continue
        job, mark, before, key = port.jobs[j], port.marks[j], port.stays[BEFORE, j], uniform(port)
        if mark.option != ANY:
            key = k - 2 * _FIRST
        elif job.earliest == job.last_start:
            key -= _FIRST
        elif order == 0 or (order >= 2 and (before.option < 0 or before.end == 0)):
            key = job.earliest + key * job.room * 0.5
        elif order == 1:
            key = -job.length * (1 + key)
        elif order >= 2:
            key = before.start + (key - 0.5) * (before.end - before.start) * disorder
        port.lists[PENDING, count], port.keys[count] = j, key
        count += 1
        # A job that was dear is likely to be dear again. Counting on that ends hopeless moves early.
        mark.reserved = min(job.least, job.skip)
        if before.option >= 0 and k and not port.options[before.option].guest:
            mark.reserved += (before.cost - mark.reserved) * STICKINESS
        reserved += mark.reserved
    return count, reserved


@spliced
def recreate(port: Port, ceiling: float, guessed: int) -> bool:
    """True if the plan is whole again for less than `ceiling`. Gives up as soon as it cannot be.

    The job `guessed` (or ANY) is inserted again at the end, to close up with those that settled around it.
    """
    tally = port.tally[0]
    left, reserved = _queue(port)
    while left or guessed != ANY:
        if left:
            j = take_least(port, PENDING, left)
            reserved -= port.marks[j].reserved
            left -= 1
        else:
            j, guessed = guessed, ANY
            lift(port, j)
        job, mark, taste = port.jobs[j], port.marks[j], port.taste[0]
        room = ceiling - tally.cost - reserved + (tally.unit * GUESS_SLACK if guessed != ANY else 0.0)
        _random_taste(port, j)
        if mark.option != ANY:
            taste.option, taste.position, taste.start, mark.option = (mark.option, mark.position, mark.start, ANY)
        elif left == 0 and guessed == ANY:
            taste.cap, taste.extra, taste.noise, taste.crane_price = (1000, 0, tally.unit * 1e-6, tally.unit * 1e-5)
        if not insert(port, j, min(room, job.skip)):
            if job.skip >= room:
                return False
            skip(port, j)
    return tally.cost < ceiling
