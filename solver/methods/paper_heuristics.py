"""The papers' own heuristics, for comparison: Wang's genetic algorithm and both squeaky wheels.

Each searches for an order of the jobs, which `line_up` turns into a plan. The engine remembers the best plan.

- Wang, Cheng and Hu, "A Proactive-Reactive-Based Approach for Continuous Berth Allocation and Quay Crane Assignment
  Problems with Hybrid Uncertainty", Journal of Marine Science and Engineering 12, 182, 2024.
- Lyu, Negenborn, Shi and Schulte, "A Collaborative Berth Planning Approach for Disruption Recovery",
  IEEE Open Journal of Intelligent Transportation Systems 3, 153-164, 2022.
- Joslin and Clements, "Squeaky Wheel Optimization", Journal of Artificial Intelligence Research 10, 353-373, 1999.
"""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.grid.problem import Solution
from berthwise.solver.methods.portfolio import Task
from berthwise.solver.search.priority import line_up
from berthwise.solver.search.tables import ANY, NOW, Array
from berthwise.solver.tolerances import DUST

POPULATION = 150
#: Generations without a better plan, after which the population restarts.
STAGNATION = 50
#: The most swaps that improve one mutant.
SWAPS = 2
#: At a restart the best share of the population stays. The next half mutates with these odds, and the rest is new.
RESTART_ELITE = 0.15
RESTART_MUTATION = 0.8
LYU_ITERATIONS = 1000
#: Placing this many jobs is charged as one move of the search.
JOBS_PER_MOVE = 4
#: A cap on a gang's size that never binds.
NO_CAP = 1000


class _Settings(NamedTuple):
    iterations: int
    crossover: float  # the odds for each pair
    mutation: float  # the odds for each child


def _settings(task: Task) -> _Settings:
    """Table 2 of Wang, Cheng and Hu, for small, medium and large cases."""
    calls = sum(job.is_call for job in task.problem.jobs)
    if calls <= 12:
        return _Settings(iterations=200, crossover=0.7, mutation=0.2)
    if calls <= 20:
        return _Settings(iterations=250, crossover=0.7, mutation=0.25)
    return _Settings(iterations=300, crossover=0.75, mutation=0.3)


class _Breeder:
    """The genetic algorithm. A chromosome has three segments: each job's largest gang, buffer and priority."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.count = len(task.problem.jobs)
        self.rng = np.random.default_rng(task.seed)
        options = [job.options for job in task.problem.jobs]
        gangs = [(max(1, *(o.min_size for o in own), 1), max(1, *(o.max_size for o in own), 1)) for own in options]
        buffers = [(0, max((o.most_buffer for o in own), default=0)) for own in options]
        self.low, self.high = np.array(gangs + buffers).T

    def random(self, size: int) -> Array:
        """`size` new chromosomes, one in each row."""
        whole = self.rng.integers(self.low, self.high + 1, (size, 2 * self.count))
        return np.hstack([whole, self.rng.random((size, self.count))])

    def costs(self, population: Array, mutation: float) -> Array:
        """Decode each chromosome. A mutant is first improved by swaps, which are written back into it."""
        costs = np.full(len(population), math.inf)
        meter = self.task.meter
        for k, genes in enumerate(population):
            if meter.used >= 1:
                break
            caps, buffers, priorities = genes.reshape(3, self.count)
            order = np.argsort(-priorities, kind="stable")
            swaps = SWAPS if self.rng.random() < mutation else 0
            costs[k] = line_up(self.task.engines[0].tables, order, caps.astype(int), buffers.astype(int), swaps)
            priorities[order] = -np.sort(-priorities)
            meter.spend(self.count / JOBS_PER_MOVE * (1 + swaps * self.count / JOBS_PER_MOVE))
        return costs

    def cross(self, population: Array, odds: float) -> Array:
        """Two-point crossover of random pairs."""
        children = self.rng.permutation(population)
        for k in range(0, len(children) - 1, 2):
            if self.rng.random() < odds:
                first, stop = np.sort(self.rng.choice(3 * self.count, 2, replace=False)) + 1
                children[[k, k + 1], first:stop] = children[[k + 1, k], first:stop]
        return children

    def breed(self) -> None:
        """Run the generations. Parents and children compete for the places in the next one."""
        settings = _settings(self.task)
        population = self.random(POPULATION)
        costs = self.costs(population, 0.0)
        stagnant = 0
        for _ in range(settings.iterations):
            best = costs.min()
            if stagnant < STAGNATION:
                kept = POPULATION
                children = self.cross(population, settings.crossover)
                child_costs = self.costs(children, settings.mutation)
            else:
                stagnant = 0
                kept = round(RESTART_ELITE * POPULATION)
                mutants = population[kept : kept + POPULATION // 2].copy()
                fresh = self.random(POPULATION - kept - len(mutants))
                child_costs = np.concatenate([self.costs(mutants, RESTART_MUTATION), self.costs(fresh, 0.0)])
                children = np.vstack([mutants, fresh])
            population = np.vstack([population[:kept], children])
            costs = np.concatenate([costs[:kept], child_costs])
            survivors = np.argsort(costs, kind="stable")[:POPULATION]
            population = population[survivors]
            costs = costs[survivors]
            stagnant = 0 if costs[0] < best - DUST else stagnant + 1
            if self.task.meter.used >= 1:
                return


def iga(task: Task) -> tuple[Solution, float]:
    """The improved genetic algorithm of Wang, Cheng and Hu."""
    task.greedy()
    if task.problem.jobs:
        task.in_parallel([_Breeder(task).breed])
    return task.engines[0].decode(task.engines[0].best()), task.least


def _squeak(task: Task, iterations: int, in_pairs: bool) -> tuple[Solution, float]:
    """A squeaky wheel: build a plan from an order, move dear jobs forward in the order, and repeat.

    With `in_pairs`, or when an order comes round again, one random pair swaps. Otherwise neighbours do.
    """
    engine = task.engines[0]
    count = len(task.problem.jobs)
    order = engine.order.copy()
    caps = np.full(count, NO_CAP)
    buffers = np.full(count, ANY)

    def iterate() -> None:
        if count <= 1:
            return
        seen = set()
        for _ in range(iterations):
            if task.meter.used >= 1:
                return
            line_up(engine.tables, order, caps, buffers, 0)
            task.meter.spend(count / JOBS_PER_MOVE)
            costs = engine.tables.stays[NOW]["cost"]
            circling = order.tobytes() in seen
            seen.add(order.tobytes())
            if in_pairs or circling:
                pairs = np.argwhere(np.triu(costs[order][:, None] < costs[order]))
                swaps = [engine.random.choice(pairs) if len(pairs) else engine.random.sample(range(count), 2)]
            else:
                swaps = [(k, k + 1) for k in range(count - 1)]
            for a, b in swaps:
                if len(swaps) == 1 or costs[order[a]] < costs[order[b]]:
                    order[[a, b]] = order[[b, a]]

    task.greedy()
    task.in_parallel([iterate])
    return engine.decode(engine.best()), task.least


def swo(task: Task) -> tuple[Solution, float]:
    """Wang's squeaky wheel: after each construction, dearer vessels pass their neighbours in the order."""
    return _squeak(task, _settings(task).iterations, in_pairs=False)


def recovery_swo(task: Task) -> tuple[Solution, float]:
    """Lyu's squeaky wheel: each iteration swaps one dear vessel with a cheaper one that is ahead of it.

    A vessel may move along the quay by at most its own length.
    """
    tables = task.engines[0].tables
    for job in tables.jobs:
        for option in tables.options[job["options"] : job["stop_option"]]:
            if option["anchor_rate"] or option["position_rate"]:
                planned = round(option["anchor"] if option["anchor_rate"] else option["preferred"])
                near = np.clip([planned - job["length"], planned + job["length"]], option["first"], option["last"])
                option["first"], option["last"] = near
    return _squeak(task, LYU_ITERATIONS, in_pairs=True)
