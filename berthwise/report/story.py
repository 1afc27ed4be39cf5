"""A plan or a run in plain words and rows, for the terminal and the page alike."""

from collections.abc import Iterator
from typing import NamedTuple

from berthwise.protocol.messages import name_in
from berthwise.solver import events
from berthwise.solver.case import Case, home, in_hindsight, struck_terminal, when
from berthwise.solver.plan import Berthing, Outcome, Plan, Settlement


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    words: int = 1  # how many columns, from the left, hold words and not figures


def amount(value: float | None) -> str:
    return "none" if value is None else f"{round(value, 2) + 0.0:,.2f}".removesuffix(".00")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def guests(case: Case, plan: Plan) -> dict[str, str]:
    """The home terminal of each call that is served elsewhere."""
    homes = {call.id: home(case, call) for call in in_hindsight(case).calls}
    away = [b.call for b in plan.berthings if b.terminal != homes[b.call]] + [sent.call for sent in plan.outsourced]
    return {call: homes[call] for call in away}


def headline(case: Case, plan: Plan) -> str:
    served = f"{count(len(plan.berthings) + len(plan.outsourced), 'call')}"
    moved, cost = len(guests(case, plan)), plan.cost or 0.0
    if (outcome := plan.negotiation) is None:
        transfers = f", with {count(moved, 'transfer')}" if moved else ""
        if plan.status == "optimal":
            return f"{served} planned at a cost of {amount(cost)}{transfers}. No plan is cheaper."
        proof = f"No plan costs less than {amount(plan.bound)}, a gap of {plan.gap or 0:.1%}."
        return f"{served} planned at a cost of {amount(cost)}{transfers}. {proof}"
    if not outcome.deals:
        return f"{served} served at a cost of {amount(cost)}. No vessel was transferred."
    lead = f"{served} served at a cost of {amount(cost)}, with {count(moved, 'vessel')} transferred."
    if outcome.alone is None:
        return f"{lead} Alone, the terminals had no valid plan."
    saving = outcome.alone - cost
    share = f" ({abs(saving) / outcome.alone:.0%})" if outcome.alone > 0 else ""
    result = (
        f"saved {amount(saving)}{share}" if saving >= 0 else f"cost {amount(-saving)}{share} more, as events turned out"
    )
    return f"{lead} Alone, the terminals would have spent {amount(outcome.alone)}: negotiation {result}."


def timeline(case: Case, plan: Plan) -> list[tuple[str, str]]:
    """Events and deals in order, each with its time."""
    items = [(event.known, _event(case, event)) for event in case.events]
    items += [(deal.time, _deal(deal)) for deal in plan.negotiation.deals] if plan.negotiation else []
    return [(when(case, time), text) for time, text in sorted(items, key=lambda item: item[0])]


def _event(case: Case, event: events.Event) -> str:
    match event:
        case events.Delay():
            return f"{event.call} reports that it is {abs(event.hours):g} h {'late' if event.hours >= 0 else 'early'}."
        case events.Workload():
            return f"{event.call} now has {amount(event.moves)} moves."
        case events.AddCall():
            return f"{event.call.id} asks {home(case, event.call)} for a berth from {when(case, event.call.eta)}."
        case events.Cancel():
            return f"{event.call} cancels its call."
    period = f"from {when(case, event.begins)} to {when(case, event.end)}"
    if isinstance(event, events.Breakdown):
        return f"Crane {event.crane} at {struck_terminal(case, event)} is out of order {period}."
    part = f" between {event.stretch[0]:g} and {event.stretch[1]:g} m" if event.stretch else ""
    return f"{struck_terminal(case, event)} must close{part} {period}."


def _deal(deal: Settlement) -> str:
    moves = "; ".join(f"{move.call} moves from {move.source} to {move.target}" for move in deal.transfers)
    payments = "; ".join(f"{name_in(p.payer)} pays {name_in(p.payee)} {amount(p.amount)}" for p in deal.payments)
    gain = f"The deal saves {amount(deal.gain)}" if deal.gain > 0 else "There was no other berth"
    return ". ".join(filter(None, (moves or "Plans change around a connection", payments, gain))) + "."


def gang(berthing: Berthing) -> str:
    sizes = sorted(map(len, berthing.cranes))
    return str(sizes[0]) if sizes[0] == sizes[-1] else f"{sizes[0]}-{sizes[-1]}"


def berthings(case: Case, plan: Plan) -> Table:
    calls, moved = {call.id: call for call in in_hindsight(case).calls}, guests(case, plan)
    rows: list[tuple[str, ...]] = [
        (
            b.call,
            b.terminal + (f" (from {moved[b.call]})" if b.call in moved else ""),
            *(when(case, time).removeprefix("hour ") for time in (b.start, b.end)),
            f"{b.position:g}-{b.position + calls[b.call].length:g}",
            f"{max(0.0, round(b.start - calls[b.call].eta, 2)):g}",
            gang(b),
        )
        for b in plan.berthings
    ]
    rows += [(sent.call, f"{sent.partner} (from {moved[sent.call]})", "", "", "", "", "") for sent in plan.outsourced]
    return Table("Berthings", ("Call", "Terminal", "Start", "End", "Metres", "Wait (h)", "Cranes"), rows, words=2)


def maintenance(case: Case, plan: Plan) -> Table:
    rows = [(s.crane, when(case, s.start), when(case, s.end), f"{s.position:g}") for s in plan.maintenance]
    return Table("Maintenance", ("Crane", "Start", "End", "Parked at (m)"), list(rows))


def terms(plan: Plan) -> Table:
    rows = [(term.replace("_", " "), amount(cost)) for term, cost in plan.terms.items() if cost]
    return Table("Cost by term", ("Term", "Cost"), [*rows, ("total", amount(plan.cost))])


def accounts(outcome: Outcome) -> Iterator[Table]:
    rows = [
        (name, *map(amount, (a.alone, a.cost, a.paid, None if a.alone is None else a.alone - a.cost - a.paid)))
        for name, a in outcome.terminals.items()
    ]
    yield Table("Terminals", ("Terminal", "Alone", "Cost", "Pays", "Gains"), rows)
    rows = [(name, amount(a.reimbursed), amount(-a.paid)) for name, a in outcome.vessels.items()]
    yield Table("Paid to vessels", ("Vessel", "For transfer or speed", "Compensation"), rows)
    if shares := outcome.shares:
        verdict = (
            "in the core"
            if shares.in_core
            else f"not in the core: {' and '.join(shares.blocking)} could gain {amount(shares.shortfall)} more"
        )
        rows = [(t, *(amount(by[t]) for by in (shares.gains, shares.shapley, shares.nucleolus))) for t in shares.gains]
        yield Table(f"Shares ({verdict})", ("Terminal", "Gains", "Shapley", "Nucleolus"), rows)
