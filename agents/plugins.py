"""Make a *plug-in*: a mechanism, a strategy, a behaviour or a policy.

A *choice* of one is a class, an object, or a *spec* such as `markup`, `markup(0.3)` or `my_file.py:MyClass(0.3)`.
"""

import ast
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from berthwise.agents import slips, user_code
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import suggestion

T = TypeVar("T")
Choice: TypeAlias = str | type[T] | T
#: One choice for all, or one for each terminal or call.
Choices: TypeAlias = Choice[T] | Mapping[str, Choice[T]]

_SPEC = re.compile(r"(?:(?P<file>.+\.py):)?(?P<name>\w+)(?:\((?P<arguments>.*)\))?")


def create(choice: Choice[T], base: type[T], built_in: Mapping[str, type[T]], place: str, files: bool = True) -> T:
    """The object that a choice stands for. A case may not name `files`: opening one never runs its author's code."""
    kind: Any = choice
    arguments = ""
    if isinstance(choice, str):
        match = _SPEC.fullmatch(choice.strip())
        if match is None or not (match["file"] or match["name"] in built_in):
            raise InputError(f"{place}: unknown name {choice!r}. {suggestion(choice, built_in)}")
        if match["file"] and not files:
            raise InputError(f"{place}: a case cannot name a Python file. Give {choice!r} on the command line.")
        kind = _load(Path(match["file"]), match["name"], place) if match["file"] else built_in[match["name"]]
        arguments = match["arguments"] or ""
    else:
        user_code.refuse_while_importing()
    if isinstance(choice, base):
        plugin = choice
    elif isinstance(kind, type) and issubclass(kind, base):
        plugin = _instance(kind, arguments, f"{place}: {name_of(choice)!r}")
    else:
        raise InputError(
            f"{place}: {name_of(choice)!r} is not a subclass of berthwise.{base.__name__}. Derive your class from that."
        )
    slips.check_methods(plugin, base, place)
    return plugin


def name_of(choice: object) -> str:
    """A spec as it is, or else the name of the class."""
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def spec_of(choice: object) -> str:
    """How a file names a choice. One that no file holds gets a stand-in, which cannot be loaded."""
    if isinstance(choice, str):
        return choice
    module = sys.modules.get(choice.__module__) if isinstance(choice, type) else None
    file = Path(getattr(module, "__file__", None) or "")
    if file.suffix == ".py" and file.is_file() and getattr(module, name_of(choice), None) is choice:
        return f"{file.resolve()}:{name_of(choice)}"
    return f"<{name_of(choice)}>"


def is_stand_in(spec: str) -> bool:
    """Whether `spec_of` found no file."""
    return spec.startswith("<") and file_of(spec) is None


def file_of(spec: str) -> Path | None:
    """The Python file that a spec names, if any."""
    match = _SPEC.fullmatch(spec.strip())
    return Path(match["file"]) if match and match["file"] else None


def relative_to(folder: Path, spec: str) -> str:
    """The spec with its file, if it has one, looked for from `folder`."""
    file = file_of(spec)
    return f"{(folder / file).resolve()}:{spec.rpartition('.py:')[2]}" if file else spec


def _instance(kind: type[T], arguments: str, place: str) -> T:
    with slips.naming_the_line():
        try:
            return kind(*ast.literal_eval(f"[{arguments}]"))
        except (SyntaxError, ValueError, TypeError) as error:
            raise InputError(f"{place} has wrong arguments: {slips.located(error) or error}") from None


def _load(file: Path, name: str, place: str) -> Any:
    user_code.refuse_while_importing()
    if not file.is_file():
        raise InputError(f"{place}: there is no file {file}. Check the path.")
    try:
        module = user_code.module_of(file)
    except InputError as error:
        raise InputError(f"{place}: {file} fails to load: {error}") from None
    except (Exception, SystemExit) as error:
        reason = slips.located(error) or f"{type(error).__name__}: {error}"
        raise InputError(f"{place}: {file} fails to load: {reason}") from None
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{place}: {file} has no class {name!r}. {suggestion(name, classes)}")
    return getattr(module, name)
