"""Rules 3 to 6: gangs, their work, and their order on the rail.

Equal cranes with full reach are only counted. They are named where that is not exact: in periods
that maintenance may fall in, and always where cranes differ or stay with their vessel.

A job chooses its cranes in one of two ways, and never in both.

- One *mode* for the whole stay: a gang and a length of stay that are known to do the work. This is the smaller
  model, and is used where the gang's pace cannot change.
- One *gang* for each period alongside, with a constraint that their work adds up.

Where cranes are named, the job also has a *hold*: the part of the rail that it takes up. Holds are in the
same order as the jobs along the quay, so cranes do not cross.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar, LinearExpr

from berthwise.solver.cpsat.harbour import off_duty
from berthwise.solver.cpsat.variables import Expression, Gang, Hold, Mode, Placing
from berthwise.solver.grid.problem import Kind, Quay
from berthwise.solver.tolerances import WORK_TOLERANCE

#: Work is counted in these parts of a move. The rounding of a whole stay stays inside the checker's tolerance.
WORK_SCALE = 10**9
#: A job's scaled work stays below this, where a float still holds every whole number.
_MOST_SCALED_WORK = 2**52


def staff(model: CpModel, placing: Placing, named: Collection[int]) -> None:
    """Rules 3 and 5 for one job. In the `named` periods it must say which cranes it holds."""
    option = placing.option
    if option.kind == Kind.PARKED:
        model.add(placing.periods == option.shortest)
        placing.whole_stay = Hold(placing.present, placing.job.crane, placing.job.crane + 1)
    elif option.kind == Kind.TIMED:
        model.add(placing.work_periods == option.shortest)
    elif option.kind == Kind.FIXED_CRANES:
        _same_cranes(model, placing)
    elif option.kind == Kind.FIXED_SIZE and placing.quay.interchangeable and not placing.quay.outages:
        _same_size(model, placing, named)
    else:
        _gang_for_each_period(model, placing, named)


def _add_modes(model: CpModel, placing: Placing, size: int, cranes: tuple[int, ...]) -> None:
    """One mode for each length of stay that this gang may need, with the positions at which that is enough."""
    option = placing.option
    first, last = placing.reach(cranes)
    pace = option.yields[size] * placing.rate(cranes)
    by_periods = defaultdict(list)
    # Where the work is the same at every position, one of them stands for all.
    last_to_try = last if option.extra_work else first
    for x in range(first, last_to_try + 1):
        if pace:
            by_periods[max(1, math.ceil(option.need(x) / pace))].append(x)
        elif option.need(x) <= 0:
            by_periods[1].append(x)
    for periods, positions in by_periods.items():
        if periods <= len(placing.span):
            mode = Mode(model.new_bool_var(""), size, periods, cranes)
            allowed = Domain.from_values(positions) if option.extra_work else Domain(first, last)
            model.add_linear_expression_in_domain(placing.position, allowed).only_enforce_if(mode.chosen)
            placing.modes.append(mode)


def _one_mode(model: CpModel, placing: Placing) -> Expression:
    """A job that is present takes exactly one mode, which sets the length of its work. Returns the gang's size."""
    model.add_exactly_one([mode.chosen for mode in placing.modes] + [~placing.present])
    shortest = placing.least_work
    periods = shortest + sum((mode.periods - shortest) * mode.chosen for mode in placing.modes)
    placing.tick = placing.on_the_clock(model, placing.begin)
    if placing.quay.has_stops:
        model.add(placing.on_the_clock(model, placing.finish) - placing.tick == periods).only_enforce_if(
            placing.present
        )
    else:
        model.add(placing.work_periods == periods)
    return sum(mode.size * mode.chosen for mode in placing.modes)


def _busy(model: CpModel, choices: Sequence[Mode | Gang]) -> IntVar:
    """A literal for whether the chosen mode or gang has any cranes."""
    busy = model.new_bool_var("")
    model.add(busy == sum(choice.chosen for choice in choices if choice.size))
    return busy


def _free_hold(model: CpModel, placing: Placing, busy: IntVar, size: Expression) -> Hold:
    """A hold of `size` cranes, anywhere on the rail."""
    first, stop = (model.new_int_var(0, len(placing.quay.cranes), "") for _ in range(2))
    model.add(stop == first + size)
    return Hold(busy, first, stop)


def _named_hold(model: CpModel, choices: Sequence[Mode | Gang]) -> Hold:
    """The hold that runs from the first to the last crane of the chosen mode or gang."""
    named = [choice for choice in choices if choice.cranes]
    first, stop = (model.new_int_var(0, max((c.cranes[-1] + 1 for c in named), default=0), "") for _ in range(2))
    model.add(first == sum(choice.cranes[0] * choice.chosen for choice in named))
    model.add(stop == sum((choice.cranes[-1] + 1) * choice.chosen for choice in named))
    return Hold(_busy(model, named), first, stop)


def _sizes(placing: Placing) -> range:
    return range(placing.option.min_size, placing.option.max_size + 1)


def _same_size(model: CpModel, placing: Placing, named: Collection[int]) -> None:
    """A fixed number of interchangeable cranes. Which ones they are may change from period to period."""
    for size in _sizes(placing):
        _add_modes(model, placing, size, ())
    size_now = _one_mode(model, placing)
    idle = [mode.chosen for mode in placing.modes if not mode.size]
    for t in placing.span:
        if t not in named or placing.quay.stopped(t):
            continue
        alongside = placing.alongside(model)[t]
        if idle:
            busy = model.new_bool_var("")
            model.add_bool_or([busy, ~alongside, *idle])
        else:
            busy = alongside
        placing.holds[t] = _free_hold(model, placing, busy, size_now)


def _same_cranes(model: CpModel, placing: Placing) -> None:
    """One gang of the very same cranes for the whole stay."""
    quay = placing.quay
    if quay.interchangeable and not quay.outages and not placing.option.covers:
        for size in _sizes(placing):
            _add_modes(model, placing, size, ())
        busy = _busy(model, placing.modes)
        size_now = _one_mode(model, placing)
        placing.whole_stay = _free_hold(model, placing, busy, size_now)
        return
    rails = {t: quay.working(t) for t in placing.span}
    gangs = {
        gang
        for rail in set(map(tuple, rails.values()))
        for size in _sizes(placing)
        for gang in placing.neighbours(list(rail), size)
    }
    for cranes in sorted(gangs):
        _add_modes(model, placing, len(cranes), cranes)
    _one_mode(model, placing)
    if quay.outages:
        _start_clear_of_outages(model, placing, rails)
    placing.whole_stay = _named_hold(model, placing.modes)


def _start_clear_of_outages(model: CpModel, placing: Placing, rails: dict[int, list[int]]) -> None:
    """A mode's cranes must work, and be neighbours, throughout. `rails` has the working cranes of each period."""
    for mode in placing.modes:
        between = range(mode.cranes[0], mode.cranes[-1] + 1) if mode.cranes else range(0)
        intact = {t for t, rail in rails.items() if tuple(k for k in rail if k in between) == mode.cranes}
        running = [t for t in rails if not placing.quay.stopped(t)]
        works = ((t, running[bisect_left(running, t) :][: mode.periods]) for t in rails)
        begins = [t for t, own in works if len(own) == mode.periods and intact.issuperset(own)]
        model.add_linear_expression_in_domain(placing.begin, Domain.from_values(begins)).only_enforce_if(mode.chosen)


def _gang_for_each_period(model: CpModel, placing: Placing, named: Collection[int]) -> None:
    """The general form, which fits every gang rule but FIXED_CRANES."""
    quay = placing.quay
    option = placing.option
    for t, alongside in placing.alongside(model).items():
        if quay.stopped(t):
            continue
        working = quay.working(t)
        spelled_out = not quay.interchangeable or (t in named and len(working) < len(quay.cranes))
        gangs: list[Gang] = []
        for size in _sizes(placing):
            if spelled_out and size:
                gangs += [Gang(model.new_bool_var(""), size, cranes) for cranes in placing.neighbours(working, size)]
            else:
                gangs.append(Gang(model.new_bool_var(""), size, ()))
        placing.gangs[t] = gangs
        model.add_exactly_one([gang.chosen for gang in gangs] + [~alongside])
        if option.covers:
            for gang in gangs:
                model.add_linear_constraint(placing.position, *placing.reach(gang.cranes)).only_enforce_if(gang.chosen)
        if spelled_out:
            placing.holds[t] = _named_hold(model, gangs)
        elif t in named:
            size_now = sum(gang.size * gang.chosen for gang in gangs)
            placing.holds[t] = _free_hold(model, placing, _busy(model, gangs), size_now)
    every_gang = [gang for gangs in placing.gangs.values() for gang in gangs]
    if option.kind == Kind.FIXED_SIZE:
        placing.size_is = size_is = {size: model.new_bool_var("") for size in _sizes(placing)}
        model.add_exactly_one([*size_is.values(), ~placing.present])
        for gang in every_gang:
            model.add_implication(gang.chosen, size_is[gang.size])
    _work_is_done(model, placing, every_gang)


def _work_is_done(model: CpModel, placing: Placing, gangs: Sequence[Gang]) -> None:
    """Rule 5 in whole numbers: the chosen gangs do the work that the chosen position needs."""
    option = placing.option
    first, last, _, _ = placing.window
    most_needed = max(option.need(first), option.need(last), 0)
    scale = min(WORK_SCALE, _MOST_SCALED_WORK // math.ceil(1 + most_needed))
    # No gang counts for more than the whole job, which keeps the sum far from overflow.
    most = most_needed + WORK_TOLERANCE
    paces = [round(scale * min(most, option.yields[gang.size] * placing.rate(gang.cranes))) for gang in gangs]
    unit = math.gcd(*paces) or 1
    done = LinearExpr.weighted_sum([gang.chosen for gang in gangs], [pace // unit for pace in paces])
    # Halfway between what the search asks and what the checker accepts, so rounding can offend neither.
    needs = [math.ceil(scale * (option.need(x) - WORK_TOLERANCE / 2) / unit) for x in range(first, last + 1)]
    model.add(done >= min(needs) * placing.present)
    if option.extra_work:
        need = model.new_int_var_from_domain(Domain.from_values(needs), "")
        model.add_element(placing.position - first, needs, need)
        model.add(done >= need).only_enforce_if(placing.present)


def no_more_cranes_than_there_are(model: CpModel, quay: Quay, placings: Sequence[Placing], held_gangs: bool) -> None:
    """Rules 4 and 12 by counting: all of them where cranes are only counted, and a help to the solver elsewhere.

    Times are on the working clock. Where that stops, maintenance and buffers are left out of the count.
    """
    if not quay.cranes:
        return
    span = range(min(p.span.start for p in placings), max(p.last_until for p in placings))
    periods = [t for t in span if not quay.stopped(t)]
    working = _Demand([], [], defaultdict(list))
    for placing in placings:
        for mode in placing.modes:
            working.intervals.append(
                model.new_optional_fixed_size_interval_var(placing.tick, mode.periods, mode.chosen, "")
            )
            working.sizes.append(mode.size)
        for t, gangs in placing.gangs.items():
            working.by_period[t] += [gang.size * gang.chosen for gang in gangs]
    taken = _Demand(list(working.intervals), list(working.sizes), defaultdict(list))
    taken.by_period.update((t, list(own)) for t, own in working.by_period.items())
    for placing in () if quay.has_stops else placings:
        _set_aside(model, placing, taken, held_gangs)
    first = int(quay.clock(span.start + 1)[-1])
    if quay.shifts:
        _at_most(model, quay, working, first, {t: len(quay.cranes) - quay.shifts.at(t) for t in periods})
    if quay.outages or not quay.shifts or len(taken.intervals) > len(working.intervals):
        broken = {t: len(quay.cranes) - len(quay.working(t)) if quay.outages else 0 for t in periods}
        _at_most(model, quay, taken, first, broken)


class _Demand(NamedTuple):
    """What takes cranes: intervals, each with its size, and gangs by period."""

    intervals: list[IntervalVar]
    sizes: list[Expression]
    by_period: dict[int, list[Expression]]


def _set_aside(model: CpModel, placing: Placing, taken: _Demand, held_gangs: bool) -> None:
    """Add the cranes that a job takes without working them: its maintenance, or the gang that its buffer holds."""
    quay = placing.quay
    if placing.option.kind == Kind.PARKED and not quay.outages:
        periods = placing.option.shortest
        taken.intervals.append(model.new_optional_fixed_size_interval_var(placing.start, periods, placing.present, ""))
        taken.sizes.append(1)
    elif placing.option.kind == Kind.PARKED and held_gangs:
        for t, parked in placing.alongside(model).items():
            taken.by_period[t].append(parked * (placing.job.crane in quay.working(t)))
    if held_gangs and placing.option.most_buffer and placing.finish is placing.end:
        buffer = placing.hold - placing.option.hold
        until = model.new_int_var(0, placing.last_until, "")
        taken.intervals.append(model.new_optional_interval_var(placing.end, buffer, until, placing.present, ""))
        taken.sizes.append(_last_size(model, placing))


def _at_most(model: CpModel, quay: Quay, demand: _Demand, first: int, missing: dict[int, int]) -> None:
    """The demand fits in the cranes that are not `missing` in each period. `first` is the tick of the first period."""
    count = len(quay.cranes)
    intervals, sizes = list(demand.intervals), list(demand.sizes)
    for tick, (t, absent) in enumerate(missing.items(), first):
        if own := demand.by_period.get(t):
            model.add(sum(own) + absent <= count)
            # Modes are intervals of a cumulative constraint. If there are any, each period's gangs join it.
            if demand.intervals:
                sizes.append(used := model.new_int_var(0, count, ""))
                model.add(used == sum(own))
                intervals.append(model.new_fixed_size_interval_var(tick, 1, ""))
    if demand.intervals:
        gaps, lacking = off_duty(model, first, list(missing.values()))
        model.add_cumulative([*intervals, *gaps], [*sizes, *lacking], count)


def _last_size(model: CpModel, placing: Placing) -> IntVar:
    """At least the size of the gang in the job's last period."""
    size = model.new_int_var(0, placing.option.max_size, "")
    model.add(size >= sum(mode.size * mode.chosen for mode in placing.modes))
    for t in placing.gangs:
        alongside = placing.alongside(model)
        leaves = [~alongside[t + 1]] if t + 1 in alongside else []
        model.add(size >= placing.size(model, t)).only_enforce_if(leaves)
    return size


def cranes_do_not_cross(model: CpModel, a: Placing, b: Placing, a_is_left: IntVar) -> None:
    """Rule 4 for two jobs, where `a_is_left` says that a lies wholly to the left of b."""
    parked_in_stops = a.quay.has_stops and a.job.is_call != b.job.is_call
    if a.whole_stay and b.whole_stay and not parked_in_stops:
        apart = [model.new_bool_var(""), model.new_bool_var("")]
        model.add(a.finish <= b.begin).only_enforce_if(apart[0])
        model.add(b.finish <= a.begin).only_enforce_if(apart[1])
        together = [a_is_left, a.whole_stay.busy, b.whole_stay.busy, ~apart[0], ~apart[1]]
        model.add(a.whole_stay.stop <= b.whole_stay.first).only_enforce_if(together)
        return
    for t in range(max(a.span.start, b.span.start), min(a.span.stop, b.span.stop)):
        left = a.whole_stay or a.holds.get(t)
        right = b.whole_stay or b.holds.get(t)
        if left and right and not a.quay.stopped(t):
            there = [placing.alongside(model)[t] for placing in (a, b) if placing.whole_stay]
            model.add(left.stop <= right.first).only_enforce_if([a_is_left, left.busy, right.busy, *there])
