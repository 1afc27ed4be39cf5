"""Seeded random cases that mix every rule, with inputs off the grid."""

import os
import random

import berthwise
from tests.build import call, case, terminal

TERMS = ("turnaround", "waiting", "early", "late", "missed_deadline", "position", "crane_hour")


def seeds(count, first=0):
    """`SEEDS=20 make test` tries twenty times as many."""
    return range(first, first + count * int(os.environ.get("SEEDS", "1")))


def _terminal(dice, name, hard):
    quay, count = dice.choice([100, 125, 160]), dice.randint(2, 4)
    cranes = [{"rate": 2} for _ in range(count)]
    for crane in cranes if dice.random() < 0.3 else ():
        crane["rate"] = dice.choice([1.5, 2, 3])
    if dice.random() < 0.25:
        cranes[0]["reach"], cranes[-1]["reach"] = [0, 0.75 * quay], [15, quay]
    if dice.random() < 0.3:
        start = dice.uniform(0, 5)
        dice.choice(cranes)["outages"] = [{"start": start, "end": start + dice.uniform(1, 4)}]
    if hard and dice.random() < 0.3:
        start = dice.uniform(0, 4)
        dice.choice(cranes)["maintenance"] = [{"earliest": start, "latest": start + 3, "hours": dice.uniform(1, 3)}]
    keys = {
        "gangs": dice.choice(["variable", "fixed_size", "fixed_cranes"]),
        "clearance": dice.choice([0, 0, 0.4, 1]),
        "interference": dice.choice([1, 0.85]),
        "off_position_work": dice.choice([0, 0.005]),
    }
    if dice.random() < 0.35:
        start = dice.uniform(0, 6)
        keys["closures"] = [{"start": start, "end": start + dice.uniform(1, 5), "stretch": [0, dice.uniform(20, quay)]}]
    if dice.random() < 0.2:
        keys["depths"] = [{"depth": 10, "stretch": [0, 22]}]
    if dice.random() < 0.3:
        keys["max_guests"] = dice.randint(0, 2)
    return terminal(name, quay, cranes, **keys)


def _call(dice, name, home, hard, spread):
    eta, least = dice.choice([dice.randint(0, spread), dice.uniform(0, spread)]), dice.choice([0, 1, 1, 1, 2])
    keys = {"terminal": home["id"], "min_cranes": least, "max_cranes": max(1, least + dice.randint(0, 2))}
    keys |= {"preferred": dice.uniform(0, 70), "due": eta + dice.uniform(1, 4), "deadline": eta + dice.uniform(2, 6)}
    keys["costs"] = {term: dice.choice([0.1, 1, 2.5]) for term in dice.sample(TERMS, 3)}
    if dice.random() < 0.7:
        keys["costs"]["transfer"] = dice.choice([0, 1, 4])
    if least and home["gangs"] != "variable" and dice.random() < 0.3:
        keys["hours_by_cranes"] = [dice.uniform(3, 5) / q for q in range(least, keys["max_cranes"] + 1)]
    for key, value, odds in (
        ("earliest", max(0, eta - 2), 0.2),
        ("draft", 12, 0.3),
        ("compensation", 0.5, 0.2),
        ("latest", eta + dice.uniform(6, 12), 0.15 * hard),
        ("pin", {"position": 30}, 0.1 * hard),
    ):
        if dice.random() < odds:
            keys[key] = value
    return call(name, dice.uniform(25, 60), eta, dice.uniform(2, 10), **keys)


def _events(dice, document, spread):
    for vessel in dice.sample(document["calls"], min(3, len(document["calls"]))):
        known = dice.uniform(0, vessel.get("earliest", vessel["eta"]))
        kind = dice.choice(["delay", "delay", "cancel", "workload", "add_call"])
        if kind == "delay":
            yield {"kind": kind, "known": known, "call": vessel["id"], "hours": dice.uniform(0, 5)}
        elif kind == "cancel":
            yield {"kind": kind, "known": known, "call": vessel["id"]}
        elif kind == "add_call":
            document["calls"].remove(vessel)
            yield {"kind": kind, "known": known, "call": vessel}
        elif "moves" in vessel:
            yield {
                "kind": kind,
                "known": dice.uniform(0, spread + 4),
                "call": vessel["id"],
                "moves": dice.uniform(1, 14),
            }
    for _ in range(dice.randint(0, 2)):
        struck, known = dice.choice(document["terminals"]), dice.uniform(0, spread)
        period = {"known": known, "terminal": struck["id"], "start": known + dice.choice([0, 2]), "end": known + 6}
        if dice.random() < 0.5:
            yield {"kind": "breakdown", "crane": dice.choice(struck["cranes"])["id"], **period}
        else:
            yield {"kind": "closure", "stretch": [dice.uniform(0, 50), 100], **period}


def random_case(seed, calls=5, terminals=None, hard=True, events=False, spread=6):
    """`hard` adds limits that may leave no valid plan."""
    dice = random.Random(seed)
    while True:
        quays = [_terminal(dice, name, hard) for name in "ABCDE"[: terminals or dice.randint(1, 2)]]
        vessels = [_call(dice, f"V{k}", dice.choice(quays), hard, spread) for k in range(calls)]
        document = case(
            *vessels, terminals=quays, grid={"hours": dice.choice([1, 1, 0.5]), "metres": dice.choice([10, 15])}
        )
        document["connections"] = [
            {"from": a["id"], "to": b["id"], "hours": dice.uniform(0, 2), "cost": dice.choice([1, 6])}
            for a, b in (dice.sample(vessels, 2) for _ in range(dice.randint(0, 2)))
        ]
        if dice.random() < 0.15:
            document["partners"] = [{"id": "P", "tariff": 1.5, "max_guests": 1}]
        if events:
            document["events"] = list(_events(dice, document, spread))
        try:
            return berthwise.load_case(document)
        except berthwise.InputError:
            continue  # such as a vessel that no crane reaches
