"""The baseline and the scenarios' plans, searched in turns: each side treats the other's plans as wishes."""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.check.recovery import expected_stay, setup_rate
from berthwise.solver.grid.discretise import discretise, down
from berthwise.solver.grid.problem import Problem, Situation, Solution
from berthwise.solver.grid.translate import to_solution
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.case import hourly_rate
from berthwise.solver.model.plan import Plan
from berthwise.solver.model.scenarios import under
from berthwise.solver.model.settings import Scenario
from berthwise.solver.search.anneal import cool
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.search.tables import AT_END, AT_START, AT_UNTIL, BY_SIZE, Array
from berthwise.solver.threads import THREADS, in_parallel

#: Moves for each call: in a step on the baseline, in one on a scenario, and for a scenario's first plan.
BASELINE_RUN, SCENARIO_RUN, FIRST_RUN = 60, 20, 200


class Layer(NamedTuple):
    """One plan. Its arrays go by call, in the order of the case."""

    snapshot: Snapshot  # whose cost has no wishes in it
    starts: Array
    ends: Array
    untils: Array  # the ends of the buffers
    sizes: list[Array]  # cranes in each period from the start

    @property
    def whole(self) -> bool:
        return bool((self.snapshot.stays["option"] >= 0).all())


class State(NamedTuple):
    total: float
    baseline: Layer
    scenarios: Sequence[Layer]
    kept: list[Array]  # each call's cranes, buffer cranes included, from its start until its buffer ends


class Joint:
    def __init__(self, request: Request, scenarios: Sequence[Scenario]) -> None:
        """Every call of the request's case is pinned to a terminal."""
        self.request, self.random = request, random.Random(request.seed)
        case, step = request.case, request.case.grid.hours
        self.names = [call.id for call in case.calls]
        self.odds = np.array([scenario.probability for scenario in scenarios])
        self.delays = np.array([[s.delays.get(name, 0.0) / step for name in self.names] for s in scenarios])
        self.rates = np.array([hourly_rate(case, call) * step for call in case.calls])
        self.setups = np.array([setup_rate(case, call) * step for call in case.calls])
        self.least, self.most = (
            np.array([getattr(c, key) for c in case.calls]) for key in ("min_cranes", "max_cranes")
        )
        now = Situation(elsewhere=request.situation.elsewhere)
        rewards = dict.fromkeys(self.names, (0.0,) * (down(case.recoverable.cap / step) + 1))
        cycle = down((case.recoverable.repeat or 0) / step)
        self.unlimited = replace(discretise(case, replace(now, rewards=rewards)), cycle=cycle)
        problems = [self.unlimited, *(replace(discretise(under(case, s), now), cycle=cycle) for s in scenarios)]
        self.jobs = [self._numbers(problem) for problem in problems]
        self.origins = np.min(
            [[p.jobs[j].earliest for j in own] for p, own in zip(problems, self.jobs, strict=True)], 0
        )
        self.engines = [self._engine(k, problem) for k, problem in enumerate(problems)]

    def _numbers(self, problem: Problem) -> Array:
        numbers = {job.name: j for j, job in enumerate(problem.jobs) if job.is_call}
        return np.array([numbers[name] for name in self.names], int)

    def _engine(self, layer: int, problem: Problem) -> Engine:
        engine = Engine(problem, self.random.randrange(2**32))
        engine.tables.jobs["origin"] = engine.tables.jobs["earliest"]
        engine.tables.jobs["origin"][self.jobs[layer]] = self.origins
        return engine

    def demand(self, level: float) -> None:
        """From now on, the baseline must give every call this service level."""
        case, jobs = self.request.case, list(self.unlimited.jobs)
        for call, j in zip(case.calls, self.jobs[0], strict=True):
            due, hours = expected_stay(call, case.terminals[jobs[j].options[0].quay])
            eta, due, patience = (time / case.grid.hours for time in (call.eta, due, (1 - level) * hours))
            last_start, last_end = (
                min(jobs[j].last_start, down(eta + patience)),
                min(jobs[j].last_end, down(due + patience)),
            )
            jobs[j] = replace(jobs[j], last_start=last_start, last_end=last_end, last_sum=down(eta + due + patience))
        self.engines[0] = self._engine(0, replace(self.unlimited, jobs=tuple(jobs)))

    def layer(self, k: int, snapshot: Snapshot) -> Layer:
        engine = self.engines[k]
        engine.set_extra_costs()
        engine.load(snapshot)
        snapshot, rows = engine.best(), engine.tables.jobs[self.jobs[k]]
        stays = snapshot.stays[self.jobs[k]]
        sizes = [
            snapshot.gangs["size"][at : at + n]
            for at, n in zip(rows["gangs"], stays["end"] - stays["start"], strict=True)
        ]
        untils = stays["end"] + engine.tables.options["buffer"][stays["option"]]
        return Layer(snapshot, stays["start"], stays["end"], untils, sizes)

    def layer_of(self, k: int, solution: Solution) -> Layer:
        return self.layer(k, self.engines[k].encode(solution))

    def _stretched(self, layer: Layer) -> Layer:
        """Buffers cost nothing, so each lasts until its stretch is needed again."""
        tables, stays = self.engines[0].tables, layer.snapshot.stays.copy()
        options, right = tables.options[stays["option"]], stays["position"] + tables.jobs["length"]
        for j in self.jobs[0]:
            sharing = (
                (options["quay"] == options["quay"][j])
                & (stays["position"] < right[j])
                & (stays["position"][j] < right)
            )
            limits = stays["start"][sharing & (stays["start"] > stays["start"][j])].tolist()
            if self.unlimited.cycle:
                limits.append(stays["start"][sharing & (tables.jobs["crane"] < 0)].min() + self.unlimited.cycle)
            room = min(limits, default=math.inf) - stays["end"][j] - options["hold"][j]
            stays["option"][j] = max(tables.jobs["options"][j], stays["option"][j] - room)  # longer buffers come first
        return self.layer(0, layer.snapshot._replace(stays=stays))

    def _span(self, *layers: Layer) -> int:
        return int(max((layer.untils - self.origins).max() for layer in layers)) + 8

    def _profile(self, starts: Array, sizes: Sequence[Array], span: int) -> Array:
        profile = np.zeros((len(sizes), span), int)
        for row, first, own in zip(profile, starts - self.origins, sizes, strict=True):
            row[first : first + len(own)] = own
        return profile

    def _needs(self, scenarios: Sequence[Layer], span: int) -> Array:
        return np.array([self._profile(layer.starts, layer.sizes, span) for layer in scenarios])

    def _keep_cranes(self, baseline: Layer, needs: Array) -> list[Array]:
        """In each period, the free cranes go where a scenario is most likely to want them."""
        engine = self.engines[0]
        engine.load(baseline.snapshot)
        kept = [np.pad(own, (0, n)) for own, n in zip(baseline.sizes, baseline.untils - baseline.ends, strict=True)]
        quays = engine.tables.options["quay"][baseline.snapshot.stays["option"][self.jobs[0]]]
        claims = defaultdict(list)
        for c, (own, start) in enumerate(zip(kept, baseline.starts, strict=True)):
            wanted = needs[:, c, start - self.origins[c] :][:, : len(own)]
            for more in range(1, self.least[c] + 1):
                worth = self.setups[c] * (self.odds @ (wanted >= own + more))
                for i in np.flatnonzero(own + more <= self.most[c]):
                    claims[engine.tables.quays["cells"][quays[c]] + start + i].append((-worth[i], more, c, i))
        for cell, claimed in claims.items():
            for _, _, c, i in sorted(claimed)[: engine.tables.cells["free"][cell]]:
                kept[c][i] += 1
        return kept

    def state(self, baseline: Layer, scenarios: Sequence[Layer], kept: list[Array] | None = None) -> State:
        """Unless `kept` is given, the baseline gets the best buffers and buffer cranes that it has room for."""
        if not all(layer.whole for layer in (baseline, *scenarios)):
            return State(math.inf, baseline, scenarios, [])
        baseline = self._stretched(baseline) if kept is None else baseline
        needs = self._needs(scenarios, span := self._span(baseline, *scenarios))
        kept = self._keep_cranes(baseline, needs) if kept is None else kept
        ends = np.array([layer.ends for layer in scenarios])
        late = np.maximum(0, ends - baseline.ends - self.delays) + np.maximum(0, ends - baseline.untils)
        extra = np.maximum(0, needs - self._profile(baseline.starts, kept, span)).sum(axis=2)
        costs = late @ self.rates + extra @ self.setups + [layer.snapshot.cost for layer in scenarios]
        return State(baseline.snapshot.cost + float(self.odds @ costs), baseline, scenarios, kept)

    def _blank(self, span: int) -> tuple[Array, Array]:
        extra_costs = np.zeros((len(self.names), span, BY_SIZE + self.most.max() + 1))
        return extra_costs, self.origins[:, None] + np.arange(span)

    def _search(self, k: int, start: Snapshot, extra_costs: Array | None, meter: Meter, hot: float) -> Layer:
        engine = self.engines[k]
        if extra_costs is not None:
            engine.set_extra_costs(table := np.zeros((len(engine.problem.jobs), *extra_costs.shape[1:])))
            table[self.jobs[k]] = extra_costs
        return self.layer(k, cool(engine, start, meter, hot))

    def new_baseline(self, start: Snapshot, scenarios: Sequence[Layer], meter: Meter, pull: float = 1.0) -> Layer:
        """Hopes that buffer cranes will be free wherever they are wanted."""
        extra_costs, times = self._blank(span := self._span(*scenarios))
        needs, ends = self._needs(scenarios, span), np.array([layer.ends for layer in scenarios])

        def unmet(kept: Array) -> Array:
            return self.setups[:, None] * np.tensordot(self.odds, np.maximum(0, needs - kept[:, None]), 1)

        def beyond(ends: Array) -> Array:
            return self.rates[:, None] * np.tensordot(self.odds, np.maximum(0, ends[:, :, None] - times), 1)

        away, in_buffer = unmet(0 * self.least), unmet(self.least)
        extra_costs[:, 1:, AT_START] = away.cumsum(axis=1)[:, :-1]
        extra_costs[:, :, AT_END] = beyond(ends - self.delays) + in_buffer[:, ::-1].cumsum(axis=1)[:, ::-1]
        extra_costs[:, :, AT_UNTIL] = beyond(ends) + (away - in_buffer)[:, ::-1].cumsum(axis=1)[:, ::-1]
        for size in range(self.most.max() + 1):
            extra_costs[:, :, BY_SIZE + size] = unmet(np.minimum(self.most, size + self.least))
        return self._search(0, start, pull * extra_costs, meter.part(work=BASELINE_RUN * len(self.names)), 1.5)

    def _on_scenarios(
        self, starts: Sequence[Snapshot], extra_costs: Sequence[Array | None], meter: Meter, run: int, hot: float
    ) -> list[Layer]:
        threads = 1 if self.request.in_agent else min(THREADS, len(starts))
        each = meter.left * (threads / len(starts))

        def search(k: int) -> tuple[Layer, float]:
            own = Meter(each, meter.stop).part(work=run * len(self.names))
            return self._search(k + 1, starts[k], extra_costs[k], own, hot), own.work

        jobs = [partial(search, k) for k in range(len(starts))]
        found = [job() for job in jobs] if threads == 1 else in_parallel(jobs, meter.stop)
        meter.spend(sum(work for _, work in found) / threads)
        return [layer for layer, _ in found]

    def first_scenarios(self, plan: Plan, meter: Meter) -> list[Layer]:
        """Each scenario's cheapest plan, with no regard for any baseline."""
        starts = [engine.encode(to_solution(engine.problem, plan)) for engine in self.engines[1:]]
        return self._on_scenarios(starts, [None] * len(starts), meter, FIRST_RUN, 4.0)

    def new_scenarios(self, state: State, meter: Meter, pull: float = 1.0, run: int = SCENARIO_RUN) -> list[Layer]:
        base, tables = state.baseline, []
        kept = self._profile(base.starts, state.kept, span := self._span(base, *state.scenarios))
        for delays in self.delays:
            extra_costs, times = self._blank(span)
            late = np.maximum(0, times - (base.ends + delays)[:, None]) + np.maximum(0, times - base.untils[:, None])
            extra = np.maximum(0, np.arange(self.most.max() + 1) - kept[:, :, None])
            extra_costs[:, :, AT_END], extra_costs[:, :, BY_SIZE:] = (
                self.rates[:, None] * late,
                self.setups[:, None, None] * extra,
            )
            tables.append(pull * extra_costs)
        return self._on_scenarios([layer.snapshot for layer in state.scenarios], tables, meter, run, 1.0)

    def improve(self, best: State, meter: Meter, patience: int) -> State:
        """Take turns. When that gains nothing, one side for once pulls much harder, or not at all."""
        state, idle = best, 0
        while meter.used < 1 and idle < patience:
            pulls = [self.random.choice([0.0, 0.3, 1.0, 3.0]) if idle % 2 else 1.0 for _ in range(2)]
            baseline = self.new_baseline(state.baseline.snapshot, state.scenarios, meter.part(0.5), pulls[0])
            halfway = self.state(baseline, state.scenarios)
            state = self.state(halfway.baseline, self.new_scenarios(halfway, meter, pulls[1]))
            found = min(halfway, state, key=lambda state: state.total)
            best, idle = (found, 0) if found.total < best.total - 1e-9 else (best, idle + 1)
            state = state if idle % 2 == 0 else best
        return best
