"""DCSA Port Call 2.0: events as updates of a case, and a plan as events."""

import uuid
from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AwareDatetime, Field, RootModel

from berthwise.schedules.dcsa import Open, Vessel
from berthwise.schedules.entries import Entry, Notes
from berthwise.schedules.sheets import folded, text_of
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case, in_hindsight, moment
from berthwise.solver.model.fields import hours_between, parse
from berthwise.solver.model.parts import Call
from berthwise.solver.model.plan import Plan


class _Visit(Open):
    portCallID: str = ""
    terminalCallID: str = ""
    terminalCallReference: str = ""
    isOmitted: bool = False


class _Location(Open):
    locationName: Any = None
    facility: dict[str, str] = Field(default_factory=dict)


class _PortCallService(Open):
    portCallServiceID: str = ""
    portCallServiceTypeCode: str = ""
    portCallServiceEventTypeCode: str = ""
    facilityTypeCode: str = "BRTH"
    serviceLocation: _Location = _Location()
    isCanceled: bool = False
    isDeclined: bool = False


class _Timestamp(Open):
    classifierCode: str = ""
    serviceDateTime: AwareDatetime | None = None


class _Event(Open):
    eventUpdatedDateTime: AwareDatetime = datetime.min.replace(tzinfo=UTC)
    portCall: _Visit = _Visit()
    terminalCall: _Visit = _Visit()
    portCallService: _PortCallService = _PortCallService()
    vessel: Vessel = Vessel()
    timestamp: _Timestamp = _Timestamp()
    movesForecasts: list[dict[str, Any]] = Field(default_factory=list)


def is_port_call(content: Any) -> bool:
    first = content[0] if isinstance(content, list) and content else content
    return isinstance(first, dict) and bool(first.keys() & {"events", "portCallService", "terminalCall", "eventID"})


def _units(count: Any) -> float:
    """A total where one is given, or else the sum of the parts."""
    if isinstance(count, dict):
        return _units(count["totalUnits"]) if "totalUnits" in count else sum(map(_units, count.values()))
    return count if isinstance(count, int | float) else 0


def _visits(events: list[_Event]) -> dict[str, list[_Event]]:
    """The events of each terminal call, oldest first. A later event may name only its service."""
    names = [
        e.terminalCall.terminalCallID
        or e.terminalCall.terminalCallReference
        or e.portCall.portCallID
        or e.vessel.vesselIMONumber
        or e.vessel.vesselName
        for e in events
    ]
    by_service = {
        e.portCallService.portCallServiceID: name
        for e, name in zip(events, names, strict=True)
        if name and e.portCallService.portCallServiceID
    }
    visits = defaultdict(list)
    for event, name in sorted(zip(events, names, strict=True), key=lambda pair: pair[0].eventUpdatedDateTime):
        visits[name or by_service.get(event.portCallService.portCallServiceID, "")].append(event)
    return visits


def _berth_time(events: list[_Event], kinds: tuple[str, ...]) -> datetime | None:
    """An actual time, or else the latest word."""
    services = {
        e.portCallService.portCallServiceID: e.portCallService
        for e in reversed(events)
        if e.portCallService.portCallServiceTypeCode
    }
    dropped = {
        e.portCallService.portCallServiceID
        for e in events
        if e.portCallService.isCanceled or e.portCallService.isDeclined
    }
    stamps = [
        e.timestamp
        for e in events
        for service in [
            e.portCallService
            if e.portCallService.portCallServiceTypeCode
            else services.get(e.portCallService.portCallServiceID)
        ]
        if service and service.portCallServiceTypeCode == "BERTH" and service.portCallServiceEventTypeCode in kinds
        if service.facilityTypeCode != "PBPL"
        and service.portCallServiceID not in dropped
        and e.timestamp.serviceDateTime
    ]
    return sorted(stamps, key=lambda stamp: stamp.classifierCode == "ACT")[-1].serviceDateTime if stamps else None


def updates(
    content: Any, source: str, case: Case | None, notes: Notes, berths: Collection[str] = ()
) -> tuple[list[dict[str, Any]], list[Entry]]:
    """The case's calls with their new ETAs, and the visits that it does not have.

    A location's name may be anything, so it counts as a berth only if it is among `berths`, which are folded.
    """
    listed = content.get("events", [content]) if isinstance(content, dict) else content
    events: list[_Event] = parse(RootModel[Annotated[list[_Event], Field(max_length=200_000)]], listed, source).root
    notes.lines.append(f"{source} (DCSA Port Call): {len(events):,} events.")
    calls, new = {call.id: call for call in case.calls} if case else {}, []
    for visit in _visits(events).values():
        vessel = Vessel(**{key: value for e in visit for key, value in e.vessel.model_dump(exclude_unset=True).items()})
        reference = next(
            (e.terminalCall.terminalCallReference for e in visit if e.terminalCall.terminalCallReference), ""
        )
        eta, place = (
            _berth_time(visit, ("ARRI", "STRT")),
            vessel.vesselName or vessel.vesselIMONumber or reference or "an event with no vessel",
        )
        if case and (start := moment(case, 0)) is None:
            raise InputError(
                f"{source}: the case has no `start` to count these times from. Add it, and its `timezone`."
            )
        hours = hours_between(start, eta) if case and start and eta else None
        known = _match(list(calls.values()), vessel, reference, hours)
        if any(e.portCall.isOmitted or e.terminalCall.isOmitted for e in visit):
            notes.mark("omitted", place)
            calls.pop(known.id if known else "", None)
        elif eta is None:
            notes.mark("skipped for want of an arrival at berth", place)
        elif known and hours is not None:
            calls[known.id] = known.delayed(hours - known.eta)
            notes.mark("with a new ETA", f"{known.id} {hours - known.eta:+g} h")
        else:
            new.append(entry := vessel.entry(place, reference, eta, notes))
            entry.etd = _berth_time(visit, ("DEPA", "CMPL"))
            entry.terminal = next(
                (code for e in visit if (code := e.portCallService.serviceLocation.facility.get("facilityCode"))), ""
            )
            places = (text_of(e.portCallService.serviceLocation.locationName) for e in reversed(visit))
            entry.berth = next((name for name in places if name and folded(name) in berths), "")
            for forecasts in [e.movesForecasts for e in visit if e.movesForecasts][-1:]:
                entry.keys["moves"] = sum(
                    _units(f.get(key)) for f in forecasts for key in ("loadUnits", "dischargeUnits", "restowUnits")
                )
    return [call.to_dict() for call in calls.values()], new


def _match(calls: list[Call], vessel: Vessel, reference: str, hours: float | None) -> Call | None:
    """By reference, or else by the vessel: its call that is nearest in time."""
    others = [call for call in calls if not (reference and call.reference)]
    found = [call for call in calls if reference and reference in (call.reference, call.id)]
    found = found or [call for call in others if call.imo and call.imo == vessel.vesselIMONumber]
    found = found or [call for call in others if folded(call.vessel or call.id) == folded(vessel.vesselName) != ""]
    return min(found, key=lambda call: abs(call.eta - (hours or 0)), default=None)


def port_call_events(case: Case, plan: Plan) -> dict[str, Any]:
    """An arrival at berth and a departure for each berthing. A call's ids are the same in every plan of a case."""
    if (start := moment(case, 0)) is None or start.tzinfo is None:
        raise InputError("Port Call events need true times. Give the case a `start`, and a `timezone` or a UTC offset.")
    calls, now, events = (
        {call.id: call for call in in_hindsight(case).calls},
        datetime.now(UTC).isoformat(timespec="seconds"),
        [],
    )
    for b in plan.berthings:
        call, visit = calls[b.call], uuid.uuid5(uuid.NAMESPACE_OID, f"berthwise {start.isoformat()} {b.call}")
        for kind, hours in (("ARRI", b.start), ("DEPA", b.end)):
            service = {
                "portCallServiceTypeCode": "BERTH",
                "portCallServiceEventTypeCode": kind,
                "facilityTypeCode": "BRTH",
            }
            time = (moment(case, hours) or start).isoformat(timespec="seconds")
            events.append(
                {
                    "eventID": str(uuid.uuid4()),
                    "eventUpdatedDateTime": now,
                    "portCall": {"portCallID": str(visit)},
                    "terminalCall": {
                        "terminalCallID": str(uuid.uuid5(visit, "terminal")),
                        "terminalCallReference": (call.reference or call.id)[:100],
                    },
                    "portCallService": {
                        "portCallServiceID": str(uuid.uuid5(visit, kind)),
                        **service,
                        "serviceLocation": {"locationName": (b.berth or b.terminal)[:100]},
                    },
                    "vessel": {"vesselName": (call.vessel or call.id)[:50]}
                    | ({"vesselIMONumber": call.imo} if call.imo and len(call.imo) in (7, 8) else {}),
                    "timestamp": {"classifierCode": "ACT" if plan.carried_out else "PLN", "serviceDateTime": time},
                }
            )
    return {"events": events}
