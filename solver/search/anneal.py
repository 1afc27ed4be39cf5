"""Cooling schedules: how a budget is spent on annealing runs and their recombination.

A *founding* run anneals a whole plan from great heat. A *window* run reheats only some jobs that arrive together.
Temperatures are in units of what a period of delay typically costs.
"""

import math

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.search.crossover import recombine
from berthwise.solver.search.engine import Engine, Snapshot
from berthwise.solver.search.tables import Array
from berthwise.solver.tolerances import reached

#: The first temperatures of founding runs and of window runs. In a long queue, only great heat changes which
#: large vessel waits; in a quiet week, it is wasted. So each run draws its own from a range.
FOUNDING = (5.0, 25.0)
REHEATING = (0.3, 3.0)
#: The last temperature of a run.
COLD = 0.08
#: Moves between two looks at the clock: a few milliseconds.
CHUNK = 400
#: Under a time limit, a chunk is at most SHORTEST_CHUNK moves plus one of LOOKS equal parts of the run.
SHORTEST_CHUNK = 20
LOOKS = 20

#: Moves for each job in a founding run, at least.
FOUNDING_RUN = 400
#: Plans that each thread founds, and the share of its budget that goes into that.
POPULATION = 4
FOUNDING_SHARE = 0.45
#: The population is cut to this multiple of its first size, times the share of the budget that is left.
SURVIVAL = 1.3
#: The chance, after each window run, that the best plan takes the first place in the population.
PROMOTION = 0.5

#: The range of the number of jobs in a window, for one quay.
WINDOW = (5, 24)
#: Moves for each job in a window run.
WINDOW_RUN = 120
#: A job's excess is its cost above its least, in units. It is capped, and then raised so that any job can be drawn.
MOST_EXCESS = 100
BASE_EXCESS = 0.1
#: A window's temperature is scaled by its mean excess, but by no less than this.
LEAST_HEAT_FACTOR = 0.7

#: The chance that a window run begins with one vessel reweighted, and the share of the run that this takes.
REWEIGHTING = 0.5
REWEIGHTED_SHARE = 0.4
#: The chance that a dear vessel's costs are multiplied by HEAVY, and not a large vessel's by LIGHT.
HEAVY_CHANCE = 0.5
HEAVY = 10.0
LIGHT = 0.02
#: The highest first temperature of the reweighted part, its last, and the first of the part that follows.
REWEIGHTED_HOT = 5.0
REWEIGHTED_COLD = 0.5
AFTER_REWEIGHTING = 2.0

#: A refining run starts at WARM, and as much again for each WARMING_MOVES that it has, up to WARMEST.
WARM = 1.5
WARMING_MOVES = 1000
WARMEST = 4.0
#: With this many moves for each job, refining gives one run REFINING_SHARE of them, and window runs the rest.
LARGE_BUDGET = 4 * WINDOW_RUN
REFINING_SHARE = 0.3


def cool(
    engine: Engine, start: Snapshot, meter: Meter, hot: float, bound: float = -math.inf, cold: float = COLD
) -> Snapshot:
    """The best plan of one annealing run, which takes the whole of a budget unless it meets the bound first."""
    engine.load(start)
    if meter.budget.work < math.inf:
        chunk: float = CHUNK
    else:
        # A run of milliseconds must look at the clock more often, to cool by degrees and to end on time.
        chunk = min(CHUNK, SHORTEST_CHUNK + engine.moves_within(meter.budget) / LOOKS)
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
    count = len(start.stays)
    best = start
    engine.focus(np.arange(count))
    founding = meter.part(FOUNDING_SHARE)
    population: list[Snapshot] = []
    while len(population) < founders and founding.used < 1 and not reached(best.cost, bound):
        moves = max(FOUNDING_RUN * count, engine.moves_within(founding.left) / (founders - len(population)))
        population.append(cool(engine, start, founding.part(work=moves), _draw(engine, FOUNDING), bound))
        best = recombine(engine, best, population[-1])
    founded = len(population)
    population = population or [start]
    while meter.used < 1 and not reached(best.cost, bound):
        population.sort(key=lambda snapshot: snapshot.cost)
        survivors = max(1, math.ceil(SURVIVAL * founded * (1 - meter.used)))
        del population[survivors:]
        pick = engine.random.randrange(len(population))
        population[pick] = _rework_window(engine, population[pick], meter, bound)
        best = recombine(engine, best, population[pick])
        if engine.random.random() < PROMOTION:
            population[0] = best
    return best


def _draw(engine: Engine, limits: tuple[float, float]) -> float:
    """A random number between two limits, uniform on a log scale."""
    low, high = limits
    return float(low * (high / low) ** engine.random.random())


def _draw_window(engine: Engine, plan: Snapshot) -> tuple[Array, Array]:
    """Some jobs that arrive together, and the excess of each. Jobs with a large excess are drawn more often."""
    jobs = engine.tables.jobs
    rng = engine.random
    active = np.flatnonzero(jobs["active"])
    above_least = np.clip(plan.stays["cost"] - jobs["least"], 0, MOST_EXCESS * engine.unit)
    excess = above_least[active] / engine.unit + BASE_EXCESS
    centre = rng.choices(range(len(active)), np.sqrt(excess).tolist())[0]
    width = round(_draw(engine, WINDOW)) * rng.randint(1, engine.quays_in_play)
    first = max(0, min(len(active) - width, centre - rng.randint(0, width)))
    return active[first : first + width], excess[first : first + width]


def _draw_weighting(engine: Engine, plan: Snapshot, window: Array, excess: Array) -> tuple[int, float]:
    """A job of the window and a factor on its costs: a dear one made heavy, or a large one made light.

    Which of two large vessels goes first is hard to change by small moves. So for a while one vessel
    counts for much more than it does, or for next to nothing, and the others rearrange around that.
    """
    rng = engine.random
    if rng.random() < HEAVY_CHANCE:
        return rng.choices(window, excess.tolist())[0], HEAVY
    stays = plan.stays[window]
    area = engine.tables.jobs["length"][window] * (stays["end"] - stays["start"]) + 1.0
    return rng.choices(window, (area**2).tolist())[0], LIGHT


def _rework_window(engine: Engine, plan: Snapshot, meter: Meter, bound: float) -> Snapshot:
    """The plan after one window run."""
    window, excess = _draw_window(engine, plan)
    engine.focus(window)
    run = meter.part(work=WINDOW_RUN * len(window))
    start = plan
    hot = _draw(engine, REHEATING) * max(LEAST_HEAT_FACTOR, excess.mean())
    if engine.random.random() < REWEIGHTING:
        j, factor = _draw_weighting(engine, plan, window, excess)
        with engine.weighting(j, factor):
            start = cool(engine, plan, run.part(REWEIGHTED_SHARE), min(hot, REWEIGHTED_HOT), cold=REWEIGHTED_COLD)
        hot = AFTER_REWEIGHTING
    found = cool(engine, start, run.part(), hot, bound)
    last = engine.current()
    if start is not plan:
        found = recombine(engine, plan, found)
    # A run that ends dearer than it began may still have improved a part of the window.
    return recombine(engine, last, found)


def refine(engine: Engine, start: Snapshot, meter: Meter) -> Snapshot:
    """Improve a plan around the jobs in focus, and with a large budget everywhere."""
    count = int(engine.tables.jobs["active"].sum())
    moves = engine.moves_within(meter.left)
    if not count or moves < LARGE_BUDGET * count:
        return cool(engine, start, meter, min(WARM * (1 + moves / WARMING_MOVES), WARMEST))
    cooled = cool(engine, start, meter.part(REFINING_SHARE), WARMEST)
    return evolve(engine, cooled, meter, founders=0)
