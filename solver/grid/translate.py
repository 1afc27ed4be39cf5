"""Between a Problem's stays and a user's plan."""

import math
from collections import defaultdict

from berthwise.solver.grid.problem import Job, Kind, Option, Problem, Solution, Stay
from berthwise.solver.model import limits
from berthwise.solver.model.plan import Berthing, Outsourced, Plan, Service
from berthwise.solver.tolerances import DUST


def to_plan(problem: Problem, solution: Solution) -> Plan:
    """The past and the placed jobs as one plan, not yet costed or checked."""
    berthings = list(problem.past.berthings)
    services = list(problem.past.maintenance)
    outsourced = list(problem.past.outsourced)
    for job, stay in zip(problem.jobs, solution, strict=True):
        if stay is None:
            continue
        option = job.options[stay.option]
        quay = problem.quays[option.quay]
        position = round(stay.position * problem.metres, 9)
        start = job.begun.start if job.begun else round(stay.start * problem.hours, 9)
        if option.kind == Kind.OUTSIDE:
            outsourced.append(Outsourced(call=job.name, partner=quay.id))
        elif option.kind == Kind.PARKED:
            services.append(Service(crane=job.name, position=position, start=start, end=start + job.hours))
        else:
            done = job.begun.cranes if isinstance(job.begun, Berthing) else ()
            gangs = done + tuple(tuple(quay.cranes[k] for k in gang) for gang in stay.gangs)
            end = round(stay.end * problem.hours, 9)
            held = len(gangs[-1]) if problem.held_gangs else 0
            berthings.append(
                Berthing(
                    call=job.name,
                    terminal=quay.id,
                    position=position,
                    start=start,
                    end=end,
                    buffer=round(stay.buffer * problem.hours, 9),
                    berth=option.berth,
                    cranes=gangs,
                    buffer_cranes=(0,) * len(gangs) + (held,) * stay.buffer if held and stay.buffer else (),
                )
            )
    return Plan(
        berthings=tuple(sorted(berthings, key=lambda b: (b.start, b.terminal, b.position))),
        maintenance=tuple(sorted(services, key=lambda service: (service.start, service.crane))),
        outsourced=tuple(sorted(outsourced, key=lambda sent: sent.call)),
    )


def to_solution(problem: Problem, plan: Plan) -> Solution:
    """What a plan says of each job. The stays need not be valid: the search keeps those that are."""
    berthings = {berthing.call: berthing for berthing in plan.berthings}
    hosts = {b.call: b.terminal for b in plan.berthings} | {sent.call: sent.partner for sent in plan.outsourced}
    services = defaultdict(list)
    for service in plan.maintenance:
        services[service.crane].append(service)
    return [
        _berthed(problem, job, hosts.get(job.name), berthings.get(job.name))
        if job.is_call
        else _parked(problem, job, services[job.name])
        for job in problem.jobs
    ]


def _berthed(problem: Problem, job: Job, host: str | None, berthing: Berthing | None) -> Stay | None:
    """What is left of a call's berthing, as a stay. None if the job has no option at that host."""
    for index, option in enumerate(job.options):
        quay = problem.quays[option.quay]
        if quay.id == host and (berthing is None or _is_at(problem, option, berthing)):
            if berthing is None:
                return Stay(index)
            rail = {name: k for k, name in enumerate(quay.cranes)}
            done = len(job.begun.cranes) if isinstance(job.begun, Berthing) else 0
            listed = with_gangs(berthing, problem.hours).cranes[done:]
            gangs = tuple(tuple(sorted(rail[name] for name in gang if name in rail)) for gang in listed)
            start = round(berthing.start / problem.hours) + done
            position = round(berthing.position / problem.metres)
            buffer = min(option.most_buffer, math.floor(berthing.buffer / problem.hours + DUST))
            return Stay(index, position, start, gangs, buffer)
    return None


def _is_at(problem: Problem, option: Option, berthing: Berthing) -> bool:
    """Whether a berthing is at an option's berth. One that names none is at the first that holds its position."""
    if option.berth is None or berthing.berth is not None:
        return option.berth in (None, berthing.berth)
    return option.first <= round(berthing.position / problem.metres) <= option.last


def with_gangs(berthing: Berthing, step: float) -> Berthing:
    """The berthing with an empty gang for each period, if it lists none."""
    periods = min(limits.PERIODS, round((berthing.end - berthing.start) / step))
    return berthing if berthing.cranes else berthing.but(cranes=((),) * periods)


def _parked(problem: Problem, job: Job, services: list[Service]) -> Stay | None:
    """The first service that starts in the job's window, as a stay. It is taken out of `services`."""
    if not job.options:
        return None
    for service in services:
        start = job.earliest if service == job.begun else round(service.start / problem.hours)
        if job.earliest <= start <= job.last_start:
            services.remove(service)
            return Stay(0, round(service.position / problem.metres), start, ((job.crane,),) * job.options[0].shortest)
    return None
