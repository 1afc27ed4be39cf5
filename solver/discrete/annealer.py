"""One thread's search: the Python side of the kernels, and the way to and from a `Solution`."""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.budget import Meter
from berthwise.solver.discrete.moves import State, anneal, first_stay
from berthwise.solver.discrete.tables import Tables
from berthwise.solver.grid.problem import Solution, Stay
from berthwise.solver.tolerances import reached

#: So many moves take about as long as one of the general search, which is a unit of work.
MOVES_PER_WORK = 100
#: The most moves between two looks at the clock, and the fewest temperatures in each part of a run.
CHUNK = 20_000
STEPS = 30
#: A run falls from HOT to WARM in this share of its budget, and then to COLD. Temperatures are in `Tables.unit`.
HOT_SHARE = 0.25
HOT = 0.5
WARM = 0.12
COLD = 0.014


class Lineup(NamedTuple):
    """A plan in the search's own form."""

    cost: float  # with the penalty of any overrun
    sequences: list[list[int]]


class Annealer:
    """Works on its state in place, so each thread needs its own."""

    def __init__(self, tables: Tables, seed: int) -> None:
        self.tables = tables
        berths, jobs = tables.choices.shape
        self.state = State(
            sequences=np.zeros((berths, jobs), np.int64),
            lengths=np.zeros(berths, np.int64),
            free=np.zeros((berths, jobs + 1), np.int64),
            spent=np.zeros((berths, jobs + 1)),
            berths=np.zeros(jobs, np.int64),
            places=np.zeros(jobs, np.int64),
            best_sequences=np.zeros((berths, jobs), np.int64),
            best_lengths=np.zeros(berths, np.int64),
            best_cost=np.full(1, math.inf),
            edits=np.zeros((2, jobs), np.int64),
            random=np.random.SeedSequence(seed).generate_state(1, np.uint64),
        )

    @property
    def best_cost(self) -> float:
        return float(self.state.best_cost[0])

    def run(self, start: Lineup, meter: Meter, bound: float, guide: Tables) -> Lineup:
        """Cool once, over the whole of a budget or until the bound is met. The result is no dearer than the start.

        While it is hot it keeps to `guide`, in which jobs may have later earliest starts.
        """
        state = self.state
        for berth, sequence in enumerate(start.sequences):
            state.sequences[berth, : len(sequence)] = sequence
            state.lengths[berth] = len(sequence)
        state.best_cost[0] = math.inf
        anneal(self.tables, state, 0, 1.0)
        self._cool(guide, HOT, WARM, meter.part(HOT_SHARE), bound)
        self._cool(self.tables, WARM, COLD, meter.part(), bound)
        sequences = [
            row[:length].tolist() for row, length in zip(state.best_sequences, state.best_lengths, strict=True)
        ]
        costs = (cost for berth, own in enumerate(sequences) for *_, cost in visits(self.tables, berth, own))
        return Lineup(math.fsum(costs), sequences)

    def _cool(self, tables: Tables, first: float, last: float, meter: Meter, bound: float) -> None:
        moves = math.ceil(min(CHUNK, meter.budget.work * MOVES_PER_WORK / STEPS))
        while meter.used < 1 and not reached(self.best_cost, bound):
            anneal(tables, self.state, moves, tables.unit * first * (last / first) ** meter.used)
            meter.spend(moves / MOVES_PER_WORK)


def line_up(tables: Tables, start: Solution) -> Lineup:
    """A warm start's berths and order. Each job that it lacks joins the berth that is then cheapest for it."""
    choices = tables.choices
    usable = [row[:count].tolist() for row, count in zip(tables.usable, tables.usable_count, strict=True)]

    def turn(job: int) -> tuple[int, bool]:
        """Among equals, one that has only one possible start goes first, as a stay that has begun must."""
        own = choices[usable[job], job]
        stay = start[job]
        return stay.start if stay else int(own["earliest"].min()), bool((own["earliest"] < own["last_start"]).any())

    sequences: list[list[int]] = [[] for _ in choices]
    free = [0] * len(choices)
    total = 0.0
    for job in sorted(range(len(start)), key=turn):
        stay = start[job]
        kept = [berth for berth in usable[job] if stay and choices["option"][berth, job] == stay.option]
        stays = {berth: first_stay(tables, berth, job, free[berth]) for berth in kept or usable[job]}
        cost, end, berth = min((cost, end, berth) for berth, (_, end, cost) in stays.items())
        sequences[berth].append(job)
        free[berth] = end + int(choices["hold"][berth, job])
        total += cost
    return Lineup(total, sequences)


def is_valid(tables: Tables, cost: float) -> bool:
    """Whether a plan of this cost has no overrun."""
    return cost < tables.penalty / 2


def visits(tables: Tables, berth: int, sequence: list[int]) -> list[tuple[int, int, int, float]]:
    """Each job of a sequence, with its start, end and cost."""
    found = []
    free = 0
    for job in sequence:
        start, end, cost = first_stay(tables, berth, job, free)
        found.append((job, start, end, cost))
        free = end + int(tables.choices["hold"][berth, job])
    return found


def decode(tables: Tables, lineup: Lineup) -> Solution:
    """A valid lineup as a solution."""
    stays = {}
    for berth, sequence in enumerate(lineup.sequences):
        for job, start, end, _ in visits(tables, berth, sequence):
            choice = tables.choices[berth, job]
            stays[job] = Stay(int(choice["option"]), int(choice["position"]), start, ((),) * (end - start))
    return [stays[job] for job in range(len(stays))]
