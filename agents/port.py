"""A whole run: cast the agents, carry them through the case, and settle the accounts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from berthwise.agents import casting
from berthwise.agents.hub import Hub
from berthwise.agents.market import Ledger
from berthwise.agents.mechanisms import DEFAULT, Mechanism, mechanism_named
from berthwise.agents.outcome import carried_out, outcome
from berthwise.agents.programme import News, programme
from berthwise.agents.runtimes import run_inline, run_processes
from berthwise.agents.strategies import strategy_named
from berthwise.protocol.messages import Envelope, Statement
from berthwise.solver.behaviours import behaviour_named
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.case import Case, home, in_hindsight, noticed, when
from berthwise.solver.errors import BerthwiseError, InputError, NoPlanError
from berthwise.solver.plan import Plan
from berthwise.solver.schema import suggestion
from berthwise.solver.solve import Request, solve


@dataclass(frozen=True)
class Settings:
    budget: Budget
    seed: int = 0
    mechanism: str | Mechanism | None = None  # by default the case's
    behaviours: Mapping[str, str] | None = None  # by terminal; by default the case's
    strategies: Mapping[str, str] | None = None  # by terminal; by default the case's, or else the mechanism's


class Port:
    """Checks the settings, and holds the hub and the agents' private files."""

    def __init__(self, case: Case, settings: Settings, progress: Callable[[str], None] = lambda text: None) -> None:
        self.case = case
        self.mechanism_name, mechanism = _mechanism(case, settings.mechanism)
        self.behaviours = _by_terminal(case, "behaviour", settings.behaviours or {}, "deterministic")
        for terminal in case.terminals:
            behaviour_named(self.behaviours[terminal.id]).check_case(
                case.but(terminals=(terminal,), calls=tuple(c for c in case.calls if home(case, c) == terminal.id))
            )
        strategies = _by_terminal(case, "strategy", settings.strategies or {}, mechanism.strategy)
        self.troupes = casting.troupes(case, self.behaviours, strategies, settings.budget, settings.seed)
        self.ledger = Ledger(tuple(t.id for t in case.terminals), {p.id: p for p in case.partners}, case.negotiation)

        def report(doing: str) -> None:
            progress(f"{when(case, self.ledger.now)}: {doing}")

        script = [News(*item) for item in casting.script(case)]
        steps = programme(self.ledger, script, mechanism, case.grid.hours, settings.seed, report)
        agents = (address for troupe in self.troupes for address in troupe.addresses())
        self.hub: Hub[dict[str, Statement]] = Hub(agents, self.ledger, steps)

    def run(self, inline: bool) -> tuple[Plan, Sequence[Envelope]]:
        for name in set(self.behaviours.values()):
            behaviour_named(name).prepare()
        try:
            (run_inline if inline else run_processes)(self.hub, self.troupes)
        except NoPlanError as error:
            self._name_the_conflict()
            raise NoPlanError(
                f"No valid plan was found at {when(self.case, self.ledger.now)}: {error}. Loosen a limit.", error.calls
            ) from None
        except ConnectionError as error:
            raise BerthwiseError(f"The run was abandoned: {error}.") from None
        return self.settle(), self.hub.journal

    def _name_the_conflict(self) -> None:
        """A terminal knows only which call is left over. If no planner could serve them all, say which ones clash."""
        known = [event for event in self.case.events if noticed(self.case, event) <= self.ledger.now + 1e-9]
        try:
            solve(Request(in_hindsight(self.case, known), Meter(Budget(work=50_000))))
        except NoPlanError as error:
            raise NoPlanError(f"At {when(self.case, self.ledger.now)}: {error}", error.calls) from None

    def settle(self) -> Plan:
        assert self.hub.result is not None
        plan = carried_out(
            self.case,
            self.hub.journal,
            self.ledger,
            {t for t, name in self.behaviours.items() if behaviour_named(name).by_bay},
        )
        accounts = outcome(self.case, plan, self.ledger, self.hub.result, self.mechanism_name, len(self.hub.journal))
        return plan.but(negotiation=accounts)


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
