"""Random numbers whose state lives in the tables, so that a seed repeats on any thread (SplitMix64)."""

import numpy as np

from berthwise.solver.search.jit import inline
from berthwise.solver.search.tables import Port


@inline
def uniform(port: Port) -> float:
    port.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = port.random[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline
def between(port: Port, first: int, last: int) -> int:
    return first + int(uniform(port) * (last - first + 1))


@inline
def chance(port: Port, probability: float) -> bool:
    return uniform(port) < probability
