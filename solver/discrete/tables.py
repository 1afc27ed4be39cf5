"""A discrete problem as arrays, which no kernel changes.

- A *choice* is one job at one berth.
- A *calendar* gives, for each period, the first period from then on in which something holds: a gate is open, or a
  berth is closed. It gives the horizon if there is none.
- A stay that breaks its job's limits *overruns*. The search allows that, at a penalty above the cost of any valid plan.
"""

import math
from collections.abc import Hashable
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from berthwise.solver.discrete.berths import berth_of, berths_of, closes, is_shallow
from berthwise.solver.grid.problem import Job, Kind, Option, Problem
from berthwise.solver.grid.profiles import Profile
from berthwise.solver.grid.time_costs import NEVER, TimeCosts, time_cost

Array = NDArray[Any]

#: As a choice's `option`: the job cannot use the berth.
FORBIDDEN = -1
#: The calendars of what always holds, and of what never does.
ALWAYS = 0
AT_NO_TIME = 1


class Choice(NamedTuple):
    """A row of `Tables.choices`."""

    fixed: float = 0.0
    slope: float = 0.0
    option: int = FORBIDDEN  # its place among the job's options
    position: int = 0
    periods: int = 0
    hold: int = 0
    earliest: int = 0
    last_start: int = NEVER
    last_end: int = NEVER
    may_enter: int = ALWAYS  # four calendars
    may_leave: int = ALWAYS
    closed: int = AT_NO_TIME
    reopened: int = ALWAYS
    #: If so, it needs no calendar and costs `fixed` + `slope` x start. If not, it costs `fixed` and its time costs.
    plain: bool = True


_FORMATS = {float: np.float64, int: np.int32, bool: np.bool_}
CHOICE = np.dtype([(name, _FORMATS[kind]) for name, kind in Choice.__annotations__.items()], align=True)
TIME_COSTS = np.dtype([(name, np.float64) for name in TimeCosts._fields])


class Tables(NamedTuple):
    choices: Array  # by berth and job
    time_costs: Array  # by job
    usable: Array  # for each job its berths, and how many they are
    usable_count: Array
    calendars: Array
    horizon: int  # every stay of some cheapest plan ends before it
    penalty: float  # for each period of overrun
    unit: float  # what it typically costs to wait for one other job


def build(problem: Problem) -> Tables | None:
    """The tables of a discrete problem. None if some job fits no berth even in an empty port."""
    jobs = problem.jobs
    horizon = 1 + min(problem.horizon(range(len(jobs))), max(job.last_end for job in jobs))
    calendars = _Calendars(horizon)
    berths = {berth: b for b, berth in enumerate(berths_of(problem))}
    rows = [[Choice()] * len(jobs) for _ in berths]
    for j, job in enumerate(jobs):
        for index, option in enumerate(job.options):
            row = rows[berths[berth_of(option)]]
            choice = _choice(job, index, calendars)
            # Partners share a berth, and the cheapest counts.
            if choice and (row[j].option == FORBIDDEN or choice.fixed < row[j].fixed):
                row[j] = choice
    choices = np.array(rows, CHOICE)
    forbidden = choices["option"].T == FORBIDDEN
    if forbidden.all(axis=1).any():
        return None
    return Tables(
        choices,
        np.array([job.time_costs for job in jobs], TIME_COSTS),
        np.ascontiguousarray(np.argsort(forbidden, axis=1, kind="stable"), np.int64),
        np.count_nonzero(~forbidden, axis=1).astype(np.int64),
        np.array(calendars.rows, np.int32),
        horizon,
        _penalty(problem, choices, horizon),
        _unit(problem, choices),
    )


def held_back(tables: Tables, starts: Array) -> Tables:
    """A copy in which no job starts more than a typical stay before these times, as far as its limits allow."""
    choices = tables.choices.copy()
    wanted = np.minimum(starts - _typical_stay(choices), choices["last_start"])
    choices["earliest"] = np.maximum(choices["earliest"], wanted)
    return tables._replace(choices=choices)


class _Calendars:
    """Makes each calendar once, and gives its row."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.rows = [np.arange(horizon + 1), np.full(horizon + 1, horizon)]
        self._known: dict[Hashable, int] = {}

    def _add(self, holds: NDArray[np.bool_]) -> int:
        periods = np.where(np.append(holds, True), self.rows[ALWAYS], self.horizon)
        self.rows.append(np.minimum.accumulate(periods[::-1])[::-1])
        return len(self.rows) - 1

    def of_gate(self, gate: Profile | None) -> int:
        if gate is None:
            return ALWAYS
        if id(gate) not in self._known:
            self._known[id(gate)] = self._add(gate.values(self.horizon) > 0)
        return self._known[id(gate)]

    def of_closures(self, closures: tuple[tuple[int, int], ...]) -> tuple[int, int]:
        """When the berth is closed, and when it is not."""
        if not closures:
            return AT_NO_TIME, ALWAYS
        if closures not in self._known:
            closed = np.zeros(self.horizon, bool)
            for start, end in closures:
                closed[max(0, start) : end] = True
            self._known[closures] = self._add(closed)
            self._add(~closed)
        return self._known[closures], self._known[closures] + 1


def _choice(job: Job, index: int, calendars: _Calendars) -> Choice | None:
    """One of a job's options. None if it has no position or no time."""
    option = job.options[index]
    if option.kind == Kind.OUTSIDE:
        return Choice(option.fixed, option=index)
    position = _cheapest_position(option)
    earliest, last_end, closures = _window(job, option, calendars.horizon)
    last_start = min(job.last_start, last_end - option.shortest)
    if position is None or earliest > last_start:
        return None
    fixed = option.fixed + option.position_cost(position)
    costs = job.time_costs
    plain = not (closures or option.gate_in or option.gate_out) and _is_linear(costs, earliest)
    slope = costs.turnaround + costs.waiting
    if plain:
        fixed += time_cost(costs, earliest, earliest + option.shortest) - slope * earliest
    return Choice(
        fixed,
        slope,
        index,
        position,
        option.shortest,
        option.hold,
        earliest,
        last_start,
        last_end,
        calendars.of_gate(option.gate_in),
        calendars.of_gate(option.gate_out),
        *calendars.of_closures(closures),
        plain,
    )


def _cheapest_position(option: Option) -> int | None:
    """The cheapest that is deep enough. It is beside a target, at an end of the berth or beside a shallow."""
    shallows = [block for block in option.blocks if is_shallow(block)]
    candidates = {option.first, option.last}
    candidates.update(step(x) for x in (option.preferred, option.anchor) for step in (math.floor, math.ceil))
    candidates.update(x for block in shallows for x in (block.first - 1, block.last + 1))
    inside = (x for x in sorted(candidates) if option.first <= x <= option.last)
    deep = (x for x in inside if not any(block.first <= x <= block.last for block in shallows))
    return min(deep, key=option.position_cost, default=None)


def _window(job: Job, option: Option, horizon: int) -> tuple[int, int, tuple[tuple[int, int], ...]]:
    """The first start and the last end that the berth's closures leave, and the closures between the two."""
    earliest = job.earliest
    last_end = min(job.last_end, horizon - 1)
    between = []
    for start, end in sorted((block.start, block.end) for block in option.blocks if closes(block, option)):
        if start < earliest + option.shortest:
            earliest = max(earliest, end)
        elif end + option.shortest > last_end:
            last_end = min(last_end, start)
        else:
            between.append((start, end))
    return earliest, last_end, tuple(between)


def _is_linear(costs: TimeCosts, earliest: int) -> bool:
    """Whether each period of delay from `earliest` on costs the same."""
    if costs.late or costs.missed_deadline or costs.shift_end or costs.shift_start:
        return False
    return earliest >= costs.eta or not (costs.waiting or costs.early)


def _penalty(problem: Problem, choices: Array, horizon: int) -> float:
    """More than twice the size of any valid plan's cost, which may be below zero."""
    extremes = [job.least for job in problem.jobs]
    extremes += [time_cost(job.time_costs, start, horizon) for job in problem.jobs for start in (job.earliest, horizon)]
    return 1.0 + 2.0 * (math.fsum(map(abs, extremes)) + float(np.abs(choices["fixed"]).max(axis=0).sum()))


def _typical_stay(choices: Array) -> float:
    stays = choices["periods"][choices["periods"] > 0]
    return float(stays.mean()) if len(stays) else 1.0


def _unit(problem: Problem, choices: Array) -> float:
    periods = _typical_stay(choices)
    return fmean(_cost_of_waiting(job.time_costs, periods) for job in problem.jobs) or 1.0


def _cost_of_waiting(costs: TimeCosts, periods: float) -> float:
    """For a job that is late already, and misses its deadline by it."""
    rate = costs.turnaround + costs.waiting + costs.shift_end + costs.shift_start
    if costs.due < NEVER:
        rate += costs.late
    return rate * periods + (costs.missed_deadline if costs.deadline < NEVER else 0.0)
