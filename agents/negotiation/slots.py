"""Deals in tugs. A terminal plans as if the others gave way, they plan around it, and it pays them for that."""

from collections.abc import Iterable

from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.deals import Deal, worth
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
#: How many of the offered calls are tried with the tugs of others.
TRANSFERS = 4


class Slots(Market):
    """A market in which a terminal may count on tugs that others hold."""

    def trade(self) -> Step[None]:
        """Each terminal in turn buys the tugs that are worth more to it than to their holders."""
        quiet = 0
        for name in self.terminals * TURNS:
            quiet = 0 if (yield from self._pursue({}, name)) else quiet + 1
            if quiet == len(self.terminals):
                return

    def transfer(self) -> Step[None]:
        """Transfers that a host could make with other tugs than are left for it. Calls with no berth come first."""
        for urgent in (True, False) if +self._ledger.stranded else (False,):
            self._urgent = urgent
            offers = yield from self.offers(round_number=1)  # the first round keeps back calls that are on time
            singles = [quote for quotes in offers.values() for quote in quotes if len(quote.change.give) == 1]
            savings = {q.change.give[0]: -worth(q) - self.terms[q.change.give[0]].transfer for q in singles}
            for call in sorted(savings, key=lambda call: -savings[call])[:TRANSFERS]:
                for host in self.hosts(call) if savings[call] > 0 else ():
                    if host in self.terminals and (yield from self._pursue({call: host}, host)):
                        break

    def _pursue(self, proposal: Proposal, first: str) -> Step[bool]:
        """Try for all that a terminal wishes, and then for each span of it by itself. True if a deal was made."""
        wish = yield from self._quotes(proposal, first, ALWAYS)
        if wish is None or self.deal(proposal, wish).worth <= SLACK:
            return False
        spans = _joined((yield from prospect(wish)).overdrawn)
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
        deal: Deal = self.deal(proposal, quotes)
        while deal.worth > SLACK:
            short = [name for name in (yield from prospect(quotes)).short if name not in quotes]
            if not short:
                return (yield from self.commit(deal))
            if not (yield from self._add(quotes, self.random.choice(short), m.Change(), (), None)):
                break
            deal = self.deal(proposal, quotes)
        return False


def _joined(spans: Iterable[Hours]) -> list[Hours]:
    """Spans in order of time, with those that meet made one."""
    found: list[Hours] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1] + SLACK:
            earlier = found.pop()
            start, end = earlier[0], max(earlier[1], end)
        found.append((start, end))
    return found
