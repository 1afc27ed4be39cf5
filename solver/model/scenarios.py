"""Scenarios: other arrivals and workloads for the same calls."""

import math
import random

from berthwise.solver.model.case import Case
from berthwise.solver.model.parts import Call
from berthwise.solver.model.settings import Scenario
from berthwise.solver.tolerances import DUST


def scenarios_of(case: Case, seed: int) -> list[Scenario]:
    """The scenarios that the case lists, or else a sample. Their probabilities add up to 1."""
    listed = list(case.scenarios) or [
        _sample(case, random.Random(f"{seed}/{k}")) for k in range(case.sampling.scenarios)
    ]
    whole = math.fsum(scenario.probability or 1.0 for scenario in listed)
    return [scenario.but(probability=(scenario.probability or 1.0) / whole) for scenario in listed]


def _sample(case: Case, rng: random.Random) -> Scenario:
    sampling = case.sampling
    step = case.grid.hours
    delays = {}
    moves = {}
    for call in case.calls:
        # Every call takes three draws, so that what happens to one does not shift the draws of the next.
        deviates = rng.random() < sampling.share
        timing = rng.random()
        load = rng.uniform(-1, 1)
        if not deviates:
            continue
        first = -math.floor(min(sampling.early, call.eta) / step)
        last = math.floor(sampling.late / step)
        periods = first + math.floor(timing * (last - first + 1))
        if periods:
            delays[call.id] = round(periods * step, 9)
        if sampling.workload and call.moves:
            moves[call.id] = round(call.moves * (1 + sampling.workload * load), 3)
    return Scenario(delays=delays, moves=moves)


def under(case: Case, scenario: Scenario) -> Case:
    """The case as it is in a scenario. `case` has no events left.

    A pinned start moves with a vessel that could no longer make it.
    """

    def changed(call: Call) -> Call:
        call = call.delayed(scenario.delays.get(call.id, 0.0))
        if call.pin.start is not None and call.pin.start < call.first_start:
            start = math.ceil(call.first_start / case.grid.hours - DUST) * case.grid.hours
            call = call.but(pin=call.pin.but(start=start))
        return call.but(moves=scenario.moves[call.id]) if call.id in scenario.moves else call

    return case.but(calls=tuple(map(changed, case.calls)))
