"""The interface of a transport, and the one that stays in memory."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

from berthwise.protocol.codec import decode, encode
from berthwise.protocol.messages import HUB, Envelope, Hello


class Transport(Protocol):
    """One end of the star. The hub's end reaches every agent that has said Hello; a host's end reaches the hub."""

    def send(self, envelope: Envelope) -> None: ...

    def receive(self, seconds: float) -> Envelope | None:
        """The next envelope, or None if none comes in time. Raises PeerError for a bad frame."""

    def close(self) -> None: ...


#: Given an envelope on its way, the envelopes that arrive in its place: none, itself, or more.
Weather = Callable[[Envelope], Iterable[Envelope]]


class MemoryNetwork:
    """Queues in one process. They carry the same bytes as the sockets do."""

    def __init__(self, weather: Weather = lambda envelope: (envelope,)) -> None:
        self.weather = weather
        self.hub = MemoryEnd(self)
        self.ends: dict[str, MemoryEnd] = {}

    def connect(self) -> "MemoryEnd":
        return MemoryEnd(self)


class MemoryEnd:
    def __init__(self, network: MemoryNetwork) -> None:
        self.network = network
        self.inbox: deque[bytes] = deque()

    def send(self, envelope: Envelope) -> None:
        network = self.network
        if isinstance(envelope.body, Hello):
            network.ends.update(dict.fromkeys((envelope.sender, *envelope.body.agents), self))
        for arriving in network.weather(envelope):
            to_hub = self is not network.hub or arriving.recipient == HUB
            (network.hub if to_hub else network.ends[arriving.recipient]).inbox.append(encode(arriving))

    def receive(self, seconds: float = 0) -> Envelope | None:
        return decode(self.inbox.popleft()) if self.inbox else None

    def close(self) -> None:
        self.inbox.clear()
