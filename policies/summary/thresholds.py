"""A threshold, its error and its nodes as text."""

import math
import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import error_name
from policies.states import is_even
from policies.thresholds import Status
from policies.wording.digits import error_text, supported_digits
from policies.wording.text import number, rounded, sentence
from policies.wording.units import label, quantity

NOT_REACHED = "not reached"
REVERSED = "reversed"
MARKS = {
    "never": "never: the zone does not occur.",
    "^any$": "any: the zone covers every level that matters.",
    NOT_REACHED: "not reached: the zone starts further out than the process goes, if at all.",
    REVERSED: "reversed: the zone lies at the other end of the axis, so no level in this direction describes it.",
    r"^\(": "In brackets: the process is rarely there.",
    r"\*": "A star: one threshold does not describe the zone, which has gaps or a second boundary.",
    "=": ">= or <=: the zone starts at the last level that was worked out, or beyond it.",
    "^-$": "A dash: the choice does not arise there.",
    "^(over|under) ": "over or under: the zone is expected beyond the last level that was worked out.",
}
"""The marks that a threshold's text may contain, as regular expressions, each with its explanation."""
_TYPED_DIGITS = 5
"""A point with no more digits may be the user's own, such as the edge of a window, and so is not rounded."""
_FLOAT_DIGITS = 14
"""Any further digits are the rounding of floats."""
_HEADING_SHIFT = 0.1
"""Rounding may move a heading by this share of the gap to the next node."""


def threshold_text(dataset: xr.Dataset, name: str, level: float, status: int, error: float = math.nan) -> str:
    """A threshold and its status in one cell. One between nodes has the digits that its `error` supports."""
    attrs = threshold_attrs(dataset, name)
    along = dataset.variables[attrs["along"]]
    is_above = attrs["side"] == "above"
    if status == Status.NEVER:
        return "never"
    if status == Status.BEYOND_GRID:
        if not math.isfinite(level):
            way, last_node = ("over", along.values[-1]) if is_above else ("under", along.values[0])
            return f"{way} {node_text(along, last_node)}"
        sign = ">=" if is_above else "<="
        return sign + node_text(along, level)
    if status not in (Status.OK, Status.IRREGULAR):
        return "-"
    # A zone that starts at the axis's first node covers all of it.
    first_node = along.values[0 if is_above else -1]
    if status == Status.OK and level == first_node:
        return "any" if level else "0"
    if level == first_node:
        return REVERSED  # It stops short of the end at which it should lie.
    text = supported_digits(level, error) if error_name(name) in dataset else node_text(along, level)
    if status == Status.IRREGULAR:
        text += "*"
    return text


def threshold_with_error(dataset: xr.Dataset, name: str, level: float, status: int, error: float) -> str:
    """A threshold as text with its error, such as "8,914 +/- 1", if it is a plain number and has one."""
    text = threshold_text(dataset, name, level, status, error)
    return f"{text} +/- {error_text(error)}" if has_error(text, error) else text


def threshold_heading(dataset: xr.Dataset, name: str) -> str:
    """A threshold's name and meaning, such as "Hedging point: produce less from this stock up"."""
    attrs = threshold_attrs(dataset, name)
    heading = sentence(attrs["long_name"])
    if attrs["meaning"]:
        way = "up" if attrs["side"] == "above" else "down"
        heading += f": {attrs['meaning']} from this {quantity(label(dataset, attrs['along']))} {way}"
    return heading


def node_text(axis: xr.DataArray | xr.Variable, node: float | str) -> str:
    """Format a mode or node. The written nodes of an uneven axis may be close, so they keep all their digits."""
    if isinstance(node, str):
        return node
    digits = 6 if is_even(axis) or "usual" in axis.attrs else 15
    return number(node, digits)


def node_meanings(dataset: xr.Dataset, dim: str) -> list[str]:
    """What each node of an axis stands for, if its nodes only number some cases, as the levels of demand do."""
    return policy_attrs(dataset).get("node_meanings", {}).get(dim, [])


def point_text(dataset: xr.Dataset, dim: str, point: float | str) -> str:
    """A mode or a point of an axis, with what it stands for, such as "1 (3,200 tonnes per day)"."""
    if isinstance(point, str) or "usual" not in axis_attrs(dataset, dim):
        text = node_text(dataset[dim], point)
    else:  # The digits of the nodes that hjb chose mean nothing to a user.
        text = _distinct_text(dataset[dim].values, point)
    meanings = node_meanings(dataset, dim)
    return f"{text} ({meanings[int(point)]})" if meanings else text


def _distinct_text(nodes: NDArray[np.float64], point: float) -> str:
    """A point to the digits that tell it from the nodes beside it. A short number keeps all of its own."""
    gaps = np.sort(abs(nodes - point))[1:]
    if not gaps.size or rounded(point, _TYPED_DIGITS) == rounded(point, _FLOAT_DIGITS):
        return number(point)
    for digits in range(1, _FLOAT_DIGITS):
        if abs(rounded(point, digits) - point) <= _HEADING_SHIFT * gaps[0]:
            return number(point, digits)
    return number(point, _FLOAT_DIGITS)


def has_error(text: str, error: float) -> bool:
    """Whether a threshold's text is a plain number, and its error is known."""
    return bool(re.fullmatch(r"-?\d[-+\d.,e]*", text)) and 0 < error < math.inf
