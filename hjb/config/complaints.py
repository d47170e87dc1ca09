"""Pydantic's list of errors, as the one plain `InputError` that helps most."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from grids.errors import InputError, suggest
from hjb.config.fields import SHAPES
from hjb.config.scope import describe
from hjb.config.tree import dotted

_WANTED = {
    "a mapping of 'key: value' lines": ("model_type", "model_attributes_type", "dict_type"),
    "a list, such as [1, 2]": ("list_type", "tuple_type"),
    "true or false": ("bool_type", "bool_parsing"),
    "text": ("string_type",),
}


class UnknownKeyError(InputError):
    """A key that the block does not have. It is reported first, since a misspelling also leaves a key missing."""


def unknown_key(key: str, valid: Collection[str]) -> UnknownKeyError:
    if key.partition(".")[0] in valid:
        return UnknownKeyError("dotted keys are for --set. In a file, indent each part under the last.", key)
    return UnknownKeyError(f"unknown key. {suggest(key[:100], valid)}", key)


def complaint(failure: ValidationError, data: Mapping[str, Any]) -> InputError:
    """The error to report: any unknown key, or else the first fault in the union member that got furthest."""
    faults = [(_keys(details, data), details) for details in failure.errors(include_url=False)]
    unknown = [fault for fault in faults if isinstance(_cause(fault[1]), UnknownKeyError)]
    first = faults[0][0]
    within = [fault for fault in faults if fault[0][: len(first)] == first]
    keys, details = unknown[0] if unknown else max(within, key=lambda f: (len(f[0]), bool(_cause(f[1]))))
    if isinstance(cause := _cause(details), InputError):
        kind = UnknownKeyError if unknown else InputError
        return kind(cause.message, dotted(*keys, cause.key), cause.place)
    if details["type"].startswith("union_tag"):
        keys.append(details["ctx"]["discriminator"].strip("'"))
    return InputError(_wording(details), dotted(*keys))


def _cause(details: ErrorDetails) -> Exception | None:
    return details.get("ctx", {}).get("error")


def _keys(details: ErrorDetails, data: Any) -> list[str]:
    """The error's location without the union tags, which are the steps that the data does not have."""
    keys = []
    steps = [step for step in details["loc"] if step not in SHAPES]
    for index, step in enumerate(steps, 1):
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and step in range(len(data))):
            data = data[step]  # type: ignore[index]
        elif index < len(steps) or details["type"] != "missing":
            continue
        keys.append(str(step))
    return keys


def _wording(details: ErrorDetails) -> str:
    context, given = details.get("ctx", {}), describe(details["input"])
    match details["type"]:
        case "missing" | "union_tag_not_found":
            return "is missing. Add it."
        case "shape":
            return f"must be {details['msg']}, not {given}."
        case "literal_error" | "enum" | "union_tag_invalid":
            choices = context.get("expected") or context["expected_tags"]
            names = [name.strip("'") for name in choices.replace(" or ", ", ").split(", ")]
            given = describe(context["tag"]) if "tag" in context else given
            return f"cannot be {given}. " + suggest(given.strip("'"), names)
        case "too_short":
            return f"has too few items. Give at least {context['min_length']}."
        case "too_long":
            return f"has too many items. Give at most {context['max_length']}."
        case "value_error" | "assertion_error":
            return str(context["error"])
    for wanted, kinds in _WANTED.items():
        if details["type"] in kinds:
            return f"must be {wanted}, not {given}."
    return f"{details['msg'].replace('Input should', 'must')}, not {given}."
