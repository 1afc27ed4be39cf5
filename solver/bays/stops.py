"""When and where cranes stand still, for an outage or for maintenance.

Times are bay steps and places are shifted, as `tasks` explains. Invariant: the cranes can get from where they are now
to every stop in time, so the stops can be the fixed tasks of a schedule.
"""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from berthwise.solver.bays.logbook import DECIMALS, Logbook
from berthwise.solver.bays.tasks import BROKEN
from berthwise.solver.check.past import paired
from berthwise.solver.grid.discretise import down, up
from berthwise.solver.model.parts import Crane, Maintenance, Terminal
from berthwise.solver.model.plan import Service
from berthwise.solver.model.rail import rail_of
from berthwise.solver.tolerances import SLACK

#: Hours by which a time may miss a step and still count as on it. A step such as a third has no exact decimal.
LEEWAY = SLACK / 2
#: The chance that a change to maintenance gives it another time, and not another place.
RETIME_CHANCE = 0.5
#: The chance that a change has the crane stop where it last worked.
STAY_CHANCE = 0.4
#: The chance that a change to an outage that comes again also moves the crane's later ones.
ONWARDS_CHANCE = 0.6
#: Up to this many jobs of one crane, every order of them is tried before they are said not to fit.
MOST_PERMUTED = 5


class Spell(NamedTuple):
    """One crane standing at one place during the steps [start, end)."""

    crane: int
    start: int
    end: int
    place: float
    broken: bool = False
    service: Service | None = None
    job: Maintenance | None = None  # of a service that has not begun
    recurs: bool = False


class Stops:
    """The stops of one terminal's cranes, from its logbook on. At first each crane stops where it stands now.

    `spells` is replaced and never changed, so a shallow copy is independent.
    """

    def __init__(
        self,
        terminal: Terminal,
        log: Logbook,
        wanted: Iterable[Service],
        paces: Sequence[float],
        slow: bool,
        horizon: int,
    ) -> None:
        """Maintenance that has not begun gets its `wanted` time if that is valid. `slow` is as for a `Schedule`.

        Outages that come again are written out up to the step `horizon`.
        """
        rail = rail_of(terminal)
        self.slow = slow
        self.now = log.step
        self.step = log.grid.step
        self.paces = list(paces)
        self.limits = [(rail.lows[k] - k * rail.safety, rail.highs[k] - k * rail.safety) for k in range(len(paces))]
        self.over: list[Service] = []
        self.unfit: list[str] = []  # the cranes whose maintenance fits no time
        places = [own[-1] - k * rail.safety for k, own in enumerate(log.positions)]
        spells = [Spell(k, self.now, self.now, place) for k, place in enumerate(places)]
        begun = [service for service in log.services if service.start < log.now - SLACK]
        ahead = [service for service in (*wanted, *log.services) if service.start >= log.now - SLACK]
        for k, crane in enumerate(terminal.cranes):
            for outage in crane.outages:
                for since, until in outage.occurrences(log.now, horizon * self.step if outage.every else math.inf):
                    start, end = self._steps(since, until)
                    if end > self.now and slow and outage.pace:
                        self.paces[k] = min(self.paces[k], outage.pace)
                    elif end > self.now:
                        spells.append(Spell(k, start, end, places[k], not outage.pace, recurs=bool(outage.every)))
            for service, job in self._timed(crane, begun, ahead):
                start, end = self._steps(service.start, service.end)
                if end > self.now:
                    spells.append(Spell(k, start, end, places[k], service=service, job=job))
                else:
                    self.over.append(service)
        self.spells = tuple(spells)
        self.speeds = [crane.speed * pace * self.step for crane, pace in zip(terminal.cranes, self.paces, strict=True)]
        #: The indices of the spells whose time or place can still be changed.
        self.open = [n for n, spell in enumerate(spells) if spell.job or spell.start > self.now]

    def _steps(self, start: float, end: float) -> tuple[int, int]:
        """The steps from now on that some hours touch."""
        return max(self.now, down((start + LEEWAY) / self.step)), up((end - LEEWAY) / self.step)

    def _timed(
        self, crane: Crane, begun: list[Service], wanted: list[Service]
    ) -> list[tuple[Service, Maintenance | None]]:
        """A crane's services, each with its job unless it has begun."""
        waiting = list(crane.maintenance)
        fixed: list[tuple[Service, Maintenance | None]] = []
        for service, job in paired(crane, begun):
            waiting.remove(job)
            fixed.append((service, None))
        waiting.sort(key=lambda job: job.latest)
        hours = [service.start for service in wanted if service.crane == crane.id]
        orders = permutations(waiting) if len(waiting) <= MOST_PERMUTED else [tuple(waiting)]
        for jobs, preferred in [(tuple(waiting), hours), *((order, []) for order in orders)]:
            timed = list(fixed)
            for job in jobs:
                taken = [service for service, _ in timed]
                if starts := self._starts(job, taken, preferred):
                    timed.append((_service(crane.id, job, starts[0]), job))
            if len(timed) == len(crane.maintenance):
                return timed
        self.unfit.append(crane.id)
        return fixed

    def _starts(self, job: Maintenance, taken: Sequence[Service], preferred: Sequence[float] = ()) -> list[float]:
        """The hours at which a job may start, clear of other services: the preferred, whole steps, then any others."""
        first = max(job.earliest, self.now * self.step)
        on_steps = (t * self.step for t in range(up(first / self.step), down(job.latest / self.step) + 1))
        return [
            round(start, DECIMALS)
            for start in (*preferred, *on_steps, first, *(service.end for service in taken))
            if first - SLACK <= start <= job.latest + SLACK
            and not any(other.start < start + job.hours - SLACK and start < other.end - SLACK for other in taken)
        ]

    def tasks(self) -> list[tuple[float, int, int, int, int, int]]:
        """The spells as fixed tasks. The first hold the cranes where they are now."""
        return [(s.place, s.crane, s.start, s.end, -1, BROKEN if s.broken else -1) for s in self.spells]

    def services(self) -> tuple[Service, ...]:
        """All maintenance, past and to come. The logbook fills in where it is done."""
        every = (*self.over, *(spell.service for spell in self.spells if spell.service))
        return tuple(sorted(every, key=lambda service: (service.start, service.crane)))

    def _clash(self, one: Spell, other: Spell) -> bool:
        """Whether there is too little time between two spells to travel, or to give way."""
        left, right = sorted((one, other), key=lambda spell: spell.crane)
        way = abs(left.place - right.place) if left.crane == right.crane else left.place - right.place
        if way <= SLACK:
            return False
        gap = math.ceil((way - SLACK) / min(self.speeds[left.crane : right.crane + 1]))
        return one.start < other.end + gap and other.start < one.end + gap

    def _clashes(self, spells: Sequence[Spell]) -> Iterator[tuple[int, int]]:
        """The indices of each two spells that clash, the earlier first."""
        places = [spell.place for spell in spells]
        crossing = (max(places, default=0.0) - min(places, default=0.0)) / min(self.speeds, default=1.0) + 1
        near: list[int] = []
        for n in sorted(range(len(spells)), key=lambda n: spells[n].start):
            near = [other for other in near if spells[n].start < spells[other].end + crossing]
            yield from ((other, n) for other in near if self._clash(spells[other], spells[n]))
            near.append(n)

    def _adopt(self, spells: Sequence[Spell]) -> None:
        """Take these spells, if the cranes can keep them all."""
        if not any(self._clashes(spells)):
            self.spells = tuple(spells)

    def stand_as(self, earlier: "Stops") -> None:
        """Stop at the places that an earlier schedule chose, if the cranes can still get there."""
        places = {(spell.crane, spell.start, spell.end): spell.place for spell in earlier.spells}
        spells = list(self.spells)
        for n in self.open:
            spell = spells[n]
            # One that the earlier schedule had not written out is where the one before it is.
            usual = spells[n - 1].place if spell.recurs and spells[n - 1].crane == spell.crane else spell.place
            spells[n] = spell._replace(place=places.get((spell.crane, spell.start, spell.end), usual))
        self._adopt(spells)

    def change(self, rng: random.Random, index: int, worked: Sequence[Spell]) -> None:
        """Try to move one open spell at random: in time, or to an end of the rail or a place where cranes `worked`."""
        spells = list(self.spells)
        spell = spells[index]
        if spell.job and spell.service and rng.random() < RETIME_CHANCE:
            others = [s.service for n, s in enumerate(spells) if s.service and s.crane == spell.crane and n != index]
            hour = rng.choice(self._starts(spell.job, others, [spell.service.start]))
            service = _service(spell.service.crane, spell.job, hour)
            start, end = self._steps(service.start, service.end)
            spell = spell._replace(start=start, end=end, service=service)
        before = (own for own in worked if own.crane == spell.crane and own.start <= spell.start)
        place = max(before, key=lambda own: own.end).place
        if rng.random() >= STAY_CHANCE:
            place = rng.choice([-math.inf, math.inf, spell.place, rng.choice(worked).place])
        spells[index] = self._towards(spell, place)
        moved = {index}
        if spell.recurs and rng.random() < ONWARDS_CHANCE:
            moved |= {n for n in self.open if spells[n].crane == spell.crane and spells[n].start > spell.start}
        place = spells[index].place
        for n in moved:
            spells[n] = spells[n]._replace(place=place)
        # The stops that are in its way go along with it.
        in_the_way = {n for pair in self._clashes(spells) if moved.intersection(pair) for n in pair}
        for n in in_the_way.difference(moved).intersection(self.open):
            spells[n] = self._towards(spells[n], place)
        self._adopt(spells)

    def _towards(self, spell: Spell, place: float) -> Spell:
        """The spell as near to a place as its crane can get by then."""
        low, high = self.limits[spell.crane]
        here = self.spells[spell.crane].place
        way = self.speeds[spell.crane] * (spell.start - self.now)
        return spell._replace(place=min(max(place, low, here - way), high, here + way))


def _service(crane: str, job: Maintenance, start: float) -> Service:
    return Service(crane=crane, position=0.0, start=start, end=start + job.hours)
