"""Alternating offers between a seller and a host, up to a deadline."""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.negotiation.market import Market
from berthwise.agents.negotiation.mechanisms.base import FIRM, GLANCE, ROUNDS, Mechanism, disjoint, proposal_of
from berthwise.solver.tolerances import DUST, SLACK

#: The most pairings in which one terminal is tried in a round.
OPENINGS = 4
#: The latest deadline that may be set, in turns.
MOST_TURNS = 1000


class Bargaining(Mechanism):
    """The two sides take turns to name a price, for at most `turns` turns.

    The one whose next offer would be no worse for the other than the offer on the table accepts that instead. With no
    agreement by the deadline, the vessel stays.
    """

    strategy = "concession"

    def __init__(self, turns: int = 8) -> None:
        if not (isinstance(turns, int) and 2 <= turns <= MOST_TURNS):
            raise ValueError(f"turns must be a whole number from 2 to {MOST_TURNS}")
        self.turns = turns

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(ROUNDS):
            offers = yield from market.offers(number)
            lots = [quote.change.give for quotes in offers.values() for quote in quotes]
            pairings = [dict.fromkeys(calls, host) for calls in lots for host in market.hosts(calls[0])]
            openings = yield from market.appraise(pairings, GLANCE / 2)
            # Opening prices say little of the gain, but their ratio shows who is close to agreeing.
            openings.sort(key=lambda deal: -deal.worth / (DUST + sum(map(abs, deal.asks.values()))))
            busy: set[str] = set()
            for opening in disjoint(openings, each=OPENINGS):
                if busy.isdisjoint(opening.quotes):
                    struck = yield from self._haggle(market, opening)
                    if struck:
                        busy.update(opening.quotes)
            if not busy:
                return

    def _haggle(self, market: Market, deal: Deal) -> Step[bool]:
        """Whether the sides strike a deal. The one that closes the gap pays the other's price, and keeps the rest."""
        proposal = proposal_of(deal)
        sides = list(deal.quotes)
        for turn in range(1, self.turns + 1):
            side = sides[turn % len(sides)]
            change = deal.quotes[side].change
            progress = min(1.0, turn / (self.turns - 1))
            bids = yield from market.bids({side: [change]}, FIRM / 2, progress)
            quote = bids[side].get(change)
            if quote is None:
                return False
            deal = market.deal(proposal, {**deal.quotes, side: quote})
            if deal.worth > SLACK and (yield from market.commit(deal, {side: 1.0})):
                return True
        return False
