"""Numbers as spreadsheets of any country write them. One that could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable

from grids.errors import InputError
from hjb.config.tokens import normalise

Cell = str | float
"""Only a workbook has cells that are numbers already."""

QUOTED_LENGTH = 60
"""An error quotes only so many characters of a cell, to stay readable."""
_BLANKS = {"", "-", "*", ".", "na", "n/a", "#n/a", "nan", "null"}
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
"""A number such as 1,234 or 1.234, with its mark as the one group."""
_PLAIN = re.compile(r"[0-9]{1,99}(?:\.[0-9]+)?")
"""The commonest form, which `float` reads far quicker than the full pattern does."""


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """The pattern of a number. Its thousands may also be parted by a space or an apostrophe, but by one sign only."""
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands_mark} '\u2019])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    whole = rf"(?P<whole>[-+]?(?:[0-9]*|{grouped}))"
    fraction = rf"(?:[{decimal_mark}](?P<fraction>[0-9]*))?"
    not_a_bare_sign = r"(?<![-+])"
    exponent = r"(?:e(?P<exponent>[-+]?[0-9]{1,3}))?"
    percent = r"\s*(?P<percent>%)?"
    return re.compile(whole + fraction + not_a_bare_sign + exponent + percent, re.IGNORECASE)


_PATTERNS_BY_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class AmbiguousNumberError(InputError):
    """A number whose mark may be a decimal one, or may part its thousands."""


def tidy(cell: Cell) -> str:
    """A cell's text without padding, typographic signs, or the apostrophe that marks it as text."""
    if isinstance(cell, str) and not cell.isascii():
        cell = unicodedata.normalize("NFKC", normalise(cell))
    return as_written(cell)


def as_written(cell: Cell) -> str:
    """A cell's text with its own signs, as a name keeps them. Only padding and a marking apostrophe go."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return cell.strip().removeprefix("'")


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or has one of the usual signs for no value."""
    return tidy(cell).lower() in _BLANKS


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(_values_by_mark(tidy(cell)))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell uses unambiguously."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str):
            continue
        # Once a point has been seen, a plain number can tell nothing new.
        if marks == {"."} and _PLAIN.fullmatch(cell):
            continue
        values = _values_by_mark(tidy(cell))
        if len(values) == 1:
            marks.update(values)
    return marks


def to_number(cell: Cell, marks: set[str], sure: bool = False) -> float:
    """The number in a cell. 1,234 and 1.234 are decimals only if theirs is the table's one decimal mark.

    If the table is `sure` of the other, they are thousands.
    """
    if not isinstance(cell, str):
        return cell
    text = tidy(cell)
    ambiguous = _AMBIGUOUS.fullmatch(text)
    if ambiguous:
        mark = ambiguous[1]
        as_decimal = text.replace(",", ".")
        as_thousands = text.replace(mark, "")
        if marks == {mark}:
            return float(as_decimal)
        if sure:
            return float(as_thousands)
        raise AmbiguousNumberError(
            f"'{text}' could be thousands or a decimal. Write {as_thousands} or {as_decimal}0."
        )
    if _PLAIN.fullmatch(text):
        return float(text)
    values = _values_by_mark(text)
    if not values:
        raise InputError(f"{text[:QUOTED_LENGTH]!r} is not a number. Write a plain number, without units.")
    return next(iter(values.values()))


def _values_by_mark(text: str) -> dict[str, float]:
    """The text's value under each decimal mark with which it is a valid number."""
    values = {}
    for mark, pattern in _PATTERNS_BY_MARK.items():
        match = pattern.fullmatch(text)
        if match is None:
            continue
        has_digits = match["whole"].strip("+-") or match["fraction"]
        if not has_digits:
            continue
        whole = match["whole"].replace(match["gap"] or " ", "")
        exponent = int(match["exponent"] or 0)
        # Moving the exponent is exact, where dividing by 100 would round.
        if match["percent"]:
            exponent -= 2
        number = float(f"{whole}.{match['fraction'] or 0}e{exponent}")
        if math.isfinite(number):
            values[mark] = number
    return values
