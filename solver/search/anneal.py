"""Cooling schedules: how a budget is spent on annealing runs and their recombination."""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.search.crossover import recombine
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.tolerances import reached

#: Temperatures, in units of what a period of delay typically costs. In a long queue, only great heat
#: changes which large vessel waits; in a quiet week, it is wasted. So each run draws its own from a range.
FOUNDING, REHEATING, WARM, COLD = (5.0, 25.0), (0.3, 3.0), 1.5, 0.08
#: Moves between two looks at the clock: a few milliseconds.
CHUNK = 400
#: Moves for each job, in a run that founds a plan (at least) and in one that reworks a window.
FOUNDING_RUN, WINDOW_RUN = 400, 120
#: Plans that each thread founds, and the share of its budget that goes into that.
POPULATION, FOUNDING_SHARE = 4, 0.45
#: Jobs in a window.
WINDOW = (5, 24)


def cool(
    engine: Engine, start: Snapshot, meter: Meter, hot: float, bound: float = -math.inf, cold: float = COLD
) -> Snapshot:
    """One annealing run over the whole of a budget, unless it meets the bound first."""
    engine.load(start)
    # A run of milliseconds must look at the clock more often, to cool by degrees and to end on time.
    chunk = CHUNK if meter.budget.work < math.inf else min(CHUNK, 20 + engine.moves_within(meter.budget) / 20)
    while (used := meter.used) < 1 and not reached(engine.best_cost, bound):
        moves = math.ceil(min(chunk, meter.budget.work - meter.work))
        until = min(1.0, used + moves / meter.budget.work)
        engine.anneal(moves, hot * (cold / hot) ** used, hot * (cold / hot) ** until)
        meter.spend(moves)
    return engine.best()


def evolve(
    engine: Engine, start: Snapshot, meter: Meter, bound: float = -math.inf, founders: int = POPULATION
) -> Snapshot:
    """Found several plans, rework windows of them while the worse drop out, and gather the best parts of all."""
    count, best = len(start.stays), start
    engine.focus(np.arange(count))
    founding = meter.part(FOUNDING_SHARE)
    population: list[Snapshot] = []
    while len(population) < founders and founding.used < 1 and not reached(best.cost, bound):
        moves = max(FOUNDING_RUN * count, engine.moves_within(founding.left) / (founders - len(population)))
        population.append(cool(engine, start, founding.part(work=moves), _draw(engine, FOUNDING), bound))
        best = recombine(engine, best, population[-1])
    population, size = population or [start], len(population)
    while meter.used < 1 and not reached(best.cost, bound):
        population.sort(key=lambda snapshot: snapshot.cost)
        del population[max(1, math.ceil(1.3 * size * (1 - meter.used))) :]
        pick = engine.random.randrange(len(population))
        population[pick] = _rework_window(engine, population[pick], meter, bound)
        best = recombine(engine, best, population[pick])
        if engine.random.random() < 0.5:
            population[0] = best
    return best


def _draw(engine: Engine, limits: tuple[float, float]) -> float:
    return float(limits[0] * (limits[1] / limits[0]) ** engine.random.random())


def _rework_window(engine: Engine, plan: Snapshot, meter: Meter, bound: float) -> Snapshot:
    """Reheat some jobs that arrive together. Those that cost more than they must are drawn more often."""
    jobs, rng = engine.tables.jobs, engine.random
    active = np.flatnonzero(jobs["active"])
    excess = np.clip(plan.stays["cost"] - jobs["least"], 0, 100 * engine.unit)[active] / engine.unit + 0.1
    centre = rng.choices(range(len(active)), np.sqrt(excess).tolist())[0]
    width = round(_draw(engine, WINDOW)) * rng.randint(1, engine.quays_in_play)
    first = max(0, min(len(active) - width, centre - rng.randint(0, width)))
    window, excess = active[first : first + width], excess[first : first + width]
    engine.focus(window)
    run, start = meter.part(work=WINDOW_RUN * len(window)), plan
    hot = _draw(engine, REHEATING) * max(0.7, excess.mean())
    if rng.random() < 0.5:
        # Which of two large vessels goes first is hard to change by small moves. So for a while one vessel
        # counts for much more than it does, or for next to nothing, and the others rearrange around that.
        stays = plan.stays[window]
        size = jobs["length"][window] * (stays["end"] - stays["start"]) + 1.0
        weights, factor = (excess, 10.0) if rng.random() < 0.5 else (size**2, 0.02)
        with engine.weighting(rng.choices(window, weights.tolist())[0], factor):
            start, hot = cool(engine, plan, run.part(0.4), min(hot, 5.0), cold=0.5), 2.0
    # A run that ends dearer than it began may still have improved a part of the window.
    found, last = cool(engine, start, run.part(), hot, bound), engine.current()
    return recombine(engine, last, found if start is plan else recombine(engine, plan, found))


def refine(engine: Engine, start: Snapshot, meter: Meter) -> Snapshot:
    """Improve a plan around the jobs in focus, and with a large budget everywhere."""
    count = int(engine.tables.jobs["active"].sum())
    moves = engine.moves_within(meter.left)
    if not count or moves < 4 * WINDOW_RUN * count:
        return cool(engine, start, meter, min(WARM * (1 + moves / 1000), 4.0))
    return evolve(engine, cool(engine, start, meter.part(0.3), 4.0), meter, founders=0)
