"""The operator's card: the rule as small tables, and what following it costs."""

import math
import re

import xarray as xr

from policies.attrs.policy import CARD, policy_attrs
from policies.format import with_role
from policies.states import is_single
from policies.summary.costs import cost_change
from policies.summary.limit import limit_name
from policies.summary.parts import Listing, Part
from policies.summary.policy import rule_parts
from policies.visits import visits_of
from policies.wording.cycle import STOPS_AND_STARTS

NOT_FIT = (
    "This result is not fit to follow. Ask whoever worked it out to read its warnings and make a new card."
)
_OLD_FLAWS = re.compile(
    "Is the interest really|In the long run the (best policy makes|machine is stopped)|supplies .* too few"
    "|The process runs away|may not be defined at all"
)
"""The warnings by which a result of an earlier release, which stores no flaws, shows one."""
_OPERATORS_WORDS = {
    "beyond the grid": "out of range",
    "the grid": "the range that was worked out",
}
"""What a card says in place of some words of the threshold tables."""


def is_fit_to_follow(dataset: xr.Dataset) -> bool:
    """Whether a policy may go on a card: its inputs are not absurd, and it neither gives up nor runs away."""
    attrs = policy_attrs(dataset)
    if "flaws" in attrs:
        return not attrs["flaws"]
    if "accuracy" in attrs and attrs["accuracy"]["error_estimate"] in (None, math.inf):
        return False
    return not any(map(_OLD_FLAWS.search, attrs["warnings"]))


def card_parts(dataset: xr.Dataset) -> list[Part]:
    """The model's own card if the result has one, and otherwise the tables of its thresholds.

    A result that is not fit to follow gets one sentence that says so.
    """
    if not is_fit_to_follow(dataset):
        return [NOT_FIT]
    card = policy_attrs(dataset).get("card")
    if card:
        tables = [Listing(table["caption"], table["rows"], headed=True) for table in card["tables"]]
        return [*tables, *card["notes"], _price_sentence(dataset)]
    parts = [_for_operators(part) for part in rule_parts(dataset, visits_of(dataset))]
    if not all(is_single(dataset, name) for name in with_role(dataset, "threshold")):
        parts.append(
            "These tables are an extract of the full policy. What following only them costs is not worked out."
        )
    limit = policy_attrs(dataset).get("limit")
    if limit and not limit["met"]:
        parts.append(f"This rule breaks {limit_name(dataset)}.")
    return parts


def _for_operators(part: Part) -> Part:
    if isinstance(part, Listing):
        rows = [list(map(_reworded, row)) for row in part.rows]
        return part._replace(caption=_reworded(part.caption), rows=rows)
    return _reworded(part)


def _reworded(text: str) -> str:
    for phrase, plain in _OPERATORS_WORDS.items():
        text = text.replace(phrase, plain)
    return text


def _price_sentence(dataset: xr.Dataset) -> str:
    attrs = policy_attrs(dataset)
    card = attrs["comparisons"][CARD]
    if "cost" not in card:
        return "What following this card costs could not be worked out."
    if card["saving"] <= card["saving_error"] and card["meets_limit"]:
        return "Following this card costs the same as the full policy, within the errors."
    change = cost_change(dataset, abs(card["saving"]), attrs["cost"], card["saving_error"])
    way = "more" if card["saving"] > 0 else "less"
    text = f"Following this card costs {change} {way} than the full policy."
    if way == "more" and STOPS_AND_STARTS in attrs.get("cycle", {}).get("sentences", []):
        text += f" {STOPS_AND_STARTS}"
    if not card["meets_limit"]:
        text += f" It breaks {attrs['limit'].get('words', 'the limit')} that the full policy keeps."
    return text
