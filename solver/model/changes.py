"""How one plan differs from another."""

from collections.abc import Iterator

from berthwise.solver.model.plan import Berthing, Change, Plan
from berthwise.solver.tolerances import total

#: In Wang's measure of robustness, this many metres count as much as an hour or a crane.
SECTION = 10.0


def _facts(berthing: Berthing) -> dict[str, float | str]:
    return berthing.model_dump(include={"terminal", "position", "start", "end"}) | {"cranes": berthing.gang_size}


def changes(before: Plan, after: Plan) -> Iterator[Change]:
    """A call that only one plan has changes its `terminal` from or to nothing."""
    old, new = (
        {b.call: _facts(b) for b in plan.berthings} | {s.call: {"terminal": s.partner} for s in plan.outsourced}
        for plan in (before, after)
    )
    for call in new | old:
        was, now = old.get(call, {}), new.get(call, {})
        for what in was if was.keys() == now.keys() else ["terminal"]:
            if was.get(what) != now.get(what):
                yield Change(call=call, what=what, before=was.get(what), after=now.get(what))


def upheaval(before: Plan, after: Plan) -> float:
    """The hours of start and end, sections of quay and cranes by which the calls of both plans differ."""
    return total(
        abs(change.after - change.before) / (SECTION if change.what == "position" else 1)
        for change in changes(before, after)
        if isinstance(change.before, float) and isinstance(change.after, float)
    )
