"""Whether a formula that has units of time in it is a time, a rate or neither, and whether its key takes that.

Only written units count. A plain number is in the config's own units, so it fits any key.
"""

import ast
from collections.abc import Mapping, Sequence
from enum import Enum
from fnmatch import fnmatchcase
from typing import TypeAlias

from grids.errors import InputError
from hjb.config.formula import Syntax
from hjb.config.tokens import Token


class Unitless(Enum):
    """What is known of a value for which no unit of time is written."""

    NUMBER = "a plain number, which as a factor leaves a time a time"
    COUNT = "a variable that is known to be no time, such as an age in parts"
    UNKNOWN = "anything else, which may be a time or a rate in the config's own units"


Dimension: TypeAlias = float | Unitless
"""A number is the power of time, and is never 0."""
TIME = 1.0
RATE = -1.0
ANY = Unitless.UNKNOWN
KeyDimensions: TypeAlias = Mapping[str, Dimension]
"""What a model's keys take, by dotted pattern. Each also covers the keys under it, and a * stands for any text.

The first that fits holds. A key that fits none is no time or rate.
"""

_OF_LIKE_VALUES = ("min", "max", "abs", "clip", "mod", "floor", "ceil")
"""The functions whose result is of the same kind as all their arguments."""
_OF_PURE_NUMBERS = ("exp", "log", "ln", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc")
"""The functions that mean nothing for a time or a rate."""


def times(*patterns: str) -> dict[str, Dimension]:
    return dict.fromkeys(patterns, TIME)


def rates(*patterns: str) -> dict[str, Dimension]:
    return dict.fromkeys(patterns, RATE)


def unchecked(*patterns: str) -> dict[str, Dimension]:
    """Keys that may be a time, a rate or neither."""
    return dict.fromkeys(patterns, ANY)


def dimension_of_key(key: str, dimensions: KeyDimensions) -> Dimension:
    for pattern, dimension in dimensions.items():
        if fnmatchcase(key, pattern) or fnmatchcase(key, f"{pattern}.*"):
            return dimension
    return Unitless.NUMBER


def misfit(text: str, found: float, wanted: Dimension) -> str:
    """Why a formula of the dimension `found` cannot stand in a key that takes `wanted`, or nothing if it can."""
    if wanted in (found, ANY):
        return ""
    given = f"'{text.strip():.60}' is {_in_words(found)}"
    if wanted == TIME:
        return f"is a time, but {given}. Write a time, such as 25 days."
    if wanted == RATE:
        return f"is a rate, but {given}. Write a rate, such as 2 per day or 1 / (25 days)."
    if wanted == Unitless.COUNT:
        return (
            f"is no time or rate here, since what it measures is not counted in units.time, but {given}. "
            "Write a plain number in the unit of that axis. For a machine whose age is running time, "
            "write failure.age_in: time."
        )
    if isinstance(wanted, float):
        return f"is {_in_words(wanted)}, but {given}. Write it as in 3 / sqrt(1 day)."
    return f"is no time or rate, but {given}. Write it without a unit of time."


def _in_words(dimension: Dimension) -> str:
    if isinstance(dimension, Unitless):
        return "something that is not counted in time"
    return {TIME: "a time", RATE: "a rate"}.get(dimension, f"a time to the power {dimension:g}")


def dimension_of(syntax: Syntax, names: Mapping[str, Dimension]) -> Dimension:
    """The dimension of a valid formula, given those of some `names`. Parts that cannot go together are refused."""
    found: dict[ast.expr, Dimension] = {}
    for node in syntax.nodes:
        match node:
            case ast.Name():
                found[node] = _of_token(syntax.token(node), names)
            case ast.Call(func=ast.Name() as function, args=args):
                found[node] = _of_call(syntax.token(function).text, [found[arg] for arg in args])
            case ast.UnaryOp(operand=operand):
                found[node] = found[operand]
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                _refuse_count_over_time(left, found)
                found[node] = _of_power(found[left], found[right], _written_number(right, syntax))
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
                # Whatever is given a unit, as in (a + b) per day, had none before.
                is_given_unit = isinstance(right, ast.Name) and syntax.token(right).is_bare_unit
                first = Unitless.NUMBER if is_given_unit and found[left] == ANY else found[left]
                found[node] = _of_product(first, found[right], divides=isinstance(op, ast.Div))
            case ast.BinOp(left=left, right=right):
                if _written_number(left, syntax) and isinstance(found[right], float):
                    raise InputError(
                        "adds a plain number and one with a unit of time. Give each its unit, "
                        "or put brackets around the sum, as in (1200 + 300) per day."
                    )
                found[node] = _common([found[left], found[right]])
            case ast.IfExp(body=body, orelse=orelse):
                found[node] = _common([found[body], found[orelse]])
            case ast.Compare(left=left, comparators=others):
                _common([found[side] for side in (left, *others)])
                found[node] = Unitless.NUMBER
            case _:
                found[node] = Unitless.NUMBER
    return found[syntax.root]


def _of_token(token: Token, names: Mapping[str, Dimension]) -> Dimension:
    if token.kind == "number":
        return float(token.time_power or 0) or Unitless.NUMBER
    return names.get(token.text, ANY)


def _written_number(node: ast.expr, syntax: Syntax) -> float | None:
    """The value of a node that is one plain number, with or without a sign."""
    sign = 1
    if isinstance(node, ast.UnaryOp):
        sign = -1 if isinstance(node.op, ast.USub) else 1
        node = node.operand
    if not isinstance(node, ast.Name):
        return None
    token = syntax.token(node)
    return sign * token.value if token.kind == "number" and token.time_power is None else None


def _common(parts: Sequence[Dimension]) -> Dimension:
    """The dimension of values that are added, compared or chosen from."""
    powers = [part for part in parts if isinstance(part, float)]
    if not powers:
        return next((kind for kind in (ANY, Unitless.COUNT) if kind in parts), Unitless.NUMBER)
    for part in parts:
        if part not in (powers[0], Unitless.NUMBER, ANY):
            raise InputError(
                f"sets {_in_words(powers[0])} beside {_in_words(part)}, but the two cannot be added or compared. "
                "Check the units, and what the age counts if the formula uses it."
            )
    return powers[0]


def _of_product(left: Dimension, right: Dimension, divides: bool) -> Dimension:
    if ANY in (left, right):
        return ANY
    left_power, right_power = (side if isinstance(side, float) else 0.0 for side in (left, right))
    power = left_power - right_power if divides else left_power + right_power
    return power or Unitless.NUMBER


def _refuse_count_over_time(base: ast.expr, found: Mapping[ast.expr, Dimension]) -> None:
    """Refuse (age / 25 days)^wear for an age in parts, which an exponent that is a parameter would let through."""
    if not (isinstance(base, ast.BinOp) and isinstance(base.op, ast.Div)):
        return
    if found[base.left] == Unitless.COUNT and found[base.right] == TIME:
        raise InputError(
            "divides something that is not counted in time by a time, and takes a power of that. "
            "Check the units, and what the age counts if the formula uses it."
        )


def _of_power(base: Dimension, exponent: Dimension, exponent_value: float | None) -> Dimension:
    if isinstance(exponent, float):
        raise InputError(
            f"has {_in_words(exponent)} as an exponent. Use brackets, as in (10^-3) per hour, "
            "or check what the age counts if the formula uses it."
        )
    if not isinstance(base, float):
        return ANY if base == ANY else Unitless.NUMBER
    if exponent_value is None:
        return ANY
    return base * exponent_value or Unitless.NUMBER


def _of_call(function: str, args: Sequence[Dimension]) -> Dimension:
    if function in _OF_LIKE_VALUES:
        return _common(args)
    if function == "where":
        return _common(args[1:])
    if function == "sqrt":
        return _of_power(args[0], Unitless.NUMBER, 0.5)
    if function in _OF_PURE_NUMBERS:
        if isinstance(args[0], float):
            raise InputError(
                f"takes {function} of {_in_words(args[0])}, which needs a pure number. "
                "Check the units, and what the age counts if the formula uses it."
            )
        return Unitless.NUMBER
    if Unitless.COUNT in args:
        _common(args)  # Such as weibull_hazard(age, 3, 25 days), where the age is in parts.
    return ANY
