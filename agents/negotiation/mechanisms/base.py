"""The class from which mechanisms derive, and the steps that several of them share."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal, worth
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.protocol.messages import Change, Quote
from berthwise.solver.tolerances import SLACK

#: Efforts: for a first look at a proposal, for choosing a bundle, and for the price at which a deal is struck.
GLANCE = 2
CHOICE = 8
FIRM = 10
#: The most rounds of a negotiation, unless the case or the mechanism says otherwise.
ROUNDS = 20
#: In a shortlist of rough deals that are to get firm prices, each terminal may be in so many.
SHORTLIST = 2
#: In spreading calls over hosts, a host's ask is taken to rise by this share for each call that it already gets.
CROWDING = 0.25


class Mechanism:
    """The rules of a negotiation. This one makes no deals: subclass it and override `negotiate`."""

    #: How a terminal bids unless it is told otherwise.
    strategy = "truthful"

    def negotiate(self, market: Market) -> Step[None]:
        """Hold one negotiation, from the market's steps. The hub runs it at the start and after each event."""
        yield from ()


@dataclass
class Survey:
    """What is on offer in one round, and what each host asks for each call by itself."""

    market: Market
    offers: dict[str, list[Quote]]
    asks: dict[str, dict[str, float]] = field(default_factory=dict)  # call -> host -> price, charges included
    bids: dict[str, list[Quote]] = field(default_factory=dict)  # by terminal: the quotes behind its asks

    @property
    def savings(self) -> dict[str, float]:
        """What each call's going would save its terminal: by itself, or as its part of a bundle if that is more."""
        savings: dict[str, float] = {}
        for quotes in self.offers.values():
            for quote in quotes:
                for call in quote.change.give:
                    savings[call] = max(savings.get(call, -math.inf), -worth(quote) / len(quote.change.give))
        return savings

    def promising(self) -> list[str]:
        """The calls that may pay for their own transfer, and guests, which may go home."""
        terms = self.market.terms
        holders = self.market.holders
        return [c for c, saving in self.savings.items() if saving > terms[c].transfer or holders[c] != terms[c].home]

    def announce(self, calls: Iterable[str]) -> Step[None]:
        """Collect each possible host's bid for each of these calls."""
        market = self.market
        new = [call for call in dict.fromkeys(calls) if call not in self.asks]
        wanted = {t: [Change(take=(call,)) for call in new if t in market.hosts(call)] for t in market.terminals}
        for call in new:
            self.asks[call] = {
                host: market.charge(call, host) for host in market.hosts(call) if host in market.partners
            }
        bids = yield from market.bids(wanted)
        for host, quotes in bids.items():
            self.bids.setdefault(host, []).extend(quotes.values())
            for change, quote in quotes.items():
                self.asks[change.take[0]][host] = quote.price + market.charge(change.take[0], host)

    def cheapest(self, call: str) -> list[str]:
        """The hosts that have named a price for a call, the cheapest first."""
        return sorted(self.asks[call], key=self.asks[call].__getitem__)

    def completions(self, terminal: str, change: Change) -> Iterator[Proposal]:
        """Proposals that find hosts for what a terminal gives up in a change.

        The calls go back in a swap, or each to its cheapest host, or are spread out, or are spread with one moved.
        """
        taken = dict.fromkeys(change.take, terminal)
        hosts = {call: self.cheapest(call) for call in change.give}
        for source in dict.fromkeys(self.market.holders[call] for call in change.take):
            yield taken | dict.fromkeys(change.give, source)
        if not all(hosts.values()):
            return
        yield taken | {call: ranked[0] for call, ranked in hosts.items()}
        spread: dict[str, str] = {}
        for call in sorted(hosts, key=lambda call: -self.asks[call][hosts[call][0]]):
            load = Counter(spread.values())
            spread[call] = min(hosts[call], key=lambda host: self.asks[call][host] * (1 + CROWDING * load[host]))
        yield taken | spread
        for call in change.give:
            if others := [host for host in hosts[call][:2] if host != spread[call]]:
                yield taken | spread | {call: others[-1]}


def survey(market: Market, round_number: int) -> Step[Survey]:
    """Open a round: collect the offers, and the hosts' bids for the calls that look worth moving."""
    offers = yield from market.offers(round_number)
    found = Survey(market, offers)
    yield from found.announce(found.promising())
    return found


def proposal_of(deal: Deal) -> Proposal:
    """A deal's moves without its prices, so that they can be priced again."""
    return {move.call: move.target for move in deal.moves}


def disjoint(deals: Iterable[Deal], each: int = 1) -> list[Deal]:
    """The first deals that involve no terminal more than `each` times."""
    chosen: list[Deal] = []
    for deal in deals:
        if all(sum(name in other.quotes for other in chosen) < each for name in deal.quotes):
            chosen.append(deal)
    return chosen


def firm_up(market: Market, proposals: Sequence[Proposal], effort: float = FIRM) -> Step[list[Deal]]:
    """Deals at firm prices, with connections mended where they can be, the best first."""
    appraised = yield from market.appraise(proposals, effort)
    deals = []
    for deal in appraised:
        mended = yield from market.mend(deal, GLANCE)
        deals.append(mended)
    return sorted(deals, key=lambda deal: -deal.worth)


def award(
    market: Market, deals: Iterable[Deal], shares: Callable[[Deal], Mapping[str, float] | None] = lambda deal: {}
) -> Step[bool]:
    """Commit the best deals that do not share a terminal. True if any went through.

    `shares` divides a deal's gain at its binding prices, or turns it down with None.
    """
    busy: set[str] = set()
    for deal in deals:
        if deal.worth > SLACK and busy.isdisjoint(deal.quotes) and (firm := (yield from market.confirm(deal))):
            division = shares(firm)
            if division is not None and (yield from market.commit(firm, division)):
                busy.update(firm.quotes)
    return bool(busy)


def surpluses(deal: Deal, prices: Mapping[str, float]) -> dict[str, float]:
    """What each terminal gains if every call changes hands at its price. Givers bear all the side payments."""
    gains = {name: -deal.asks[name] for name in deal.quotes}
    for move in deal.moves:
        if move.target in gains:
            gains[move.target] += prices[move.call]
            gains[move.source] -= prices[move.call]
    givers = {move.source for move in deal.moves}
    rest = deal.gain - sum(gains.values())
    return {name: gain + (rest / len(givers) if name in givers else 0.0) for name, gain in gains.items()}
