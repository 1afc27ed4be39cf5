"""A second stage for any rules: keep every gang, and push back whoever a late vessel holds up.

A start is then the latest that any single delay would cause. So the costs that single delays cause,
added up, bound the cost of all of them together, and no scenario need be listed.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache

from berthwise.solver.problem import Problem, Stay, time_cost


class KnockOn:
    def __init__(self, problem: Problem, stays: Mapping[int, Stay]) -> None:
        """`stays` is a valid plan with no delays. Maintenance stays where it is."""
        self.problem, self.stays = problem, stays
        self.options = {j: problem.jobs[j].options[stay.option] for j, stay in stays.items()}
        self.calls = sorted((j for j in stays if problem.jobs[j].is_call), key=lambda j: stays[j].start)
        parked = [j for j in stays if not problem.jobs[j].is_call]
        self.parked = {j: [k for k in parked if self.options[k].quay == self.options[j].quay] for j in self.calls}
        self.cost, self.lag = problem.total(stays), cache(self._lag)

    def _clash(self, a: int, start: int, b: int, other_start: int) -> bool:
        """Whether two stays at one quay break a rule between them, if they start at these times."""
        if self.stays[a].position > self.stays[b].position:
            return self._clash(b, other_start, a, start)
        left, right = self.stays[a], self.stays[b]
        if right.position < left.position + self.problem.jobs[a].length:
            return (
                start < other_start + len(right.gangs) + self.options[b].hold
                and other_start < start + len(left.gangs) + self.options[a].hold
            )
        pairs = zip(left.gangs[max(0, other_start - start) :], right.gangs[max(0, start - other_start) :], strict=False)
        return any(ours and theirs and ours[-1] >= theirs[0] for ours, theirs in pairs)

    def _fits(self, j: int, start: int) -> bool:
        stay, option, end = self.stays[j], self.options[j], start + len(self.stays[j].gangs)
        quay = self.problem.quays[option.quay]
        if any(b.first <= stay.position <= b.last and b.start < end and start < b.end for b in option.blocks):
            return False
        for t, gang in enumerate(stay.gangs if quay.outages else (), start):
            if gang and tuple(k for k in quay.working(t) if gang[0] <= k <= gang[-1]) != gang:
                return False
        return not any(self._clash(j, start, k, self.stays[k].start) for k in self.parked[j])

    def _lag(self, a: int, b: int) -> float:
        """How long after a's start b may start, then or any time later."""
        if self.options[a].quay != self.options[b].quay:
            return -math.inf
        lag = len(self.stays[a].gangs) + self.options[a].hold
        while lag > -len(self.stays[b].gangs) and not self._clash(a, 0, b, lag - 1):
            lag -= 1
        return lag if self._clash(a, 0, b, lag - 1) else -math.inf

    def _behind(self, others: Iterable[int], starts: Mapping[int, int], j: int, start: int) -> int:
        in_port = (k for k in others if starts[k] + len(self.stays[k].gangs) + self.options[k].hold > start)
        return int(max([start, *(starts[k] + self.lag(k, j) for k in in_port)]))

    def starts(self, delays: Mapping[int, float]) -> dict[int, int] | None:
        """The starts that these delays, in periods, cause. None if that breaks a hard limit."""
        starts: dict[int, int] = {}
        moved: list[int] = []
        for j in self.calls:
            job, planned = self.problem.jobs[j], self.stays[j].start
            start = max(planned, math.ceil(min(planned, max(job.earliest, job.tariff.eta)) + delays.get(j, 0) - 1e-9))
            start = self._behind(moved, starts, j, start)
            if start > planned:  # it has lost its planned fit with the others too
                start = self._behind(starts, starts, j, start)
            last = min(job.last_start, job.last_end - len(self.stays[j].gangs), max(start, self.problem.calm) + 1)
            while planned < start <= last and not self._fits(j, start):
                start += 1
            if start > last:
                return None
            starts[j] = start
            moved += [j] if start > planned else []
        return starts

    def extra(self, delays: Mapping[int, float]) -> float:
        """At least what these delays add to the plan's cost."""
        if (starts := self.starts(delays)) is None:
            return math.inf
        extra = 0.0
        for j, start in starts.items():
            tariff, stay = self.problem.jobs[j].tariff._replace(early=0.0), self.stays[j]
            extra += time_cost(tariff, start, start + len(stay.gangs)) - time_cost(tariff, stay.start, stay.end)
            extra -= (tariff.turnaround + tariff.waiting * (stay.start >= tariff.eta)) * delays.get(j, 0)
        for link in (link for link in self.problem.links if link.source >= 0):
            slack = (
                (link.time if link.target < 0 else self.stays[link.target].start)
                - link.lag
                - self.stays[link.source].end
            )
            extra += link.cost * (-1e-9 <= slack < starts[link.source] - self.stays[link.source].start - 1e-9)
        return extra
