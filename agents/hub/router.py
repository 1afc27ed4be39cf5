"""The neutral hub: it routes, keeps the clock and the journal, and runs its programme. It has no socket.

Messages are delivered in beats. The next beat begins when every message of this one is done, and its messages are
put in order of sender. So a run does not depend on which process is faster, and its journal can be lived through
again. What is meant for a party that has timed out is held, and delivered in order when the party is back.
"""

import logging
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator

from berthwise.agents.hub.state import Ledger
from berthwise.agents.hub.steps import Letter, Step
from berthwise.agents.journal import Entry, Journal
from berthwise.agents.party_files import HubFile
from berthwise.protocol import messages as m
from berthwise.protocol.codec import Frame, OutOfTurn, PeerError, decode, encode
from berthwise.protocol.logs import log
from berthwise.protocol.permissions import permit

Mail = list[tuple[str, bytes]]  # party and frame

#: Envelopes in one frame: few, so that the hub reads the first answers while a party works on the rest.
FRAME = 100
#: The beats for which agents may talk among themselves before they count as silent.
CHATTER = 50_000


class Hub:
    def __init__(self, file: HubFile, ledger: Ledger, timeline: Step[None], journal: Journal) -> None:
        self.ledger, self.timeline, self.journal = ledger, timeline, journal
        self.party_of = {agent: party for party, agents in file.parties.items() for agent in agents}
        #: With no terminal or no vessel left, or without its harbour, there is no port to go on with.
        self._needed = [
            {p for a, p in self.party_of.items() if a.startswith(kind)} for kind in ("terminal/", "vessel/", m.HARBOUR)
        ]
        self.finished = False
        self.idle = False  # the programme waits for the operator or the clock
        self.absent: set[str] = set()
        #: The extensions of the wire that each party speaks. Mail waits until it has said.
        self.words: dict[str, frozenset[str]] = {}
        self._returning: set[str] = set()
        self._in_flight: dict[str, dict[str, list[m.Envelope]]] = {}  # by party and agent
        self._held: dict[str, deque[list[m.Envelope]]] = defaultdict(deque)
        self._arrived: list[m.Envelope] = []
        self._outside: dict[str, m.Envelope] = {}  # from the operator and the clock, by conversation
        self._receipts: dict[str, m.Envelope] = {}
        self._replies: list[m.Envelope] | None = None
        self._turns: Counter[str] = Counter()
        self._sent = self._chatter = 0
        self._catching_up = False
        journal.belongs_to(file.substance())

    def start(self) -> Mail:
        """Live through the journal, if it has begun, and carry on from its end."""
        entry = None
        for entry in self.journal.entries():
            for envelope in decode(entry.heard, math.inf):
                self._file(envelope)
            self.absent, self._returning = set(entry.notes["absent"]), set(entry.notes["returning"])
            for party, agents in self._in_flight.items():
                for agent, queue in agents.items():
                    agents[agent] = queue[len(queue) - entry.notes["undone"].get(agent, 0) :]
                self._in_flight[party] = {agent: queue for agent, queue in agents.items() if queue}
            if self._close_beat()[0].said != entry.said:
                raise self.journal.diverged()
        return [mail for party in self.awaited for mail in self.outstanding(party)] if entry else self._move_on()

    @property
    def awaited(self) -> list[str]:
        return [party for party, agents in self._in_flight.items() if agents and party not in self.absent]

    def outstanding(self, party: str) -> Mail:
        """What a party has not yet done, to be sent again."""
        if party not in self.words:
            return []
        waiting = [sent for queue in self._in_flight.get(party, {}).values() for sent in queue]
        return [(party, encode(waiting[k : k + FRAME], self.words[party])) for k in range(0, len(waiting), FRAME)]

    def receive(self, party: str, frame: Frame) -> Mail:
        """Take in a party's answers. A PeerError says what was refused, and the rest stands."""
        if party == m.OPERATOR:
            return self._from_operator(frame)
        answers, repeat, flight = [], None, self._in_flight.get(party, {})
        for envelope in frame:
            if self.party_of.get(envelope.sender) != party:
                raise PeerError(f"it speaks for {envelope.sender[:100]!r}, which its key does not allow")
            queue = flight.get(envelope.sender)
            if not queue or envelope.parent != queue[0].id or party in self.absent:
                repeat = envelope.id
                continue
            if type(envelope.body) is not m.Done:  # isinstance is slow for pydantic's classes
                answers.append(envelope)
                continue
            cause = queue.pop(0)
            if not queue:
                del flight[envelope.sender]
            self._arrived += self._permitted(party, cause, answers)
            answers = []
        if repeat:
            raise OutOfTurn(f"{repeat} is a repeat, or is out of turn")
        return []

    def _permitted(self, party: str, cause: m.Envelope, answers: Iterable[m.Envelope]) -> Iterator[m.Envelope]:
        """The hub numbers the answers itself, and vouches for their time and conversation."""
        for answer in answers:
            try:
                if answer.recipient != m.HUB and answer.recipient not in self.party_of:
                    raise PeerError(f"{answer.recipient[:100]!r} is not in this port")
                permit(answer, self.ledger.holders)
            except PeerError as error:
                log("refused", logging.WARNING, cause.conversation, party=party, reason=str(error))
                continue
            vouched = answer.time <= self.ledger.now and answer.conversation == cause.conversation and not answer.turn
            yield (answer if vouched else answer._replace(time=cause.time, conversation=cause.conversation, turn=0))

    def _from_operator(self, frame: Frame) -> Mail:
        mail = []
        for envelope in frame:
            if (
                envelope.sender != m.OPERATOR
                or not envelope.conversation
                or envelope.recipient not in (m.HUB, *self.party_of)
            ):
                raise PeerError(
                    "the operator must sign as itself, name a conversation, and write to someone in this port"
                )
            permit(envelope, {})
            if receipt := self._receipts.get(envelope.conversation):
                mail.append((m.OPERATOR, encode([receipt])))
            else:
                self._file(envelope)
        return mail

    def _file(self, envelope: m.Envelope) -> None:
        if envelope.sender in (m.OPERATOR, m.CLOCK):
            self._outside.setdefault(envelope.conversation or m.CLOCK, envelope)
        else:
            self._arrived.append(envelope)

    def tick(self) -> None:
        """The live clock has reached the port's time."""
        self._file(m.Envelope(sender=m.CLOCK, seq=0, recipient=m.HUB, body=m.Wake()))

    def time_out(self, party: str) -> None:
        if party not in self.absent:
            log("absent", logging.WARNING, party=party, hour=self.ledger.now)
        self.absent.add(party)
        self._returning.discard(party)

    def welcome(self, party: str) -> None:
        """It rejoins when the port next falls quiet."""
        if party in self.absent:
            self._returning.add(party)

    @property
    def lingering(self) -> bool:
        """Whether a party that came back now would be just in time to finish the run."""
        return self.ledger.last_call and bool(self.absent - self._returning)

    def proceed(self) -> Mail:
        """Begin the next beat, if this one is over."""
        waiting = self.idle and not (self._outside or self._returning)
        deserted = any(own and own <= self.absent - self._returning for own in self._needed)
        return [] if self.finished or waiting or deserted or self.awaited else self._move_on()

    def _move_on(self) -> Mail:
        entry, receipts = self._close_beat()
        self.journal.write(entry)
        for deal in entry.notes["deals"]:
            log("deal", conversation=deal["conversation"], hour=deal["time"], transfers=deal["transfers"])
        return [mail for party in self.awaited for mail in self.outstanding(party)] + [
            (m.OPERATOR, encode([r])) for r in receipts
        ]

    def _close_beat(self) -> tuple[Entry, list[m.Envelope]]:
        undone = {agent: len(queue) for agents in self._in_flight.values() for agent, queue in agents.items()}
        notes = {"absent": sorted(self.absent), "returning": sorted(self._returning), "undone": undone}
        for party, agents in self._in_flight.items():
            if agents:
                self._held[party].appendleft([sent for queue in agents.values() for sent in queue])
        arrived, self._arrived, self._in_flight = sorted(self._arrived, key=lambda envelope: envelope.sender), [], {}
        heard = encode([*arrived, *self._outside.values()] if self.idle and not arrived else arrived)
        if self._replies is not None and not self._catching_up:
            self._replies += [envelope for envelope in arrived if envelope.recipient == m.HUB]
        self._chatter += 1
        if self._chatter < CHATTER:
            self._deliver([envelope for envelope in arrived if envelope.recipient != m.HUB])
        said: list[m.Envelope] = []
        taken = bool(self.idle and not arrived)
        while not (self._in_flight or self.finished or self._catch_up()):
            if self.idle and not (taken and self._outside):
                break
            said += self._resume()
            taken = False
        self.ledger.beat += 1
        deals, self.ledger.unrecorded = self.ledger.unrecorded, []
        ending = {"deals": deals, "rounds": self.ledger.rounds, "finished": self.finished}
        return Entry(heard, encode(said), notes | ending), [sent for sent in said if sent.recipient == m.OPERATOR]

    def _deliver(self, envelopes: Iterable[m.Envelope]) -> None:
        held = defaultdict(list)
        for envelope in envelopes:
            agent, party = envelope.recipient, self.party_of[envelope.recipient]
            if party in self.absent:
                held[party].append(envelope)
                continue
            if not envelope.turn:
                self._turns[agent] += 1
                envelope = m.Envelope(*envelope[:-2], self.ledger.beat, self._turns[agent])
            self._in_flight.setdefault(party, {}).setdefault(agent, []).append(envelope)
        for party, batch in held.items():
            self._held[party].append(batch)

    def _catch_up(self) -> bool:
        """The port is quiet. Give the parties that are back the next of what they have missed, if there is any."""
        self.absent -= self._returning
        self.ledger.returns += len(self._returning)
        self._returning, self._chatter = set(), 0
        behind = [batches for party, batches in sorted(self._held.items()) if batches and party not in self.absent]
        self._deliver([envelope for batches in behind for envelope in batches.popleft()])
        self._catching_up = bool(behind)
        return self._catching_up

    def _resume(self) -> list[m.Envelope]:
        """Hand the replies to the programme, and send what it asks for."""
        replies, self._replies = self._replies, []
        if self.idle:
            replies, self._outside = list(self._outside.values()), {}
        self.ledger.absent = self.absent
        try:
            letters = next(self.timeline) if replies is None else self.timeline.send(replies)
        except StopIteration:
            self.finished, letters = True, []
        self.idle = letters is None
        envelopes = [self._wrap(letter) for letter in letters or ()]
        for receipt in (sent for sent in envelopes if sent.recipient == m.OPERATOR):
            if isinstance(receipt.body, m.Ack):
                self._receipts[receipt.conversation or ""] = receipt
            self._outside.pop(receipt.conversation or "", None)
        self._deliver(sent for sent in envelopes if sent.recipient != m.OPERATOR)
        return envelopes

    def _wrap(self, letter: Letter) -> m.Envelope:
        self._sent += 1
        conversation = letter.conversation or f"{type(letter.body).__name__}-{self.ledger.beat}"
        return m.Envelope(
            sender=m.HUB,
            seq=self._sent,
            recipient=letter.recipient,
            conversation=conversation,
            time=self.ledger.now,
            body=letter.body,
        )
