"""A fixed tariff per TEU and a cap on guests, after Lyu et al. (2022)."""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.mechanisms.base import (
    CHOICE,
    GLANCE,
    Mechanism,
    disjoint,
    firm_up,
    proposal_of,
    surpluses,
)


class PostedPrice(Mechanism):
    """A terminal sends calls away where that saves more than the fee. A partner takes any call up to its cap;
    one of the port's own terminals takes it only if the fee covers its cost."""

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(20):
            offers = yield from market.offers(number)
            fees = {call: {host: self._fee(market, call, host) for host in market.hosts(call)} for call in market.terms}
            lists = {t: {c: min(fees[c].values()) for c in fees if fees[c] and market.holders[c] == t} for t in offers}
            lots = [(quote.change.give, -quote.price, quote.rescued) for quotes in offers.values() for quote in quotes]
            lots += [(q.change.give, -q.price, q.rescued) for q in (yield from market.demand(lists, CHOICE)).values()]
            proposals: list[Proposal] = [
                dict.fromkeys(calls, host)
                for calls, saving, rescued in lots
                for host in fees[calls[0]]
                if all(host in fees[call] for call in calls) and (rescued or saving > sum(fees[c][host] for c in calls))
            ]
            if not (yield from self._sell(market, proposals)):
                return

    def _fee(self, market: Market, call: str, host: str) -> float:
        """The tariff, and the vessel's cost of the transfer, which the host passes on."""
        terms = market.terms[call]
        return market.charge(call, host) if host in market.partners else terms.transfer + market.tariff * terms.teu

    def _sell(self, market: Market, proposals: list[Proposal]) -> Step[bool]:
        def gains(deal: Deal) -> dict[str, float] | None:
            found = surpluses(deal, {move.call: self._fee(market, move.call, move.target) for move in deal.moves})
            willing = all(gain >= 0 or deal.quotes[name].rescued for name, gain in found.items())
            return found if willing and deal.worth > 0 else None

        rough = disjoint(filter(gains, (yield from market.appraise(proposals, GLANCE))), each=2)
        sold = False
        for deal in disjoint(filter(gains, (yield from firm_up(market, [proposal_of(deal) for deal in rough])))):
            sold |= yield from market.commit(deal, gains(deal))
        return sold
