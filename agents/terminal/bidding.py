"""A terminal's trading desk: what would a change of calls cost, and which changes are worth offering?"""

import math
import random
from collections.abc import Iterable, Mapping

from berthwise.agents.terminal.book import Book
from berthwise.agents.terminal.strategies import Strategy
from berthwise.agents.ties import elsewhere, ties
from berthwise.protocol.messages import CallForBids, CallForOffers, Change, PriceList, Quote
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.grid.problem import Elsewhere
from berthwise.solver.methods.pricing import Pricer, Variant
from berthwise.solver.model.case import Case, home, rates
from berthwise.solver.model.parts import Call

#: A quote at effort 1 gets this share of the allowance for a whole negotiation.
QUOTE_SHARE = 1 / 600
#: How many calls are tried for an offer, how many are offered, and the effort for picking a bundle.
SHORTLIST, OFFERED, BUNDLE_EFFORT = 10, 6, 8
#: This share of the allowance is kept for the final plan.
RESERVE = 0.2


class Desk:
    """Open for one negotiation. Once its allowance is spent, it quotes only what it has already worked out."""

    def __init__(self, book: Book, setting: Case, now: float, allowance: Budget, strategy: Strategy, seed: int) -> None:
        self.book, self.setting, self.now, self.strategy, self.seed = book, setting, now, strategy, seed
        self.allowance, self.left = allowance, allowance
        self.candidates: dict[str, Call] = {}
        self.quoted: list[Variant] = []
        self.random = random.Random(seed)
        self._pricer: Pricer | None = None
        self._current: Variant | None = None
        self._known: dict[frozenset[str], tuple[Variant, float, Elsewhere]] = {}
        self._valid_from = 0

    def consider(self, call: Call, setting: Case) -> None:
        self.setting = setting
        if call.id not in self.book.calls and call.id not in self.candidates:
            self._pricer = None
        self.candidates.setdefault(call.id, call)

    @property
    def pricer(self) -> Pricer:
        if self._pricer is None:
            self._pricer = Pricer(*self.book.posed(self.setting, self.now, {}, self.candidates.values()), self.seed)
            self._current = None
        return self._pricer

    @property
    def current(self) -> Variant:
        pricer = self.pricer
        if self._current is None:
            self._current = pricer.adopt(self.book.draft, self.book.calls)
        return self._current

    def _search(
        self,
        start: Variant,
        calls: Iterable[str],
        others: Elsewhere,
        effort: float,
        prices: Mapping[str, float] | None = None,
    ) -> Variant | None:
        work = max(1.0, self.allowance.work * QUOTE_SHARE * effort)
        reserve = self.allowance * RESERVE
        if effort == math.inf:
            work = self.left.work
        elif self.left.work - work < reserve.work or self.left.seconds < reserve.seconds:
            return None
        meter = Meter(Budget(self.left.seconds, work))
        variant = self.pricer.vary(start, set(calls), meter, others, prices)
        self.left = Budget(self.left.seconds - meter.elapsed, self.left.work - meter.work)
        return variant

    def _relevant(self, calls: frozenset[str], others: Elsewhere) -> Elsewhere:
        pairs = ((link.source, link.target) for link in self.setting.connections)
        wanted = {far for pair in pairs for near, far in (pair, pair[::-1]) if near in calls and far not in calls}
        return {name: times for name, times in others.items() if name in wanted}

    def _value(self, calls: frozenset[str], others: Elsewhere, effort: float) -> Variant | None:
        """The best plan known for these calls, searched further if more effort is asked than it has had."""
        others = self._relevant(calls, others)
        known, had, assumed = self._known.get(calls, (None, 0.0, others))
        if known and assumed == others and had >= effort:
            return known
        if found := self._search(known or self.current, calls, others, effort):
            self._known[calls] = (found, effort, others)
        return found or known

    def _quote(self, variant: Variant, progress: float) -> Quote:
        held, current = self.book.calls.keys(), self.current
        self.quoted.append(variant)
        return Quote(
            id=len(self.quoted) - 1,
            change=Change(give=tuple(sorted(held - variant.calls)), take=tuple(sorted(variant.calls - held))),
            price=float(self.strategy.price(variant.cost - current.cost, progress)),
            rescued=len(current.unserved - variant.unserved),
            ties=ties(self.setting.connections, variant.times),
        )

    def _workable(self, variant: Variant | None) -> bool:
        return variant is not None and variant.unserved <= self.current.unserved

    def movable(self) -> list[str]:
        begun = {b.call for b in self.book.draft.plan.berthings if b.start < self.now - 1e-6}
        calls = self.book.posed(self.setting, self.now, {})[0].calls
        return [c.id for c in calls if c.id not in begun and "transfer" in rates(self.setting, c) and not c.pin]

    def bids(self, request: CallForBids) -> list[Quote]:
        held, movable, times = frozenset(self.book.calls), set(self.movable()), elsewhere(request.ties)
        effort = math.inf if request.final else request.effort
        variants = [
            self._value(held.difference(change.give).union(change.take), times, effort)
            for change in request.changes
            if movable.issuperset(change.give) and self._can_take(change.take, len(self._guests(change.give)))
        ]
        return [self._quote(variant, request.progress) for variant in variants if variant and self._workable(variant)]

    def _guests(self, names: Iterable[str]) -> list[str]:
        calls, own = self.candidates | self.book.calls, self.setting.terminals[0].id
        return [name for name in names if home(self.setting, calls[name]) != own]

    def _can_take(self, names: tuple[str, ...], leaving: int) -> bool:
        if not all(name in self.candidates and name not in self.book.calls for name in names):
            return False
        most = self.setting.terminals[0].max_guests
        return most is None or len(self._guests([*self.book.calls, *names])) - leaving <= most

    def _choose(self, prices: Mapping[str, float], others: Elsewhere, effort: float) -> Variant | None:
        """The calls that it would serve if it could pay to be rid of its own, and be paid to take others."""
        allowed = {*self.movable(), *(self.candidates.keys() - self.book.calls.keys())}
        prices = {name: price for name, price in prices.items() if name in allowed}
        found = self._search(self.current, {*self.book.calls, *prices}, others, effort, prices) if prices else None
        if found is None or found.calls == self.current.calls or not self._workable(found):
            return None
        known = self._known.get(found.calls)
        if known is None or found.cost < known[0].cost - 1e-9:
            self._known[found.calls] = (found, known[1] if known else effort / 2, self._relevant(found.calls, others))
        return self._known[found.calls][0]

    def demand(self, request: PriceList) -> list[Quote]:
        premium = self.pricer.engine.unit * self.random.random()
        guesses = {name: self._least_elsewhere(name) + premium for name in self.movable() if request.guess}
        chosen = self._choose(guesses | request.prices, elsewhere(request.ties), request.effort)
        return [self._quote(chosen, progress=0.0)] if chosen else []

    def offers(self, request: CallForOffers) -> list[Quote]:
        """Calls, and bundles of them, whose going may save more than they must cost anywhere else."""
        if not (movable := self.movable()):
            return []
        round_number, progress = request.round, request.progress
        held, times, unit = frozenset(self.book.calls), elsewhere(request.ties), self.pricer.engine.unit
        floors = {name: self._least_elsewhere(name) for name in movable}
        excess = self.pricer.excess(self.current)
        hopes = {name: excess[name] + self.pricer.least(name) - floors[name] for name in movable}
        if not self.current.unserved and max(hopes.values()) <= 0 and not (round_number or self._guests(movable)):
            return []
        premium = unit * (self.random.random() * 2 if round_number else 0.0)
        bundle = self._choose({name: floor + premium for name, floor in floors.items()}, times, BUNDLE_EFFORT)
        bundled = held - bundle.calls if bundle else frozenset()
        hopeful = [name for name in movable if hopes[name] > -unit * round_number]
        shortlist = sorted(hopeful, key=lambda name: -(hopes[name] + unit * round_number) * self.random.uniform(0.3, 1))
        singles = {}
        for name in dict.fromkeys([*sorted(bundled), *self._guests(movable), *shortlist[:SHORTLIST]]):
            if (variant := self._value(held - {name}, times, 1)) and self._workable(variant):
                singles[name] = variant
        ranked = sorted(singles, key=lambda name: (len(singles[name].unserved), singles[name].cost + floors[name]))
        chosen = [singles[name] for name in singles if name in bundled or name in ranked[:OFFERED]]
        return [
            self._quote(variant, progress) for variant in chosen + ([bundle] if bundle and len(bundled) > 1 else [])
        ]

    def _least_elsewhere(self, name: str) -> float:
        """A guess: what the call costs here at best, with its transfer added, or taken off for a guest."""
        transfer = rates(self.setting, self.book.calls[name])["transfer"]
        return self.pricer.least_anywhere(name) + (-transfer if self._guests([name]) else transfer)

    def true_cost(self, quote: int, change: Change) -> float | None:
        """What carrying out a quote would cost now. None if it is out of date or is for another change."""
        if not self._valid_from <= quote < len(self.quoted):
            return None
        variant = self.quoted[quote]
        if variant.calls != frozenset(self.book.calls).difference(change.give).union(change.take):
            return None
        # To be rid of a call that it cannot serve at all, a terminal pays what is asked.
        return -float("inf") if variant.unserved < self.current.unserved else variant.cost - self.current.cost

    def carry_out(self, quote: int) -> None:
        variant = self.quoted[quote]
        self.candidates = calls = self.candidates | self.book.calls
        self.book.calls = {name: call for name, call in calls.items() if name in variant.calls}
        self.book.draft = variant.draft()
        self._current, self._valid_from = (variant if variant.pricer is self._pricer else None, len(self.quoted))
