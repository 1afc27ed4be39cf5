"""Three terminals, the vessels and a hub in network namespaces, through a partition. Needs root and iproute2."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import berthwise
from benchmarks.bench import Bench

HUB_ADDRESS, CUT_SECONDS = "10.77.0.1", 40
BERTHWISE = [sys.executable, "-m", "berthwise"]


def _ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)


def partition(bench: Bench) -> None:
    """The bundled week in five network namespaces. One terminal's link is cut during its first deal, and heals."""
    if os.geteuid() or not shutil.which("ip"):
        raise berthwise.BerthwiseError("partition: needs root and the `ip` command of iproute2.")
    case, hub_space = berthwise.load_case(), f"berthwise-{os.getpid()}-hub"
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "case.json").write_text(json.dumps(case.to_dict()))
        options = [
            "--out",
            str(folder / "port"),
            "--hub",
            f"tcp://{HUB_ADDRESS}:5577",
            "--work",
            "20000",
            "--patience",
            "120",
        ]
        subprocess.run(
            [*BERTHWISE, "split", str(folder / "case.json"), *options], check=True, stdout=subprocess.DEVNULL
        )

        def start(space: str, *arguments: str) -> "subprocess.Popen[bytes]":
            log = stack.enter_context((folder / f"{space}.log").open("wb"))
            process = subprocess.Popen(
                ["ip", "netns", "exec", space, *BERTHWISE, *arguments], stdout=subprocess.PIPE, stderr=log
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        _ip("netns", "add", hub_space)
        stack.callback(_ip, "netns", "delete", hub_space)
        _ip("-n", hub_space, "link", "add", "bridge", "up", "type", "bridge")
        _ip("-n", hub_space, "address", "add", f"{HUB_ADDRESS}/24", "dev", "bridge")
        for number, name in enumerate([*(f"terminal-{terminal.id}" for terminal in case.terminals), "vessels"], 2):
            _ip("netns", "add", space := f"berthwise-{os.getpid()}-{number}")
            stack.callback(_ip, "netns", "delete", space)
            _ip(
                "-n", hub_space, "link", "add", f"cable{number}", "type", "veth", "peer", "name", "eth0", "netns", space
            )
            _ip("-n", hub_space, "link", "set", f"cable{number}", "master", "bridge", "up")
            _ip("-n", space, "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            _ip("-n", space, "link", "set", "eth0", "up")
            start(space, "agent", str(folder / "port" / f"{name}.json"))
        hub = start(hub_space, "hub", str(folder / "port" / "hub.json"), "--json")
        while '"prepare"' not in (folder / f"berthwise-{os.getpid()}-2.log").read_text() and hub.poll() is None:
            time.sleep(0.005)
        _ip("-n", hub_space, "link", "set", "cable2", "down")
        time.sleep(CUT_SECONDS)
        assert hub.poll() is None, "the run ended although a terminal was cut off"
        _ip("-n", hub_space, "link", "set", "cable2", "up")
        plan, calm = json.loads(hub.communicate(timeout=300)[0]), berthwise.run(case, inline=True, work=20_000)
    cost = berthwise.check(case, plan).cost
    print(
        f"After {CUT_SECONDS} s apart, the plan is valid at {cost:,.0f}. With no partition it costs {calm.cost:,.0f}."
    )


SETS = {"partition": partition}
