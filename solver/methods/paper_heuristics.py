"""The papers' own heuristics, for comparison: Wang's genetic algorithm and both squeaky wheels."""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.grid.problem import Solution
from berthwise.solver.methods.portfolio import Task
from berthwise.solver.search.priority import line_up
from berthwise.solver.search.tables import ANY, NOW, Array

POPULATION, STAGNATION, SWAPS = 150, 50, 2
LYU_ITERATIONS = 1000


class _Settings(NamedTuple):
    iterations: int
    crossover: float
    mutation: float


def _settings(task: Task) -> _Settings:
    """Table 2 of Wang, Cheng and Hu, for small, medium and large cases."""
    calls = sum(job.is_call for job in task.problem.jobs)
    return _Settings(*((200, 0.7, 0.2) if calls <= 12 else (250, 0.7, 0.25) if calls <= 20 else (300, 0.75, 0.3)))


class _Breeder:
    """A chromosome has three segments: each job's largest gang, its buffer, and its priority."""

    def __init__(self, task: Task) -> None:
        self.task, self.count, self.rng = task, len(task.problem.jobs), np.random.default_rng(task.seed)
        options = [job.options for job in task.problem.jobs]
        gangs = [(max(1, *(o.min_size for o in own), 1), max(1, *(o.max_size for o in own), 1)) for own in options]
        buffers = [(0, max((o.most_buffer for o in own), default=0)) for own in options]
        self.low, self.high = np.array(gangs + buffers).T

    def random(self, size: int) -> Array:
        whole = self.rng.integers(self.low, self.high + 1, (size, 2 * self.count))
        return np.hstack([whole, self.rng.random((size, self.count))])

    def costs(self, population: Array, mutation: float) -> Array:
        """Decode each chromosome. A mutant is first improved by swaps, which are written back into it."""
        costs, meter = np.full(len(population), math.inf), self.task.meter
        for k, genes in enumerate(population):
            if meter.used >= 1:
                break
            caps, buffers, priorities = genes.reshape(3, self.count)
            order, swaps = np.argsort(-priorities, kind="stable"), SWAPS * (self.rng.random() < mutation)
            costs[k] = line_up(self.task.engines[0].tables, order, caps.astype(int), buffers.astype(int), swaps)
            priorities[order] = -np.sort(-priorities)
            meter.spend(self.count / 4 * (1 + swaps * self.count / 4))
        return costs

    def cross(self, population: Array, odds: float) -> Array:
        children = self.rng.permutation(population)
        for k in range(0, len(children) - 1, 2):
            if self.rng.random() < odds:
                first, stop = np.sort(self.rng.choice(3 * self.count, 2, replace=False)) + 1
                children[[k, k + 1], first:stop] = children[[k + 1, k], first:stop]
        return children

    def breed(self) -> None:
        settings, population, stagnant = _settings(self.task), self.random(POPULATION), 0
        costs = self.costs(population, 0.0)
        for _ in range(settings.iterations):
            best = costs.min()
            if stagnant < STAGNATION:
                kept, children = POPULATION, self.cross(population, settings.crossover)
                theirs = self.costs(children, settings.mutation)
            else:  # the restart: the best 15% stay, the next 50% may mutate, and the rest are new
                kept, stagnant = round(0.15 * POPULATION), 0
                mutants = population[kept : kept + POPULATION // 2].copy()
                fresh = self.random(POPULATION - kept - len(mutants))
                theirs = np.concatenate([self.costs(mutants, 0.8), self.costs(fresh, 0.0)])
                children = np.vstack([mutants, fresh])
            population, costs = np.vstack([population[:kept], children]), np.concatenate([costs[:kept], theirs])
            survivors = np.argsort(costs, kind="stable")[:POPULATION]
            population, costs = population[survivors], costs[survivors]
            stagnant = 0 if costs[0] < best - 1e-9 else stagnant + 1
            if self.task.meter.used >= 1:
                return


def iga(task: Task) -> tuple[Solution, float]:
    """The improved genetic algorithm of Wang, Cheng and Hu."""
    task.greedy()
    if task.problem.jobs:
        task.in_parallel([_Breeder(task).breed])
    return task.engines[0].decode(task.engines[0].best()), task.least


def _squeak(task: Task, iterations: int, in_pairs: bool) -> tuple[Solution, float]:
    engine, count = task.engines[0], len(task.problem.jobs)
    order, caps, buffers = engine.order.copy(), np.full(count, 1000), np.full(count, ANY)

    def iterate() -> None:
        seen = set()
        for _ in range(iterations if count > 1 else 0):
            if task.meter.used >= 1:
                return
            line_up(engine.tables, order, caps, buffers, 0)
            task.meter.spend(count / 4)
            costs, circling = engine.tables.stays[NOW]["cost"], order.tobytes() in seen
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
    """Lyu's: a vessel moves by at most its own length, and each iteration swaps one dear vessel with a cheaper."""
    tables = task.engines[0].tables
    for job in tables.jobs:
        for option in tables.options[job["options"] : job["stop_option"]]:
            if option["anchor_rate"] or option["position_rate"]:
                planned = round(option["anchor"] if option["anchor_rate"] else option["preferred"])
                near = np.clip([planned - job["length"], planned + job["length"]], option["first"], option["last"])
                option["first"], option["last"] = near
    return _squeak(task, LYU_ITERATIONS, in_pairs=True)
