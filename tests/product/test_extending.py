"""A user's own classes: wherever they are defined, wherever they run, and when they are wrong."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import berthwise
from berthwise import deployment
from berthwise.agents.runtime.host import SPEAKS
from berthwise.agents.runtime.run import Run, Settings
from berthwise.files import BUNDLED
from berthwise.solver.behaviours import BEHAVIOURS
from berthwise.solver.budget import Budget
from tests.support.build import call, cli, storm_port, terminal, write

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_rules.py"

SCRIPT = """
import berthwise
import rates

SEEN = []

class Learner(berthwise.Strategy):
    def price(self, cost, progress):
        SEEN.append(cost)
        return cost + rates.FEE

class Homebody(berthwise.Policy):
    def asks(self, call, before, after):
        return 0

class Plain(berthwise.Behaviour):
    pass

print("imported")
rates.FEE = 3
for strategy, inline in ((Learner(), True), (Learner, True), (Learner, False)):
    SEEN.clear()
    options = {"strategy": {"B": strategy}, "policy": Homebody(), "behaviour": {"A": Plain}}
    plan = berthwise.run("case.json", work=2000, inline=inline, out="out", **options)
    print(plan.negotiation.terminals["B"].paid, bool(SEEN))
"""


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def run(port=None, **options):
    return berthwise.run(port or storm_port(), **{"work": 2000, "inline": True} | options)


def test_a_script_gives_classes_and_objects_inline_and_to_processes(tmp_path):
    write(tmp_path, storm_port())
    (tmp_path / "rates.py").write_text("FEE = 1")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    # B's cost is 5 and its fee 3, and it gets half of the 4 that are left.
    assert (done.stdout.splitlines(), done.stderr) == (["imported", "-10.0 True", "-10.0 True", "-10.0 False"], "")
    assert b"cloudpickle" not in (tmp_path / "out" / "hub.sqlite").read_bytes()


@pytest.mark.parametrize(("names", "place"), [({}, ".*"), ({"__name__": "__main__", "__file__": "s.py"}, "s.py")])
def test_an_error_in_another_process_names_its_line(names, place):
    cell = "import berthwise\nclass Odd(berthwise.Strategy):\n    def price(self, cost, progress): return {}[1]"
    exec(compile(cell, names.get("__file__", "<cell>"), "exec"), names)
    with pytest.raises(berthwise.InputError, match=rf"^{place}, line 3, in Odd.price: KeyError: 1$"):
        run(strategy=names["Odd"], inline=False)


def test_what_cannot_be_sent_is_named(tmp_path):
    class Locked(berthwise.Strategy):
        def __init__(self):
            self.lock = threading.Lock()

    with pytest.raises(berthwise.InputError, match=r"Locked: cannot be sent to another process.*lock"):
        run(strategy=Locked(), inline=False)
    port = Run(berthwise.load_case(storm_port()), Settings(Budget(work=1), strategies=Locked))
    with pytest.raises(berthwise.InputError, match="split: Locked has no file"):
        deployment.split(port.file, port.parties, tmp_path, "tcp://127.0.0.1:1", {})


def test_a_file_is_imported_once_on_many_threads_and_again_after_an_edit(tmp_path, capsys):
    (tmp_path / "slow_rates.py").write_text("FEE = 3")
    (tmp_path / "slow.py").write_text(
        "import time, berthwise, slow_rates\nprint('imported')\ntime.sleep(0.2)\n"
        "class Fee(berthwise.Strategy):\n    def price(self, cost, progress): return cost + slow_rates.FEE"
    )

    def paid(_=None):
        return run(strategy={"B": f"{tmp_path}/slow.py:Fee"}).negotiation.terminals["B"].paid

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(paid, range(3))) == [-10] * 3
    __import__("slow")
    assert capsys.readouterr().out == "imported\n"
    (tmp_path / "slow_rates.py").write_text("FEE = 1.0")
    assert paid() == -9


def test_a_module_beside_a_file_is_not_taken_for_another(tmp_path):
    (tmp_path / "numpy.py").write_text("")
    (tmp_path / "clash.py").write_text("import numpy")
    with pytest.raises(berthwise.InputError, match=r"`import numpy` would give .* Rename one"):
        run(strategy=f"{tmp_path}/clash.py:Fee")


NEGOTIATE = "def negotiate(self, market):"
PRICE = "def price(self, cost, progress):"


@pytest.mark.parametrize(
    ("option", "base", "body", "words"),
    [
        ("mechanism", "Mechanism", f"{NEGOTIATE} market.offers()", "line 3: `market.offers(...)` lacks `yield from`"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} pass", "Mine.negotiate is not a generator"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} yield market.offers()", "`market.offers(...)` lacks `yield from`"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} yield", "Mine.negotiate yields None"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} yield from market.offers(); market.appraise([])", "appraise(...)` l"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} yield from market.commit(market.appraise([])[0])", "appraise(...)` l"),
        ("mechanism", "Mechanism", f"{NEGOTIATE}\n        while market.offers(): pass", "line 4: `market.offers"),
        ("mechanism", "Mechanism", f"{NEGOTIATE} yield 1 / 0", "mine.py, line 3, in Mine.negotiate: ZeroDivisionError"),
        ("mechanism", "Mechanism", "def negociate(self, market): yield", "Did you mean 'negotiate'?"),
        ("mechanism", "Strategy", "pass", "is not a subclass of berthwise.Mechanism"),
        ("strategy", "Strategy", "def prize(self, cost, progress): return 1", "Did you mean 'price'?"),
        ("strategy", "Strategy", "def bid(self, cost, progress): return 1", "Did you mean 'price'?"),
        ("strategy", "Strategy", "def price(self, cost): return 1", "Write `def price(self, cost, progress)`"),
        ("strategy", "Strategy", f"{PRICE} pass", "Mine.price gave None"),
        ("strategy", "Strategy", f"{PRICE} return float('nan')", "Mine.price gave nan"),
        ("strategy", "Strategy", f"{PRICE} return fee", "mine.py, line 3, in Mine.price: NameError"),
        ("strategy", "Strategy", "def __init__(self): {}[1]", "mine.py, line 3, in Mine.__init__: KeyError"),
        ("strategy", "Strategy", "fee = 1 / 0", "mine.py, line 3, in Mine: ZeroDivisionError"),
        ("strategy", "Strategy", "berthwise.run(strategy=berthwise.Strategy)", "starts a run when it is imported"),
        ("policy", "Policy", "def ask(self, call, before, after): return 0", "Did you mean 'asks'?"),
        ("behaviour", "Behaviour", "def wroth(self, task, plan): return 0", "Did you mean 'worth'?"),
        ("behaviour", "Policy", "pass", "is not a subclass of berthwise.Behaviour"),
    ],
)
def test_a_slip_is_named(tmp_path, option, base, body, words):
    (tmp_path / "mine.py").write_text(f"import berthwise\nclass Mine(berthwise.{base}):\n    {body}")
    done = cli("run", write(tmp_path, storm_port()), f"--{option}", "mine.py:Mine", "--inline", cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr, done.stderr


def test_helper_methods_are_no_slips():
    class Careful(berthwise.Policy):
        def arrival(self, call, promised):
            return self.ask(promised)

        def ask(self, promised):
            return promised

    class Fee(berthwise.Strategy):
        def price(self, cost, progress):
            return cost

        def prices(self):
            return []

    assert run(policy=Careful, strategy=Fee).cost == 5


def test_a_behaviour_is_given_to_plan_in_every_form(tmp_path):
    class Plain(berthwise.Behaviour):
        pass

    (tmp_path / "plain.py").write_text("import berthwise\nclass Plain(berthwise.Behaviour): pass")
    for behaviour in (Plain, Plain(), f"{tmp_path}/plain.py:Plain"):
        assert berthwise.plan(storm_port(), behaviour=behaviour, work=1000).cost == 5


def test_the_example_makes_a_deal():
    found = run(
        berthwise.load_case(BUNDLED / "closure.toml"),
        mechanism=f"{EXAMPLE}:BestSingleMove",
        strategy=f"{EXAMPLE}:FlatFee(50)",
    )
    assert found.cost < found.negotiation.alone


@pytest.mark.parametrize(
    "port",
    [
        storm_port(policy=f"{EXAMPLE}:FlatFee"),
        storm_port() | {"terminals": [terminal("A", behaviour=f"{EXAMPLE}:FlatFee"), terminal("B")]},
    ],
)
def test_a_case_cannot_name_a_file(port):
    with pytest.raises(berthwise.InputError, match="cannot name a Python file"):
        run(port)


def test_a_method_is_checked_against_each_terminal_and_listed_in_the_help():
    with pytest.raises(berthwise.InputError, match="Terminal B is recoverable: method: unknown name 'fcfs'"):
        run(method="fcfs", behaviour={"B": "recoverable"})
    for command in ("plan", "run", "split"):
        text = cli(command, "--help").stdout
        assert all(method in text for planner in BEHAVIOURS.values() for method in planner.methods)


def split(tmp_path, port, *options):
    assert cli("split", write(tmp_path, port), "--out", tmp_path / "port", *options).returncode == 0
    return {path.stem: json.loads(path.read_text()) for path in (tmp_path / "port").glob("*.json")}


def test_split_writes_a_method_and_a_policy(tmp_path):
    files = split(tmp_path, storm_port(), "--method", "exact", "--policy", "V=just_in_time")
    assert files["terminal-B"]["terminals"][0]["method"] == "exact"
    assert files["vessels"]["vessels"][0]["policy"] == "just_in_time"


def test_split_writes_no_default(tmp_path):
    text = json.dumps(split(tmp_path, storm_port(), "--method", "default", "--policy", "on_time"))
    assert not any(key in text for key in ("method", "policy", "needs"))


TERMINALS = ("terminal-A", "terminal-B", "terminal-C")
INTERESTED = {party: ["interests", "shifts"] for party in (*TERMINALS, "vessel-V")}


@pytest.mark.parametrize(
    ("keys", "options", "needs"),
    [
        ({}, ("--method", "search"), {party: ["method"] for party in TERMINALS}),
        ({}, ("--policy", "V=just_in_time"), INTERESTED),
        ({"lateness_cost": 0}, (), INTERESTED),
        ({"pin": {"terminal": "B"}}, (), {party: ["pin"] for party in ("terminal-A", "terminal-B", "vessel-V")}),
        ({"pin": {"terminal": "A"}}, (), {}),
    ],
)
def test_the_hubs_file_says_who_must_upgrade(tmp_path, keys, options, needs):
    port = storm_port(**keys)
    port["terminals"].append(terminal("C"))
    port["calls"].append(call("W", terminal="C"))
    written = split(tmp_path, port, "--each", *options)["hub"].get("needs", {})
    assert {party: list(words) for party, words in written.items()} == needs
    assert all(word in SPEAKS for words in needs.values() for word in words)
