"""A deal: quotes that fit together, what they gain, and who pays whom."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from berthwise.protocol.messages import Move, Quote, Shift, address

#: In choosing between deals, serving a call that had no berth outweighs any price.
RESCUE = 1e10


def worth(quote: Quote) -> float:
    """A quote's price, less the worth of the calls that it rescues."""
    return quote.price - RESCUE * quote.rescued


@dataclass(frozen=True)
class Deal:
    """Moves of calls, with the quote of each terminal that they concern. It is carried out whole or not at all."""

    moves: tuple[Move, ...]
    quotes: Mapping[str, Quote]  # by terminal
    #: By terminal, what it bears besides its price: connections between terminals, and partners' charges.
    harms: Mapping[str, float] = field(default_factory=dict)
    compensation: Mapping[str, float] = field(default_factory=dict)  # by call
    shifts: Mapping[str, Shift] = field(default_factory=dict)  # by call: how its stay changes, as far as is known

    @property
    def asks(self) -> dict[str, float]:
        """The least that each terminal must be paid, by its own word."""
        names = dict.fromkeys([*self.quotes, *self.harms])
        return {t: (self.quotes[t].price if t in self.quotes else 0.0) + self.harms.get(t, 0.0) for t in names}

    @property
    def gain(self) -> float:
        """What the port saves, once every ask and every vessel's compensation is paid."""
        return -math.fsum([*self.asks.values(), *self.compensation.values()])

    @property
    def rescued(self) -> int:
        """How many calls it finds a berth that had none."""
        return sum(quote.rescued for quote in self.quotes.values())

    @property
    def worth(self) -> float:
        """The gain, with rescues counted in. A deal is worth making if this is above zero."""
        return self.gain + RESCUE * self.rescued

    def payments(self, shares: Mapping[str, float] | None = None) -> dict[str, float]:
        """What each agent receives: its ask, and a share of the gain (by default equal, among those who quoted).

        A rescue has no gain to share, as the rescued terminal has no cost without it. That terminal pays the asks.
        """
        rescued = {terminal: 1.0 for terminal, quote in self.quotes.items() if quote.rescued}
        shares = rescued or shares or dict.fromkeys(self.quotes, 1.0)
        paid = defaultdict(float, self.asks)
        for terminal, share in shares.items():
            paid[terminal] += self.gain * share / math.fsum(shares.values())
        terminals = {address("terminal", name): amount for name, amount in paid.items()}
        calls = dict.fromkeys([*(move.call for move in self.moves), *self.compensation])
        vessels = {address("vessel", call): self.compensation.get(call, 0.0) for call in calls}
        return terminals | vessels
