"""What the OpenAPI schema cannot learn from the routes: the keys, and the shape of errors."""

from typing import Any

from tailcast_service.core.access import OPEN_PATHS
from tailcast_service.core.problems import MEDIA_TYPE, Problem

_SCHEMAS = "#/components/schemas/"


def describe_keys_and_errors(schema: dict[str, Any]) -> dict[str, Any]:
    components = schema["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}", mode="serialization")
    components["schemas"] = problem.pop("$defs", {}) | components["schemas"] | {"Problem": problem}
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)

    content = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "Refused; nothing changed.", "content": content}
            operation["responses"]["503"] = {"description": "Try again shortly.", "content": content}
            if path not in OPEN_PATHS:
                operation["security"] = [{"key": []}]
    return schema
