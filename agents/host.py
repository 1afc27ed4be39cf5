"""A host carries some agents, whether it shares a process with the hub or has its own."""

import logging
from collections.abc import Iterable

from berthwise.agents.base import Agent
from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError
from berthwise.protocol.transport import Transport

log = logging.getLogger("berthwise")


class Host:
    def __init__(self, name: str, agents: Iterable[Agent], transport: Transport) -> None:
        self.name, self.transport = name, transport
        self.agents = {agent.address: agent for agent in agents}
        self._sent = 0
        self.tell_hub(m.Hello(agents=tuple(self.agents)))

    def handle(self, envelope: m.Envelope) -> None:
        try:
            for answer in self.agents[envelope.recipient].handle(envelope):
                self.transport.send(answer)
        except PeerError as error:
            log.warning("refused %s: %s", envelope.id, error)
        self.tell_hub(m.Done(), envelope.id)

    def tell_hub(self, body: m.Message, parent: str | None = None) -> None:
        self._sent += 1
        self.transport.send(m.Envelope(sender=self.name, seq=self._sent, recipient=m.HUB, parent=parent, body=body))
