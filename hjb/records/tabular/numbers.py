"""Numbers as spreadsheets of any country write them. One that could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable

from grids.errors import InputError
from hjb.config.tokens import normalise

Cell = str | float
"""Only a workbook has cells that are numbers already."""

_BLANKS = {"", "-", "*", ".", "na", "n/a", "#n/a", "nan", "null"}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PLAIN = re.compile(r"[0-9]{1,99}(?:\.[0-9]+)?")
_NUMBERS = {
    mark: re.compile(
        rf"""(?P<whole>[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other} '\u2019])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*))
        (?:[{mark}](?P<fraction>[0-9]*))?(?<![-+])(?:e(?P<exponent>[-+]?[0-9]{{1,3}}))?\s*(?P<percent>%)?""",
        re.VERBOSE | re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


class AmbiguousNumberError(InputError):
    """A number whose mark may be a decimal one, or may part its thousands."""


def tidy(cell: Cell) -> str:
    """A cell's text without padding, typographic signs, or the apostrophe that marks it as text."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", normalise(cell))
    return cell.strip().removeprefix("'")


def is_blank(cell: Cell) -> bool:
    return tidy(cell).lower() in _BLANKS


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_readings(tidy(cell)))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell uses unambiguously."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and not (marks == {"."} and _PLAIN.fullmatch(cell)):
            marks.update(found if len(found := _readings(tidy(cell))) == 1 else ())
    return marks


def to_number(cell: Cell, marks: set[str], sure: bool = False) -> float:
    """The number in a cell. 1,234 and 1.234 are decimals only if theirs is the table's one decimal mark.

    If the table is `sure` of the other, they are thousands.
    """
    if not isinstance(cell, str):
        return cell
    text = tidy(cell)
    if either := _EITHER.fullmatch(text):
        if marks == {either[1]}:
            return float(text.replace(",", "."))
        whole, decimal = text.replace(either[1], ""), text.replace(",", ".")
        if sure:
            return float(whole)
        raise AmbiguousNumberError(f"'{text}' could be thousands or a decimal. Write {whole} or {decimal}0.")
    if _PLAIN.fullmatch(text):
        return float(text)
    for number in _readings(text).values():
        return number
    raise InputError(f"{text[:60]!r} is not a number. Write a plain number, without units.")


def _readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark with which it is a valid number."""
    found = {}
    for mark, pattern in _NUMBERS.items():
        if (match := pattern.fullmatch(text)) and (match["whole"].strip("+-") or match["fraction"]):
            whole = match["whole"].replace(match["gap"] or " ", "")
            exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
            if math.isfinite(number := float(f"{whole}.{match['fraction'] or 0}e{exponent}")):
                found[mark] = number
    return found
