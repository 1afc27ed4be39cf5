"""The baseline and the scenarios' plans, searched in turns.

The *baseline* is the plan that is published. After each stay it may hold the stretch for a *buffer*, and it may *keep*
buffer cranes free beside a call's gang. A *scenario* has other arrivals and workloads, a probability, and a plan of its
own. Each of these plans is a *layer*: layer 0 is the baseline, and layer s + 1 is scenario s.

The total is the baseline's cost plus the expected cost of the scenarios. A scenario costs what its plan does, and the
*recovery* of each call besides:

- its hourly rate, for ending later than in the baseline by more than its own delay;
- its hourly rate again, for ending after its buffer;
- its setup rate, for each crane that it uses in a period and the baseline has not kept for it.

With one side held still, recovery is a sum over the other side's calls. So it can be handed to the ordinary search as
tables of extra costs, by call and period. Those tables only steer: every total comes from `Joint.state`.

Arrays go by call in the order of the case, without those that have left.
 Their periods count from the call's *origin*, its earliest start in any
layer, so that they line up from layer to layer.
"""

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
from berthwise.solver.grid.problem import Problem, Solution
from berthwise.solver.grid.time_costs import NEVER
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
from berthwise.solver.tolerances import DUST

#: Moves for each call: in a step on the baseline, in one on a scenario, and for a scenario's first plan.
BASELINE_RUN = 60
SCENARIO_RUN = 20
FIRST_RUN = 200
#: The heat at which each of the three starts.
BASELINE_HEAT = 1.5
SCENARIO_HEAT = 1.0
FIRST_HEAT = 4.0
#: The share of the budget that is left which a step on the baseline may take.
BASELINE_SHARE = 0.5
#: Periods by which the tables reach past the last buffer, so that they can price a later stay.
SPAN_MARGIN = 8
#: The weights of recovery from which each side draws one after a turn that gained nothing.
PULLS = (0.0, 0.3, 1.0, 3.0)


class Layer(NamedTuple):
    """One plan. Its arrays go by call, in the order of the case."""

    snapshot: Snapshot  # whose cost leaves out the extra costs
    starts: Array
    ends: Array
    untils: Array  # the ends of the buffers
    sizes: list[Array]  # cranes in each period from the start

    @property
    def whole(self) -> bool:
        """Whether every job has a place."""
        return bool((self.snapshot.stays["option"] >= 0).all())


class State(NamedTuple):
    """A plan for every layer, and their total, which is infinite unless all are whole."""

    total: float
    baseline: Layer
    scenarios: Sequence[Layer]
    kept: list[Array]  # each call's cranes, buffer cranes included, from its start until its buffer ends


class Joint:
    """One recoverable problem, with a search engine for each layer. Every call of its case is pinned to a terminal."""

    def __init__(self, request: Request, scenarios: Sequence[Scenario]) -> None:
        self.request = request
        self.random = random.Random(request.seed)
        case = request.case
        step = case.grid.hours
        now = replace(request.situation, repeat=case.recoverable.repeat)
        left = {b.call for b in now.plan.berthings if b.end <= now.now + DUST}
        self.calls = [call for call in case.calls if call.id not in left]
        self.names = [call.id for call in self.calls]
        self.odds = np.array([scenario.probability for scenario in scenarios])
        self.delays = np.array([[s.delays.get(name, 0.0) / step for name in self.names] for s in scenarios])
        self.rates = np.array([hourly_rate(case, call) * step for call in self.calls])
        self.setups = np.array([setup_rate(case, call) * step for call in self.calls])
        self.least = np.array([call.min_cranes * call.takes_cranes for call in self.calls])
        self.most = np.array([call.max_cranes * call.takes_cranes for call in self.calls])
        # A reward of nothing lets each call have any buffer up to the cap.
        rewards = dict.fromkeys(self.names, (0.0,) * (down(case.recoverable.cap / step) + 1))
        #: The baseline's problem with no service level demanded.
        self.unlimited = discretise(case, replace(now, rewards=rewards))
        problems = [self.unlimited, *(discretise(under(case, s), now) for s in scenarios)]
        #: By layer and call, the number of its job.
        self.jobs = [self._numbers(problem) for problem in problems]
        earliest = [[p.jobs[j].earliest for j in own] for p, own in zip(problems, self.jobs, strict=True)]
        self.origins = np.min(earliest, 0)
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
        """From now on, the baseline must give every call that is yet to berth this service level."""
        case = self.request.case
        step = case.grid.hours
        jobs = list(self.unlimited.jobs)
        for call, j in zip(self.calls, self.jobs[0], strict=True):
            if jobs[j].begun:
                continue
            due_hour, hours = expected_stay(call, case.terminals[jobs[j].options[0].quay])
            eta = call.eta / step
            due = due_hour / step
            patience = (1 - level) * hours / step  # for waiting and lateness together
            jobs[j] = replace(
                jobs[j],
                last_start=min(jobs[j].last_start, down(eta + patience)),
                last_end=min(jobs[j].last_end, down(due + patience)),
                last_sum=down(eta + due + patience),
            )
        self.engines[0] = self._engine(0, replace(self.unlimited, jobs=tuple(jobs)))

    def layer(self, k: int, snapshot: Snapshot) -> Layer:
        """A snapshot as layer k, costed afresh with no extra costs."""
        engine = self.engines[k]
        engine.set_extra_costs()
        engine.load(snapshot)
        snapshot = engine.best()
        rows = engine.tables.jobs[self.jobs[k]]
        stays = snapshot.stays[self.jobs[k]]
        sizes = [
            snapshot.gangs["size"][at : at + n]
            for at, n in zip(rows["gangs"], stays["end"] - stays["start"], strict=True)
        ]
        untils = stays["end"] + engine.tables.options["buffer"][stays["option"]]
        return Layer(snapshot, stays["start"], stays["end"], untils, sizes)

    def layer_of(self, k: int, solution: Solution) -> Layer:
        """A solution as layer k."""
        return self.layer(k, self.engines[k].encode(solution))

    def _stretched(self, layer: Layer) -> Layer:
        """The baseline with each buffer lasting until its stretch is needed again, since buffers cost nothing."""
        tables = self.engines[0].tables
        stays = layer.snapshot.stays.copy()
        options = tables.options[stays["option"]]
        left = np.where(options["single"], options["left"], stays["position"])
        right = np.where(options["single"], options["right"], stays["position"] + tables.jobs["size"]) - DUST
        for j in self.jobs[0]:
            sharing = (options["quay"] == options["quay"][j]) & (left < right[j]) & (left[j] < right)
            limits = stays["start"][sharing & (stays["start"] > stays["start"][j])].tolist()
            if self.unlimited.cycle:
                limits.append(stays["start"][sharing & (tables.jobs["crane"] < 0)].min() + self.unlimited.cycle)
                closed = self.unlimited.jobs[j].options[0].blocks  # by a stay of the past, for the rest of the cycle
                hold = self.unlimited.jobs[j].options[0].hold
                limits += [
                    b.start + hold for b in closed if b.end >= NEVER and b.first <= stays["position"][j] <= b.last
                ]
            room = min(limits, default=math.inf) - stays["end"][j] - options["hold"][j]
            stays["option"][j] = max(tables.jobs["options"][j], stays["option"][j] - room)  # longer buffers come first
        return self.layer(0, layer.snapshot._replace(stays=stays))

    def _span(self, *layers: Layer) -> int:
        """How many periods a table needs to cover these layers."""
        return int(max((layer.untils - self.origins).max() for layer in layers)) + SPAN_MARGIN

    def _profile(self, starts: Array, sizes: Sequence[Array], span: int) -> Array:
        """Cranes by call and period."""
        profile = np.zeros((len(sizes), span), int)
        for row, first, own in zip(profile, starts - self.origins, sizes, strict=True):
            row[first : first + len(own)] = own
        return profile

    def _needs(self, scenarios: Sequence[Layer], span: int) -> Array:
        """Cranes by scenario, call and period."""
        return np.array([self._profile(layer.starts, layer.sizes, span) for layer in scenarios])

    def _keep_cranes(self, baseline: Layer, needs: Array) -> list[Array]:
        """A state's `kept`. In each period, the free cranes go where they are likely to save the most."""
        engine = self.engines[0]
        engine.load(baseline.snapshot)
        kept = [np.pad(own, (0, n)) for own, n in zip(baseline.sizes, baseline.untils - baseline.ends, strict=True)]
        quays = engine.tables.options["quay"][baseline.snapshot.stays["option"][self.jobs[0]]]
        claims = defaultdict(list)  # by a quay's period: each claim to one more crane, which sorts the best first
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
        """These layers with their total.

        Unless `kept` is given, the baseline gets the best buffers and buffer cranes that it has room for.
        """
        if not all(layer.whole for layer in (baseline, *scenarios)):
            return State(math.inf, baseline, scenarios, [])
        if kept is None:
            baseline = self._stretched(baseline)
        span = self._span(baseline, *scenarios)
        needs = self._needs(scenarios, span)
        if kept is None:
            kept = self._keep_cranes(baseline, needs)
        ends = np.array([layer.ends for layer in scenarios])
        late = np.maximum(0, ends - baseline.ends - self.delays) + np.maximum(0, ends - baseline.untils)
        extra = np.maximum(0, needs - self._profile(baseline.starts, kept, span)).sum(axis=2)
        costs = late @ self.rates + extra @ self.setups + [layer.snapshot.cost for layer in scenarios]
        return State(baseline.snapshot.cost + float(self.odds @ costs), baseline, scenarios, kept)

    def _blank(self, span: int) -> tuple[Array, Array]:
        """A table of no extra costs, by call, period and kind; and the time of each call's periods."""
        extra_costs = np.zeros((len(self.names), span, BY_SIZE + self.most.max() + 1))
        return extra_costs, self.origins[:, None] + np.arange(span)

    def _search(self, k: int, start: Snapshot, extra_costs: Array | None, meter: Meter, hot: float) -> Layer:
        """One annealing run on layer k."""
        engine = self.engines[k]
        if extra_costs is not None:
            table = np.zeros((len(engine.problem.jobs), *extra_costs.shape[1:]))
            engine.set_extra_costs(table)
            table[self.jobs[k]] = extra_costs
        return self.layer(k, cool(engine, start, meter, hot))

    def new_baseline(self, start: Snapshot, scenarios: Sequence[Layer], meter: Meter, pull: float = 1.0) -> Layer:
        """A baseline searched against these scenarios' plans, with recovery weighted by `pull`.

        It assumes that buffer cranes will be free wherever they are wanted.
        """
        span = self._span(*scenarios)
        extra_costs, times = self._blank(span)
        needs = self._needs(scenarios, span)
        ends = np.array([layer.ends for layer in scenarios])

        def unmet(kept: Array) -> Array:
            """By call and period, the expected cost of setups if each call keeps so many cranes."""
            return self.setups[:, None] * np.tensordot(self.odds, np.maximum(0, needs - kept[:, None]), 1)

        def beyond(ends: Array) -> Array:
            """By call and period, the expected cost of the time by which these ends are later."""
            return self.rates[:, None] * np.tensordot(self.odds, np.maximum(0, ends[:, :, None] - times), 1)

        # A call keeps no cranes before its start or after its buffer, and only buffer cranes during its buffer.
        away = unmet(np.zeros_like(self.least))
        in_buffer = unmet(self.least)
        extra_costs[:, 1:, AT_START] = away.cumsum(axis=1)[:, :-1]
        extra_costs[:, :, AT_END] = beyond(ends - self.delays) + in_buffer[:, ::-1].cumsum(axis=1)[:, ::-1]
        extra_costs[:, :, AT_UNTIL] = beyond(ends) + (away - in_buffer)[:, ::-1].cumsum(axis=1)[:, ::-1]
        for size in range(self.most.max() + 1):
            extra_costs[:, :, BY_SIZE + size] = unmet(np.minimum(self.most, size + self.least))
        share = meter.part(work=BASELINE_RUN * len(self.names))
        return self._search(0, start, pull * extra_costs, share, BASELINE_HEAT)

    def _on_scenarios(
        self, starts: Sequence[Snapshot], extra_costs: Sequence[Array | None], meter: Meter, run: int, hot: float
    ) -> list[Layer]:
        """Search every scenario, each on an equal share of the budget. Outside an agent, several at once."""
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
        return self._on_scenarios(starts, [None] * len(starts), meter, FIRST_RUN, FIRST_HEAT)

    def resumed(self, earlier: Plan) -> State | None:
        """What is left of an earlier plan and its scenarios' plans, with new calls put in greedily."""
        if earlier.recovery is None or len(earlier.recovery.scenarios) != len(self.odds):
            return None
        plans = (Plan(berthings=s.berthings, maintenance=s.maintenance) for s in earlier.recovery.scenarios)
        layers = [self.layer_of(k, to_solution(self.engines[k].problem, p)) for k, p in enumerate((earlier, *plans))]
        return self.state(layers[0], layers[1:])

    def new_scenarios(self, state: State, meter: Meter, pull: float = 1.0, run: int = SCENARIO_RUN) -> list[Layer]:
        """Each scenario's plan searched against the state's baseline, with recovery weighted by `pull`."""
        base = state.baseline
        span = self._span(base, *state.scenarios)
        kept = self._profile(base.starts, state.kept, span)
        tables = []
        for delays in self.delays:
            extra_costs, times = self._blank(span)
            late = np.maximum(0, times - (base.ends + delays)[:, None]) + np.maximum(0, times - base.untils[:, None])
            extra = np.maximum(0, np.arange(self.most.max() + 1) - kept[:, :, None])
            extra_costs[:, :, AT_END] = self.rates[:, None] * late
            extra_costs[:, :, BY_SIZE:] = self.setups[:, None, None] * extra
            tables.append(pull * extra_costs)
        return self._on_scenarios([layer.snapshot for layer in state.scenarios], tables, meter, run, SCENARIO_HEAT)

    def improve(self, best: State, meter: Meter, patience: int) -> State:
        """The best state from searching the two sides in turns, until `patience` turns in a row gain nothing.

        After every other such turn, it goes back to the best state and draws the pulls at random, to leave a rut.
        """
        state = best
        idle = 0
        while meter.used < 1 and idle < patience:
            baseline_pull = self.random.choice(PULLS) if idle % 2 else 1.0
            scenario_pull = self.random.choice(PULLS) if idle % 2 else 1.0
            share = meter.part(BASELINE_SHARE)
            baseline = self.new_baseline(state.baseline.snapshot, state.scenarios, share, baseline_pull)
            halfway = self.state(baseline, state.scenarios)
            state = self.state(halfway.baseline, self.new_scenarios(halfway, meter, scenario_pull))
            found = min(halfway, state, key=lambda state: state.total)
            if found.total < best.total - DUST:
                best = found
                idle = 0
            else:
                idle += 1
            if idle % 2:
                state = best
        return best
