"""The bay-level model in CP-SAT: berth, time and every crane's position at every step."""

import math
from collections import defaultdict
from itertools import combinations, pairwise

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar

from berthwise.solver.bays.logbook import Act, Script
from berthwise.solver.bays.schedule import Schedule
from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.objective import Objective
from berthwise.solver.cpsat.settings import new_solver, run
from berthwise.solver.grid.time_costs import NEVER, TimeCosts, time_cost

#: A larger model is not built.
MOST_LITERALS = 40_000


class BayModel:
    def __init__(self, found: Schedule) -> None:
        """From the start of the case. A valid schedule limits how late a vessel need be considered."""
        self.found, self.tables, self.model = found, found.tables, cp_model.CpModel()
        self.objective, self.cranes = Objective(self.model), range(len(self.tables.cranes))
        self.time_costs = [TimeCosts(*(row[name] for name in TimeCosts._fields)) for row in self.tables.vessels]
        #: Positions are whole multiples of this many metres.
        lengths = [
            self.tables.metres,
            self.tables.safety,
            *self.tables.bays[:, :, 0].flat,
            *self.tables.tasks["place"][: self.tables.fixed],
        ]
        lengths += [value for name in ("low", "high", "speed") for value in self.tables.cranes[name]]
        self.exact = all(abs(length * 1000 - round(length * 1000)) < 1e-6 for length in lengths)
        self.unit = math.gcd(*(round(length * 1000) for length in lengths)) / 1000
        leasts = [self._least(v) for v in range(len(self.time_costs))]
        slack = found.cost - sum(least for least, _ in leasts) if found.valid else math.inf
        self.last_ends = [self._last_end(v, timing + slack) for v, (_, timing) in enumerate(leasts)]
        self.horizon = max(self.last_ends)
        spans = zip(self.tables.vessels, self.last_ends, strict=True)
        self.size = sum(len(self.cranes) * row["bays"] * (last - row["earliest"]) for row, last in spans)

    def _steps(self, v: int) -> list[int]:
        """The fewest for each bay."""
        return [math.ceil(moves / self.tables.cranes["rate"].max() - 1e-6) for moves in self.tables.bays[v, :, 1]]

    def _timing(self, v: int, start: int, end: int) -> float:
        return time_cost(self.time_costs[v], start / self.tables.steps, end / self.tables.steps)

    def _shortest(self, v: int) -> int:
        return max(
            1, *self._steps(v), math.ceil(sum(self._steps(v)) / min(len(self.cranes), self.tables.vessels["most"][v]))
        )

    def _least(self, v: int) -> tuple[float, float]:
        """A vessel's least cost, and the part of that which is for time."""
        job, cranes, steps = self.found.problem.jobs[v], self.tables.cranes, self.tables.steps
        timing = min(
            self._timing(v, t * steps, t * steps + self._shortest(v)) for t in range(job.earliest, job.arrival + 1)
        )
        work = sum(self._steps(v)) * (cranes["work"].min() + self.time_costs[v].crane_period / steps)
        return timing + work + self.tables.places[v, :, 0].min() + self.tables.vessels["least"][v] * cranes[
            "assign"
        ].min(), timing

    def _last_end(self, v: int, allowance: float) -> int:
        tables, start = self.tables, self.found.problem.jobs[v].cheapest_start * self.tables.steps
        crossing = math.ceil((tables.cranes["high"].max() - tables.cranes["low"].min()) / tables.slowest.min()) + 1
        calm = max(
            [self.found.problem.calm * tables.steps, *tables.blocks["end"], *tables.tasks["end"][: tables.fixed]]
        )
        factor = tables.places[:, :, 1][tables.places[:, :, 1] < math.inf].max()
        serial = sum(
            math.ceil(moves * factor / tables.cranes["rate"].min()) + 2 * crossing
            for moves in tables.bays[:, :, 1].flat
        )
        latest = int(
            min(
                tables.vessels["last_end"][v],
                calm + serial + sum(tables.vessels["hold"] + tables.steps) + sum(tables.links["lag"]),
            )
        )
        return next(
            (end - 1 for end in range(start + 1, latest + 1) if self._timing(v, start, end) > allowance + 1e-6), latest
        )

    def _whole(self, metres: float) -> int:
        return round(metres / self.unit)

    def build(self) -> None:
        self.cranes_travel_in_order()
        self.work: dict[tuple[int, int], list[tuple[int, int, IntVar]]] = defaultdict(list)  # by crane and step
        self.stays = [self.vessel_is_served(v) for v in range(len(self.time_costs))]
        self.vessels_do_not_overlap()
        for (k, t), choices in self.work.items():
            self.model.add_at_most_one([self.moving[k][t], *(chosen for _, _, chosen in choices)])
        for lag, cost, time, source, target in self.tables.links.tolist():
            gap = (self.stays[source][2] if source >= 0 else 0) - (self.stays[target][1] if target >= 0 else 0)
            self.objective.add_unless(cost, gap, math.floor(time * ((target < 0) - (source < 0)) - lag + 1e-6), [])
        self.objective.minimise()

    def cranes_travel_in_order(self) -> None:
        model, times = self.model, range(self.horizon + 1)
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

    def vessel_is_served(self, v: int) -> tuple[IntVar, IntVar, IntVar]:
        """Returns its position, start and end."""
        model, tables, row, last = self.model, self.tables, self.tables.vessels[v], self.last_ends[v]
        spots = {x: model.new_bool_var("") for x, cost in enumerate(tables.places[v, :, 0]) if cost < math.inf}
        firsts = range(row["earliest"], min(row["last_start"], last - 1) + 1, tables.steps)
        starts, ends = (
            {t: model.new_bool_var("") for t in firsts},
            {t: model.new_bool_var("") for t in range(row["earliest"] + 1, last + 1)},
        )
        position, start, end = (self._one_of(choices) for choices in (spots, starts, ends))
        model.add(end >= start + self._shortest(v))
        self._pay({chosen: tables.places[v, x, 0] for x, chosen in spots.items()})
        self._pay({chosen: self._timing(v, t, 0) - self._timing(v, 0, 0) for t, chosen in starts.items()})
        self._pay({chosen: self._timing(v, 0, t) for t, chosen in ends.items()})
        for first, final, since, until in tables.blocks[row["blocks"] : row["stop_block"]].tolist():
            self._any_of(position < first, position > final, end <= since, start >= until)
        serving, by_step = [model.new_bool_var("") for _ in self.cranes], defaultdict(list)
        worked: list[list[IntVar]] = [[] for _ in self.cranes]
        for bay, (offset, moves) in enumerate(tables.bays[v, : row["bays"]].tolist()):
            done = []
            for t in range(row["earliest"], last) if moves else ():
                here = {k: model.new_bool_var("") for k in self.cranes if (k, t) not in self.stopped}
                model.add_at_most_one(here.values())
                for k, chosen in here.items():
                    at_bay = position * self._whole(tables.metres) + self._whole(offset - k * tables.safety)
                    model.add(self.places[k][t] == at_bay).only_enforce_if(chosen)
                    model.add_implication(chosen, serving[k])
                    self.objective.terms.append(
                        (float(tables.cranes["work"][k] + row["crane_period"] / tables.steps), chosen)
                    )
                    self.work[k, t].append((v, bay, chosen))
                    done.append(round(1e7 * tables.cranes["rate"][k]) * chosen)
                    worked[k].append(chosen)
                    by_step[t].append(chosen)
            unit = math.gcd(*(round(1e7 * rate) for rate in tables.cranes["rate"]))
            needs = (
                math.ceil((1e7 * moves * tables.places[v, x, 1] - 2) / unit) * unit * chosen
                for x, chosen in spots.items()
            )
            model.add(sum(done) >= sum(needs))
        for t, choices in by_step.items():
            alongside = sum(chosen for since, chosen in starts.items() if since <= t) - sum(
                chosen for until, chosen in ends.items() if until <= t
            )
            model.add(sum(choices) <= min(int(row["most"]), int(row["bays"])) * alongside)
        for k in self.cranes:
            model.add_bool_or([~serving[k], *worked[k]])
            self.objective.terms.append((float(tables.cranes["assign"][k]), serving[k]))
        model.add_linear_constraint(sum(serving), int(row["least"]), int(row["most"]))
        return position, start, end

    def _one_of(self, choices: dict[int, IntVar]) -> IntVar:
        self.model.add_exactly_one(choices.values())
        value = self.model.new_int_var(min(choices, default=0), max(choices, default=0), "")
        self.model.add(value == sum(int(option) * chosen for option, chosen in choices.items()))
        return value

    def _pay(self, costs: dict[IntVar, float]) -> None:
        self.objective.constant += (least := float(min(costs.values(), default=0.0)))
        self.objective.terms += [(round(float(cost) - least, 11), chosen) for chosen, cost in costs.items()]

    def _any_of(self, *ways: cp_model.BoundedLinearExpression | bool) -> None:
        taken = [self.model.new_bool_var("") for _ in ways]
        for way, literal in zip(ways, taken, strict=True):
            self.model.add(way).only_enforce_if(literal)
        self.model.add_bool_or(taken)

    def vessels_do_not_overlap(self) -> None:
        rows = zip(
            self.stays, self.tables.vessels["length"].tolist(), self.tables.vessels["hold"].tolist(), strict=True
        )
        for ((x, start, end), length, hold), ((y, since, until), other, _) in combinations(rows, 2):
            self._any_of(x + length <= y, y + other <= x, end + hold <= since, until + hold <= start)

    def solve(self, meter: Meter, seed: int) -> tuple[Script | None, float]:
        """A script that is no dearer than the schedule, if one is found, and a bound."""
        if not self.exact or self.size > MOST_LITERALS or self.horizon >= NEVER:
            return None, -math.inf
        self.build()
        if self.found.valid:
            ceiling = self.objective.scale.below(self.found.cost - self.objective.constant + 1e-6)
            self.model.add(self.objective.scale.total(self.objective.terms) <= ceiling)
        status = run(solver := new_solver(meter.left, seed, workers=8), self.model, meter)
        if status in (None, cp_model.INFEASIBLE):
            return None, -math.inf
        return None if status == cp_model.UNKNOWN else self._read(solver), self.objective.unscaled(
            solver.best_objective_bound
        )

    def _read(self, solver: cp_model.CpSolver) -> Script:
        found, grid, acts = self.found, self.found.case.grid, defaultdict[int, dict[int, Act]](dict)
        for k, path in enumerate(self.places):
            for t, place in enumerate(path[1:]):
                work = next(
                    ((found.names[v], found.numbers[v][bay]) for v, bay, x in self.work[k, t] if solver.value(x)), None
                )
                acts[t][k] = Act(
                    round(solver.value(place) * self.unit + k * self.tables.safety, 6),
                    work,
                    float(self.tables.cranes["rate"][k]),
                )
        units = (grid.metres, grid.step, grid.step)
        stays = ([round(solver.value(x) * unit, 9) for x, unit in zip(stay, units, strict=True)] for stay in self.stays)
        return Script({name: (x, start, end) for name, (x, start, end) in zip(found.names, stays, strict=True)}, acts)
