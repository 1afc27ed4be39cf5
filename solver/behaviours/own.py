"""A user's own behaviour."""

from berthwise.solver.behaviours.base import Planner


class Behaviour:
    """How a terminal plans, and what a plan is worth to it."""

    def plan(self, task):  # type: ignore[no-untyped-def]
        return task.solve()

    def worth(self, task, plan):  # type: ignore[no-untyped-def]
        return plan.cost


class Own(Planner):
    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
