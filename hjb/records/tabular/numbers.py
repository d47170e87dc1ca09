"""Numbers as spreadsheets of any country write them. One that could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable

from grids.errors import InputError
from hjb.config.tokens import normalise

Cell = str | float
"""Only a workbook has cells that are numbers already."""

_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null"}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NUMBERS = {
    mark: re.compile(
        rf"""(?P<whole>[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other} '\u2019])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*))
        (?:[{mark}](?P<fraction>[0-9]*))?(?<![-+])(?:e(?P<exponent>[-+]?[0-9]{{1,3}}))?\s*(?P<percent>%)?""",
        re.VERBOSE | re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: Cell) -> str:
    """A cell's text without padding, typographic signs, or the apostrophe that marks it as text."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", normalise(cell))
    return cell.strip().removeprefix("'")


def is_blank(cell: Cell) -> bool:
    return tidy(cell).lower() in _BLANKS


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell uses unambiguously."""
    texts = (tidy(cell) for cell in cells if isinstance(cell, str))
    readings = (_readings(text) for text in texts)
    return {mark for found in readings if len(found) == 1 for mark in found}


def to_number(cell: Cell, marks: set[str]) -> float:
    """The number in a cell. 1,234 and 1.234 are decimals only if theirs is the table's one decimal mark."""
    if not isinstance(cell, str):
        return cell
    text = tidy(cell)
    if either := _EITHER.fullmatch(text):
        if marks == {either[1]}:
            return float(text.replace(",", "."))
        whole, decimal = text.replace(either[1], ""), text.replace(",", ".")
        raise InputError(f"'{text}' could be thousands or a decimal. Write {whole} or {decimal}0.")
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
