"""The bay-level model."""

from statistics import fmean

import berthwise
from benchmarks.bench import Bench, row
from berthwise.experiments.disruptions import Disruption

WEEK = {"calls": 30, "cranes": 10, "bays": 20, "hours": 156, "steps": 4, "load": 10}


def small(bench: Bench) -> None:
    """Ten generated cases of 3 vessels and 4 cranes: the search alone, with 1 s, against `exact`."""
    row("case", "search", "exact", "bound", "exact s")
    gaps = []
    for case in (berthwise.generate("bays", seed=seed) for seed in range(10)):
        fast, exact = (
            bench.plan(case, behaviour="bay_level", method=m, seconds=s) for m, s in (("search", 1), ("exact", 20))
        )
        gaps += [fast.cost / exact.cost - 1] * (exact.plan.status == "optimal")
        row(case.name, fast.cost, exact.cost, exact.plan.bound, round(exact.seconds, 1))
    print(
        f"{len(gaps)} proved; on those the search is {fmean(gaps):.2%} dearer on average, and at most {max(gaps):.2%}"
    )


def week(bench: Bench) -> None:
    """A week of 30 calls, 10 cranes and 10 to 20 bays a vessel, in steps of 15 minutes."""
    row("seconds allowed", "cost", "seconds")
    for seconds in (3, 25):
        found = bench.plan(berthwise.generate("bays", **WEEK), behaviour="bay_level", seconds=seconds)
        row(seconds, found.cost, round(found.seconds, 1))


def troubled(seed: int) -> berthwise.Case:
    """Five calls. One crane breaks down and two turn slow, all without notice."""
    case = berthwise.generate("bays", calls=5, bays=6, hours=10, load=4, seed=seed)
    stops = [
        Disruption(kind="breakdown", share=0.25, hours=4, notice=0),
        Disruption(kind="breakdown", hours=6, notice=0, pace=0.3),
    ]
    events = [event for k, stop in enumerate(stops) for event in stop.events(case, 2 * seed + k)]
    document = case.to_dict()
    for crane in document["terminals"][0]["cranes"]:
        crane["speed"] = 120  # so that slow cranes get in the others' way
    return berthwise.load_case(document | {"events": events})


def runs(bench: Bench) -> None:
    """200 runs with a breakdown and slow cranes: what the crane agents did, through the checker."""
    done = [bench.run(troubled(seed), behaviour="bay_level", inline=True, work=2000) for seed in range(200)]
    print(f"{len(done)} runs ended and passed the checker, in {fmean(run.seconds for run in done):.2f} s each")


SETS = {"bays": small, "bays-week": week, "bays-runs": runs}
