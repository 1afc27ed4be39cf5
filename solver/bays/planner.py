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

ROUNDS = 4


def coarse(case: Case) -> Case:
    """The case for the berth plan. Interference is left to the crane paths, which show it as it is."""
    return case.but(terminals=tuple(t.but(interference=1.0, gangs="variable") for t in case.terminals))


def schedule(case: Case, log: Logbook, situation: Situation, meter: Meter, seed: int) -> Schedule:
    """For one terminal at its start. `situation.plan` is a first berth plan."""
    paces, berths, best, posed = [1.0] * len(log.positions), situation.plan, None, coarse(case)
    rounds = meter.part(0.5)
    for left in range(ROUNDS, 0, -1):
        own, found = rounds.part(1 / left), Schedule(case, log, situation, paces, seed + left)
        found.follow(berths, best)
        found.roll(own.part(0.6), berths=False, run=600)
        best = found if best is None or found.cost < best.cost else best
        true = {name: end - start for name, (_, start, end) in found.stays().items()}
        ratios = {
            b.call: true[b.call] / (b.end - b.start)
            for b in berths.berthings
            if abs(true[b.call] - b.end + b.start) >= case.grid.hours
        }
        if not ratios or left == 1 or rounds.used >= 1:
            break
        calls = (c.but(moves=c.moves * min(2.0, ratios.get(c.id, 1.0)) ** 0.6) if c.moves else c for c in posed.calls)
        posed = posed.but(calls=tuple(calls))
        again = draft(posed, replace(situation, plan=berths), own.part(work=1000 * len(true) + 1), seed)
        berths = berths if again.unserved else again.plan.but(maintenance=berths.maintenance)
    assert best
    polish(best, meter, patience=12)
    return best


def polish(found: Schedule, meter: Meter, patience: int) -> None:
    """Move berths and cranes together, until some passes in a row gain nothing."""
    idle = 0
    while found.names and meter.used < 1 and idle < patience:
        before = found.cost
        found.roll(meter, berths=True, run=20_000 if found.traced else 3000, hot=found.random.choice([0.3, 1.0, 3.0]))
        idle = 0 if found.cost < before - 1e-9 else idle + 1


def _use() -> None:
    terminal = Terminal(id="T", quay=100, cranes=(Crane(id="Q"),))
    case = Case(terminals=(terminal,), calls=(Call(id="V", length=50, eta=0, moves=1, max_cranes=1),))
    found = Schedule(case, Logbook(case.grid, terminal), Situation(), [1.0], 0)
    found.follow(Plan(berthings=()))
    found.roll(Meter(Budget(work=1)), berths=True, run=2)
    found.script()


@functools.cache
def warm_up() -> None:
    compile_once("the crane schedules", moves.anneal, _use)
