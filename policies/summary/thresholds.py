"""A threshold, its error and its nodes as text."""

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.attrs.variables import threshold_attrs
from policies.format import error_name
from policies.states import is_even
from policies.thresholds import Status
from policies.wording.text import number, sentence
from policies.wording.units import label, quantity

NOT_REACHED = "not reached"
MARKS = {
    "never": "never: the zone does not occur.",
    "^any$": "any: the zone covers every level that matters.",
    NOT_REACHED: "not reached: the zone starts further out than the process goes, if at all.",
    r"^\(": "In brackets: the process is rarely there.",
    r"\*": "A star: one threshold does not describe the zone, which has gaps or a second boundary.",
    "=": ">= or <=: the zone starts at the edge of the grid, or beyond it.",
    "^-$": "A dash: the choice does not arise there.",
    "off grid": "off grid: the zone is expected beyond the edge of the grid.",
}
"""The marks that a threshold's text may contain, as regular expressions, each with its explanation."""


_FLOAT_NOISE = 1e-12
"""An error below this share of its figure is only the rounding of floats."""
_SLACK = 1e-9
"""Keeps a number that is round but for its last bits from being rounded a whole step further."""


def threshold_text(dataset: xr.Dataset, name: str, level: float, status: int, error: float = math.nan) -> str:
    """A threshold and its status in one cell. One between nodes has the digits that its `error` supports."""
    attrs = threshold_attrs(dataset, name)
    along = dataset.variables[attrs["along"]]
    is_above = attrs["side"] == "above"
    if status == Status.NEVER:
        return "never"
    if status == Status.BEYOND_GRID:
        if not math.isfinite(level):
            return "off grid"
        sign = ">=" if is_above else "<="
        return sign + node_text(along, level)
    if status not in (Status.OK, Status.IRREGULAR):
        return "-"
    # A zone that starts at the axis's first node covers all of it.
    first_node = along.values[0 if is_above else -1]
    if status == Status.OK and level == first_node:
        return "any" if level else "0"
    text = supported_digits(level, error) if error_name(name) in dataset else node_text(along, level)
    if status == Status.IRREGULAR:
        text += "*"
    return text


def threshold_with_error(dataset: xr.Dataset, name: str, level: float, status: int, error: float) -> str:
    """A threshold as text with its error, such as "8,914 +/- 1", if it is a plain number and has one."""
    text = threshold_text(dataset, name, level, status, error)
    return f"{text} +/- {error_text(error)}" if has_error(text, error) else text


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


def threshold_heading(dataset: xr.Dataset, name: str) -> str:
    """A threshold's name and meaning, such as "Hedging point: produce less from this stock up"."""
    attrs = threshold_attrs(dataset, name)
    heading = sentence(attrs["long_name"])
    if attrs["meaning"]:
        way = "up" if attrs["side"] == "above" else "down"
        heading += f": {attrs['meaning']} from this {quantity(label(dataset, attrs['along']))} {way}"
    return heading


def node_text(axis: xr.DataArray | xr.Variable, node: float | str) -> str:
    """Format a mode or node. The nodes of an uneven axis may be close, so they keep all their digits."""
    if isinstance(node, str):
        return node
    digits = 6 if is_even(axis) else 15
    return number(node, digits)


def has_error(text: str, error: float) -> bool:
    """Whether a threshold's text is a plain number, and its error is known."""
    return text[-1].isdigit() and "=" not in text and 0 < error < math.inf
