"""The robust behaviour on the instances of Rodrigues and Agra."""

import csv
from statistics import fmean

import berthwise
from benchmarks.bench import Bench, Timed, row
from berthwise.files import read_text
from berthwise.sources.importers import import_case

#: The mean worst cases that the paper prints for equal cranes (Tables 2 and 4).
PAPER = {6: 33, 7: 38, 8: 43, 9: 41, 10: 42, 12: 54, 13: 55, 14: 68, 15: 60}


def _instances(bench: Bench, sizes: range, cranes: str) -> None:
    folder = bench.shared / "data" / "rodrigues-agra"
    optima = {
        (e["file"], e["cranes"]): float(e["worst_case"])
        for e in csv.DictReader(read_text(folder / "optima.csv").splitlines())
    }
    row("vessels", "mean worst", "paper", "proved", "largest gap", "mean s", "most s", "iterations", "discarded")
    for size in sizes:
        runs: list[Timed] = []
        for name in filter(bench.wants, (f"R_{size}_{number}.dat" for number in range(1, 11))):
            runs.append(
                run := bench.plan(
                    import_case(folder / name, "rodrigues-agra", cranes == "unequal"), behaviour="robust", seconds=58
                )
            )
            if (optimum := optima.get((name, cranes))) and (run.plan.worst_case, run.plan.status) != (
                optimum,
                "optimal",
            ):
                print(f"{name}: {run.plan.worst_case} ({run.plan.status}), where optima.csv has {optimum}")
        if details := [run.plan.robust for run in runs if run.plan.robust]:
            row(
                size,
                fmean(run.plan.worst_case or 0 for run in runs),
                PAPER.get(size) if cranes == "equal" else None,
                sum(run.plan.status == "optimal" for run in runs),
                f"{max(run.plan.gap or 0 for run in runs):.1%}",
                round(fmean(run.seconds for run in runs), 1),
                round(max(run.seconds for run in runs), 1),
                round(fmean(found.iterations for found in details), 1),
                f"{fmean(found.discarded or 0 for found in details):.1%}",
            )


def equal(bench: Bench) -> None:
    """The 100 instances of Rodrigues and Agra with equal cranes, under 60 s each."""
    _instances(bench, range(6, 16), "equal")


def unequal(bench: Bench) -> None:
    """Those of 6 to 8 vessels with unequal cranes."""
    _instances(bench, range(6, 9), "unequal")


def week(bench: Bench) -> None:
    """60 generated vessels over 168 hours: a guaranteed worst case in under 60 s."""
    found = bench.plan(
        berthwise.generate("rodrigues-agra", calls=60, hours=168, groups=18), behaviour="robust", seconds=55
    )
    assert found.plan.robust
    row("case", "no delays", "worst case", "bound", "scenarios", "seconds")
    row(
        "60 vessels",
        found.cost,
        found.plan.worst_case,
        found.plan.bound,
        f"{found.plan.robust.scenarios:.1e}",
        round(found.seconds, 1),
    )


SETS = {"robust": equal, "robust-unequal": unequal, "robust-week": week}
