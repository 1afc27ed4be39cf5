"""Seeded random cases after the papers' recipes, and whole ports. docs/experiments.md states each recipe."""

import math
import random
from collections.abc import Iterator
from itertools import accumulate
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from berthwise.solver.errors import InputError
from berthwise.solver.model import limits
from berthwise.solver.model.case import Case
from berthwise.solver.model.fields import Record, parse, suggestion
from berthwise.solver.model.parts import Gangs
from berthwise.sources.importers import rodrigues_agra_case

Document = dict[str, Any]
Calls = Annotated[int, Field(ge=1, le=limits.CALLS)]
Few = Annotated[int, Field(ge=0, le=100)]
Rate = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Weeks = Annotated[float, Field(gt=0, le=250)]


class _Class(NamedTuple):
    rank: int
    sections: tuple[int, int]  # of 10 m
    cranes: tuple[int, int]


FEEDER, MEDIUM, JUMBO = _Class(1, (8, 21), (1, 2)), _Class(2, (21, 30), (2, 4)), _Class(3, (30, 40), (4, 6))


def _fleet(rng: random.Random, count: int) -> list[_Class]:
    """Six feeders and three medium vessels to each jumbo, as in Meisel and Bierwirth's recipe."""
    medium, jumbo = round(0.3 * count), round(0.1 * count)
    return rng.sample([FEEDER] * (count - medium - jumbo) + [MEDIUM] * medium + [JUMBO] * jumbo, count)


def _vessel(rng: random.Random, name: str, kind: _Class, quay: int) -> Document:
    length = 10 * rng.randint(*kind.sections)
    gang = {"min_cranes": kind.cranes[0], "max_cranes": kind.cranes[1]}
    return {"id": name, "length": length, "preferred": rng.randrange(0, quay - length + 1, 10), **gang}


def _passage(kind: _Class, hours: float) -> Document:
    """Speeds and fuel are those of LINERLIB's classes of 1,600, 8,400 and 15,000 TEU. The ranges of speed are ours."""
    speed, fuel = {FEEDER: (14, 23.7), MEDIUM: (16.5, 82.2), JUMBO: (17, 126.9)}[kind]
    return {"miles": speed * hours, "min_speed": speed - 5, "max_speed": speed + 4, "fuel": fuel, "at_speed": speed}


def _rail(prefix: str, count: int, **crane: float) -> list[Document]:
    return [{"id": f"{prefix}{k + 1}", **crane} for k in range(count)]


class Recipe(Record):
    seed: Annotated[int, Field(ge=0)] = 0

    def document(self, rng: random.Random) -> Document:
        raise NotImplementedError


class Meisel(Recipe):
    calls: Calls = 30
    weeks: Weeks = 1
    gangs: Gangs = "variable"

    def document(self, rng: random.Random) -> Document:
        calls = []
        for number, kind in enumerate(_fleet(rng, self.calls), 1):
            work = rng.randint(*{FEEDER: (5, 15), MEDIUM: (15, 50), JUMBO: (50, 65)}[kind])
            eta, stay = rng.randrange(math.ceil(168 * self.weeks)), math.ceil(work / kind.cranes[1] ** 0.9)
            calls.append(
                _vessel(rng, f"V{number}", kind, 1000)
                | {"moves": work, "eta": eta, "earliest": eta - math.floor(0.1 * (eta % 168))}
                | {"due": eta + stay, "deadline": eta + math.ceil(1.5 * stay)}
                | {"costs": {"early": kind.rank, "late": kind.rank, "missed_deadline": 3 * kind.rank}}
            )
        terminal = {"id": "T", "quay": 1000, "interference": 0.9, "off_position_work": 0.001, "gangs": self.gangs}
        return {
            "costs": {"crane_hour": 0.1},
            "terminals": [terminal | {"cranes": _rail("Q", 10, rate=1)}],
            "calls": calls,
        }


class Wang(Recipe):
    calls: Calls = 12
    cranes: Annotated[int, Field(ge=4, le=24)] = 8
    maintenance: Few = 2
    weeks: Weeks = 1

    def document(self, rng: random.Random) -> Document:
        last = math.ceil(168 * self.weeks * 6 / 7)
        calls = [
            _vessel(rng, f"V{number}", kind, 1200)
            | {"moves": rng.randint(*{FEEDER: (10, 20), MEDIUM: (30, 50), JUMBO: (50, 60)}[kind])}
            | {"eta": rng.randrange(last)}
            for number, kind in enumerate(_fleet(rng, self.calls), 1)
        ]
        cranes = _rail("Q", self.cranes, rate=1, width=50)
        for crane in rng.sample(cranes, min(self.maintenance, self.cranes)):
            earliest = rng.randrange(last)
            crane["maintenance"] = [
                {"earliest": earliest, "latest": earliest + rng.randint(2, 8), "hours": rng.randint(4, 10)}
            ]
        terminal = {"id": "T", "quay": 1200, "off_position_work": 0.001, "gangs": "fixed_size", "cranes": cranes}
        return {"costs": {"turnaround": 1, "position": 0.02}, "terminals": [terminal], "calls": calls}


class RodriguesAgra(Recipe):
    calls: Calls = 8
    hours: Annotated[int, Field(ge=12, le=40_000)] = 60
    unequal: bool = False
    groups: Calls = 3

    def document(self, rng: random.Random) -> Document:
        times = list(accumulate(rng.expovariate(1) for _ in range(self.calls)))
        arrivals = [1 + round((t - times[0]) / (times[-1] - times[0] or 1) * (self.hours - 11)) for t in times]
        loads = [float(rng.randint(1000, 8000)) for _ in times]
        reaches = [(14, 34), (14, 34), (14, 26), *[(0, 26)] * 4]
        case = rodrigues_agra_case(arrivals, loads, [rng.randint(5, 7) for _ in times], reaches, self.unequal)
        return case | {"uncertainty": case["uncertainty"] | {"groups": self.groups}}


class Lyu(Recipe):
    """A valid first plan, which shows as each call's `preferred` and `due`, and then some vessels are late."""

    set: Annotated[int, Field(ge=1, le=4)] = 1
    delayed: Share = 0.3
    c0: Rate = 10
    c1: Rate = 0.01
    c2: Rate = 0.1
    partners: Annotated[int, Field(ge=0, le=limits.TERMINALS)] = 3
    tariff: Rate = 0.3
    max_guests: Few = 2

    def document(self, rng: random.Random) -> Document:
        mothers, feeders, flows = ((5, 10, 10), (6, 15, 30), (8, 20, 40), (10, 30, 60))[self.set - 1]
        calls: list[Document] = []
        for number in range(mothers + feeders):
            kind = rng.choice([MEDIUM, JUMBO]) if number < mothers else FEEDER
            work = rng.randint(*{FEEDER: (5, 15), MEDIUM: (15, 50), JUMBO: (50, 65)}[kind])
            calls.append(self._fit(rng, f"{'M' if number < mothers else 'F'}{number + 1}", kind, work, calls))
        pairs = [pair for m in calls[:mothers] for f in calls[mothers:] for pair in ((m, f), (f, m))]
        # The first plan keeps every connection. The tightest are those that a planner would have arranged.
        kept = sorted((p for p in pairs if p[0]["due"] + 10 <= p[1]["eta"]), key=lambda p: p[1]["eta"] - p[0]["due"])
        connections = [
            {"from": a["id"], "to": b["id"], "hours": 10, "cost": round(self.c2 * rng.randint(50, 300), 6)}
            for a, b in rng.sample(kept[: 2 * flows], min(flows, len(kept)))
        ]
        # One order and one delay for each vessel, so that a larger share adds to the same disruption.
        delays = [(call, rng.choice([5, 10, 15])) for call in rng.sample(calls, len(calls))]
        for call, hours in delays[: round(self.delayed * len(calls))]:
            call["eta"] += hours
        return {
            "costs": {"late": self.c0, "transfer": 0},
            "terminals": [{"id": "T", "quay": 3250, "cranes": _rail("Q", 12, rate=1)}],
            "partners": [
                {"id": f"P{k + 1}", "tariff": round(self.tariff * (1 + k / 3), 6), "max_guests": self.max_guests}
                for k in range(self.partners)
            ],
            "calls": calls,
            "connections": connections,
        }

    def _fit(self, rng: random.Random, name: str, kind: _Class, work: int, others: list[Document]) -> Document:
        while True:
            call, eta = _vessel(rng, name, kind, 3250), rng.randrange(150)
            due = eta + math.ceil(work / kind.cranes[1])
            present = [other for other in others if other["eta"] < due and eta < other["due"]]
            clash = any(-call["length"] < call["preferred"] - o["preferred"] < o["length"] for o in present)
            busiest = max(sum(o["max_cranes"] for o in present if o["eta"] <= t < o["due"]) for t in range(eta, due))
            if not clash and busiest + kind.cranes[1] <= 12:
                costs = {"position": round(self.c1 * 30 * work / 10, 6)}
                return call | {"moves": work, "teu": 30 * work, "eta": eta, "due": due, "costs": costs}


class Run(Recipe):
    terminals: Annotated[int, Field(ge=1, le=limits.TERMINALS)] = 3
    calls: Calls = 12
    load: Annotated[float, Field(gt=0.01, le=2)] = 0.45
    gangs: Gangs = "fixed_size"
    connections: Share = 0.15
    max_guests: Few | None = None
    closure: Annotated[int, Field(ge=0, le=1000)] = 24
    known: Annotated[int, Field(ge=0, le=1000)] = 0
    passages: bool = False  # whether each vessel is under way at hour 0, at the design speed of its class
    tugs: Annotated[int, Field(ge=2, le=1000)] | None = None  # in one pool; a jumbo takes two
    tug_hours: Annotated[float, Field(gt=0, le=24)] = 1
    tide: Annotated[float, Field(ge=0, le=15)] = 0  # metres from low water to high

    def document(self, rng: random.Random) -> Document:
        # A call takes 21 crane-hours on average, and a terminal has 8 cranes.
        hours = math.ceil(self.calls * 21 / (8 * self.load))
        names = [chr(ord("A") + k) if self.terminals <= 26 else f"T{k + 1}" for k in range(self.terminals)]
        calls = {name: list(self._calls(rng, name, hours)) for name in names}
        connections = []
        for name in names:
            for source in rng.sample(calls[name], round(self.connections * self.calls)):
                onward = calls[rng.choice(names) if rng.random() < 0.25 else name]
                if later := [call["id"] for call in onward if 4 <= call["eta"] - source["due"] <= 30]:
                    connections.append(
                        {"from": source["id"], "to": rng.choice(later), "hours": 4, "cost": 100 * rng.randint(2, 8)}
                    )
        guests = {} if self.max_guests is None else {"max_guests": self.max_guests}
        start = max(self.known, rng.randint(hours // 5, hours // 2))
        storm = {
            "kind": "closure",
            "known": self.known,
            "terminal": names[0],
            "start": start,
            "end": start + self.closure,
        }
        return {
            "costs": {"position": 0.5},
            "terminals": [
                {"id": name, "quay": 900, "gangs": self.gangs, **guests, "cranes": _rail(f"{name}-Q", 8)}
                for name in names
            ],
            "calls": [call for own in calls.values() for call in own],
            "connections": connections,
            "events": [storm | {"stretch": [0, 600]}] if self.closure else [],
        } | self._harbour(rng, [call for own in calls.values() for call in own], hours + self.known + self.closure)

    def _harbour(self, rng: random.Random, calls: list[Document], hours: int) -> Document:
        """The tugs and the tide, with what the calls need of them. It draws last, so the rest stays as it is."""
        harbour: Document = {}
        kinds = {kind.cranes[1]: kind for kind in (FEEDER, MEDIUM, JUMBO)}
        if self.tugs:
            harbour["tugs"] = {"count": self.tugs, "hours": self.tug_hours}
            for call in calls:
                call["tugs"] = 2 if kinds[call["max_cranes"]] is JUMBO else 1
        if self.tide:
            # The deepest draft, of 15 m, has enough water in the top quarter of the tide's range.
            first, turns = -round(rng.uniform(0, 12.4), 1), math.ceil((3 * hours + 200) / 6.2)
            levels = [[round(first + 6.2 * k, 1), self.tide * (k % 2)] for k in range(turns)]
            harbour["tide"] = {"levels": levels, "between": "cosine", "channel": round(16.5 - 0.75 * self.tide, 2)}
            for call in calls:
                drafts = {FEEDER: (8, 11), MEDIUM: (11, 14), JUMBO: (13.5, 15)}[kinds[call["max_cranes"]]]
                call["draft"], call["draft_out"] = (round(rng.uniform(*drafts), 1) for _ in range(2))
        return harbour

    def _calls(self, rng: random.Random, terminal: str, hours: int) -> Iterator[Document]:
        for number, kind in enumerate(_fleet(rng, self.calls), 1):
            moves = 30 * rng.randint(*{FEEDER: (8, 16), MEDIUM: (22, 38), JUMBO: (40, 55)}[kind])
            eta = rng.randrange(hours)
            yield (
                _vessel(rng, f"{terminal}-{number}", kind, 900)
                | {
                    "terminal": terminal,
                    "moves": moves,
                    "eta": eta,
                    "due": eta + math.ceil(moves / 30 / kind.cranes[1]) + 1,
                }
                | {"costs": {"late": 100 * kind.rank, "transfer": round(0.8 * moves)}}
                | ({"passage": _passage(kind, eta)} if self.passages and eta else {})
            )


class Bays(Recipe):
    """For the bay-level model. The defaults are small enough for a proof."""

    calls: Calls = 3
    cranes: Annotated[int, Field(ge=2, le=24)] = 4
    bays: Annotated[int, Field(ge=2, le=24)] = 4  # at most; a vessel has at least half as many
    hours: Annotated[int, Field(ge=1, le=40_000)] = 3
    steps: Annotated[int, Field(ge=1, le=12)] = 2  # in an hour
    load: Annotated[int, Field(ge=1, le=100)] = 3  # the most steps of work at one bay

    def document(self, rng: random.Random) -> Document:
        quay, calls = 20 * max(self.bays + 2, self.cranes * (2 + self.bays // 5)), []
        for number in range(1, self.calls + 1):
            count = rng.randint(math.ceil(self.bays / 2), self.bays)
            bays = [{"offset": 10 + 20 * k, "moves": rng.randint(1, self.load) * 30 / self.steps} for k in range(count)]
            where = {
                "length": 20 * count,
                "preferred": rng.randrange(0, quay - 20 * count + 1, 20),
                "eta": rng.randrange(self.hours),
            }
            calls.append({"id": f"V{number}", **where, "max_cranes": min(self.cranes, 2 + count // 6), "bays": bays})
        rail = _rail("Q", self.cranes, speed=300 * self.steps, width=20)
        cranes = [crane | {"costs": {"move": 2, "work": 10, "assign": 5}} for crane in rail]
        return {
            "grid": {"metres": 20, "bay_hours": 1 / self.steps},
            "costs": {"turnaround": 100, "position": 0.5},
            "terminals": [{"id": "T", "quay": quay, "safety": 30, "cranes": cranes}],
            "calls": calls,
        }


RECIPES: dict[str, type[Recipe]] = {
    "port": Run,
    "wang": Wang,
    "lyu": Lyu,
    "rodrigues-agra": RodriguesAgra,
    "meisel": Meisel,
    "bays": Bays,
}


def generate(recipe: str, /, **parameters: Any) -> Case:
    """A random case. The same recipe, parameters and `seed` always give the same one."""
    if recipe not in RECIPES:
        raise InputError(f"generate: unknown recipe {recipe!r}. {suggestion(recipe, RECIPES)}")
    chosen = parse(RECIPES[recipe], parameters, f"generate {recipe}")
    if isinstance(chosen, Run) and chosen.calls * chosen.terminals > limits.CALLS:
        raise InputError(f"generate port: that is more than the limit of {limits.CALLS:,} calls. Ask for fewer.")
    document = chosen.document(random.Random(chosen.seed))
    return parse(Case, {"format": 1, "name": f"{recipe}, seed {chosen.seed}"} | document, f"generate {recipe}")
