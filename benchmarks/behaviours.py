"""The behaviours of Wang et al., Lyu et al. and the recoverable model."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import berthwise
from benchmarks.bench import Bench, Timed, row
from berthwise import Case, Plan
from berthwise.experiments.results import interval
from berthwise.solver.behaviours.base import settle_terminals
from berthwise.solver.behaviours.robustness import robustness_of
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.scenarios import scenarios_of, under
from berthwise.solver.recovery.front import appraise

WANG_SIZES = ((15, 3, 10), (20, 4, 12), (30, 4, 16), (40, 5, 12))
PAPER = {"buffered": {"placement": "paper"}}
FOREVER = 3600


def _with(case: Case, settings: dict[str, Any]) -> Case:
    return berthwise.load_case(case.to_dict() | settings)


def _objective(timed: Timed) -> float:
    return timed.plan.objective.value if timed.plan.objective else timed.cost


def _late(seed: int) -> tuple[Case, dict[str, Any]]:
    """A small, crowded case whose vessels are late, and the plan that they were to follow."""
    case = berthwise.generate("wang", calls=6, weeks=0.15, maintenance=1, seed=seed)
    return under(case, scenarios_of(case, seed)[0]), {"baseline": berthwise.plan(case, work=5000)}


SMALL: dict[str, Callable[[int], tuple[Case, dict[str, Any]]]] = {
    "buffered": lambda seed: (
        _with(berthwise.generate("wang", calls=6, weeks=0.2, maintenance=1, seed=seed), PAPER),
        {},
    ),
    "reactive": _late,
    "collaborative": lambda seed: (berthwise.generate("lyu", set=1, delayed=0.4, seed=seed), {}),
    "recoverable": lambda seed: (
        _with(
            berthwise.generate("wang", calls=3, cranes=4, maintenance=0, weeks=0.05, seed=seed),
            {"sampling": {"scenarios": 2, "late": 3}, "recoverable": {"cap": 3}},
        ),
        {},
    ),
}


def small(bench: Bench) -> None:
    """Each model's search alone against `exact`, on ten small generated cases."""
    row("behaviour", "exact proved", "search same", "default same", "exact s")
    for behaviour, make in SMALL.items():
        if bench.wants(behaviour):
            results = [
                [bench.plan(case, behaviour=behaviour, **options, **limits) for limits in _EFFORTS]
                for case, options in map(make, range(10))
            ]
            proved = sum((exact.plan.objective or exact.plan).status == "optimal" for exact, _, _ in results)
            same = (sum(_objective(own[k]) <= _objective(own[0]) + 1e-6 for own in results) for k in (1, 2))
            row(behaviour, proved, *same, round(fmean(own[0].seconds for own in results), 1))


_EFFORTS = ({"method": "exact", "seconds": 30}, {"method": "search", "seconds": 1}, {"seconds": 2})


def _side_by_side(bench: Bench, name: str, cases: list[Case], behaviour: str, seconds: dict[str, float]) -> None:
    runs = [[bench.plan(case, behaviour=behaviour, method=m, seconds=s) for case in cases] for m, s in seconds.items()]
    row(
        name,
        *(round(fmean(map(_objective, own)), 2) for own in runs),
        *(round(fmean(t.seconds for t in own), 1) for own in runs),
    )


def wang(bench: Bench) -> None:
    """Wang's objective at their four larger sizes, four cases each: 2 s against `iga` and `swo` in full."""
    row("calls", "default", "iga", "swo", "default s", "iga s", "swo s")
    for calls, maintenance, cranes in WANG_SIZES:
        cases = [
            berthwise.generate("wang", calls=calls, maintenance=maintenance, cranes=cranes, seed=s) for s in range(4)
        ]
        seconds = {"default": 2.0, "iga": FOREVER, "swo": FOREVER}
        _side_by_side(bench, str(calls), [_with(case, PAPER) for case in cases], "buffered", seconds)


def lyu(bench: Bench) -> None:
    """Lyu's Set 4, five cases for each share of late vessels: 1 s against `swo` with 1,000 iterations."""
    row("late", "default", "swo", "default s", "swo s")
    for share in (0.3, 0.35, 0.4, 0.5):
        cases = [berthwise.generate("lyu", set=4, delayed=share, seed=seed) for seed in range(5)]
        _side_by_side(bench, f"{share:.0%}", cases, "collaborative", {"default": 1, "swo": FOREVER})


def _weeks(count: int) -> Iterator[Case]:
    return (berthwise.generate("wang", calls=30, maintenance=4, cranes=16, seed=seed) for seed in range(count))


def front(bench: Bench) -> None:
    """The recoverable front for 30 calls and 20 scenarios, in 55 s."""
    found = bench.plan(berthwise.generate("meisel", calls=30), behaviour="recoverable", seconds=55)
    assert found.plan.recovery
    row("service level", "total")
    for point in found.plan.recovery.front:
        row(f"{point.service_level:.3f}", round(point.total, 1))
    print(f"{len(found.plan.recovery.scenarios)} scenarios, {found.seconds:.1f} s")


def _expected_total(case: Case, plan: Plan, seed: int) -> float:
    request, _ = settle_terminals(Request(case, Meter(Budget(work=60_000))), 0.01)
    return appraise(request, plan, scenarios_of(case, seed))


def fresh(bench: Bench) -> None:
    """Eight weeks of 30 calls, each on 20 scenarios that no plan has seen: differences from `deterministic`."""
    fresh_seed = bench.seed + 1000
    columns: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for case in _weeks(8):
        plain = bench.plan(case, seconds=1).plan
        theirs = robustness_of(case, plain, fresh_seed)
        for suffix, settings in (("", {}), (", paper", PAPER)):
            ours = robustness_of(
                case, bench.plan(_with(case, settings), behaviour="buffered", seconds=1).plan, fresh_seed
            )
            columns[f"R_s{suffix}"].append((theirs.changes, ours.changes))
            columns[f"recovery{suffix}"].append((theirs.recovery, ours.recovery))
            columns[f"repaired{suffix}"].append((theirs.cost, ours.cost))
        prepared = bench.plan(case, behaviour="recoverable", seconds=5).plan
        columns["recoverable total"].append(
            (_expected_total(case, plain, fresh_seed), _expected_total(case, prepared, fresh_seed))
        )
    row("measure", "determin.", "behaviour", "difference", "95% ±")
    for name, pairs in columns.items():
        paired = interval([ours - theirs for theirs, ours in pairs])
        assert paired and paired.margin is not None
        row(name, *(round(value, 1) for value in (*map(fmean, zip(*pairs, strict=True)), *paired)))


SETS = {"small": small, "wang": wang, "lyu": lyu, "front": front, "fresh": fresh}
