"""Tiny cases and plans. Unless a test says otherwise, a crane does one move an hour and a call costs its turnaround."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from berthwise.cli import app

#: Small inputs that release 1 got wrong.
FAULTS = Path(__file__).parents[1] / "faults"


def terminal(name="T", quay=100, cranes=2, **keys):
    rail = [{}] * cranes if isinstance(cranes, int) else cranes
    prefix = "Q" if name == "T" else name
    rail = [{"id": f"{prefix}{k}", "rate": 1, "width": 10} | crane for k, crane in enumerate(rail, 1)]
    return {"id": name, "quay": quay, "cranes": rail, **keys}


def call(name, length=50, eta=0, moves=2, max_cranes=1, **keys):
    work = {} if "hours_by_cranes" in keys else {"moves": moves}
    return {"id": name, "length": length, "eta": eta, "max_cranes": max_cranes, **work, **keys}


def case(*calls, terminals=None, **keys):
    return {"format": 1, "terminals": terminals or [terminal()], "calls": list(calls), **keys}


def berthing(name, position, start, *gangs, at="T", **keys):
    """Each gang is a string of crane ids, for one period."""
    cranes = [gang.split() for gang in gangs]
    return {"call": name, "terminal": at, "position": position, "start": start, "end": start + len(gangs)} | {
        "cranes": cranes,
        **keys,
    }


def plan(*berthings, **keys):
    return {"berthings": list(berthings), **keys}


def by_call(found):
    return {b.call: b for b in found.berthings}


def storm_port(**keys):
    """A is closed until hour 10, so V costs 12 there, and 2 plus a transfer of 3 at B."""
    terminals = [terminal("A", closures=[{"start": 0, "end": 10}]), terminal("B")]
    return case(call("V", terminal="A", costs={"transfer": 3}, **keys), terminals=terminals)


def write(folder, document, name="case.json"):
    path = folder / name
    path.write_text(json.dumps(document), encoding="utf-8")
    return path


def command(*arguments):
    return [sys.executable, "-m", "berthwise", *map(str, arguments)]


def cli(*arguments, cwd=None):
    """In this process, which spares each command a second or two of imports."""
    with contextlib.chdir(cwd or "."):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, prog_name="berthwise")
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def cli_process(*arguments, cwd=None):
    return subprocess.run(command(*arguments), capture_output=True, text=True, cwd=cwd, timeout=200)
