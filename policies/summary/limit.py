"""What a limit on a long-run figure costs, and how much room a service level leaves the stock, in sentences."""

import math

import xarray as xr

from policies.attrs.policy import NextLevel, policy_attrs
from policies.summary.costs import cost_change
from policies.wording.text import number, percent, words
from policies.wording.units import units_of

_LEVEL_DIGITS = 10
"""A level that the user wrote keeps all its digits."""
_REACHED_DIGITS = 4
"""Enough to tell a level that is reached from the one asked for."""
_STOCK_STEP = 0.02
"""The cost of more stock is stated for the power of ten that adds at most this share to the cost."""


def limit_name(dataset: xr.Dataset) -> str:
    """A result's limit as a phrase, such as "the service level of 98%"."""
    limit = policy_attrs(dataset)["limit"]
    return limit.get("words") or f"the limit on {words(limit['kpi'])}"


def limit_sentences(dataset: xr.Dataset) -> list[str]:
    """What a best policy's limit costs."""
    attrs = policy_attrs(dataset)
    price = attrs.get("shadow_price")
    if price is None:
        return []
    limit = attrs["limit"]
    if "service_level" not in limit:
        most = units_of(dataset).figure(limit["kpi"], limit["max"])
        return [f"The limit of {most} on {limit['kpi']} has a shadow price of {number(price, 3)}."]
    if "saving" in attrs:  # A rule's price says nothing of what service costs at its cheapest.
        return [f"The rule keeps {limit_name(dataset)}."]
    if price == 0:
        return [f"The cheapest policy meets {limit_name(dataset)} anyway, so that costs nothing."]

    sentences = []
    if "next_level" in limit:
        sentences.append(_next_level_sentence(dataset, limit["service_level"], limit["next_level"]))
    if "cost_per_point" in limit:
        slope = cost_change(dataset, limit["cost_per_point"], 0, digits=2)
        level = percent(limit["service_level"], _LEVEL_DIGITS)
        sentences.append(
            f"Right at {level}, service costs about {slope} for a point, and it gets dearer above."
        )
    return sentences


def _next_level_sentence(dataset: xr.Dataset, level: float, higher: NextLevel) -> str:
    points = round(100 * (higher["service_level"] - level), _LEVEL_DIGITS)
    step = "One more point" if points == 1 else f"A further {number(points)} points"
    levels = f"from {percent(level, _LEVEL_DIGITS)} to {percent(higher['service_level'], _LEVEL_DIGITS)}"
    if "best_level" in higher:
        best = percent(higher["best_level"], 3)
        return f"{step} of service, {levels}, cannot be had: the most is about {best}."
    cost = cost_change(
        dataset, higher["extra_cost"], policy_attrs(dataset)["cost"], higher["extra_cost_error"]
    )
    return f"{step} of service, {levels}, would cost {cost}."


def stock_room_sentences(dataset: xr.Dataset) -> list[str]:
    """Whether the opening sentences keep a service level, and what other stocks would do."""
    attrs = policy_attrs(dataset)
    price = attrs.get("sentences_price")
    if price is None or "service_level" not in attrs.get("limit", {}):
        return []
    if "service_level" not in price:
        return [
            f"The opening sentences alone may not keep {limit_name(dataset)}. The card is checked for that."
        ]
    level = percent(price["service_level"], _REACHED_DIGITS)
    served = f"Followed as printed, the opening sentences meet {level} of the demand on time"
    if not price["meets_limit"]:
        return [f"{served}, which is too little."]
    stock_cost = price.get("stock_cost", 0)
    if not (stock_cost > 0 and attrs["cost"]):
        return [f"{served}."]

    units = units_of(dataset)
    step = 10.0 ** math.floor(math.log10(_STOCK_STEP * abs(attrs["cost"]) / stock_cost))
    extra_cost = cost_change(dataset, step * stock_cost, attrs["cost"], digits=2)
    return [
        f"{served}, so there is next to no room for less stock.",
        f"Holding {units.figure('stock', step)} more adds about {extra_cost}.",
    ]
