"""The operator's card: the rule as small tables, and what following it costs."""

import xarray as xr

from policies.attrs.policy import CARD
from policies.format import with_role
from policies.states import is_single
from policies.summary.opening import cost_change
from policies.summary.parts import Listing, Part
from policies.summary.policy import rule_parts
from policies.visits import visits_of


def card_parts(dataset: xr.Dataset) -> list[Part]:
    """The model's own card if the result has one, and otherwise the tables of its thresholds."""
    if card := dataset.attrs.get("card"):
        tables = [Listing(table["caption"], table["rows"], headed=True) for table in card["tables"]]
        return [*tables, *card["notes"], _price(dataset)]
    names = with_role(dataset, "threshold")
    exact = all(is_single(dataset, name) for name in names)
    note = "These tables are an extract of the full policy. What following only them costs is not worked out."
    return [*rule_parts(dataset, visits_of(dataset)), *[note] * (not exact)]


def _price(dataset: xr.Dataset) -> str:
    priced = dataset.attrs["comparisons"][CARD]
    if "cost" not in priced:
        return f"What following this card costs could not be worked out: {priced['fault']}"
    breaks = "" if priced["meets_limit"] else " It breaks the limit that the full policy keeps."
    if priced["saving"] <= priced["saving_error"] and not breaks:
        return "Following this card costs the same as the full policy, within the errors."
    change = cost_change(dataset, abs(priced["saving"]), dataset.attrs["cost"], priced["saving_error"])
    way = "more" if priced["saving"] > 0 else "less"
    return f"Following this card costs {change} {way} than the full policy.{breaks}"
