"""Seeded random cases that mix every rule, with inputs off the grid."""

import os
import random

import berthwise
from tests.support.build import call, case, terminal

TERMS = ("turnaround", "waiting", "early", "late", "missed_deadline", "position", "crane_hour", "displaced")


def seeds(count, first=0):
    """`SEEDS=20 make test` tries twenty times as many."""
    return range(first, first + count * int(os.environ.get("SEEDS", "1")))


def _terminal(rng, name, hard):
    quay, count = rng.choice([100, 125, 160]), rng.randint(2, 4)
    cranes = [{"rate": 2} for _ in range(count)]
    for crane in cranes if rng.random() < 0.3 else ():
        crane["rate"] = rng.choice([1.5, 2, 3])
    if rng.random() < 0.25:
        cranes[0]["reach"], cranes[-1]["reach"] = [0, 0.75 * quay], [15, quay]
    if rng.random() < 0.3:
        start = rng.uniform(0, 5)
        rng.choice(cranes)["outages"] = [{"start": start, "end": start + rng.uniform(1, 4)}]
    if hard and rng.random() < 0.3:
        start = rng.uniform(0, 4)
        rng.choice(cranes)["maintenance"] = [{"earliest": start, "latest": start + 3, "hours": rng.uniform(1, 3)}]
    keys = {
        "gangs": rng.choice(["variable", "fixed_size", "fixed_cranes"]),
        "clearance": rng.choice([0, 0, 0.4, 1]),
        "interference": rng.choice([1, 0.85]),
        "off_position_work": rng.choice([0, 0.005]),
    }
    if rng.random() < 0.35:
        start = rng.uniform(0, 6)
        keys["closures"] = [{"start": start, "end": start + rng.uniform(1, 5), "stretch": [0, rng.uniform(20, quay)]}]
    if rng.random() < 0.2:
        keys["depths"] = [{"depth": 10, "stretch": [0, 22]}]
    if rng.random() < 0.3:
        keys["max_guests"] = rng.randint(0, 2)
    return terminal(name, quay, cranes, **keys)


def _call(rng, name, home, hard, spread):
    eta, least = rng.choice([rng.randint(0, spread), rng.uniform(0, spread)]), rng.choice([0, 1, 1, 1, 2])
    keys = {"terminal": home["id"], "min_cranes": least, "max_cranes": max(1, least + rng.randint(0, 2))}
    keys |= {
        "preferred": rng.choice([30, rng.uniform(0, 70)]),
        "due": eta + rng.uniform(1, 4),
        "deadline": eta + rng.uniform(2, 6),
    }
    keys["costs"] = {term: rng.choice([0.1, 1, 2.5]) for term in rng.sample(TERMS, 3)}
    if rng.random() < 0.7:
        keys["costs"]["transfer"] = rng.choice([0, 1, 4])
    if least and home["gangs"] != "variable" and rng.random() < 0.3:
        keys["hours_by_cranes"] = [rng.uniform(3, 5) / q for q in range(least, keys["max_cranes"] + 1)]
    for key, value, odds in (
        ("earliest", max(0, eta - 2), 0.2),
        ("draft", 12, 0.3),
        ("compensation", 0.5, 0.2),
        ("latest", eta + rng.uniform(6, 12), 0.15 * hard),
        ("pin", {"position": 30}, 0.1 * hard),
    ):
        if rng.random() < odds:
            keys[key] = value
    return call(name, rng.uniform(25, 60), eta, rng.uniform(2, 10), **keys)


def _events(rng, document, spread):
    for vessel in rng.sample(document["calls"], min(3, len(document["calls"]))):
        known = rng.uniform(0, vessel.get("earliest", vessel["eta"]))
        kind = rng.choice(["delay", "delay", "cancel", "workload", "add_call"])
        if kind == "delay":
            yield {"kind": kind, "known": known, "call": vessel["id"], "hours": rng.uniform(0, 5)}
        elif kind == "cancel":
            yield {"kind": kind, "known": known, "call": vessel["id"]}
        elif kind == "add_call":
            document["calls"].remove(vessel)
            yield {"kind": kind, "known": known, "call": vessel}
        elif "moves" in vessel:
            yield {"kind": kind, "known": rng.uniform(0, spread + 4), "call": vessel["id"], "moves": rng.uniform(1, 14)}
    for _ in range(rng.randint(0, 2)):
        struck, known = rng.choice(document["terminals"]), rng.uniform(0, spread)
        period = {"known": known, "terminal": struck["id"], "start": known + rng.choice([0, 2]), "end": known + 6}
        if rng.random() < 0.5:
            yield {"kind": "breakdown", "crane": rng.choice(struck["cranes"])["id"], **period}
        else:
            yield {"kind": "closure", "stretch": [rng.uniform(0, 50), 100], **period}


def _span(rng, spread, longest=4):
    start = rng.choice([rng.randint(0, spread + 4), rng.uniform(0, spread + 4)])
    again = {"every": rng.choice([8, 12, 12.5, 24])} if rng.random() < 0.3 else {}
    return {"start": start, "end": start + rng.choice([1, 2, rng.uniform(0.5, longest)]), **again}


def _real_terminal(rng, quay, spread):
    name, length, cranes = quay["id"], quay["quay"], quay["cranes"]
    if rng.random() < 0.4:
        quay |= {"mooring": rng.choice([0, 0.5, 1]), "unmooring": rng.choice([0, 0.7, 1])}
    if rng.random() < 0.5:
        quay["shifts"] = [_span(rng, spread) | {"cranes": rng.randint(0, 2)} for _ in range(rng.randint(1, 2))]
    if rng.random() < 0.3:
        rng.choice([cranes[0], cranes[-1]])["rows"] = 16
    if rng.random() < 0.4:
        cut = rng.choice([60, 62.5])
        stretches = [[0, cut], [cut, length], [0, length]][: rng.randint(2, 3)]
        quay["berths"] = [
            {"id": f"{name}b{k}", "stretch": s, "single": rng.random() < 0.7} for k, s in enumerate(stretches)
        ]
    for span in (*quay.get("closures", ()), *(out for crane in cranes for out in crane.get("outages", ()))):
        if rng.random() < 0.3:
            span["every"] = 24


def _real_call(rng, vessel, berths):
    for key, values, odds in (
        ("loa", [20, 70], 0.3),
        ("draft_out", [9, 12.5], 0.2),
        ("tugs", [0, 2], 0.3),
        ("rows", [20], 0.3),
        ("mooring", [0, 2], 0.1),
        ("berths", [rng.sample(berths, 2)] if berths else [], 0.2),
    ):
        if values and rng.random() < odds:
            vessel[key] = rng.choice(values)
    if rng.random() < 0.25:
        for key in ("moves", "hours_by_cranes", "min_cranes", "max_cranes"):
            vessel.pop(key, None)
        by_berth = berths and rng.random() < 0.5
        vessel |= (
            {"hours_by_berth": {b: rng.uniform(1, 4) for b in berths}} if by_berth else {"hours": rng.uniform(1, 4)}
        )


def _real_port(rng, document, spread):
    """Add tides, restrictions, tugs, shifts, mooring, berths and calls with no cranes."""
    for quay in document["terminals"]:
        _real_terminal(rng, quay, spread)
    berths = [berth["id"] for quay in document["terminals"] for berth in quay.get("berths", ())]
    for vessel in document["calls"]:
        _real_call(rng, vessel, berths)
    conditions = [
        {},
        {"min_length": 40},
        {"min_draft": 11},
        {"direction": "out"},
        {"direction": "in", "terminals": ["A"]},
    ]
    document["restrictions"] = [_span(rng, spread) | rng.choice(conditions) for _ in range(rng.randint(0, 2))]
    if rng.random() < 0.4:
        levels = [[6.2 * k - 3, 4 * (k % 2)] for k in range(40)]
        document["tide"] = {"channel": 11, "levels": levels, "between": rng.choice(["linear", "cosine"])}
    if rng.random() < 0.6:
        shifts = [_span(rng, spread) | {"count": rng.randint(0, 1)} for _ in range(rng.randint(0, 1))]
        document["tugs"] = {"count": rng.randint(2, 3), "hours": rng.choice([0.5, 1, 1.5]), "shifts": shifts}


def _weather(rng, document, spread):
    for _ in range(rng.randint(1, 3)):
        known = rng.choice([rng.randint(1, spread + 4), rng.uniform(0, spread + 4)])
        span = {"known": known, "start": known + rng.choice([0, 0, 2]), "end": known + rng.uniform(2.5, 6)}
        kind = rng.choice(["restriction", "shift", "tugs" if "tugs" in document else "restriction"])
        keys = {"shift": {"terminal": rng.choice(document["terminals"])["id"], "cranes": rng.randint(0, 1)}}
        keys |= {"tugs": {"count": rng.randint(0, 1)}, "restriction": {"min_length": rng.choice([0, 40])}}
        yield {"kind": kind, **span, **keys[kind]}


def random_case(seed, calls=5, terminals=None, hard=True, events=False, spread=6, real=False):
    """`hard` adds limits that may leave no valid plan, and `real` the rules and the weather of a real port."""
    rng = random.Random(seed)
    while True:
        quays = [_terminal(rng, name, hard) for name in "ABCDE"[: terminals or rng.randint(1, 2)]]
        vessels = [_call(rng, f"V{k}", rng.choice(quays), hard, spread) for k in range(calls)]
        document = case(
            *vessels, terminals=quays, grid={"hours": rng.choice([1, 1, 0.5]), "metres": rng.choice([10, 15])}
        )
        document["connections"] = [
            {"from": a["id"], "to": b["id"], "hours": rng.uniform(0, 2), "cost": rng.choice([1, 6])}
            for a, b in (rng.sample(vessels, 2) for _ in range(rng.randint(0, 2)))
        ]
        if rng.random() < 0.15:
            document["partners"] = [{"id": "P", "tariff": 1.5, "max_guests": 1}]
        if real:
            _real_port(rng, document, spread)
        if events:
            document["events"] = [*_events(rng, document, spread), *(_weather(rng, document, spread) if real else ())]
        try:
            return berthwise.load_case(document)
        except berthwise.InputError:
            continue  # such as a vessel that no crane reaches
