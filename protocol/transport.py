"""The interface of a transport, and the one that stays in memory. Any frame may be lost, repeated or late."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import Protocol

from berthwise.protocol.messages import HUB


class Transport(Protocol):
    """One end of the star. A party's only peer is the hub, and the hub's peers are the parties."""

    def send(self, peer: str, data: bytes) -> None: ...

    def receive(self, seconds: float) -> tuple[str, bytes] | None:
        """The next frame and the peer that is known to have sent it, or None if none comes in time."""

    def close(self) -> None: ...


Packet = tuple[str, str, bytes]  # from, to, frame
#: Given a packet on its way, those that arrive in its place: none, itself, or more.
Weather = Callable[[Packet], Iterable[Packet]]


class MemoryNetwork:
    """Queues in one process. They carry the same bytes as the sockets do."""

    def __init__(self, weather: Weather = lambda packet: (packet,)) -> None:
        self.weather = weather
        self.inboxes: dict[str, deque[tuple[str, bytes]]] = defaultdict(deque)

    def end(self, name: str = HUB) -> "MemoryEnd":
        return MemoryEnd(self, name)


class MemoryEnd:
    def __init__(self, network: MemoryNetwork, name: str) -> None:
        self.network, self.name, self.inbox = network, name, network.inboxes[name]

    def send(self, peer: str, data: bytes) -> None:
        for source, target, arriving in self.network.weather((self.name, peer, data)):
            self.network.inboxes[target].append((source, arriving))

    def receive(self, seconds: float = 0) -> tuple[str, bytes] | None:
        return self.inbox.popleft() if self.inbox else None

    def close(self) -> None:
        self.inbox.clear()
