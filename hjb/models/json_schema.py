"""The JSON Schema of a config, for editors. `python -m hjb.models.json_schema` writes it anew.

A file may be one layer among several, so no key is required, and any may be null to remove it.
"""

import json
import pkgutil
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from hjb.models.loading import MODELS
from hjb.models.starters import SCHEMA, SchemaNode
from hjb.problem.expression import Expr

_EXTENDS = {
    "description": "The configs to build on, relative to this file. Later ones win.",
    "type": ["string", "array", "null"],
    "items": {"type": "string"},
}
_FITTED = {
    "description": "Marks a fragment that hjb fit wrote, and gives the unit of its times.",
    "type": "object",
    "properties": {"time": {"type": ["string", "null"]}},
    "additionalProperties": False,
}


class _Generator(GenerateJsonSchema):
    """Pydantic's generator, made to write what an editor needs. The names of the methods are pydantic's."""

    def encode_default(self, dft: Any) -> Any:
        if isinstance(dft, Expr):
            return dft.number
        return super().encode_default(dft)

    def generate_inner(self, schema: Any) -> SchemaNode:
        # A copy, because pydantic 2.10 writes one field's default into the schema that all formulas share.
        return dict(super().generate_inner(schema))

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> SchemaNode:
        # A value may fit several choices, which the usual oneOf would refuse.
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def sort(self, value: SchemaNode, parent_key: str | None = None) -> SchemaNode:
        # Keys stay in the order in which their class lists them.
        return value


def schema_text() -> str:
    """The schema of all models, as the text of its file."""
    specs = {model: pkgutil.resolve_name(home) for model, home in MODELS.items()}
    references_by_spec, shared = models_json_schema(
        [(spec, "validation") for spec in specs.values()],
        ref_template="#/definitions/{model}",
        schema_generator=_Generator,
    )
    definitions = {name: _optional(block) for name, block in sorted(shared["$defs"].items())}
    references = {model: references_by_spec[spec, "validation"] for model, spec in specs.items()}
    for model, reference in references.items():
        class_name = reference["$ref"].rpartition("/")[2]
        keys = definitions[class_name]["properties"]
        keys["model"] = {"const": model}
        keys["extends"] = _EXTENDS
        if model == "machine":
            keys["fitted"] = _FITTED
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "hjb config",
        "type": "object",
        "properties": {"model": {"description": "The kind of model.", "enum": list(references)}},
        "allOf": _choice_of_model(references),
        "definitions": definitions,
    }
    return json.dumps(schema, indent=1, allow_nan=False) + "\n"


def _choice_of_model(references: dict[str, SchemaNode]) -> list[SchemaNode]:
    """The conditions that hold a file to the model that it names. One that names none may fit any."""
    conditions: list[SchemaNode] = []
    for model, reference in references.items():
        names_model = {"required": ["model"], "properties": {"model": {"const": model}}}
        conditions.append({"if": names_model, "then": reference})
    names_none = {"not": {"required": ["model"]}}
    conditions.append({"if": names_none, "then": {"anyOf": list(references.values())}})
    return conditions


def _optional(schema: SchemaNode) -> SchemaNode:
    """The schema with nothing required, and null allowed."""
    dropped = ("required", "title")
    schema = {key: value for key, value in schema.items() if key not in dropped and value is not None}

    # Each choice comes to allow null, so null is no longer needed as a choice of its own.
    choices = [_optional(choice) for choice in schema.pop("anyOf", []) if choice != {"type": "null"}]
    if len(choices) == 1:
        return schema | choices[0]
    if choices:
        return schema | {"anyOf": choices}

    types = schema.get("type")
    if isinstance(types, str):
        schema["type"] = [types, "null"]
    elif types:
        schema["type"] = [*types, "null"]
    if "enum" in schema:
        schema["enum"] = [*schema["enum"], None]
    if "properties" in schema:
        schema["properties"] = {key: _optional(value) for key, value in schema["properties"].items()}
    if isinstance(schema.get("additionalProperties"), dict):
        schema["additionalProperties"] = _optional(schema["additionalProperties"])
    return schema


if __name__ == "__main__":
    SCHEMA.write_text(schema_text(), encoding="utf-8")
