"""The made-up inputs from which make.py writes the golden files."""

CRANES = [{"id": "Q1", "rate": 1, "width": 10}, {"id": "Q2", "rate": 1, "width": 10}]

SMALL = {
    "costs": {"turnaround": 1, "position": 0.01},
    "terminals": [{"id": "T", "quay": 100, "cranes": CRANES}],
    "calls": [
        {"id": "Aster", "length": 60, "eta": 0, "moves": 4, "max_cranes": 2, "preferred": 0},
        {"id": "=Birch, 선박", "length": 60, "eta": 1, "moves": 2, "max_cranes": 1, "preferred": 40},
        {"id": "Cedar", "length": 30, "eta": 3, "moves": 2, "max_cranes": 1},
    ],
    "sampling": {"scenarios": 2, "late": 2},
}

STORM = {
    "start": "2027-03-01T00:00",
    "timezone": "Europe/Madrid",
    "costs": {"turnaround": 1, "transfer": 2},
    "terminals": [
        {"id": "A", "quay": 100, "cranes": [crane | {"id": f"A{k}"} for k, crane in enumerate(CRANES, 1)]},
        {"id": "B", "quay": 100, "cranes": [crane | {"id": f"B{k}"} for k, crane in enumerate(CRANES, 1)]},
    ],
    "calls": [
        {"id": "V", "terminal": "A", "length": 60, "eta": 2, "moves": 2, "max_cranes": 1, "compensation": 1},
        {"id": "W", "terminal": "B", "length": 30, "eta": 1, "moves": 3, "max_cranes": 1, "max_delay": 1},
        {"id": "X", "terminal": "B", "length": 30, "eta": 30, "moves": 2, "max_cranes": 1},
    ],
    "events": [
        {"kind": "closure", "known": 1, "terminal": "A", "end": 12},
        {"kind": "delay", "known": 2, "call": "X", "hours": 1},
    ],
    "sampling": {"scenarios": 2, "late": 2},
}

EVERY_KEY = {
    "format": 1,
    "name": "Every key",
    "start": "2027-03-27T00:00",
    "timezone": "Europe/Madrid",
    "grid": {"hours": 1, "metres": 10, "bay_hours": 0.5},
    "costs": {"turnaround": 1, "waiting": 1, "early": 2, "late": 3, "missed_deadline": 4, "position": 0.01}
    | {"crane_hour": 0.1, "shift_end": 1, "shift_position": 0.1, "shift_start": 1, "shift_cranes": 1},
    "terminals": [
        {
            "id": "A",
            "quay": 200,
            "cranes": [
                {"id": "A1", "rate": 2, "reach": [0, 150], "width": 10, "position": 20, "speed": 900}
                | {"maintenance": [{"earliest": 10, "latest": 12, "hours": 2}]}
                | {"costs": {"move": 1, "work": 1, "assign": 1}},
                {"id": "A2", "rate": 3, "position": 90, "outages": [{"start": 20, "end": 22, "pace": 0.5}]},
            ],
            "clearance": 0.5,
            "interference": 0.9,
            "off_position_work": 0.001,
            "max_guests": 1,
            "closures": [{"start": 30, "end": "2027-03-28T12:00", "stretch": [0, 50]}],
            "depths": [{"depth": 10, "stretch": [150, 200]}],
            "safety": 20,
            "strategy": "markup(0.1)",
            "behaviour": "reactive",
        },
        {"id": "B", "quay": 100, "gangs": "fixed_size", "cranes": [{"id": "B1"}, {"id": "B2"}]},
    ],
    "partners": [{"id": "P", "tariff": 0.1, "max_guests": 1}],
    "calls": [
        {"id": "V", "terminal": "A", "length": 60, "eta": 2, "moves": 8, "min_cranes": 1, "max_cranes": 2}
        | {"earliest": 1, "latest": 40, "due": 5, "deadline": 8, "preferred": 20, "draft": 12, "max_delay": 1}
        | {"bays": [{"offset": 10, "moves": 3}, {"offset": 50, "moves": 5}]}
        | {"vessel": "Vesper", "imo": "9074729", "reference": "V-1"},
        {"id": "W", "terminal": "B", "length": 50, "eta": 1, "hours_by_cranes": [4, 2.5], "max_cranes": 2}
        | {"pin": {"terminal": "B", "position": 10, "start": 2}},
        {"id": "X", "terminal": "A", "length": 80, "eta": 3, "moves": 40, "max_cranes": 1, "teu": 10}
        | {"costs": {"transfer": 1}, "refuses": ["B"], "compensation": 2},
        {"id": "Y", "length": 40, "eta": 9, "moves": 2, "max_cranes": 1},
    ],
    "connections": [{"from": "V", "to": "W", "hours": 1, "cost": 2}],
    "events": [
        {"kind": "delay", "known": 0, "call": "V", "hours": 0.5},
        {"kind": "workload", "known": 1, "call": "V", "moves": 9},
        {"kind": "add_call", "known": 1, "call": {"id": "Z", "length": 40, "eta": 6, "moves": 2, "max_cranes": 1}},
        {"kind": "cancel", "known": 2, "call": "Y"},
        {"kind": "breakdown", "known": 3, "terminal": "A", "crane": "A2", "start": 15, "end": 17, "pace": 0.2},
        {"kind": "closure", "known": 4, "terminal": "B", "start": 25, "end": 26, "stretch": [0, 20]},
    ],
    "negotiation": {"mechanism": "contract_net", "rounds": 3, "tariff": 0.5},
    "buffered": {"weight": 0.3, "cap": 2, "placement": "paper"},
    "collaborative": {"late": 2, "distance": 0.002},
    "recoverable": {"cap": 2, "crane_setup": 0.2, "service_level": -5, "repeat": 168},
    "robust": {"warm_start": False, "reduction": False},
    "uncertainty": {"groups": 2, "budget": [1, 0], "max_delay": 2},
    "sampling": {"scenarios": 3, "share": 0.5, "late": 2, "early": 1, "workload": 0.1},
    "scenarios": [{"probability": 1, "delays": {"V": 1}, "moves": {"V": 10}}],
}

STARTER_OPTIONS = ("--terminals", "cases/starter/case.toml")

SWEEP = """\
seeds = 2
central = 1

[grid]
case = { generator = "port", terminals = 2, calls = 3 }
mechanism = ["none", "auction"]
work = 1000
"""

TIE = {"source": "V", "target": "W", "hours": 1, "cost": 5, "outgoing": True, "time": 3}
CHANGE = {"give": ["V"], "take": ["W"]}
STAY = {"call": "V", "terminal": "A", "position": 10, "start": 1, "end": 3}

#: A value for each field of a message, by its name, or by `Type.name` where types differ.
FIELDS = (
    dict.fromkeys(("busy", "live", "brief", "troubled", "final", "guess"), True)
    | dict.fromkeys(("hours", "moves", "start", "eta", "earliest", "position", "until", "cost", "alone"), 1.5)
    | dict.fromkeys(("end", "latest", "due", "deadline", "length", "draft", "effort", "changes", "teu"), 9)
    | dict.fromkeys(("pace", "progress", "transfer", "compensation", "payment", "harm"), 0.5)
    | dict.fromkeys(("step", "round", "min_cranes", "max_cranes", "quote"), 1)
    | dict.fromkeys(("parties", "shown", "unserved", "hosts", "partners", "accepts"), ("A", "B"))
    | {"reason": "why", "call": "V", "crane": "A1", "terminal": "A", "home": "A", "verdict": "yes"}
    | {"stays": [STAY], "stretch": [0, 50], "work": ["V", 0], "ties": [TIE], "alone_ties": [TIE]}
    | {"windows": [{"earliest": 1, "latest": 2, "hours": 3}], "hours_by_cranes": [4], "prices": {"V": -2}}
    | {"spells": [{"call": "V", "start": 1, "end": 2, "stretch": [0, 50], "efficiency": 1}]}
    | {"quotes": [{"id": 1, "change": CHANGE, "price": -2.5, "rescued": 1, "ties": [TIE]}]}
    | {"bays": [{"offset": 10, "moves": 2}], "charges": {"waiting": 2}, "CallForBids.changes": [CHANGE]}
    | {"connections": [{"source": "V", "target": "W", "hours": 1, "cost": 5}]}
    | {"Prepare.moves": [{"call": "V", "source": "A", "target": "B"}]}
)
