"""The foreman leads the cranes of a terminal that works bay by bay through each step."""

import math

from berthwise.agents.base import Outgoing
from berthwise.agents.terminal.bay_book import BayBook
from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError
from berthwise.solver.bays.logbook import Act, has_harbour
from berthwise.solver.grid.problem import Elsewhere
from berthwise.solver.model.case import Case
from berthwise.solver.tolerances import SLACK, STEP_SLACK


class Foreman:
    """Leads one shift, up to `until`. It orders one step at a time, and mends the paths if a crane does anything else.

    Vessels that are told to sail are added to `sailed`. With `hold`, or under a harbour's rules, one that is due out
    at `until` waits for the next shift, as the news of that hour may keep it back.
    """

    def __init__(
        self, book: BayBook, setting: Case, elsewhere: Elsewhere, until: float, sailed: set[str], hold: bool = False
    ) -> None:
        self.book = book
        self.setting = setting
        self.elsewhere = elsewhere
        self.until = until
        self.sailed = sailed
        self.hold = hold or has_harbour(setting)
        self.terminal = setting.terminals[0]
        self.log = book.logbook(setting)
        #: The current step's acts, by each crane's place on the rail.
        self.ordered: dict[int, Act] = {}
        self.reported: dict[int, Act] = {}

    @property
    def waiting(self) -> bool:
        """Whether a crane has yet to report. Nothing else can go on at this terminal meanwhile."""
        return self.reported.keys() != self.ordered.keys()

    def lead(self) -> Outgoing:
        """The orders up to the next step that needs the cranes, or else to the end of the shift."""
        book = self.book
        log = self.log
        if self.hold and any(book.script.is_due_out(name, log.now) for name in book.calls):
            self._sail()
        while True:
            for name in [name for name in log.ends if name not in self.sailed]:
                self.sailed.add(name)
                yield m.address("vessel", name), m.SailOrder(call=name, end=log.ends[name])
            if log.now >= self.until - SLACK:
                serviced = any(s.start >= self.until - SLACK for s in log.services)
                busy = book.stale or serviced or bool(book.served(self.setting).calls)
                # A call that lost its paths in this shift may yet get new ones, or another terminal.
                yield m.HUB, m.Status(busy=busy, troubled=book.stale, unserved=() if book.stale else book.unserved)
                return
            yield from self._berth_and_park()
            self.ordered = dict(book.script.acts.get(log.step, {}))
            self.reported = {}
            for k, act in self.ordered.items():
                order = m.StepOrder(step=log.step, hours=log.grid.step, position=act.position, work=act.work)
                yield m.address("crane", self.terminal.id, self.terminal.cranes[k].id), order
            if self.ordered:
                return
            log.record({})
            self._sail()

    def _sail(self, at_once: bool = False) -> None:
        """Let the vessels go that are ready, unless they are held for the next shift."""
        if not self.hold or self.log.now < self.until - SLACK:
            self.book.sail(self.setting, at_once)

    def _place_of(self, crane: str) -> int:
        return [own.id for own in self.terminal.cranes].index(crane)

    def _berth_and_park(self) -> Outgoing:
        """The orders for the vessels that berth now, and for the cranes whose maintenance begins."""
        log = self.log
        for name in log.berth_due(self.book.case(self.setting), self.book.script):
            position, start = log.berthed[name]
            place = {"terminal": self.terminal.id, "berth": log.berths[name], "position": position}
            yield m.address("vessel", name), m.BerthOrder(call=name, start=start, **place)
        for service in log.services:
            if log.now - SLACK <= service.start < log.now + log.grid.step - SLACK:
                position = log.positions[self._place_of(service.crane)][-1]
                park = m.ParkOrder(**service.model_dump() | {"position": position})
                yield m.address("crane", self.terminal.id, service.crane), park

    def hear(self, report: m.StepReport) -> Outgoing:
        """Take a crane's report. The last of a step closes it, and brings the next orders."""
        book = self.book
        k = self._place_of(report.crane)
        if report.step != self.log.step or k not in self.ordered or not self.waiting:
            raise PeerError(f"{report.crane} reports a step that it was not ordered to take")
        self.reported[k] = Act(report.position, report.work, report.moves)
        book.paces[k] = report.pace or book.paces.get(k, 1.0)
        if self.waiting:
            return []
        self.log.record(self.reported)
        if not all(_same(self.ordered[k], act) for k, act in self.reported.items()):
            self._mend()
        self._sail()
        return self.lead()

    def _mend(self) -> None:
        """Schedule the cranes again from where they are. If a stay slips by over a period, the plan is stale."""
        book = self.book
        book.excuse(self.log.now)
        ends = {b.call: b.end for b in book.current().berthings}
        self._sail(at_once=True)
        book.mend(self.setting, self.elsewhere)
        book.stale |= any(b.end > ends.get(b.call, b.end) + self.log.grid.hours for b in book.current().berthings)


def _same(ordered: Act, done: Act) -> bool:
    """Whether a crane did as it was told."""
    return (
        abs(ordered.position - done.position) < STEP_SLACK
        and ordered.work == done.work
        and math.isclose(ordered.moves, done.moves)
    )
