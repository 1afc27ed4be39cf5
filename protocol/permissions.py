"""Who may send what to whom."""

from collections.abc import Mapping
from functools import lru_cache

from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError

ALLOWED: dict[tuple[str, str], set[type[m.Message]]] = {
    ("terminal", m.HUB): {m.Planned, m.Status, m.Statement, m.Offer, m.Bids, m.Vote, m.Ack, m.Berths},
    ("terminal", "vessel"): {m.BerthOrder, m.SailOrder, m.Promise},
    ("terminal", "crane"): {m.WorkOrder, m.ParkOrder, m.StepOrder},
    ("vessel", m.HUB): {m.Terms, m.Asks, m.Arrived, m.Vote, m.Ack},
    ("vessel", "terminal"): {m.BerthRequest, m.EtaReport, m.Workload, m.Cancel, m.Particulars, m.UnderWay},
    ("crane", "terminal"): {m.MaintenanceRequest, m.Breakdown, m.WorkReport, m.WorkRefusal, m.StepReport},
    ("crane", "crane"): {m.Claim, m.Clearance},
    ("terminal", m.HARBOUR): {m.TugRequest},
    (m.HARBOUR, "terminal"): {m.Conditions, m.TugShortage, m.TugGrant},
    (m.HARBOUR, m.HUB): {m.Prospect, m.Vote, m.Ack},
    (m.OPERATOR, m.HUB): {m.ShowPlan, m.Finish},
    (m.OPERATOR, "vessel"): {m.Delay, m.Workload, m.Cancel},
    (m.OPERATOR, "crane"): {m.Breakdown},
    (m.OPERATOR, "terminal"): {m.Closure, m.ShiftChange},
    (m.OPERATOR, m.HARBOUR): {m.Restriction, m.TugShortage},
}


@lru_cache(maxsize=20_000)
def _channel(sender: str, recipient: str) -> tuple[set[type[m.Message]], dict[str, str]]:
    """What may pass from one to the other, and the fields that must then name one of them."""
    (source, *origin), (target, *destination) = sender.split("/"), recipient.split("/")
    roles = {target: recipient, source: sender}
    if "crane" in roles and not roles.keys() & {m.OPERATOR, m.HUB} and origin[:1] != destination[:1]:
        return set(), {}
    fields = {"call": "vessel", "crane": "crane"} | ({"terminal": "terminal"} if target == "vessel" else {})
    subjects = {field: m.name_in(roles[role]) for field, role in fields.items() if role in roles}
    return ALLOWED.get((source, target), set()), subjects


def permit(envelope: m.Envelope, holders: Mapping[str, str]) -> None:
    """Raise a PeerError unless this is the sender's business. `holders` has each call's terminal."""
    (kinds, subjects), body = _channel(envelope.sender, envelope.recipient), envelope.body
    allowed = type(body) in kinds
    for field, name in subjects.items():
        allowed = allowed and body.__dict__.get(field, name) == name
    if not allowed or ("terminal" in subjects and holders.get(subjects["call"]) != subjects["terminal"]):
        raise PeerError(f"{envelope.sender} may not send this {type(body).__name__} to {envelope.recipient}")
