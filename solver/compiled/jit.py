"""How the kernels are compiled and cached."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])

_SOLVER = Path(__file__).resolve().parents[1]
#: Files outside a package whose code or constants are compiled into its kernels.
_IN_EVERY_FAMILY = [
    _SOLVER / name for name in ("tolerances.py", "compiled/jit.py", "compiled/reference.py", "grid/time_costs.py")
]
_HAS_KERNELS = re.compile(rb"^@(entry|kernel|inline|spliced|allocating)|^class Tables", re.M)


@functools.cache
def _cache_folder(package: Path) -> Path:
    # Numba notices a change only in the file of the cached function, not in those of the functions
    # that it calls. A folder for each version of all the package's kernels closes that gap.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(package.glob("*.py")):
        if _HAS_KERNELS.search(text := source.read_bytes()):
            digest.update(text)
    for source in _IN_EVERY_FAMILY:
        digest.update(source.read_bytes())
    root = os.environ.get("BERTHWISE_CACHE") or platformdirs.user_cache_dir("berthwise")
    folder = Path(root) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # Child processes inherit the variable, so that they share this compilation.
        os.environ["BERTHWISE_CACHE"] = tempfile.mkdtemp(prefix="berthwise-")
        return _cache_folder(package)
    return folder


# No kernel of the search allocates, so reference counting (`_nrt`) is off. With it, every call that is
# handed the tables pays two atomic operations for each of them.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _general(compiled: Any) -> Any:
    """Left alone, Numba compiles a function once more for each constant that it is called with."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: template(tuple(map(numba.types.unliteral, args)), named)
    return compiled


def _self_healing(compiled: Any) -> Any:
    """Numba renames its cache files without a sync, so a power cut can leave one empty or cut short."""
    cache = compiled._cache
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # unpickling can raise anything
            cache.flush()
            return None  # so Numba compiles it again

    cache.load_overload = load_or_forget
    return compiled


def _cached(function: F, **options: bool) -> F:
    folder = _cache_folder(Path(function.__code__.co_filename).resolve().parent)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(F, _self_healing(_general(numba.njit(cache=True, **_OPTIONS | options)(function))))
    finally:
        numba.config.CACHE_DIR = before


def entry(function: F) -> F:
    """A kernel that Python calls."""
    return _cached(function)


def allocating(function: F) -> F:
    """The same, if it makes arrays of its own."""
    return _cached(function, _nrt=True)


def _inner(function: F, **options: bool) -> F:
    return cast(F, _general(numba.njit(no_cpython_wrapper=True, **_OPTIONS | options)(function)))


def kernel(function: F) -> F:
    """A kernel that only other kernels call."""
    return _inner(function)


def allocating_kernel(function: F) -> F:
    """The same, if it makes arrays of its own."""
    return _inner(function, _nrt=True)


def inline(function: F) -> F:
    """A kernel so small that calling it would cost more than running it."""
    return _inner(function, forceinline=True)


def spliced(function: F) -> F:
    """A kernel with one caller, into whose source it is spliced.

    Numba compiles everything that a function calls once more for that function. Splicing the upper
    layers keeps the whole insertion code from being compiled a dozen times.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
