"""Discrete berths: the instances of Lalla-Ruiz, and of Kramer, Lalla-Ruiz, Iori and Voss."""

import csv
from statistics import fmean

from benchmarks.bench import Bench, row
from berthwise.files import read_text
from berthwise.solver.discrete.warmup import warm_up
from berthwise.sources.importers import import_case

#: The most vessels in a small instance.
SMALL = 60


def discrete(bench: Bench) -> None:
    """Discrete berths, 30 to 250 vessels, 10 s each. The best known values are not published records."""
    warm_up()
    folder = bench.shared / "data" / "discrete"
    groups: dict[str, list[tuple[float, float]]] = {}
    row("case", "ours", "seconds", "bound", "best known", "known bound")
    for entry in csv.DictReader(read_text(folder / "values.csv").splitlines()):
        name = entry["file"].removesuffix(".txt")
        if bench.wants(name):
            ours = bench.plan(import_case(folder / entry["file"], "cordeau"), seconds=10)
            known = float(entry["best_known"])
            row(name, ours.cost, round(ours.seconds, 1), ours.plan.bound, known, float(entry["bound"]))
            group = f"up to {SMALL} vessels" if int(entry["calls"]) <= SMALL else f"over {SMALL} vessels"
            groups.setdefault(group, []).append((ours.cost / known - 1, ours.plan.gap or 0.0))
    for group, results in groups.items():
        excesses, gaps = zip(*results, strict=True)
        reached = sum(excess < 1e-9 for excess in excesses)
        beaten = sum(excess < -1e-9 for excess in excesses)
        print(
            f"{group}: {reached} of {len(results)} reached, {beaten} beaten, mean {fmean(excesses):+.3%}; "
            f"proven gap {fmean(gaps):.2%} on average and {max(gaps):.2%} at most"
        )


SETS = {"discrete": discrete}
