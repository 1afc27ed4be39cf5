import contextlib
import random

import msgpack
import pytest

from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError, decode, encode, to_document
from berthwise.protocol.conversations import Coordinator, Participant
from berthwise.protocol.transport import MemoryNetwork
from berthwise.protocol.zeromq import HostSocket, HubSocket

BIDS = m.Bids(quotes=(m.Quote(id=1, change=m.Change(take=("선박",)), price=-2.5),))
LETTER = m.Envelope(sender="terminal/A", seq=1, recipient=m.HUB, body=BIDS)
PREPARE = m.Prepare(moves=(), payment=1, deadline=5)


def test_a_message_survives_the_wire():
    assert decode(encode(LETTER)) == LETTER


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"type": "Gossip"},
        {"seq": -1},
        {"extra": 1},
        {"body": {"quotes": [{"id": 1, "change": {}, "price": float("nan")}]}},
    ],
)
def test_a_bad_frame_is_the_peers_error(change):
    with pytest.raises(PeerError):
        decode(msgpack.packb(to_document(LETTER) | change))


def test_damaged_frames_are_read_or_cleanly_refused():
    dice, refused = random.Random(0), 0
    for _ in range(5000):
        frame = bytearray(encode(LETTER))
        for _ in range(dice.randint(1, 4)):
            at = dice.randrange(len(frame))
            frame[at : at + dice.randint(0, 3)] = dice.randbytes(dice.randint(0, 3))
        try:
            assert isinstance(decode(bytes(frame)), m.Envelope)
        except PeerError:
            refused += 1
    assert refused > 4000


def test_a_participant_commits_once_and_promises_one_deal_at_a_time():
    done = []
    party = Participant(lambda deal: True, done.append)
    assert [party.receive(name, PREPARE, 0).verdict for name in "aab"] == ["yes", "yes", "no"]
    for _ in range(2):
        party.receive("a", m.Commit(), 9)
    assert done == [PREPARE]
    assert party.receive("late", PREPARE, 6).verdict == "no"
    for name, message in (("a", m.Abort()), ("b", m.Commit()), ("unheard of", m.Commit())):
        with pytest.raises(PeerError):
            party.receive(name, message, 9)


@pytest.mark.parametrize(
    ("votes", "decision"), [(["yes", "yes"], m.Commit), (["yes", "no"], m.Abort), (["yes"], m.Abort)]
)
def test_the_coordinator_needs_every_vote_by_the_deadline(votes, decision):
    hub = Coordinator("ab")
    for party, verdict in zip("ab", votes, strict=False):
        hub.receive(party, m.Vote(verdict=verdict))
    hub.deadline()
    hub.receive("b", m.Vote(verdict="yes"))
    hub.receive("a", m.Ack())
    assert (type(hub.deadline()), hub.uninformed) == (decision, ["b"])


@pytest.mark.parametrize("kind", ["memory", "zeromq"])
def test_both_transports_carry_messages_both_ways(kind):
    network = MemoryNetwork()
    hub = network.hub if kind == "memory" else HubSocket()
    host = network.connect() if kind == "memory" else HostSocket(hub.endpoint)
    with contextlib.closing(hub), contextlib.closing(host):
        hello = m.Envelope(sender="host/0", seq=1, recipient=m.HUB, body=m.Hello(agents=("terminal/A",)))
        host.send(hello)
        host.send(LETTER)
        assert host.receive(0) is None
        assert [hub.receive(10), hub.receive(10)] == [hello, LETTER]
        hub.send(answer := m.Envelope(sender=m.HUB, seq=1, recipient="terminal/A", body=m.Close()))
        assert host.receive(10) == answer
