"""Split a case into what each party alone knows, and the script of events that only the hub holds."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import BaseModel

from berthwise.agents.base import Agent
from berthwise.agents.crane import CraneAgent
from berthwise.agents.rail import Driver
from berthwise.agents.vessel import VesselAgent
from berthwise.protocol import messages as m
from berthwise.solver import events
from berthwise.solver.bays.geometry import rail_of
from berthwise.solver.budget import Budget
from berthwise.solver.case import Case, home, noticed, rates, struck_terminal
from berthwise.solver.parts import Call, Connection, Costs, Crane, Grid, Terminal
from berthwise.solver.planning import Planning

#: Terms that are the home terminal's own business. A vessel neither knows nor passes them on.
HOME_TERMS = {"position": None, "shift_position": None, "shift_cranes": None}


class TerminalFile(BaseModel):
    grid: Grid
    costs: Costs
    terminal: Terminal
    calls: tuple[Call, ...]
    connections: tuple[Connection, ...]
    planning: Planning
    behaviour: str
    strategy: str
    seconds: float | None
    work: float | None
    seed: int


class VesselFile(BaseModel):
    call: Call
    home: str
    transfer: float | None
    connections: tuple[Connection, ...]


class CraneFile(BaseModel):
    crane: Crane
    terminal: str
    driver: Driver | None = None


class Troupe(BaseModel):
    """The agents of one host."""

    name: str
    terminals: tuple[TerminalFile, ...] = ()
    cranes: tuple[CraneFile, ...] = ()
    vessels: tuple[VesselFile, ...] = ()

    def addresses(self) -> Iterator[str]:
        yield from (m.address("terminal", file.terminal.id) for file in self.terminals)
        yield from (m.address("crane", file.terminal, file.crane.id) for file in self.cranes)
        yield from (m.address("vessel", file.call.id) for file in self.vessels)

    def agents(self) -> Iterator[Agent]:
        yield from map(_terminal_agent, self.terminals)
        yield from (CraneAgent(file.crane, file.terminal, file.driver and replace(file.driver)) for file in self.cranes)
        yield from (VesselAgent(file.call, file.home, file.transfer, file.connections) for file in self.vessels)


def _terminal_agent(file: TerminalFile) -> Agent:
    # Imported here, so that a host of vessels does not load the solvers.
    from berthwise.agents.strategies import strategy_named
    from berthwise.agents.terminal import TerminalAgent
    from berthwise.solver.behaviours import behaviour_named

    (behaviour := behaviour_named(file.behaviour)).prepare()
    case = Case.model_construct(
        **dict(file.planning),
        grid=file.grid,
        costs=file.costs,
        terminals=(file.terminal,),
        calls=file.calls,
        connections=file.connections,
    )
    budget = Budget(file.seconds or math.inf, file.work or math.inf)
    return TerminalAgent(case, behaviour, strategy_named(file.strategy), budget, file.seed)


def _planning(case: Case, own: Mapping[str, Call]) -> Planning:
    def only_own(by_call: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in by_call.items() if name in own}

    scenarios = tuple(s.but(delays=only_own(s.delays), moves=only_own(s.moves)) for s in case.scenarios)
    return Planning(**{name: getattr(case, name) for name in Planning.model_fields} | {"scenarios": scenarios})


def _crane_files(terminal: Terminal, by_bay: bool) -> Iterator[CraneFile]:
    rail, line = rail_of(terminal), [None, *(m.address("crane", terminal.id, c.id) for c in terminal.cranes), None]
    for k, crane in enumerate(terminal.cranes):
        driver = Driver(m.address("terminal", terminal.id), line[k], line[k + 2], rail.starts[k], rail.safety)
        yield CraneFile(crane=crane, terminal=terminal.id, driver=driver if by_bay else None)


def troupes(
    case: Case, behaviours: Mapping[str, str], strategies: Mapping[str, str], budget: Budget, seed: int
) -> list[Troupe]:
    """One troupe for each terminal with its cranes, and one for all the vessels."""
    calls = [*case.calls, *(event.call for event in case.events if isinstance(event, events.AddCall))]
    links = defaultdict(list)
    for link in case.connections:
        links[link.source].append(link)
        links[link.target].append(link)
    found = []
    for index, terminal in enumerate(case.terminals):
        own = {call.id: call for call in calls if home(case, call) == terminal.id}
        file = TerminalFile(
            grid=case.grid,
            costs=case.costs,
            terminal=terminal.but(cranes=tuple(crane.but(maintenance=(), outages=()) for crane in terminal.cranes)),
            calls=tuple(call.but(terminal=terminal.id, refuses=(), compensation=0.0) for call in own.values()),
            connections=tuple(link for link in case.connections if link.source in own or link.target in own),
            planning=_planning(case, own),
            behaviour=behaviours[terminal.id],
            strategy=strategies[terminal.id],
            seconds=budget.seconds if budget.seconds < math.inf else None,
            work=budget.work if budget.work < math.inf else None,
            seed=1000 * seed + index,
        )
        cranes = tuple(_crane_files(terminal, by_bay=behaviours[terminal.id] == "bay_level"))
        found.append(Troupe(name=f"host/{index}", terminals=(file,), cranes=cranes))
    vessels = tuple(
        VesselFile(
            call=call.but(preferred=None, costs=call.costs.but(**HOME_TERMS)),
            home=home(case, call),
            transfer=rates(case, call).get("transfer"),
            connections=tuple(links[call.id]),
        )
        for call in calls
    )
    return [*found, Troupe(name="host/vessels", vessels=vessels)]


def script(case: Case) -> Iterator[tuple[float, str, m.Message]]:
    """When each agent learns what."""
    yield from ((0.0, m.address("vessel", call.id), m.Wake()) for call in case.calls)
    yield from ((0.0, m.address("crane", t.id, crane.id), m.Wake()) for t in case.terminals for crane in t.cranes)
    for event in sorted(case.events, key=lambda event: event.known):
        time = round(noticed(case, event), 9)
        match event:
            case events.AddCall():
                yield time, m.address("vessel", event.call.id), m.Wake()
            case events.Delay():
                yield time, m.address("vessel", event.call), m.Delay(hours=event.hours)
            case events.Workload():
                yield time, m.address("vessel", event.call), m.Workload(call=event.call, moves=event.moves)
            case events.Cancel():
                yield time, m.address("vessel", event.call), m.Cancel(call=event.call)
            case events.Breakdown() if time < event.end:
                crane = m.address("crane", struck_terminal(case, event), event.crane)
                yield (
                    time,
                    crane,
                    m.Breakdown(crane=event.crane, start=max(time, event.begins), end=event.end, pace=event.pace),
                )
            case events.Closing() if time < event.end:
                terminal = m.address("terminal", struck_terminal(case, event))
                yield (time, terminal, m.Closure(start=max(time, event.begins), end=event.end, stretch=event.stretch))
