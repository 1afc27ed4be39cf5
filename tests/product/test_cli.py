"""The commands."""

import json
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

import berthwise
from berthwise.solver.behaviours import BEHAVIOURS
from tests.support.build import berthing, call, case, cli, cli_process, command, plan, storm_port, write


def test_help_loads_no_solver():
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "berthwise", "--help"], capture_output=True, text=True
    )
    assert "experiment" in loaded.stdout
    assert not any(name in loaded.stderr for name in ("numba", "ortools", "matplotlib", "zmq"))


def test_plan_then_check(tmp_path):
    port = write(tmp_path, storm_port())
    found = json.loads(cli_process("plan", port, "--json").stdout)
    assert (found["status"], found["cost"], found["bound"]) == ("optimal", 5, 5)
    assert "It costs 5" in cli("check", port, write(tmp_path, found, "plan.json")).stdout
    refusal = cli_process("check", port, write(tmp_path, plan(berthing("V", 0, 0, "A1", "A1", at="A")), "plan.json"))
    assert (refusal.returncode, "rule 1: V lies in the closure" in refusal.stdout) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["plan", "absent.json"], "absent.json: cannot be read"),
        (["plan", "case.json", "--method", "exakt"], "Did you mean 'exact'?"),
        (["plan", "case.json", "--seconds", "nan"], "seconds: nan"),
        (["run", "case.json", "--mechanism", "auktion"], "Did you mean 'auction'?"),
        (["run", "case.json", "--out", "case.json"], "cannot be written to"),
        (["check", "case.json", "case.json"], "berthings: this is required"),
        (["import", "case.json", "--format", "correcher"], "line 1"),
        (["generate", "port", "--set", "calls=0"], "calls"),
    ],
)
def test_bad_input_exits_2(tmp_path, arguments, words):
    write(tmp_path, storm_port())
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("verb", ["plan", "run"])
def test_no_valid_plan_exits_1(tmp_path, verb):
    port = case(*(call(name, length=100, latest=3) for name in ("Aster", "Birch")))
    done = cli(verb, write(tmp_path, port), "--json", "--work", 3000, cwd=tmp_path)
    assert (done.returncode, sorted(json.loads(done.stdout)["calls"])) == (1, ["Aster", "Birch"])
    assert "Aster" in done.stderr and "Birch" in done.stderr


def test_the_bundled_week_is_the_same_inline_and_as_processes(tmp_path):
    done = cli("run", "--work", 1500, "--seed", 3, cwd=tmp_path)
    assert "pays" in done.stdout and "negotiation saved" in done.stdout
    found = berthwise.load_plan(tmp_path / "berthwise-out" / "plan.json")
    assert found.to_dict() == berthwise.run(inline=True, work=1500, seed=3).to_dict()
    assert berthwise.check(berthwise.load_case(), found).cost == found.cost
    journal = (tmp_path / "berthwise-out" / "journal.jsonl").read_text().splitlines()
    assert {"Bids", "Commit", "WorkReport"} <= {json.loads(line)["type"] for line in journal}
    assert (tmp_path / "berthwise-out" / "report.html").read_text().count("<svg") >= 3


def test_barcelona(shared):
    path = shared / "cases" / "barcelona-week.json"
    found = berthwise.run(path, work=30_000)
    assert berthwise.check(path, found).cost == found.cost < found.negotiation.alone
    assert all(a.cost + a.paid <= a.alone for a in found.negotiation.terminals.values())


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, sent):
    run = psutil.Popen(command("run", "--work", 10**8), cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    try:
        until(lambda: len(run.children()) == 5)  # three terminals, the vessels and the harbour
        children = run.children()
        run.send_signal(sent)
        assert "Traceback" not in run.communicate(timeout=60)[1]
    finally:
        if run.poll() is None:
            run.kill()
    until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
    assert run.returncode == (-9 if sent == signal.SIGKILL else 130)


#: These end by themselves within moments.
QUICK = ("fcfs", "swo")


@pytest.mark.parametrize(
    ("behaviour", "method"), [(name, m) for name, own in BEHAVIOURS.items() for m in own.methods if m not in QUICK]
)
def test_ctrl_c_returns_the_best_plan_so_far(behaviour, method):
    port = berthwise.generate("bays", calls=12) if behaviour == "bay_level" else berthwise.generate("meisel", calls=40)
    BEHAVIOURS[behaviour].prepare(method)
    timer = threading.Timer(0.4, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    timer.start()
    try:
        found = berthwise.plan(port, behaviour=behaviour, method=method, seconds=10**6, robustness=True)
        assert timer.finished.is_set()
    finally:
        timer.cancel()
    assert berthwise.check(port, found).cost == found.cost


def test_names_stay_text(tmp_path):
    name = "<script>[bold]$x$ 선박"
    done = cli("plan", write(tmp_path, case(call(name))), "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert name in done.stdout
    assert "&lt;script&gt;[bold]$x$ 선박" in page and "<script>[" not in page
