"""Anneal the genes of a window of vessels."""

import math

import numpy as np

from berthwise.solver.bays.tasks import BAYS, KEY, NOT_BEFORE, PER_BAY, POSITION, SHARE, WHO, BayTables, decode
from berthwise.solver.compiled.jit import allocating
from berthwise.solver.search.tables import Array

#: Ways to share a vessel's bays among a gang: the same work, to the bay or within it, or the same number of bays.
WHOLE_BAYS, SPLIT_BAYS, BY_COUNT = range(3)


@allocating
def share_out(tables: BayTables, genes: Array, v: int, first: int, size: int, way: int, direction: int) -> None:
    """Give each crane of a gang a run of bays. All sweep in one direction, and the one ahead has priority."""
    count, total, before = tables.vessels[v].bays, 0.0, 0.0
    for bay in range(count):
        total += tables.bays[v, bay, 1] > 0 if way == BY_COUNT else tables.bays[v, bay, 1]
    for bay in range(count if total else 0):
        at, work = (
            BAYS + bay * PER_BAY,
            (tables.bays[v, bay, 1] > 0 if way == BY_COUNT else tables.bays[v, bay, 1]) * size / total,
        )
        one, two = int(before + 1e-9), int(before + work - 1e-9)
        if way != SPLIT_BAYS or two <= one:
            one = two = min(size - 1, int(before + (0.0 if way == BY_COUNT else work / 2) + 1e-9))
        genes[v, at + SHARE] = (one + 1 - before) / work if two > one else 1.0
        for piece in range(2):
            genes[v, at + WHO + piece] = crane = first + (two if piece else one)
            genes[v, at + KEY + piece] = direction * (bay - crane * count)
        before += work


@allocating
def _change_cranes(tables: BayTables, genes: Array, v: int) -> None:
    vessel, cranes, draw = tables.vessels[v], len(tables.cranes), np.random.random()
    bay = np.random.randint(0, vessel.bays)
    at, side, piece = BAYS + bay * PER_BAY, 2 * np.random.randint(0, 2) - 1, np.random.randint(0, 2)
    if draw < 0.3:
        size = min(cranes, np.random.randint(max(1, vessel.least), vessel.most + 2), vessel.most)
        first = int(genes[v, BAYS + WHO]) + np.random.randint(-2, 3) if draw < 0.22 else np.random.randint(0, cranes)
        share_out(tables, genes, v, max(0, min(first, cranes - size)), size, np.random.randint(0, 3), side)
    elif draw < 0.5:
        genes[v, at + WHO], genes[v, at + SHARE] = max(0, min(cranes - 1, genes[v, at + WHO] + side)), 1.0
    elif draw < 0.7:
        genes[v, at + WHO + 1] = max(0, min(cranes - 1, genes[v, at + WHO] + side * (draw < 0.67)))
        genes[v, at + SHARE] = np.random.random()
        genes[v, at + KEY + 1] = genes[v, BAYS + np.random.randint(0, vessel.bays) * PER_BAY + KEY] + side / 2
    else:
        other = BAYS + np.random.randint(0, vessel.bays) * PER_BAY
        genes[v, at + KEY + piece * (genes[v, at + SHARE] < 1)] = genes[v, other + KEY] + side * np.random.random()


@allocating
def _change_berth(
    tables: BayTables, genes: Array, order: Array, place: int, first: int, stop: int, berths: bool
) -> None:
    v, draw, side = order[place], np.random.random(), 2 * np.random.randint(0, 2) - 1
    vessel, other = tables.vessels[v], np.random.randint(first, stop)
    if draw < 0.35:
        order[place], order[other] = order[other], v
    elif berths and draw < 0.45:
        genes[v, NOT_BEFORE] = vessel.start + side * tables.steps * np.random.randint(1, 3)
    elif berths:
        position = int(genes[v, POSITION]) + side * (1 + int(np.random.random() ** 3 * tables.places.shape[1]))
        if draw < 0.6:
            position = int(genes[order[other], POSITION]) + (
                tables.vessels[order[other]].length if side > 0 else -vessel.length
            )
        if 0 <= position < tables.places.shape[1] and tables.places[v, position, 0] < math.inf:
            genes[v, POSITION] = position


@allocating
def anneal(
    tables: BayTables,
    genes: Array,
    order: Array,
    window: tuple[int, int, int],
    heats: Array,
    berths: bool,
    traced: bool,
    seed: int,
) -> None:
    """One move for each of `heats` in the first part of the window, judged on all of it. Leaves the best in place."""
    np.random.seed(seed)
    first, stop, horizon = window
    cost = decode(tables, genes, order, first, horizon, traced)
    rows = order[first:stop].copy()
    best, best_genes, best_order = cost, genes[rows], order.copy()
    kept_genes, kept_order = best_genes.copy(), order.copy()
    for heat in heats:
        for _ in range(1 if np.random.random() < 0.6 else np.random.randint(2, 4)):
            place = np.random.randint(first, stop)
            if np.random.random() < (0.3 if berths else 0.1):
                _change_berth(tables, genes, order, place, first, stop, berths)
            if np.random.random() < 0.8:
                _change_cranes(tables, genes, order[place])
        found = decode(tables, genes, order, first, horizon, traced)
        if found <= cost - heat * math.log(1 - np.random.random()):
            cost, kept_genes, kept_order = found, genes[rows], order.copy()
            if cost <= best:
                best, best_genes, best_order = cost, kept_genes, kept_order
        else:
            _restore(genes, order, rows, kept_genes, kept_order)
    _restore(genes, order, rows, best_genes, best_order)
    decode(tables, genes, order, first, horizon, traced)


@allocating
def _restore(genes: Array, order: Array, rows: Array, kept_genes: Array, kept_order: Array) -> None:
    for n in range(len(rows)):
        for gene in range(genes.shape[1]):
            genes[rows[n], gene] = kept_genes[n, gene]
    for n in range(len(order)):
        order[n] = kept_order[n]
