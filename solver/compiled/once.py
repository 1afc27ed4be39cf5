"""Compile a family of kernels once, in one process at a time."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock


def compile_once(what: str, kernel: Any, use: Callable[[], object]) -> None:
    """`use` calls every kernel of a family, of which `kernel` is one."""
    done = Path(kernel.stats.cache_path) / f"{kernel.__name__}.compiled"
    if done.exists():
        use()
        return
    print(f"Compiling {what}. This happens once, and may take a minute.", file=sys.stderr, flush=True)
    with FileLock(done.with_suffix(".lock")):
        use()
        done.touch()
