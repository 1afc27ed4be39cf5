"""Rules 10 and 11: vessels manoeuvre only while their gates are open, and with the port's tugs."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar

from berthwise.solver.cpsat.variables import Placing
from berthwise.solver.grid.problem import Problem


def gates_are_open(model: CpModel, placing: Placing) -> None:
    """Rule 10 for one job."""
    option = placing.option
    first = placing.job.earliest
    for gate, time in ((option.gate_in, placing.start), (option.gate_out, placing.end)):
        if gate:
            allowed = np.flatnonzero(gate.values(placing.window.last_end + 1)[first:]) + first
            model.add_linear_expression_in_domain(time, Domain.from_values(allowed.tolist())).only_enforce_if(
                placing.present
            )


def enough_tugs(model: CpModel, problem: Problem, placings: Sequence[Placing]) -> None:
    """Rule 11, over all quays."""
    if problem.tugs is None or not placings:
        return
    first = min(placing.job.earliest for placing in placings)
    last = max(placing.window.last_end for placing in placings) + problem.tug_periods
    intervals, demands = off_duty(model, first, (problem.tugs.usual - problem.tugs.values(last)[first:]).tolist())
    for p in placings:
        for time, tugs in ((p.start, p.option.tugs_in), (p.end, p.option.tugs_out)):
            if tugs:
                intervals.append(model.new_optional_fixed_size_interval_var(time, problem.tug_periods, p.present, ""))
                demands.append(tugs)
    model.add_cumulative(intervals, demands, problem.tugs.usual)


def off_duty(model: CpModel, first: int, missing: Sequence[int]) -> tuple[list[IntervalVar], list[int]]:
    """Fixed intervals and demands that take from a pool what it is `missing` in each period from `first`."""
    intervals = []
    demands = []
    for count, run in groupby(missing):
        periods = len(list(run))
        if count:
            intervals.append(model.new_fixed_size_interval_var(first, periods, ""))
            demands.append(count)
        first += periods
    return intervals, demands
