"""`berthwise`, killed with SIGKILL just before and just after it records each step of a transfer, and restarted."""

import importlib
import os
import signal
import sys
from pathlib import Path

from berthwise.agents.journal import Journal
from berthwise.cli import main

MARKS, write = Path(sys.argv.pop(1)), Journal.write


def die_once(entry, moment):
    for step in ("Prepare", "Commit"):
        if step.encode() in entry.heard + entry.said and not (mark := MARKS / f"{moment} {step}").exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def write_and_die(self, entry):
    die_once(entry, "before")
    write(self, entry)
    die_once(entry, "after")


Journal.write = write_and_die
if "terminal" in sys.argv[-1].rpartition("/")[2]:  # loaded once, for all its lives
    importlib.import_module("berthwise.solver.behaviours").behaviour_named("deterministic").prepare()
while child := os.fork():
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        sys.exit(status)
main()
