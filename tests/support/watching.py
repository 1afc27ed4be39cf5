"""Watch a run from inside, to judge each negotiation by the plans that the parties adopt and not by their bids."""

import math
import random
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import berthwise
from berthwise.agents.hub.outcome import History
from berthwise.agents.journal import Journal
from berthwise.agents.runtime.run import Run, Settings
from berthwise.agents.runtime.runtimes import Inline
from berthwise.agents.terminal.agent import TerminalAgent
from berthwise.agents.ties import missed
from berthwise.agents.vessel.agent import VesselAgent
from berthwise.solver.behaviours import BEHAVIOURS, robust
from berthwise.solver.behaviours.base import still_ahead
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.check.costs import costed
from berthwise.solver.check.recovery import priced
from berthwise.solver.check.rules import violations
from berthwise.solver.methods.solve import Request
from berthwise.solver.model.plan import Plan
from berthwise.solver.model.scenarios import under
from tests.support.randomly import random_case


class Moment(NamedTuple):
    """The port before or after a negotiation."""

    now: float
    books: dict  # by terminal: its book and its setting
    ties: dict
    received: dict  # by address


def watched(case, work, seed=0, **settings):
    """The plan as carried out, and the port before and after each negotiation."""
    run = Run(case, Settings(Budget(work=work), seed, **settings))
    journal = Journal()
    hub, timeline = run.open(journal)
    here = Inline(hub, run.file, run.parties)
    agents = [agent for host in here.hosts for agent in host.agents.values()]
    negotiate, moments = timeline.negotiate, []

    def moment(now):
        terminals = [agent for agent in agents if isinstance(agent, TerminalAgent)]
        return Moment(
            now,
            {
                agent.id: (replace(agent.book.copy(), inherited=dict(agent.book.inherited)), agent.setting)
                for agent in terminals
            },
            {agent.id: agent.book.ties(agent.setting.connections) for agent in terminals},
            {agent.address: agent.received for agent in agents if isinstance(agent, TerminalAgent | VesselAgent)},
        )

    def watching(ledger, seed):
        before = moment(ledger.now)
        yield from negotiate(ledger, seed)
        moments.append((before, moment(ledger.now)))

    timeline.negotiate = watching
    here.settle()
    return History(journal).plan(case), moments


def worth(book, setting, now, work=300_000):
    """A book's plan by its behaviour's measure, worked out afresh. A worst case is solved with ample work."""
    if book.behaviour.by_bay:
        return costed(book.case(setting, book.gone.values()), book.schedule.plan).cost if book.schedule else 0.0
    raw = book.posed(setting, now, {})
    case, situation = book.behaviour.pose(*raw)
    plan = book.draft.plan
    if plan.recovery:
        served = case.but(calls=tuple(call for call in case.calls if call.id not in book.unserved))
        for scenario in plan.recovery.scenarios:
            own = Plan(berthings=scenario.berthings, maintenance=scenario.maintenance)
            assert not violations(under(served, scenario), own, situation.excused)
        found = priced(served, plan, plan.recovery, situation.baseline)
        return (found.baseline_cost + found.recovery_cost + found.scenario_cost) / 2
    if plan.worst_case is not None:
        case = raw[0] if robust._keeps_layout(*raw) else case
        request = Request(case, Meter(Budget(work=work)), 0, replace(situation, elsewhere={}), in_agent=True)
        return min(plan.worst_case, robust._worst_case(still_ahead(request, book.draft)))
    return book.behaviour.worth(*raw, plan)


def costs(moment, work=300_000):
    """What each terminal stands to bear, connections with the others included."""
    between = missed(moment.ties)
    return {name: worth(*own, moment.now, work) + between[name] for name, own in moment.books.items()}


def gains(case, before, after):
    """What each party has gained by its own measure. A terminal that found a call a berth has no figure to compare."""
    found = defaultdict(float)
    old, new = costs(before), costs(after)
    for name in old:
        if before.books[name][0].unserved == after.books[name][0].unserved:
            found[f"terminal/{name}"] = old[name] - new[name]
    stays = [
        {b.call: (b, book.calls.get(b.call)) for book, _ in moment.books.values() for b in book.current().berthings}
        for moment in (before, after)
    ]
    for call in case.calls:
        if call.lateness_cost and call.id in stays[0] and call.id in stays[1]:
            ends = [max(own[call.id][0].end, call.due) for own in stays]
            found[f"vessel/{call.id}"] = call.lateness_cost * (ends[0] - ends[1])
    tariffs = {partner.id: partner.tariff for partner in case.partners}
    for name in stays[0].keys() - stays[1].keys():  # sent to the partner
        stay, call = stays[0][name]
        if f"terminal/{stay.terminal}" in found:
            found[f"terminal/{stay.terminal}"] -= call.costs.transfer + math.fsum(tariffs.values()) * call.cargo
    return {party: gain + after.received[party] - before.received[party] for party, gain in found.items()}


def mixed_port(seed):
    """A small port with events, whose terminals draw their behaviours, and whose vessels may have interests."""
    rng = random.Random(seed)
    while True:
        document = random_case(rng.randrange(10**9), 5, rng.randint(2, 3), hard=False, events=True).to_dict()
        document |= {"sampling": {"scenarios": 3, "late": 2}, "recoverable": {"cap": 2}, "buffered": {"cap": 2}}
        for terminal in document["terminals"]:
            terminal["behaviour"] = rng.choice(list(BEHAVIOURS))
        for call in document["calls"]:
            if rng.random() < 0.4:
                call["lateness_cost"] = rng.choice([0.2, 3])
            if rng.random() < 0.4 and (hours := call.get("earliest", call["eta"])) > 0.5:
                call["passage"] = {"miles": 18 * hours, "min_speed": 8, "max_speed": 20, "fuel": 80, "at_speed": 16}
                call["policy"] = rng.choice(["on_time", "just_in_time"])
        try:
            Run(case := berthwise.load_case(document), Settings(Budget(work=1)))
        except berthwise.InputError:
            continue  # such as a call that cannot be split into bays
        return case
