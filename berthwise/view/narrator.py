"""The negotiation in plain words, as the hub records it."""

import math
from collections.abc import Iterator

from berthwise.agents.hub.outcome import settlement
from berthwise.agents.journal import Entry, Journal
from berthwise.protocol import messages as m
from berthwise.protocol.codec import decode
from berthwise.report.story import (
    amount,
    cranes_left,
    deal_in_words,
    during,
    lapse_in_words,
    listed,
    restricted,
    tugs_left,
)
from berthwise.solver.model.case import Case, when
from berthwise.solver.model.harbour import Conditions
from berthwise.solver.model.plan import Lapse

#: Of a message's quotes, the best so many are told.
TOLD = 2


class Narrator(Journal):
    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case = case
        self.lines: list[tuple[str, str, str]] = []  # when, kind, words
        self._told: set[tuple[float, str, m.Change]] = set()

    def write(self, entry: Entry) -> None:
        super().write(entry)
        for envelope in (sent for frame in entry[:2] for sent in decode(frame, math.inf)):
            self.lines += [(when(self.case, envelope.time), *line) for line in self._words(envelope)]
        self.lines += [
            (when(self.case, d["time"]), "deal", deal_in_words(settlement(d)))
            for d in entry.notes["deals"]
            if d["transfers"]
        ]

    def _words(self, envelope: m.Envelope) -> Iterator[tuple[str, str]]:
        sender, recipient, body = m.name_in(envelope.sender), m.name_in(envelope.recipient), envelope.body
        match body:
            case m.Offer() | m.Bids():
                for quote in sorted(body.quotes, key=lambda quote: quote.price)[:TOLD]:
                    if (quote.change.take or quote.price < 0 < len(quote.change.give)) and (
                        key := (envelope.time, sender, quote.change)
                    ) not in self._told:
                        self._told.add(key)
                        yield ("bid" if quote.change.take else "offer"), f"{sender} {_quote(quote)}."
            case m.Status():
                yield from (("news", lapse_in_words(Lapse(terminal=sender, **dict(own)))) for own in body.lapses)
            case m.Vote(verdict="no"):
                yield "news", f"{sender} refuses the deal."
            case _ if envelope.sender != m.HUB:
                pass
            case m.Delay():
                yield "news", f"{recipient} is {abs(body.hours):g} h {'late' if body.hours >= 0 else 'early'}."
            case m.Workload():
                yield "news", f"{recipient} now has {amount(body.moves)} moves."
            case m.Cancel():
                yield "news", f"{recipient} cancels its call."
            case m.Wake() if envelope.time:
                yield "news", f"{recipient} asks for a berth."
            case m.Breakdown():
                state = "slow" if body.pace else "out of order"
                yield "news", f"Crane {recipient} is {state} until {when(self.case, body.end)}."
            case m.Closure():
                part = f" {body.stretch[0]:g} to {body.stretch[1]:g} m" if body.stretch else ""
                yield "news", f"{recipient} must close{part} {self._during(body)}."
            case m.ShiftChange():
                yield "news", f"{cranes_left(recipient, body.cranes)} {self._during(body)}."
            case m.Restriction():
                rule = Conditions(**body.model_dump(include=set(Conditions.model_fields)))
                yield "news", f"{restricted(rule)} {self._during(body)}."
            case m.TugShortage():
                yield "news", f"{tugs_left(body.count)} {self._during(body)}."

    def _during(self, news: m.Lasting) -> str:
        return during(self.case, news.start, news.end, news.every)


def _quote(quote: m.Quote) -> str:
    give, take, price = listed(quote.change.give), listed(quote.change.take), amount(round(abs(quote.price)))
    if not take:
        return f"offers {give}, and would pay up to {price}"
    return f"{'asks' if quote.price >= 0 else 'would pay'} {price} to take {take}" + (
        f" if {give} goes" if give else ""
    )
