"""The cost, as a sum of rates times variables that are never negative."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from berthwise.solver.cpsat.variables import Expression, Placing
from berthwise.solver.grid.problem import Kind, Link

Terms = list[tuple[float, IntVar]]


class Scale:
    """Rates as whole numbers. Where no factor fits they are rounded down, so a bound stays a bound."""

    def __init__(self, rates: Iterable[float]) -> None:
        fractions = {rate: Fraction(rate).limit_denominator(100_000) for rate in set(rates)}
        finest = 2.0**40 / (max(map(abs, fractions), default=1.0) or 1.0)
        common = math.lcm(*(fraction.denominator for fraction in fractions.values()))
        self.exact = common <= finest and all(
            abs(f - rate) <= 1e-11 * max(1, abs(rate)) for rate, f in fractions.items()
        )
        self.factor = common if self.exact else finest

    def below(self, amount: float) -> int:
        return math.floor(amount * self.factor)

    def at_least(self, bound: float) -> int:
        """A lower bound rounded up, as only whole sums occur. The margin is for its own rounding errors."""
        return math.ceil((bound - 1e-7 * max(1.0, abs(bound) / 100)) * self.factor)

    def weight(self, rate: float) -> int:
        return round(rate * self.factor) if self.exact else self.below(rate)

    def total(self, terms: Terms) -> LinearExpr:
        return LinearExpr.weighted_sum(
            [x for rate, x in terms if rate > 0], [self.weight(r) for r, _ in terms if r > 0]
        )


class Objective:
    def __init__(self, model: CpModel) -> None:
        self.model = model
        self.terms: Terms = []
        self.shares: dict[int, tuple[float, Terms]] = {}  # each job's constant and terms
        self.constant = 0.0
        self.scale = Scale([])

    def add_job(self, placings: Sequence[Placing]) -> None:
        # Each option's share of turnaround is counted from its shortest stay, and may be negative.
        bases = [_base(placing) for placing in placings]
        self.constant, before = self.constant + min(bases, default=0.0), len(self.terms)
        for placing, base in zip(placings, bases, strict=True):
            self.terms.append((base - min(bases), placing.present))
            if placing.option.kind != Kind.OUTSIDE:
                self._add_stay(placing)
            self.shares[placing.index] = min(bases), self.terms[before:]

    def _add_stay(self, placing: Placing) -> None:
        time_costs, option, window = placing.job.time_costs, placing.option, placing.window
        start, end, position = placing.start, placing.end, placing.position
        for rate, value, most, threshold in (
            (time_costs.turnaround, end, window.last_end, placing.job.earliest + option.shortest),
            (time_costs.waiting, start, window.last_start, time_costs.eta),
            (time_costs.early, -start, -placing.job.earliest, -time_costs.eta),
            (time_costs.late, end, window.last_end, time_costs.due),
            (time_costs.shift_end, end, window.last_end, time_costs.planned_end),
            (time_costs.shift_start, start, window.last_start, time_costs.buffered_start),
            (time_costs.shift_start, -start, -placing.job.earliest, -time_costs.planned_start),
            (option.position_rate, position, window.last, option.preferred),
            (option.position_rate, -position, -window.first, -option.preferred),
            (option.anchor_rate, position, window.last, option.anchor),
            (option.anchor_rate, -position, -window.first, -option.anchor),
        ):
            if rate and most > threshold:
                self.add_excess(rate, value, most, threshold, placing.present)
        sizes = [*placing.size_is.items(), *((mode.size, mode.chosen) for mode in placing.modes)]
        self.terms += [(option.size_rate * abs(size - option.planned_size), chosen) for size, chosen in sizes]
        for cost, chosen in zip(option.buffer_costs, placing.buffers, strict=False):
            self.add_unless(cost, chosen, 0, [placing.present])
        if time_costs.missed_deadline and window.last_end > time_costs.deadline:
            self.add_unless(time_costs.missed_deadline, end, int(time_costs.deadline), [placing.present])
        self.terms += [(time_costs.crane_period * mode.size * mode.periods, mode.chosen) for mode in placing.modes]
        self.terms += [(time_costs.crane_period * g.size, g.chosen) for gangs in placing.gangs.values() for g in gangs]

    def add_excess(self, rate: float, value: Expression, most: int, threshold: float, *present: IntVar) -> None:
        """rate x max(0, value - threshold), where the threshold need not be on the grid."""
        whole = math.ceil(threshold - 1e-9)
        excess = self.model.new_int_var(0, max(0, most - whole), "")
        self.model.add(excess >= value - whole).only_enforce_if(present)
        self.terms.append((rate, excess))
        if whole - threshold > 1e-9:
            self.add_unless(rate * (whole - threshold), value, whole - 1, list(present))

    def add_unless(self, cost: float, value: Expression, most: int, given: list[IntVar]) -> None:
        paid = self.model.new_bool_var("")
        self.model.add(value <= most).only_enforce_if([~paid, *given])
        self.terms.append((cost, paid))

    def add_link(self, link: Link, placings: Mapping[int, Sequence[Placing]]) -> None:
        missed = self.model.new_bool_var("")
        self.terms.append((link.cost, missed))
        sides: list[list[tuple[Expression, list[IntVar]]]] = [
            [(getattr(p, time), [p.present]) for p in placings[job] if p.option.kind != Kind.OUTSIDE]
            if job >= 0
            else [(0, [])]
            for job, time in ((link.source, "end"), (link.target, "start"))
        ]
        gap = link.lag + link.time * ((link.source < 0) - (link.target < 0))
        for end, there in sides[0]:
            for start, also_there in sides[1]:
                self.model.add(start - end >= math.ceil(gap - 1e-9)).only_enforce_if([~missed, *there, *also_there])

    def minimise(self) -> None:
        self.scale = Scale([rate for rate, _ in self.terms])
        self.model.minimize(self.scale.total(self.terms))

    def unscaled(self, value: float) -> float:
        return self.constant + value / self.scale.factor


def _base(placing: Placing) -> float:
    job, option = placing.job, placing.option
    if option.kind == Kind.OUTSIDE:
        return option.fixed
    return option.fixed + job.time_costs.turnaround * (job.earliest + option.shortest - job.time_costs.eta)
