"""Lower bounds, and cheaper plans on the way, from CP-SAT on groups of jobs.

Each group is solved as if it had the port to itself, so the groups' bounds add up to a bound on the
whole. A group that then costs less than in the plan is either an improvement, or needs its neighbours.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.solve import solve
from berthwise.solver.grid.problem import Problem, Stay
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.tolerances import reached

#: The most jobs in a group, stage by stage.
STAGES = (10, 18, 30, 60, 120)
#: Jobs further apart than this, in order of arrival, are never merged directly.
NEIGHBOURS = 30


@dataclass(eq=False)
class _Group:
    jobs: list[int]
    bound: float
    solved: bool = False


def prove(engine: Engine, best: Snapshot, meter: Meter, seed: int) -> tuple[Snapshot, float]:
    """A plan at least as cheap as `best`, which serves every job, and a bound. Gives up at a group that is too hard."""
    proof = _Proof(engine, best)
    for stage, most in enumerate(STAGES):
        if meter.used >= 1 or reached(proof.best.cost, proof.bound):
            break
        proof.merge(most, touching_only=stage == 0)
        waiting = sorted((g for g in proof.groups if not g.solved and proof.unsettled(g)), key=lambda g: len(g.jobs))
        for k, group in enumerate(waiting):
            share = len(group.jobs) / sum(len(g.jobs) for g in waiting[k:])
            proof.solve(group, meter.part(min(1.0, 1.5 * share)), seed)
        if not all(group.solved for group in waiting):
            break
    return proof.best, proof.bound


class _Proof:
    def __init__(self, engine: Engine, best: Snapshot) -> None:
        self.engine, self.problem, self.best = engine, engine.problem, best
        self.stays = {j: stay for j, stay in enumerate(engine.decode(best)) if stay}
        self.group_of = [_Group([j], job.least) for j, job in enumerate(self.problem.jobs)]
        self.edges = sorted(_affinities(self.problem, self.stays), reverse=True)

    @property
    def groups(self) -> list[_Group]:
        return list(dict.fromkeys(self.group_of))

    @property
    def bound(self) -> float:
        return math.fsum(group.bound for group in self.groups)

    def unsettled(self, group: _Group) -> bool:
        """Whether the group costs more in the plan than its bound, connections to other groups included."""
        own, partners = set(group.jobs), set()
        for link in self.problem.links:
            if link.source in own or link.target in own:
                partners |= {link.source, link.target} - own - {-1}
        return not reached(self._cost(own | partners) - self._cost(partners), group.bound)

    def _cost(self, jobs: set[int]) -> float:
        return self.problem.total({j: self.stays[j] for j in jobs})

    def merge(self, most: int, touching_only: bool) -> None:
        hungry = {group for group in self.groups if self.unsettled(group)}
        for affinity, a, b in self.edges:
            one, other = self.group_of[a], self.group_of[b]
            wanted = (affinity > 0 or not touching_only) and (one in hungry or other in hungry)
            if wanted and one is not other and len(one.jobs) + len(other.jobs) <= most:
                hungry.add(merged := _Group(sorted(one.jobs + other.jobs), one.bound + other.bound))
                for j in merged.jobs:
                    self.group_of[j] = merged

    def solve(self, group: _Group, meter: Meter, seed: int) -> None:
        known = {j: self.stays[j] for j in group.jobs}
        answer = solve(self.problem, group.jobs, known, meter, seed)
        found = self.problem.total(answer.stays or known)
        group.bound = max(group.bound, answer.bound)
        group.solved = reached(found, group.bound)
        if answer.stays and not reached(self.problem.total(known), found):
            self.engine.load(self.best)
            donor = self.engine.encode([answer.stays.get(j) for j in range(len(self.problem.jobs))])
            if self.engine.graft(group.jobs, donor):
                self.best = self.engine.best()
                self.stays = {j: stay for j, stay in enumerate(self.engine.decode(self.best)) if stay}


def _affinities(problem: Problem, stays: dict[int, Stay]) -> Iterator[tuple[float, int, int]]:
    """How much two jobs matter to each other: the periods that they share between arrival and departure."""
    hulls = []
    for j, job in enumerate(problem.jobs):
        stay, option = stays[j], job.options[stays[j].option]
        ends = [stay.position, option.preferred] if option.position_rate else [stay.position]
        until = max(stay.end, job.arrival + 1) + option.hold
        hulls.append((job.earliest, until, min(ends), max(ends) + job.length, {o.quay for o in job.options}))
    for a, (since, until, left, right, quays) in enumerate(hulls):
        for b in range(a + 1, min(len(hulls), a + 1 + NEIGHBOURS * len(problem.quays))):
            if quays & hulls[b][4]:
                shared = min(until, hulls[b][1]) - max(since, hulls[b][0])
                in_the_way = shared > 0 and left <= hulls[b][3] and hulls[b][2] <= right
                yield shared * (4 if in_the_way else 1), a, b
    for link in problem.links:
        if link.source >= 0 and link.target >= 0:
            slack = stays[link.target].start - stays[link.source].end - link.lag
            yield 8 - max(0.0, slack), link.source, link.target
