"""The JSON Schema of a config, for editors. `python -m hjb.models.json_schema` writes it anew.

A file may be one layer among several, so no key is required, and any may be null to remove it.
"""

import json
import pkgutil
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from hjb.models.loading import MODELS
from hjb.models.starters import SCHEMA
from hjb.problem.expression import Expr

_EXTENDS = {
    "description": "The configs to build on, relative to this file. Later ones win.",
    "type": ["string", "array", "null"],
    "items": {"type": "string"},
}


class _Generator(GenerateJsonSchema):
    def encode_default(self, dft: Any) -> Any:
        return dft.number if isinstance(dft, Expr) else super().encode_default(dft)

    def generate_inner(self, schema: Any) -> dict[str, Any]:
        # A copy, because pydantic 2.10 writes one field's default into the schema that all formulas share.
        return dict(super().generate_inner(schema))

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def sort(self, value: dict[str, Any], parent_key: str | None = None) -> dict[str, Any]:
        return value


def schema_text() -> str:
    specs = {name: pkgutil.resolve_name(home) for name, home in MODELS.items()}
    found, shared = models_json_schema(
        [(spec, "validation") for spec in specs.values()],
        ref_template="#/definitions/{model}",
        schema_generator=_Generator,
    )
    definitions = {name: _optional(block) for name, block in sorted(shared["$defs"].items())}
    models = {name: found[spec, "validation"] for name, spec in specs.items()}
    for name, reference in models.items():
        keys = definitions[reference["$ref"].rpartition("/")[2]]["properties"]
        keys |= {"model": {"const": name}, "extends": _EXTENDS}
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "hjb config",
        "type": "object",
        "properties": {"model": {"description": "The kind of model.", "enum": list(models)}},
        "allOf": [
            *(
                {"if": {"required": ["model"], "properties": {"model": {"const": name}}}, "then": reference}
                for name, reference in models.items()
            ),
            {"if": {"not": {"required": ["model"]}}, "then": {"anyOf": list(models.values())}},
        ],
        "definitions": definitions,
    }
    return json.dumps(schema, indent=1, allow_nan=False) + "\n"


def _optional(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema with nothing required, and null allowed."""
    schema = {
        key: value for key, value in schema.items() if key not in ("required", "title") and value is not None
    }
    if options := [_optional(option) for option in schema.pop("anyOf", []) if option != {"type": "null"}]:
        return schema | (options[0] if len(options) == 1 else {"anyOf": options})
    if kinds := schema.get("type"):
        schema["type"] = [*([kinds] if isinstance(kinds, str) else kinds), "null"]
    if "enum" in schema:
        schema["enum"] = [*schema["enum"], None]
    if "properties" in schema:
        schema["properties"] = {key: _optional(value) for key, value in schema["properties"].items()}
    if isinstance(schema.get("additionalProperties"), dict):
        schema["additionalProperties"] = _optional(schema["additionalProperties"])
    return schema


if __name__ == "__main__":
    SCHEMA.write_text(schema_text(), encoding="utf-8")
