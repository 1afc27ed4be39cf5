"""The neutral hub: it routes, keeps the clock and the journal, and runs its programme.

Messages are delivered in beats. The next beat begins when every message of this one is done, and
its messages are put in order of sender. So a run does not depend on which process is faster.
"""

from collections.abc import Iterable
from typing import Generic, TypeVar

from berthwise.agents.market import Ledger, Step
from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError
from berthwise.solver.errors import BerthwiseError

T = TypeVar("T")


class Hub(Generic[T]):
    def __init__(self, agents: Iterable[str], ledger: Ledger, programme: Step[T]) -> None:
        self.ledger, self.programme = ledger, programme
        self.journal: list[m.Envelope] = []
        self.result: T | None = None
        self.finished = False
        self._agents = frozenset(agents)
        self._absent = set(self._agents)
        self._hosts: list[str] = []
        self._in_flight: set[str] = set()
        self._arrived: dict[str, m.Envelope] = {}
        self._seen: set[str] = set()
        self._replies: list[m.Envelope] | None = None
        self._sent = 0

    def receive(self, envelope: m.Envelope) -> list[m.Envelope]:
        """Take in one envelope, and return those to deliver."""
        match envelope.body:
            case m.Hello(agents=agents):
                self._absent.difference_update(agents)
                self._hosts.append(envelope.sender)
            case m.Done():
                self._in_flight.discard(envelope.parent or "")
            case m.Failure(reason=reason):
                raise BerthwiseError(reason)
            case _ if envelope.recipient != m.HUB and envelope.recipient not in self._agents:
                raise PeerError(f"{envelope.sender} writes to {envelope.recipient}, which is not in this port")
            case _ if envelope.id not in self._seen:
                self._arrived[envelope.id] = envelope
        return [] if self._absent or self._in_flight else self._next_beat()

    def time_out(self) -> list[m.Envelope]:
        """Stop waiting for the messages of this beat."""
        self._in_flight.clear()
        return self._next_beat()

    def _next_beat(self) -> list[m.Envelope]:
        arrived = sorted(self._arrived.values(), key=lambda envelope: (envelope.sender, envelope.seq))
        self._seen.update(self._arrived)
        self._arrived.clear()
        self.journal += arrived
        if self._replies is not None:
            self._replies += [envelope for envelope in arrived if envelope.recipient == m.HUB]
        deliveries = [envelope for envelope in arrived if envelope.recipient != m.HUB]
        while not (deliveries or self.finished):
            deliveries = self._resume()
        self.ledger.beat += 1
        self._in_flight = {envelope.id for envelope in deliveries}
        return deliveries

    def _resume(self) -> list[m.Envelope]:
        """The port has fallen quiet: hand the replies to the programme, and send what it asks for."""
        replies, self._replies = self._replies, []
        try:
            letters = next(self.programme) if replies is None else self.programme.send(replies)
        except StopIteration as end:
            self.result, self.finished = end.value, True
            return [self._wrap(host, m.Stop(), None) for host in self._hosts]
        envelopes = [self._wrap(*letter) for letter in letters]
        self.journal += envelopes
        return envelopes

    def _wrap(self, recipient: str, body: m.Message, conversation: str | None) -> m.Envelope:
        self._sent += 1
        return m.Envelope(
            sender=m.HUB,
            seq=self._sent,
            recipient=recipient,
            conversation=conversation,
            time=self.ledger.now,
            beat=self.ledger.beat,
            body=body,
        )
