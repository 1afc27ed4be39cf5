"""An experiment's file, and the trials that its grid stands for."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from berthwise.agents import plugins
from berthwise.agents.negotiation.mechanisms import mechanism_named
from berthwise.agents.terminal.strategies import strategy_named
from berthwise.api import RUN_WORK
from berthwise.experiments.disruptions import Disruption
from berthwise.loading import load_case
from berthwise.solver.behaviours import behaviour_named
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case
from berthwise.solver.model.fields import Amount, Count, Name, Positive, Record, parse, suggestion
from berthwise.sources.generators import generate

AXES = ("case", "disruption", "behaviour", "method", "mechanism", "strategy", "work", "seconds")
MOST_TRIALS = 100_000


class Design(Record):
    format: Literal[1] = 1
    name: Name = "Experiment"
    command: Literal["run", "plan"] = "run"
    seeds: Annotated[Count, Field(ge=1, le=MOST_TRIALS)] | tuple[Count, ...] = 1
    compare: Name | None = None  # the axis whose first value the others are measured against
    central: Amount = 0  # the central planner's effort, as a multiple of all the terminals' together
    grid: dict[str, Any]


class _Limits(Record):
    work: Annotated[Count, Field(ge=1)] | None = None
    seconds: Positive | None = None


@dataclass(frozen=True)
class Trial:
    """One run, complete in itself, so that any worker can do it."""

    labels: Mapping[str, str]  # its value on each axis
    case: Mapping[str, Any]
    options: Mapping[str, Any]  # for the function of `berthwise` that `command` names
    command: str

    @property
    def key(self) -> str:
        """Changes with anything that could change the result, the code of a user's own classes included."""
        specs = [self.options.get("mechanism") or "", *self.options.get("strategy", {}).values()]
        sources = [file.read_text(errors="replace") for spec in specs if (file := plugins.file_of(spec))]
        return hashlib.sha256(
            json.dumps([version("berthwise"), self.command, self.case, self.options, sources], sort_keys=True).encode()
        ).hexdigest()[:24]

    def central_trial(self, effort: float) -> "Trial":
        share = effort * len(self.case["terminals"])
        limits = {name: math.ceil(self.options[name] * share) for name in ("work", "seconds") if self.options[name]}
        return Trial({}, self.case, {"seed": self.options["seed"], **limits}, "plan")


def axes(design: Design, source: str) -> dict[str, list[Any]]:
    """Each axis with its values. A single value counts as a list of one."""
    found = {
        name: list(values) if isinstance(values, list | tuple) else [values] for name, values in design.grid.items()
    }
    for name, values in found.items():
        if name not in AXES and not name.startswith(("set.", "generator.")):
            hint = (
                'Put a dotted name in quotes, as in "set.negotiation.tariff".' if name in ("set", "generator") else ""
            )
            raise InputError(f"{source}: grid: unknown axis {name!r}. {hint or suggestion(name, AXES)}")
        labels = [label(value) for value in values]
        if not labels or len(set(labels)) < len(labels):
            raise InputError(f"{source}: grid.{name}: needs values that differ. Remove repeats, or give each a `name`.")
    for name in found.keys() & ({"method"} if design.command == "run" else {"mechanism", "strategy"}):
        raise InputError(f"{source}: grid.{name}: does not go with command = {design.command!r}. Remove one of them.")
    if "case" not in found:
        raise InputError(f"{source}: grid.case: this is required. Name a case file, or a table with `generator`.")
    if design.compare and design.compare not in found:
        raise InputError(
            f"{source}: compare: {design.compare!r} is not in the grid. {suggestion(design.compare, found)}"
        )
    found["seed"] = list(range(design.seeds) if isinstance(design.seeds, int) else dict.fromkeys(design.seeds))
    if not 0 < (size := math.prod(map(len, found.values()))) <= MOST_TRIALS:
        raise InputError(f"{source}: the grid has {size:,} runs. It needs from 1 to {MOST_TRIALS:,}.")
    return found


def label(value: Any) -> str:
    if isinstance(value, Mapping):
        parts = (str(item) if key in ("generator", "kind") else f"{key}={label(item)}" for key, item in value.items())
        return str(value["name"]) if "name" in value else " ".join(parts)
    return value.__name__ if isinstance(value, type) else str(value)


def trials(design: Design, source: str, folder: Path) -> Iterator[Trial]:
    """Every point of the grid, checked before anything runs. Paths are relative to `folder`."""
    grid, cases = axes(design, source), {}
    for values in product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        shaping = {axis: v for axis, v in point.items() if axis in ("case", "disruption", "seed") or "." in axis}
        try:
            if (key := repr(shaping)) not in cases:
                case = _case(shaping, folder)
                cases[key] = case, case.to_dict()
            options = _options(design.command, point, cases[key][0], folder)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        yield Trial({axis: label(value) for axis, value in point.items()}, cases[key][1], options, design.command)


def _case(point: Mapping[str, Any], folder: Path) -> Case:
    given, seed = point["case"], point["seed"]
    parameters = {
        axis.removeprefix("generator."): value for axis, value in point.items() if axis.startswith("generator.")
    }
    if isinstance(given, Mapping) and "generator" in given:
        own = {key: value for key, value in given.items() if key not in ("generator", "name")}
        case = generate(str(given["generator"]), **{"seed": seed} | own | parameters)
    elif isinstance(given, str | Path) and not parameters:
        case = load_case(folder / given)
    else:
        raise InputError(
            f"grid.case: {label(given)!r} must be a table with `generator`, or a file if no axis sets a generator."
        )
    document, disruption = case.to_dict(), point.get("disruption", "none")
    events = parse(Disruption, {"kind": disruption} if isinstance(disruption, str) else disruption, "grid.disruption")
    document["events"] = document.get("events", []) + events.events(case, seed)
    for axis, value in point.items():
        if axis.startswith("set."):
            if isinstance(value, Mapping):  # its `name` is its label
                value = {key: item for key, item in value.items() if key != "name"}
            _assign(document, axis.split(".")[1:], value, axis)
    return load_case(document)


def _assign(node: Any, path: list[str], value: Any, axis: str) -> None:
    """In a list, a step is an id, an index, or * for all."""
    step, *rest = path
    if isinstance(node, dict) and not rest:
        node[step] = value
    elif isinstance(node, dict):
        _assign(node.setdefault(step, {}), rest, value, axis)
    elif (
        isinstance(node, list)
        and rest
        and (items := [x for i, x in enumerate(node) if isinstance(x, dict) and step in ("*", str(i), x.get("id"))])
    ):
        for item in items:
            _assign(item, rest, value, axis)
    else:
        raise InputError(f"grid.{axis}: the case has nothing at {step!r}. In a list, use an id, an index or *.")


def _options(command: str, point: Mapping[str, Any], case: Case, folder: Path) -> dict[str, Any]:
    names = [terminal.id for terminal in case.terminals]

    def spec(value: Any) -> str:
        return plugins.spec_of(value) if isinstance(value, type) else plugins.relative_to(folder, str(value))

    def by_terminal(axis: str, find: Callable[[str], object]) -> dict[str, str]:
        given = point.get(axis, {})
        given = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        specs = {name: spec(value) for name, value in given.items() if name != "name"}
        for name, value in specs.items():
            if name not in names:
                raise InputError(f"grid.{axis}: unknown terminal {name!r}. {suggestion(name, names)}")
            find(value)
        return specs

    limits = parse(_Limits, {name: point[name] for name in ("work", "seconds") if name in point}, "grid")
    options = {
        "seed": point["seed"],
        "work": limits.work or (None if limits.seconds else RUN_WORK),
        "seconds": limits.seconds,
    }
    if command == "plan":
        behaviour, method = str(point.get("behaviour", "deterministic")), str(point.get("method", "default"))
        behaviour_named(behaviour).check_method(method)
        return options | {"behaviour": behaviour, "method": method, "robustness": True}
    if mechanism := point.get("mechanism") and spec(point["mechanism"]):
        mechanism_named(mechanism)
    choices = {
        "behaviour": by_terminal("behaviour", behaviour_named),
        "strategy": by_terminal("strategy", strategy_named),
    }
    return options | choices | {"mechanism": mechanism}
