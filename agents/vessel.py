"""The vessel agent. It alone knows its true arrival, what it asks for a transfer, and where it will not go."""

from berthwise.agents.base import Agent, Outgoing, to_hub
from berthwise.agents.particulars import particulars_of
from berthwise.protocol import messages as m
from berthwise.protocol.conversations import Participant
from berthwise.solver.model import limits
from berthwise.solver.model.parts import Call, Connection


class VesselAgent(Agent):
    def __init__(self, call: Call, home: str, transfer: float | None, connections: tuple[Connection, ...]) -> None:
        """`transfer` is its cost of a transfer, and None if it cannot be transferred."""
        super().__init__(m.address("vessel", call.id))
        self.call, self.home, self.transfer, self.connections = call, home, transfer, connections
        self.terminal: str | None = home  # None once an outside partner has it
        self.berthed = False
        self.received = 0.0
        self._partners: set[str] = set()
        self._deals = Participant(self._consents, self._move)

    def react(self, envelope: m.Envelope) -> Outgoing:
        call = self.call
        match envelope.body:
            case m.Wake():
                return self._tell(m.BerthRequest(call=call.id, eta=call.eta, earliest=call.first_start))
            case m.Delay(hours=hours) if not self.berthed and 0 <= call.eta + hours <= limits.NUMBER:
                self.call = call = call.delayed(hours)
                return self._tell(m.EtaReport(call=call.id, eta=call.eta, earliest=call.first_start))
            case m.Workload(moves=moves) if call.moves is not None:
                self.call = call.but(moves=moves)
                return self._tell(envelope.body)
            case m.Cancel() if not self.berthed:
                return self._tell(envelope.body)
            case m.BerthOrder() | m.SailOrder():
                self.berthed = True
                return []
            case m.Enquiry(hosts=hosts, partners=partners):
                self._partners = set(partners)
                return self._introduce(hosts, partners)
            case m.Prepare() | m.Commit() | m.Abort():
                return to_hub(self._deals.receive(envelope.conversation or "", envelope.body, envelope.beat))
        raise self.unexpected(envelope)

    def _tell(self, message: m.Message) -> Outgoing:
        """The home terminal hears too, as it keeps track of what it would have paid alone."""
        return [(m.address("terminal", name), message) for name in dict.fromkeys((self.home, self.terminal)) if name]

    def _will_go_to(self, host: str) -> bool:
        return self.transfer is not None and not self.berthed and host not in self.call.refuses

    def _introduce(self, hosts: tuple[str, ...], partners: tuple[str, ...]) -> Outgoing:
        call = self.call
        particulars = particulars_of(call, self.home, self.connections)
        yield from ((m.address("terminal", host), particulars) for host in filter(self._will_go_to, hosts))
        accepts = tuple(filter(self._will_go_to, hosts + partners))
        terms = {"transfer": self.transfer or 0.0, "compensation": call.compensation, "teu": call.cargo}
        yield m.HUB, m.Terms(call=call.id, home=self.home, accepts=accepts, **terms)

    def _consents(self, deal: m.Prepare) -> bool:
        if len(deal.moves) != 1 or (move := deal.moves[0]).source != self.terminal:
            return False
        asked = self.call.compensation if move.source == self.home else 0.0
        return self._will_go_to(move.target) and deal.payment >= asked - 1e-6

    def _move(self, deal: m.Prepare) -> None:
        self.terminal = None if deal.moves[0].target in self._partners else deal.moves[0].target
        self.received += deal.payment
