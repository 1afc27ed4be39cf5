"""The ZeroMQ transport: a ROUTER at the hub, and a DEALER in each host process."""

import socket
from queue import SimpleQueue

import zmq

from berthwise.protocol.codec import MAX_FRAME, PeerError, decode, encode
from berthwise.protocol.messages import Envelope, Hello


def _open(kind: int) -> "zmq.Socket[bytes]":
    opened: zmq.Socket[bytes] = zmq.Context().socket(kind)
    opened.setsockopt(zmq.LINGER, 1000)
    opened.setsockopt(zmq.SNDTIMEO, 10_000)
    opened.setsockopt(zmq.MAXMSGSIZE, MAX_FRAME)
    # The hub sends a whole beat before it reads, so a limit here could stall both sides.
    opened.setsockopt(zmq.SNDHWM, 0)
    return opened


class HubSocket:
    """Listens on a free port of the loopback address."""

    def __init__(self) -> None:
        self.socket = _open(zmq.ROUTER)
        self.socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self.socket.setsockopt(zmq.ROUTER_HANDOVER, 1)
        self.endpoint = f"tcp://127.0.0.1:{self.socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.routes: dict[str, bytes] = {}

    def send(self, envelope: Envelope) -> None:
        try:
            self.socket.send_multipart([self.routes[envelope.recipient], encode(envelope)])
        except zmq.ZMQError as error:
            raise ConnectionError(f"{envelope.recipient} cannot be reached: {error}") from None

    def receive(self, seconds: float) -> Envelope | None:
        if not self.socket.poll(round(seconds * 1000)):
            return None
        route, *frames = self.socket.recv_multipart()
        if len(frames) != 1:
            raise PeerError(f"a message has {len(frames)} frames, not one")
        envelope = decode(frames[0])
        if isinstance(envelope.body, Hello):
            for agent in (envelope.sender, *envelope.body.agents):
                self.routes.setdefault(agent, route)
        if self.routes.get(envelope.sender) != route:
            raise PeerError(f"a connection speaks for {envelope.sender}, which it does not host")
        return envelope

    def close(self) -> None:
        self.socket.close()
        self.socket.context.term()


class HostSocket:
    """Any thread may send. The frames go out from the one thread that receives, as ZeroMQ requires."""

    def __init__(self, endpoint: str) -> None:
        self.socket = _open(zmq.DEALER)
        self.socket.connect(endpoint)
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._bell, self._button = socket.socketpair()
        self._poller = zmq.Poller()
        self._poller.register(self.socket, zmq.POLLIN)
        self._poller.register(self._bell.fileno(), zmq.POLLIN)

    def send(self, envelope: Envelope) -> None:
        self._outbox.put(encode(envelope))
        self._button.send(b".")

    def receive(self, seconds: float) -> Envelope | None:
        ready = dict(self._poller.poll(round(seconds * 1000)))
        if self._bell.fileno() in ready:
            self._bell.recv(65536)
        while not self._outbox.empty():
            self.socket.send(self._outbox.get())
        return decode(self.socket.recv()) if self.socket in ready else None

    def close(self) -> None:
        self._bell.close()
        self._button.close()
        self.socket.close()
        self.socket.context.term()
