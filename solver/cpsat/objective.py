"""The cost, as a sum of rates times variables that are never negative."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from berthwise.solver.cpsat.variables import Expression, Placing
from berthwise.solver.grid.problem import Kind, Link
from berthwise.solver.tolerances import DUST, SUM_DUST

#: Rates, each with the variable that it multiplies.
Terms = list[tuple[float, IntVar]]

#: A rate counts as a fraction if one with at most this denominator is within this relative error of it.
_MOST_DENOMINATOR = 100_000
_FRACTION_ERROR = 1e-11
#: The largest whole number that a rate may become, which leaves room for sums in 64 bits.
_MOST_WEIGHT = 2.0**40


class Scale:
    """Rates as whole numbers. Where no factor fits they are rounded down, so a bound stays a bound."""

    def __init__(self, rates: Iterable[float]) -> None:
        fractions = {rate: Fraction(rate).limit_denominator(_MOST_DENOMINATOR) for rate in set(rates)}
        finest = _MOST_WEIGHT / (max(map(abs, fractions), default=1.0) or 1.0)
        common = math.lcm(*(fraction.denominator for fraction in fractions.values()))
        self.exact = common <= finest and all(
            abs(f - rate) <= _FRACTION_ERROR * max(1, abs(rate)) for rate, f in fractions.items()
        )
        self.factor = common if self.exact else finest

    def below(self, amount: float) -> int:
        """An amount in the scale's units, rounded down."""
        return math.floor(amount * self.factor)

    def at_least(self, bound: float) -> int:
        """A lower bound rounded up, as only whole sums occur. The margin is for its own rounding errors."""
        return math.ceil((bound - SUM_DUST * max(1.0, abs(bound) / 100)) * self.factor)

    def weight(self, rate: float) -> int:
        """A rate as a coefficient: exact if the scale is, and otherwise rounded down."""
        return round(rate * self.factor) if self.exact else self.below(rate)

    def total(self, terms: Terms) -> LinearExpr:
        """The scaled sum of the terms that cost something."""
        variables = [variable for rate, variable in terms if rate > 0]
        weights = [self.weight(rate) for rate, _ in terms if rate > 0]
        return LinearExpr.weighted_sum(variables, weights)


class Objective:
    """A model's cost: a constant, and terms that are added job by job and link by link.

    A term's variable is bounded only from below. Minimising brings it down to the true cost.
    """

    def __init__(self, model: CpModel) -> None:
        self.model = model
        self.terms: Terms = []
        self.shares: dict[int, tuple[float, Terms]] = {}  # each job's constant and terms
        self.constant = 0.0
        self.scale = Scale([])

    def add_job(self, placings: Sequence[Placing]) -> None:
        """Add the cost of one job, given its placing at each quay."""
        # Each option's share of turnaround is counted from its shortest stay, and may be negative.
        bases = [_base(placing) for placing in placings]
        self.constant += min(bases, default=0.0)
        before = len(self.terms)
        for placing, base in zip(placings, bases, strict=True):
            self.terms.append((base - min(bases), placing.present))
            if placing.option.kind != Kind.OUTSIDE:
                self._add_stay(placing)
            self.shares[placing.index] = min(bases), self.terms[before:]

    def _add_stay(self, placing: Placing) -> None:
        time_costs = placing.job.time_costs
        option = placing.option
        window = placing.window
        start = placing.start
        end = placing.end
        position = placing.position
        # Each row costs rate x max(0, value - threshold). Negated, a row prices falling short of its threshold.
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
        if option.displaced:
            self.terms.append((option.displaced, paid := self.model.new_bool_var("")))
            # No position is at a preferred one that is off the grid.
            self.model.add_linear_constraint(
                position, math.ceil(option.preferred), math.floor(option.preferred)
            ).only_enforce_if(~paid, placing.present)
        sizes = [*placing.size_is.items(), *((mode.size, mode.chosen) for mode in placing.modes)]
        self.terms += [(option.size_rate * abs(size - option.planned_size), chosen) for size, chosen in sizes]
        for cost, chosen in zip(option.buffer_costs, placing.buffers, strict=False):
            self.add_unless(cost, chosen, 0, [placing.present])
        if time_costs.missed_deadline and window.last_end > time_costs.deadline:
            self.add_unless(time_costs.missed_deadline, end, int(time_costs.deadline), [placing.present])
        self.terms += [(time_costs.crane_period * mode.size * mode.periods, mode.chosen) for mode in placing.modes]
        self.terms += [(time_costs.crane_period * g.size, g.chosen) for gangs in placing.gangs.values() for g in gangs]

    def add_excess(self, rate: float, value: Expression, most: int, threshold: float, *present: IntVar) -> None:
        """Add rate x max(0, value - threshold), if all of `present` hold. `value` is at most `most`.

        The threshold need not be on the grid: the part up to the next whole number is a term of its own.
        """
        whole = math.ceil(threshold - DUST)
        excess = self.model.new_int_var(0, max(0, most - whole), "")
        self.model.add(excess >= value - whole).only_enforce_if(present)
        self.terms.append((rate, excess))
        if whole - threshold > DUST:
            self.add_unless(rate * (whole - threshold), value, whole - 1, list(present))

    def add_unless(self, cost: float, value: Expression, most: int, given: list[IntVar]) -> None:
        """Add a cost that is paid unless `value` is at most `most`, if all of `given` hold."""
        paid = self.model.new_bool_var("")
        self.model.add(value <= most).only_enforce_if([~paid, *given])
        self.terms.append((cost, paid))

    def add_link(self, link: Link, placings: Mapping[int, Sequence[Placing]]) -> None:
        """Add the cost of missing a connection. One of a call that goes to a partner is never missed."""
        missed = self.model.new_bool_var("")
        self.terms.append((link.cost, missed))

        def berths(job: int) -> list[Placing]:
            return [p for p in placings[job] if p.option.kind != Kind.OUTSIDE]

        # A side that is no job counts as 0 here, and its time goes into `gap`.
        no_job: list[tuple[Expression, list[IntVar]]] = [(0, [])]
        ends = no_job if link.source < 0 else [(p.end, [p.present]) for p in berths(link.source)]
        starts = no_job if link.target < 0 else [(p.start, [p.present]) for p in berths(link.target)]
        gap = link.lag
        if link.source < 0 <= link.target:
            gap += link.time
        elif link.target < 0 <= link.source:
            gap -= link.time
        for end, there in ends:
            for start, also_there in starts:
                self.model.add(start - end >= math.ceil(gap - DUST)).only_enforce_if([~missed, *there, *also_there])

    def minimise(self) -> None:
        """Choose a scale for the terms added so far, and make their sum the model's objective."""
        self.scale = Scale([rate for rate, _ in self.terms])
        self.model.minimize(self.scale.total(self.terms))

    def unscaled(self, value: float) -> float:
        """A value of the solver's objective as a cost."""
        return self.constant + value / self.scale.factor


def _base(placing: Placing) -> float:
    """What a placing costs before any term: its fixed cost, and turnaround until its earliest possible end."""
    job = placing.job
    option = placing.option
    if option.kind == Kind.OUTSIDE:
        return option.fixed
    return option.fixed + job.time_costs.turnaround * (job.earliest + option.shortest - job.time_costs.eta)
