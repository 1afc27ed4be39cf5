"""Whether negotiation serves each party by its own measure: nobody loses, and together they gain what they could."""

import math
from statistics import fmean

import berthwise
from benchmarks.bench import Bench, row
from berthwise import Case, Plan
from berthwise.agents.negotiation.mechanisms import MECHANISMS
from berthwise.agents.particulars import call_from, particulars_of
from berthwise.agents.terminal.handover import handover_of, take_over
from berthwise.api import RUN_WORK
from berthwise.solver.behaviours import BEHAVIOURS
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.model.plan import merged
from berthwise.solver.tolerances import SLACK
from tests.support.watching import Moment, costs, gains, mixed_port, watched

#: The hour at which the closure becomes known, for the behaviours that differ only in how they repair.
REPAIRS = {"reactive": 2, "collaborative": 2}
#: A central planner that saves less than this share has found a luckier plan, not a gain from transfers.
NOISE = 0.005


def nobody_loses(bench: Bench) -> None:
    """On 200 small ports with mixed behaviours, events and interests: the parties that a negotiation left worse off."""
    mechanisms = [name for name in MECHANISMS if name != "none"]
    negotiations = deals = losers = 0
    for seed in range(200 * bench.seed, 200 * (bench.seed + 1)):
        case = mixed_port(seed)
        plan, moments = watched(case, 10_000, mechanism=mechanisms[seed % len(mechanisms)])
        negotiations += len(moments)
        deals += len(plan.negotiation.deals)
        for before, after in moments:
            for party, gain in gains(case, before, after).items():
                if gain < -10 * SLACK:
                    losers += 1
                    row(f"seed {seed}", before.now, party, gain)
    row("ports", "negotiations", "deals", "losers")
    row(200, negotiations, deals, losers)


def _central(bench: Bench, case: Case, behaviour: str, before: Moment) -> Moment:
    """The port if one planner with this behaviour, and twice the work of all the terminals, chose the terminals.

    Each terminal then plans its calls by its own behaviour from that plan, so that the measure is the agents' own.
    """
    books = {name: book for name, (book, _) in before.books.items()}
    past = {"baseline": merged(book.promised for book in books.values()), "now": before.now} if before.now else {}
    plan = bench.plan(case, behaviour=behaviour, work=len(books) * RUN_WORK, **past).plan
    times = {b.call: (b.start, b.end) for b in plan.berthings}
    found = {}
    for name, (book, setting) in before.books.items():
        trial, own = book.copy(), tuple(b for b in plan.berthings if b.terminal == name)
        setting = setting.but(connections=case.connections)
        trial.calls = {}
        for b in own:
            home, holder = next((t, other) for t, other in books.items() if b.call in other.calls)
            call = holder.calls[b.call]
            if home != name:
                call = call_from(particulars_of(call.but(preferred=None), home, ()))
                if handover := handover_of(call.id, holder, before.books[home][1]):
                    setting = take_over(call, handover, trial, setting)
            trial.calls[call.id] = call
        trial.draft, trial.stale = trial.draft._replace(plan=Plan(berthings=own)), True
        others = {call: span for call, span in times.items() if call not in trial.calls}
        trial.replan(setting, before.now, others, Meter(Budget(work=2 * RUN_WORK)), bench.seed)
        found[name] = trial, setting
    return Moment(before.now, found, {name: book.ties(case.connections) for name, (book, _) in found.items()}, {})


def by_behaviour(bench: Bench) -> None:
    """For each behaviour, the share of a central planner's gain on ten generated ports of 2 or 3 terminals."""
    row("behaviour", "mean", "least", "of the sum")
    for behaviour in filter(bench.wants, BEHAVIOURS):
        ours, theirs = [], []
        for seed in range(10 * bench.seed, 10 * (bench.seed + 1)):
            known = REPAIRS.get(behaviour, 0)
            case = berthwise.generate("port", terminals=2 + seed % 2, calls=8, known=known, seed=seed)
            everyone = {terminal.id: behaviour for terminal in case.terminals}
            before, after = watched(case, RUN_WORK, bench.seed, behaviours=everyone)[1][-1]
            moments = before, after, _central(bench, case, behaviour, before)
            alone, negotiated, central = (math.fsum(costs(moment, work=20_000).values()) for moment in moments)
            ours.append(alone - negotiated)
            theirs.append(alone - central if alone - central > NOISE * alone else 0.0)
            row(f"  seed {seed}", alone, negotiated, central)
        # Where the agents do better than the planner, that counts as all of the gain and no more.
        shares = [min(1.0, a / b) if b > SLACK else 1.0 for a, b in zip(ours, theirs, strict=True)]
        row(behaviour, f"{fmean(shares):.1%}", f"{min(shares):.1%}", f"{sum(ours) / sum(theirs):.1%}")


def exact_agents(bench: Bench) -> None:
    """Terminals that use CP-SAT alone, on the reference port of three terminals with four calls each."""
    run = bench.run(berthwise.load_case(bench.shared / "cases" / "port-3x4.json"), method="exact", inline=True)
    assert run.plan.negotiation
    solves = [account.cp_sat for account in run.plan.negotiation.terminals.values() if account.cp_sat]
    row("case", "cost", "subproblems", "proved", "seconds")
    row("port-3x4", run.cost, sum(s.subproblems for s in solves), sum(s.proved for s in solves), round(run.seconds, 1))


SETS = {"nobody-loses": nobody_loses, "by-behaviour": by_behaviour, "exact-agents": exact_agents}
