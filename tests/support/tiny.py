"""One table of tiny cases whose best plan a reader can work out. Every feature must have a row.

A crane does one move an hour, the quay is 100 m long, and a call is 50 m long, has two moves and costs its turnaround.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.support.build import berthing, call, case, plan, storm_port, terminal


class Row(NamedTuple):
    feature: str
    cost: float  # the least
    case: dict
    #: What the best plan looks like, from its berthings by call. It also holds with crane paths, whose cost differs.
    shows: Callable[[dict], bool] = lambda b: True
    options: dict = {}  # noqa: RUF012 (for `plan`)
    travels: bool = True  # whether the answer is the same if the calls are guests


def quay(*calls, costs=None, **keys):
    return case(*calls, terminals=[terminal(**keys)], **{"costs": costs} if costs else {})


def a_first(b):
    return b["A"].start < b["B"].start


WIDE = {"length": 100}
LONG, SHORT = call("A", moves=5, **WIDE), call("B", moves=1, **WIDE)
SHARING = [call("A", moves=5, max_cranes=2), call("B", moves=1)]
LEFT_CLOSED = [{"start": 0, "end": 9, "stretch": [0, 50]}]
STAYS = {"id": "A", "length": 50, "eta": 0, "hours": 2.5}
PAPER = {"placement": "paper", "weight": 0.4, "cap": 2}


def before(*berthings, **options):
    return {"options": {"baseline": plan(*berthings), **options}}


TINY = {
    "no calls": Row("turnaround", 0, case()),
    "the short stay goes first": Row("turnaround", 1 + 6, case(LONG, SHORT), lambda b: not a_first(b)),
    "a variable gang grows": Row("turnaround", 1 + 3, case(*SHARING)),
    "clearance": Row("clearance", 2 + 6, quay(call("A", **WIDE), call("B", **WIDE), clearance=1.5)),
    "one half is closed": Row("closures", 2 + 4, quay(call("A"), call("B"), closures=LEFT_CLOSED)),
    "one deep berth": Row(
        "depths", 2 + 4, quay(call("A", draft=14), call("B", draft=14), depths=[{"depth": 12, "stretch": [0, 50]}])
    ),
    "a single berth takes one": Row(
        "berths",
        2 + 4,
        quay(call("A"), call("B"), berths=[{"id": "Only", "stretch": [0, 100]}]),
        lambda b: b["A"].berth,
    ),
    "loaded too deep for one half": Row(
        "draft_out",
        2 + 4,
        quay(call("A", draft_out=14), call("B", draft_out=14), depths=[{"depth": 12, "stretch": [0, 50]}]),
    ),
    "a closure comes again": Row(
        "every", 4, quay(call("A", eta=9), closures=[{"start": 0, "end": 1, "every": 10}]), lambda b: b["A"].start == 11
    ),
    "wind keeps it alongside": Row(
        "restrictions", 5, case(call("A"), restrictions=[{"start": 1, "end": 5}]), lambda b: b["A"].end >= 5
    ),
    "it waits for the tide": Row(
        "tide",
        3 + 2,
        case(call("A", draft=10), tide={"channel": 8, "levels": [[0, 0], [4, 4], [40, 4]]}),
        lambda b: b["A"].start == 3,
    ),
    "one tug": Row(
        "tugs", 2 + 3, case(call("A"), call("B"), tugs={"count": 1}), lambda b: b["A"].start != b["B"].start
    ),
    "mooring": Row("mooring", 1 + 2 + 2, quay(call("A", unmooring=1.5), mooring=0.5), lambda b: b["A"].end >= 5),
    "hours need no crane": Row("hours", 3 + 2, quay(STAYS, call("B"), cranes=1)),
    "a quay with no cranes": Row("no_cranes", 3, quay(STAYS, cranes=0)),
    "a break": Row("shifts", 4, quay(call("A"), shifts=[{"start": 1, "end": 3, "cranes": 0}])),
    "one crane reaches across": Row("rows", 2, quay(call("A", max_cranes=2, rows=20), cranes=[{}, {"rows": 16}])),
    "held back after its ETA": Row("earliest", 5, case(call("A", earliest=2.5))),
    "a limit puts the long stay first": Row("latest", 5 + 6, case(LONG | {"latest": 5}, SHORT), a_first),
    "a pin in the middle": Row("pinned_place", 2 + 4, case(call("A", pin={"position": 20}), call("B")), travels=False),
    "a pinned start": Row("pinned_start", 3 + 2, case(call("A", pin={"start": 3})), travels=False),
    "a fixed gang waits": Row("fixed_size", 1 + 4, quay(*SHARING, gangs="fixed_size")),
    "fixed cranes do not close up": Row(
        "fixed_cranes",
        1 + 2,  # with fixed_size, Q2 could take over from Q1 at hour 1
        quay(
            call("A"),
            gangs="fixed_cranes",
            cranes=[{"outages": [{"start": 1, "end": 9}]}, {"outages": [{"start": 0, "end": 1}]}],
        ),
    ),
    "a pause for a breakdown": Row(
        "min_cranes", 4, quay(call("A", min_cranes=0), cranes=[{"outages": [{"start": 1, "end": 3}]}])
    ),
    "a table of hours": Row(
        "hours_by_cranes", 3, quay(call("A", max_cranes=2, hours_by_cranes=[4, 2.5]), gangs="fixed_cranes")
    ),
    "the fast crane": Row("unequal_cranes", 2, quay(call("A", moves=6), cranes=[{}, {"rate": 3}])),
    "reach draws it off position": Row(
        "reach",
        2 + 0.5,
        quay(call("A", moves=6, preferred=0, costs={"position": 0.01}), cranes=[{}, {"rate": 3, "reach": [50, 100]}]),
        travels=False,
    ),
    "interference": Row("interference", 3, quay(call("A", moves=4, max_cranes=2), interference=0.5)),
    "off-position work": Row(
        "off_position_work",
        3,
        quay(call("A", preferred=0), off_position_work=0.01, closures=LEFT_CLOSED),
        travels=False,
    ),
    "maintenance blocks the quay": Row(
        "maintenance",
        5,
        quay(call("A", **WIDE), cranes=[{"maintenance": [{"earliest": 0, "latest": 1, "hours": 3}]}, {}]),
    ),
    "a broken crane is passed over": Row(
        "outages", 2, quay(call("A", moves=4, max_cranes=2), cranes=[{}, {"outages": [{"start": 0, "end": 9}]}, {}])
    ),
    "a transfer": Row("transfer", 2 + 3, storm_port(), lambda b: b["V"].terminal == "B", travels=False),
    "a refused terminal": Row("transfer", 12, storm_port(refuses=["B"]), travels=False),
    "an outside partner": Row(
        "partners",
        3 + 1,
        storm_port(teu=10) | {"partners": [{"id": "P", "tariff": 0.1}]},
        lambda b: not b,
        travels=False,
    ),
    "a connection is worth the wait": Row(
        "connections", 5 + 6, case(LONG, SHORT, connections=[{"from": "A", "to": "B", "cost": 20}]), a_first
    ),
    "the dear wait is spared": Row("waiting", 5 + 6, case(LONG | {"costs": {"waiting": 20}}, SHORT), a_first),
    "speeding up": Row(
        "early",
        1,
        case(call("A", eta=3, earliest=0, due=4), costs={"early": 1, "late": 5}),
        lambda b: 0 < b["A"].start < 3,
    ),
    "lateness": Row("late", 5 + 6, case(LONG | {"due": 5, "costs": {"late": 20}}, SHORT), a_first),
    "a deadline": Row(
        "missed_deadline", 5 + 6, case(LONG | {"deadline": 5, "costs": {"missed_deadline": 20}}, SHORT), a_first
    ),
    "near its containers": Row(
        "position",
        2 + 0.2,
        case(call("A", preferred=32, costs={"position": 0.1})),
        lambda b: b["A"].position == 30,
        travels=False,
    ),
    "its own berth is worth the wait": Row(
        "displaced",
        2 + 4,  # side by side they would cost 2 + 2 + 5
        case(*(call(name, preferred=0, costs={"displaced": 5}) for name in "AB")),
        lambda b: b["A"].position == b["B"].position == 0,
        travels=False,
    ),
    "displaced once, however far": Row(
        "displaced", 2 + 1, quay(call("A", preferred=10, costs={"displaced": 1}), closures=LEFT_CLOSED), travels=False
    ),
    "one crane is cheaper than two": Row(
        "crane_hour",
        0.1 * 4 + 4,  # two would take 3 h, and 5 crane-hours
        quay(call("A", moves=4, max_cranes=2), interference=0.5, costs={"turnaround": 0.1, "crane_hour": 1}),
    ),
    "a promised end": Row(
        "shift_end",
        5 + 6,
        case(LONG | {"costs": {"shift_end": 20}}, SHORT | {"costs": {"shift_end": 0}}),
        a_first,
        **before(berthing("A", 0, 0, *["Q1"] * 5)),
    ),
    "a promised place": Row(
        "shift_position",
        2,
        case(call("A", costs={"shift_position": 1})),
        lambda b: b["A"].position == 30,
        **before(berthing("A", 30, 0, "Q1")),
    ),
    "a promised start": Row(
        "shift_start",
        3 + 2,
        case(call("A", costs={"shift_start": 2})),
        lambda b: b["A"].start == 3,
        **before(berthing("A", 0, 3, "Q1")),
    ),
    "a promised gang": Row(
        "shift_cranes",
        2,
        quay(call("A", max_cranes=2, costs={"shift_cranes": 5}), gangs="fixed_size"),
        **before(berthing("A", 0, 0, "Q1", "Q1")),
    ),
    "what has begun stays": Row(
        "past",
        5 + 6,
        case(LONG, SHORT, costs={"turnaround": 1, "shift_end": 0}),
        a_first,
        **before(berthing("A", 0, 0, *["Q1"] * 5), now=1),
    ),
    "a buffer is worth more than a wait": Row(
        "buffers",
        2 + 6,
        case(call("A", **WIDE), call("B", **WIDE), buffered={"weight": 0.1, "cap": 2}),
        lambda b: b["A"].buffer == b["B"].buffer == 2,
        {"behaviour": "buffered"},
    ),
    "a buffer holds the only crane": Row(
        "held_gangs",
        2 + 4,  # so the first has none
        quay(call("A"), call("B"), cranes=1, gangs="fixed_size") | {"buffered": PAPER},
        lambda b: (
            sorted((own.start, own.buffer, own.buffer_cranes) for own in b.values())
            == [(0, 0, ()), (2, 2, (0, 0, 1, 1))]
        ),
        {"behaviour": "buffered"},
    ),
    "a week that repeats": Row(
        "repeat",
        2 + 2 + 0.5,
        case(
            *(call(name, eta=eta, preferred=0, costs={"position": 0.01}) for name, eta in (("A", 0), ("B", 10))),
            recoverable={"repeat": 10},
        ),
        options={"behaviour": "recoverable"},
    ),
}

#: With these keys nothing is uncertain and buffers are worth nothing, so every behaviour has the same best plan.
CERTAIN = {"scenarios": [{}], "uncertainty": {"groups": 1, "budget": 1, "max_delay": 0}, "buffered": {"weight": 1}}
