"""Ask the harbour how its tugs would stand after a deal."""

from collections.abc import Iterable, Mapping

from berthwise.agents.hub.steps import Letter, Step
from berthwise.protocol import messages as m


def holdings_of(quotes: Mapping[str, m.Quote]) -> tuple[m.Holding, ...]:
    """What the terminals would hold by their binding quotes."""
    return tuple(m.Holding(terminal=name, manoeuvres=quote.manoeuvres) for name, quote in quotes.items())


def prospect(
    quotes: Mapping[str, m.Quote],
    moved: Iterable[str] = (),
    terminal: str | None = None,
    freed: tuple[float, float] | None = None,
) -> Step[m.Prospect]:
    """What would be left for a terminal, or else who would be short. The port cannot go on without the answer."""
    question = m.Suppose(holdings=holdings_of(quotes), moved=tuple(moved), terminal=terminal, freed=freed)
    while True:
        replies = yield [Letter(m.HARBOUR, question)]
        for reply in replies:
            if isinstance(reply.body, m.Prospect):
                return reply.body
