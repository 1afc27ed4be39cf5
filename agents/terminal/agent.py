"""The terminal agent. It alone knows its quay, calls, cost rates and plan."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from berthwise.agents.base import Agent, Outgoing, to_hub
from berthwise.agents.news import from_hour
from berthwise.agents.particulars import call_from
from berthwise.agents.terminal.approaches import Approaches
from berthwise.agents.terminal.bay_book import BayBook
from berthwise.agents.terminal.bidding import Desk, stays_of
from berthwise.agents.terminal.book import Book
from berthwise.agents.terminal.estimates import Estimator
from berthwise.agents.terminal.foreman import Foreman
from berthwise.agents.terminal.handover import take_over
from berthwise.agents.terminal.orders import orders
from berthwise.agents.terminal.strategies import Strategy
from berthwise.agents.terminal.towage import Towage
from berthwise.agents.ties import elsewhere
from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError
from berthwise.protocol.conversations import Participant
from berthwise.solver.behaviours.base import Planner
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.check.costs import costed
from berthwise.solver.cpsat.tally import counting
from berthwise.solver.grid.problem import Elsewhere
from berthwise.solver.model.case import Case
from berthwise.solver.model.changes import upheaval
from berthwise.solver.model.harbour import Restriction, Tide
from berthwise.solver.model.parts import Call, Closure, Connection, Crane, Maintenance, Outage, Shift, Terminal
from berthwise.solver.model.plan import Plan
from berthwise.solver.model.validation import too_large

#: What a second is worth in work, where a proof ends planning before its pace has been seen.
WORK_PER_SECOND = 60_000
#: A rough book makes a plain plan before its own, so it gets this multiple of the work. As its worth changes with
#: time alone, it gets at least this share of that even after no news.
ROUGH_WORK = 2
LEAST_SHARE = 0.2
#: An estimate by CP-SAT takes far more work than one by the search, so an allowance for those is this many times more.
CP_SAT_ALLOWANCE = 10
#: The share of its budget for planning again when tugs are refused.
RETRY_SHARE = 0.5


class TerminalAgent(Agent):
    def __init__(
        self,
        file: Case,
        behaviour: Planner,
        strategy: Strategy,
        budget: Budget,
        seed: int,
        shows_plan: bool = True,
        method: str = "default",
        harbour: bool = False,
    ) -> None:
        """`file` has this terminal alone. Its calls are bookings, each ignored until the vessel asks for a berth."""
        self.id = file.terminals[0].id
        super().__init__(m.address("terminal", self.id))
        self.strategy, self.budget, self.seed = strategy, budget, seed
        self.bookings = {call.id: call for call in file.calls}
        self.setting = file.but(calls=())
        self.book = (BayBook if behaviour.by_bay else Book)(behaviour, method)
        self._foreman: Foreman | None = None
        #: The book as it would be with no deals. It is `book` itself until the first one.
        self.alone = self.book
        self.received = 0.0
        self.effort: Counter[str] = Counter()  # work spent planning `alone`, and `negotiating`
        self._credit = 0.0
        self._desk: Desk | None = None
        self._deals = Participant(self._acceptable, self._carry_out)
        self._sailed: set[str] = set()
        self._ties: tuple[m.Tie, ...] = ()
        #: What it planned by itself at the start. It is for its owner's report, and goes into no message.
        self.first_plan: Plan | None = None
        self._asked: set[str] = set()
        self._elsewhere: Elsewhere = {}
        self._shows_plan, self._ordered_until = shows_plan, 0.0
        self._approaches = Approaches(self.id)
        self._lapsed: set[str] = set()  # the promises whose lapse it has reported
        self._solves: Counter[str] = Counter()
        self._harbour = harbour  # whether the port has a harbour agent
        #: Where there is a pool of tugs: those of its book, and under True those of the book `alone` once that differs.
        self._towage: dict[bool, Towage] = {}
        self._deferred: float | None = None  # the hour of an Advance that waits for tugs

    def handle(self, envelope: m.Envelope) -> list[m.Envelope]:
        with counting(self._solves):
            return super().handle(envelope)

    def react(self, envelope: m.Envelope) -> Outgoing:
        match body := envelope.body:
            case m.ShowPlan():
                return to_hub(m.Berths(stays=tuple(stays_of(self.book).values()))) if self._shows_plan else []
            case m.Replan() | m.Advance() | m.CallForOffers() | m.CallForBids() | m.PriceList() if (
                self._foreman and self._foreman.waiting
            ):
                self._foreman.until = body.until if isinstance(body, m.Advance) else self._foreman.until
            case m.Replan():
                self._replan(body)
                return [*self._ask_for_tugs(), *self._planned()]
            case m.TugGrant():
                return self._hear_of_tugs(body)
            case m.Advance(until=until):
                return self._advance(until)
            case m.Close():
                return to_hub(self._statement())
            case m.CallForOffers():
                return to_hub(m.Offer(quotes=tuple(self.desk.offers(body))))
            case m.CallForBids():
                return to_hub(m.Bids(quotes=tuple(self.desk.bids(body))))
            case m.PriceList():
                return to_hub(m.Bids(quotes=tuple(self.desk.demand(body))))
            case m.Prepare() | m.Commit() | m.Abort():
                return to_hub(self._deals.receive(envelope.conversation or "", body, envelope.beat))
            case m.WorkRefusal():
                raise PeerError(f"Crane {body.crane} refuses the work of {self.id}: {body.reason}")
            case m.StepReport() if self._foreman:
                return self._foreman.hear(body)
            case m.WorkReport():
                pass  # the cranes did as they were told, so the plan's past is the record
            case _:
                try:
                    self._learn(envelope)
                except ValidationError as error:
                    raise PeerError(f"its {type(body).__name__} makes no sense: {error.errors()[0]['msg']}") from None
        return []

    def _learn(self, envelope: m.Envelope) -> None:
        own = self.setting.terminals[0]
        match body := envelope.body:
            case m.BerthRequest() if body.call in self.bookings and body.call not in self._asked:
                call = self._vetted(self.bookings[body.call].but(eta=body.eta, earliest=body.earliest))
                for book in self._books():
                    book.calls[call.id], book.stale = call, True
                self._asked.add(call.id)
                self._approaches.meet(call, body.wants)
            case m.UnderWay():
                self._approaches.hear(body)
            case m.Particulars():
                self._consider(body)
            case m.EtaReport():
                self._amend(body.call, {"eta": body.eta, "earliest": body.earliest})
                self._approaches.hear(body)
            case m.Workload():
                self._amend(body.call, {"moves": body.moves})
            case m.Cancel():
                self._amend(body.call, None)
            case m.MaintenanceRequest() if not self._ordered_until:
                jobs = tuple(Maintenance(**window.model_dump()) for window in body.windows)
                self._refit(body.crane, lambda crane: crane.but(maintenance=jobs))
            case m.Breakdown():
                outages = tuple(Outage(start=s["start"], end=s["end"], every=s["every"]) for s in self._ahead(body))
                self._refit(body.crane, lambda crane: crane.but(outages=crane.outages + outages))
            case m.Closure():
                self._rebuild(closures=(*own.closures, *(Closure(**span) for span in self._ahead(body))))
            case m.ShiftChange():
                self._rebuild(shifts=(*own.shifts, *(Shift(**span) for span in self._ahead(body))))
            case m.Conditions():
                added = (Restriction(**span) for rule in body.restrictions for span in self._ahead(rule))
                tide = Tide(**body.tide.model_dump()) if body.tide else self.setting.tide
                self._shake(self.setting.but(tide=tide, restrictions=(*self.setting.restrictions, *added)))
            case m.TugShortage():
                self._shake(self.setting)  # a grant follows, with what is left
            case _:
                raise self.unexpected(envelope)

    def _ahead(self, news: m.Lasting) -> list[dict[str, Any]]:
        """The keys of what is left of some news, after the hours for which orders are out."""
        return [part.model_dump() for part in from_hour(news, self._ordered_until)]

    def _setting_of(self, book: Book) -> Case:
        """The book `alone` has the tugs that would be left if nobody had made a deal."""
        return (
            self.setting if book is self.book or True not in self._towage else self._towage[True].within(self.setting)
        )

    def _books(self) -> list[Book]:
        return [self.book] if self.alone is self.book else [self.book, self.alone]

    def _vetted(self, call: Call) -> Call:
        """A peer's word must keep the limits that a case must."""
        call = Call.model_validate(dict(call))
        if fault := too_large(self.setting, call):
            raise PeerError(fault)
        return call

    def _amend(self, name: str, changes: Mapping[str, float] | None) -> None:
        """Once a vessel has been ordered to its berth, only its workload can change."""
        moves = (changes or {}).get("moves", 0.0)
        for book in self._books():
            idle = book.is_idle_from(name, self._ordered_until)
            more = name in book.calls and moves > (book.calls[name].moves or 0.0)
            if more and self._harbour and not book.behaviour.by_bay:  # its order to sail is still held
                self._vetted(book.calls[name].but(moves=moves))
                book.detain(name, self._ordered_until, self.setting.grid.hours)
            begun = any(b.call == name and b.start < self._ordered_until - 1e-6 for b in book.current().berthings)
            if (
                name in book.calls
                and not book.has_left(name, self._ordered_until)
                and (not begun or "moves" in (changes or ()))
            ):
                self._vetted(book.calls[name].but(**changes or {}))
                book.stale, book.shaken = True, book.shaken or "moves" in (changes or ())
                if begun and idle:  # more work would break its gang's rules
                    book.excused.setdefault(name, self._ordered_until)
                if changes is None:
                    del book.calls[name]
                else:
                    book.calls[name] = book.calls[name].but(**changes)

    def _refit(self, name: str, change: Callable[[Crane], Crane]) -> None:
        self._rebuild(cranes=tuple(change(c) if c.id == name else c for c in self.setting.terminals[0].cranes))

    def _rebuild(self, **changes: object) -> None:
        setting = self.setting.but(terminals=(Terminal.model_validate(dict(self.setting.terminals[0]) | changes),))
        if fault := too_large(setting):
            raise PeerError(fault)
        self._shake(setting)

    def _shake(self, setting: Case) -> None:
        """Take in news that can overtake a vessel alongside."""
        self.setting = setting
        for book in self._books():
            book.stale = book.shaken = True

    def _replan(self, request: m.Replan) -> None:
        """Plan, and earn the right to negotiate: no more work goes into quotes than went into planning alone."""
        self._close_desk()
        self._ties = request.ties
        self._elsewhere = others = elsewhere(request.ties)
        books = self._books()
        rough = self.book.rough
        share = Budget(self.budget.seconds / (len(books) + 1), self.budget.work * (ROUGH_WORK if rough else 1))
        # After no news, it is enough to make up for what the last negotiation used.
        owed = max(LEAST_SHARE if rough else 0.0, 1 - self._credit / self._nominal_work())
        for book in books:
            self._approaches.update(book, self.now, real=book is self.book)
            if towage := self._towage.get(book is not self.book):
                towage.begin(book)
            if request.brief:
                meter = Meter(share * 0.1)
            else:
                meter = Meter(share * (1.0 if book.stale else 0.0 if book.draft.proved and not rough else owed))
            if meter.used < 1 or book.stale:
                book.replan(self._setting_of(book), self.now, others, meter, self.seed + round(self.now * 1000))
            else:
                book.appraise(self._setting_of(book), self.now)
        self.first_plan = self.first_plan or self.book.current()
        # The last meter is that of the book alone. A plan that is done early has still earned its work.
        early = self.alone.draft.proved or rough or self.book.method == "exact"
        earned = max(meter.work, self._nominal_work()) if early else meter.work
        self._credit = min(self._credit + earned, max(earned, self._credit, self._nominal_work()))
        self.effort["alone"] += round(earned)

    def _planned(self) -> Outgoing:
        return to_hub(m.Planned(ties=self.book.ties(self.setting.connections), unserved=len(self.book.unserved)))

    def _hear_of_tugs(self, grant: m.TugGrant) -> Outgoing:
        """Plan again if the harbour has refused or withdrawn tugs, and go on with an Advance that waited for them."""
        self._towage.setdefault(grant.alone, Towage(grant)).hear(grant)
        if not grant.alone:
            self.setting = self._towage[False].within(self.setting)
            if self._desk:
                self._desk.estimator.see(self.setting)
        elif self.alone is self.book:  # others have made a deal, so the two books no longer have the same tugs
            self.alone = self.book.copy()
        if self._foreman and self._foreman.waiting:
            return []
        if self._deferred is not None:
            return self._advance(self._deferred)
        book = self.book
        requests = self._ask_for_tugs()
        return requests if self.book is book else [*requests, *self._planned()]

    def _ask_for_tugs(self) -> Outgoing:
        """A request for each book that does not hold its tugs. To get them, a book may give way to another."""

        def replan(trial: Book, setting: Case) -> None:
            meter = Meter(self.budget * RETRY_SHARE)
            trial.replan(setting, self.now, self._elsewhere, meter, self.seed + round(self.now * 1000))

        requests = []
        for alone, towage in self._towage.items():
            old = self.alone if alone else self.book
            new, request = towage.secure(old, self.setting, self.now, replan)
            if new is not old:
                self._close_desk()
                self.first_plan = new.current() if not self.now and old is self.alone else self.first_plan
                self.book, self.alone = (new if book is old else book for book in (self.book, self.alone))
            if request:
                requests.append((m.HARBOUR, request))
        return requests

    def _nominal_work(self) -> float:
        work = self.budget.work if self.budget.work < math.inf else self.budget.seconds * WORK_PER_SECOND / 2
        return work * (ROUGH_WORK if self.book.rough else 1) * (CP_SAT_ALLOWANCE if self.book.method == "exact" else 1)

    @property
    def desk(self) -> Desk:
        if self._desk is None:
            allowance = Budget(self.budget.seconds / (len(self._books()) + 1), self._credit)
            estimator = Estimator(self.book, self.setting, self.now, allowance, self.seed)
            self._desk = Desk(estimator, self.strategy, self._approaches.consulted)
        return self._desk

    def _close_desk(self) -> None:
        if self._desk is not None:
            left = self._desk.estimator.left.work
            self.effort["negotiating"] += round(self._credit - left)
            self._credit, self._desk = left, None

    def _consider(self, vessel: m.Particulars) -> None:
        call = call_from(vessel)
        if vessel.home == self.id and vessel.call in self.bookings:  # it may come home, with its latest news
            call = self.bookings[vessel.call].but(eta=call.eta, earliest=call.earliest, moves=call.moves)
        known, call = Counter(self.setting.connections), self._vetted(call)
        links = (
            link for link in vessel.connections if call.id in (link.source, link.target) and link.source != link.target
        )
        told = Counter(
            Connection(**{"from": k.source, "to": k.target, "hours": k.hours, "cost": k.cost}) for k in links
        )
        if fault := too_large(self.setting.but(connections=tuple(told))):
            raise PeerError(fault)
        if vessel.handover:
            self.setting = take_over(call, vessel.handover, self.book, self.setting)
        self.setting = self.setting.but(connections=tuple((known | told).elements()))
        self._approaches.meet(call.but(earliest=vessel.earliest), vessel.wants)
        self.desk.estimator.consider(self._approaches.as_of(call, self.now), self.setting)

    def _acceptable(self, deal: m.Prepare) -> bool:
        give = tuple(move.call for move in deal.moves if move.source == self.id)
        take = tuple(move.call for move in deal.moves if move.target == self.id)
        if deal.quote is None:
            return not deal.moves and deal.payment >= deal.harm - 1e-6
        cost = self.desk.true_cost(deal.quote, m.Change(give=give, take=take), self._elsewhere)
        return cost is not None and deal.payment >= cost + deal.harm - 1e-6

    def _carry_out(self, deal: m.Prepare) -> None:
        self.received += deal.payment
        if deal.quote is not None:
            self.book = self.desk.carry_out(deal.quote)
            if self._towage:
                self._towage[False].end()

    def _statement(self) -> m.Statement:
        alone, book = self.alone, self.book
        if isinstance(alone, BayBook):
            alone.play(self._setting_of(alone), math.inf, self._elsewhere)
        cost = None if alone.unserved else costed(*alone.carried_out(self.setting)).cost
        changes = upheaval(book.promised or book.draft.plan, book.carried_out(self.setting)[1])
        return m.Statement(
            cost=costed(*book.carried_out(self.setting)).cost or 0.0,
            ties=book.ties(self.setting.connections),
            alone=cost,
            alone_ties=alone.ties(self.setting.connections),
            changes=changes,
            cp_sat=m.Solves(**{key: self._solves[key] for key in m.Solves.model_fields}),
        )

    def _advance(self, until: float) -> Outgoing:
        self._close_desk()
        if self.book.stale or self.alone.stale:  # news has come late, from a party that was away
            self._replan(m.Replan(ties=self._ties))
        yield from self._ask_for_tugs()
        self._deferred = until if any(towage.waiting for towage in self._towage.values()) else None
        if self._deferred is not None:
            return
        self._ordered_until = until
        for towage in self._towage.values():
            towage.end()
        for book in self._books():
            meter = Meter(Budget(self.budget.seconds / 2, self.budget.work))
            book.promise(self._setting_of(book), self._elsewhere, meter, self.seed)
        # Cranes that fall behind change a plan at once, with no time to ask for other tugs.
        settings = {alone: towage.as_granted(self.setting, self.now, until) for alone, towage in self._towage.items()}
        yield from self._approaches.promises(self.book, self.now)
        if isinstance(self.book, BayBook) and isinstance(self.alone, BayBook):
            if self.alone is not self.book:
                self.alone.play(settings.get(True, self.setting), until, self._elsewhere)
            self._foreman = Foreman(
                self.book, settings.get(False, self.setting), self._elsewhere, until, self._sailed, hold=self._harbour
            )
            yield from self._foreman.lead()
            return
        plan, unserved = self.book.draft.plan, self.book.unserved
        yield from orders(self.book.case(self.setting), plan, self.now, until, self._sailed, hold=self._harbour)
        busy = any(b.call not in self._sailed for b in plan.berthings) or any(
            s.start >= until for s in plan.maintenance
        )
        lapses = [promise for promise in dict.fromkeys(self.book.draft.lapses) if promise not in self._lapsed]
        self._lapsed.update(lapses)
        told = tuple(m.Lapse(time=self.now, promise=promise) for promise in lapses)
        yield m.HUB, m.Status(busy=busy, unserved=unserved, lapses=told)
