"""Alternating offers between a seller and a host, up to a deadline."""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.negotiation.market import Market
from berthwise.agents.negotiation.mechanisms.base import FIRM, GLANCE, Mechanism, disjoint, proposal_of


class Bargaining(Mechanism):
    """The two sides take turns to name a price. The one whose next offer would be no worse for the other than the
    offer on the table accepts that instead. With no agreement by the deadline, the vessel stays."""

    strategy = "concession"

    def __init__(self, turns: int = 8) -> None:
        if not (isinstance(turns, int) and 2 <= turns <= 1000):
            raise ValueError("turns must be a whole number from 2 to 1000")
        self.turns = turns

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(20):
            lots = [quote.change.give for quotes in (yield from market.offers(number)).values() for quote in quotes]
            pairings = [dict.fromkeys(calls, host) for calls in lots for host in market.hosts(calls[0])]
            openings = yield from market.appraise(pairings, GLANCE / 2)
            # Opening prices say little of the gain, but their ratio shows who is close to agreeing.
            openings.sort(key=lambda deal: -deal.worth / (1e-9 + sum(map(abs, deal.asks.values()))))
            busy: set[str] = set()
            for opening in disjoint(openings, each=4):
                if busy.isdisjoint(opening.quotes) and (yield from self._haggle(market, opening)):
                    busy.update(opening.quotes)
            if not busy:
                return

    def _haggle(self, market: Market, deal: Deal) -> Step[bool]:
        proposal, sides = proposal_of(deal), list(deal.quotes)
        for turn in range(1, self.turns + 1):
            side = sides[turn % len(sides)]
            change, progress = deal.quotes[side].change, min(1.0, turn / (self.turns - 1))
            if (quote := (yield from market.bids({side: [change]}, FIRM / 2, progress))[side].get(change)) is None:
                return False
            deal = market.deal(proposal, {**deal.quotes, side: quote})
            if deal.worth > 1e-6:
                return (yield from market.commit(deal, {side: 1.0}))
        return False
