"""What FastAPI's own OpenAPI document lacks, or words in a way that client generators misread."""

from typing import Any

from pydantic.json_schema import models_json_schema

from service import schemas
from service.access import is_public
from service.known_fields import WhatIfRequest

# No route's signature names these: submissions read their own bodies.
_UNLISTED_MODELS = (
    schemas.FitRequest,
    schemas.EvaluationRequest,
    schemas.UpdateRequest,
    WhatIfRequest,
    schemas.RefitRequest,
    schemas.ReevaluationRequest,
    schemas.Problem,
)
# pydantic leaves its own names on a bound that follows a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# Their values are data, not schemas.
_LITERAL_KEYWORDS = ("default", "enum", "example", "examples")


def completed(document: dict[str, Any], has_keys: bool) -> dict[str, Any]:
    _, unlisted = models_json_schema(
        [(model, "validation") for model in _UNLISTED_MODELS],
        ref_template="#/components/schemas/{model}",
    )
    components = document["components"]
    components["schemas"] |= unlisted["$defs"]
    if has_keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in () if is_public(path) else operations.values():
                operation["security"] = [{"key": []}]
    return _plain(document)


def _plain(node: Any) -> Any:
    """The same schemas in the keywords that every generator knows."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if not isinstance(node, dict):
        return node
    plain: dict[str, Any] = {}
    for keyword, value in node.items():
        if keyword == "properties":
            plain[keyword] = {name: _plain(schema) for name, schema in value.items()}
        elif keyword == "const":  # a generated client takes it for the only branch of its union
            plain["enum"] = [value]
        else:
            is_literal = keyword in _LITERAL_KEYWORDS
            plain[_BOUNDS.get(keyword) or keyword] = value if is_literal else _plain(value)
    return plain
