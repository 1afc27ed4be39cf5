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
from berthwise.solver.tolerances import STEP_SLACK


def _within(wanted: float, least: float, most: float) -> float:
    """The nearest position in a range. One that is outside only by rounding is left as it is."""
    return wanted if least - STEP_SLACK <= wanted <= most + STEP_SLACK else min(max(wanted, least), most)


@dataclass
class Driver:
    """A crane's place on the rail, and the step that it is taking. In one step it either travels or works."""

    terminal: str  # addresses
    left: str | None
    right: str | None
    position: float
    safety: float  # the least distance to a neighbour

    def __post_init__(self) -> None:
        self._goal: float | None = None  # set only while it is about to travel
        self._step = 0
        self._pace = 1.0
        self._behind: str | None = None  # a neighbour that waits for an answer

    def _ahead(self) -> str | None:
        """The neighbour towards which it is about to travel, if any."""
        if self._goal is None:
            return None
        return self.right if self._goal > self.position else self.left

    def obey(self, crane: Crane, order: m.StepOrder) -> Outgoing:
        """Begin a step: work where it stands, or claim the rail towards where it is told to be."""
        self._step = order.step
        self._pace = pace(crane, order.step * order.hours, (order.step + 1) * order.hours)
        most = crane.speed * self._pace * order.hours
        left, right = crane.reach or (0.0, math.inf)
        goal = _within(order.position, max(left, self.position - most), min(right, self.position + most))
        if abs(order.position - self.position) < STEP_SLACK or not self._pace:
            work = order.work if self._pace else None
            return self._report(crane, work, crane.rate * self._pace * order.hours if work else 0.0)
        self._goal = goal
        if ahead := self._ahead():
            return [(ahead, m.Claim(step=order.step))]
        return self._arrive(crane, goal)

    def answer(self, neighbour: str) -> Outgoing:
        """Answer a claim with the nearest that it will be. If it is moving away, that waits until it has arrived."""
        if self._goal is not None and self._ahead() != neighbour:
            self._behind = neighbour
            return []
        return [(neighbour, m.Clearance(position=self.position if self._goal is None else self._goal))]

    def proceed(self, crane: Crane, clearance: m.Clearance) -> Outgoing:
        """Travel as far towards the goal as the neighbour's answer allows."""
        if (goal := self._goal) is None:
            return []
        if goal > self.position:
            furthest = max(self.position, clearance.position - self.safety)
            return self._arrive(crane, _within(goal, self.position, furthest))
        furthest = min(self.position, clearance.position + self.safety)
        return self._arrive(crane, _within(goal, furthest, self.position))

    def _arrive(self, crane: Crane, position: float) -> Outgoing:
        """End the step here, and answer the neighbour that was waiting to know."""
        behind = self._behind
        self.position = position
        self._goal = None
        self._behind = None
        answers = self.answer(behind) if behind else []
        return [*answers, *self._report(crane, None, 0.0)]

    def _report(self, crane: Crane, work: tuple[str, int] | None, moves: float) -> Outgoing:
        report = m.StepReport(
            crane=crane.id, step=self._step, position=self.position, work=work, moves=moves, pace=self._pace
        )
        return [(self.terminal, report)]
