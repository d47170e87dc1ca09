"""How far each number of the advice may move at almost no cost, in a sentence."""

import math

import xarray as xr

from policies.attrs.policy import Flatness, policy_attrs
from policies.states import is_single
from policies.summary.costs import cost_change
from policies.summary.levels import single_levels
from policies.summary.limit import stock_room_sentences
from policies.wording.rule import ALL_DIGITS
from policies.wording.text import listed, number, rounded
from policies.wording.units import SHARE, label, units_of

_STEPS_IN_A_RANGE = 10
"""The last printed digit of an end is at most this part of the range, so that rounding takes little of it."""
_RIPPLES = (
    "It can be several times that if the change moves the maintenance to another run. "
    "Check a changed rule with hjb simulate."
)


def room_sentences(dataset: xr.Dataset) -> list[str]:
    """The range of each number that costs almost the same."""
    attrs = policy_attrs(dataset)
    ranges = []
    tolerance = 0.0
    for name, curve in attrs.get("flatness", {}).items():
        # An earlier hjb stored ranges of curved thresholds that were of no stated number.
        if "stated" not in curve and not is_single(dataset, name):
            continue
        low, high = _printed_range(curve)
        if low < high and _holds_printed_level(dataset, name, curve, low, high):
            ranges.append(_range_phrase(dataset, name, curve, low, high))
            tolerance = max(tolerance, curve["tolerance"])
    if not ranges:
        return stock_room_sentences(dataset)
    extra_cost = cost_change(dataset, rounded(tolerance, 2), attrs["cost"])
    if "sentences_price" in attrs and not attrs["sentences_price"]["is_enough"]:
        extra_cost += " to the cost of following the sentences above"
    if any(curve.get("rough") for curve in attrs["flatness"].values()):
        return [f"There is some room: {listed(ranges, 'or')} adds roughly {extra_cost}, or less.", _RIPPLES]
    sentences = [f"There is some room: {listed(ranges, 'or')} adds at most {extra_cost}."]
    if len(ranges) > 1:
        sentences.append("Each range holds while the other numbers stay.")
    return sentences


def _holds_printed_level(dataset: xr.Dataset, name: str, curve: Flatness, low: float, high: float) -> bool:
    """Whether a range holds its number as that is printed. On too coarse a grid it may not, and is then no guide."""
    if "stated" in curve:
        return True
    return all(low <= level.printed <= high for level in single_levels(dataset, name))


def _range_phrase(dataset: xr.Dataset, name: str, curve: Flatness, low: float, high: float) -> str:
    units = units_of(dataset)
    if units.of(name) == SHARE:
        levels = units.between(name, low, high, "to")
    else:
        levels = f"{number(low, ALL_DIGITS)} to {units.figure(name, high, ALL_DIGITS)}"
    subject = curve.get("subject", label(dataset, name))
    return f"any {subject} from {levels} {curve.get('condition', '')}".rstrip()


def _printed_range(curve: Flatness) -> tuple[float, float]:
    """The ends of the flat range, rounded inward. One that was not found is the furthest level tried."""
    low, high = curve["range"]
    if low is None:
        low = curve["levels"][0]
    if high is None:
        high = curve["levels"][-1]
    if not low < high:
        return low, high

    last_digit = 10.0 ** math.floor(math.log10((high - low) / _STEPS_IN_A_RANGE))
    # An end that is round already must not move for the rounding of the division.
    low = math.ceil(round(low / last_digit, 6)) * last_digit
    high = math.floor(round(high / last_digit, 6)) * last_digit
    if "stated" in curve:
        return min(low, curve["stated"]), max(high, curve["stated"])
    return low, high
