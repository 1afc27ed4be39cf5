"""Anneal the genes of a window of vessels. `tasks` defines the genes and the order."""

import math

import numpy as np

from berthwise.solver.bays.tasks import (
    BAYS,
    COST,
    KEY,
    MOVES,
    NOT_BEFORE,
    PER_BAY,
    POSITION,
    SHARE,
    WHO,
    BayTables,
    decode,
)
from berthwise.solver.compiled.jit import allocating
from berthwise.solver.search.tables import Array
from berthwise.solver.tolerances import DUST

#: Ways to share a vessel's bays among a gang: the same work, to the bay or within it, or the same number of bays.
WHOLE_BAYS, SPLIT_BAYS, BY_COUNT = range(3)

#: The chance that a move is a single round of changes. Otherwise it has from two to _MOST_ROUNDS.
_ONE_ROUND_CHANCE = 0.6
_MOST_ROUNDS = 3
#: The chances that a round changes a berth or the order, the order when berths are fixed, and the cranes.
_BERTH_CHANCE = 0.3
_ORDER_CHANCE = 0.1
_CRANES_CHANCE = 0.8

# One draw picks a change of cranes: the first below whose threshold it falls, or else a new priority for a piece.
_NEARBY_GANG = 0.22  # share the bays among a new gang near the old one
_ANY_GANG = 0.3  # the same, anywhere on the rail
_HAND_OVER = 0.5  # give a whole bay to a neighbouring crane
_SPLIT_WITH_NEIGHBOUR = 0.67  # share a bay with a neighbouring crane
_SPLIT = 0.7  # have one crane work a bay in two pieces
#: How many cranes along the rail a nearby gang may lie from the old one.
_GANG_SHIFT = 2

# Likewise for a change of berth. Above the last threshold, the vessel slides along the quay.
_SWAP = 0.35  # swap two vessels in the order
_RETIME = 0.45  # move the first start by a period or two
_ABUT = 0.6  # lie right beside another vessel
_ANY_BERTH = 0.8  # where the quay has named berths, go to any of them


@allocating
def share_out(tables: BayTables, genes: Array, v: int, first: int, size: int, way: int, direction: int) -> None:
    """Set a vessel's genes so that each of `size` cranes, from crane `first` on, has a run of its bays.

    All sweep in one `direction`, 1 or -1, and the one ahead has priority.
    """
    count = tables.vessels[v].bays
    total = 0.0
    before = 0.0
    for bay in range(count):
        total += tables.bays[v, bay, MOVES] > 0 if way == BY_COUNT else tables.bays[v, bay, MOVES]
    if not total:
        return
    # `before` and `work` are in cranes' shares, so a bay falls to the crane that is the whole part of `before`.
    for bay in range(count):
        at = BAYS + bay * PER_BAY
        work = (tables.bays[v, bay, MOVES] > 0 if way == BY_COUNT else tables.bays[v, bay, MOVES]) * size / total
        one, two = int(before + DUST), int(before + work - DUST)
        if way != SPLIT_BAYS or two <= one:
            one = two = min(size - 1, int(before + (0.0 if way == BY_COUNT else work / 2) + DUST))
        genes[v, at + SHARE] = (one + 1 - before) / work if two > one else 1.0
        for piece in range(2):
            crane = first + (two if piece else one)
            genes[v, at + WHO + piece] = crane
            genes[v, at + KEY + piece] = direction * (bay - crane * count)
        before += work


@allocating
def _change_cranes(tables: BayTables, genes: Array, v: int) -> None:
    """Make one random change to which cranes work a vessel's bays, or in what order."""
    vessel = tables.vessels[v]
    cranes = len(tables.cranes)
    if not (cranes and vessel.bays):
        return
    draw = np.random.random()
    bay = np.random.randint(0, vessel.bays)
    at = BAYS + bay * PER_BAY
    side = 2 * np.random.randint(0, 2) - 1
    piece = np.random.randint(0, 2)
    if draw < _ANY_GANG:
        size = min(cranes, np.random.randint(max(1, vessel.least), vessel.most + 2), vessel.most)
        if draw < _NEARBY_GANG:
            first = int(genes[v, BAYS + WHO]) + np.random.randint(-_GANG_SHIFT, _GANG_SHIFT + 1)
        else:
            first = np.random.randint(0, cranes)
        share_out(tables, genes, v, max(0, min(first, cranes - size)), size, np.random.randint(0, BY_COUNT + 1), side)
    elif draw < _HAND_OVER:
        genes[v, at + WHO] = max(0, min(cranes - 1, genes[v, at + WHO] + side))
        genes[v, at + SHARE] = 1.0
    elif draw < _SPLIT:
        genes[v, at + WHO + 1] = max(0, min(cranes - 1, genes[v, at + WHO] + side * (draw < _SPLIT_WITH_NEIGHBOUR)))
        genes[v, at + SHARE] = np.random.random()
        genes[v, at + KEY + 1] = genes[v, BAYS + np.random.randint(0, vessel.bays) * PER_BAY + KEY] + side / 2
    else:
        other = BAYS + np.random.randint(0, vessel.bays) * PER_BAY
        genes[v, at + KEY + piece * (genes[v, at + SHARE] < 1)] = genes[v, other + KEY] + side * np.random.random()


@allocating
def _change_berth(
    tables: BayTables, genes: Array, order: Array, place: int, first: int, stop: int, berths: bool
) -> None:
    """Make one random change to a vessel's place in the order or, if `berths` may move, its start or position."""
    v = order[place]
    draw = np.random.random()
    side = 2 * np.random.randint(0, 2) - 1
    vessel = tables.vessels[v]
    other = np.random.randint(first, stop)
    if draw < _SWAP:
        order[place] = order[other]
        order[other] = v
    elif berths and draw < _RETIME:
        genes[v, NOT_BEFORE] = vessel.start + side * tables.steps * np.random.randint(1, 3)
    elif berths:
        position = int(genes[v, POSITION]) + side * (1 + int(np.random.random() ** 3 * tables.cells))
        if draw < _ABUT:
            cell = int(genes[order[other], POSITION]) % tables.cells
            cell += tables.vessels[order[other]].length if side > 0 else -vessel.length
            position = int(genes[v, POSITION]) // tables.cells * tables.cells + cell
        elif tables.named and draw < _ANY_BERTH:
            position = np.random.randint(0, tables.places.shape[1])
            while tables.places[v, position, COST] == math.inf:
                position = (position + side) % tables.places.shape[1]
        if 0 <= position < tables.places.shape[1] and tables.places[v, position, COST] < math.inf:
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
    """Make one move at each temperature of `heats`, and leave the best genes and order in place.

    `window` is three places in the order: `first`, `stop` and `horizon`. Moves change the vessels in [first, stop).
    They are judged on those in [first, horizon), so that the harm to later vessels counts.
    """
    np.random.seed(seed)
    first, stop, horizon = window
    cost = decode(tables, genes, order, first, horizon, traced)
    rows = order[first:stop].copy()
    best = cost
    best_genes = genes[rows]
    best_order = order.copy()
    kept_genes = best_genes.copy()
    kept_order = order.copy()
    for heat in heats:
        rounds = 1 if np.random.random() < _ONE_ROUND_CHANCE else np.random.randint(2, _MOST_ROUNDS + 1)
        for _ in range(rounds):
            place = np.random.randint(first, stop)
            if np.random.random() < (_BERTH_CHANCE if berths else _ORDER_CHANCE):
                _change_berth(tables, genes, order, place, first, stop, berths)
            if np.random.random() < _CRANES_CHANCE:
                _change_cranes(tables, genes, order[place])
        found = decode(tables, genes, order, first, horizon, traced)
        if found <= cost - heat * math.log(1 - np.random.random()):
            cost = found
            kept_genes = genes[rows]
            kept_order = order.copy()
            if cost <= best:
                best = cost
                best_genes = kept_genes
                best_order = kept_order
        else:
            _restore(genes, order, rows, kept_genes, kept_order)
    _restore(genes, order, rows, best_genes, best_order)
    decode(tables, genes, order, first, horizon, traced)


@allocating
def _restore(genes: Array, order: Array, rows: Array, kept_genes: Array, kept_order: Array) -> None:
    """Write back the order, and the genes of the vessels in `rows`."""
    for n in range(len(rows)):
        for gene in range(genes.shape[1]):
            genes[rows[n], gene] = kept_genes[n, gene]
    for n in range(len(order)):
        order[n] = kept_order[n]
