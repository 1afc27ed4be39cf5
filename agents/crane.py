"""The crane agent. It alone knows its condition, its position and its maintenance windows."""

from berthwise.agents.base import Agent, Outgoing
from berthwise.protocol import messages as m
from berthwise.solver.parts import Crane

EPS = 1e-6


class CraneAgent(Agent):
    def __init__(self, crane: Crane, terminal: str) -> None:
        super().__init__(m.address("crane", terminal, crane.id))
        self.crane, self.terminal = crane, m.address("terminal", terminal)
        self.out_of_use = [(outage.start, outage.end) for outage in crane.outages]
        self.position: float | None = None

    def react(self, envelope: m.Envelope) -> Outgoing:
        match envelope.body:
            case m.Wake():
                windows = tuple(m.Window(**job.model_dump()) for job in self.crane.maintenance)
                if windows:
                    yield self.terminal, m.MaintenanceRequest(crane=self.crane.id, windows=windows)
                for start, end in self.out_of_use:
                    yield self.terminal, m.Breakdown(crane=self.crane.id, start=start, end=end)
            case m.Breakdown(start=start, end=end):
                self.out_of_use.append((start, end))
                yield self.terminal, envelope.body
            case m.ParkOrder(position=position, start=start, end=end):
                self.position = position
                self.out_of_use.append((start, end))
            case m.WorkOrder(spells=spells):
                yield self.terminal, self._work(spells)
            case _:
                raise self.unexpected(envelope)

    def _work(self, spells: tuple[m.Spell, ...]) -> m.WorkReport | m.WorkRefusal:
        reach = self.crane.reach
        for spell in spells:
            if reach and (spell.stretch[0] < reach[0] - EPS or spell.stretch[1] > reach[1] + EPS):
                return m.WorkRefusal(crane=self.crane.id, reason=f"{spell.call} lies beyond its reach")
            if any(start < spell.end - EPS and spell.start < end - EPS for start, end in self.out_of_use):
                return m.WorkRefusal(crane=self.crane.id, reason=f"it is out of use when {spell.call} needs it")
            self.position = sum(spell.stretch) / 2
        moves = sum(self.crane.rate * spell.efficiency * (spell.end - spell.start) for spell in spells)
        return m.WorkReport(crane=self.crane.id, spells=spells, moves=moves)
