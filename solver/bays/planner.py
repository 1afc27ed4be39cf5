"""Berths first and then cranes, with the true handling times handed back until both agree."""

import functools
from dataclasses import replace

from berthwise.solver.bays import moves
from berthwise.solver.bays.logbook import Logbook
from berthwise.solver.bays.schedule import Schedule
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.compiled.once import compile_once
from berthwise.solver.grid.problem import Situation
from berthwise.solver.methods.solve import draft
from berthwise.solver.model.case import Case
from berthwise.solver.model.parts import Call, Crane, Terminal
from berthwise.solver.model.plan import Plan
from berthwise.solver.tolerances import DUST

#: The most rounds of a berth plan and its crane schedule, and their share of the budget. Polishing gets the rest.
ROUNDS = 4
ROUNDS_SHARE = 0.5
#: The share of a round that goes to the cranes, and its moves for each window.
CRANES_SHARE = 0.6
ROUND_RUN = 600
#: The most work for each call that a round spends on a new berth plan.
DRAFT_WORK = 1000
#: A call's moves are scaled by its true stay over its planned one. That ratio is capped, and then raised to a power
#: below one, so that the rounds do not overshoot.
MOST_RATIO = 2.0
DAMPING = 0.6
#: Polishing ends after this many passes in a row without a gain.
PATIENCE = 12
#: Moves for each window in a pass of polishing, if the schedule is small enough to be traced and if it is not.
TRACED_RUN = 20_000
UNTRACED_RUN = 3000
#: Each pass draws its first temperature from these.
POLISHING_HEATS = (0.3, 1.0, 3.0)


def coarse(case: Case) -> Case:
    """The case for the berth plan. Interference is left to the crane paths, which show it as it is."""
    return case.but(terminals=tuple(t.but(interference=1.0, gangs="variable") for t in case.terminals))


def schedule(case: Case, log: Logbook, situation: Situation, meter: Meter, seed: int) -> Schedule:
    """The best crane schedule found for one terminal at its start. `situation.plan` is a first berth plan.

    A berth plan only estimates handling times. So each round schedules the cranes for it, and plans the berths again
    with the work of each call corrected by how long it truly took.
    """
    paces = [1.0] * len(log.positions)
    berths = situation.plan
    best = None
    posed = coarse(case)
    rounds = meter.part(ROUNDS_SHARE)
    for left in range(ROUNDS, 0, -1):
        own = rounds.part(1 / left)
        found = Schedule(case, log, situation, paces, seed + left)
        found.follow(berths, best)
        found.roll(own.part(CRANES_SHARE), berths=False, run=ROUND_RUN)
        if best is None or found.cost < best.cost:
            best = found
        ratios = _misjudged(found, berths)
        if not ratios or left == 1 or rounds.used >= 1:
            break
        posed = _corrected(posed, ratios)
        again = draft(posed, replace(situation, plan=berths), own.part(work=DRAFT_WORK * len(found.names) + 1), seed)
        if not again.unserved:
            berths = again.plan.but(maintenance=berths.maintenance)
    assert best
    polish(best, meter, patience=PATIENCE)
    return best


def _misjudged(found: Schedule, berths: Plan) -> dict[str, float]:
    """The true stay over the planned one, for each call where they differ by a period or more."""
    true = {name: end - start for name, (_, start, end) in found.stays().items()}
    return {
        b.call: true[b.call] / (b.end - b.start)
        for b in berths.berthings
        if abs(true[b.call] - b.end + b.start) >= found.case.grid.hours
    }


def _corrected(case: Case, ratios: dict[str, float]) -> Case:
    """The case with each call's moves scaled part of the way to its ratio."""
    calls = (
        call.but(moves=call.moves * min(MOST_RATIO, ratios.get(call.id, 1.0)) ** DAMPING) if call.moves else call
        for call in case.calls
    )
    return case.but(calls=tuple(calls))


def polish(found: Schedule, meter: Meter, patience: int) -> None:
    """Improve a schedule by moving berths and cranes together, until `patience` passes in a row gain nothing."""
    idle = 0
    while found.names and meter.used < 1 and idle < patience:
        before = found.cost
        run = TRACED_RUN if found.traced else UNTRACED_RUN
        found.roll(meter, berths=True, run=run, hot=found.random.choice(POLISHING_HEATS))
        idle = 0 if found.cost < before - DUST else idle + 1


def _use() -> None:
    """Call each kernel that Python enters, on the smallest of cases."""
    terminal = Terminal(id="T", quay=100, cranes=(Crane(id="Q"),))
    case = Case(terminals=(terminal,), calls=(Call(id="V", length=50, eta=0, moves=1, max_cranes=1),))
    found = Schedule(case, Logbook(case.grid, terminal), Situation(), [1.0], 0)
    found.follow(Plan(berthings=()))
    found.roll(Meter(Budget(work=1)), berths=True, run=2)
    found.script()


@functools.cache
def warm_up() -> None:
    """Compile the crane schedules, or load them from the cache, so that no solve pays for that out of its budget."""
    compile_once("the crane schedules", moves.anneal, _use)
