"""From a case to a checked plan."""

from collections.abc import Callable
from typing import NamedTuple

from berthwise.solver.budget import Meter
from berthwise.solver.case import Case
from berthwise.solver.check import violations
from berthwise.solver.conflicts import Conflict, explain
from berthwise.solver.costs import costed
from berthwise.solver.discretise import discretise
from berthwise.solver.methods import METHODS, Task
from berthwise.solver.plan import Plan
from berthwise.solver.problem import Problem, Situation, Solution
from berthwise.solver.search.anneal import reached
from berthwise.solver.translate import to_plan, to_solution


class Draft(NamedTuple):
    """A checked plan that may leave out what has no valid place."""

    plan: Plan
    unserved: tuple[str, ...]  # calls, and cranes whose maintenance does not fit
    proved: bool = False


def solve(
    case: Case,
    situation: Situation,
    meter: Meter,
    seed: int,
    method: str = "default",
    transfers: bool = True,
    progress: Callable[[float], None] = lambda cost: None,
) -> Plan:
    """A valid plan with its cost and bound, or a NoPlanError. `case` has no events left."""
    problem = discretise(case, situation, transfers)
    task = Task(problem, to_solution(problem, situation.plan), meter, seed, progress=progress)
    try:
        solution, bound = METHODS[method](task)
    except Conflict as conflict:
        lead = "No valid plan exists. " + (
            "These cannot share the quay and the cranes (rules 2 to 4) within their limits:"
            if len(conflict.jobs) > 1
            else "This cannot be served even in an empty port:"
        )
        raise explain(case, problem, conflict.jobs, lead) from None
    if missing := [j for j, stay in enumerate(solution) if stay is None]:
        advice = "Try the default method." if method == "fcfs" else "A larger budget may find one."
        raise explain(case, problem, missing, f"No valid plan was found. {advice} No place was left for:")
    plan = checked(case, situation, problem, solution).plan
    cost, bound = plan.cost or 0.0, bound + problem.constant
    if reached(cost, bound):
        if bound > cost + 1e-5 * max(1.0, abs(cost)):
            raise AssertionError(f"berthwise has a bug: the bound {bound} is above a valid plan's cost, {cost}")
        return plan.but(status="optimal", bound=cost, gap=0.0)
    return plan.but(status="feasible", bound=round(bound, 6), gap=round((cost - bound) / max(abs(cost), abs(bound)), 6))


def draft(case: Case, situation: Situation, meter: Meter, seed: int) -> Draft:
    """The default method as an agent uses it: on one thread, and content with serving as much as it can."""
    problem = discretise(case, situation)
    solution, bound = METHODS["default"](
        Task(problem, to_solution(problem, situation.plan), meter, seed, in_agent=True)
    )
    cost = problem.total({j: stay for j, stay in enumerate(solution) if stay})
    return checked(case, situation, problem, solution)._replace(proved=all(solution) and reached(cost, bound))


def checked(case: Case, situation: Situation, problem: Problem, solution: Solution) -> Draft:
    """Every plan leaves the solver through here. Jobs that are not calls of `case` are ignored."""
    calls = {call.id for call in case.calls}
    left_out = [job for job, stay in zip(problem.jobs, solution, strict=True) if stay is None]
    unserved = tuple(job.name for job in left_out if job.name in calls or not job.is_call)
    plan = to_plan(problem, solution)
    served = case.but(calls=tuple(call for call in case.calls if call.id not in unserved))
    broken = violations(served, plan, situation.excused)
    if broken := [v for v in broken if v.calls or all(job.is_call for job in left_out)]:
        raise AssertionError("berthwise has a bug: its own plan breaks " + "; ".join(map(str, broken)))
    return Draft(costed(served, plan, situation.baseline), unserved)
