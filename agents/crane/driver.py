"""How a crane gets along the rail without ever coming too close to its neighbours.

It claims the rail from the neighbour ahead before it moves, and goes only as far as the answer allows. A neighbour
that is moving the same way answers once it knows how far it has got. Such waits form a chain, never a circle.
"""

import math
from dataclasses import dataclass

from berthwise.agents.base import Outgoing
from berthwise.protocol import messages as m
from berthwise.solver.model.parts import Crane
from berthwise.solver.model.rail import pace


def _within(wanted: float, least: float, most: float) -> float:
    return wanted if least - 1e-5 <= wanted <= most + 1e-5 else min(max(wanted, least), most)


@dataclass
class Driver:
    terminal: str  # addresses
    left: str | None
    right: str | None
    position: float
    safety: float

    def __post_init__(self) -> None:
        self._goal: float | None = None
        self._step, self._pace = 0, 1.0
        self._behind: str | None = None  # a neighbour that waits for an answer

    def _ahead(self) -> str | None:
        return None if self._goal is None else self.right if self._goal > self.position else self.left

    def obey(self, crane: Crane, order: m.StepOrder) -> Outgoing:
        self._step, self._pace = order.step, pace(crane, order.step * order.hours, (order.step + 1) * order.hours)
        most, (left, right) = crane.speed * self._pace * order.hours, crane.reach or (0.0, math.inf)
        goal = _within(order.position, max(left, self.position - most), min(right, self.position + most))
        if abs(order.position - self.position) < 1e-5 or not self._pace:
            work = order.work if self._pace else None
            return self._report(crane, work, crane.rate * self._pace * order.hours if work else 0.0)
        self._goal = goal
        return [(ahead, m.Claim(step=order.step))] if (ahead := self._ahead()) else self._arrive(crane, goal)

    def answer(self, neighbour: str) -> Outgoing:
        if self._goal is not None and self._ahead() != neighbour:
            self._behind = neighbour
            return []
        return [(neighbour, m.Clearance(position=self.position if self._goal is None else self._goal))]

    def proceed(self, crane: Crane, clearance: m.Clearance) -> Outgoing:
        if (goal := self._goal) is None:
            return []
        if goal > self.position:
            return self._arrive(
                crane, _within(goal, self.position, max(self.position, clearance.position - self.safety))
            )
        return self._arrive(crane, _within(goal, min(self.position, clearance.position + self.safety), self.position))

    def _arrive(self, crane: Crane, position: float) -> Outgoing:
        self.position, self._goal, behind, self._behind = position, None, self._behind, None
        return [*(self.answer(behind) if behind else ()), *self._report(crane, None, 0.0)]

    def _report(self, crane: Crane, work: tuple[str, int] | None, moves: float) -> Outgoing:
        report = m.StepReport(
            crane=crane.id, step=self._step, position=self.position, work=work, moves=moves, pace=self._pace
        )
        return [(self.terminal, report)]
