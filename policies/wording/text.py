"""Numbers, names and tables as plain text."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

_SMALLEST_IN_FULL = 1e-9
_LARGEST_IN_FULL = 1e15
"""Outside these two, the zeros are too many to count, and a power of ten is easier to read."""
_SMALLEST_IN_G_FORMAT = 1e-4
"""Below this, Python's format `g` turns to a power of ten."""
_SMALLEST_SHARE = 1e-5
"""That is 0.001%, the finest step in which a percentage is shown."""
_SHORT_WORDS = re.compile("an|as|at|be|by|do|go|if|in|is|it|no|of|on|or|so|to|up")
"""Any other word of two letters is taken for a symbol."""
_GREEK_LETTERS = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lam|lambda|rho|sigma|tau|phi|chi|psi|omega"
)


def number(value: float | None, digits: int = 6) -> str:
    """Format a number to `digits` significant digits, with thousands marked and its whole part kept.

    Only one that would take over nine zeros is written with a power of ten.
    """
    if value is None:
        return "-"
    size = abs(value)
    if _SMALLEST_IN_FULL <= size < _SMALLEST_IN_G_FORMAT:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    if 10**digits - 0.5 <= size < _LARGEST_IN_FULL:
        return f"{value:,.0f}"  # The whole part alone has more than `digits` digits.
    return f"{value + 0.0:,.{digits}g}"  # Adding 0.0 turns -0.0 into 0.0.


def rounded(value: float, digits: int) -> float:
    """A number rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str) -> str:
    """A text with a capital, unless it starts with a symbol such as s, v1, mu or pH, whose case has a meaning."""
    first_word = re.split(r"[\W_]", text)[0]
    starts_with_article = re.match("a [a-z]{3}", text)
    if _is_symbol(first_word) and not starts_with_article:
        return text
    return text[:1].upper() + text[1:]


def _is_symbol(word: str) -> bool:
    """Whether a word is unlike a plain one in small letters."""
    if len(word) <= 2:
        return not _SHORT_WORDS.fullmatch(word)
    is_plain = word.isalpha() and word.islower() and re.search("[aeiouy]", word)
    return not is_plain or bool(_GREEK_LETTERS.fullmatch(word))


def listed(items: Sequence[str], link: str = "and") -> str:
    """Items as in a sentence: "a, b and c"."""
    all_but_last = ", ".join(items[:-1])
    halves = [all_but_last, *items[-1:]]
    return f" {link} ".join(half for half in halves if half)


def equal_runs(rows: Sequence[object]) -> list[tuple[int, int]]:
    """The first and last index of each run of equal rows, which a table shows as one."""
    starts = [index for index in range(len(rows)) if index == 0 or rows[index] != rows[index - 1]]
    bounds = [*starts, len(rows)]
    return [(start, next_start - 1) for start, next_start in pairwise(bounds)]


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows of cells as aligned lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        first = row[0].ljust(widths[0])
        others = map(str.rjust, row[1:], widths[1:])
        line = indent + "  ".join([first, *others])
        lines.append(line.rstrip())
    return lines


def percent(share: float, digits: int = 2) -> str:
    """Format a share as a percentage of `digits` significant digits, or of more where that would round to 100%."""
    if 0 < abs(share) < _SMALLEST_SHARE:
        return "under 0.001%"
    if 0.99 < share < 1 - _SMALLEST_SHARE:
        digits_to_show_gap = 1 - math.floor(math.log10(1 - share))
        digits = max(digits, digits_to_show_gap)
    return f"{number(100 * share, digits)}%"
