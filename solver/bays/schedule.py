"""The crane schedule of one terminal, from where its logbook stands."""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from berthwise.solver.bays import moves, tasks
from berthwise.solver.bays.logbook import Act, Logbook, Script, work_factor
from berthwise.solver.bays.tasks import BAYS, NOT_BEFORE, PER_BAY, POSITION, REPLACED, USED, BayTables
from berthwise.solver.budget import Meter
from berthwise.solver.grid.discretise import discretise, down, up
from berthwise.solver.grid.problem import Job, Situation
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.case import Case, hourly_rate
from berthwise.solver.model.parts import Call
from berthwise.solver.model.plan import Plan
from berthwise.solver.model.rail import bays_of, pace, rail_of
from berthwise.solver.search.tables import BLOCK, Array

#: In the rolling horizon: the vessels whose cranes are being planned, and how many more are watched.
WINDOW, LOOK_AHEAD = 4, 3
#: Up to this many bays, the search counts each crane's true moves.
TRACED = 24


class Schedule:
    def __init__(self, case: Case, log: Logbook, situation: Situation, paces: Sequence[float], seed: int) -> None:
        """`case` has one terminal and the calls that have not left. `paces` is how fast each crane works now."""
        self.case, self.log, self.terminal, self.random = case, log, case.terminals[0], random.Random(seed)
        bare = self.terminal.but(
            cranes=tuple(c.but(maintenance=(), outages=()) for c in self.terminal.cranes), gangs="variable"
        )
        left = {name: (log.berthed[name][1], end) for name, end in log.ends.items()}
        posed = Situation(baseline=situation.baseline, elsewhere={**situation.elsewhere, **left})
        self.problem = discretise(case.but(terminals=(bare,), partners=()), posed)
        self.names, self.now, self.paces = [job.name for job in self.problem.jobs], log.step, list(paces)
        calls = {call.id: call for call in case.calls}
        self.calls = [calls[name] for name in self.names]
        #: For each vessel, its bays' numbers from left to right.
        self.numbers = [
            np.argsort([b.offset for b in bays_of(c, self.terminal)], kind="stable").tolist() for c in self.calls
        ]
        self.unit = min((hourly_rate(case, call) for call in self.calls), default=1.0) * case.grid.step
        self.tables = self._tables(situation, paces)
        self.genes = np.zeros((len(self.names), BAYS + PER_BAY * self.tables.bays.shape[1]))
        self.order, self.traced = np.arange(len(self.names)), sum(map(len, self.numbers)) <= TRACED

    def _stops(self) -> Iterator[tuple[int, int, int]]:
        """When each crane must stand where it is now."""
        step, cranes = self.case.grid.step, self.terminal.cranes
        yield from ((k, self.now, self.now) for k in range(len(cranes)))
        for k, crane in enumerate(cranes):
            spells = [(out.start, out.end) for out in crane.outages]
            spells += [(s.start, s.end) for s in self.log.services if s.crane == crane.id]
            yield from ((k, max(self.now, down(a / step)), up(b / step)) for a, b in spells if up(b / step) > self.now)

    def _tables(self, situation: Situation, paces: Sequence[float]) -> BayTables:
        grid, rail, count, cranes = self.case.grid, rail_of(self.terminal), len(self.names), self.terminal.cranes
        table = np.zeros(len(cranes), tasks.CRANE)
        for k, (crane, share) in enumerate(zip(cranes, paces, strict=True)):
            limits, costs = (rail.lows[k] - k * rail.safety, rail.highs[k] - k * rail.safety), crane.costs
            table[k] = (
                *limits,
                crane.speed * share * grid.step,
                crane.rate * share * grid.step,
                costs.move,
                costs.work * grid.step,
                costs.assign,
            )
        slowest = np.array(
            [[table["speed"][min(a, b) : max(a, b) + 1].min() for b in range(len(cranes))] for a in range(len(cranes))]
        )
        stops = [
            (self.log.positions[k][-1] - k * rail.safety, k, start, end, -1, -1) for k, start, end in self._stops()
        ]
        most = max(map(len, self.numbers), default=1)
        every = np.zeros(len(stops) + 2 * sum(map(len, self.numbers)), tasks.TASK)
        every[: len(stops)] = stops
        spots = math.floor(self.terminal.quay / grid.metres) + 1
        tables = BayTables(
            table,
            slowest,
            np.zeros(count, tasks.VESSEL),
            np.zeros((count, most, 2)),
            np.full((count, spots, 2), math.inf),
            np.zeros((count, len(cranes)), np.int64),
            np.zeros(0, BLOCK),
            np.array(
                [(k.lag * grid.steps, k.cost, k.time * grid.steps, k.source, k.target) for k in self.problem.links],
                tasks.LINK,
            ),
            every,
            np.zeros((3, len(every) + 2 * most), np.int64),
            len(stops),
            float(rail.safety),
            float(grid.metres),
            grid.steps,
            1e6 * max([1.0, *(hourly_rate(self.case, call) for call in self.calls)]),
        )
        blocks: list[tuple[int, int, int, int]] = []
        for v, (job, call) in enumerate(zip(self.problem.jobs, self.calls, strict=True)):
            tables.vessels["blocks"][v] = len(blocks)
            blocks += self._fill_vessel(tables, v, job, call, call.id in situation.excused)
            tables.vessels["stop_block"][v] = len(blocks)
        return tables._replace(blocks=np.array(blocks, BLOCK))

    def _fill_vessel(
        self, tables: BayTables, v: int, job: Job, call: Call, excused: bool
    ) -> list[tuple[int, int, int, int]]:
        """Returns where and when it may not lie."""
        grid, log, row, (option,) = self.case.grid, self.log, tables.vessels[v], job.options
        bays, left, begun = bays_of(call, self.terminal), log.left(self.case, call), call.id in log.berthed
        tables.bays[v, : len(bays)] = [(bays[k].offset, left[k]) for k in self.numbers[v]]
        time_costs = job.time_costs._replace(
            deadline=NEVER if call.deadline is None else call.deadline / grid.hours + 1e-9
        )
        for name, value in (
            (time_costs._replace(waiting=0, early=0, shift_start=0) if begun else time_costs)._asdict().items()
        ):
            row[name] = value
        row["length"], row["bays"], row["begun"], row["hold"] = (
            job.length,
            len(bays),
            begun,
            up(self.terminal.clearance / grid.step),
        )
        row["earliest"] = self.now if begun else max(self.now, job.earliest * grid.steps)
        row["last_start"] = NEVER if begun or call.pin.start is None else job.last_start * grid.steps
        row["last_end"] = NEVER if call.latest is None or excused else down(call.latest / grid.step)
        row["least"], row["most"] = (
            0 if excused else min(call.min_cranes, sum(bay.moves > 0 for bay in bays)),
            call.max_cranes,
        )
        for k in set[int]().union(*log.gangs.get(call.id, {}).values()):
            tables.used[v, k] = (
                USED if pace(self.terminal.cranes[k], log.berthed[call.id][1], log.now + grid.step) else REPLACED
            )
        for x in [round(log.berthed[call.id][0] / grid.metres)] if begun else range(option.first, option.last + 1):
            if not any(block.end == NEVER and block.first <= x <= block.last for block in option.blocks):
                factor = 1.0 if begun else work_factor(self.case, call, self.terminal, x * grid.metres)
                tables.places[v, x] = option.fixed + option.position_cost(x), factor
        closed = [(self.terminal.span(c.stretch), c.start, c.end) for c in self.terminal.closures if not excused]
        for name, end in () if begun else log.ends.items():
            if end + self.terminal.clearance > log.now:
                closed.append(
                    (
                        (log.berthed[name][0], log.berthed[name][0] + log.lengths[name]),
                        0.0,
                        end + self.terminal.clearance,
                    )
                )
        return [
            (
                down((a - call.length) / grid.metres) + 1,
                up(b / grid.metres) - 1,
                down(start / grid.step),
                up(end / grid.step),
            )
            for (a, b), start, end in closed
        ]

    def follow(self, berths: Plan, earlier: "Schedule | None" = None, resume: bool = False) -> None:
        """Take positions and order from a berth plan. Each vessel keeps its earlier cranes, or gets the best gang.

        To `resume` is to keep the earlier order, in which a vessel alongside may give way to one that is yet to berth.
        """
        planned, vessels, grid = {b.call: b for b in berths.berthings}, self.tables.vessels, self.case.grid
        starts = [planned[name].start if name in planned else math.inf for name in self.names]
        if earlier and resume:
            places = {earlier.names[v]: place for place, v in enumerate(earlier.order.tolist())}
            self.order = np.argsort([places.get(name, math.inf) for name in self.names], kind="stable")
        else:
            self.order = np.lexsort((starts, 1 - vessels["begun"]))
        self.genes[:, POSITION] = self.tables.places[:, :, 0].argmin(axis=1)  # true of the vessels alongside
        for place, v in enumerate(self.order.tolist()):
            name, costs = self.names[v], self.tables.places[v, :, 0]
            wanted = round(planned[name].position / grid.metres) if name in planned else 0
            position = wanted if costs[wanted] < math.inf else int(costs.argmin())
            first_start = round(min(starts[v], self.problem.jobs[v].arrival * grid.hours) / grid.step)
            old = earlier.genes[earlier.names.index(name)] if earlier and name in earlier.names else None
            self.genes[v, POSITION], self.genes[v, NOT_BEFORE] = position, first_start
            if old is not None and old[POSITION] == position:
                width = min(len(old), self.genes.shape[1])
                self.genes[v, BAYS:width] = old[BAYS:width]
            else:
                self._best_gang(place)
            tasks.decode(self.tables, self.genes, self.order, place, place + 1, False)

    def _best_gang(self, place: int) -> None:
        v, count = self.order[place], len(self.tables.cranes)
        vessel, trials = self.tables.vessels[v], []
        middle = (self.genes[v, POSITION] + vessel["length"] / 2) / self.tables.places.shape[1] * count
        for size in range(min(count, max(1, vessel["least"])), min(count, vessel["most"]) + 1):
            for first, way in product(range(count - size + 1), (moves.WHOLE_BAYS, moves.BY_COUNT)):
                moves.share_out(self.tables, self.genes, v, first, size, way, 1)
                cost = tasks.decode(self.tables, self.genes, self.order, place, place + 1, False)
                # Cranes from far along the rail would be missed by the vessels that come later.
                trials.append((cost + self.unit * abs(first + size / 2 - middle) / 2, first, size, way))
        moves.share_out(self.tables, self.genes, v, *min(trials)[1:], 1)

    @property
    def cost(self) -> float:
        """With a penalty for each broken limit."""
        return tasks.decode(self.tables, self.genes, self.order, 0, len(self.order), self.traced) if self.names else 0.0

    @property
    def valid(self) -> bool:
        return self.cost < self.tables.penalty / 2

    def strays(self) -> set[str]:
        """The calls whose limits it breaks."""
        return {
            self.names[v]
            for place, v in enumerate(self.order.tolist())
            if tasks.decode(self.tables, self.genes, self.order, place, place + 1, False) >= self.tables.penalty / 2
        }

    def roll(self, meter: Meter, berths: bool, run: int = 3000, hot: float = 3.0) -> None:
        """One pass of the rolling horizon, `run` moves for each window. Keeps the result only if it is no worse."""
        count, before = len(self.order), (self.cost, self.genes.copy(), self.order.copy())
        firsts = range(0, max(1, count - WINDOW // 2), WINDOW // 2) if count > WINDOW else range(min(1, count))
        for first in firsts:
            if meter.used >= 1:
                break
            window = first, min(count, first + WINDOW), min(count, first + WINDOW + LOOK_AHEAD)
            size = sum(len(self.numbers[v]) for v in self.order[first : window[2]])
            heats = self.unit * np.geomspace(hot, 0.05, max(2, int(min(run, meter.left.work * 40 / size))))
            moves.anneal(
                self.tables,
                self.genes,
                self.order,
                window,
                heats,
                berths,
                self.traced and count <= WINDOW,
                self.random.getrandbits(31),
            )
            meter.spend(len(heats) * size / 40)
        if self.cost > before[0]:
            _, self.genes, self.order = before

    def stays(self) -> dict[str, tuple[float, float, float]]:
        """Each vessel's position, start and end."""
        grid = self.case.grid
        if self.names:
            tasks.decode(self.tables, self.genes, self.order, 0, len(self.order), False)
        rows = zip(
            self.names, self.genes[:, POSITION].tolist(), self.tables.vessels[["start", "end"]].tolist(), strict=True
        )
        return {
            name: (round(x * grid.metres, 9), round(a * grid.step, 9), round(b * grid.step, 9))
            for name, x, (a, b) in rows
        }

    def script(self) -> Script:
        stays, tables = self.stays(), self.tables
        count = int(tables.vessels["tasks"][self.order[-1]]) if self.names else tables.fixed
        paths: Array = (tasks.paths_of(tables, count) + tables.safety * np.arange(len(tables.cranes))[:, None]).round(6)
        acts: dict[int, dict[int, Act]] = {}
        for k, t in np.argwhere(np.diff(paths) != 0).tolist():
            acts.setdefault(self.now + t, {})[k] = Act(float(paths[k, t + 1]))
        for _, k, start, end, v, bay in tables.tasks[tables.fixed : count].tolist():
            for t in range(start, end):
                acts.setdefault(t, {})[k] = Act(
                    float(paths[k, t - self.now]),
                    (self.names[v], self.numbers[v][bay]),
                    float(tables.cranes["rate"][k]),
                )
        return Script({name: stay for name, stay in stays.items() if name not in self.log.berthed}, acts)
