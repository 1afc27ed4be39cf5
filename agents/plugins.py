"""Find a mechanism or a strategy by name: `markup`, `markup(0.3)` or `my_file.py:MyClass(0.3)`."""

import ast
import hashlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import suggestion

T = TypeVar("T")

_SPEC = re.compile(r"(?:(?P<file>.+\.py):)?(?P<name>\w+)(?:\((?P<arguments>.*)\))?")
_loading: list[Path] = []


def create(spec: str, base: type[T], built_in: Mapping[str, type[T]], place: str, files: bool = True) -> T:
    """A case may not name `files`: opening someone's case must never run their code."""
    match = _SPEC.fullmatch(spec.strip())
    if match is None or not (match["file"] or match["name"] in built_in):
        raise InputError(f"{place}: unknown name {spec!r}. {suggestion(spec, built_in)}")
    if match["file"] and not files:
        raise InputError(f"{place}: a case cannot name a Python file. Give {spec!r} on the command line.")
    kind = _load(Path(match["file"]), match["name"], place) if match["file"] else built_in[match["name"]]
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{place}: {spec!r} is not a subclass of berthwise.{base.__name__}.")
    try:
        return kind(*ast.literal_eval(f"[{match['arguments'] or ''}]"))
    except (SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"{place}: {spec!r} has wrong arguments: {error}") from None


def spec_of(kind: type) -> str:
    """How another process can find a class."""
    try:
        file = Path(inspect.getfile(kind)).resolve()
    except (TypeError, OSError):
        file = Path()
    if kind.__qualname__ != kind.__name__ or not file.is_file():
        raise InputError(f"{kind.__name__}: other processes cannot find it. Define it at the top level of a file.")
    return f"{file}:{kind.__name__}"


def file_of(spec: str) -> Path | None:
    match = _SPEC.fullmatch(spec.strip())
    return Path(match["file"]) if match and match["file"] else None


def relative_to(folder: Path, spec: str) -> str:
    file = file_of(spec)
    return f"{(folder / file).resolve()}:{spec.rpartition('.py:')[2]}" if file else spec


def _load(file: Path, name: str, place: str) -> Any:
    if _loading:
        raise InputError(
            f"{_loading[0]} starts a run when it is imported. Put that under `if __name__ == '__main__':`."
        )
    if not file.is_file():
        raise InputError(f"{place}: there is no file {file}. Check the path.")
    key = "berthwise_plugin_" + hashlib.sha256(bytes(file.resolve()) + file.read_bytes()).hexdigest()[:12]
    if key not in sys.modules:
        spec = importlib.util.spec_from_file_location(key, file)
        assert spec and spec.loader
        sys.modules[key] = module = importlib.util.module_from_spec(spec)
        _loading.append(file)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[key]
            raise InputError(f"{place}: {file} fails to load: {type(error).__name__}: {error}") from None
        finally:
            _loading.pop()
    if not hasattr(sys.modules[key], name):
        classes = [n for n, value in vars(sys.modules[key]).items() if isinstance(value, type)]
        raise InputError(f"{place}: {file} has no class {name!r}. {suggestion(name, classes)}")
    return getattr(sys.modules[key], name)
