"""What all agents share: an envelope goes in, envelopes come out, and nothing else happens."""

from collections.abc import Iterable

from berthwise.protocol.codec import PeerError
from berthwise.protocol.messages import HUB, Envelope, Message

Outgoing = Iterable[tuple[str, Message]]  # recipient and message


class Agent:
    def __init__(self, address: str) -> None:
        self.address = address
        self.now = 0.0
        self._sent = 0
        self._answers: dict[str, list[Envelope]] = {}

    def handle(self, envelope: Envelope) -> list[Envelope]:
        """A message that comes twice has no second effect, and gets the same answers again."""
        if envelope.id not in self._answers:
            self.now = max(self.now, envelope.time)
            self._answers[envelope.id] = [self._wrap(envelope, *outgoing) for outgoing in self.react(envelope)]
        return self._answers[envelope.id]

    def react(self, envelope: Envelope) -> Outgoing:
        raise NotImplementedError

    def _wrap(self, cause: Envelope, recipient: str, body: Message) -> Envelope:
        self._sent += 1
        return Envelope(
            sender=self.address,
            seq=self._sent,
            recipient=recipient,
            parent=cause.id,
            conversation=cause.conversation,
            time=self.now,
            beat=cause.beat,
            body=body,
        )

    def unexpected(self, envelope: Envelope) -> PeerError:
        return PeerError(f"{self.address} expects no {type(envelope.body).__name__} from {envelope.sender}")


def to_hub(message: Message) -> Outgoing:
    return [(HUB, message)]
