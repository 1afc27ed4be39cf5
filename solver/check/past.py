"""What of yesterday's plan has happened by now, given today's schedule."""

from berthwise.solver.check.rules import violations
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case, when
from berthwise.solver.model.plan import Plan
from berthwise.solver.tolerances import SLACK


def so_far(case: Case, baseline: Plan, now: float) -> Plan:
    """The baseline, less the vessels that were to berth before they could have. `now` is on the grid.

    What the baseline has done by `now` becomes fact, so it is an InputError if that breaks a rule.
    """
    calls = {call.id: call for call in case.calls}
    step = case.grid.hours
    known = [b for b in baseline.berthings if b.call in calls]
    possible = [b for b in known if b.start >= now - SLACK or b.start >= calls[b.call].first_start - SLACK]
    begun = {b.call: b for b in possible if b.start < now - SLACK}
    cut = (
        b.but(end=min(b.end, now), buffer=0, cranes=b.cranes[: round((now - b.start) / step)]) for b in begun.values()
    )
    past = Plan(berthings=tuple(cut), maintenance=baseline.maintenance)
    for broken in violations(case.but(calls=tuple(calls[name] for name in begun)), past):
        # A vessel that is still alongside has not had all its work yet, and maintenance may be still to come.
        at_work = broken.rule == 5 and begun[broken.calls[0]].end > now + SLACK
        serviced = any(service.start < now - SLACK and service.crane in broken.message for service in past.maintenance)
        if not at_work and (broken.calls or serviced):
            raise InputError(
                f"baseline: what it has done by {when(case, now)} does not fit the case ({broken}). "
                "Correct the baseline to what really happened, or choose an earlier time for `now`."
            )
    return baseline.but(berthings=tuple(possible))
