"""A host in a process of its own: `python -m berthwise.agents.worker ENDPOINT`, with its troupe on standard input.

It ends when the hub says Stop, or when standard input closes, as it does however the parent dies.
"""

import os
import sys
import threading
import traceback
from queue import SimpleQueue

from berthwise.agents.casting import Troupe
from berthwise.agents.host import Host, log
from berthwise.protocol.codec import PeerError
from berthwise.protocol.messages import Envelope, Failure, Stop
from berthwise.protocol.zeromq import HostSocket
from berthwise.solver.errors import BerthwiseError


def _work(host: Host, inbox: SimpleQueue[Envelope]) -> None:
    """Agents think on this thread, so that a solve never blocks the socket."""
    try:
        while True:
            host.handle(inbox.get())
    except BerthwiseError as error:
        host.tell_hub(Failure(reason=str(error)))
    except Exception:
        host.tell_hub(Failure(reason=f"{host.name} failed:\n{traceback.format_exc()}"))


def _die_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(1)


def main(endpoint: str) -> None:
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    threading.Thread(target=_die_with_parent, daemon=True).start()
    troupe, socket = Troupe.model_validate_json(line), HostSocket(endpoint)
    inbox: SimpleQueue[Envelope] = SimpleQueue()
    host = Host(troupe.name, troupe.agents(), socket)
    threading.Thread(target=_work, args=(host, inbox), daemon=True).start()
    while True:
        try:
            envelope = socket.receive(seconds=1)
        except PeerError as error:
            log.warning("%s refused a frame: %s", troupe.name, error)
            continue
        if envelope and isinstance(envelope.body, Stop):
            os._exit(0)  # the other threads are blocked in reads
        if envelope:
            inbox.put(envelope)


if __name__ == "__main__":
    main(sys.argv[1])
