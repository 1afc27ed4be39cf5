"""When the search cannot serve every job: find a way with CP-SAT, or name the calls that conflict."""

import math
from collections.abc import Iterable

from berthwise.solver.budget import Meter
from berthwise.solver.cpsat.solve import solve
from berthwise.solver.errors import NoPlanError
from berthwise.solver.grid.problem import Job, Kind, Problem, Solution
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.case import Case, when

#: How many jobs around a missing one are tried before all of them.
NEIGHBOURHOODS = (6, 20)
#: Shares of what is left of the budget: to look for a plan of some jobs, and to test whether they conflict.
PLAN_SHARE = 0.6
TEST_SHARE = 0.3
#: CP-SAT's workers in the search for a plan. Each follows another strategy.
WORKERS = 8


class Conflict(Exception):
    """These jobs cannot all be served: proved."""

    def __init__(self, jobs: list[int]) -> None:
        self.jobs = jobs


def _hard(problem: Problem, job: Job) -> bool:
    """Whether a job has a hard limit, or no sure place. Any other can wait until all the rest are done."""
    anywhere = any(
        not option.guest or problem.quays[option.quay].max_guests >= len(problem.jobs) for option in job.options
    )
    return job.last_start < NEVER - 1 or not anywhere


def serve_hard_jobs(problem: Problem, missing: Iterable[int], meter: Meter, seed: int) -> Solution | None:
    """Stays for the jobs that cannot simply wait, or None if the budget runs out. Raises Conflict."""
    missing = list(missing)
    for j in missing:
        if _impossible(problem, [j], meter.part(TEST_SHARE), seed):
            raise Conflict([j])
    jobs = [j for j, job in enumerate(problem.jobs) if j in missing or _hard(problem, job)]
    # A conflict is usually local, and a small model proves it faster.
    for reach in (*NEIGHBOURHOODS, len(jobs)):
        near = sorted(sorted(jobs, key=lambda j: abs(j - missing[0]))[:reach])
        answer = solve(problem, near, None, meter.part(PLAN_SHARE), seed, workers=WORKERS, any_plan=True)
        if answer.bound == math.inf:
            # Drop each job without which the others still conflict, so that the user is shown few.
            for j in list(near):
                if len(near) > 1 and _impossible(problem, [k for k in near if k != j], meter.part(TEST_SHARE), seed):
                    near.remove(j)
            raise Conflict(near)
        if len(near) == len(jobs):
            break
    return [answer.stays.get(j) for j in range(len(problem.jobs))] if answer.stays else None


def _impossible(problem: Problem, jobs: list[int], meter: Meter, seed: int) -> bool:
    return solve(problem, jobs, None, meter, seed, any_plan=True).bound == math.inf


def explain(case: Case, problem: Problem, jobs: list[int], lead: str) -> NoPlanError:
    """An error that lists each job with the limits that bind it."""
    lines = [f"  {_limits(case, problem, problem.jobs[j])}" for j in jobs]
    remedy = "Loosen one of these limits" + (", or allow transfers." if len(case.terminals) > 1 else ".")
    if any(problem.jobs[j].is_call and problem.jobs[j].begun for j in jobs):
        remedy += " Or list the disruption under `events`, and use `run`: there a vessel alongside may sit it out."
    calls = [problem.jobs[j].name for j in jobs if problem.jobs[j].is_call]
    return NoPlanError("\n".join([lead, *lines, remedy]), calls)


def _limits(case: Case, problem: Problem, job: Job) -> str:
    """One line on a job, for a user: the limits that bind it, each with its rule."""
    first = when(case, job.earliest * problem.hours)
    if not job.is_call:
        if not job.options:
            return f"crane {job.name} has nowhere to park that leaves room for the other cranes (rule 6)"
        last = when(case, job.last_start * problem.hours)
        window = f"starting on the grid from {first} to {last}"
        return f"crane {job.name} needs {job.hours:g} h of maintenance, {window} (rule 6)"
    call = next(call for call in case.calls if call.id == job.name)
    berths = [option for option in job.options if option.kind != Kind.OUTSIDE]
    if not berths:
        return f"{job.name} ({call.length:g} m) fits no quay that it may use (rules 1 and 3)"
    facts = [f"needs at least {min(o.shortest for o in berths) * problem.hours:g} h (rule 5)"]
    if job.begun:
        facts.append(f"is alongside at {first} and must keep its place and its rules for cranes (rule 3)")
    else:
        facts.append(f"may start from {first}")
    if call.latest is not None:
        facts.append(f"must end by {when(case, call.latest)} (rule 1)")
    if call.pin:
        facts.append("is pinned (rule 1)")
    if any(block.start < job.last_end for option in berths for block in option.blocks):
        facts.append("must keep out of closures and shallows (rule 1)")
    if all(option.guest for option in berths):
        facts.append("needs a place under another terminal's max_guests (rule 1)")
    return f"{job.name} ({call.length:g} m) {', '.join(facts)}"
