"""Tell whether a user's class or object has changed, so that a sweep never reuses another's results.

A pickle will not do for that, as it differs from one process to the next.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, MappingView
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from berthwise.agents import plugins, user_code
from berthwise.agents.slips import names_in

#: What Python itself puts in a class: where it was written, and caches.
_INCIDENTAL = {"__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_METHODS = (staticmethod, classmethod, property, functools.cached_property)
#: The name under which the defaults of arguments are noted.
_DEFAULT = "a default"


def fingerprint(choice: object) -> str | None:
    """A digest of its code and of the values that it holds or reads. None for a class that is just as its file says."""
    survey = _Survey()
    digest = hashlib.sha256(repr(survey.describe(choice)).encode()).hexdigest()
    file = plugins.file_of(plugins.spec_of(choice))
    return None if file and survey.facts <= set(_facts_in(file)) else digest


class _Survey:
    """Describes a thing, and whatever of the user's it refers to. A library's code counts by its name alone."""

    def __init__(self) -> None:
        #: Each piece of code and each named value that it has met, in the form of `_facts_in`.
        self.facts: set[tuple[str, str]] = set()
        self._path: list[int] = []  # what is being described, outermost first
        self._definitions: set[object] = set()

    def describe(self, thing: Any) -> Any:
        if type(thing) in _ATOMS:
            return thing
        if id(thing) in self._path:
            return "cycle", self._path.index(id(thing))
        self._path.append(id(thing))
        try:
            if isinstance(thing, type | FunctionType | ModuleType):
                return self._definition(thing)
            return type(thing).__name__, self._contents(thing)
        finally:
            self._path.pop()

    def _contents(self, thing: Any) -> Any:
        if type(thing) in (list, tuple) or isinstance(thing, MappingView):
            return [self.describe(item) for item in thing]
        if type(thing) in (set, frozenset):
            return sorted(repr(self.describe(item)) for item in thing)
        if type(thing) in (dict, MappingProxyType):
            return [(self.describe(key), self.describe(value)) for key, value in thing.items()]
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_exceptiontable, thing.co_names, self.describe(thing.co_consts)
        if isinstance(thing, _METHODS):
            return [self.describe(getattr(thing, key, None)) for key in ("__func__", "fget", "fset", "func")]
        if wrapped := inspect.getattr_static(thing, "__wrapped__", None):
            return self.describe(wrapped)
        try:
            parts = thing.__reduce_ex__(4)
        except Exception:  # a lock or a descriptor, say: nothing of its state reaches a worker
            return None
        if isinstance(parts, str):
            return parts
        return [self.describe(list(part) if isinstance(part, Iterator) else part) for part in parts]

    def _definition(self, thing: type | FunctionType | ModuleType) -> Any:
        name = thing.__name__
        if thing in self._definitions:
            return name
        if isinstance(thing, ModuleType):
            if not user_code.is_users(vars(thing)):
                return name
            self._definitions.add(thing)
            return name, self._named({key: value for key, value in vars(thing).items() if not key.startswith("__")})
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if not _is_users(thing):
            return thing.__module__, thing.__qualname__
        self._definitions.add(thing)
        self.facts.add(("class", name))
        members = {key: value for key, value in vars(thing).items() if key not in _INCIDENTAL}
        return name, self.describe(thing.__bases__), self._named(members)

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is empty
                cells[name] = cell.cell_contents
        if not user_code.is_users(function.__globals__):
            return function.__module__, function.__qualname__, self.describe(cells)
        self._definitions.add(function)
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        read = {name: function.__globals__[name] for name in sorted(names_in(code) & function.__globals__.keys())}
        self.facts.add(("code", repr(self.describe(code))))
        self.facts.update((_DEFAULT, repr(self.describe(value))) for value in defaults)
        return self.describe(code), self.describe(defaults), self._named(cells), self._named(read)

    def _named(self, values: Mapping[str, Any]) -> list[tuple[str, Any]]:
        described = [(name, self.describe(value)) for name, value in values.items()]
        for name, description in described:
            value = values[name]
            is_defined = isinstance(value, type | FunctionType) and value.__name__ == name
            if not (is_defined or isinstance(value, (ModuleType, *_METHODS)) or name.startswith("__")):
                self.facts.add((name, repr(description)))
        return described


def _is_users(kind: type) -> bool:
    """A class that `exec` has made claims to be of `builtins`. Unlike those that are, it has `__module__` in it."""
    if kind.__module__ == "builtins":
        return "__module__" in vars(kind)
    module = sys.modules.get(kind.__module__)
    return module is None or user_code.is_users(vars(module))


def _facts_in(file: Path) -> Iterator[tuple[str, str]]:
    """The code in a file and its neighbours, the classes that they define once, and each name's first literal value."""
    for source in user_code.with_neighbours(file):
        try:
            tree = ast.parse(source.read_bytes())
            codes = [compile(tree, source, "exec")]
        except (SyntaxError, ValueError):
            continue
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            yield "code", repr(_Survey().describe(code))
        classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        names = [node.name for node in classes]
        yield from (("class", name) for name in names if names.count(name) == 1)
        for name, value in _bindings(tree, classes):
            with contextlib.suppress(ValueError, TypeError):
                yield name, repr(_Survey().describe(ast.literal_eval(value)))


def _bindings(tree: ast.Module, classes: list[ast.ClassDef]) -> Iterator[tuple[str, ast.expr]]:
    """The first assignment to each name of a module and of its classes, and the default of every argument."""
    for body in (tree.body, *(node.body for node in classes)):
        first: dict[str, ast.expr] = {}
        for statement in body:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                    first.setdefault(name, value)
        yield from first.items()
    for node in ast.walk(tree):
        if isinstance(node, ast.arguments):
            yield from ((_DEFAULT, value) for value in (*node.defaults, *node.kw_defaults) if value)
