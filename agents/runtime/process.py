"""Settings for a process that is wholly ours. A user's script keeps its own."""

import atexit
import gc


def collect_seldom() -> None:
    """Python's collector would walk the solvers' libraries again and again: a quarter of a short command's time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
