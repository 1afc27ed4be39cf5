"""The second half of a move: put the lifted jobs back, in a random order and each with a random bias."""

from berthwise.solver.compiled.jit import kernel, spliced
from berthwise.solver.search.insert import NO_CAP, insert, no_bias
from berthwise.solver.search.rng import between, chance, uniform
from berthwise.solver.search.ruin import take_least
from berthwise.solver.search.state import lift, skip
from berthwise.solver.search.tables import ANY, BEFORE, LIFTED, NOW, PENDING, TOUCHED, VARIABLE, Tables

#: Taken off a sort key to put a job ahead of all others.
_FIRST = 1e9
#: The share of its cost above its least that a lifted job is expected to have again.
STICKINESS = 0.3
#: By how many units a move may overshoot while its guessed job has not yet closed up.
GUESS_SLACK = 3.5

#: Orders in which lifted jobs go back: at random, by earliest start, longest first, or by the start that they had.
_AT_RANDOM, _BY_EARLIEST, _BY_LENGTH, _BY_OLD_START = range(-1, 3)
#: The chance of an order that is not at random. Draws from _BY_OLD_START to _LAST_DRAW all mean that order.
_SORTED_CHANCE = 0.75
_LAST_DRAW = 3
#: The blur on an earliest start, in longest stays, and the widest blur on an old start, in lengths of that stay.
_EARLIEST_BLUR = 0.5
_MOST_DISORDER = 5

#: The chances that a bias has a unit of noise, a cap on the gang, a longer stay, level gangs, and a price on cranes.
_NOISE_CHANCE = 0.25
_CAP_CHANCE = 0.06
_EXTRA_CHANCE = 0.03
_LEVEL_CHANCE = 0.7
_PRICE_CHANCE = 0.4
#: The widths of the ranges from which `lean`, `crowd` and `crane_price` (in units) are drawn.
_LEAN_RANGE = 0.1
_CROWD_RANGE = 0.06
_PRICE_RANGE = 0.8
#: Noise and a price on cranes, in units, so small that they only break ties.
_TIE_NOISE = 1e-6
_TIE_PRICE = 1e-5


@kernel
def _random_bias(tables: Tables, j: int) -> None:
    """Draw the bias for inserting job j. Mostly it is close to greedy."""
    bias = no_bias(tables)
    unit = tables.tally[0].unit
    job = tables.jobs[j]
    bias.noise = unit * (1.0 if chance(tables, _NOISE_CHANCE) else _TIE_NOISE)
    if job.options == job.stop_option:
        return
    option = tables.options[job.options]
    if chance(tables, _CAP_CHANCE):
        bias.cap = between(tables, max(1, option.min_size), option.max_size)
    if option.kind == VARIABLE:
        bias.extra = 1 if chance(tables, _EXTRA_CHANCE) else 0
        bias.level = 1.0 if chance(tables, _LEVEL_CHANCE) else 0.0
        bias.lean = (uniform(tables) - 0.5) * _LEAN_RANGE
        bias.crowd = uniform(tables) * _CROWD_RANGE
    else:
        bias.lean = uniform(tables) - 0.5
        bias.crane_price = unit * (uniform(tables) * _PRICE_RANGE if chance(tables, _PRICE_CHANCE) else _TIE_PRICE)


@kernel
def _queue(tables: Tables) -> tuple[int, float]:
    """List the lifted jobs with their sort keys. Returns their number, and what to set aside for their costs."""
    order = between(tables, _BY_EARLIEST, _LAST_DRAW) if chance(tables, _SORTED_CHANCE) else _AT_RANDOM
    reserved = 0.0
    count = 0
    disorder = uniform(tables) * _MOST_DISORDER
    for k in range(tables.tally[0].touched):
        j = tables.lists[TOUCHED, k]
        if tables.stays[NOW, j].option != LIFTED:
            continue
        job = tables.jobs[j]
        mark = tables.marks[j]
        before = tables.stays[BEFORE, j]
        key = uniform(tables)
        if mark.option != ANY:
            # Jobs that the move sends somewhere go first of all, in the order in which they were lifted.
            key = k - 2 * _FIRST
        elif job.earliest == job.last_start:
            key -= _FIRST
        elif order == _BY_EARLIEST or (order >= _BY_OLD_START and (before.option < 0 or before.end == 0)):
            key = job.earliest + key * job.room * _EARLIEST_BLUR
        elif order == _BY_LENGTH:
            key = -job.length * (1 + key)
        elif order >= _BY_OLD_START:
            key = before.start + (key - 0.5) * (before.end - before.start) * disorder
        tables.lists[PENDING, count] = j
        tables.keys[count] = key
        count += 1
        # A job that was dear is likely to be dear again. Counting on that ends hopeless moves early.
        mark.reserved = min(job.least, job.skip)
        if before.option >= 0 and k and not tables.options[before.option].guest:
            mark.reserved += (before.cost - mark.reserved) * STICKINESS
        reserved += mark.reserved
    return count, reserved


@spliced
def recreate(tables: Tables, ceiling: float, guessed: int) -> bool:
    """Put the lifted jobs back. True if the plan is whole again for less than `ceiling`.

    It gives up as soon as that looks out of reach. The job `guessed`, unless it is ANY, is inserted again at the end,
    to close up with those that settled around it.
    """
    tally = tables.tally[0]
    left, reserved = _queue(tables)
    while left or guessed != ANY:
        if left:
            j = take_least(tables, PENDING, left)
            reserved -= tables.marks[j].reserved
            left -= 1
        else:
            j = guessed
            guessed = ANY
            lift(tables, j)
        job = tables.jobs[j]
        mark = tables.marks[j]
        bias = tables.bias[0]
        room = ceiling - tally.cost - reserved + (tally.unit * GUESS_SLACK if guessed != ANY else 0.0)
        _random_bias(tables, j)
        if mark.option != ANY:
            bias.option = mark.option
            bias.position = mark.position
            bias.start = mark.start
            mark.option = ANY
        elif left == 0 and guessed == ANY:
            # The last job need leave no room for others.
            bias.cap = NO_CAP
            bias.extra = 0
            bias.noise = tally.unit * _TIE_NOISE
            bias.crane_price = tally.unit * _TIE_PRICE
        if not insert(tables, j, min(room, job.skip)):
            if job.skip >= room:
                return False
            skip(tables, j)
    return tally.cost < ceiling
