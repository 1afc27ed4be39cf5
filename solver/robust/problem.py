"""One robust case in the forms that its solvers need, and the layout that they all speak of."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.grid.discretise import discretise
from berthwise.solver.grid.problem import Problem, Situation, Stay
from berthwise.solver.grid.translate import to_plan
from berthwise.solver.methods.solve import Request, draft
from berthwise.solver.model.case import Case, hourly_rate
from berthwise.solver.model.parts import Connection
from berthwise.solver.model.plan import Berthing, Plan
from berthwise.solver.model.scenarios import under
from berthwise.solver.model.settings import Scenario
from berthwise.solver.robust.dynamic_programme import second_stage
from berthwise.solver.robust.tables import berths_of, is_simple, simulate, stage_tables
from berthwise.solver.robust.uncertainty import Delays, UncertaintySet
from berthwise.solver.search.tables import Array

#: Items are the calls in order of ETA, and after them the maintenance jobs.
Items = tuple[int, ...]
#: States of the dynamic program that take about as long as a move of the search.
STATES_PER_WORK = 25


def affordable(meter: Meter, calls: int) -> float:
    """How many states one dynamic program may take."""
    return (2e4 + 0.2 * STATES_PER_WORK * min(meter.left.work, meter.left.seconds * 100_000)) / max(1.0, calls / 8) ** 2


class Layout(NamedTuple):
    """The first stage, by call. Of two calls that share quay, the one of lower rank goes first."""

    positions: Array
    ranks: Array

    def copy(self) -> "Layout":
        return Layout(self.positions.copy(), self.ranks.copy())


def keeping(case: Case, berthings: Sequence[Berthing]) -> Case:
    """The case with these calls pinned where they lie, and a prohibitive price on passing one another there."""
    planned = {b.call: b for b in berthings}
    calls = [
        c.but(pin=c.pin.but(terminal=b.terminal, position=b.position)) if (b := planned.get(c.id)) else c
        for c in case.calls
    ]
    price, links = 1e4 * max((hourly_rate(case, call) for call in calls), default=1.0), []
    lying: list[tuple[Berthing, float, float]] = []  # the stretches of earlier stays that no later one has covered
    for call in sorted((call for call in calls if call.id in planned), key=lambda call: planned[call.id].start):
        b, uncovered = planned[call.id], []
        left, right = b.position, b.position + call.length
        for other, a, z in lying:
            if other.terminal == b.terminal and a < right - 1e-9 and left < z - 1e-9:
                links.append(Connection.model_construct(source=other.call, target=b.call, hours=0.0, cost=price))
                uncovered += [piece for piece in ((other, a, left), (other, right, z)) if piece[1] < piece[2] - 1e-9]
            else:
                uncovered.append((other, a, z))
        lying = [*uncovered, (b, left, right)]
    return case.but(calls=tuple(calls), connections=(*case.connections, *links))


class RobustProblem:
    def __init__(self, request: Request, within: UncertaintySet) -> None:
        """Every call of the request's case is pinned to a terminal, and is in the set."""
        self.request, self.within, self.names = request, within, [call.id for call in within.calls]
        self.problem, self.pooled = cache(self._problem), cache(self._pooled)
        self.nominal, numbers = self.problem(within.nominal)
        self.jobs = [self.nominal.jobs[j] for j in numbers]
        self.items: Items = tuple(range(len(numbers)))
        self.stage = stage_tables(self.nominal, self.jobs, within.hours) if is_simple(self.nominal) else None

    def _problem(self, scenario: Delays) -> tuple[Problem, list[int]]:
        """With the number of each item's job."""
        case = under(self.request.case, Scenario(delays=self.within.in_hours(scenario)))
        problem = discretise(case, Situation(elsewhere=self.request.situation.elsewhere))
        calls = {job.name: j for j, job in enumerate(problem.jobs) if job.is_call}
        return problem, [calls[name] for name in self.names] + [
            j for j, job in enumerate(problem.jobs) if not job.is_call
        ]

    def layout_of(self, plan: Plan) -> Layout:
        planned = {b.call: b for b in plan.berthings}
        positions = [round(planned[name].position / self.nominal.metres) for name in self.names]
        return Layout(
            np.array(positions), np.argsort(np.argsort([planned[name].start for name in self.names], kind="stable"))
        )

    def goes_first(self, layout: Layout) -> Array:
        """[a, b]: the two share quay, and a has it first."""
        jobs, (left, ranks) = self.jobs[: len(self.names)], layout
        right, quays = left + [job.length for job in jobs], np.array([job.options[0].quay for job in jobs])
        return (left[:, None] < right) & (left < right[:, None]) & (quays[:, None] == quays) & (ranks[:, None] < ranks)

    def realise(self, layout: Layout, meter: Meter) -> Plan | None:
        """A plan with no delays at the layout's positions. With the compiled second stage, also in its order."""
        case, start = self.request.case, self._by_rule(layout) if self.stage else self.request.situation.plan
        hosts, metres = {call.id: call.pin.terminal or "" for call in case.calls}, self.nominal.metres
        sketch = [
            Berthing(call=name, terminal=hosts[name], position=round(x * metres, 9), start=rank, end=rank, cranes=())
            for name, x, rank in zip(self.names, *(column.tolist() for column in layout), strict=True)
        ]
        situation = Situation(plan=start, elsewhere=self.request.situation.elsewhere)
        found = draft(keeping(case, sketch), situation, meter, self.request.seed)
        return None if found.unserved else found.plan

    def _by_rule(self, layout: Layout) -> Plan:
        assert self.stage
        calls = np.arange(len(self.names))
        log = np.full((sum(job.options[0].longest for job in self.jobs) * 64, 4), -1)
        simulate(self.stage, berths_of(self.stage, calls, 0 * calls, *layout), 0, log)
        solution: list[Stay | None] = [None] * len(calls)
        for c, j in enumerate(self.problem(self.within.nominal)[1]):
            rows = log[log[:, 0] == c]
            rows = rows[np.argmax(rows[:, 3] > 0) if self.stage.least[c] else 0 :].tolist()
            solution[j] = Stay(
                0, int(layout.positions[c]), rows[0][1], tuple(tuple(range(k, k + n)) for _, _, k, n in rows)
            )
        return to_plan(self.nominal, solution)

    def times(self, scenario: Delays) -> Iterator[tuple[int, int]]:
        """For each item, its first start and the soonest that it can free its stretch."""
        for item, job in enumerate(self.jobs):
            delay = self.within.hours[item][scenario[item]] / self.nominal.hours if job.is_call else 0
            first = int(self.stage.arrivals[item, scenario[item]]) if self.stage else job.earliest + math.floor(delay)
            yield first, first + job.options[0].shortest + job.options[0].hold

    def _pooled(self, items: Items, delays: Delays) -> tuple[float, float]:
        """A bound for these calls with these delays whatever the layout, and when it frees the cranes."""
        assert self.stage
        scenario, anywhere = np.zeros((2, len(self.names)), np.int64)
        scenario[list(items)] = delays
        lower, _, last, effort = second_stage(
            self.stage, np.array(items), scenario, anywhere, anywhere, True, affordable(self.request.meter, len(items))
        )
        self.request.meter.spend(effort / STATES_PER_WORK)
        return lower, last - self.stage.hold
