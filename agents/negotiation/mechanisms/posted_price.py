"""A fixed tariff per TEU and a cap on guests.

After Lyu, Negenborn, Shi and Schulte, "A collaborative berth planning approach for disruption recovery", IEEE Open
Journal of Intelligent Transportation Systems, 2022.
"""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.mechanisms.base import (
    CHOICE,
    GLANCE,
    ROUNDS,
    SHORTLIST,
    Mechanism,
    award,
    disjoint,
    firm_up,
    proposal_of,
    surpluses,
)


class PostedPrice(Mechanism):
    """A terminal sends calls away where that saves more than the fee.

    A partner takes any call up to its cap. One of the port's own terminals takes it only if the fee covers its cost.
    """

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(ROUNDS):
            offers = yield from market.offers(number)
            fees = {call: {host: self._fee(market, call, host) for host in market.hosts(call)} for call in market.terms}
            lists = {t: {c: min(fees[c].values()) for c in fees if fees[c] and market.holders[c] == t} for t in offers}
            demanded = yield from market.demand(lists, CHOICE)
            lots = [quote for quotes in offers.values() for quote in quotes]
            lots += demanded.values()
            proposals: list[Proposal] = []
            for lot in lots:
                calls = lot.change.give
                for host in fees[calls[0]]:
                    takes_all = all(host in fees[call] for call in calls)
                    if takes_all and (lot.rescued or -lot.price > sum(fees[call][host] for call in calls)):
                        proposals.append(dict.fromkeys(calls, host))
            sold = yield from self._sell(market, proposals)
            if not sold:
                return

    def _fee(self, market: Market, call: str, host: str) -> float:
        """The tariff, and the vessel's cost of the transfer, which the host passes on."""
        terms = market.terms[call]
        return market.charge(call, host) if host in market.partners else terms.transfer + market.tariff * terms.teu

    def _sell(self, market: Market, proposals: list[Proposal]) -> Step[bool]:
        """Commit the best proposals on which nobody loses at the posted fees. True if any went through."""

        def gains(deal: Deal) -> dict[str, float] | None:
            """What each terminal gains at the fees, or None if one of them would refuse."""
            found = surpluses(deal, {move.call: self._fee(market, move.call, move.target) for move in deal.moves})
            willing = all(gain >= 0 or deal.quotes[name].rescued for name, gain in found.items())
            return {name: gain for name, gain in found.items() if gain > 0} if willing and deal.worth > 0 else None

        rough = yield from market.appraise(proposals, GLANCE)
        shortlist = disjoint((deal for deal in rough if gains(deal) is not None), each=SHORTLIST)
        firm = yield from firm_up(market, [proposal_of(deal) for deal in shortlist])
        return (yield from award(market, [deal for deal in firm if gains(deal) is not None], gains))
