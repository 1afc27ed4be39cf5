"""Agents under the rules of a real port: the tiny cases, and ports that share tugs and a tide."""

import json
from statistics import fmean

import berthwise
from benchmarks.bench import Bench, row
from berthwise.api import RUN_WORK
from berthwise.files import read_text

#: The central planner's work, as a multiple of that of all the terminals together.
CENTRAL_WORK = 3


def rules_as_agents(bench: Bench) -> None:
    """Each rule's tiny case as agents, against its proven optimum."""
    folder, excesses = bench.shared / "cases" / "rules", []
    row("case", "optimum", "agents", "excess")
    for name, values in json.loads(read_text(folder / "expected.json")).items():
        if bench.wants(name):
            cost = bench.run(berthwise.load_case(folder / f"{name}.json"), inline=True).cost
            excesses.append(cost / values["optimum"] - 1)
            row(name, values["optimum"], cost, f"{excesses[-1]:.1%}")
    row("mean", "", "", f"{fmean(excesses):.1%}")


def shared_tugs(bench: Bench) -> None:
    """30 generated ports of 2 to 4 terminals that share tugs and a tide, against `plan` with three times the work."""
    row("case", "alone", "central", "negotiated", "share", "seconds")
    shares, gains = [], []
    for seed in range(30):
        terminals = 2 + seed % 3
        if bench.wants(name := f"{terminals} terminals, seed {seed}"):
            case = berthwise.generate("port", terminals=terminals, tugs=terminals, tide=4, seed=seed)
            run = bench.run(case, inline=True)
            central = bench.plan(case, work=CENTRAL_WORK * RUN_WORK * terminals).cost
            assert run.plan.negotiation and run.plan.negotiation.alone is not None
            alone = run.plan.negotiation.alone
            gains.append((alone - run.cost, alone - central))
            shares.append((alone - run.cost) / (alone - central) if alone > central + 1e-6 else 1.0)
            row(name, alone, central, run.cost, f"{shares[-1]:.1%}", round(run.seconds, 1))
    negotiated, possible = map(sum, zip(*gains, strict=True))
    for name, share in (("mean", fmean(shares)), ("least", min(shares)), ("of all gains", negotiated / possible)):
        row(name, "", "", "", f"{share:.1%}")


SETS = {"rules-as-agents": rules_as_agents, "shared-tugs": shared_tugs}
