"""The whole checker: the rules of every plan, then those of the parts that only some plans have."""

from berthwise.solver.check.paths import crane_paths
from berthwise.solver.check.recovery import buffer_cranes, scenario_plans
from berthwise.solver.check.rules import Violation, as_carried_out, overtaken, violations
from berthwise.solver.model.case import Case, in_hindsight
from berthwise.solver.model.plan import Plan


def audit(case: Case, plan: Plan) -> list[Violation]:
    """Every rule that the plan breaks.

    Crane paths, buffer cranes and scenarios are checked only once the plan keeps the other rules, which they rely on.
    """
    if broken := violations(case, plan):
        return broken
    if plan.carried_out:
        excused = overtaken(case, plan)
        case = as_carried_out(case, plan)
    else:
        excused = {}
        case = in_hindsight(case)
    return [*crane_paths(case, plan, excused), *buffer_cranes(case, plan), *scenario_plans(case, plan)]


def audited(case: Case, plan: Plan) -> Plan:
    """One of berthwise's own plans, once it has passed `audit`. A broken rule is a bug, not the user's fault."""
    if broken := audit(case, plan):
        raise AssertionError("berthwise has a bug: its own plan breaks " + "; ".join(map(str, broken[:5])))
    return plan
