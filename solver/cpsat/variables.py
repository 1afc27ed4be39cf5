"""The variables of one job at one quay, and the window to which they are confined."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ortools.sat.python.cp_model import BoundedLinearExpression, CpModel, IntVar, LinearExpr

from berthwise.solver.grid.problem import Job, Kind, Option, Quay
from berthwise.solver.grid.time_costs import time_cost
from berthwise.solver.tolerances import DUST, SLACK

Expression = LinearExpr | int


class Window(NamedTuple):
    """The positions and periods to which a job is confined at one quay. It opens at the job's `earliest`."""

    first: int  # positions
    last: int
    last_start: int
    last_end: int


def window(job: Job, option: Option, allowance: float, horizon: int) -> Window | None:
    """Where and when the job can lie without costing more than `allowance`. None if it cannot at this quay."""
    spare = allowance - job.least_at(option) + SLACK
    if spare < 0:
        return None
    if option.kind == Kind.OUTSIDE:
        return Window(0, 0, 0, 0)
    dearest = option.least_position_cost + spare
    positions = [x for x in range(option.first, option.last + 1) if option.position_cost(x) <= dearest]
    for_time = allowance - option.fixed - option.least_position_cost - option.least_crane_cost + SLACK
    last_start = min(job.last_start, horizon - option.shortest)
    last_end = min(job.last_end, horizon)
    for start in range(job.arrival, last_start + 1):
        if time_cost(job.time_costs, start, start + option.shortest) > for_time:
            last_start = start - 1
            break
    for end in range(job.arrival + option.shortest, last_end + 1):
        if time_cost(job.time_costs, job.cheapest_start, end) > for_time:
            last_end = end - 1
            break
    last_start = min(last_start, last_end - option.shortest)
    if not option.may_idle:
        last_end = min(last_end, last_start + option.longest)
    return Window(positions[0], positions[-1], last_start, last_end) if last_start >= job.earliest else None


class Mode(NamedTuple):
    """A gang for a whole stay. `cranes` is empty where only their number is fixed."""

    chosen: IntVar
    size: int
    periods: int
    cranes: tuple[int, ...]


class Gang(NamedTuple):
    """A gang for one period. `cranes` is empty where any will do."""

    chosen: IntVar
    size: int
    cranes: tuple[int, ...]


class Hold(NamedTuple):
    """The cranes [first, stop) that a job takes up on the rail, if it is `busy`."""

    busy: IntVar
    first: Expression
    stop: Expression


@dataclass(eq=False)
class Placing:
    """The variables of one job at one quay. They mean something only if `present` is true.

    `cranes.staff` fills in the fields from `modes` to `holds`.
    """

    index: int  # of the job in the problem
    job: Job
    option: Option
    quay: Quay
    window: Window
    present: IntVar
    position: IntVar
    start: IntVar
    periods: IntVar
    end: IntVar
    begin: Expression  # of its work, after mooring
    finish: Expression  # of its work, before any wait and unmooring
    buffers: list[IntVar] = field(default_factory=list)  # one for each length, where it may have a buffer
    hold: Expression = 0  # buffer and clearance
    modes: list[Mode] = field(default_factory=list)
    size_is: dict[int, IntVar] = field(default_factory=dict)  # for a fixed size that has no modes
    gangs: dict[int, list[Gang]] = field(default_factory=dict)  # the choices in each period
    whole_stay: Hold | None = None  # where it keeps the same cranes throughout
    holds: dict[int, Hold] = field(default_factory=dict)  # otherwise, for the periods in which cranes are named
    tick: Expression = 0  # `begin` on the working clock, where it has modes
    _alongside: dict[int, IntVar] = field(default_factory=dict)

    @classmethod
    def new(cls, model: CpModel, index: int, job: Job, option: Option, quay: Quay, window: Window) -> "Placing":
        """Add the variables of a stay and its buffer to the model. At a partner there is only `present`."""
        present = model.new_bool_var("")
        if option.kind == Kind.OUTSIDE:
            zero = model.new_constant(0)
            return cls(index, job, option, quay, window, present, zero, zero, zero, zero, zero, zero)
        position = model.new_int_var(window.first, window.last, "")
        start = model.new_int_var(job.earliest, window.last_start, "")
        periods = model.new_int_var(option.shortest, window.last_end - job.earliest, "")
        end = model.new_int_var(job.earliest + option.shortest, window.last_end, "")
        model.add(start + periods == end)
        if job.last_sum < window.last_start + window.last_end:
            model.add(start + end <= job.last_sum).only_enforce_if(present)
        buffers: list[IntVar] = []
        hold: IntVar | int = option.hold
        if option.most_buffer:
            buffers = [model.new_bool_var("") for _ in option.buffer_costs]
            hold = model.new_int_var(option.hold, option.hold + option.most_buffer, "")
            model.add_map_domain(hold, buffers, option.hold)
        begin = start + option.mooring if option.mooring else start
        finish: Expression = end - option.unmooring if option.unmooring else end
        if option.gate_out or option.tugs_out:
            finish = model.new_int_var(job.earliest + option.shortest - option.unmooring, window.last_end, "")
            model.add(finish + option.unmooring <= end)
            model.add(finish >= start + option.shortest - option.unmooring)
        return cls(
            index, job, option, quay, window, present, position, start, periods, end, begin, finish, buffers, hold
        )

    @property
    def least_work(self) -> int:
        """The fewest periods from `begin` to `finish`."""
        return self.option.shortest - self.option.mooring - self.option.unmooring

    @property
    def work_periods(self) -> Expression:
        """The periods from `begin` to `finish`."""
        return self.periods if self.begin is self.start and self.finish is self.end else self.finish - self.begin

    def on_the_clock(self, model: CpModel, time: Expression) -> Expression:
        """A time on the quay's *working clock*, which stands still while a shift stops all work."""
        if not self.quay.has_stops:
            return time
        first = self.job.earliest
        ticks = self.quay.clock(self.window.last_end + 1)[first:].tolist()
        index = model.new_int_var(0, len(ticks) - 1, "")
        tick = model.new_int_var(ticks[0], ticks[-1], "")
        model.add(index == time - first)
        model.add_element(index, ticks, tick)
        return tick

    def left_of(self, other: "Placing") -> BoundedLinearExpression | bool:
        """That what it holds lies wholly to the left of what another holds. False if that cannot be."""
        ours, theirs = self.option.single, other.option.single
        if ours and theirs:
            return ours[1] <= theirs[0] + DUST
        if ours:
            first = math.ceil(ours[1] - DUST)
            return first <= other.window.last and other.position >= first
        if theirs:
            last = math.floor(theirs[0] - self.job.size + DUST)
            return self.window.first <= last and self.position <= last
        length = self.job.length
        return self.window.first + length <= other.window.last and self.position + length <= other.position

    @property
    def span(self) -> range:
        """The periods in which it may be alongside."""
        return range(self.job.earliest, self.window.last_end)

    @property
    def last_until(self) -> int:
        """The period by which its stretch is surely free again, after buffer and clearance."""
        return self.window.last_end + self.option.hold + self.option.most_buffer

    def size(self, model: CpModel, t: int) -> Expression:
        """Its number of cranes in a period."""
        if t not in self.span or self.quay.stopped(t):
            return 0
        if self.gangs:
            return sum(gang.size * gang.chosen for gang in self.gangs[t])
        size = model.new_int_var(0, self.option.max_size, "")
        alongside = self.alongside(model)[t]
        model.add(size == sum(mode.size * mode.chosen for mode in self.modes)).only_enforce_if(alongside)
        model.add(size == 0).only_enforce_if(~alongside)
        return size

    def alongside(self, model: CpModel) -> dict[int, IntVar]:
        """For each period, whether it lies from `begin` to `finish`. Made on demand, as most models need none."""
        if not self._alongside:
            begun = _staircase(model, self.begin, self.span, self.present)
            over = _staircase(model, self.finish, self.span, self.present)
            for t in self.span:
                self._alongside[t] = model.new_bool_var("")
                model.add(self._alongside[t] == begun[t] - over[t])
            model.add(sum(self._alongside.values()) == self.work_periods).only_enforce_if(self.present)
        return self._alongside

    def rate(self, cranes: tuple[int, ...]) -> float:
        """What the option's `yields` is multiplied by for these cranes."""
        return math.fsum(self.quay.rates[k] for k in cranes) if self.option.rated else 1.0

    def reach(self, cranes: tuple[int, ...]) -> tuple[int, int]:
        """The positions at which all these cranes cover the vessel."""
        first, last = self.option.reached_by(cranes)
        return max(self.window.first, first), min(self.window.last, last)

    def neighbours(self, working: list[int], size: int) -> Iterator[tuple[int, ...]]:
        """Each gang of `size` neighbours among the working cranes that can reach the vessel in its window."""
        for k in range(len(working) - size + 1):
            cranes = tuple(working[k : k + size])
            first, last = self.reach(cranes)
            if first <= last:
                yield cranes


def _staircase(model: CpModel, time: Expression, span: range, present: IntVar) -> dict[int, IntVar]:
    """For each period t, whether the job is present and `time` <= t."""
    steps = {t: model.new_bool_var("") for t in span}
    for t, step in steps.items():
        model.add(time <= t).only_enforce_if(step)
        model.add(time > t).only_enforce_if(~step, present)
        model.add_implication(step, steps.get(t + 1, present))
    return steps
