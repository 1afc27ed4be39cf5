"""Which column holds what."""

import re
from collections.abc import Collection, Sequence

from berthwise.schedules.options import Columns, Reading
from berthwise.schedules.sheets import Row, Sheet, folded, text_of
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import suggestion

#: For each, the usual headers, the most telling first.
USUAL = {
    "vessel": "vessel vesselname ship shipname vsl vslname schiffsname schiff buque navio navire "
    "선명 선박명 모선명 call name",
    "terminal": "terminal terminalname terminalcode facility 터미널",
    "length": "loa length vessellength shiplength lengthoverall länge laenge eslora comprimento comlen longueur "
    "선장 전장",
    "draft": "draft draught maxdraft tiefgang calado caldraft 흘수",
    "eta": "eta etaberth arrival estimatedarrival expectedarrival estimatedtimeofarrival ankunft llegada chegada "
    "chegarrival 입항예정일시 입항일시 etb berthing 접안예정일시 datum",
    "etd": "etd etdberth departure estimateddeparture expecteddeparture estimatedtimeofdeparture ets sailing abfahrt "
    "salida saida saída 출항예정일시 출항일시",
    "moves": "moves totalmoves containermoves boxes containers movimientos 물량",
    "discharge": "discharge disch dischargemoves unload import imports 양하",
    "load": "load loading loadmoves export exports 적하",
    "restow": "restow restows shifting 이적",
    "min_cranes": "mincranes",
    "max_cranes": "maxcranes cranes",
    "preferred": "preferred preferredposition",
    "imo": "imo imonumber imono shipimo vesselimo",
}
#: Likewise for the roles that only some cases have a use for. These play no part in finding the header.
OPTIONAL = {
    "berth": "berth berths berthname berthno berthnumber berthcode berthid berthingquay liegeplatz atraque muelle "
    "berço berco 선석",
    "draft_out": "draftout draughtout outbounddraft outbounddraught departuredraft departuredraught draftdeparture "
    "sailingdraft sailingdraught depdraft tiefgangabfahrt caladosalida caladosaída 출항흘수",
    "loa": "loa lengthoverall",
    "beam": "beam breadth width vesselbeam breite manga boca largeur 선폭",
    "rows": "rows containerrows rowsacross",
    "tugs": "tugs tugboats nooftugs numberoftugs schlepper remolcadores rebocadores 예선",
}
#: The draft, in a list that tells it from the outbound one.
DRAFT_IN = "draftin draughtin inbounddraft inbounddraught arrivaldraft arrivaldraught draftarrival arrdraft "
DRAFT_IN += "tiefgangankunft caladollegada caladoentrada 입항흘수"
_NAMES = {role: names.split() for role, names in USUAL.items()}
_KNOWN = {name for names in _NAMES.values() for name in names}
_TIME = ("time", "zeit", "uhrzeit", "hora", "시간")
_DATE = ("date", "datum", "fecha", "dmy", "mdy")


def _key(header: object) -> str:
    """Without a unit or a remark in brackets."""
    return folded(re.sub(r"[(\[].*?[)\]]", "", text_of(header)))


def _stem(key: str) -> str:
    stems = (key.removesuffix(end) for end in ("", *_DATE, *_TIME, "datetime", "m"))
    return next((stem for stem in stems if stem in _KNOWN), key)


def merit(row: Row, reading: Reading) -> int:
    own = {folded(name) for names in (*dict(reading.columns).values(), reading.where) for name in names}
    cells = (cell for cell in row if isinstance(cell, str))
    return len({folded(cell) for cell in cells if folded(cell) in own or _stem(_key(cell)) in _KNOWN})


def named(sheet: Sheet, name: str, place: str) -> int:
    found = [k for k, header in enumerate(sheet.header) if folded(header) == folded(name)]
    if not found:
        remedy = suggestion(name, filter(None, sheet.header))
        raise InputError(f"{sheet.source}: has no column {name!r}, which {place} names. {remedy}")
    return _only(sheet, found)


def _only(sheet: Sheet, found: Sequence[int]) -> int:
    if len(found) > 1:
        names = " and ".join(f"{sheet.header[k]!r} (column {k + 1})" for k in found)
        raise InputError(
            f"{sheet.source}: {names} could be the same thing. Rename one, or choose in [schedule.columns]."
        )
    return found[0]


def _usual(sheet: Sheet, role: str) -> list[int]:
    keys = list(map(_key, sheet.header))
    for name in _NAMES[role]:
        found = [k for k, key in enumerate(keys) if _stem(key) == name]
        found = [k for k in found if folded(sheet.header[k]) == name] or found
        days = [k for k in found if not keys[k].endswith(_TIME) or keys[k].endswith("datetime")]
        if role in ("eta", "etd") and days:
            day = _only(sheet, days)
            times = [
                k
                for k, key in enumerate(keys)
                if k != day and (key in (name + end for end in _TIME) or (k == day + 1 and key in _TIME))
            ]
            return [day, *times[:1]]
        if found:
            return [_only(sheet, found)]
    return []


def _optional(sheet: Sheet, names: str) -> list[int]:
    """The columns with the first of these headers that there is. A remark in brackets may count: Draft (out)."""
    for name in names.split():
        spellings = (name, f"{name}m")
        if found := [k for k, own in enumerate(sheet.header) if folded(own) in spellings or _key(own) in spellings]:
            return found
    return []


def passed_over(sheet: Sheet, found: dict[str, list[int]]) -> list[str]:
    """The headers that would be read for a case with a use for them."""
    used = {k for own in found.values() for k in own}
    return [sheet.header[k] for names in OPTIONAL.values() for k in _optional(sheet, names) if k not in used]


def roles(sheet: Sheet, reading: Reading, wanted: Collection[str]) -> dict[str, list[int]]:
    """The columns of each role that has any. Of the OPTIONAL roles, only the `wanted` ones are looked for."""
    found = {
        role: [named(sheet, name, f"schedule.columns.{role}") for name in names]
        for role, names in dict(reading.columns).items()
    }
    optional = {role: OPTIONAL[role] for role in OPTIONAL if role in wanted}
    optional |= {"draft": DRAFT_IN} if "draft_out" in wanted else {}
    for role, names in optional.items():
        columns = [k for k in _optional(sheet, names) if k not in found["terminal"]]  # a quay may be a whole terminal
        if columns and not found[role]:
            found[role] = [_only(sheet, columns)]
    for role in found:
        if not found[role] and role in USUAL:
            found[role] = _usual(sheet, role)
    found["moves"] = found["moves"] or [k for part in ("discharge", "load", "restow") for k in _usual(sheet, part)]
    for role in ("vessel", "eta"):
        if not found[role]:
            seen = ", ".join(filter(None, sheet.header))[:300]
            raise InputError(
                f"{sheet.source}: no column was recognised as the {role}. Name it in [schedule.columns], "
                f'as {role} = "HEADER". The header was taken to be: {seen}'
            )
    for role in ("length", "draft", "preferred", "draft_out", "loa", "beam"):
        for header in (
            sheet.header[k] for k in found[role] if re.search(r"\b(ft|feet|cm|dm)\b", sheet.header[k], re.I)
        ):
            raise InputError(f"{sheet.source}: the column {header!r} is not in metres. Convert it.")
    return {role: found[role] for role in Columns.model_fields if found[role]}
