"""Prices move until offers and demand meet."""

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.mechanisms.base import (
    GLANCE,
    Mechanism,
    Survey,
    disjoint,
    firm_up,
    proposal_of,
    surpluses,
)

#: Price lists in one session, and the effort that a terminal spends on each.
ADJUSTMENTS, EFFORT = 10, 4


class PriceAdjustment(Mechanism):
    """The hub names one price for each call on offer, and terminals say only what they would give and take at it.
    A price rises while nobody takes the call, and falls while too many do or its terminal would rather keep it."""

    def negotiate(self, market: Market) -> Step[None]:
        for number in market.rounds(8):
            found = Survey(market, (yield from market.offers(number)))
            matches, prices = yield from self._adjust(market, found.promising(), found.savings)
            rough = disjoint((yield from market.appraise(matches, GLANCE)), each=2)
            traded = False
            for deal in disjoint((yield from firm_up(market, [proposal_of(deal) for deal in rough]))):
                # Calls come whole, so prices need not clear exactly. Whoever would lose at them gets just its cost.
                shares = {name: gain for name, gain in surpluses(deal, prices).items() if gain > 0}
                traded |= yield from market.commit(deal, shares)
            if not traded:
                return

    def _adjust(
        self, market: Market, calls: list[str], savings: dict[str, float]
    ) -> Step[tuple[list[Proposal], dict[str, float]]]:
        """The matches seen on the way, and the last prices."""
        prices = {call: (market.terms[call].transfer + savings[call]) / 2 for call in calls}
        steps = {call: abs(savings[call] - prices[call]) / 2 for call in calls}
        directions: dict[str, int] = {}
        matches: list[Proposal] = []
        for _ in range(ADJUSTMENTS):
            lists = {
                t: {c: prices[c] for c in calls if t in (market.holders[c], *market.hosts(c))} for t in market.terminals
            }
            wishes = {name: quote.change for name, quote in (yield from market.demand(lists, EFFORT)).items()}
            offered = {call for change in wishes.values() for call in change.give}
            match, cleared = {}, True
            for call in calls:
                takers = [name for name, change in wishes.items() if call in change.take]
                outside = [
                    p for p in market.hosts(call) if p in market.partners and market.charge(call, p) <= prices[call]
                ]
                if call in offered and takers + outside:
                    match[call] = market.random.choice(takers or outside)
                if direction := (call in offered and call not in match) - (len(takers) > (call in offered)):
                    steps[call] /= 2 if directions.get(call) == -direction else 1
                    prices[call] += direction * steps[call]
                    directions[call], cleared = direction, False
            matches.append(match)
            matches += [{c: h for c, h in match.items() if market.holders[c] == t} for t in market.terminals]
            matches += [{call: host} for call, host in match.items()]
            if cleared:
                break
        return matches, prices
