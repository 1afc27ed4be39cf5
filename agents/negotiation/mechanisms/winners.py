"""Winner determination: the bids, one from each terminal, that fit together and gain the most."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ortools.sat.python import cp_model

from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.protocol.messages import Quote, Tie
from berthwise.solver.budget import Budget
from berthwise.solver.cpsat.settings import new_solver
from berthwise.solver.graphs import components


def winners(market: Market, bids: Mapping[str, Sequence[Quote]]) -> list[Proposal]:
    """The winning moves, split into proposals that share no terminal."""
    model = cp_model.CpModel()
    given, taken = defaultdict(list), defaultdict(list)
    ties: dict[tuple[str, str, float], list[tuple[Tie, cp_model.IntVar]]] = defaultdict(list)
    costs, rescues = [], []
    for name in market.terminals:
        latest = {quote.change: quote for quote in sorted(bids.get(name, ()), key=lambda quote: quote.id)}
        choices = [(quote, model.new_bool_var("")) for quote in (market.standing(name), *latest.values())]
        model.add_exactly_one(chosen for _, chosen in choices)
        for quote, chosen in choices:
            costs.append((quote.price, chosen))
            rescues.append((quote.rescued, chosen))
            for call in quote.change.give:
                given[call].append(chosen)
            for call in quote.change.take:
                taken[call].append((name, chosen))
                costs.append((market.charge(call, name), chosen))
            for tie in quote.ties:
                ties[tie.source, tie.target, tie.hours].append((tie, chosen))
    for partner in market.partners:
        sent = {call: model.new_bool_var("") for call in given if partner in market.hosts(call)}
        model.add(sum(sent.values()) <= market.places(partner))
        for call, chosen in sent.items():
            taken[call].append((partner, chosen))
            costs.append((market.charge(call, partner), chosen))
    for call in sorted({*given, *taken}):
        model.add(sum(given[call]) == sum(chosen for _, chosen in taken[call]))
    for ends in ties.values():
        costs.append((ends[0][0].cost, missed := model.new_bool_var("")))
        for source, chosen in ends:
            too_soon = [also for t, also in ends if not t.outgoing and t.time < source.time + source.hours - 1e-6]
            if source.outgoing and too_soon:
                model.add(chosen + sum(too_soon) <= 1 + missed)

    scale = 1e9 / (1 + sum(abs(cost) for cost, _ in costs))
    model.minimize(sum(round(cost * scale) * x for cost, x in costs) - sum(2 * 10**9 * n * x for n, x in rescues))
    solver = new_solver(Budget(work=100_000))
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return []
    moves = {call: host for call, hosts in taken.items() for host, chosen in hosts if solver.value(chosen)}
    groups = components(market.terminals, ((market.holders[call], host) for call, host in moves.items()))
    return [part for group in groups if (part := {c: host for c, host in moves.items() if market.holders[c] in group})]
