"""`berthwise`, killed with SIGKILL just before or after it records a step of a transfer, once for each."""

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
main()
