"""The plan: where and when each call berths, and with which cranes."""

from typing import Any, Literal

from berthwise.solver.schema import Amount, Name, Number, Record, Signed, whole_numbers


class Berthing(Record):
    call: Name
    terminal: Name
    position: Signed
    start: Signed
    end: Signed
    buffer: Amount = 0
    cranes: tuple[tuple[Name, ...], ...]


class Service(Record):
    """A crane's maintenance, as planned."""

    crane: Name
    position: Signed
    start: Signed
    end: Signed


class Outsourced(Record):
    call: Name
    partner: Name


class TerminalAccount(Record):
    alone: Number | None
    cost: Number
    paid: Number


class VesselAccount(Record):
    reimbursed: Number
    paid: Number


class Transfer(Record):
    call: Name
    source: Name
    target: Name


class Payment(Record):
    payer: str
    payee: str
    amount: Number


class Settlement(Record):
    """A deal that was committed."""

    time: Number
    transfers: tuple[Transfer, ...]
    payments: tuple[Payment, ...]
    gain: Number


class Shares(Record):
    """Each terminal's gain, beside two fair divisions of the same total."""

    gains: dict[str, Number]
    shapley: dict[str, Number]
    nucleolus: dict[str, Number]
    in_core: bool
    blocking: tuple[str, ...]  # the coalition that would gain most by leaving; empty in the core
    shortfall: Number  # how much more it would gain


class Outcome(Record):
    """What the negotiations of a run came to."""

    alone: Number | None
    terminals: dict[str, TerminalAccount]
    vessels: dict[str, VesselAccount] = {}  # noqa: RUF012 (pydantic copies defaults)
    deals: tuple[Settlement, ...] = ()
    mechanism: str | None = None
    rounds: int = 0
    messages: int = 0
    shares: Shares | None = None


class Plan(Record):
    """A plan, with its cost and a proven lower bound where a solver made it."""

    format: Literal[1] = 1
    status: Literal["optimal", "feasible"] | None = None
    cost: Number | None = None
    bound: Number | None = None
    gap: Number | None = None
    terms: dict[str, Number] = {}  # noqa: RUF012
    berthings: tuple[Berthing, ...]
    maintenance: tuple[Service, ...] = ()
    outsourced: tuple[Outsourced, ...] = ()
    carried_out: bool = False
    negotiation: Outcome | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        unused = {key for key in ("outsourced", "carried_out", "negotiation") if not getattr(self, key)}
        document = self.model_dump(mode="json", exclude=unused)
        if self.negotiation and not self.negotiation.shares:
            del document["negotiation"]["shares"]
        return whole_numbers(document)  # type: ignore[no-any-return]
