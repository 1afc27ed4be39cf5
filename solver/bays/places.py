"""Where a vessel may lie, for a crane schedule.

A *place* is a cell of the grid and, where the quay has named berths, one of those. Its *position* is its number in
the tables. That is its cell, plus the quay's number of cells for each earlier berth that offers the same cell.
"""

import math
from typing import NamedTuple

import numpy as np

from berthwise.solver.bays.logbook import Logbook
from berthwise.solver.grid.problem import Job, Option
from berthwise.solver.grid.time_costs import NEVER
from berthwise.solver.model.parts import Call, Grid, Terminal
from berthwise.solver.model.rail import bays_of, rail_of
from berthwise.solver.tolerances import DUST, SLACK


class Place(NamedTuple):
    cell: int
    option: Option
    held: tuple[float, float]  # the metres that the vessel keeps to itself there


def cells_of(terminal: Terminal, grid: Grid) -> int:
    """How many cells a quay has, counting its right end."""
    return math.floor(terminal.quay / grid.metres + DUST) + 1


def places_of(job: Job, call: Call, log: Logbook) -> dict[int, Place]:
    """A call's places, by position. A vessel alongside has only its own."""
    metres = log.grid.metres
    if call.id in log.berthed:
        cell = round(log.berthed[call.id][0] / metres)
        own = [option for option in job.options if option.berth == log.berths[call.id]]
        return {cell: Place(cell, own[0], log.held(call.id))} if own else {}
    cells = cells_of(log.terminal, log.grid)
    singles = {berth.id: berth.stretch for berth in log.terminal.berths if berth.single}
    found: dict[int, Place] = {}
    for option in job.options:
        single = singles.get(option.berth or "")
        for cell in _workable(option, call, log.terminal, metres):
            position = cell
            while position in found:
                position += cells
            found[position] = Place(cell, option, single or (cell * metres, cell * metres + call.length))
    return found


def _workable(option: Option, call: Call, terminal: Terminal, metres: float) -> list[int]:
    """An option's cells at which a vessel has enough water, and for each bay a crane that reaches along and across."""
    rail = rail_of(terminal)
    cells = np.arange(option.first, option.last + 1)
    offsets = np.array([bay.offset for bay in bays_of(call, terminal) if bay.moves])
    spots = (cells[:, None] * metres + offsets)[:, :, None]  # by cell, bay and crane
    reached = (spots >= np.array(rail.lows) - SLACK) & (spots <= np.array(rail.highs) + SLACK)
    reached &= np.array([crane.reaches_across(call) for crane in terminal.cranes], bool)
    allowed = reached.any(axis=2).all(axis=1)
    for shallow in option.blocks:
        if shallow.end == NEVER:
            allowed &= (cells < shallow.first) | (cells > shallow.last)
    return [int(cell) for cell in cells[allowed]]
