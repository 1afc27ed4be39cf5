"""Some of a problem's jobs as a CP-SAT model. Leaving the other jobs out makes it a relaxation.

- A *window* is the positions and periods to which a job is confined at one quay.
- A *placing* is the variables of one job at one quay: a rectangle of quay and time, and its cranes.

Exactly one placing of each job is `present`. The variables of the others mean nothing, so whatever ties a
placing to another, or to the cost, is enforced only if it is present.

Two placings that could meet have a literal for each way to keep apart: one lies *left* of the other, or ends
*before* the other starts. The literal for "left" also puts their cranes in order.

The rules' numbers are those of docs/formats.md. CP-SAT's search depends on the order in which variables and
constraints are made, so a change of that order changes the plan that a given budget of work finds.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, product

from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar

from berthwise.solver.cpsat import cranes, harbour
from berthwise.solver.cpsat.objective import Objective
from berthwise.solver.cpsat.variables import Placing, Window
from berthwise.solver.grid.problem import Kind, Problem, Quay, Stay
from berthwise.solver.model.features import REAL_PORT, RELEASE_1, Handles
from berthwise.solver.tolerances import DUST

Windows = Mapping[int, Sequence[Window | None]]  # for each job, one for each option
#: Gives models that share a layout the same literal for "left" or "before" and two calls' names.
Relation = Callable[[str, str, str], IntVar]

HANDLES = Handles("The CP-SAT model", RELEASE_1 | REAL_PORT | {"displaced"})


class Model:
    """The rules for the jobs that have `windows`. It has no cost until `count_cost` is called."""

    def __init__(
        self,
        problem: Problem,
        windows: Windows,
        checkpoint: Callable[[], None],
        within: CpModel | None = None,
        relation: Relation | None = None,
    ) -> None:
        """Build the model, or add it to the one given as `within`.

        `checkpoint` is called often, and may raise to abandon the build.
        """
        HANDLES.require(problem.features)
        self.relation = relation
        self.problem = problem
        self.model = within or CpModel()
        self.checkpoint = checkpoint
        self.placings = {
            j: [
                Placing.new(self.model, j, problem.jobs[j], option, problem.quays[option.quay], window)
                for option, window in zip(problem.jobs[j].options, job_windows, strict=True)
                if window
            ]
            for j, job_windows in windows.items()
        }
        self.each_job_is_served_once()
        for index, quay in enumerate(problem.quays):
            here = [p for placings in self.placings.values() for p in placings if p.option.quay == index]
            self.guests_are_limited(quay, here)
            if here and not quay.outside:
                self.stays_keep_out_of_closures(here)
                self.gangs_do_the_work(quay, here)
                cranes.no_more_cranes_than_there_are(self.model, quay, here, problem.held_gangs)
                self.stays_do_not_overlap(here)
                if problem.cycle:
                    self.plan_can_repeat([p for p in here if p.job.is_call])
        berthed = [p for placings in self.placings.values() for p in placings if p.option.kind != Kind.OUTSIDE]
        for placing in berthed:
            harbour.gates_are_open(self.model, placing)
        harbour.enough_tugs(self.model, problem, berthed)
        self.objective = Objective(self.model)

    def each_job_is_served_once(self) -> None:
        """Rule 1: each job takes exactly one of its options."""
        for placings in self.placings.values():
            self.model.add_exactly_one(placing.present for placing in placings)

    def guests_are_limited(self, quay: Quay, placings: Sequence[Placing]) -> None:
        """Rule 1: a quay takes at most `max_guests` calls of other terminals."""
        guests = [placing.present for placing in placings if placing.option.guest]
        if len(guests) > quay.max_guests:
            self.model.add(sum(guests) <= quay.max_guests)

    def stays_keep_out_of_closures(self, placings: Sequence[Placing]) -> None:
        """Rule 1: a stay is left of, right of, before or after each of its blocks."""
        for p in placings:
            self.checkpoint()
            for block in p.option.blocks:
                if block.start >= p.window.last_end:
                    continue
                ways = (p.position < block.first, p.position > block.last, p.end <= block.start, p.start >= block.end)
                taken = [self.model.new_bool_var("") for _ in ways]
                for way, literal in zip(ways, taken, strict=True):
                    self.model.add(way).only_enforce_if(literal)
                self.model.add_bool_or([*taken, ~p.present])

    def gangs_do_the_work(self, quay: Quay, placings: Sequence[Placing]) -> None:
        """Rules 3 and 5. Cranes are named in every period in which some job may hold particular ones."""
        pinning = [p for p in placings if p.option.kind in (Kind.PARKED, Kind.FIXED_CRANES)]
        named = {t for placing in pinning for t in placing.span}
        for placing in placings:
            self.checkpoint()
            cranes.staff(self.model, placing, named)

    def _literal(self, kind: str, one: Placing, other: Placing) -> IntVar:
        if self.relation and one.job.is_call and other.job.is_call:
            return self.relation(kind, one.job.name, other.job.name)
        return self.model.new_bool_var("")

    def stays_do_not_overlap(self, placings: Sequence[Placing]) -> None:
        """Rule 2, pair by pair, and rule 4 on the order along the quay that this settles."""
        model = self.model
        for a, b in combinations(placings, 2):
            if a.last_until <= b.span.start or b.last_until <= a.span.start or a.index == b.index:
                continue
            self.checkpoint()
            if Kind.TIMED in (a.option.kind, b.option.kind) and (a.left_of(b) is True or b.left_of(a) is True):
                continue
            ways = []
            for one, other in ((a, b), (b, a)):
                if (apart := one.left_of(other)) is not False:
                    left = self._literal("left", one, other)
                    ways.append(left)
                    model.add(apart).only_enforce_if(left)
                    cranes.cranes_do_not_cross(model, one, other, left)
                if one.span.start + one.option.shortest + one.option.hold <= other.window.last_start:
                    before = self._literal("before", one, other)
                    ways.append(before)
                    model.add(one.end + one.hold <= other.start).only_enforce_if(before)
            model.add_bool_or([*ways, ~a.present, ~b.present])
        # The pairs already imply this. It lets the solver reason about many rectangles at once.
        model.add_no_overlap_2d(
            [model.new_optional_fixed_size_interval_var(*_cells(p), p.present, "") for p in placings],
            [
                model.new_optional_interval_var(
                    p.start, p.periods + p.option.hold, p.end + p.option.hold, p.present, ""
                )
                for p in placings
            ],
        )

    def plan_can_repeat(self, placings: Sequence[Placing]) -> None:
        """Stays that share a stretch lie within one cycle, from the first start to the last end."""
        for a, b in product(placings, repeat=2):
            if a.last_until - b.span.start > self.problem.cycle and (a is b or a.index != b.index):
                apart = [self.model.new_bool_var(""), self.model.new_bool_var("")]
                self.model.add(a.left_of(b)).only_enforce_if(apart[0])
                self.model.add(b.left_of(a)).only_enforce_if(apart[1])
                sharing = [a.present, b.present, ~apart[0], ~apart[1]]
                self.model.add(a.end + a.hold - b.start <= self.problem.cycle).only_enforce_if(sharing)

    def count_cost(self) -> None:
        """Add the cost of each job to `objective`, and that of each link that depends on no job left out."""
        for placings in self.placings.values():
            self.objective.add_job(placings)
        for link in self.problem.links:
            if all(job < 0 or job in self.placings for job in (link.source, link.target)):
                self.objective.add_link(link, self.placings)

    def hint(self, stays: Mapping[int, Stay]) -> None:
        """Suggest the option, position, start and end of known stays. The solver finds their cranes."""
        for j, stay in stays.items():
            for p in self.placings[j]:
                taken = p.option is p.job.options[stay.option]
                self.model.add_hint(p.present, taken)
                if taken and stay.gangs:
                    for variable, value in ((p.position, stay.position), (p.start, stay.start), (p.end, stay.end)):
                        self.model.add_hint(variable, value)

    def keep_gangs(self, stays: Mapping[int, Stay]) -> None:
        """These jobs, each of which has one option and one start, get as many cranes as in these stays."""
        for j, stay in stays.items():
            for p in self.placings[j]:
                for t, gang in enumerate(stay.gangs if p.gangs else (), stay.start):
                    if t in p.gangs:
                        self.model.add(p.size(self.model, t) == len(gang))

    def read(self, solver: CpSolver) -> dict[int, Stay]:
        """The solver's plan. Cranes that were only counted are handed out from left to right."""
        chosen = [p for placings in self.placings.values() for p in placings if solver.value(p.present)]
        handed_out: dict[tuple[int, int], int] = defaultdict(int)
        stays = {}
        for p in sorted(chosen, key=lambda p: solver.value(p.position)):
            gangs: list[tuple[int, ...]] = []
            for t in range(solver.value(p.start), solver.value(p.end)):
                stopped = p.job.is_call and p.quay.stopped(t)
                if stopped or p.option.kind == Kind.TIMED or not solver.value(p.begin) <= t < solver.value(p.finish):
                    gangs.append(())
                    continue
                # Maintenance has neither gangs nor modes, and holds one crane.
                size = next((c.size for c in p.gangs.get(t, p.modes) if solver.value(c.chosen)), 1)
                if hold := p.whole_stay or p.holds.get(t):
                    span = range(solver.value(hold.first), solver.value(hold.stop) if size else 0)
                    if len(span) == size:
                        gangs.append(tuple(span))
                    else:  # the hold takes in a broken crane
                        gangs.append(tuple(k for k in p.quay.working(t) if k in span))
                else:
                    first = handed_out[p.option.quay, t]
                    gangs.append(tuple(p.quay.working(t)[first : first + size]))
                    handed_out[p.option.quay, t] += size
            buffer = solver.value(p.hold) - p.option.hold
            option = next(k for k, option in enumerate(p.job.options) if option is p.option)
            stays[p.index] = Stay(option, solver.value(p.position), solver.value(p.start), tuple(gangs), buffer)
        return stays


def _cells(placing: Placing) -> tuple[IntVar | int, int]:
    """The first of the whole cells that a placing holds, and their number."""
    if (single := placing.option.single) is None:
        return placing.position, placing.job.length
    first = math.ceil(single[0] - DUST)
    return first, max(0, math.floor(single[1] + DUST) - first)
