"""JSON Schemas of the case and the plan. docs/schemas/ holds a copy of each."""

from typing import Any

from berthwise.schedules.options import Reading
from berthwise.solver.model.case import Case
from berthwise.solver.model.plan import Plan

DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def case_schema() -> dict[str, Any]:
    schema, reading = Case.model_json_schema(), Reading.model_json_schema()
    schema["$defs"] |= reading.pop("$defs")
    schema["properties"] |= {
        "schedule": reading,
        "calls": {"anyOf": [schema["properties"]["calls"], {"type": "string"}]},
    }
    tide = schema["$defs"]["Tide"]["properties"]
    tide["levels"] = {"anyOf": [tide["levels"], {"type": "string"}]}
    return DIALECT | schema


def plan_schema() -> dict[str, Any]:
    return DIALECT | Plan.model_json_schema() | {"additionalProperties": True}


SCHEMAS = {"case": case_schema, "plan": plan_schema}
