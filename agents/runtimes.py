"""Carry a hub and its agents to the end of a run: in one process, or as processes over ZeroMQ."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from berthwise.agents.casting import Troupe
from berthwise.agents.host import Host, log
from berthwise.agents.hub import Hub
from berthwise.protocol.codec import PeerError
from berthwise.protocol.messages import Envelope, Stop
from berthwise.protocol.transport import MemoryNetwork, Transport
from berthwise.protocol.zeromq import HubSocket


def _route(hub: Hub[Any], transport: Transport, seconds: float) -> bool:
    """Pass on one envelope. False if none came."""
    try:
        if (envelope := transport.receive(seconds)) is None:
            return False
        deliveries = hub.receive(envelope)
    except PeerError as error:
        log.warning("the hub refused a message: %s", error)
        return True
    _send(transport, deliveries)
    return True


def _send(transport: Transport, envelopes: Sequence[Envelope]) -> None:
    for envelope in envelopes:
        transport.send(envelope)


def run_inline(hub: Hub[Any], troupes: Sequence[Troupe], network: MemoryNetwork | None = None) -> list[Host]:
    network = network or MemoryNetwork()
    hosts = [Host(troupe.name, troupe.agents(), network.connect()) for troupe in troupes]
    while not hub.finished:
        moved = False
        while _route(hub, network.hub, 0):
            moved = True
        for host in hosts:
            while (envelope := host.transport.receive(0)) and not isinstance(envelope.body, Stop):
                host.handle(envelope)
                moved = True
        if not moved:  # something was lost, and nothing else can happen
            _send(network.hub, hub.time_out())
    return hosts


def run_processes(hub: Hub[Any], troupes: Sequence[Troupe]) -> None:
    """The hub stays in this process."""
    with contextlib.closing(HubSocket()) as socket, _workers(socket.endpoint, troupes) as workers:
        while not hub.finished:
            if not _route(hub, socket, 0.1):
                for troupe, worker in zip(troupes, workers, strict=True):
                    if worker.poll() is not None:
                        who = next((f"terminal {file.terminal.id}" for file in troupe.terminals), "the vessels")
                        raise ConnectionError(f"the process of {who} ended unexpectedly (status {worker.returncode})")


@contextlib.contextmanager
def _workers(endpoint: str, troupes: Sequence[Troupe]) -> Iterator[list["subprocess.Popen[bytes]"]]:
    """Fresh interpreters, as `spawn` gives, but without importing the user's script again.

    Each has a session of its own, so that Ctrl-C reaches only this process, which then ends them.
    """
    command = [sys.executable, "-P", "-m", "berthwise.agents.worker", endpoint]
    workers: list[subprocess.Popen[bytes]] = []
    try:
        for _ in troupes:
            workers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=2, start_new_session=True))
        for troupe, worker in zip(troupes, workers, strict=True):
            assert worker.stdin
            worker.stdin.write(troupe.model_dump_json(by_alias=True, exclude_none=False).encode() + b"\n")
            worker.stdin.flush()
        yield workers
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.wait()
            with contextlib.suppress(OSError):
                worker.stdin.close()  # type: ignore[union-attr]
