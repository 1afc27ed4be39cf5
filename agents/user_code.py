"""Tell a user's code from ours and from libraries, and import a user's file once."""

import ast
import functools
import hashlib
import importlib.util
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from berthwise.solver.errors import InputError

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())

_importing = threading.RLock()
#: Its `file` is the one that this thread is importing.
_thread = threading.local()
#: For each file: the text of it and of the modules beside it, and the module that they gave.
_imported: dict[Path, tuple[list[bytes], ModuleType]] = {}


def is_library(path: str) -> bool:
    """Whether a file or a folder belongs to Python, or to an installed package."""
    parts = Path(path).parts
    return "site-packages" in parts or any(Path(path).is_relative_to(folder) for folder in _LIBRARIES)


def is_users(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a user's module, script or notebook."""
    package = str(namespace.get("__name__")).partition(".")[0]
    if package == "berthwise":
        return False
    if isinstance(file := namespace.get("__file__"), str):
        return not is_library(file)
    return package == "__main__" or namespace.get("__spec__") is None


def with_neighbours(file: Path) -> list[Path]:
    """A file, and then the modules beside it that it imports, directly or through one another."""
    found = [file]
    for source in found:
        for neighbour in _neighbours(source, file.parent).values():
            files = sorted(neighbour.rglob("*.py")) if neighbour.is_dir() else [neighbour]
            found += [path for path in files if path not in found]
    return found


def refuse_while_importing() -> None:
    """A file that starts a run of its own classes would do so again in every process that imports it."""
    if file := getattr(_thread, "file", None):
        raise InputError(f"{file} starts a run when it is imported. Put that under `if __name__ == '__main__':`.")


def module_of(file: Path) -> ModuleType:
    """The module that a file gives, also if the user has imported it. It is imported again only after an edit."""
    file = file.resolve()
    with _importing:
        files = with_neighbours(file)
        texts = [path.read_bytes() for path in files]
        if file not in _imported:
            known = (module for _, module in _modules_from([file]))
            _imported[file] = texts, next(known, None) or _execute(file)
        elif _imported[file][0] != texts:
            for name, _ in _modules_from(files):
                if name != "__main__":
                    del sys.modules[name]
            _imported[file] = texts, _execute(file)
        return _imported[file][1]


@functools.lru_cache
def _imports(text: bytes) -> list[str]:
    """The modules and packages that some source imports, other than Python's own and ours."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return []  # importing it will say what is wrong
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return sorted({name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"berthwise"})


def _neighbours(source: Path, folder: Path) -> dict[str, Path]:
    """The modules and packages in `folder` that `source` imports, by name."""
    found = {}
    for name in _imports(source.read_bytes()):
        if (folder / name / "__init__.py").is_file():
            found[name] = folder / name
        elif (folder / f"{name}.py").is_file():
            found[name] = folder / f"{name}.py"
    return found


def _modules_from(files: list[Path]) -> Iterator[tuple[str, ModuleType]]:
    """The imported modules that came from these files, each with its name."""
    endings = tuple(file.name for file in files)
    for name, module in sys.modules.copy().items():
        origin = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(origin, str) and origin.endswith(endings) and Path(origin).resolve() in files:
            yield name, module


def _origin(name: str) -> Path | None:
    """The file that `import name` gives."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name)
        origin = spec.origin if spec else None
    return Path(origin).resolve() if origin else None


def _execute(file: Path) -> ModuleType:
    """Import a file. Its folder goes last on the path, so that nothing there hides a library."""
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    importlib.invalidate_caches()
    for source in with_neighbours(file):
        for name, neighbour in _neighbours(source, file.parent).items():
            if (other := _origin(name)) and not other.is_relative_to(neighbour.resolve()):
                raise InputError(f"{source}: `import {name}` would give {other}, and not {neighbour}. Rename one.")
    # Under its own name where that is free, so that a later `import` finds this module.
    name = file.stem
    if not name.isidentifier() or name in sys.modules or _origin(name) != file:
        name = "berthwise_plugin_" + hashlib.sha256(bytes(file)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    _thread.file = file
    try:
        # From the source, as Python's cache misses an edit within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        _thread.file = None
    return module
