"""Field types for config schemas. Each number may be written as a percentage or a formula."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, GetCoreSchemaHandler, GetPydanticSchema, ValidationInfo, WithJsonSchema
from pydantic_core import CoreSchema, core_schema

from grids.errors import InputError
from hjb.config.scope import Scope, describe
from hjb.problem.expression import Expr

SHAPES = {"<single>": "a single value", "<list>": "a list", "<mapping>": "a mapping", "<null>": "null"}
"""The tags that `ByShape` adds to the location of an error, and their words."""
_LARGEST_COUNT = 2**53
"""Up to here a float holds every whole number."""
_COUNT_ROUNDING = 1e-9
"""A formula this close to a whole number counts as that number."""


def _read_by(function: Callable[[Any, ValidationInfo], Any]) -> GetPydanticSchema:
    """Marks a field that `function` reads, in place of pydantic's own validation."""
    return GetPydanticSchema(lambda source, handler: core_schema.with_info_plain_validator_function(function))


def _formula(value: Any, info: ValidationInfo) -> Expr:
    # `validate` passes the config's names as the context. A block that is validated alone has none.
    scope = info.context or Scope()
    return scope.read(value)


def _bool_or_formula(value: Any, info: ValidationInfo) -> bool | Expr:
    return value if isinstance(value, bool) else _formula(value, info)


def _constant(value: Any, info: ValidationInfo) -> float:
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {describe(value)}.")
    expr = _formula(value, info)
    if expr.number is None:
        names = ", ".join(f"'{name}'" for name in sorted(expr.names))
        raise InputError(
            f"must be a constant, but depends on {names}. Use only numbers and fixed parameters."
        )
    # Adding 0 turns -0.0 into 0.0.
    return expr.number + 0.0


def _ranged(wanted: str, holds: Callable[[float], bool], remedy: str = "") -> GetPydanticSchema:
    """Marks a constant for which a condition `holds`. `wanted` is that condition in words."""

    def read(value: Any, info: ValidationInfo) -> float:
        number = _constant(value, info)
        if not holds(number):
            raise InputError(f"must be {wanted}, but is {number:.12g}. {remedy or 'Correct the number.'}")
        return number

    return _read_by(read)


def _count(value: Any, info: ValidationInfo) -> int:
    number = _constant(value, info)
    if not 0 <= number <= _LARGEST_COUNT or abs(number - round(number)) > _COUNT_ROUNDING:
        raise InputError(f"must be a whole number from 0 to 9e15, but is {number:.12g}. Correct the number.")
    return round(number)


def _text(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"must be text, not {describe(value)}. Put it in quotes.")
    return value if isinstance(value, str) else describe(value)


def _json(*types: str, **bounds: float) -> WithJsonSchema:
    """A field's JSON Schema. Each also takes a string, since that may be a formula."""
    return WithJsonSchema({"type": [*types, "string"], **bounds})


Number = Annotated[float, _ranged("a finite number", math.isfinite), _json("number")]
Positive = Annotated[
    float, _ranged("finite and above 0", lambda x: 0 < x < math.inf), _json("number", exclusiveMinimum=0)
]
NonNegative = Annotated[
    float, _ranged("finite and at least 0", lambda x: 0 <= x < math.inf), _json("number", minimum=0)
]
Share = Annotated[
    float,
    _ranged("between 0 and 1", lambda x: 0 <= x <= 1, "Write a share as 0.05 or 5%."),
    _json("number", minimum=0, maximum=1),
]
NonNegativeOrInf = Annotated[
    float, _ranged("at least 0", lambda x: x >= 0, "For no limit write inf."), _json("number", minimum=0)
]
Count = Annotated[int, _read_by(_count), _json("integer", minimum=0)]
Text = Annotated[str, _read_by(_text), _json("number")]
Formula = Annotated[Expr, _read_by(_formula), _json("number", "boolean")]
BoolOrFormula = Annotated[bool | Expr, _read_by(_bool_or_formula), _json("number", "boolean")]


def _shape(kind: Any) -> str:
    """The shape of input that a type or annotation takes."""
    origin = get_origin(kind) or kind
    if origin in (Annotated, Union, UnionType):
        return _shape(get_args(kind)[0])
    if isinstance(origin, type) and issubclass(origin, Mapping | BaseModel):
        return "<mapping>"
    if isinstance(origin, type) and issubclass(origin, list | tuple):
        return "<list>"
    return "<null>" if origin is NoneType else "<single>"


def _members(union: Any) -> Iterator[Any]:
    """The alternatives of a union, with those of any `ByShape` union inside it."""
    for member in get_args(union):
        if get_origin(member) is Annotated and get_args(member)[-1] is ByShape:
            yield from _members(get_args(member)[0])
        else:
            yield member


def _shape_of(value: object) -> str:
    return _shape(type(value))


def _by_shape(source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """The schema of a union in which only the members of the input's shape are tried."""
    members_by_shape: dict[str, list[Any]] = {}
    for member in _members(source):
        members_by_shape.setdefault(_shape(member), []).append(member)
    schemas = {}
    for shape, members in members_by_shape.items():
        union = reduce(operator.or_, members)
        schemas[shape] = handler.generate_schema(union)
    wanted = " or ".join(SHAPES[shape] for shape in schemas if shape != "<null>")
    return core_schema.tagged_union_schema(
        schemas, _shape_of, custom_error_type="shape", custom_error_message=wanted
    )


ByShape = GetPydanticSchema(_by_shape)
"""Marks a union whose member is chosen by whether the input is a single value, a list or a mapping."""
