"""The foreman leads the cranes of a terminal that works bay by bay through each step."""

import math

from berthwise.agents.base import Outgoing
from berthwise.agents.terminal.bay_book import MENDING, BayBook
from berthwise.protocol import messages as m
from berthwise.protocol.codec import PeerError
from berthwise.solver.bays.logbook import Act
from berthwise.solver.budget import Budget, Meter
from berthwise.solver.grid.problem import Elsewhere
from berthwise.solver.model.case import Case


class Foreman:
    """Orders one step at a time, and mends the paths as soon as a crane reports anything else."""

    def __init__(self, book: BayBook, setting: Case, elsewhere: Elsewhere, until: float, sailed: set[str]) -> None:
        self.book, self.setting, self.elsewhere, self.until, self.sailed = book, setting, elsewhere, until, sailed
        self.terminal, self.log = setting.terminals[0], book.logbook(setting)
        self.ordered: dict[int, Act] = {}
        self.reported: dict[int, Act] = {}

    @property
    def waiting(self) -> bool:
        """For a crane that has not reported. Nothing else can go on at this terminal meanwhile."""
        return self.reported.keys() != self.ordered.keys()

    def lead(self) -> Outgoing:
        """Everything up to the next step that needs the cranes, or else to the end of the shift."""
        book, log = self.book, self.log
        while True:
            for name in [name for name in log.ends if name not in self.sailed]:
                self.sailed.add(name)
                yield m.address("vessel", name), m.SailOrder(call=name, end=log.ends[name])
            if log.now >= self.until - 1e-6:
                busy = bool(book.served(self.setting).calls) or any(s.start >= self.until for s in log.services)
                yield m.HUB, m.Status(busy=busy, troubled=book.stale, unserved=book.unserved)
                return
            for name in log.berth_due(book.case(self.setting), book.script):
                position, start = log.berthed[name]
                yield (
                    m.address("vessel", name),
                    m.BerthOrder(call=name, terminal=self.terminal.id, position=position, start=start),
                )
            for s in (service for service in log.services if abs(service.start - log.now) < 1e-6):
                position = log.positions[[crane.id for crane in self.terminal.cranes].index(s.crane)][-1]
                yield (
                    m.address("crane", self.terminal.id, s.crane),
                    m.ParkOrder(**s.model_dump() | {"position": position}),
                )
            self.ordered, self.reported = dict(book.script.acts.get(log.step, {})), {}
            for k, act in self.ordered.items():
                order = m.StepOrder(step=log.step, hours=log.grid.step, position=act.position, work=act.work)
                yield m.address("crane", self.terminal.id, self.terminal.cranes[k].id), order
            if self.ordered:
                return
            log.record({})
            book.sail(self.setting)

    def hear(self, report: m.StepReport) -> Outgoing:
        book, k = self.book, [crane.id for crane in self.terminal.cranes].index(report.crane)
        if report.step != self.log.step or k not in self.ordered or not self.waiting:
            raise PeerError(f"{report.crane} reports a step that it was not ordered to take")
        self.reported[k] = Act(report.position, report.work, report.moves)
        book.paces[k] = report.pace or book.paces.get(k, 1.0)
        if self.waiting:
            return []
        self.log.record(self.reported)
        if not all(_same(self.ordered[k], act) for k, act in self.reported.items()):
            assert book.schedule
            book.excused |= dict.fromkeys(book.calls.keys() & self.log.berthed.keys(), self.log.now)
            before = book.schedule.stays()
            book.sail(self.setting)
            book.reschedule(self.setting, None, self.elsewhere, Meter(Budget(work=MENDING)), self.log.step)
            book.stale |= any(
                end > before[name][2] + self.log.grid.hours for name, (_, _, end) in book.schedule.stays().items()
            )
        book.sail(self.setting)
        return self.lead()


def _same(ordered: Act, done: Act) -> bool:
    return (
        abs(ordered.position - done.position) < 1e-5
        and ordered.work == done.work
        and math.isclose(ordered.moves, done.moves)
    )
