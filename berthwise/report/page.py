"""Reports as one HTML file that opens offline."""

from typing import Any

import jinja2
from markupsafe import Markup

from berthwise.report import story, tables
from berthwise.report.chart import berth_charts, front_chart
from berthwise.solver.case import Case, in_hindsight
from berthwise.solver.plan import Plan

_PAGES = jinja2.Environment(loader=jinja2.PackageLoader("berthwise.report", "."), autoescape=True, trim_blocks=True)


def render(**content: Any) -> str:
    return _PAGES.get_template("page.html").render(**content)


def plan_page(case: Case, plan: Plan) -> str:
    final, outcome = in_hindsight(case), plan.negotiation
    figures = [("Cost", story.amount(plan.cost))]
    if plan.bound is not None:
        figures += [("Lower bound", story.amount(plan.bound)), ("Gap", f"{plan.gap or 0:.1%}")]
    elif outcome and outcome.alone is not None:
        figures += [
            ("Terminals alone", story.amount(outcome.alone)),
            ("Saved", story.amount(outcome.alone - (plan.cost or 0))),
        ]
    figures.append(("Vessels transferred", str(len(story.guests(case, plan)))))
    return render(
        title=case.name or ("A run of the port" if outcome else "Berth plan"),
        headline=story.headline(case, plan),
        figures=figures,
        legend=True,
        charts=[
            (terminal.id, [Markup(svg) for svg in berth_charts(final, plan, terminal)]) for terminal in final.terminals
        ]
        + ([("Pareto front", [Markup(front_chart(plan.recovery))])] if plan.recovery else []),
        wide=[tables.happened(case, plan), tables.changes(case, plan)],
        narrow=[
            *(tables.accounts(outcome) if outcome else ()),
            tables.terms(plan),
            *tables.under_uncertainty(plan),
            tables.maintenance(case, plan),
        ],
        last=[tables.berthings(case, plan)],
    )
