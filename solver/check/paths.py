"""Rule 9, which takes the place of rules 3 to 6 where a plan has crane paths. It shares no logic with the solvers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from berthwise.solver.check.rules import EPS, Violation
from berthwise.solver.model.case import Case, home, when
from berthwise.solver.model.parts import Call, Crane, Terminal
from berthwise.solver.model.plan import Berthing, CranePath, Plan
from berthwise.solver.model.rail import bays_of, pace, rail_of

#: Metres.
SLACK = 1e-4


def crane_paths(case: Case, plan: Plan, excused: Mapping[str, float]) -> Iterator[Violation]:
    """For a plan that keeps rules 1 and 2."""
    for name in {path.terminal for path in plan.paths} - {terminal.id for terminal in case.terminals}:
        yield Violation(9, (), f"there are crane paths at {name}, which the case does not have")
    for terminal in case.terminals:
        paths = [path for path in plan.paths if path.terminal == terminal.id]
        if not paths:
            continue
        whole = Counter(path.crane for path in paths) == Counter(crane.id for crane in terminal.cranes)
        if not whole or any(
            len(p.positions) != len(paths[0].work) + 1 or len(p.work) != len(paths[0].work) for p in paths
        ):
            yield Violation(9, (), f"{terminal.id} needs one path for each crane, all for the same steps")
            continue
        by_crane = {path.crane: path for path in paths}
        rail = [(crane, by_crane[crane.id]) for crane in terminal.cranes]
        first_seen: dict[tuple[str, tuple[str, ...]], int] = {}
        for step, fault, calls in (*_travel(case, plan, terminal, rail), *_work(case, plan, terminal, rail)):
            first_seen.setdefault((fault, calls), step)
        for (fault, calls), step in first_seen.items():
            yield Violation(9, calls, f"{fault} ({when(case, step * case.grid.step)})")
        calls_by_id = {call.id: call for call in case.calls}
        for b in (b for b in plan.berthings if b.terminal == terminal.id):
            for fault in _stay(case, terminal, rail, calls_by_id[b.call], b, excused.get(b.call, math.inf) < math.inf):
                yield Violation(9, (b.call,), f"{b.call} {fault}")


Cranes = list[tuple[Crane, CranePath]]
Faults = Iterator[tuple[int, str, tuple[str, ...]]]


def _travel(case: Case, plan: Plan, terminal: Terminal, rail: Cranes) -> Faults:
    hours, geometry = case.grid.step, rail_of(terminal)
    for (crane, path), start in zip(rail, geometry.starts, strict=True):
        left, right = terminal.span(crane.reach)
        services = [s for s in plan.maintenance if crane.maintenance and s.crane == crane.id]
        if abs(path.positions[0] - start) > SLACK:
            yield 0, f"{crane.id} starts at {path.positions[0]:g} m, not at {start:g} m", ()
        for step, (here, there) in enumerate(pairwise(path.positions)):
            since, until = step * hours, (step + 1) * hours
            moves, share = abs(there - here) > SLACK, pace(crane, since, until)
            stopped = not share or any(s.start < until - EPS and since < s.end - EPS for s in services)
            if stopped and (moves or path.work[step]):
                yield step, f"{crane.id} moves or works while it is broken down or in maintenance", ()
            elif abs(there - here) > crane.speed * share * hours + SLACK:
                yield step, f"{crane.id} goes faster than it can", ()
            if moves and path.work[step]:
                yield step, f"{crane.id} works while it moves", ()
            if not left - SLACK <= there <= min(right, terminal.quay) + SLACK:
                yield step, f"{crane.id} leaves its reach", ()
    for (one, ours), (other, theirs) in pairwise(rail):
        for step, (a, b) in enumerate(zip(ours.positions, theirs.positions, strict=True)):
            if b - a < geometry.safety - SLACK:
                fault = "cross" if b < a else f"come closer than {geometry.safety:g} m"
                yield step, f"{one.id} and {other.id} {fault}", ()


def _work(case: Case, plan: Plan, terminal: Terminal, rail: Cranes) -> Faults:
    here = {b.call: b for b in plan.berthings if b.terminal == terminal.id}
    bays = {call.id: bays_of(call, terminal) for call in case.calls if call.id in here}
    for crane, path in rail:
        for step, (name, bay) in ((step, work) for step, work in enumerate(path.work) if work):
            b = here.get(name)
            if b is None or not (b.start - EPS <= step * case.grid.step <= b.end - case.grid.step + EPS):
                yield step, f"{crane.id} works on {name}, which is not alongside", (name,)
            elif bay >= len(bays[name]) or abs(path.positions[step] - b.position - bays[name][bay].offset) > SLACK:
                yield step, f"{crane.id} works bay {bay} of {name}, but does not stand at it", (name,)


def _stay(case: Case, terminal: Terminal, rail: Cranes, call: Call, b: Berthing, excused: bool) -> Iterator[str]:
    hours, bays, done = case.grid.step, bays_of(call, terminal), defaultdict[int, float](float)
    first, stop = max(0, round(b.start / hours)), round(b.end / hours)
    gangs: dict[int, set[str]] = defaultdict(set)
    for crane, path in rail:
        for step, work in enumerate(path.work[first:stop], first):
            if work and work[0] == call.id:
                done[work[1]] += crane.rate * pace(crane, step * hours, (step + 1) * hours) * hours
                gangs[(step - first) // case.grid.steps].add(crane.id)
    if (
        abs(stop * hours - b.end) > EPS
        or stop <= first
        or abs(b.start / case.grid.hours - round(b.start / case.grid.hours)) > EPS
    ):
        yield "must start on the grid, and end after a whole number of bay steps"
    elif len(b.cranes) != math.ceil((stop - first) / case.grid.steps) or any(
        set(gang) != gangs[k] for k, gang in enumerate(b.cranes)
    ):
        yield "does not list, for each period, the cranes whose paths work on it"
    at_home = call.preferred is not None and terminal.id == home(case, call)
    factor = 1 + terminal.off_position_work * abs(b.position - (call.preferred or 0)) * at_home
    for k, bay in enumerate(bays):
        if done[k] < bay.moves * factor - EPS:
            yield f"gets {done[k]:g} moves at bay {k}, but needs {bay.moves * factor:g}"
    used = set[str]().union(*gangs.values())
    # A crane that has to stop may be replaced.
    lasting = [crane for crane, _ in rail if crane.id in used and pace(crane, b.start, b.end)]
    least = 0 if excused else min(call.min_cranes, sum(bay.moves > 0 for bay in bays))
    if len(lasting) > call.max_cranes or len(used) < least:
        yield f"is worked by {len(used)} cranes in all, not {call.min_cranes} to {call.max_cranes}"
