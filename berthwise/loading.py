"""Load a case or a plan from whatever the user gives: an object, a dictionary or a file."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from berthwise.files import BUNDLED, PathLike, read_document
from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case, moment
from berthwise.solver.model.fields import hours_between, parse
from berthwise.solver.model.plan import Plan

CaseSource = Case | PathLike | Mapping[str, Any]
PlanSource = Plan | PathLike | Mapping[str, Any]


def load_case(source: CaseSource | None = None) -> Case:
    """A validated case, from a TOML or JSON file or from a dictionary. By default, the bundled one."""
    if isinstance(source, Case):
        return source
    path = None if isinstance(source, Mapping) else Path(BUNDLED / "default.toml" if source is None else source)
    document, name = (dict(source), "case") if isinstance(source, Mapping) else (read_document(path or ""), str(path))
    folder = path.parent if path else Path()
    if isinstance(document, dict) and isinstance(document.get("calls"), str):
        from berthwise.schedules.importing import with_schedule

        return with_schedule(folder / document.pop("calls"), document, name, folder, {})
    if isinstance(document, dict) and "schedule" in document:
        raise InputError(
            f'{name}: has a [schedule] table but names no schedule. Add calls = "FILE", or use `berthwise import`.'
        )
    if isinstance(document, dict) and "tide" in document:
        from berthwise.schedules.tides import with_tide

        document = with_tide(document, folder, name)
    return parse(Case, document, name)


def load_plan(source: PlanSource, case: CaseSource | None = None) -> Plan:
    """A plan from JSON or a dictionary, whose unknown top-level keys are ignored; or with its case, from a sheet.

    With a case that starts at another time than the plan does, its hours are those of the case.
    """
    plan = _read_plan(source, case)
    start = moment(load_case(case), 0) if plan.start and case is not None else None
    return _counted_from(start, plan) if start else plan


def _counted_from(start: datetime, plan: Plan) -> Plan:
    """The plan with its hour 0 at another timestamp."""
    assert plan.start
    try:
        hours = hours_between(start, plan.start)
    except ValueError as error:
        raise InputError(f"plan.start: {error}") from None
    if not hours:
        return plan
    if plan.paths or plan.recovery:
        raise InputError(
            f"plan.start: is {plan.start}, and crane paths or scenarios cannot be moved to a case that starts at "
            f"{start}. Give the case the plan's `start`."
        )
    return plan.but(
        start=start,
        berthings=tuple(b.but(start=b.start + hours, end=b.end + hours) for b in plan.berthings),
        maintenance=tuple(s.but(start=s.start + hours, end=s.end + hours) for s in plan.maintenance),
    )


def _read_plan(source: PlanSource, case: CaseSource | None) -> Plan:
    if isinstance(source, Plan):
        return source
    if not isinstance(source, Mapping) and Path(source).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        from berthwise.schedules.plans import read_plan

        if case is None:
            raise InputError(
                f"{source}: a sheet has dates, which only its case can turn into hours. Give the case too."
            )
        return read_plan(source, load_case(case))
    document, name = (source, "plan") if isinstance(source, Mapping) else (read_document(source), str(source))
    if isinstance(document, Mapping):
        document = {key: value for key, value in document.items() if key in Plan.model_fields}
    return parse(Plan, document, name)
