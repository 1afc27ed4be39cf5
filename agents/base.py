"""What all agents share: an envelope goes in, envelopes come out, and nothing else happens."""

from collections.abc import Iterable

from berthwise.protocol.codec import PeerError
from berthwise.protocol.logs import refused
from berthwise.protocol.messages import HUB, Done, Envelope, Message

Outgoing = Iterable[tuple[str, Message]]  # recipient and message


class Agent:
    def __init__(self, address: str) -> None:
        self.address = address
        self.now = 0.0
        self.turn = 0  # of the last message that it has handled
        self._sent = self._beat = 0
        self._answers: dict[int, list[Envelope]] = {}

    def handle(self, envelope: Envelope) -> list[Envelope]:
        """Its answers, and Done. Messages take effect once and in turn: a repeat gets the same answers again."""
        if envelope.turn == self.turn + 1:
            if envelope.beat != self._beat:  # so the hub has recorded all earlier answers
                self._beat, self._answers = envelope.beat, {}
            self.turn, self.now = envelope.turn, max(self.now, envelope.time)
            try:
                outgoing = list(self.react(envelope))
            except PeerError as error:
                refused(envelope.sender, error, envelope.conversation)
                outgoing = []
            self._answers[self.turn] = [self._wrap(envelope, *each) for each in (*outgoing, (HUB, Done()))]
        return self._answers.get(envelope.turn, [])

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
            body=body,
        )

    def unexpected(self, envelope: Envelope) -> PeerError:
        return PeerError(f"{self.address} expects no {type(envelope.body).__name__} from {envelope.sender}")


def to_hub(message: Message) -> Outgoing:
    return [(HUB, message)]
