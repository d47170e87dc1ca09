"""Pydantic's list of errors, as the one plain `InputError` that helps most."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from grids.errors import InputError, suggest
from hjb.config.document import Document
from hjb.config.fields import SHAPES
from hjb.config.scope import describe
from hjb.config.tree import dotted

_MISSING = "is missing"
"""A validator's own error counts as a missing key if it starts with these words."""
_MOST_LINES = 30
"""The most missing keys that one error lists, so that it fits on a screen."""
_LONGEST_COMPARED = 100
"""Only so many characters of an unknown key are compared with the valid ones, which bounds the time."""
_WANTED = {
    "a mapping of 'key: value' lines": ("model_type", "model_attributes_type", "dict_type"),
    "a list, such as [1, 2]": ("list_type", "tuple_type"),
    "true or false": ("bool_type", "bool_parsing"),
    "text": ("string_type",),
}
"""The words for what a key takes, and the types of pydantic's errors that ask for it."""


class UnknownKeyError(InputError):
    """A key that the block does not have. It is reported first, since a misspelling also leaves a key missing."""


def unknown_key(key: str, valid: Collection[str]) -> UnknownKeyError:
    """The error for a key that is none of the `valid` ones."""
    if key.partition(".")[0] in valid:
        return UnknownKeyError("dotted keys are for --set. In a file, indent each part under the last.", key)
    return UnknownKeyError(f"unknown key. {suggest(key[:_LONGEST_COMPARED], valid)}", key)


class MissingKeysError(InputError):
    """The first key that validation finds missing, with the `errors` of all of them."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].message, errors[0].key, errors[0].place)
        self.errors = errors


class _Fault(NamedTuple):
    """One of pydantic's errors, with the keys that lead to it in the config."""

    keys: list[str]
    details: ErrorDetails

    @property
    def cause(self) -> Exception | None:
        """What a validator raised, if one did."""
        return self.details.get("ctx", {}).get("error")

    @property
    def is_missing_key(self) -> bool:
        if isinstance(self.cause, InputError):
            return self.cause.message.startswith(_MISSING)
        return self.details["type"] in ("missing", "union_tag_not_found")

    def error(self) -> InputError:
        cause = self.cause
        if isinstance(cause, InputError):
            kind = UnknownKeyError if isinstance(cause, UnknownKeyError) else InputError
            return kind(cause.message, dotted(*self.keys, cause.key), cause.place)
        key = dotted(*self.keys)
        if self.details["type"].startswith("union_tag"):
            # Pydantic blames the block, but the fault is in the key that says which kind of block it is.
            key = dotted(key, self.details["ctx"]["discriminator"].strip("'"))
        return InputError(_wording(self.details), key)


def complaint(failure: ValidationError, data: Mapping[str, Any]) -> InputError:
    """An unknown key, or else the missing keys, or else the first fault in the union member that got furthest."""
    faults = [_Fault(_keys(details, data), details) for details in failure.errors(include_url=False)]
    for fault in faults:
        if isinstance(fault.cause, UnknownKeyError):
            return fault.error()

    missing = [fault.error() for fault in faults if fault.is_missing_key]
    if missing:
        return MissingKeysError(missing)

    # Each member of a union has its own fault. The deepest says most, and a validator's words beat pydantic's.
    first_keys = faults[0].keys
    under_first = [fault for fault in faults if fault.keys[: len(first_keys)] == first_keys]
    deepest = max(under_first, key=lambda fault: (len(fault.keys), fault.cause is not None))
    return deepest.error()


@contextmanager
def missing_keys_together(schema: type[BaseModel], document: Document) -> Iterator[None]:
    """A context for validating a document, in which all its missing keys make one error, with a line for each.

    A schema may have a class method `missing_keys`. Given the data as written, it yields an error for each key that
    only other keys make necessary.
    """
    missing = list(schema.missing_keys(document.data)) if hasattr(schema, "missing_keys") else []
    try:
        yield
    except MissingKeysError as failure:
        always_needed = [_with_contents(error, schema) for error in failure.errors]
        missing = always_needed + missing
    except InputError as error:
        if isinstance(error, UnknownKeyError) or not missing:
            raise
    if missing:
        raise _as_one_error(missing, schema, document)


def _as_one_error(missing: Sequence[InputError], schema: type[BaseModel], document: Document) -> InputError:
    """One error with a line for each missing key, in the order of the schema's blocks."""
    block_order = {name: number for number, name in enumerate(schema.model_fields)}
    in_order = sorted(missing, key=lambda error: block_order.get(error.key.partition(".")[0], 0))
    first, *others = in_order[:_MOST_LINES]
    lines = [first.message]
    for error in others:
        lines.append(str(InputError(error.message, error.key, document.place(error.key))))
    if len(missing) > _MOST_LINES:
        lines.append(f"And {len(missing) - _MOST_LINES:,} more.")
    return InputError("\n".join(lines), first.key, document.place(first.key))


def _with_contents(error: InputError, schema: type[BaseModel]) -> InputError:
    """The error of a missing key. If that is a whole block, it says what the block must or may hold."""
    block = getattr(schema.model_fields.get(error.key), "annotation", None)
    fields = getattr(block, "model_fields", None)
    if not fields:
        return error
    needed = [field.alias or name for name, field in fields.items() if field.is_required()]
    if needed:
        return InputError(f"{_MISSING}. Add it, with {', '.join(needed)}.", error.key)
    return InputError(f"{_MISSING}. Add it. Its keys are: {', '.join(fields)}.", error.key)


def _keys(details: ErrorDetails, data: Any) -> list[str]:
    """The error's location without the union tags, which are the steps that the data does not have."""
    keys = []
    steps = [step for step in details["loc"] if step not in SHAPES]
    for number, step in enumerate(steps, 1):
        if _has_entry(data, step):
            data = data[step]
            keys.append(str(step))
        elif number == len(steps) and details["type"] == "missing":
            # The data lacks a missing key too, but that is no tag.
            keys.append(str(step))
    return keys


def _has_entry(data: object, step: str | int) -> bool:
    if isinstance(data, list):
        return step in range(len(data))
    return isinstance(data, dict) and step in data


def _wording(details: ErrorDetails) -> str:
    """One of pydantic's own errors, in the words that follow its key."""
    context = details.get("ctx", {})
    given = describe(details["input"])
    match details["type"]:
        case "missing" | "union_tag_not_found":
            return f"{_MISSING}. Add it."
        case "shape":
            return f"must be {details['msg']}, not {given}."
        case "literal_error" | "enum":
            return _not_a_choice(given, context["expected"])
        case "union_tag_invalid":
            return _not_a_choice(describe(context["tag"]), context["expected_tags"])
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


def _not_a_choice(given: str, choices: str) -> str:
    """The words for a value that is none of the `choices`, which pydantic writes as "'a', 'b' or 'c'"."""
    names = [name.strip("'") for name in choices.replace(" or ", ", ").split(", ")]
    return f"cannot be {given}. " + suggest(given.strip("'"), names)
