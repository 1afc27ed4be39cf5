"""DCSA Operational Vessel Schedules 3.0, as calls."""

from collections.abc import Iterator
from typing import Any

from pydantic import AwareDatetime, Field, RootModel

from berthwise.schedules.dcsa import Open, Vessel
from berthwise.schedules.entries import Entry, Notes
from berthwise.schedules.options import Reading
from berthwise.schedules.sheets import folded
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import parse, suggestion

#: Which kind of time is believed, the best last.
TRUST = {"REQ": 0, "PLN": 1, "EST": 2, "ACT": 3}


class _Stamp(Open):
    eventTypeCode: str = ""
    eventClassifierCode: str = ""
    eventDateTime: AwareDatetime
    facilityTypeCode: str = "BRTH"


class _TransportCall(Open):
    transportCallReference: str = ""
    location: dict[str, Any] = Field(default_factory=dict)
    statusCode: str = ""
    statusCodes: list[str] = Field(default_factory=list)
    timestamps: list[_Stamp] = Field(default_factory=list)


class _Voyage(Vessel):
    transportCalls: list[_TransportCall] = Field(default_factory=list)


class _Service(Open):
    vesselSchedules: list[_Voyage]


def voyages(content: Any, source: str, reading: Reading, notes: Notes) -> Iterator[Entry]:
    """The calls of a vessel schedule. `where` filters on the keys of their location."""
    services = parse(RootModel[list[_Service]], [content] if isinstance(content, dict) else content, source).root
    calls = [
        (vessel, call) for service in services for vessel in service.vesselSchedules for call in vessel.transportCalls
    ]
    notes.lines.append(f"{source} (DCSA vessel schedules): {len(calls):,} transport calls.")
    for key in reading.where.keys() - (keys := ["UNLocationCode", "facilitySMDGCode", "locationName"]):
        raise InputError(f"schedule.where: a DCSA schedule has no {key!r}. {suggestion(key, keys)}")
    ports = set()
    for number, (vessel, call) in enumerate(calls, 1):
        place = f"call {number} ({vessel.vesselName or vessel.vesselIMONumber})"
        stamps = sorted(
            (s for s in call.timestamps if s.facilityTypeCode != "PBPL"),
            key=lambda s: TRUST.get(s.eventClassifierCode, -1),
        )
        times = {stamp.eventTypeCode: stamp.eventDateTime for stamp in stamps}
        if {call.statusCode, *call.statusCodes} & {"OMIT", "BLNK"}:
            notes.mark("skipped as omitted or blanked", place)
        elif any(folded(call.location.get(key)) not in map(folded, own) for key, own in reading.where.items()):
            notes.mark("skipped by the filter", place)
        elif "ARRI" not in times:
            notes.mark("skipped for want of an arrival at berth", place)
        else:
            entry = vessel.entry(place, call.transportCallReference, times["ARRI"], notes)
            entry.etd = times.get("DEPA")
            entry.terminal = (
                str(call.location.get("facilitySMDGCode") or "") if call.location.get("locationType") == "FACS" else ""
            )
            ports.add(str(call.location.get("UNLocationCode", "")))
            yield entry
    if len(ports - {""}) > 1:
        raise InputError(
            f"{source}: has calls at {', '.join(sorted(ports))}. "
            f'Choose your port in [schedule.where], as UNLocationCode = "{max(ports)}".'
        )
