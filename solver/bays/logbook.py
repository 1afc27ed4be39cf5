"""What the cranes of one terminal have done, step by step."""

import copy
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from berthwise.solver.model.case import Case, home
from berthwise.solver.model.parts import Call, Grid, Terminal
from berthwise.solver.model.plan import Berthing, CranePath, Plan, Service
from berthwise.solver.model.rail import bays_of, rail_of


class Act(NamedTuple):
    """One crane's step: where it stands at the end, and what it works meanwhile."""

    position: float
    work: tuple[str, int] | None = None  # call and bay
    moves: float = 0.0


class Script(NamedTuple):
    """What is to happen next."""

    stays: Mapping[str, tuple[float, float, float]]  # position, start and end of the vessels yet to berth
    acts: Mapping[int, Mapping[int, Act]]  # by step and crane


def work_factor(case: Case, call: Call, terminal: Terminal, position: float) -> float:
    if call.preferred is None or terminal.id != home(case, call):
        return 1.0
    return 1 + terminal.off_position_work * abs(position - call.preferred)


class Logbook:
    def __init__(self, grid: Grid, terminal: Terminal) -> None:
        self.grid, self.terminal = grid, terminal
        self.positions = [[start] for start in rail_of(terminal).starts]
        self.work: list[list[tuple[str, int] | None]] = [[] for _ in terminal.cranes]
        self.berthed: dict[str, tuple[float, float]] = {}  # position and start
        self.lengths: dict[str, float] = {}
        self.ends: dict[str, float] = {}
        self.done: dict[tuple[str, int], float] = defaultdict(float)
        self.gangs: dict[str, dict[int, set[int]]] = defaultdict(dict)  # by call and period
        self.services: tuple[Service, ...] = ()

    def copy(self) -> "Logbook":
        return copy.deepcopy(self)

    @property
    def step(self) -> int:
        return len(self.work[0])

    @property
    def now(self) -> float:
        return round(self.step * self.grid.step, 9)

    def record(self, acts: Mapping[int, Act]) -> None:
        """One step. The cranes that are left out stand still."""
        period = self.step // self.grid.steps
        for k, (positions, work) in enumerate(zip(self.positions, self.work, strict=True)):
            act = acts.get(k, Act(positions[-1]))
            positions.append(act.position)
            work.append(act.work)
            if act.work:
                self.done[act.work] += act.moves
                self.gangs[act.work[0]].setdefault(period, set()).add(k)

    def left(self, case: Case, call: Call) -> list[float]:
        """The moves still to do at each bay: at its berth if it has one, or else at its preferred position."""
        factor = work_factor(case, call, self.terminal, self.berthed[call.id][0]) if call.id in self.berthed else 1.0
        left = (
            bay.moves * factor - self.done.get((call.id, k), 0.0) for k, bay in enumerate(bays_of(call, self.terminal))
        )
        return [moves if moves > 5e-7 else 0.0 for moves in left]

    def sail_finished(self, case: Case) -> list[str]:
        """The calls that have had a step alongside and have no work left leave now."""
        alongside = (c for c in case.calls if c.id in self.berthed and c.id not in self.ends)
        finished = [c.id for c in alongside if self.berthed[c.id][1] < self.now and not any(self.left(case, c))]
        self.ends |= dict.fromkeys(finished, self.now)
        return finished

    def to_plan(self) -> Plan:
        """The calls that have left, and the paths so far."""
        names, berthings = [crane.id for crane in self.terminal.cranes], []
        for call, end in self.ends.items():
            position, start = self.berthed[call]
            periods = range(round(start / self.grid.hours), math.ceil(end / self.grid.hours - 1e-6))
            cranes = tuple(tuple(names[k] for k in sorted(self.gangs[call].get(t, ()))) for t in periods)
            berthings.append(
                Berthing(call=call, terminal=self.terminal.id, position=position, start=start, end=end, cranes=cranes)
            )
        paths = zip(names, self.positions, self.work, strict=True)
        return Plan(
            berthings=tuple(sorted(berthings, key=lambda b: (b.start, b.position))),
            maintenance=tuple(
                s.but(position=self.positions[names.index(s.crane)][min(self.step, round(s.start / self.grid.step))])
                for s in self.services
            ),
            paths=tuple(
                CranePath(terminal=self.terminal.id, crane=c, positions=tuple(x), work=tuple(w)) for c, x, w in paths
            ),
        )

    def berth_due(self, case: Case, script: Script) -> list[str]:
        """The calls that the script berths now do so."""
        due = [
            c
            for c in case.calls
            if c.id in script.stays and c.id not in self.berthed and script.stays[c.id][1] <= self.now + 1e-6
        ]
        self.berthed |= {call.id: (script.stays[call.id][0], self.now) for call in due}
        self.lengths |= {call.id: call.length for call in due}
        return [call.id for call in due]

    def play(self, case: Case, script: Script, until: float) -> None:
        """Follow a script with cranes that never fail."""
        while self.now < until - 1e-6:
            self.berth_due(case, script)
            self.record(script.acts.get(self.step, {}))
            self.sail_finished(case)
