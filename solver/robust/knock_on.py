"""A second stage for any rules: keep every gang, and push back whoever a late vessel holds up.

A start is then the latest that any single delay would cause. So the costs that single delays cause,
added up, bound the cost of all of them together, and no scenario need be listed.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache

from berthwise.solver.grid.problem import Kind, Problem, Stay
from berthwise.solver.grid.time_costs import time_cost
from berthwise.solver.model.features import POSITION_TERMS, RELEASE_1, Handles
from berthwise.solver.tolerances import DUST

#: Positions stay as they are, so every cost of position does.
HANDLES = Handles("The knock-on bound", RELEASE_1 - {"buffers", "held_gangs", "repeat"} | POSITION_TERMS)

#: Cranes, by their places on the rail.
Gang = tuple[int, ...]


def _closed_up(gang: Gang) -> Gang:
    """What becomes of a gang that passes over a broken crane, once that crane is back."""
    return gang and tuple(range(gang[0], gang[0] + len(gang)))


class KnockOn:
    """What delays do to one plan if its calls keep their order and their gangs, and maintenance stays where it is.

    `stays` is a valid plan with no delays, by job. The result is a valid second stage, so its cost is an upper bound.
    """

    def __init__(self, problem: Problem, stays: Mapping[int, Stay]) -> None:
        self.problem = problem
        self.stays = stays
        self.options = {j: problem.jobs[j].options[stay.option] for j, stay in stays.items()}
        calls = (j for j in stays if problem.jobs[j].is_call)
        self.calls = sorted(calls, key=lambda j: (stays[j].start, not problem.jobs[j].begun))
        parked = [j for j in stays if not problem.jobs[j].is_call]
        self.parked = {j: [k for k in parked if self.options[k].quay == self.options[j].quay] for j in self.calls}
        self.cost = problem.total(stays)
        self.lag = cache(self._lag)
        self.pushed = {j: self._pushed(j) for j in self.calls}

    def _pushed(self, j: int) -> tuple[Gang, ...]:
        """Its gangs at any later start, with more periods if closing up would slow them."""
        stay = self.stays[j]
        option = self.options[j]
        rates = self.problem.quays[option.quay].rates

        def work(gang: Gang) -> float:
            pace = min(sum(rates[k] for k in own) for own in (gang, _closed_up(gang))) if option.rated else 1
            return option.yields[len(gang)] * pace

        last = next((gang for gang in reversed(stay.gangs) if gang), ())
        short = option.need(stay.position) - math.fsum(map(work, stay.gangs))
        if short > DUST:
            return stay.gangs + (last,) * math.ceil(short / work(last))
        return stay.gangs

    def _gangs(self, j: int, start: int) -> tuple[Gang, ...]:
        return self.pushed[j] if start > self.stays[j].start else self.stays[j].gangs

    def _clash(self, a: int, start: int, left: tuple[Gang, ...], b: int, other: int, right: tuple[Gang, ...]) -> bool:
        """Whether two stays at one quay break a rule between them, with these starts and gangs."""
        if self.stays[a].position > self.stays[b].position:
            return self._clash(b, other, right, a, start, left)
        if self.stays[b].position < self.stays[a].position + self.problem.jobs[a].length:
            a_freed = start + len(left) + self.options[a].hold
            b_freed = other + len(right) + self.options[b].hold
            return start < b_freed and other < a_freed
        # They lie apart, so only their cranes can cross.
        pairs = zip(left[max(0, other - start) :], right[max(0, start - other) :], strict=False)
        return any(ours and theirs and ours[-1] >= theirs[0] for ours, theirs in pairs)

    def _has_cranes(self, j: int, start: int) -> bool:
        """Whether each period's gang can work as planned, or else closed up. Fixed cranes must do one all through."""
        option = self.options[j]
        position = self.stays[j].position
        quay = self.problem.quays[option.quay]

        def able(gang: Gang, t: int) -> bool:
            first, last = option.reached_by(gang)
            between = tuple(k for k in quay.working(t) if gang and gang[0] <= k <= gang[-1])
            return first <= position <= last and between == gang

        ways = [(able(gang, t), able(_closed_up(gang), t)) for t, gang in enumerate(self.pushed[j], start)]
        if option.kind == Kind.FIXED_CRANES:
            return any(map(all, zip(*ways, strict=True)))
        return all(map(any, ways))

    def _fits(self, j: int, start: int) -> bool:
        """Whether a later start keeps clear of closures, outages and maintenance."""
        stay = self.stays[j]
        option = self.options[j]
        end = start + len(self.pushed[j])
        quay = self.problem.quays[option.quay]
        if any(b.first <= stay.position <= b.last and b.start < end and start < b.end for b in option.blocks):
            return False
        if quay.outages and not self._has_cranes(j, start):
            return False
        return not any(
            self._clash(j, start, self.pushed[j], k, self.stays[k].start, self.stays[k].gangs) for k in self.parked[j]
        )

    def _lag(self, a: int, gangs: tuple[Gang, ...], b: int) -> float:
        """How long after a's start, with these gangs, b may start, then or any time later."""
        if self.options[a].quay != self.options[b].quay:
            return -math.inf
        lags = range(len(gangs) + self.options[a].hold, -len(self.pushed[b]) - 1, -1)
        return next((lag for lag in lags if self._clash(a, 0, gangs, b, lag - 1, self.pushed[b])), -math.inf)

    def _behind(self, others: Iterable[int], starts: Mapping[int, int], j: int, start: int) -> int:
        """The first start from `start` on at which j is behind all these others."""
        in_port = (k for k in others if starts[k] + len(self.pushed[k]) + self.options[k].hold > start)
        return int(max([start, *(starts[k] + self.lag(k, self._gangs(k, starts[k]), j) for k in in_port)]))

    def starts(self, delays: Mapping[int, float]) -> dict[int, int] | None:
        """The starts that these delays, in periods, cause. None if that breaks a hard limit."""
        starts: dict[int, int] = {}
        moved: list[int] = []
        for j in self.calls:
            job = self.problem.jobs[j]
            planned = self.stays[j].start
            arrival = min(planned, max(job.earliest, job.time_costs.eta)) + delays.get(j, 0)
            start = max(planned, math.ceil(arrival - DUST))
            start = self._behind(moved, starts, j, start)
            if start > planned:  # it has lost its planned fit with the others too
                start = self._behind(starts, starts, j, start)
            last = min(job.last_start, job.last_end - len(self._gangs(j, start)), max(start, self.problem.calm) + 1)
            while planned < start <= last and not self._fits(j, start):
                start += 1
            if start > last:
                return None
            starts[j] = start
            if start > planned:
                moved.append(j)
        return starts

    def extra(self, delays: Mapping[int, float]) -> float:
        """An upper bound on what these delays add to the plan's cost."""
        if (starts := self.starts(delays)) is None:
            return math.inf
        extra = 0.0
        ends = {j: start + len(self._gangs(j, start)) for j, start in starts.items()}
        for j, start in starts.items():
            # What a later start saves is left out, so that no cost falls with time.
            time_costs = self.problem.jobs[j].time_costs._replace(early=0.0, planned_start=0.0)
            stay = self.stays[j]
            extra += time_cost(time_costs, start, ends[j]) - time_cost(time_costs, stay.start, stay.end)
            extra += time_costs.crane_period * sum(map(len, self._gangs(j, start)[len(stay.gangs) :]))
            # Time in port counts from the delayed arrival.
            extra -= (time_costs.turnaround + time_costs.waiting * (stay.start >= time_costs.eta)) * delays.get(j, 0)
        for link in self.problem.links:
            if link.source >= 0:
                planned_end = self.stays[link.source].end
                target_start = link.time if link.target < 0 else self.stays[link.target].start
                slack = target_start - link.lag - planned_end
                newly_missed = -DUST <= slack < ends[link.source] - planned_end - DUST
                extra += link.cost * newly_missed
        return extra
