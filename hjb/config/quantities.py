"""Finding the units of time among a formula's tokens, as in `25 days` and `8% per year`, and converting them.

A unit belongs to the one number before it. Where a reader could take it to cover more, the formula is refused.
"""

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from grids.errors import InputError
from hjb.config.clock import Clock, unit_named
from hjb.config.tokens import Token

_PER = ("per", "a", "an")
_LIKELY_PARAMETERS = ("d", "s", "y")
"""In 1/d, such a letter is more likely a parameter that was never defined than a unit."""
_NOTHING = Token("operator", "")
"""What stands before the first token and after the last."""


class _Suffix(NamedTuple):
    """A unit as it follows a value: `days`, `per day` or `per 100 hours`."""

    tokens: Sequence[Token]
    unit: str
    power: int
    """1 for a time, and -1 for a rate."""
    multiple: float = 1

    @property
    def text(self) -> str:
        return " ".join(token.text for token in self.tokens)


def with_units_converted(tokens: Sequence[Token], known: Collection[str], clock: Clock) -> list[Token]:
    """The tokens, with each number and its unit as one number in the `clock`'s own unit.

    `known` holds the names of the parameters and variables. Any formula that is valid without units is left as it is.
    """
    done: list[Token] = []
    index = 0
    while index < len(tokens):
        suffix = _suffix_at(tokens, index, known) if _ends_value(_at(done, len(done) - 1)) else None
        if suffix is None:
            done.append(tokens[index])
            index += 1
            continue
        index += len(suffix.tokens)
        if _at(tokens, index).text == "**":
            raise InputError(f"a power cannot follow '{suffix.text}'. Put brackets around what it raises.")
        _attach(suffix, done, clock)
    return done


def _at(tokens: Sequence[Token], index: int) -> Token:
    return tokens[index] if 0 <= index < len(tokens) else _NOTHING


def _ends_value(token: Token) -> bool:
    return token.kind != "operator" or token.text == ")"


def _unit_at(tokens: Sequence[Token], index: int) -> str | None:
    is_call = _at(tokens, index + 1).text == "("
    return None if is_call else unit_named(_at(tokens, index).text)


def _suffix_at(tokens: Sequence[Token], index: int, known: Collection[str]) -> _Suffix | None:
    """The unit that starts at a token which follows a value, if one does."""
    first, second = tokens[index], _at(tokens, index + 1)
    if unit := _unit_at(tokens, index):
        if first.text in known:
            other_spelling = f"{unit}s" if first.text == unit else unit
            raise InputError(
                f"'{first.text}' is both a unit of time and a name in this config. "
                f"Write * before it to multiply, or spell the unit in another way, such as {other_spelling}."
            )
        return _Suffix([first], unit, 1)

    unit = _unit_at(tokens, index + 1)
    if first.text == "/":
        may_be_name = second.text in known or second.text in _LIKELY_PARAMETERS
        follows_number = tokens[index - 1].kind == "number"
        return _Suffix([first, second], unit, -1) if unit and follows_number and not may_be_name else None
    if first.text.lower() not in _PER:
        return None
    if unit:
        return _Suffix([first, second], unit, -1)
    unit = _unit_at(tokens, index + 2)
    if unit and second.kind == "number" and second.value > 0:
        return _Suffix(tokens[index : index + 3], unit, -1, second.value)
    return None


def _attach(suffix: _Suffix, done: list[Token], clock: Clock) -> None:
    """Give a unit to the value with which the tokens that are `done` end."""
    length = clock.length(suffix.unit) * Fraction(suffix.multiple)
    last = done[-1]
    try:
        rounded_length = float(length)
        value = float(Fraction(last.value) * length**suffix.power) if last.kind == "number" else None
    except OverflowError:
        raise InputError("the formula overflows: the limit is 1.8e308. Use smaller numbers.") from None
    if value is None:
        _require_lone_value(done, suffix)
        # Dividing by the length of a day gives the very same float as a division that is written out.
        operator = "*" if suffix.power > 0 else "/"
        unit = Token("number", suffix.text, rounded_length, time_power=1, is_bare_unit=True)
        done += [Token("operator", operator), unit]
        return

    text = f"{last.text} {suffix.text}"
    if last.time_power == suffix.power or last.is_bare_unit:
        raise InputError(f"'{text}' has two units of time. Remove one of them.")
    _require_clear_division(done, suffix, text)
    done[-1] = Token("number", text, value, (last.time_power or 0) + suffix.power)


def _require_clear_division(done: Sequence[Token], suffix: _Suffix, text: str) -> None:
    """Refuse 1/2 day, which is half a day to some and once in two days to others. `age / 2 days` is clear."""
    operator, dividend = _at(done, len(done) - 2), _at(done, len(done) - 3)
    if operator.text != "/":
        return
    is_fraction = dividend.kind == "number" and dividend.time_power is None
    if is_fraction or suffix.power < 0:
        above = dividend.text if dividend.kind != "operator" else "..."
        raise InputError(
            f"'{above} / {text}' can be read in two ways. "
            f"Write ({above} / {done[-1].text}) {suffix.text.replace('/', 'per')}, or {above} / ({text})."
        )


def _require_lone_value(done: Sequence[Token], suffix: _Suffix) -> None:
    """Refuse `a + b per day`, in which the unit may be meant for b or for the sum."""
    start = len(done) - 1
    depth = 0
    while True:
        depth += {")": 1, "(": -1}.get(done[start].text, 0)
        if depth == 0:
            break
        start -= 1
    if done[start].text == "(" and _at(done, start - 1).kind == "name":
        start -= 1  # The brackets are those of a function.
    if _at(done, start - 1).text in ("/", "**") or _follows_sum(done[:start]):
        raise InputError(
            f"it is not clear how much of the formula '{suffix.text}' covers. "
            f"Use brackets, as in (a + b) {suffix.text}, or a + (b {suffix.text})."
        )


def _follows_sum(before: Sequence[Token]) -> bool:
    """Whether what comes after these tokens is part of a later term of a sum."""
    depth = 0
    for index, token in reversed(list(enumerate(before))):
        depth += {")": 1, "(": -1}.get(token.text, 0)
        if depth < 0 or (depth == 0 and token.text == ","):
            return False
        if depth == 0 and token.text in ("+", "-") and _ends_value(_at(before, index - 1)):
            return True
    return False
