"""The hub's side of a negotiation: the steps from which mechanisms are built.

- A call's *home* is the terminal that it was booked at, and its *holder* is whoever has it now. A *host* is a terminal
  or an outside *partner* to which it could go.
- A *change* is the calls that one terminal would give and take. A *quote* is its price for a change, which is negative
  if it would pay.
- A *proposal* says where some calls would go. With a quote from each terminal that it concerns, it is a *deal*.
- A *tie* is a terminal's end of a connection with another terminal. A quote carries the ties that its plan would have.
- *Effort* scales the search that a terminal spends on a price. *Progress* runs from 0 to 1 towards a deadline.

Only `commit` moves a call or money, and only if the deal is worth making and every party to it agrees. A terminal's
answer is not trusted: a quote counts only if it is for calls that the terminal may give or take. A call can be traded
only once its vessel has named its terms.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from berthwise.agents.hub.state import Ledger
from berthwise.agents.hub.steps import Letter, Step, ask
from berthwise.agents.negotiation.deals import Deal
from berthwise.agents.ties import missed
from berthwise.protocol import messages as m
from berthwise.protocol.conversations import Coordinator
from berthwise.protocol.logs import refused
from berthwise.solver.tolerances import DUST, SLACK, total

#: Where some calls would go: call -> terminal or partner.
Proposal = Mapping[str, str]

#: A prepared deal must be accepted within this many beats.
PATIENCE = 3
#: The places at a partner that sets no limit.
UNLIMITED = 10**6


class Market:
    """What a mechanism may know and do in one negotiation. Use each step with `yield from`."""

    def __init__(self, ledger: Ledger, seed: int) -> None:
        self._ledger = ledger
        self.terminals = ledger.terminals
        self.partners = ledger.partners
        self.tariff = ledger.settings.tariff
        self.random = random.Random(seed)
        #: For each call that has been offered: who has it, and its vessel's terms.
        self.holders: dict[str, str] = {}
        self.terms: dict[str, m.Terms] = {}
        self._hints: tuple[m.Tie, ...] = ()  # the ties that the latest offers would make, for hosts to plan around
        self._traded: set[str] = set()  # terminals

    def rounds(self, usual: int) -> Iterable[int]:
        """Count off the rounds: as many as the case asks for, or else `usual`."""
        for number in range(self._ledger.settings.rounds or usual):
            self._ledger.rounds += 1
            yield number

    def _others(self, terminal: str, quotes: Mapping[str, m.Quote] | None = None) -> tuple[m.Tie, ...]:
        """The ties that a terminal should plan around. Later ones override: hints, then the ledger's, then `quotes`."""
        latest = {name: quote.ties for name, quote in (quotes or {}).items()}
        board = [tie for name, ties in self._ledger.ties.items() if name != terminal for tie in ties]
        return (*self._hints, *board, *(tie for name, ties in latest.items() if name != terminal for tie in ties))

    def offers(self, round_number: int = 0, progress: float = 0.0) -> Step[dict[str, list[m.Quote]]]:
        """What each terminal would pay to be rid of calls. Their vessels then tell possible hosts about themselves."""
        self._hints = ()
        requests = {
            t: m.CallForOffers(round=round_number, ties=self._others(t), progress=progress) for t in self.terminals
        }
        answers = yield from ask(requests, m.Offer)
        offers = {name: self._sound(name, offer.quotes, ()) for name, offer in answers.items()}
        self._hints = tuple(tie for quotes in offers.values() for quote in quotes for tie in quote.ties)
        yield from self._enquire(offers)
        return {name: [q for q in quotes if self.terms.keys() >= set(q.change.give)] for name, quotes in offers.items()}

    def _sound(self, terminal: str, quotes: Iterable[m.Quote], may_take: Collection[str]) -> list[m.Quote]:
        """The quotes that change something, give only the terminal's own calls, and take only what it was offered."""
        sound = []
        for quote in quotes:
            give = quote.change.give
            take = quote.change.take
            calls = (*give, *take)
            gives_its_own = all(self._ledger.holders.get(call) == terminal for call in give)
            takes_offered = all(self._ledger.holders.get(call) != terminal and call in may_take for call in take)
            if calls and len(set(calls)) == len(calls) and gives_its_own and takes_offered:
                sound.append(quote)
            else:
                refused(
                    m.address("terminal", terminal),
                    f"its quote {quote.id} is for calls that are not its to give or take",
                )
        return sound

    def _enquire(self, quotes: Mapping[str, Sequence[m.Quote]]) -> Step[None]:
        """Ask for the terms of each vessel that these quotes would give away, unless they are known."""
        new = {
            call: name for name, own in quotes.items() for q in own for call in q.change.give if call not in self.terms
        }
        if not new:
            return
        letters = []
        for call, holder in new.items():
            hosts = tuple(name for name in self.terminals if name != holder)
            letters.append(Letter(m.address("vessel", call), m.Enquiry(hosts=hosts, partners=tuple(self.partners))))
        replies = yield letters
        for reply in replies:
            terms = reply.body
            if isinstance(terms, m.Terms) and terms.call in new and terms.home == self._ledger.homes[terms.call]:
                self.holders[terms.call] = new[terms.call]
                self.terms[terms.call] = terms

    def hosts(self, call: str) -> list[str]:
        """The terminals and partners to which an offered call could go."""
        terms = self.terms[call]
        holder = self.holders[call]
        if holder in self.partners:
            return []
        hosts = [name for name in self.terminals if name != holder and (name == terms.home or name in terms.accepts)]
        return hosts + [p for p in self.partners if holder == terms.home and p in terms.accepts and self.places(p)]

    def places(self, partner: str) -> int:
        """How many more calls a partner takes."""
        most = self.partners[partner].max_guests
        return UNLIMITED if most is None else most - self._ledger.outsourced[partner]

    def charge(self, call: str, host: str) -> float:
        """What a move costs besides the terminals' prices: the vessel's compensation, and a partner's bill."""
        terms = self.terms[call]
        bill = terms.transfer + self.partners[host].tariff * terms.teu if host in self.partners else 0.0
        return bill + self._compensation(call)

    def _compensation(self, call: str) -> float:
        """A vessel is compensated only for leaving its home."""
        return self.terms[call].compensation if self.holders[call] == self.terms[call].home else 0.0

    def bids(
        self, changes: Mapping[str, Iterable[m.Change]], effort: float = 1.0, progress: float = 0.0
    ) -> Step[dict[str, dict[m.Change, m.Quote]]]:
        """Each terminal's price for each of some changes. It leaves out those that it cannot or will not make."""
        return (yield from self._bids(changes, effort, progress, {}))

    def _bids(
        self, changes: Mapping[str, Iterable[m.Change]], effort: float, progress: float, assumed: Mapping[str, m.Quote]
    ) -> Step[dict[str, dict[m.Change, m.Quote]]]:
        """`bids`, with each terminal planning around the ties of the others' `assumed` quotes."""
        requests = {}
        for name, own in changes.items():
            if unique := tuple(dict.fromkeys(own)):
                ties = self._others(name, assumed)
                requests[name] = m.CallForBids(changes=unique, ties=ties, effort=effort, progress=progress)
        answers = yield from ask(requests, m.Bids)
        bids: dict[str, dict[m.Change, m.Quote]] = {name: {} for name in self.terminals}
        for name in self.terminals:
            if name in answers:
                bids[name] = {q.change: q for q in answers[name].quotes if q.change in requests[name].changes}
        return bids

    def demand(
        self, prices: Mapping[str, Mapping[str, float]], effort: float = 1.0, guess: bool = False
    ) -> Step[dict[str, m.Quote]]:
        """The change that each terminal likes best at its list of prices, if any, with its own price for it.

        With `guess`, a terminal may also part with calls that are not on its list, at prices that it guesses.
        """
        requests = {
            name: m.PriceList(prices=dict(own), ties=self._others(name), effort=effort, guess=guess)
            for name, own in prices.items()
            if own
        }
        answers = yield from ask(requests, m.Bids)
        quotes = {
            name: self._sound(name, bids.quotes[:1], prices[name].keys() & self.terms.keys())
            for name, bids in answers.items()
        }
        yield from self._enquire(quotes)
        return {name: q for name, own in quotes.items() for q in own if self.terms.keys() >= set(q.change.give)}

    def standing(self, terminal: str) -> m.Quote:
        """The quote for changing nothing."""
        return m.Quote(id=0, change=m.Change(), price=0.0, ties=self._ledger.ties.get(terminal, ()))

    def changes(self, proposal: Proposal) -> dict[str, m.Change]:
        """What a proposal means for each terminal that it concerns."""
        gives = defaultdict(list)
        takes = defaultdict(list)
        for call in sorted(proposal):
            gives[self.holders[call]].append(call)
            takes[proposal[call]].append(call)
        return {t: m.Change(give=tuple(gives[t]), take=tuple(takes[t])) for t in self.terminals if gives[t] or takes[t]}

    def deal(self, proposal: Proposal, quotes: Mapping[str, m.Quote]) -> Deal:
        """Put quotes together, and price the connections that they make or break, wherever those fall."""
        before = missed(self._ledger.ties)
        after = missed(self._ledger.ties | {name: quote.ties for name, quote in quotes.items()})
        harms = {name: after[name] - before.get(name, 0.0) for name in after}
        for call, host in proposal.items():
            harms[self.holders[call]] += self.charge(call, host) - self._compensation(call)
        return Deal(
            moves=tuple(
                m.Move(call=call, source=self.holders[call], target=proposal[call]) for call in sorted(proposal)
            ),
            quotes=dict(quotes),
            harms={name: harm for name, harm in harms.items() if abs(harm) > DUST},
            compensation={call: self._compensation(call) for call in proposal},
        )

    def possible(self, proposal: Proposal) -> bool:
        """Whether a proposal moves some call, each to one of its hosts, and no more to a partner than it takes."""
        sent = Counter(host for host in proposal.values() if host in self.partners)
        in_reach = all(call in self.terms and host in self.hosts(call) for call, host in proposal.items())
        return bool(proposal) and in_reach and all(count <= self.places(partner) for partner, count in sent.items())

    def appraise(self, proposals: Iterable[Proposal], effort: float = 1.0, progress: float = 0.0) -> Step[list[Deal]]:
        """The proposals for which every terminal concerned names a price, as deals, the best first."""
        distinct = dict.fromkeys(tuple(sorted(p.items())) for p in proposals if self.possible(p))
        unique = [dict(items) for items in distinct]
        needs = [self.changes(proposal) for proposal in unique]
        wanted = {t: [need[t] for need in needs if t in need] for t in self.terminals}
        bids = yield from self.bids(wanted, effort, progress)
        deals = [
            self.deal(proposal, {name: bids[name][change] for name, change in need.items()})
            for proposal, need in zip(unique, needs, strict=True)
            if all(change in bids[name] for name, change in need.items())
        ]
        return sorted(deals, key=lambda deal: -deal.worth)

    def mend(self, deal: Deal, effort: float = 1.0, progress: float = 0.0) -> Step[Deal]:
        """Where a deal leaves a connection missed, let the terminals at its ends plan around each other's times."""
        proposal = {move.call: move.target for move in deal.moves}
        for name in self.terminals:
            ties = self._ledger.ties | {terminal: quote.ties for terminal, quote in deal.quotes.items()}
            without = sum(missed(ties | {name: ()}).values())
            if sum(missed(ties).values()) <= without + DUST:
                continue
            change = deal.quotes[name].change if name in deal.quotes else m.Change()
            bids = yield from self._bids({name: [change]}, effort, progress, deal.quotes)
            if change not in bids[name]:
                continue
            other = self.deal(proposal, {**deal.quotes, name: bids[name][change]})
            # A terminal that moves no vessel joins only to save a connection, not for a luckier search.
            joins = name in deal.quotes or sum(other.harms.values()) < sum(deal.harms.values()) - DUST
            if joins and other.worth > deal.worth + SLACK:
                deal = other
        return deal

    def commit(self, deal: Deal, shares: Mapping[str, float] | None = None) -> Step[bool]:
        """Carry out a deal, if every party agrees. `shares` weighs each terminal's part of the gain."""
        proposal = {move.call: move.target for move in deal.moves}
        if not deal.quotes or any(self.holders[move.call] != move.source for move in deal.moves):
            return False
        deal = self.deal(proposal, deal.quotes)  # other deals may have changed the connections since
        if deal.worth <= SLACK or (proposal and not self.possible(proposal)):
            return False
        payments = deal.payments(shares)
        self._ledger.proposed += 1
        name = f"deal-{self._ledger.proposed}"
        coordinator = Coordinator(payments)
        letters = [Letter(party, self._prepare(deal, party, payment), name) for party, payment in payments.items()]
        replies = yield letters
        for reply in replies:
            if reply.conversation == name:
                coordinator.receive(reply.sender, reply.body)
        decision = coordinator.deadline()
        committed = isinstance(decision, m.Commit)
        if committed:
            self._record(name, deal, payments)
        # The hub keeps the decision for a party that has fallen silent, until it is back.
        yield [Letter(party, decision, name) for party in payments]
        return committed

    def _record(self, name: str, deal: Deal, receipts: Mapping[str, float]) -> None:
        """Enter a committed deal in the ledger, from which it goes to the journal."""
        ledger = self._ledger
        proposal = {move.call: move.target for move in deal.moves}
        self.holders |= proposal
        ledger.holders |= proposal
        ledger.outsourced.update(host for host in proposal.values() if host in self.partners)
        ledger.ties |= {terminal: quote.ties for terminal, quote in deal.quotes.items()}
        self._hints = ()
        self._traded.update(deal.quotes)
        ledger.unrecorded.append(
            {
                "conversation": name,
                "time": ledger.now,
                "transfers": [move.model_dump() for move in deal.moves],
                "receipts": receipts,
                "gain": total([deal.gain]),
                "asks": {terminal: total([price]) for terminal, price in deal.asks.items()},
            }
        )

    def close(self) -> Step[None]:
        """Terminals that have traded spend what effort they have left on their new plans.

        That is a deal like any other, so that harm to a connection with another terminal is paid for.
        """
        requests = {
            t: m.CallForBids(changes=(m.Change(),), ties=self._others(t), final=True, progress=1)
            for t in self.terminals
            if t in self._traded
        }
        answers = yield from ask(requests, m.Bids)
        for name, bids in answers.items():
            if bids.quotes and bids.quotes[0].change == m.Change():
                yield from self.commit(self.deal({}, {name: bids.quotes[0]}))

    def _prepare(self, deal: Deal, party: str, payment: float) -> m.Prepare:
        """What one party is asked to agree to. It is shown only its own moves and its own payment."""
        name = m.name_in(party)
        deadline = self._ledger.beat + PATIENCE
        if party.startswith("vessel/"):
            return m.Prepare(
                moves=tuple(move for move in deal.moves if move.call == name), payment=payment, deadline=deadline
            )
        return m.Prepare(
            moves=tuple(move for move in deal.moves if name in (move.source, move.target)),
            quote=deal.quotes[name].id if name in deal.quotes else None,
            payment=payment,
            harm=deal.harms.get(name, 0.0),
            deadline=deadline,
        )
