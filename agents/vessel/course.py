"""A vessel under way: how far it has to go, how soon it can come, and the fuel that it burns.

Fuel a day goes as the cube of speed. A vessel keeps one speed until it aims for another time. If even its least speed
would bring it too soon, it does not burn less: it arrives early and waits, but no sooner than its ETA.
"""

from berthwise.solver.model.parts import Passage

HOURS_A_DAY = 24


class Course:
    def __init__(self, passage: Passage, now: float, eta: float) -> None:
        self.passage = passage
        #: It has `miles` to go at the hour `since`. That may lie ahead, while it is held up or has yet to set out.
        self.since = max(now, eta - passage.miles / passage.min_speed)
        self.miles = passage.miles
        self.arrival = eta
        self.fuel = 0.0  # tonnes so far

    def sail_until(self, now: float) -> None:
        """Keep to the present speed until this hour, or until it has arrived."""
        hours = min(now, self.arrival) - self.since
        if hours > 0:
            speed = self.miles / (self.arrival - self.since)
            self.fuel += self.passage.fuel * (speed / self.passage.at_speed) ** 3 * hours / HOURS_A_DAY
            self.miles = max(0.0, self.miles - speed * hours)
            self.since += hours

    @property
    def soonest(self) -> float:
        """When it could arrive at its top speed."""
        return self.since + self.miles / self.passage.max_speed

    def aim_for(self, hour: float) -> None:
        """Arrive as near to this hour as its speeds allow."""
        self.arrival = min(max(hour, self.soonest), self.since + self.miles / self.passage.min_speed)

    def delay(self, hours: float) -> None:
        """It loses time, or gains it, without burning more or less."""
        self.since += hours
        self.arrival += hours
