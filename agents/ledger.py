"""What the hub remembers, and the steps in which it talks to the port.

A step is a generator. It yields letters, is resumed with the replies once the port has fallen quiet, and returns
its result. A party that stays silent is left out of that result. Yielding None waits for the operator or the clock.
"""

from collections import Counter
from collections.abc import Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from berthwise.protocol import messages as m
from berthwise.solver.parts import Negotiation, Partner

T = TypeVar("T")
M = TypeVar("M", bound=m.Message)


class Letter(NamedTuple):
    recipient: str
    body: m.Message
    conversation: str | None = None


Step = Generator[Sequence[Letter] | None, Sequence[m.Envelope], T]


def ask(requests: Mapping[str, m.Message], answer: type[M]) -> Step[dict[str, M]]:
    """Send each terminal its request, and return the answers that come."""
    if not requests:
        return {}
    agents = {m.address("terminal", name): name for name in requests}
    replies = yield [Letter(agent, requests[name]) for agent, name in agents.items()]
    answers = {agents[r.sender]: r.body for r in replies if r.sender in agents and isinstance(r.body, answer)}
    return {name: answers[name] for name in requests if name in answers}


@dataclass
class Ledger:
    terminals: tuple[str, ...]
    partners: Mapping[str, Partner]
    settings: Negotiation
    homes: Mapping[str, str]
    holders: dict[str, str]  # each call's terminal or partner now
    ties: dict[str, tuple[m.Tie, ...]] = field(default_factory=dict)
    outsourced: Counter[str] = field(default_factory=Counter)
    unrecorded: list[dict[str, Any]] = field(default_factory=list)  # deals, on their way to the journal
    absent: Collection[str] = ()  # parties
    returns: int = 0  # how often a party has come back
    last_call: bool = False  # the run is about to end without the absent
    now: float = 0.0
    beat: int = 0
    rounds: int = 0
    proposed: int = 0
