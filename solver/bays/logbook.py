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
from berthwise.solver.tolerances import SLACK, WORK_TOLERANCE

#: Decimals to which hours and vessels' positions are rounded, to shed the dust of binary fractions.
DECIMALS = 9
#: Decimals to which a crane's position is rounded.
PATH_DECIMALS = 6


class Act(NamedTuple):
    """One crane's step: where it stands at the end, and what it works meanwhile."""

    position: float
    work: tuple[str, int] | None = None  # call and bay
    moves: float = 0.0


class Script(NamedTuple):
    """What is to happen next: the berthings and each crane's steps. It is a schedule in a form that can be played."""

    stays: Mapping[str, tuple[float, float, float]]  # position, start and end of the vessels yet to berth
    acts: Mapping[int, Mapping[int, Act]]  # by step and crane


def work_factor(case: Case, call: Call, terminal: Terminal, position: float) -> float:
    """The factor by which a call's work grows when it lies away from its preferred position at its own terminal."""
    if call.preferred is None or terminal.id != home(case, call):
        return 1.0
    return 1 + terminal.off_position_work * abs(position - call.preferred)


class Logbook:
    """The record of one terminal so far. It holds only facts, so every new schedule starts from it.

    Times are hours and positions are metres. Cranes are numbered along the rail, and bays as the call lists them.
    """

    def __init__(self, grid: Grid, terminal: Terminal) -> None:
        self.grid = grid
        self.terminal = terminal
        #: By crane: where it stood at the start and after each step, and the call and bay that it worked in each.
        self.positions = [[start] for start in rail_of(terminal).starts]
        self.work: list[list[tuple[str, int] | None]] = [[] for _ in terminal.cranes]
        self.berthed: dict[str, tuple[float, float]] = {}  # position and start
        self.lengths: dict[str, float] = {}
        self.ends: dict[str, float] = {}  # of the calls that have left
        self.done: dict[tuple[str, int], float] = defaultdict(float)  # moves, by call and bay
        self.gangs: dict[str, dict[int, set[int]]] = defaultdict(dict)  # by call and period
        self.services: tuple[Service, ...] = ()

    def copy(self) -> "Logbook":
        """An independent copy, on which a script can be played ahead."""
        return copy.deepcopy(self)

    @property
    def step(self) -> int:
        """The number of steps recorded, which is also the index of the next."""
        return len(self.work[0])

    @property
    def now(self) -> float:
        """The hour at which the next step begins."""
        return round(self.step * self.grid.step, DECIMALS)

    def record(self, acts: Mapping[int, Act]) -> None:
        """Add one step, with an act for each crane by its number. The cranes that are left out stand still."""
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
        return [moves if moves > WORK_TOLERANCE else 0.0 for moves in left]

    def sail_finished(self, case: Case) -> list[str]:
        """Record that the calls with no work left leave now, if they have had a step alongside. Returns their ids."""
        alongside = (c for c in case.calls if c.id in self.berthed and c.id not in self.ends)
        finished = [c.id for c in alongside if self.berthed[c.id][1] < self.now and not any(self.left(case, c))]
        self.ends |= dict.fromkeys(finished, self.now)
        return finished

    def to_plan(self) -> Plan:
        """The record as a plan: the calls that have left, the maintenance, and the paths so far."""
        berthings = sorted(map(self._berthing, self.ends), key=lambda b: (b.start, b.position))
        paths = (
            CranePath(terminal=self.terminal.id, crane=crane.id, positions=tuple(positions), work=tuple(work))
            for crane, positions, work in zip(self.terminal.cranes, self.positions, self.work, strict=True)
        )
        return Plan(
            berthings=tuple(berthings), maintenance=tuple(map(self._located, self.services)), paths=tuple(paths)
        )

    def _berthing(self, call: str) -> Berthing:
        """The stay of a call that has left. A period's gang is every crane that worked on it in some step."""
        position, start = self.berthed[call]
        end = self.ends[call]
        names = [crane.id for crane in self.terminal.cranes]
        periods = range(round(start / self.grid.hours), math.ceil(end / self.grid.hours - SLACK))
        cranes = tuple(tuple(names[k] for k in sorted(self.gangs[call].get(t, ()))) for t in periods)
        return Berthing(call=call, terminal=self.terminal.id, position=position, start=start, end=end, cranes=cranes)

    def _located(self, service: Service) -> Service:
        """A maintenance at the place where its crane stood when it began, or stands now if it is yet to begin."""
        k = [crane.id for crane in self.terminal.cranes].index(service.crane)
        step = min(self.step, round(service.start / self.grid.step))
        return service.but(position=self.positions[k][step])

    def berth_due(self, case: Case, script: Script) -> list[str]:
        """Record that the calls whose start in the script has come berth now. Returns their ids."""
        due = [
            c
            for c in case.calls
            if c.id in script.stays and c.id not in self.berthed and script.stays[c.id][1] <= self.now + SLACK
        ]
        self.berthed |= {call.id: (script.stays[call.id][0], self.now) for call in due}
        self.lengths |= {call.id: call.length for call in due}
        return [call.id for call in due]

    def play(self, case: Case, script: Script, until: float) -> None:
        """Follow a script up to the hour `until`, with cranes that never fail."""
        # Where work is free, CP-SAT may order more than is needed. The vessel then stays for it.
        last_work = {a.work[0]: step for step in sorted(script.acts) for a in script.acts[step].values() if a.work}
        while self.now < until - SLACK:
            self.berth_due(case, script)
            self.record(script.acts.get(self.step, {}))
            self.sail_finished(case.but(calls=tuple(c for c in case.calls if last_work.get(c.id, -1) < self.step)))
