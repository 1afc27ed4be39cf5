"""The whole checker: the rules of every plan, then those of the parts that only some plans have."""

from berthwise.solver.check.paths import crane_paths
from berthwise.solver.check.recovery import buffer_cranes, scenario_plans
from berthwise.solver.check.rules import Violation, as_carried_out, overtaken, violations
from berthwise.solver.model.case import Case, in_hindsight
from berthwise.solver.model.plan import Plan


def audit(case: Case, plan: Plan) -> list[Violation]:
    if broken := violations(case, plan):
        return broken
    excused = overtaken(case, plan) if plan.carried_out else {}
    case = as_carried_out(case, plan) if plan.carried_out else in_hindsight(case)
    return [*crane_paths(case, plan, excused), *buffer_cranes(case, plan), *scenario_plans(case, plan)]


def audited(case: Case, plan: Plan) -> Plan:
    if broken := audit(case, plan):
        raise AssertionError("berthwise has a bug: its own plan breaks " + "; ".join(map(str, broken[:5])))
    return plan
