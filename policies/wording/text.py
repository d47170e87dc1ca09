"""Numbers, names and tables as plain text."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np


def number(value: float | None, digits: int = 6) -> str:
    """Format a number to `digits` significant digits, with thousands marked and its whole part kept.

    Only one that would take over nine zeros is written with a power of ten.
    """
    if value is None:
        return "-"
    if 1e-9 <= abs(value) < 1e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def rounded(value: float, digits: int) -> float:
    """A number rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Sequence[str], link: str = "and") -> str:
    """Items as in a sentence: "a, b and c"."""
    return f" {link} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def equal_runs(rows: Sequence[object]) -> list[tuple[int, int]]:
    """The first and last index of each run of equal rows, which a table shows as one."""
    starts = [i for i in range(len(rows)) if not i or rows[i] != rows[i - 1]]
    return [(first, end - 1) for first, end in pairwise([*starts, len(rows)])]


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows of cells as aligned lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        (indent + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])).rstrip()
        for row in rows
    ]


def percent(share: float, digits: int = 2) -> str:
    """Format a share as a percentage of `digits` significant digits, or of more where that would round to 100%."""
    if 0 < abs(share) < 1e-5:
        return "under 0.001%"
    if 0.99 < share < 1 - 1e-5:
        digits = max(digits, 1 - math.floor(math.log10(1 - share)))
    return f"{number(100 * share, digits)}%"
