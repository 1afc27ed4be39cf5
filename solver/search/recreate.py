"""The second half of a move: put the lifted jobs back, in a random order and each to a random taste."""

from berthwise.solver.compiled.jit import kernel, spliced
from berthwise.solver.search.insert import insert, no_bias
from berthwise.solver.search.rng import between, chance, uniform
from berthwise.solver.search.ruin import take_least
from berthwise.solver.search.state import lift, skip
from berthwise.solver.search.tables import ANY, BEFORE, LIFTED, NOW, PENDING, TOUCHED, VARIABLE, Tables

_FIRST = 1e9
#: The share of its cost above its least that a lifted job is expected to have again.
STICKINESS = 0.3
#: By how many units a move may overshoot while its guessed job has not yet closed up.
GUESS_SLACK = 3.5


@kernel
def _random_bias(tables: Tables, j: int) -> None:
    bias, unit, job = no_bias(tables), tables.tally[0].unit, tables.jobs[j]
    bias.noise = unit * (1.0 if chance(tables, 0.25) else 1e-6)
    if job.options == job.stop_option:
        return
    option = tables.options[job.options]
    if chance(tables, 0.06):
        bias.cap = between(tables, max(1, option.min_size), option.max_size)
    if option.kind == VARIABLE:
        bias.extra = 1 if chance(tables, 0.03) else 0
        bias.level = 1.0 if chance(tables, 0.7) else 0.0
        bias.lean = (uniform(tables) - 0.5) * 0.1
        bias.crowd = uniform(tables) * 0.06
    else:
        bias.lean = uniform(tables) - 0.5
        bias.crane_price = unit * (uniform(tables) * 0.8 if chance(tables, 0.4) else 1e-5)


@kernel
def _queue(tables: Tables) -> tuple[int, float]:
    """List the lifted jobs with their sort keys. Returns their number, and what to set aside for their costs."""
    order, reserved = between(tables, 0, 3) if chance(tables, 0.75) else -1, 0.0
    count, disorder = 0, uniform(tables) * 5
    for k in range(tables.tally[0].touched):
        j = tables.lists[TOUCHED, k]
        if tables.stays[NOW, j].option != LIFTED:
            continue
        job, mark, before, key = tables.jobs[j], tables.marks[j], tables.stays[BEFORE, j], uniform(tables)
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
        tables.lists[PENDING, count], tables.keys[count] = j, key
        count += 1
        # A job that was dear is likely to be dear again. Counting on that ends hopeless moves early.
        mark.reserved = min(job.least, job.skip)
        if before.option >= 0 and k and not tables.options[before.option].guest:
            mark.reserved += (before.cost - mark.reserved) * STICKINESS
        reserved += mark.reserved
    return count, reserved


@spliced
def recreate(tables: Tables, ceiling: float, guessed: int) -> bool:
    """True if the plan is whole again for less than `ceiling`. Gives up as soon as it cannot be.

    The job `guessed` (or ANY) is inserted again at the end, to close up with those that settled around it.
    """
    tally = tables.tally[0]
    left, reserved = _queue(tables)
    while left or guessed != ANY:
        if left:
            j = take_least(tables, PENDING, left)
            reserved -= tables.marks[j].reserved
            left -= 1
        else:
            j, guessed = guessed, ANY
            lift(tables, j)
        job, mark, bias = tables.jobs[j], tables.marks[j], tables.bias[0]
        room = ceiling - tally.cost - reserved + (tally.unit * GUESS_SLACK if guessed != ANY else 0.0)
        _random_bias(tables, j)
        if mark.option != ANY:
            bias.option, bias.position, bias.start, mark.option = (mark.option, mark.position, mark.start, ANY)
        elif left == 0 and guessed == ANY:
            bias.cap, bias.extra, bias.noise, bias.crane_price = (1000, 0, tally.unit * 1e-6, tally.unit * 1e-5)
        if not insert(tables, j, min(room, job.skip)):
            if job.skip >= room:
                return False
            skip(tables, j)
    return tally.cost < ceiling
