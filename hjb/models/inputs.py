"""A config's inputs by dotted key: what each is as the model reads it, and which may be uncertain."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from pydantic import BaseModel

from grids.errors import InputError, suggest
from hjb.config.schema import Spec
from hjb.config.tree import dotted
from hjb.problem.expression import Expr

_SETTINGS = (
    "grid.*",
    "solver.*",
    "start.*",
    "search.*",
    "simulation.*",
    "policy.*",
    "units.*",
    "uncertain.*",
    "calendar.period",
    "objective.time_step",
)
"""These say how to solve, or what to report. They are no facts about the plant."""


def is_setting(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in _SETTINGS)


def values_by_key(part: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Each single value in a spec or in a config's data, with its dotted key."""
    if isinstance(part, BaseModel):
        fields = type(part).model_fields
        aliases = {name: field.alias for name, field in fields.items() if field.alias}
        part = {aliases.get(name, name): item for name, item in part}
    if isinstance(part, list | tuple):
        part = dict(enumerate(part))
    if not isinstance(part, Mapping):
        yield key, part
        return
    for name, item in part.items():
        yield from values_by_key(item, dotted(key, str(name)))


def number_of(value: object) -> float | None:
    """The number that a spec's value is. A count, a text and a formula of the state have none."""
    if isinstance(value, Expr):
        return value.number
    return value if isinstance(value, float) else None


def input_number(spec: Spec, key: str) -> float:
    """The value of a key under `uncertain`, or an `InputError` that says why it can have no range."""
    values = dict(values_by_key(spec))
    value = values.get(key)
    number = number_of(value)
    if is_setting(key):
        fault = "says how to solve, and is no input of the plant. To try other values, use hjb sweep."
    elif number is not None:
        return number
    elif isinstance(value, Expr):
        fault = "is a formula, not a number. Put a parameter in it, and give the range for parameters.NAME."
    elif isinstance(value, int) and not isinstance(value, bool):
        fault = "is a count, which has no values in between. To try other counts, use hjb sweep."
    elif value is not None or any(other.startswith(f"{key}.") for other in values):
        fault = "is not a number. Give the range for a key that is."
    elif key in values:
        fault = "has no value in this config. Give it one, or remove this entry."
    else:
        numbers = [other for other, item in values.items() if number_of(item) is not None]
        fault = f"unknown key. {suggest(key, [other for other in numbers if not is_setting(other)])}"
    raise InputError(fault, dotted("uncertain", key))
