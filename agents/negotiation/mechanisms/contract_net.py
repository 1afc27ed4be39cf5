"""Contract net: announce, bid, award, and again."""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import worth
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.mechanisms.base import (
    CHOICE,
    GLANCE,
    ROUNDS,
    SHORTLIST,
    Mechanism,
    Survey,
    award,
    disjoint,
    firm_up,
    proposal_of,
    survey,
)
from berthwise.protocol.messages import Quote

#: The negotiation ends after so many rounds in a row with no deal.
QUIET_ROUNDS = 2
#: For a conditional bid, a host is shown one of the best so many lots.
BEST_LOTS = 3


class ContractNet(Mechanism):
    """Terminals announce lots, which are calls or bundles of calls. Hosts bid, and the best bids win.

    A host may bid on condition that it passes on a call of its own, to the seller (a swap) or to a third terminal (a
    chain).
    """

    def negotiate(self, market: Market) -> Step[None]:
        quiet = 0
        for number in market.rounds(ROUNDS):
            found = yield from survey(market, number)
            lots = [
                (seller, lot)
                for seller, quotes in found.offers.items()
                for lot in quotes
                if all(call in found.asks for call in lot.change.give)
            ]
            proposals = [p for seller, lot in lots for p in found.completions(seller, lot.change)]
            proposals += yield from self._conditional_bids(found, [lot for _, lot in lots])
            rough = yield from market.appraise(proposals, GLANCE)
            firm = yield from firm_up(market, [proposal_of(deal) for deal in disjoint(rough, each=SHORTLIST)])
            struck = yield from award(market, firm)
            quiet = 0 if struck else quiet + 1
            if quiet == QUIET_ROUNDS:
                return

    def _conditional_bids(self, found: Survey, lots: list[Quote]) -> Step[list[Proposal]]:
        """Show each host one of the best lots, with what its seller would pay, and let it make room."""
        market = found.market
        prices = {}
        for host in market.terminals:
            open_to_it = [lot for lot in lots if all(host in market.hosts(call) for call in lot.change.give)]
            if best := sorted(open_to_it, key=lambda lot: worth(lot) / len(lot.change.give))[:BEST_LOTS]:
                lot = market.random.choice(best)
                prices[host] = dict.fromkeys(lot.change.give, -worth(lot) / len(lot.change.give))
        bids = yield from market.demand(prices, CHOICE, guess=True)
        yield from found.announce(call for quote in bids.values() for call in quote.change.give)
        return [p for host, quote in bids.items() for p in found.completions(host, quote.change)]
