"""Deals in tugs. A terminal plans as if the others gave way, they plan around it, and it pays them for that."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import worth
from berthwise.agents.negotiation.market import Market, Proposal
from berthwise.agents.negotiation.prospects import prospect
from berthwise.protocol import messages as m
from berthwise.solver.tolerances import SLACK

Hours = tuple[float, float]

ALWAYS: Hours = (0.0, 1e15)
#: The most times that each terminal is asked what it wants, in one call of `trade`.
TURNS = 3
#: The most spans of time that are tried for one wish.
SPANS = 6
#: For each terminal, so many calls are tried at other terminals in one call of `transfer`.
TRANSFERS = 4
#: The most times that transfers and trades follow one another after a mechanism's rounds.
SWEEPS = 3
#: A deal whose loss is under this share of what its first quotes gained gets another round of quotes.
NEAR_MISS = 1.0
#: The hours around the tugs that a terminal buys, in which it then gives way in return.
NEARBY = 16


class Slots(Market):
    """A market in which a terminal may count on tugs that others hold."""

    def trade(self) -> Step[None]:
        """Each terminal in turn buys the tugs that are worth more to it than to their holders."""
        quiet = 0
        for name in self.terminals * TURNS:
            quiet = 0 if (yield from self._pursue({}, name)) else quiet + 1
            if quiet == len(self.terminals):
                return

    def follow(self, market: Market) -> Step[None]:
        """After a mechanism's rounds: the deals that it could not see, as its estimates had only the tugs left."""
        self.terms = dict(market.terms)
        self.holders = {call: self._ledger.holders[call] for call in self.terms}
        if +self._ledger.stranded:
            self._urgent = True
            yield from self.offers()
            yield from self._transfer()
            self._urgent = False
        for _ in range(SWEEPS):
            proposed = self._ledger.proposed
            yield from self._transfer()
            yield from self.trade()
            if self._ledger.proposed == proposed:
                break
        market._traded |= self._traded

    def _transfer(self) -> Step[None]:
        """Try the calls whose going saves the most at each of their hosts."""
        savings = {}
        for call, holder in self.holders.items():
            alone: dict[str, m.Quote] = {}
            asked = holder in (+self._ledger.stranded if self._urgent else self.terminals)
            if asked and (yield from self._add(alone, holder, m.Change(give=(call,)), (), None)):
                savings[call] = -worth(alone[holder]) - self.terms[call].transfer
        for call in sorted(savings, key=lambda call: -savings[call])[: TRANSFERS * len(self.terminals)]:
            for host in self.hosts(call) if savings[call] > 0 else ():
                if host in self.terminals and (yield from self._pursue({call: host}, host)):
                    break

    def _pursue(self, proposal: Proposal, first: str) -> Step[bool]:
        """Try for each span of what a terminal wishes, and then for all of it. True if a deal was made."""
        wish = yield from self._quotes(proposal, first, ALWAYS)
        if wish is None or self.deal(proposal, wish).worth <= SLACK:
            return False
        spans = _joined((yield from prospect(wish)).overdrawn)
        spans += [(start, end) for (start, _), (_, end) in pairwise(spans) if len(spans) > 2]
        self.random.shuffle(spans)
        struck = False
        for span in spans[:SPANS] if len(spans) > 1 else ():
            quotes = yield from self._quotes(proposal, first, span)
            if quotes and (yield from self._strike(proposal, quotes)):
                if proposal:
                    return True
                struck = True
        return struck or (yield from self._strike(proposal, wish))

    def _quotes(self, proposal: Proposal, first: str, freed: Hours) -> Step[dict[str, m.Quote] | None]:
        """The quote of a terminal to which all others give way in some hours, and those of the rest of a proposal."""
        changes = {first: m.Change()} | self.changes(proposal)
        quotes: dict[str, m.Quote] = {}
        for name, change in changes.items():
            if not (yield from self._add(quotes, name, change, proposal, freed if name == first else None)):
                return None
        return quotes

    def _add(
        self, quotes: dict[str, m.Quote], name: str, change: m.Change, moved: Iterable[str], freed: Hours | None
    ) -> Step[bool]:
        """Add a terminal's quote, for which it plans around those so far. False if it names none."""
        left = (yield from prospect(quotes, moved, name, freed)).left
        request = m.CallForBids(changes=(change,), ties=self._others(name, quotes), progress=1, binding=True, tugs=left)
        bids = yield from self._call_for({name: request})
        if (quote := bids[name].get(change)) is None or quote.estimate:
            return False
        quotes[name] = quote
        return True

    def _strike(self, proposal: Proposal, quotes: dict[str, m.Quote]) -> Step[bool]:
        """Have those that would be short of tugs plan around some quotes, and commit the deal if it still gains."""
        hope = self.deal(proposal, quotes).worth
        least = -NEAR_MISS * hope
        if hope <= SLACK:
            return False
        clash = standing = yield from prospect(quotes)
        first = next(iter(quotes))
        while short := [name for name in standing.short if name not in quotes]:
            added = yield from self._add(quotes, self.random.choice(short), m.Change(), (), None)
            if not added or self.deal(proposal, quotes).worth < least:
                return False
            standing = yield from prospect(quotes)
        deal = self.deal(proposal, quotes)
        if deal.worth <= SLACK and clash.overdrawn:
            deal = self.deal(proposal, (yield from self._in_return(quotes, first, clash.overdrawn)))
        return deal.worth > SLACK and (yield from self.commit(deal))

    def _in_return(self, quotes: dict[str, m.Quote], first: str, won: Sequence[Hours]) -> Step[dict[str, m.Quote]]:
        """New quotes, for which the first terminal keeps the hours that it has won, but gives way in those nearby."""

        def kept(move: m.Manoeuvre) -> bool:
            nearby = any(start - NEARBY <= move.time < end + NEARBY for start, end in won)
            return move.time < self._ledger.now - SLACK or not nearby or any(a <= move.time < b for a, b in won)

        own = quotes[first]
        again = quotes | {first: own.model_copy(update={"manoeuvres": tuple(filter(kept, own.manoeuvres))})}
        for name in [*list(quotes)[1:], first]:
            if not (yield from self._add(again, name, quotes[name].change, (), None)):
                return quotes
        return again


def _joined(spans: Iterable[Hours]) -> list[Hours]:
    """Spans in order of time, with those that meet made one."""
    found: list[Hours] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1] + SLACK:
            earlier = found.pop()
            start, end = earlier[0], max(earlier[1], end)
        found.append((start, end))
    return found
