"""Pydantic's list of errors, as the one plain `InputError` that helps most."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from grids.errors import InputError, suggest
from hjb.config.document import Document
from hjb.config.fields import SHAPES
from hjb.config.scope import describe
from hjb.config.tree import dotted

_MISSING = "is missing"
_MOST_LINES = 30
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


class MissingKeysError(InputError):
    """The first key that validation finds missing, with the `errors` of all of them."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].message, errors[0].key, errors[0].place)
        self.errors = errors


def complaint(failure: ValidationError, data: Mapping[str, Any]) -> InputError:
    """An unknown key, or else the missing keys, or else the first fault in the union member that got furthest."""
    faults = [(_keys(details, data), details) for details in failure.errors(include_url=False)]
    if unknown := [fault for fault in faults if isinstance(_cause(fault[1]), UnknownKeyError)]:
        return _error(*unknown[0])
    if missing := [_error(*fault) for fault in faults if _is_missing(fault[1])]:
        return MissingKeysError(missing)
    first = faults[0][0]
    within = [fault for fault in faults if fault[0][: len(first)] == first]
    return _error(*max(within, key=lambda f: (len(f[0]), bool(_cause(f[1])))))


@contextmanager
def missing_keys_together(schema: type[BaseModel], document: Document) -> Iterator[None]:
    """A context for validating a document, in which all its missing keys make one error, with a line for each.

    A schema may have a class method `missing_keys`. Given the data as written, it yields an error for each key that
    only other keys make necessary.
    """
    missing = list(schema.missing_keys(document.data)) if hasattr(schema, "missing_keys") else []
    try:
        yield
    except MissingKeysError as found:
        missing = [*(_with_contents(error, schema) for error in found.errors), *missing]
    except InputError as error:
        if isinstance(error, UnknownKeyError) or not missing:
            raise
    if missing:
        blocks = {name: number for number, name in enumerate(schema.model_fields)}
        missing.sort(key=lambda error: blocks.get(error.key.partition(".")[0], 0))
        first, *others = (InputError(e.message, e.key, document.place(e.key)) for e in missing[:_MOST_LINES])
        more = [f"And {len(missing) - _MOST_LINES:,} more."] if len(missing) > _MOST_LINES else []
        raise InputError("\n".join([first.message, *map(str, others), *more]), first.key, first.place)


def _with_contents(error: InputError, schema: type[BaseModel]) -> InputError:
    """The error of a missing key. If that is a whole block, it says what the block must or may hold."""
    block = getattr(schema.model_fields.get(error.key), "annotation", None)
    if not (fields := getattr(block, "model_fields", None)):
        return error
    needed = [field.alias or name for name, field in fields.items() if field.is_required()]
    contents = f"Add it, with {', '.join(needed)}" if needed else f"Add it. Its keys are: {', '.join(fields)}"
    return InputError(f"{_MISSING}. {contents}.", error.key)


def _is_missing(details: ErrorDetails) -> bool:
    if isinstance(cause := _cause(details), InputError):
        return cause.message.startswith(_MISSING)
    return details["type"] in ("missing", "union_tag_not_found")


def _error(keys: list[str], details: ErrorDetails) -> InputError:
    if isinstance(cause := _cause(details), InputError):
        kind = UnknownKeyError if isinstance(cause, UnknownKeyError) else InputError
        return kind(cause.message, dotted(*keys, cause.key), cause.place)
    if details["type"].startswith("union_tag"):
        keys = [*keys, details["ctx"]["discriminator"].strip("'")]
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
            return f"{_MISSING}. Add it."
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
