"""Make a party's agents from its file."""

import math
from typing import Any

from berthwise.agents.base import Agent
from berthwise.agents.crane.agent import CraneAgent
from berthwise.agents.crane.driver import Driver
from berthwise.agents.harbour.agent import HarbourAgent
from berthwise.agents.party_files import CraneFile, PartyFile, TerminalFile, VesselFile
from berthwise.agents.runtime.choices import USUAL_POLICY, Given, planner_for, policy_for
from berthwise.agents.vessel.agent import VesselAgent
from berthwise.protocol.messages import address
from berthwise.solver.budget import Budget
from berthwise.solver.model.case import Case


def agents_of(party: PartyFile, given: Given) -> list[Agent]:
    """What a script has `given` takes the place of what the file names."""
    terminals = (_terminal(file, given) for file in party.terminals)
    vessels = (_vessel(file, given) for file in party.vessels)
    harbour = [HarbourAgent(party.harbour)] if party.harbour else []
    return [*terminals, *map(_crane, party.cranes), *vessels, *harbour]


def _terminal(file: TerminalFile, given: Given) -> Agent:
    # Imported here, so that a host of vessels does not load the solvers.
    from berthwise.agents.terminal.agent import TerminalAgent
    from berthwise.agents.terminal.strategies import checked, strategy_named

    agent = address("terminal", file.terminal.id)
    behaviour = planner_for(given.get((agent, "behaviour"), file.behaviour))
    behaviour.prepare(file.method)
    strategy = checked(strategy_named(given.get((agent, "strategy"), file.strategy)))
    keys: dict[str, Any] = {key: getattr(file, key) for key in ("grid", "costs", "calls", "connections")}
    case = Case.model_construct(**dict(file.planning), terminals=(file.terminal,), **keys)
    budget = Budget(file.seconds or math.inf, file.work or math.inf)
    return TerminalAgent(case, behaviour, strategy, budget, file.seed, file.shows_plan, file.method, file.harbour)


def _vessel(file: VesselFile, given: Given) -> Agent:
    choice = given.get((address("vessel", file.call.id), "policy"), file.policy or file.call.policy or USUAL_POLICY)
    policy = policy_for(choice, files=file.policy is not None)
    return VesselAgent(file.call, file.home, file.transfer, file.connections, policy)


def _crane(file: CraneFile) -> Agent:
    if not file.safety:
        return CraneAgent(file.crane, file.terminal)
    left, right = (name and address("crane", file.terminal, name) for name in (file.left, file.right))
    driver = Driver(address("terminal", file.terminal), left, right, file.crane.position or 0.0, file.safety)
    return CraneAgent(file.crane, file.terminal, driver)
