"""The class from which mechanisms derive, and the steps that several of them share."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal, worth
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.protocol.messages import Change, Quote

#: Efforts: for a first look at a proposal, for choosing a bundle, and for the price at which a deal is struck.
GLANCE, CHOICE, FIRM = 2, 8, 10


class Mechanism:
    """Makes no deals. Subclass it and override `negotiate`, which the hub runs at the start and after each event."""

    #: How a terminal bids unless it is told otherwise.
    strategy = "truthful"

    def negotiate(self, market: Market) -> Step[None]:
        yield from ()


@dataclass
class Survey:
    """What is on offer in one round, and what each host asks for each call by itself."""

    market: Market
    offers: dict[str, list[Quote]]
    asks: dict[str, dict[str, float]] = field(default_factory=dict)  # call -> host -> price, charges included
    bids: dict[str, list[Quote]] = field(default_factory=dict)

    @property
    def savings(self) -> dict[str, float]:
        """What each call's going would save its terminal: by itself, or as its part of a bundle if that is more."""
        savings: dict[str, float] = {}
        for quote in (quote for quotes in self.offers.values() for quote in quotes):
            for call in quote.change.give:
                savings[call] = max(savings.get(call, -math.inf), -worth(quote) / len(quote.change.give))
        return savings

    def promising(self) -> list[str]:
        """The calls that may pay for their own transfer, and guests, which may go home."""
        terms, holders = self.market.terms, self.market.holders
        return [c for c, saving in self.savings.items() if saving > terms[c].transfer or holders[c] != terms[c].home]

    def announce(self, calls: Iterable[str]) -> Step[None]:
        """Collect each possible host's bid for each of these calls."""
        market, new = self.market, [call for call in dict.fromkeys(calls) if call not in self.asks]
        wanted = {t: [Change(take=(call,)) for call in new if t in market.hosts(call)] for t in market.terminals}
        for call in new:
            self.asks[call] = {
                host: market.charge(call, host) for host in market.hosts(call) if host in market.partners
            }
        for host, quotes in (yield from market.bids(wanted)).items():
            self.bids.setdefault(host, []).extend(quotes.values())
            for change, quote in quotes.items():
                self.asks[change.take[0]][host] = quote.price + market.charge(change.take[0], host)

    def cheapest(self, call: str) -> list[str]:
        return sorted(self.asks[call], key=self.asks[call].__getitem__)

    def completions(self, terminal: str, change: Change) -> Iterator[Proposal]:
        """Ways to find hosts for what a terminal gives up: in a swap, at the cheapest, spread out, or all at one."""
        taken, hosts = (dict.fromkeys(change.take, terminal), {call: self.cheapest(call) for call in change.give})
        for source in dict.fromkeys(self.market.holders[call] for call in change.take):
            yield taken | dict.fromkeys(change.give, source)
        if not all(hosts.values()):
            return
        yield taken | {call: ranked[0] for call, ranked in hosts.items()}
        spread: dict[str, str] = {}
        for call in sorted(hosts, key=lambda call: -self.asks[call][hosts[call][0]]):
            spread[call] = min(
                hosts[call], key=lambda h: self.asks[call][h] * (1 + 0.25 * list(spread.values()).count(h))
            )
        yield taken | spread
        for call in change.give:
            for host in [host for host in hosts[call][:2] if host != spread[call]][-1:]:
                yield taken | spread | {call: host}


def survey(market: Market, round_number: int) -> Step[Survey]:
    found = Survey(market, (yield from market.offers(round_number)))
    yield from found.announce(found.promising())
    return found


def proposal_of(deal: Deal) -> Proposal:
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
    deals = []
    for deal in (yield from market.appraise(proposals, effort)):
        deals.append((yield from market.mend(deal, GLANCE)))
    return sorted(deals, key=lambda deal: -deal.worth)


def award(market: Market, deals: Iterable[Deal]) -> Step[bool]:
    """Commit the best deals that do not share a terminal. True if any went through."""
    struck = False
    for deal in disjoint(deal for deal in deals if deal.worth > 1e-6):
        struck |= yield from market.commit(deal)
    return struck


def surpluses(deal: Deal, prices: Mapping[str, float]) -> dict[str, float]:
    """What each terminal gains if every call changes hands at its price. Givers bear all the side payments."""
    gains = {name: -deal.asks[name] for name in deal.quotes}
    for move in deal.moves:
        if move.target in gains:
            gains[move.target] += prices[move.call]
            gains[move.source] -= prices[move.call]
    givers, rest = {move.source for move in deal.moves}, deal.gain - sum(gains.values())
    return {name: gain + (rest / len(givers) if name in givers else 0.0) for name, gain in gains.items()}
