"""The bay-level model in CP-SAT: berth, time and every crane's position at every step.

It reads the tables of a `Schedule`, so times are steps and the cranes' places are shifted, as `tasks` explains.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar

from berthwise.solver.bays.logbook import DECIMALS, PATH_DECIMALS, Act, Script
from berthwise.solver.bays.schedule import Schedule
from berthwise.solver.bays.tasks import COST, FACTOR, MOVES, OFFSET
from berthwise.solver.budget import Meter, Stop
from berthwise.solver.cpsat.objective import Objective
from berthwise.solver.cpsat.settings import new_solver, run
from berthwise.solver.cpsat.solve import OutOfTime
from berthwise.solver.grid.discretise import block, up
from berthwise.solver.grid.time_costs import NEVER, TimeCosts, time_cost
from berthwise.solver.model.features import POSITION_TERMS, RELEASE_1, Handles
from berthwise.solver.tolerances import BAY_WORK_TOLERANCE, SLACK

#: A larger model is not built.
MOST_LITERALS = 40_000
#: CP-SAT needs whole numbers. Lengths are counted in millimetres, and work in these fractions of a move.
_PER_METRE = 1000
_PER_MOVE = 1e7
#: The work that may be left undone at a bay, in those fractions.
_UNDONE = round(BAY_WORK_TOLERANCE * _PER_MOVE)
#: Decimals to which a difference of two costs is rounded, to shed the dust of the subtraction.
_COST_DECIMALS = 11
#: CP-SAT's workers, each of which has a strategy of its own.
_WORKERS = 8


class _Stay(NamedTuple):
    """The variables of a vessel's berth."""

    position: IntVar
    start: IntVar
    end: IntVar


HANDLES = Handles(
    "The exact bay-level model",
    RELEASE_1 - {"past", "buffers", "held_gangs", "repeat"} | POSITION_TERMS | {"draft_out", "rows"},
)


class BayModel:
    """A schedule's problem as a CP-SAT model, to find a cheaper script or to prove that there is none.

    The model has a literal for each crane, bay and step, so it is built only once `solve` finds it small enough.
    """

    def __init__(self, found: Schedule) -> None:
        """From the start of the case. A valid schedule limits how late a vessel need be considered."""
        HANDLES.require(found.features)
        self.found = found
        self.tables = found.tables
        self.model = cp_model.CpModel()
        self.objective = Objective(self.model)
        self.cranes = range(len(self.tables.cranes))
        self.time_costs = [TimeCosts(*(row[name] for name in TimeCosts._fields)) for row in self.tables.vessels]
        lengths = [
            self.tables.metres,
            self.tables.safety,
            *self.tables.bays[:, :, OFFSET].flat,
            *self.tables.tasks["place"][: self.tables.fixed],
        ]
        lengths += [value for name in ("low", "high", "speed") for value in self.tables.cranes[name]]
        #: Whether all lengths are whole millimetres. If not, the model would only be close, and its bound no proof.
        self.exact = all(abs(length * _PER_METRE - round(length * _PER_METRE)) < SLACK for length in lengths)
        #: Positions are whole multiples of this many metres.
        self.unit = math.gcd(*(round(length * _PER_METRE) for length in lengths)) / _PER_METRE
        leasts = [self._least(v) for v in range(len(self.time_costs))]
        slack = found.cost - sum(least for least, _ in leasts) if found.valid else math.inf
        self.last_ends = [self._last_end(v, timing + slack) for v, (_, timing) in enumerate(leasts)]
        self.horizon = max(self.last_ends)
        spans = zip(self.tables.vessels, self.last_ends, strict=True)
        self.size = sum(len(self.cranes) * row["bays"] * (last - row["earliest"]) for row, last in spans)

    def _steps(self, v: int) -> list[int]:
        """The fewest steps that each of a vessel's bays takes."""
        return [math.ceil(moves / self.tables.cranes["rate"].max() - SLACK) for moves in self.tables.bays[v, :, MOVES]]

    def _timing(self, v: int, start: int, end: int) -> float:
        """A vessel's time costs, for a start and an end in steps."""
        return time_cost(self.time_costs[v], start / self.tables.steps, end / self.tables.steps)

    def _shortest(self, v: int) -> int:
        """A lower bound on a vessel's stay: its longest bay, or all its work shared among its largest gang."""
        steps = self._steps(v)
        gang = min(len(self.cranes), self.tables.vessels["most"][v])
        return max(1, *steps, math.ceil(sum(steps) / gang))

    def _least(self, v: int) -> tuple[float, float]:
        """A vessel's least cost, and the part of that which is for time."""
        job = self.found.problem.jobs[v]
        cranes = self.tables.cranes
        steps = self.tables.steps
        timing = min(
            self._timing(v, t * steps, t * steps + self._shortest(v)) for t in range(job.earliest, job.arrival + 1)
        )
        work = sum(self._steps(v)) * (cranes["work"].min() + self.time_costs[v].crane_period / steps)
        position = self.tables.places[v, :, COST].min()
        assignment = self.tables.vessels["least"][v] * cranes["assign"].min()
        return timing + work + position + assignment, timing

    def _last_end(self, v: int, allowance: float) -> int:
        """The last end worth considering for a vessel whose time may cost at most `allowance`.

        It is also no later than the slowest crane would finish all bays in turn, once nothing arrives or closes.
        """
        tables = self.tables
        start = self.found.problem.jobs[v].cheapest_start * tables.steps
        crossing = math.ceil((tables.cranes["high"].max() - tables.cranes["low"].min()) / tables.slowest.min()) + 1
        calm = max(
            [
                self.found.problem.calm * tables.steps,
                *map(up, tables.blocks["end"]),
                *tables.tasks["end"][: tables.fixed],
            ]
        )
        factors = tables.places[:, :, FACTOR]
        factor = factors[factors < math.inf].max()
        serial = sum(
            math.ceil(moves * factor / tables.cranes["rate"].min()) + 2 * crossing
            for moves in tables.bays[:, :, MOVES].flat
        )
        all_done = calm + serial + sum(tables.vessels["hold"] + tables.steps) + sum(tables.links["lag"])
        latest = int(min(tables.vessels["last_end"][v], all_done))
        for end in range(start + 1, latest + 1):
            if self._timing(v, start, end) > allowance + SLACK:
                return end - 1
        return latest

    def _whole(self, metres: float) -> int:
        """A length in the model's unit."""
        return round(metres / self.unit)

    def build(self, stop: Stop) -> None:
        """Add every variable and constraint, and the objective."""
        self.cranes_travel_in_order()
        self.work: dict[tuple[int, int], list[tuple[int, int, IntVar]]] = defaultdict(list)  # by crane and step
        self.stays = []
        for v in range(len(self.time_costs)):
            if stop.requested:
                raise OutOfTime
            self.stays.append(self.vessel_is_served(v))
        self.vessels_do_not_overlap()
        # In one step a crane travels, or works one bay, or does neither.
        for (k, t), choices in self.work.items():
            self.model.add_at_most_one([self.moving[k][t], *(chosen for _, _, chosen in choices)])
        for lag, cost, time, source, target in self.tables.links.tolist():
            # An end of a connection that is no vessel here has a fixed time, which goes into the limit.
            end = self.stays[source].end if source >= 0 else 0
            start = self.stays[target].start if target >= 0 else 0
            limit = math.floor(time * ((target < 0) - (source < 0)) - lag + SLACK)
            self.objective.add_unless(cost, end - start, limit, [])
        self.objective.minimise()

    def cranes_travel_in_order(self) -> None:
        """Give each crane a path within its reach and speed, clear of its neighbours and still during its stops."""
        model = self.model
        times = range(self.horizon + 1)
        self.places = [
            [model.new_int_var(self._whole(c["low"]), self._whole(c["high"]), "") for _ in times]
            for c in self.tables.cranes
        ]
        self.moving = [[model.new_bool_var("") for _ in times[1:]] for _ in self.cranes]
        for crane, path, moving in zip(self.tables.cranes, self.places, self.moving, strict=True):
            for (here, there), moves in zip(pairwise(path), moving, strict=True):
                model.add_linear_constraint(there - here, -self._whole(crane["speed"]), self._whole(crane["speed"]))
                model.add(there == here).only_enforce_if(~moves)
                self.objective.terms.append((float(crane["move"]), moves))
        for left, right in pairwise(self.places):
            for ours, theirs in zip(left, right, strict=True):
                model.add(ours <= theirs)
        self.stopped = set()
        for place, k, start, end, _, _ in self.tables.tasks[: self.tables.fixed].tolist():
            self.stopped |= {(k, t) for t in range(start, min(end, self.horizon))}
            if start == 0:
                model.add(self.places[k][0] == self._whole(place))
        for k, t in self.stopped:
            model.add(self.moving[k][t] == 0)

    def vessel_is_served(self, v: int) -> _Stay:
        """Give a vessel a berth, and cranes that do all its work while it is alongside."""
        model = self.model
        tables = self.tables
        row = tables.vessels[v]
        last = self.last_ends[v]
        spots = {x: model.new_bool_var("") for x, cost in enumerate(tables.places[v, :, COST]) if cost < math.inf}
        firsts = range(row["earliest"], min(row["last_start"], last - 1) + 1, tables.steps)
        starts = {t: model.new_bool_var("") for t in firsts}
        ends = {t: model.new_bool_var("") for t in range(row["earliest"] + 1, last + 1)}
        position = self._one_of(spots)
        start = self._one_of(starts)
        end = self._one_of(ends)
        model.add(end >= start + self._shortest(v))
        self._pay({chosen: tables.places[v, x, COST] for x, chosen in spots.items()})
        # Time costs are a part that depends on the start plus a part that depends on the end.
        self._pay({chosen: self._timing(v, t, 0) - self._timing(v, 0, 0) for t, chosen in starts.items()})
        self._pay({chosen: self._timing(v, 0, t) for t, chosen in ends.items()})
        for left, right, shut, reopened, _ in tables.blocks[row["blocks"] : row["stop_block"]].tolist():
            first, final, since, until = block(
                self.found.calls[v].length, (left, right), shut, reopened, tables.metres, 1
            )
            self._any_of(position < first, position > final, end <= since, start >= until)

        serving = [model.new_bool_var("") for _ in self.cranes]
        by_step: dict[int, list[IntVar]] = defaultdict(list)
        by_crane: list[list[IntVar]] = [[] for _ in self.cranes]
        for bay in range(row["bays"]):
            for k, t, chosen in self._bay_is_worked(v, bay, position, spots, serving):
                by_crane[k].append(chosen)
                by_step[t].append(chosen)
        for t, choices in by_step.items():
            arrived = sum(chosen for since, chosen in starts.items() if since <= t)
            gone = sum(chosen for until, chosen in ends.items() if until <= t)
            model.add(sum(choices) <= min(int(row["most"]), int(row["bays"])) * (arrived - gone))
        for k in self.cranes:
            model.add_bool_or([~serving[k], *by_crane[k]])
            self.objective.terms.append((float(tables.cranes["assign"][k]), serving[k]))
        model.add_linear_constraint(sum(serving), int(row["least"]), int(row["most"]))
        return _Stay(position, start, end)

    def _bay_is_worked(
        self, v: int, bay: int, position: IntVar, spots: dict[int, IntVar], serving: list[IntVar]
    ) -> list[tuple[int, int, IntVar]]:
        """Have cranes stand at a bay, one at a time, until its moves are done. Returns crane, step and literal."""
        model = self.model
        tables = self.tables
        row = tables.vessels[v]
        offset, moves = tables.bays[v, bay].tolist()
        rates = [round(_PER_MOVE * rate) for rate in tables.cranes["rate"]]
        wide_enough = [k for k in self.cranes if row["rows"] <= tables.cranes["rows"][k]]
        choices = []
        if moves:
            for t in range(row["earliest"], self.last_ends[v]):
                here = {k: model.new_bool_var("") for k in wide_enough if (k, t) not in self.stopped}
                model.add_at_most_one(here.values())
                for k, chosen in here.items():
                    at_bay = position * self._whole(tables.metres) + self._whole(offset - k * tables.safety)
                    model.add(self.places[k][t] == at_bay).only_enforce_if(chosen)
                    model.add_implication(chosen, serving[k])
                    cost = float(tables.cranes["work"][k] + row["crane_period"] / tables.steps)
                    self.objective.terms.append((cost, chosen))
                    self.work[k, t].append((v, bay, chosen))
                    choices.append((k, t, chosen))
        # Work comes in multiples of `unit`, so the need can be rounded up to one.
        unit = math.gcd(*rates)
        needs = (
            math.ceil((_PER_MOVE * moves * tables.places[v, x, FACTOR] - _UNDONE) / unit) * unit * chosen
            for x, chosen in spots.items()
        )
        model.add(sum(rates[k] * chosen for k, _, chosen in choices) >= sum(needs))
        return choices

    def _one_of(self, choices: dict[int, IntVar]) -> IntVar:
        """Require exactly one of these literals, and return a variable that equals its key."""
        self.model.add_exactly_one(choices.values())
        value = self.model.new_int_var(min(choices, default=0), max(choices, default=0), "")
        self.model.add(value == sum(int(option) * chosen for option, chosen in choices.items()))
        return value

    def _pay(self, costs: dict[IntVar, float]) -> None:
        """Add the costs of literals of which exactly one holds. The least of them is paid anyway, as a constant."""
        least = float(min(costs.values(), default=0.0))
        self.objective.constant += least
        self.objective.terms += [(round(float(cost) - least, _COST_DECIMALS), chosen) for chosen, cost in costs.items()]

    def _any_of(self, *ways: cp_model.BoundedLinearExpression | bool) -> None:
        """Require at least one of these constraints."""
        taken = [self.model.new_bool_var("") for _ in ways]
        for way, literal in zip(ways, taken, strict=True):
            self.model.add(way).only_enforce_if(literal)
        self.model.add_bool_or(taken)

    def vessels_do_not_overlap(self) -> None:
        """Keep each two vessels apart along the quay, or apart in time by the clearance."""
        rows = zip(
            self.stays, self.tables.vessels["length"].tolist(), self.tables.vessels["hold"].tolist(), strict=True
        )
        for ((x, start, end), length, hold), ((y, since, until), other, _) in combinations(rows, 2):
            self._any_of(x + length <= y, y + other <= x, end + hold <= since, until + hold <= start)

    def solve(self, meter: Meter, seed: int) -> tuple[Script | None, float]:
        """A script that is no dearer than the schedule, or None, and a lower bound, or minus infinity."""
        if not self.exact or self.size > MOST_LITERALS or self.horizon >= NEVER:
            return None, -math.inf
        try:
            self.build(meter.stop)
        except OutOfTime:
            return None, -math.inf
        if self.found.valid:
            ceiling = self.objective.scale.below(self.found.cost - self.objective.constant + SLACK)
            self.model.add(self.objective.scale.total(self.objective.terms) <= ceiling)
        solver = new_solver(meter.left, seed, workers=_WORKERS)
        status = run(solver, self.model, meter)
        if status in (None, cp_model.INFEASIBLE):
            return None, -math.inf
        script = None if status == cp_model.UNKNOWN else self._read(solver)
        return script, self.objective.unscaled(solver.best_objective_bound)

    def _read(self, solver: cp_model.CpSolver) -> Script:
        """The solver's solution as a script, in metres and hours."""
        found = self.found
        grid = found.case.grid
        acts = defaultdict[int, dict[int, Act]](dict)
        for k, path in enumerate(self.places):
            rate = float(self.tables.cranes["rate"][k])
            for t, place in enumerate(path[1:]):
                worked = ((found.names[v], found.numbers[v][bay]) for v, bay, x in self.work[k, t] if solver.value(x))
                position = round(solver.value(place) * self.unit + k * self.tables.safety, PATH_DECIMALS)
                acts[t][k] = Act(position, next(worked, None), rate)
        stays = {
            name: (
                round(solver.value(stay.position) * grid.metres, DECIMALS),
                round(solver.value(stay.start) * grid.step, DECIMALS),
                round(solver.value(stay.end) * grid.step, DECIMALS),
            )
            for name, stay in zip(found.names, self.stays, strict=True)
        }
        return Script(stays, acts, found.stops.services())
