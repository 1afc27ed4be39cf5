"""Prices move until offers and demand meet."""

from collections.abc import Mapping
from functools import partial

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.mechanisms.base import (
    GLANCE,
    SHORTLIST,
    Mechanism,
    Survey,
    award,
    disjoint,
    firm_up,
    proposal_of,
    surpluses,
)

#: The most rounds, unless the case says otherwise. They are few, as each sends many price lists.
ROUNDS = 8
#: Price lists in one round, and the effort that a terminal spends on each.
ADJUSTMENTS = 10
EFFORT = 4


def _shares(prices: Mapping[str, float], deal: Deal) -> dict[str, float]:
    """Calls come whole, so prices need not clear exactly. Whoever would lose at them gets just its cost."""
    return {name: gain for name, gain in surpluses(deal, prices).items() if gain > 0}


class PriceAdjustment(Mechanism):
    """The hub names one price for each call on offer, and terminals say only what they would give and take at it.

    A price rises while nobody takes the call, and falls while too many do or its terminal would rather keep it.
    """

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(ROUNDS):
            offers = yield from market.offers(number)
            found = Survey(market, offers)
            matches, prices = yield from self._adjust(market, found.promising(), found.savings)
            rough = yield from market.appraise(matches, GLANCE)
            firm = yield from firm_up(market, [proposal_of(deal) for deal in disjoint(rough, each=SHORTLIST)])
            traded = yield from award(market, firm, partial(_shares, prices))
            if not traded:
                return

    def _adjust(
        self, market: Market, calls: list[str], savings: dict[str, float]
    ) -> Step[tuple[list[Proposal], dict[str, float]]]:
        """Move the prices until they clear. Returns the matches seen on the way, and the last prices."""
        prices = {call: (market.terms[call].transfer + savings[call]) / 2 for call in calls}
        steps = {call: abs(savings[call] - prices[call]) / 2 for call in calls}
        directions: dict[str, int] = {}
        matches: list[Proposal] = []
        for _ in range(ADJUSTMENTS):
            lists = {
                t: {c: prices[c] for c in calls if t in (market.holders[c], *market.hosts(c))} for t in market.terminals
            }
            demanded = yield from market.demand(lists, EFFORT)
            offered = {call for quote in demanded.values() for call in quote.change.give}
            match = {}
            cleared = True
            for call in calls:
                takers = [name for name, quote in demanded.items() if call in quote.change.take]
                outside = [
                    p for p in market.hosts(call) if p in market.partners and market.charge(call, p) <= prices[call]
                ]
                if call in offered and takers + outside:
                    match[call] = market.random.choice(takers or outside)
                supply = 1 if call in offered else 0
                if supply and call not in match:
                    direction = 1
                elif len(takers) > supply:
                    direction = -1
                else:
                    continue
                if directions.get(call) == -direction:  # it has overshot
                    steps[call] /= 2
                prices[call] += direction * steps[call]
                directions[call] = direction
                cleared = False
            # The whole match may fail, so each seller's part of it and each single move is a proposal too.
            matches.append(match)
            matches += [{c: h for c, h in match.items() if market.holders[c] == t} for t in market.terminals]
            matches += [{call: host} for call, host in match.items()]
            if cleared:
                break
        return matches, prices
