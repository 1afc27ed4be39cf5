"""The crane schedule of one terminal, from where its logbook stands.

This is the Python side of `tasks`, which defines the terms. It fills the tables, takes first genes from a berth plan,
and improves them with a rolling horizon: a window of a few vessels that slides along the order.
"""

import copy
import math
import random
from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from berthwise.solver.bays import moves, tasks
from berthwise.solver.bays.coarse import as_moves
from berthwise.solver.bays.logbook import DECIMALS, PATH_DECIMALS, Act, Logbook, Script, work_factor
from berthwise.solver.bays.stops import LEEWAY, Spell, Stops
from berthwise.solver.bays.tasks import (
    BAYS,
    COST,
    FACTOR,
    MOVES,
    NOT_BEFORE,
    PER_BAY,
    POSITION,
    REPLACED,
    USE,
    USED,
    BayTables,
)
from berthwise.solver.budget import Meter
from berthwise.solver.grid.discretise import block, discretise, down, up
from berthwise.solver.grid.problem import Block, Job, Problem, Situation
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.case import Case, hourly_rate
from berthwise.solver.model.features import POSITION_TERMS, RELEASE_1, Handles
from berthwise.solver.model.parts import Call
from berthwise.solver.model.plan import Plan
from berthwise.solver.model.rail import Rail, bays_of, least_cranes, pace, rail_of
from berthwise.solver.search.tables import BLOCK, Array
from berthwise.solver.tolerances import DUST, SLACK

#: In the rolling horizon: the vessels whose cranes are being planned, and how many more are watched.
WINDOW = 4
LOOK_AHEAD = 3
#: Up to this many bays, the search counts each crane's true moves.
TRACED = 24
#: A pass's moves for each window and its first temperature, unless others are given, and its last temperature.
#: Temperatures are in units of what a step costs the cheapest call.
RUN = 3000
HOT = 3.0
COLD = 0.05
#: Decoding this many bays counts as one unit of work.
BAYS_PER_WORK = 40
#: The penalty for a broken limit, in hours of the dearest call.
PENALTY_HOURS = 1e6
#: A pass tries this many changes for each stop that can be changed.
STOP_TRIES = 24
#: A shake moves a vessel by up to this many places in the order, and changes each stop with this chance.
SHAKE_PLACES = 4
SHAKE_STOP_CHANCE = 0.7
#: Bits in the seed of a kernel's random numbers.
_SEED_BITS = 31

#: Crane paths take the place of the rules for gangs. `shift_cranes` is charged, but does not steer.
HANDLES = Handles("bay_level", RELEASE_1 - {"buffers", "held_gangs", "repeat"} | POSITION_TERMS)


class Schedule:
    """Genes and an order for the vessels of one terminal, with the tables that turn them into crane tasks.

    Call `follow` to get first genes, `roll` to improve them, and `script` for the result.
    """

    def __init__(
        self, case: Case, log: Logbook, situation: Situation, paces: Sequence[float], seed: int, slow: bool = False
    ) -> None:
        """`case` has one terminal and its calls. `paces` is how fast each crane works now.

        Maintenance keeps the times of `situation.plan` where it can.
        A crane stands idle while an outage slows it. With `slow` it goes on, but at that pace all the time.
        """
        self.case = case
        self.log = log
        self.situation = situation
        self.terminal = case.terminals[0]
        self.random = random.Random(seed)
        self.now = log.step
        self.paces = list(paces)
        self.stops = Stops(self.terminal, log, situation.plan.maintenance, paces, slow)
        waiting = [call for call in case.calls if call.id not in log.ends]
        self.problem = self._problem(waiting)
        HANDLES.require(self.problem.features, "Choose another behaviour")
        jobs = {job.name: job for job in self.problem.jobs}
        self._positions = {call.id: self._positions_of(jobs[call.id], call) for call in waiting}
        placeless = [name for name, positions in self._positions.items() if not positions]
        if placeless:
            self.problem = self._problem([call for call in waiting if call.id not in placeless])
        #: The calls that fit nowhere, and the cranes whose maintenance fits no time. They are not scheduled.
        self.left_out = (*placeless, *self.stops.unfit)
        self.names = [job.name for job in self.problem.jobs]
        calls = {call.id: call for call in case.calls}
        self.calls = [calls[name] for name in self.names]
        #: For each vessel, its bays' numbers from left to right.
        self.numbers = [
            np.argsort([b.offset for b in bays_of(c, self.terminal)], kind="stable").tolist() for c in self.calls
        ]
        self.unit = min((hourly_rate(case, call) for call in self.calls), default=1.0) * case.grid.step
        self.tables = self._tables(situation, self.stops.paces)
        self.genes = np.zeros((len(self.names), BAYS + PER_BAY * self.tables.bays.shape[1]))
        self.order = np.arange(len(self.names))
        self.traced = sum(map(len, self.numbers)) <= TRACED

    def copy(self) -> "Schedule":
        """A copy that can be changed without changing this one. They draw from the same random numbers."""
        twin = copy.copy(self)
        twin.genes = self.genes.copy()
        twin.order = self.order.copy()
        twin.stops = copy.copy(self.stops)
        twin.tables = self.tables._replace(tasks=self.tables.tasks.copy(), vessels=self.tables.vessels.copy())
        return twin

    def _problem(self, calls: Sequence[Call]) -> Problem:
        """These calls on the grid, without the rules for cranes: those are kept by the tasks."""
        cranes = tuple(crane.but(maintenance=(), outages=()) for crane in self.terminal.cranes)
        bare = self.terminal.but(cranes=cranes, gangs="variable")
        free = tuple(as_moves(call, self.terminal).but(min_cranes=0) for call in calls)
        elsewhere = {**self.situation.elsewhere, **self.log.times_of_departed()}
        posed = Situation(baseline=self.situation.baseline, elsewhere=elsewhere)
        return discretise(self.case.but(terminals=(bare,), partners=(), calls=free), posed)

    def _positions_of(self, job: Job, call: Call) -> list[int]:
        """The cells at which a vessel has enough water, and a crane for each bay. One alongside has only its own."""
        metres = self.case.grid.metres
        if not job.options:
            return []
        if call.id in self.log.berthed:
            position, _ = self.log.berthed[call.id]
            return [round(position / metres)]
        (option,) = job.options
        rail = rail_of(self.terminal)
        cells = np.arange(option.first, option.last + 1)
        offsets = np.array([bay.offset for bay in bays_of(call, self.terminal) if bay.moves])
        spots = (cells[:, None] * metres + offsets)[:, :, None]  # by cell, bay and crane
        reached = (spots >= np.array(rail.lows) - SLACK) & (spots <= np.array(rail.highs) + SLACK)
        allowed = reached.any(axis=2).all(axis=1)
        for shallow in option.blocks:
            if shallow.end == NEVER:
                allowed &= (cells < shallow.first) | (cells > shallow.last)
        return [int(cell) for cell in cells[allowed]]

    def _crane_table(self, rail: Rail, paces: Sequence[float]) -> Array:
        """The cranes, with shifted limits and with rates for one step."""
        step = self.case.grid.step
        table = np.zeros(len(self.terminal.cranes), tasks.CRANE)
        for k, (crane, share) in enumerate(zip(self.terminal.cranes, paces, strict=True)):
            row = table[k]
            row["low"] = rail.lows[k] - k * rail.safety
            row["high"] = rail.highs[k] - k * rail.safety
            row["speed"] = crane.speed * share * step
            row["rate"] = crane.rate * share * step
            row["move"] = crane.costs.move
            row["work"] = crane.costs.work * step
            row["assign"] = crane.costs.assign
        return table

    def _tables(self, situation: Situation, paces: Sequence[float]) -> BayTables:
        """The tables for the work that is left, with only the fixed tasks scheduled."""
        grid = self.case.grid
        rail = rail_of(self.terminal)
        count = len(self.names)
        cranes = self._crane_table(rail, paces)
        numbers = range(len(cranes))
        slowest = [[cranes["speed"][min(a, b) : max(a, b) + 1].min() for b in numbers] for a in numbers]
        stops = self.stops.tasks()
        most_bays = max(map(len, self.numbers), default=1)
        all_tasks = np.zeros(len(stops) + 2 * sum(map(len, self.numbers)), tasks.TASK)
        all_tasks[: len(stops)] = stops
        spots = math.floor(self.terminal.quay / grid.metres) + 1
        links = [
            (link.lag * grid.steps, link.cost, link.time * grid.steps, link.source, link.target)
            for link in self.problem.links
        ]
        tables = BayTables(
            cranes=cranes,
            slowest=np.array(slowest),
            vessels=np.zeros(count, tasks.VESSEL),
            bays=np.zeros((count, most_bays, MOVES + 1)),
            places=np.full((count, spots, FACTOR + 1), math.inf),
            used=np.zeros((count, len(cranes)), np.int64),
            blocks=np.zeros(0, BLOCK),
            links=np.array(links, tasks.LINK),
            tasks=all_tasks,
            scratch=np.zeros((USE + 1, len(all_tasks) + 2 * most_bays), np.int64),
            fixed=len(stops),
            safety=float(rail.safety),
            metres=float(grid.metres),
            steps=grid.steps,
            penalty=PENALTY_HOURS * max([1.0, *(hourly_rate(self.case, call) for call in self.calls)]),
        )
        blocks: list[tuple[int, int, int, int]] = []
        for v, (job, call) in enumerate(zip(self.problem.jobs, self.calls, strict=True)):
            excused = call.id in situation.excused
            self._fill_vessel(tables, v, job, call, excused)
            self._fill_used(tables, v, call)
            self._fill_places(tables, v, job, call)
            tables.vessels["blocks"][v] = len(blocks)
            blocks += self._blocks(call, excused)
            tables.vessels["stop_block"][v] = len(blocks)
        return tables._replace(blocks=np.array(blocks, BLOCK))

    def _fill_vessel(self, tables: BayTables, v: int, job: Job, call: Call, excused: bool) -> None:
        """Write a vessel's bays, time costs and limits."""
        grid = self.case.grid
        begun = call.id in self.log.berthed
        bays = bays_of(call, self.terminal)
        left = self.log.left(self.case, call)
        tables.bays[v, : len(bays)] = [(bays[k].offset, left[k]) for k in self.numbers[v]]

        deadline = NEVER if call.deadline is None else (call.deadline + LEEWAY) / grid.hours
        time_costs = job.time_costs._replace(deadline=deadline)
        if begun:
            # Its start is past, so no decision changes what that cost.
            time_costs = time_costs._replace(waiting=0, early=0, shift_start=0)
        row = tables.vessels[v]
        for name, value in time_costs._asdict().items():
            row[name] = value
        row["length"] = job.length
        row["bays"] = len(bays)
        row["begun"] = begun
        row["hold"] = up(self.terminal.clearance / grid.step)
        row["earliest"] = self.now if begun else max(self.now, job.earliest * grid.steps)
        row["last_start"] = NEVER if begun or call.pin.start is None else job.last_start * grid.steps
        row["last_end"] = NEVER if call.latest is None or excused else down((call.latest + LEEWAY) / grid.step)
        row["least"] = 0 if excused else least_cranes(call, self.terminal)
        row["most"] = call.max_cranes

    def _fill_used(self, tables: BayTables, v: int, call: Call) -> None:
        """Mark the cranes that have worked on a vessel. One that has broken down since may be replaced."""
        log = self.log
        for k in log.cranes_of(call.id):
            _, start = log.berthed[call.id]
            unbroken = pace(self.terminal.cranes[k], start, log.now + self.case.grid.step)
            tables.used[v, k] = USED if unbroken else REPLACED

    def _fill_places(self, tables: BayTables, v: int, job: Job, call: Call) -> None:
        """Write the cost and the factor on its work at each position at which a vessel may lie."""
        metres = self.case.grid.metres
        (option,) = job.options
        begun = call.id in self.log.berthed
        for x in self._positions[call.id]:
            tables.places[v, x, COST] = option.fixed + option.position_cost(x)
            tables.places[v, x, FACTOR] = 1.0 if begun else work_factor(self.case, call, self.terminal, x * metres)

    def _blocks(self, call: Call, excused: bool) -> list[Block]:
        """Where and when a vessel may not lie: closures, and the clearance after vessels that have just left."""
        grid = self.case.grid
        log = self.log
        closed = []
        if not excused:
            closed += [
                (self.terminal.span(c.stretch), c.start + LEEWAY, c.end - LEEWAY) for c in self.terminal.closures
            ]
        if call.id not in log.berthed:
            for name, end in log.ends.items():
                clear = end + self.terminal.clearance
                if clear > log.now:
                    position, _ = log.berthed[name]
                    closed.append(((position, position + log.lengths[name]), 0.0, clear))
        return [block(call.length, *taken, grid.metres, grid.step) for taken in closed]

    def follow(self, berths: Plan, earlier: "Schedule | None" = None, resume: bool = False) -> None:
        """Take positions and order from a berth plan. Each vessel keeps its earlier cranes, or gets the best gang.

        To `resume` is to keep the earlier order, in which a vessel alongside may give way to one that is yet to berth.
        """
        planned = {b.call: b for b in berths.berthings}
        vessels = self.tables.vessels
        grid = self.case.grid
        starts = [planned[name].start if name in planned else math.inf for name in self.names]
        if earlier:
            self.stops.stand_as(earlier.stops)
            self._write_stops()
        if earlier and resume:
            places = {earlier.names[v]: place for place, v in enumerate(earlier.order.tolist())}
            self.order = np.argsort([places.get(name, math.inf) for name in self.names], kind="stable")
        else:
            self.order = np.lexsort((starts, 1 - vessels["begun"]))
        self.genes[:, POSITION] = self.tables.places[:, :, COST].argmin(axis=1)  # true of the vessels alongside
        for place, v in enumerate(self.order.tolist()):
            name = self.names[v]
            wanted = round(planned[name].position / grid.metres) if name in planned else self.genes[v, POSITION]
            position = min(self._positions[name], key=lambda cell: abs(cell - wanted))
            first_start = round(min(starts[v], self.problem.jobs[v].arrival * grid.hours) / grid.step)
            old = earlier.genes[earlier.names.index(name)] if earlier and name in earlier.names else None
            self.genes[v, POSITION] = position
            self.genes[v, NOT_BEFORE] = first_start
            if old is not None and old[POSITION] == position:
                width = min(len(old), self.genes.shape[1])
                self.genes[v, BAYS:width] = old[BAYS:width]
            else:
                self._best_gang(place)
            tasks.decode(self.tables, self.genes, self.order, place, place + 1, False)

    def copy_genes(self, other: "Schedule") -> None:
        """Take the genes, order and stops of a schedule from the same logbook, which has these calls and more."""
        self.genes = other.genes[[other.names.index(name) for name in self.names], : self.genes.shape[1]].copy()
        order = (other.names[v] for v in other.order.tolist())
        self.order = np.array([self.names.index(name) for name in order if name in self.names], np.int64)
        self.stops = copy.copy(other.stops)
        self._write_stops()

    def _best_gang(self, place: int) -> None:
        """Try every run of cranes for the vessel at this place in the order, and set its genes to the cheapest."""
        v = self.order[place]
        count = len(self.tables.cranes)
        vessel = self.tables.vessels[v]
        trials = []
        middle = (self.genes[v, POSITION] + vessel["length"] / 2) / self.tables.places.shape[1] * count
        for size in range(min(count, max(1, vessel["least"])), min(count, vessel["most"]) + 1):
            for first, way in product(range(count - size + 1), (moves.WHOLE_BAYS, moves.BY_COUNT)):
                moves.share_out(self.tables, self.genes, v, first, size, way, 1)
                cost = tasks.decode(self.tables, self.genes, self.order, place, place + 1, False)
                # Cranes from far along the rail would be missed by the vessels that come later.
                trials.append((cost + self.unit * abs(first + size / 2 - middle) / 2, first, size, way))
        _, first, size, way = min(trials)
        moves.share_out(self.tables, self.genes, v, first, size, way, 1)

    @property
    def cost(self) -> float:
        """The cost of the genes, with a penalty for each broken limit. Each reading decodes them again."""
        return tasks.decode(self.tables, self.genes, self.order, 0, len(self.order), self.traced) if self.names else 0.0

    @property
    def valid(self) -> bool:
        """Whether the schedule breaks no limit."""
        return self.cost < self.tables.penalty / 2

    def strays(self) -> list[str]:
        """The ids of the calls whose limits the schedule breaks, in its order."""
        return [
            self.names[v]
            for place, v in enumerate(self.order.tolist())
            if tasks.decode(self.tables, self.genes, self.order, place, place + 1, False) >= self.tables.penalty / 2
        ]

    def _write_stops(self) -> None:
        self.tables.tasks[: self.tables.fixed] = self.stops.tasks()

    def move_stops(self, meter: Meter) -> None:
        """Try other times for maintenance, and other places to stand while out of use. Keeps those that cost less."""
        if not (self.names and self.stops.open):
            return
        cost = self.cost
        for _ in range(STOP_TRIES * len(self.stops.open)):
            if meter.used >= 1:
                break
            before = self.stops.spells
            self.stops.change(self.random, self.random.choice(self.stops.open), self._worked())
            self._write_stops()
            meter.spend(1 + sum(map(len, self.numbers)) / BAYS_PER_WORK)
            if (found := self.cost) < cost - DUST:
                cost = found
            else:
                self.stops.spells = before
                self._write_stops()

    def _worked(self) -> list[Spell]:
        """Where the cranes stand now, and where they work in the tasks that were last decoded."""
        tables = self.tables
        rows = tables.tasks[tables.fixed : tables.vessels["tasks"][self.order[-1]]].tolist()
        work = [Spell(k, start, end, place) for place, k, start, end, _, _ in rows]
        return [*self.stops.spells[: len(tables.cranes)], *work]

    def shake(self, names: Collection[str]) -> None:
        """Give these calls another position and place in the order, and change the stops, all at random."""
        for index in self.stops.open:
            if self.random.random() < SHAKE_STOP_CHANCE:
                self.stops.change(self.random, index, self._worked())
        self._write_stops()
        order = self.order.tolist()
        shaken = [v for v in order if self.names[v] in names]
        for v in shaken:
            place = max(0, order.index(v) - self.random.randint(0, SHAKE_PLACES))
            order.remove(v)
            order.insert(place, v)
            self.genes[v, POSITION] = self.random.choice(self._positions[self.names[v]])
            self.genes[v, NOT_BEFORE] = 0
        self.order = np.array(order)
        for place, v in enumerate(order):
            if v in shaken:
                self._best_gang(place)
            tasks.decode(self.tables, self.genes, self.order, place, place + 1, False)

    def near(self, names: Collection[str]) -> list[str]:
        """These calls, and those within a window of them in the order."""
        order = [self.names[v] for v in self.order.tolist()]
        places = [place for place, name in enumerate(order) if name in names]
        return [name for place, name in enumerate(order) if any(abs(place - own) < WINDOW for own in places)]

    def roll(
        self, meter: Meter, berths: bool, run: int = RUN, hot: float = HOT, only: Collection[str] | None = None
    ) -> None:
        """One pass of the rolling horizon, `run` moves for each window. Keeps the result only if it is no worse.

        Cranes and the order may always change. Positions and first starts may only with `berths`.
        With `only`, the windows that hold none of those calls are passed over.
        """
        count = len(self.order)
        old_cost = self.cost
        old_genes = self.genes.copy()
        old_order = self.order.copy()
        traced = self.traced and count <= WINDOW
        for first in self._window_starts():
            if meter.used >= 1:
                break
            stop = min(count, first + WINDOW)
            horizon = min(count, first + WINDOW + LOOK_AHEAD)
            if only is not None and not any(self.names[v] in only for v in self.order[first:stop]):
                tasks.decode(self.tables, self.genes, self.order, first, horizon, False)
                continue
            bays = sum(len(self.numbers[v]) for v in self.order[first:horizon])
            affordable = meter.left.work * BAYS_PER_WORK / bays
            heats = self.unit * np.geomspace(hot, COLD, max(2, int(min(run, affordable))))
            seed = self.random.getrandbits(_SEED_BITS)
            moves.anneal(self.tables, self.genes, self.order, (first, stop, horizon), heats, berths, traced, seed)
            meter.spend(len(heats) * bays / BAYS_PER_WORK)
        if self.cost > old_cost:
            self.genes = old_genes
            self.order = old_order

    def _window_starts(self) -> range:
        """The places in the order at which windows begin. Each window overlaps half of the one before."""
        count = len(self.order)
        if count <= WINDOW:
            return range(min(1, count))
        return range(0, count - WINDOW // 2, WINDOW // 2)

    def stays(self) -> dict[str, tuple[float, float, float]]:
        """Each vessel's position in metres, and its start and end in hours."""
        grid = self.case.grid
        if self.names:
            tasks.decode(self.tables, self.genes, self.order, 0, len(self.order), False)
        rows = zip(
            self.names, self.genes[:, POSITION].tolist(), self.tables.vessels[["start", "end"]].tolist(), strict=True
        )
        return {
            name: (round(x * grid.metres, DECIMALS), round(a * grid.step, DECIMALS), round(b * grid.step, DECIMALS))
            for name, x, (a, b) in rows
        }

    def script(self) -> Script:
        """The schedule as berthings and steps of the cranes, which a logbook or the crane agents can follow."""
        stays = self.stays()  # also brings the tasks up to date
        tables = self.tables
        count = int(tables.vessels["tasks"][self.order[-1]]) if self.names else tables.fixed
        shifts = tables.safety * np.arange(len(tables.cranes))[:, None]
        paths: Array = (tasks.paths_of(tables, count) + shifts).round(PATH_DECIMALS)
        acts: dict[int, dict[int, Act]] = {}
        for k, t in np.argwhere(np.diff(paths) != 0).tolist():
            acts.setdefault(self.now + t, {})[k] = Act(float(paths[k, t + 1]))
        for _, k, start, end, v, bay in tables.tasks[tables.fixed : count].tolist():
            work = (self.names[v], self.numbers[v][bay])
            rate = float(tables.cranes["rate"][k])
            for t in range(start, end):
                acts.setdefault(t, {})[k] = Act(float(paths[k, t - self.now]), work, rate)
        return Script(stays, acts, self.stops.services())
