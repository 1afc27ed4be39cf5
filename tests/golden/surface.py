"""What a user's program can rely on: names, arguments, flags and JSON keys, as flat lists."""

import inspect
import json
import subprocess
import sys

import typer

import berthwise
from berthwise.cli import app


def signature(function):
    """Each argument as `name=default`. One that may be given by position has its position too."""
    found = []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = "*" if argument.kind is argument.KEYWORD_ONLY else f"{place}:"
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        found.append(f"{where}{argument.name}{default}")
    return found


def functions():
    found = {}
    for name in berthwise.__all__:
        thing = getattr(berthwise, name)
        if inspect.isfunction(thing):
            found[name] = signature(thing)
    for owner, names in {
        berthwise.PortModel: ("__init__", "disrupt"),
        berthwise.NoPlanError: ("__init__",),
        berthwise.Mechanism: ("negotiate",),
        berthwise.Strategy: ("price",),
        berthwise.Case: ("to_dict",),
        berthwise.Plan: ("to_dict",),
    }.items():
        found |= {f"{owner.__name__}.{name}": signature(getattr(owner, name)) for name in names}
    return found


def members(thing):
    own = {name for name in dir(thing) if not name.startswith(("_", "model_"))}
    return sorted(own - set(dir(berthwise.Plan.__mro__[-2])))  # less what pydantic gives every model


def received():
    """The objects that a user is handed, by their members; and the arguments of the market's steps."""
    found = {}

    class Looking(berthwise.Mechanism):
        def negotiate(self, market):
            offers = yield from market.offers()
            deals = yield from market.appraise({call: host} for call in market.terms for host in market.hosts(call))
            quote, deal = offers["A"][0], deals[0]
            things = {"market": market, "quote": quote, "change": quote.change, "terms": market.terms["V"]}
            for name, thing in (things | {"deal": deal, "move": deal.moves[0]}).items():
                found[name] = members(thing)
            for name in found["market"]:
                if inspect.ismethod(step := getattr(market, name)):
                    found[f"market.{name}"] = signature(step)

    call = {"id": "V", "length": 50, "eta": 0, "moves": 30, "max_cranes": 1, "costs": {"transfer": 1}}
    closed = {"id": "A", "quay": 100, "cranes": [{"id": "A1"}], "closures": [{"start": 0, "end": 9}]}
    case = {"terminals": [closed, {"id": "B", "quay": 100, "cranes": [{"id": "B1"}]}], "calls": [call]}
    plan = berthwise.run(case, mechanism=Looking, inline=True, work=1000)
    model = berthwise.PortModel(case, work=1000)
    model.step()
    return found | {
        "verdict": members(berthwise.check(case, plan)),
        "violation": members(berthwise.check(case, {"berthings": []}).violations[0]),
        "price": members(berthwise.price(case, plan, call | {"id": "W"}, work=100)),
        "model.measures": list(model.datacollector.get_model_vars_dataframe().columns),
        "model.agent_measures": list(model.datacollector.get_agent_vars_dataframe().columns),
    }


def commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = [f"{place}:{p.name}" + "=" * (not p.required) for place, p in enumerate(arguments)]
        found[name] += [flag + "=" * (not p.required) for p in options for flag in p.opts]
    return found


def keys(schema, node, path=""):
    """Every key by its path, since the names of a schema's parts are not public."""
    if "$ref" in node:
        yield from keys(schema, schema["$defs"][node["$ref"].rpartition("/")[2]], path)
    for key, part in node.get("properties", {}).items():
        yield f"{path}{key}"
        yield from keys(schema, part, f"{path}{key}.")
    for part in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items"), node.get("additionalProperties")):
        if isinstance(part, dict):
            yield from keys(schema, part, path)


def documents():
    found = {}
    for kind in ("case", "plan"):
        schema = json.loads(subprocess.check_output([sys.executable, "-m", "berthwise", "schema", kind]))
        found[kind] = sorted(set(keys(schema, schema)))
    return found


def public():
    return {
        "names": {"berthwise": list(berthwise.__all__)},
        "functions": functions(),
        "received": received(),
        "commands": commands(),
        "documents": documents(),
    }
