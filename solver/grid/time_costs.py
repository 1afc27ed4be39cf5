"""What a job's start and end cost. Every family of kernels compiles this file, so a change recompiles them all."""

from typing import NamedTuple

#: A period or a count that is never reached.
NEVER = 1 << 30


class TimeCosts(NamedTuple):
    """A job's costs of time. Rates are per period."""

    eta: float = 0.0
    due: float = NEVER
    deadline: float = NEVER
    planned_end: float = NEVER
    planned_start: float = 0.0
    buffered_start: float = NEVER  # the last start that the baseline's buffer absorbs
    turnaround: float = 0.0
    waiting: float = 0.0
    early: float = 0.0
    late: float = 0.0
    missed_deadline: float = 0.0
    shift_end: float = 0.0
    shift_start: float = 0.0
    crane_period: float = 0.0


def time_cost(time_costs: TimeCosts, start: float, end: float) -> float:
    """Also compiled into the search, where `tariff` is a record with the same fields."""
    return (
        time_costs.waiting * max(0.0, start - time_costs.eta)
        + time_costs.early * max(0.0, time_costs.eta - start)
        + time_costs.turnaround * (end - time_costs.eta)
        + time_costs.late * max(0.0, end - time_costs.due)
        + time_costs.shift_end * max(0.0, end - time_costs.planned_end)
        + time_costs.shift_start * max(0.0, time_costs.planned_start - start, start - time_costs.buffered_start)
        + (time_costs.missed_deadline if end > time_costs.deadline else 0.0)
    )
