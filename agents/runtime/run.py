"""A whole run: cast the agents, carry them through the case, and settle the accounts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from berthwise.agents.hub.outcome import History
from berthwise.agents.hub.router import Hub
from berthwise.agents.hub.timeline import Timeline
from berthwise.agents.journal import Journal
from berthwise.agents.negotiation.mechanisms import DEFAULT, Mechanism, hold, mechanism_named
from berthwise.agents.runtime import split
from berthwise.agents.runtime.runtimes import Inline, run_processes
from berthwise.agents.terminal.strategies import strategy_named
from berthwise.solver.behaviours import behaviour_named
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.errors import BerthwiseError, InputError, NoPlanError
from berthwise.solver.methods.solve import Request, solve
from berthwise.solver.model.case import Case, home, in_hindsight, noticed, when
from berthwise.solver.model.fields import suggestion
from berthwise.solver.model.plan import Plan, merged


@dataclass(frozen=True)
class Settings:
    budget: Budget
    seed: int = 0
    mechanism: str | Mechanism | None = None  # by default the case's
    behaviours: Mapping[str, str] | None = None  # by terminal; by default the case's
    strategies: Mapping[str, str] | None = None  # by terminal; by default the case's, or else the mechanism's


class Run:
    """Checks the settings, and holds the hub's file and the parties'."""

    def __init__(
        self, case: Case, settings: Settings, progress: Callable[[str], None] = lambda text: None, each: bool = False
    ) -> None:
        self.case, self.progress = case, progress
        self.first_plans: Plan | None = None  # after a run
        name, self.mechanism = _mechanism(case, settings.mechanism)
        self.behaviours = _by_terminal(case, "behaviour", settings.behaviours or {}, "deterministic")
        for terminal in case.terminals:
            own = tuple(call for call in case.calls if home(case, call) == terminal.id)
            behaviour_named(self.behaviours[terminal.id]).check_case(case.but(terminals=(terminal,), calls=own))
        strategies = _by_terminal(case, "strategy", settings.strategies or {}, self.mechanism.strategy)
        grouped = split.parties(case, self.behaviours, strategies, settings.budget, settings.seed)
        self.parties = [single for party in grouped for single in split.one_by_one(party)] if each else grouped
        self.file = split.hub_file(case, self.parties, name, settings.seed)

    def open(self, journal: Journal, live: bool = False) -> tuple[Hub, Timeline]:
        timeline = Timeline(self.file, partial(hold, self.mechanism), live, strict=True)
        timeline.report = lambda doing: self.progress(f"{when(self.case, timeline.ledger.now)}: {doing}")
        return Hub(self.file, timeline.ledger, timeline.steps(), journal), timeline

    def run(self, inline: bool, journal: Journal) -> Plan:
        for name in set(self.behaviours.values()):
            behaviour_named(name).prepare()
        journal.settle("case", self.case.to_dict())
        hub, _ = self.open(journal)
        try:
            if inline:
                (here := Inline(hub, self.file, self.parties)).settle()
                first_plans = [plan for host in here.hosts for plan in host.first_plans()]
            else:
                first_plans = run_processes(hub, self.file, self.parties)
            self.first_plans = merged(map(Plan.model_validate, first_plans))
        except NoPlanError as error:
            self._name_the_conflict(now := hub.ledger.now)
            raise NoPlanError(
                f"No valid plan was found at {when(self.case, now)}: {error}. Loosen a limit.", error.calls
            ) from None
        except ConnectionError as error:
            raise BerthwiseError(f"The run was abandoned: {error}.") from None
        return History(journal).plan(self.case)

    def _name_the_conflict(self, now: float) -> None:
        """A terminal knows only which call is left over. If no planner could serve them all, say which ones clash."""
        known = [event for event in self.case.events if noticed(self.case, event) <= now + 1e-9]
        try:
            solve(Request(in_hindsight(self.case, known), Meter(Budget(work=50_000))))
        except NoPlanError as error:
            raise NoPlanError(f"At {when(self.case, now)}: {error}", error.calls) from None


def _mechanism(case: Case, chosen: str | Mechanism | None) -> tuple[str, Mechanism]:
    if isinstance(chosen, Mechanism):
        return type(chosen).__name__, chosen
    if chosen is None and case.negotiation.mechanism:
        return case.negotiation.mechanism, mechanism_named(
            case.negotiation.mechanism, "negotiation.mechanism", files=False
        )
    name = DEFAULT if chosen is None else chosen
    return name.rpartition(".py:")[2], mechanism_named(name)


def _by_terminal(case: Case, key: str, chosen: Mapping[str, str], usual: str) -> dict[str, str]:
    """Each terminal's `strategy` or `behaviour`: as chosen for this run, or else as the case has it."""
    names = [terminal.id for terminal in case.terminals]
    for name in chosen.keys() - names:
        raise InputError(f"{key}: unknown terminal {name!r}. {suggestion(name, names)}")
    found = {}
    for index, terminal in enumerate(case.terminals):
        in_case = terminal.id not in chosen and getattr(terminal, key)
        found[terminal.id] = spec = chosen.get(terminal.id, in_case or usual)
        place = f"terminals[{index}] ({terminal.id}).{key}" if in_case else key
        if key == "strategy":
            strategy_named(spec, place, files=not in_case)
        else:
            behaviour_named(spec, place)
    return found
