"""Many agents, many messages, and many weeks."""

import contextlib
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgpack
import psutil
import zmq

import berthwise
from benchmarks.bench import Bench, row
from berthwise.agents.hub.connections import Connections
from berthwise.agents.hub.router import Hub
from berthwise.agents.hub.state import Ledger
from berthwise.agents.hub.steps import Letter, Step
from berthwise.agents.journal import Journal
from berthwise.agents.party_files import PartyFile
from berthwise.agents.runtime.host import notice
from berthwise.agents.runtime.process import collect_seldom
from berthwise.agents.runtime.run import Run, Settings
from berthwise.agents.runtime.runtimes import run_processes, serve_hub, serve_party
from berthwise.protocol import messages as m
from berthwise.protocol.codec import encode
from berthwise.protocol.zeromq import HubSocket, key_pair
from berthwise.solver.budget import Budget

AGENTS, ROUNDS = 1000, 40
SPAWN = multiprocessing.get_context("spawn")


def _dealer(endpoint: str, hub_key: str, secret: str) -> "zmq.Socket[bytes]":
    socket = zmq.Context().socket(zmq.DEALER)
    socket.curve_publickey, socket.curve_secretkey = zmq.curve_public(secret.encode()), secret.encode()
    socket.curve_serverkey = hub_key.encode()
    socket.connect(endpoint)
    return socket


def _echo(endpoint: str, hub_key: str) -> None:
    socket = _dealer(endpoint, hub_key, key_pair()[1])
    socket.send(b"")
    while True:
        socket.send(socket.recv())


def _bare() -> float:
    """Messages a second, in and out, through a router that looks at none of them."""
    public, secret = key_pair()
    data = encode([m.Envelope(sender=m.HUB, seq=1, recipient="vessel/A-1", body=m.Enquiry(hosts=()))])
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.curve_secretkey, socket.curve_server = secret.encode(), True
        peer = SPAWN.Process(
            target=_echo, args=(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", public), daemon=True
        )
        peer.start()
        route, began = socket.recv_multipart()[0], time.monotonic()
        for _ in range(ROUNDS):
            for _ in range(AGENTS):
                socket.send_multipart([route, data])
            for _ in range(AGENTS):
                socket.recv_multipart()
        peer.kill()
        return 2 * ROUNDS * AGENTS / (time.monotonic() - began)


def _agents(file: PartyFile, secret: str) -> None:
    collect_seldom()
    serve_party(file, secret, None, threading.Event())


def _parrots(file: PartyFile, secret: str) -> None:
    """As near to the echo as the protocol allows: stock terms for every enquiry, and Done."""
    socket = _dealer(file.hub, file.hub_key or "", secret)
    socket.send(notice(file.name, m.Hello()))
    terms = {"home": "A", "accepts": [], "transfer": 1.0, "compensation": 0.0, "teu": 1.0}
    while True:
        answers = []
        for letter in msgpack.unpackb(socket.recv()):
            head = {"version": 1, "sender": letter["recipient"], "seq": letter["turn"], "recipient": m.HUB}
            head |= {"parent": f"hub#{letter['seq']}", "conversation": letter["conversation"]}
            answers.append(head | {"type": "Terms", "body": terms | {"call": letter["recipient"][len("vessel/") :]}})
            answers.append(head | {"type": "Done", "body": {}})
        socket.send(msgpack.packb(answers))


def _ours(vessels: Callable[[PartyFile, str], None]) -> float:
    """The same through the hub, which validates each message and journals it on disk. Done is not counted."""
    port = Run(
        berthwise.generate("port", terminals=1, calls=AGENTS, closure=0, connections=0), Settings(Budget(work=1))
    )
    (public, secret), (key, own), times = key_pair(), key_pair(), []

    letters = [Letter(agent, m.Enquiry(hosts=())) for agent in port.file.parties["vessels"]]

    def enquire() -> Step[None]:
        for _ in range(ROUNDS + 1):
            replies = yield letters
            assert len(replies) == AGENTS
            times.append(time.monotonic())

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(HubSocket("tcp://127.0.0.1:*", secret, {key: "vessels"})) as socket,
    ):
        peer = SPAWN.Process(
            target=vessels, args=(port.parties[-1].but(hub=socket.endpoint, hub_key=public), own), daemon=True
        )
        peer.start()
        hub = Hub(
            port.file, Ledger((), {}, port.file.negotiation, {}, {}), enquire(), Journal(Path(folder) / "hub.sqlite")
        )
        serve_hub(Connections(hub, port.file, socket))
        peer.kill()
    return 2 * ROUNDS * AGENTS / (times[-1] - times[0])


def throughput(bench: Bench) -> None:
    """Messages a second through the hub, against a bare pyzmq router with CURVE. The best of three each."""
    ways = {"bare router": _bare, "hub": partial(_ours, _parrots), "hub and real agents": partial(_ours, _agents)}
    rounds = [{name: measure() for name, measure in ways.items()} for _ in range(3)]
    best = {name: max(rates[name] for rates in rounds) for name in ways}
    for name, rate in best.items():
        row(name, f"{rate:,.0f}", f"{rate / best['bare router']:.0%}")


def weeks(bench: Bench) -> None:
    """Over 1,000 agents for ten simulated weeks, as processes: the memory of the hub and of the agents."""
    document = berthwise.generate("port", terminals=4, calls=250, load=0.39, closure=0).to_dict()
    document["events"] = [
        {
            "kind": "closure",
            "known": 168 * week,
            "terminal": "ABCD"[week % 4],
            "start": 168 * week + 24,
            "end": 168 * week + 48,
        }
        for week in range(10)
    ]
    case, me, seen = berthwise.load_case(document), psutil.Process(), set[int]()

    def watch(text: str) -> None:
        if (week := int(hub.ledger.now // 168)) not in seen:
            seen.add(week)
            row(
                week + 1,
                round(me.memory_info().rss / 1e6),
                round(sum(child.memory_info().rss for child in me.children()) / 1e6),
            )

    port, began = Run(case, Settings(Budget(work=10_000)), watch), time.monotonic()
    row("week", "hub MB", "agents MB")
    with tempfile.TemporaryDirectory() as folder:
        hub, _ = port.open(Journal(Path(folder) / "hub.sqlite"))
        run_processes(hub, port.file, port.parties)
    print(f"{len(hub.party_of) - 1:,} agents, {hub.ledger.now / 168:.1f} weeks, {time.monotonic() - began:.0f} s")


SETS = {"throughput": throughput, "weeks": weeks}
