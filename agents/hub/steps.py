"""The steps in which the hub talks to the port.

A step is a generator. It yields letters, is resumed with the replies once the port has fallen quiet, and returns
its result. A party that stays silent is left out of that result. Yielding None waits for the operator or the clock.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from berthwise.protocol import messages as m

T = TypeVar("T")
M = TypeVar("M", bound=m.Message)


class Letter(NamedTuple):
    """A message that a step wants sent. The router puts it in an envelope."""

    recipient: str
    body: m.Message
    conversation: str | None = None


#: `Step[T]` is a step whose result is a T.
Step = Generator[Sequence[Letter] | None, Sequence[m.Envelope], T]


def ask(requests: Mapping[str, m.Message], answer: type[M]) -> Step[dict[str, M]]:
    """Send each terminal its request, and return the answers that come."""
    if not requests:
        return {}
    agents = {m.address("terminal", name): name for name in requests}
    replies = yield [Letter(agent, requests[name]) for agent, name in agents.items()]
    answers = {agents[r.sender]: r.body for r in replies if r.sender in agents and isinstance(r.body, answer)}
    return {name: answers[name] for name in requests if name in answers}
