"""Winner determination: the bids, one from each terminal, that fit together and gain the most."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ortools.sat.python import cp_model

from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.protocol.messages import Quote, Tie
from berthwise.solver.budget import Budget
from berthwise.solver.cpsat.settings import new_solver
from berthwise.solver.graphs import components
from berthwise.solver.tolerances import SLACK

#: Costs are scaled to whole numbers that add up to less than this.
COST_RANGE = 1e9
#: On that scale, a rescue outweighs any difference in cost.
RESCUE_WEIGHT = 2 * 10**9
#: CP-SAT's budget.
WORK = 100_000

#: By connection: each quote's tie at one of its ends, and whether that quote is chosen.
Ends = dict[tuple[str, str, float], list[tuple[Tie, cp_model.IntVar]]]


def winners(market: Market, bids: Mapping[str, Sequence[Quote]]) -> list[Proposal]:
    """The winning moves, split into proposals that share no terminal."""
    model = cp_model.CpModel()
    given = defaultdict(list)  # by call: the choices that give it away
    taken = defaultdict(list)  # by call: each host, with a choice in which that host takes it
    ties: Ends = defaultdict(list)
    costs = []
    rescues = []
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
    costs += _missed_connections(model, ties)

    scale = COST_RANGE / (1 + sum(abs(cost) for cost, _ in costs))
    model.minimize(sum(round(cost * scale) * x for cost, x in costs) - sum(RESCUE_WEIGHT * n * x for n, x in rescues))
    solver = new_solver(Budget(work=WORK))
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return []
    moves = {call: host for call, hosts in taken.items() for host, chosen in hosts if solver.value(chosen)}
    groups = components(market.terminals, ((market.holders[call], host) for call, host in moves.items()))
    parts = [{call: host for call, host in moves.items() if market.holders[call] in group} for group in groups]
    return [part for part in parts if part]


def _missed_connections(model: cp_model.CpModel, ties: Ends) -> list[tuple[float, cp_model.IntVar]]:
    """Each connection's cost, with a literal that holds if the quotes chosen at its ends leave too little time."""
    costs = []
    for ends in ties.values():
        missed = model.new_bool_var("")
        any_tie, _ = ends[0]
        costs.append((any_tie.cost, missed))
        for source, chosen in ends:
            too_soon = [also for t, also in ends if not t.outgoing and t.time < source.time + source.hours - SLACK]
            if source.outgoing and too_soon:
                model.add(chosen + sum(too_soon) <= 1 + missed)
    return costs
