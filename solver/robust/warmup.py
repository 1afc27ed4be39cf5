"""Compile the second stage before any clock starts."""

import functools

import numpy as np

from berthwise.solver.robust.fleet import berths_of, fleet_of, simulate
from berthwise.solver.robust.guarantee import play_period
from berthwise.solver.robust.programme import screen, second_stage
from berthwise.solver.robust.reshuffle import MEMO, Trial, reshuffle
from berthwise.solver.search.warmup import SMALLEST, compile_once


def _use() -> None:
    fleet, zero = fleet_of(SMALLEST, SMALLEST.jobs, [[0.0]]), np.zeros(1, np.int64)
    berths = berths_of(fleet, zero, zero, zero, zero)
    simulate(fleet, berths, 0, np.zeros((0, 4), np.int64))
    play_period(fleet, berths, berths.needs[None].copy(), np.zeros((1, 1), np.int8), 0, 0, np.zeros(1))
    second_stage(fleet, zero, zero, zero, zero, False, 1e3)
    screen(fleet, zero[None], zero, zero, 0.0)
    reshuffle(fleet, Trial(zero[None], 0, 0.0, np.zeros(1, MEMO), zero), zero, zero, 1.0, 0)


@functools.cache
def warm_up() -> None:
    compile_once("the robust second stage", screen, _use)
