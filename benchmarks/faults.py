"""Seeded schedules of loss, duplication, delay, reordering and crashes, on the in-memory transport."""

import logging
import math
import random
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import berthwise
from benchmarks.bench import Bench
from berthwise.agents.hub.connections import Connections
from berthwise.agents.hub.outcome import History
from berthwise.agents.journal import Journal
from berthwise.agents.runtime.host import Host, hello
from berthwise.agents.runtime.run import Run, Settings
from berthwise.protocol import messages as m
from berthwise.protocol.codec import decode
from berthwise.protocol.transport import MemoryNetwork, Packet
from berthwise.solver.budget import Budget

MECHANISMS = ("auction", "contract_net", "bargaining", "posted_price")


class Storm:
    """Time goes in ticks. A party that crashes comes back from its journal, some of them after the hub has gone on."""

    def __init__(self, seed: int) -> None:
        self.rng, self.now, self.counts = random.Random(seed), 0.0, Counter[str]()
        document = berthwise.generate("port", terminals=3, calls=3, connections=0, known=2, seed=seed % 50).to_dict()
        document["negotiation"] = {"mechanism": MECHANISMS[seed % 4], "rounds": 2}
        self.case = berthwise.load_case(document)
        self.port = Run(self.case, Settings(Budget(work=600), seed))
        self.file = self.port.file.but(patience=30, thinking=1e9)
        self.journals = {name: Journal() for name in (m.HUB, *(party.name for party in self.port.parties))}
        self.network, self.delayed = MemoryNetwork(self._weather), list[tuple[float, Packet]]()
        self.hosts: dict[str, Host] = {}
        self.down_until = dict.fromkeys(self.journals, 0.0)
        self.connections: Connections | None = None

    def _weather(self, packet: Packet) -> list[Packet]:
        fate = self.rng.choices(["kept", "lost", "repeated", "delayed"], [76, 8, 8, 8])[0]
        self.counts[fate] += 1
        if fate in ("repeated", "delayed"):
            self.delayed.append((self.now + self.rng.uniform(0, 12), packet))
        return [packet] if fate in ("kept", "repeated") else []

    def _crash(self, name: str) -> None:
        """What it had not yet read, and what it was about to send, is lost with it."""
        self.counts["crashes"] += 1
        self.network.inboxes[name].clear()
        self.delayed = [item for item in self.delayed if item[1][0] != name]
        for inbox in self.network.inboxes.values():
            if inbox and inbox[-1][0] == name and self.rng.random() < 0.5:
                inbox.pop()
        self.hosts.pop(name, None)
        self.connections = None if name == m.HUB else self.connections
        # Early on, a terminal may stay away for longer than the hub waits.
        away = (
            name.startswith("terminal")
            and self.connections
            and self.connections.hub.ledger.now < 8
            and self.rng.random() < 0.5
        )
        self.down_until[name] = self.now + (self.file.patience + 4 if away else self.rng.uniform(0, 5))

    def tick(self) -> None:
        self.now += 1
        for item in [item for item in self.delayed if item[0] <= self.now]:
            self.delayed.remove(item)
            self.network.inboxes[item[1][1]].append((item[1][0], item[1][2]))
        for party in self.port.parties:
            end = self.network.end(party.name)
            if self.now >= self.down_until[party.name]:
                host = self.hosts[party.name] = self.hosts.get(party.name) or Host(party, self.journals[party.name])
                received = end.receive()
                for data in (
                    host.handle(decode(received[1])) if received else [hello(party.name)][: self.rng.random() < 0.4]
                ):
                    end.send(m.HUB, data)
        if self.now >= self.down_until[m.HUB]:
            if self.connections is None:
                self.connections = Connections(
                    self.port.open(self.journals[m.HUB])[0], self.file, self.network.end(), lambda: self.now
                )
            while self.connections.pump(0):
                pass
            self.connections.time_out_the_silent()
            self.counts["time-outs"] += bool(self.connections.hub.absent)
        if self.rng.random() < 0.02 and not self.finished:
            self._crash(self.rng.choice(list(self.journals)))

    @property
    def finished(self) -> bool:
        return self.connections is not None and self.connections.hub.finished

    def blow(self) -> Counter[str]:
        """Raises AssertionError unless the run ends soundly."""
        while not self.finished:
            self.tick()
            assert self.now < 100_000, "no end"
        plan = History(self.journals[m.HUB]).plan(self.case)  # through the checker
        assert plan.negotiation and not plan.negotiation.absent
        agents = {
            a: agent
            for party in self.port.parties
            for a, agent in Host(party, self.journals[party.name]).agents.items()
        }
        for b in plan.berthings:
            holders = [
                t.id for t in self.case.terminals if b.call in vars(agents[m.address("terminal", t.id)])["book"].calls
            ]
            assert holders == [b.terminal] == [vars(agents[m.address("vessel", b.call)])["terminal"]]
        for name, account in plan.negotiation.terminals.items():
            assert math.isclose(vars(agents[m.address("terminal", name)])["received"], -account.paid, abs_tol=1e-6)
        assert abs(sum(vars(agent).get("received", 0) for agent in agents.values())) < 1e-6
        return self.counts + Counter(deals=len(plan.negotiation.deals), runs=1)


def blow(seed: int) -> Counter[str]:
    logging.getLogger("berthwise").setLevel(logging.ERROR)
    counts = Storm(seed).blow()
    counts["time-outs"] = min(1, counts["time-outs"])
    return counts


def storms(bench: Bench) -> None:
    """1,000 schedules of faults: each call at one terminal, each payment made once, and a valid plan."""
    with ProcessPoolExecutor(2) as pool:
        counts = sum(pool.map(blow, range(bench.seed, bench.seed + 1000), chunksize=10), Counter[str]())
    print(", ".join(f"{count:,} {name}" for name, count in counts.items()))


SETS = {"faults": storms}
