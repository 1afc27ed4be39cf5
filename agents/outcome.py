"""What a run came to: the plan as the journal shows it carried out, and everyone's account."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from berthwise.agents.deals import missed
from berthwise.agents.market import Ledger
from berthwise.protocol import messages as m
from berthwise.solver.audit import audit
from berthwise.solver.bays.logbook import Act, Logbook
from berthwise.solver.case import Case
from berthwise.solver.check import as_carried_out
from berthwise.solver.costs import charges, costed, total, totals
from berthwise.solver.errors import BerthwiseError
from berthwise.solver.parts import Terminal
from berthwise.solver.plan import (
    Berthing,
    Outcome,
    Outsourced,
    Payment,
    Plan,
    Service,
    Settlement,
    TerminalAccount,
    Transfer,
    VesselAccount,
)


def carried_out(case: Case, journal: Sequence[m.Envelope], ledger: Ledger, by_bay: Collection[str]) -> Plan:
    """Berths come from the vessels' orders, and gangs from what the cranes reported that they did."""
    step = case.grid.hours
    berths, ends, services = {}, {}, {}
    gangs: dict[tuple[str, int], set[str]] = defaultdict(set)
    for envelope in journal:
        match body := envelope.body:
            case m.BerthOrder():
                berths[body.call] = body
            case m.SailOrder():
                ends[body.call] = body.end
            case m.ParkOrder():
                services[body] = Service(**body.model_dump())
            case m.WorkReport():
                for spell in body.spells:
                    for period in range(round(spell.start / step), round(spell.end / step)):
                        gangs[spell.call, period].add(body.crane)
    rails = {terminal.id: [crane.id for crane in terminal.cranes] for terminal in case.terminals}
    berthings = []
    for call, order in berths.items():
        if order.terminal in by_bay:
            continue
        periods = range(round(order.start / step), round(ends[call] / step))
        cranes = tuple(tuple(sorted(gangs[call, t], key=rails[order.terminal].index)) for t in periods)
        berthings.append(Berthing(**order.model_dump(), end=ends[call], cranes=cranes))
    logged = [_logbook(case, t, journal, berths, ends).to_plan() for t in case.terminals if t.id in by_bay]
    berthings += [b for part in logged for b in part.berthings]
    plan = Plan(
        paths=tuple(path for part in logged for path in part.paths),
        status="feasible",
        berthings=tuple(sorted(berthings, key=lambda b: (b.start, b.terminal, b.position))),
        maintenance=tuple(services.values()),
        carried_out=True,
    )
    calls = {call.id for call in as_carried_out(case, plan).calls}
    moves = (move for _, deal, _ in ledger.deals for move in deal.moves)
    sent = (Outsourced(call=v.call, partner=v.target) for v in moves if v.target in ledger.partners and v.call in calls)
    plan = plan.but(outsourced=tuple(sent))
    if broken := audit(case, plan):
        raise BerthwiseError("What the agents carried out is not a valid plan: " + "; ".join(map(str, broken[:5])))
    return costed(as_carried_out(case, plan), plan)


def _logbook(
    case: Case,
    terminal: Terminal,
    journal: Sequence[m.Envelope],
    berths: Mapping[str, m.BerthOrder],
    ends: Mapping[str, float],
) -> Logbook:
    log, rail = (
        Logbook(case.grid, terminal),
        {m.address("crane", terminal.id, c.id): k for k, c in enumerate(terminal.cranes)},
    )
    log.berthed = {
        call: (order.position, order.start) for call, order in berths.items() if order.terminal == terminal.id
    }
    log.ends = {call: ends[call] for call in log.berthed}
    acts: dict[int, dict[int, Act]] = defaultdict(dict)
    for letter in journal:
        if isinstance(report := letter.body, m.StepReport) and letter.sender in rail:
            acts[report.step][rail[letter.sender]] = Act(report.position, report.work, report.moves)
    for step in range(max(acts, default=-1) + 1):
        log.record(acts[step])
    return log


def outcome(
    case: Case, plan: Plan, ledger: Ledger, statements: Mapping[str, m.Statement], mechanism: str, messages: int
) -> Outcome:
    items = list(charges(as_carried_out(case, plan), plan))
    costs = totals(items, by="terminal")
    between = missed({name: statement.ties for name, statement in statements.items()})
    alone = {name: None if s.alone is None else total([s.alone, between[name]]) for name, s in statements.items()}

    def paid(agent: str) -> float:
        return total(-payments.get(agent, 0.0) for _, _, payments in ledger.deals)

    reimbursed = totals((item for item in items if item.term in ("transfer", "early") and item.amount), by="call")
    moved = [move.call for _, deal, _ in ledger.deals for move in deal.moves]
    deals = (
        Settlement(
            time=time,
            transfers=tuple(Transfer(**move.model_dump()) for move in deal.moves),
            payments=tuple(_who_pays_whom(payments)),
            gain=total([deal.gain]),
        )
        for time, deal, payments in ledger.deals
    )
    return Outcome(
        alone=None if None in alone.values() else total(cost or 0.0 for cost in alone.values()),
        terminals={
            name: TerminalAccount(
                alone=alone[name],
                cost=costs.get(name, 0.0),
                paid=paid(m.address("terminal", name)),
                changes=statements[name].changes,
            )
            for name in ledger.terminals
        },
        vessels={
            name: VesselAccount(reimbursed=reimbursed.get(name, 0.0), paid=paid(m.address("vessel", name)))
            for name in dict.fromkeys([*moved, *reimbursed])
        },
        deals=tuple(deal for deal in deals if deal.transfers or deal.payments),
        mechanism=mechanism,
        rounds=ledger.rounds,
        messages=messages,
    )


def _who_pays_whom(receipts: Mapping[str, float]) -> Iterator[Payment]:
    """Turn net amounts that sum to zero into payments from one party to another."""
    owed = {party: amount for party, amount in receipts.items() if amount > 1e-6}
    for payer, amount in receipts.items():
        for payee in owed:
            if (part := min(-amount, owed[payee])) > 1e-6:
                amount, owed[payee] = amount + part, owed[payee] - part
                yield Payment(payer=payer, payee=payee, amount=total([part]))
