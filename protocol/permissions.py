"""Who may send what to whom."""

from collections.abc import Mapping

from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError

ALLOWED: dict[tuple[str, str], set[type[m.Message]]] = {
    ("terminal", m.HUB): {m.Planned, m.Status, m.Statement, m.Offer, m.Bids, m.Vote, m.Ack, m.Berths},
    ("terminal", "vessel"): {m.BerthOrder, m.SailOrder},
    ("terminal", "crane"): {m.WorkOrder, m.ParkOrder, m.StepOrder},
    ("vessel", m.HUB): {m.Terms, m.Vote, m.Ack},
    ("vessel", "terminal"): {m.BerthRequest, m.EtaReport, m.Workload, m.Cancel, m.Particulars},
    ("crane", "terminal"): {m.MaintenanceRequest, m.Breakdown, m.WorkReport, m.WorkRefusal, m.StepReport},
    ("crane", "crane"): {m.Claim, m.Clearance},
    (m.OPERATOR, m.HUB): {m.ShowPlan, m.Finish},
    (m.OPERATOR, "vessel"): {m.Delay, m.Workload, m.Cancel},
    (m.OPERATOR, "crane"): {m.Breakdown},
    (m.OPERATOR, "terminal"): {m.Closure},
}


def permit(envelope: m.Envelope, holders: Mapping[str, str]) -> None:
    """Raise a PeerError unless this is the sender's business. `holders` has each call's terminal."""
    sender, recipient, body = envelope.sender.split("/"), envelope.recipient.split("/"), envelope.body
    roles = {parts[0]: agent for parts, agent in ((recipient, envelope.recipient), (sender, envelope.sender))}
    allowed = type(body) in ALLOWED.get((sender[0], recipient[0]), ())
    if allowed and "crane" in roles and m.OPERATOR not in roles:
        allowed = sender[1] == recipient[1]
    for role, field in (("vessel", "call"), ("crane", "crane")):
        if allowed and role in roles and (subject := vars(body).get(field)):
            allowed = subject == m.name_in(roles[role])
    if allowed and (sender[0], recipient[0]) == ("terminal", "vessel"):
        name = m.name_in(envelope.sender)
        allowed = holders.get(m.name_in(envelope.recipient)) == name == vars(body).get("terminal", name)
    if not allowed:
        raise PeerError(f"{envelope.sender} may not send this {type(body).__name__} to {envelope.recipient}")
