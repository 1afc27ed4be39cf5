"""Make a party's agents from its file."""

import math
from typing import Any

from berthwise.agents.base import Agent
from berthwise.agents.crane.agent import CraneAgent
from berthwise.agents.crane.driver import Driver
from berthwise.agents.party_files import CraneFile, PartyFile, TerminalFile, VesselFile
from berthwise.agents.vessel.agent import VesselAgent
from berthwise.agents.vessel.policies import POLICIES
from berthwise.protocol.messages import address
from berthwise.solver.budget import Budget
from berthwise.solver.model.case import Case


def agents_of(party: PartyFile) -> list[Agent]:
    return [*map(_terminal, party.terminals), *map(_crane, party.cranes), *map(_vessel, party.vessels)]


def _terminal(file: TerminalFile) -> Agent:
    # Imported here, so that a host of vessels does not load the solvers.
    from berthwise.agents.terminal.agent import TerminalAgent
    from berthwise.agents.terminal.strategies import strategy_named
    from berthwise.solver.behaviours import behaviour_named

    behaviour = behaviour_named(file.behaviour)
    behaviour.prepare()
    keys: dict[str, Any] = {key: getattr(file, key) for key in ("grid", "costs", "calls", "connections")}
    case = Case.model_construct(**dict(file.planning), terminals=(file.terminal,), **keys)
    budget = Budget(file.seconds or math.inf, file.work or math.inf)
    return TerminalAgent(case, behaviour, strategy_named(file.strategy), budget, file.seed, file.shows_plan)


def _vessel(file: VesselFile) -> Agent:
    return VesselAgent(file.call, file.home, file.transfer, file.connections, POLICIES[file.call.policy or "on_time"]())


def _crane(file: CraneFile) -> Agent:
    if not file.safety:
        return CraneAgent(file.crane, file.terminal)
    left, right = (name and address("crane", file.terminal, name) for name in (file.left, file.right))
    driver = Driver(address("terminal", file.terminal), left, right, file.crane.position or 0.0, file.safety)
    return CraneAgent(file.crane, file.terminal, driver)
