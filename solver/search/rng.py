"""Random numbers whose state lives in the tables, so that a seed repeats on any thread.

The generator is SplitMix64.
"""

import numpy as np

from berthwise.solver.compiled.jit import inline
from berthwise.solver.search.tables import Tables


@inline
def uniform(tables: Tables) -> float:
    """A random float in [0, 1), made of the top 53 bits of the generator's next output."""
    tables.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = tables.random[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline
def between(tables: Tables, first: int, last: int) -> int:
    """A random integer from `first` to `last`, both included."""
    return first + int(uniform(tables) * (last - first + 1))


@inline
def chance(tables: Tables, probability: float) -> bool:
    """True with this probability."""
    return uniform(tables) < probability
