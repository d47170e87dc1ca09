"""Figures as text, to the digits that their errors support."""

import math

import numpy as np
from numpy.typing import NDArray

from policies.wording.text import number, percent, rounded

NOT_MEASURED = math.nan
"""The error of a figure that has one of unknown size, as on a written grid."""
_UNMEASURED_DIGITS = 3
"""Such a figure is often off by some percent. Three digits still let two results on one grid be compared."""
_LAST_DIGIT_DOUBT = 2
"""A figure without a +/- may be off by this many units of its last digit. Most are off by far less."""
_FEWEST_DIGITS = 2
"""A figure with fewer supported digits is given with its error."""
_FLOAT_NOISE = 1e-12
"""An error below this share of its figure is only the rounding of floats."""
_SLACK = 1e-9
"""Keeps a number that is round but for its last bits from being rounded a whole step further."""


def is_stated_error(figure: float, error: float) -> bool:
    """Whether an error is known, and large enough to be worth stating."""
    return _FLOAT_NOISE * abs(figure) < error < math.inf


def supported_digits(figure: float, error: float) -> str:
    """Format a figure down to the first digit of its error, with thousands marked."""
    if not figure or not is_stated_error(figure, error):
        return number(figure)
    decimals = -math.floor(math.log10(rounded_up(error)) + _SLACK)
    shown = round(figure, decimals) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
    return f"{shown:,.{max(decimals, 0)}f}"


def error_text(error: float) -> str:
    """Format an error, rounded up to one significant digit."""
    return supported_digits(float(rounded_up(error)), error)


def rounded_up(errors: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """Round positive errors up to one significant digit."""
    unit = 10.0 ** np.floor(np.log10(errors))
    return np.ceil(errors / unit - _SLACK) * unit


def supported(figure: float, error: float, most_digits: int) -> str:
    """A figure that is good to about its last digit, or else one with its error, such as "230 +/- 30".

    With an error of 0 it has `most_digits`, and its whole part is kept.
    """
    if not error:
        return number(figure, most_digits)
    digits = min(_good_digits(figure, error), most_digits)
    if digits < _FEWEST_DIGITS:
        return _with_its_error(figure, error)
    return number(rounded(figure, digits), digits)


def brief_figure(figure: float, error: float, most_digits: int) -> str:
    """The same, but even an exact figure has its whole part rounded."""
    return supported(figure if error else rounded(figure, most_digits), error, most_digits)


def interval_error(frequency: float, error: float) -> float:
    """The error of the time between events, given that of their frequency. It is largest if they are rarer."""
    if error >= frequency:
        return math.inf
    return error / (frequency - error) / frequency


def supported_percent(share: float, error: float, most_digits: int) -> str:
    """The same for a share, as a percentage. Near 100% it gets more digits, to show what is missing."""
    plain = percent(share, most_digits)
    if not 0 < error < math.inf:
        return plain
    if plain.startswith("under"):
        # "Under 0.001%" holds only if the error is that small too.
        is_bound_sure = percent(abs(share) + error) == plain
        return plain if is_bound_sure else f"{_with_its_error(100 * share, 100 * error)}%"

    plain_digits = sum(map(str.isdigit, plain.lstrip("-0.")))
    text = supported(100 * share, 100 * error, max(plain_digits, most_digits))
    if text == "100" and plain != "100%":  # That would read as "always".
        text = _with_its_error(100 * share, 100 * error)
    return f"{text}%"


def _good_digits(figure: float, error: float) -> int:
    """How many significant digits of a figure an error above 0 leaves standing."""
    if not (figure and math.isfinite(figure) and math.isfinite(error)):
        return _UNMEASURED_DIGITS
    first_place = math.floor(math.log10(abs(figure)))
    last_place = math.ceil(math.log10(error / _LAST_DIGIT_DOUBT) - _SLACK)
    return first_place - last_place + 1


def _with_its_error(figure: float, error: float) -> str:
    return f"{supported_digits(figure, error)} +/- {error_text(error)}"
