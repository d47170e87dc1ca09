"""The operator's card: the rule as small tables, and what following it costs."""

import xarray as xr

from policies.attrs.policy import CARD, policy_attrs
from policies.format import with_role
from policies.states import is_single
from policies.summary.costs import cost_change
from policies.summary.parts import Listing, Part
from policies.summary.policy import rule_parts
from policies.visits import visits_of


def card_parts(dataset: xr.Dataset) -> list[Part]:
    """The model's own card if the result has one, and otherwise the tables of its thresholds."""
    card = policy_attrs(dataset).get("card")
    if card:
        tables = [Listing(table["caption"], table["rows"], headed=True) for table in card["tables"]]
        return [*tables, *card["notes"], _price_sentence(dataset)]
    parts = rule_parts(dataset, visits_of(dataset))
    if not all(is_single(dataset, name) for name in with_role(dataset, "threshold")):
        parts.append(
            "These tables are an extract of the full policy. What following only them costs is not worked out."
        )
    return parts


def _price_sentence(dataset: xr.Dataset) -> str:
    attrs = policy_attrs(dataset)
    card = attrs["comparisons"][CARD]
    if "cost" not in card:
        return f"What following this card costs could not be worked out: {card['fault']}"
    if card["saving"] <= card["saving_error"] and card["meets_limit"]:
        return "Following this card costs the same as the full policy, within the errors."
    change = cost_change(dataset, abs(card["saving"]), attrs["cost"], card["saving_error"])
    way = "more" if card["saving"] > 0 else "less"
    text = f"Following this card costs {change} {way} than the full policy."
    if not card["meets_limit"]:
        text += " It breaks the limit that the full policy keeps."
    return text
