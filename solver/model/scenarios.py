"""Scenarios: other arrivals and workloads for the same calls."""

import math
import random

from berthwise.solver.model.case import Case
from berthwise.solver.model.parts import Call
from berthwise.solver.model.settings import Scenario


def scenarios_of(case: Case, seed: int) -> list[Scenario]:
    """Those that the case lists, or else a sample. Each has its probability."""
    listed = list(case.scenarios) or [
        _sample(case, random.Random(f"{seed}/{k}")) for k in range(case.sampling.scenarios)
    ]
    whole = math.fsum(scenario.probability or 1.0 for scenario in listed)
    return [scenario.but(probability=(scenario.probability or 1.0) / whole) for scenario in listed]


def _sample(case: Case, rng: random.Random) -> Scenario:
    sampling, step, delays, moves = case.sampling, case.grid.hours, {}, {}
    for call in case.calls:
        deviates, timing, load = rng.random() < sampling.share, rng.random(), rng.uniform(-1, 1)
        first, last = -math.floor(min(sampling.early, call.eta) / step), math.floor(sampling.late / step)
        if deviates and (periods := first + math.floor(timing * (last - first + 1))):
            delays[call.id] = round(periods * step, 9)
        if deviates and sampling.workload and call.moves:
            moves[call.id] = round(call.moves * (1 + sampling.workload * load), 3)
    return Scenario(delays=delays, moves=moves)


def under(case: Case, scenario: Scenario) -> Case:
    """`case` has no events left. A pinned start moves with a vessel that could no longer make it."""

    def changed(call: Call) -> Call:
        call = call.delayed(scenario.delays.get(call.id, 0.0))
        if call.pin.start is not None and call.pin.start < call.first_start:
            call = call.but(
                pin=call.pin.but(start=math.ceil(call.first_start / case.grid.hours - 1e-9) * case.grid.hours)
            )
        return call.but(moves=scenario.moves[call.id]) if call.id in scenario.moves else call

    return case.but(calls=tuple(map(changed, case.calls)))
