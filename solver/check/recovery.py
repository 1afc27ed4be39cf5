"""The recoverable model's rules and costs, in plain Python that shares no logic with the solvers."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product

from berthwise.solver.check.costs import costed
from berthwise.solver.check.rules import EPS, Violation, violations
from berthwise.solver.model.case import Case, hourly_rate, when
from berthwise.solver.model.parts import Call, Crane, Terminal
from berthwise.solver.model.plan import Berthing, Plan, Recovery, ScenarioPlan
from berthwise.solver.model.scenarios import under
from berthwise.solver.tolerances import total


def setup_rate(case: Case, call: Call) -> float:
    """For each crane-hour that a scenario needs and the baseline has not kept for it."""
    given = case.recoverable.crane_setup
    return hourly_rate(case, call) / 10 if given is None else given


def expected_stay(call: Call, terminal: Terminal) -> tuple[float, float]:
    """When a call expects to leave, and how long it expects to stay. Without a `due`, as fast as cranes allow."""
    if call.due is not None and call.due > call.eta:
        return call.due, call.due - call.eta
    gang = sorted(crane.rate for crane in terminal.cranes)[-call.max_cranes :]
    hours = min(call.hours_by_cranes or [(call.moves or 1) / sum(gang) / len(gang) ** (terminal.interference - 1)])
    return call.eta + hours if call.due is None else call.due, hours


def service_level(case: Case, plan: Plan) -> float:
    """The lowest, over calls, of 1 - (waiting + lateness) / expected stay."""
    calls, terminals, levels = {c.id: c for c in case.calls}, {t.id: t for t in case.terminals}, [1.0]
    for b in plan.berthings:
        due, hours = expected_stay(calls[b.call], terminals[b.terminal])
        levels.append(1 - (max(0.0, b.start - calls[b.call].eta) + max(0.0, b.end - due)) / hours)
    return round(min(levels), 9)


def _as_plan(scenario: ScenarioPlan, baseline: Plan) -> Plan:
    return Plan(berthings=scenario.berthings, maintenance=scenario.maintenance, outsourced=baseline.outsourced)


def _cranes(berthing: Berthing, step: float) -> Counter[int]:
    """By period: those at work, and those kept free."""
    first = round(berthing.start / step)
    working = Counter(dict(enumerate(map(len, berthing.cranes), first)))
    return working + Counter(dict(enumerate(berthing.buffer_cranes, first)))


def priced(case: Case, plan: Plan, recovery: Recovery) -> Recovery:
    """`recovery` with its three costs and its service level worked out afresh."""
    calls, planned, step = {c.id: c for c in case.calls}, {b.call: b for b in plan.berthings}, case.grid.hours
    recovering, operating = [], []
    for scenario in recovery.scenarios:
        odds = scenario.probability or 1 / len(recovery.scenarios)
        operating.append(odds * (costed(under(case, scenario), _as_plan(scenario, plan)).cost or 0.0))
        for b in scenario.berthings:
            call, base = calls[b.call], planned[b.call]
            postponed = max(0.0, b.end - base.end - scenario.delays.get(b.call, 0.0))
            overrun = max(0.0, b.end - base.end - base.buffer)
            extra = (_cranes(b.but(buffer_cranes=()), step) - _cranes(base, step)).total() * step
            recovering.append(odds * (hourly_rate(case, call) * (postponed + overrun) + setup_rate(case, call) * extra))
    return recovery.but(
        baseline_cost=costed(case, plan).cost,
        recovery_cost=total(recovering),
        scenario_cost=total(operating),
        service_level=service_level(case, plan),
    )


def _in_use(crane: Crane, plan: Plan, start: float, end: float) -> bool:
    idle = [(outage.start, outage.end) for outage in crane.outages]
    idle += [(s.start, s.end) for s in plan.maintenance if crane.maintenance and s.crane == crane.id]
    return not any(since < end - EPS and start < until - EPS for since, until in idle)


def buffer_cranes(case: Case, plan: Plan) -> Iterator[Violation]:
    """Rule 7, for a plan that keeps rules 1 to 6."""
    calls, step = {call.id: call for call in case.calls}, case.grid.hours
    for terminal in case.terminals:
        here = [b for b in plan.berthings if b.terminal == terminal.id]
        for b in (b for b in here if b.buffer_cranes):
            call = calls[b.call]
            if b.start + len(b.buffer_cranes) * step > b.end + b.buffer + EPS:
                yield Violation(7, (b.call,), f"{b.call} has buffer cranes after its buffer has ended")
            if max(b.buffer_cranes) > call.min_cranes or max(_cranes(b, step).values(), default=0) > call.max_cranes:
                yield Violation(7, (b.call,), f"{b.call} has more buffer cranes than min_cranes or max_cranes allows")
        taken = sum((_cranes(b, step) for b in here), Counter[int]()) if any(b.buffer_cranes for b in here) else {}
        for period, count in sorted(taken.items()):
            pool = sum(_in_use(crane, plan, period * step, (period + 1) * step) for crane in terminal.cranes)
            if count > pool:
                yield Violation(
                    7, (), f"{terminal.id} keeps {count} cranes at {when(case, period * step)}, but has {pool}"
                )
                break


def _repeats(case: Case, plan: Plan) -> Iterator[Violation]:
    lengths, clearance = {c.id: c.length for c in case.calls}, {t.id: t.clearance for t in case.terminals}
    for a, b in product(plan.berthings, repeat=2) if case.recoverable.repeat else ():
        shared = a.terminal == b.terminal and -lengths[b.call] + EPS < b.position - a.position < lengths[a.call] - EPS
        if (
            shared
            and (hours := b.end + b.buffer + clearance[b.terminal] - a.start) > (case.recoverable.repeat or 0) + EPS
        ):
            yield Violation(
                8, (a.call, b.call), f"{a.call} and {b.call} use one stretch over {hours:g} h, too long to repeat"
            )


def scenario_plans(case: Case, plan: Plan) -> Iterator[Violation]:
    """Rule 8, and every rule in every scenario."""
    if plan.recovery is None:
        return
    yield from _repeats(case, plan)
    scenarios = plan.recovery.scenarios
    if not math.isclose(sum(s.probability or 1 / len(scenarios) for s in scenarios), 1, abs_tol=1e-6):
        yield Violation(8, (), "the scenarios' probabilities do not add up to 1")
    if case.scenarios and [(s.delays, s.moves) for s in case.scenarios] != [(s.delays, s.moves) for s in scenarios]:
        yield Violation(8, (), "the plan's scenarios are not those of the case")
    for number, scenario in enumerate(scenarios, 1):
        own = _as_plan(scenario, plan)
        for broken in violations(under(case, scenario), own) or _repeats(case, own):
            yield Violation(broken.rule, broken.calls, f"in scenario {number}, {broken.message}")
