"""A policy's cost and changes of it in words, each with its error."""

import math
from collections.abc import Mapping

import xarray as xr

from policies.attrs.common import Figures
from policies.attrs.policy import policy_attrs
from policies.wording.digits import NOT_MEASURED, error_text, is_stated_error, supported, supported_digits
from policies.wording.text import number, percent, rounded, words
from policies.wording.units import units_of, with_money

UNMEASURED = "The grid's own error is not measured, and can be large. hjb verify measures it."
EXACT = "That is exact for your inputs: every axis counts, so nothing is approximated."
_NEGLIGIBLE = 1e-6
"""A cost is printed to six digits, so a smaller share of it does not show."""
_CLEAR_CHANGE = 20
"""A change of cost that is at least this many times its error is given without the error."""


def is_evaluated(dataset: xr.Dataset) -> bool:
    """Whether a policy is a given rule that was priced against the optimum."""
    return "saving" in policy_attrs(dataset)


def cost_error(dataset: xr.Dataset) -> float:
    """The estimated error of the cost, or infinity."""
    accuracy = policy_attrs(dataset).get("accuracy")
    if accuracy is None:
        return math.inf
    return accuracy.get("error_estimate", math.inf)


def figure_errors(figures: Figures, stored: Mapping[str, float] | None) -> dict[str, float]:
    """The error of each long-run figure. A written grid, or a result of an earlier release, has none `stored`."""
    return {name: (stored or {}).get(name, NOT_MEASURED) for name in figures}


def long_run_cost_error(dataset: xr.Dataset) -> float:
    """The error of the cost for each unit of time in the long run."""
    attrs = policy_attrs(dataset)
    if attrs["criterion"] == "average":
        return cost_error(dataset)
    return attrs.get("kpi_errors", {}).get("average_cost", NOT_MEASURED)


def is_fully_solved(dataset: xr.Dataset) -> bool:
    """Whether the solver's error is too small to show in the printed cost."""
    attrs = policy_attrs(dataset)
    return attrs["error_bound"] <= _NEGLIGIBLE * abs(attrs["cost"])


def is_exact(dataset: xr.Dataset) -> bool:
    """Whether the chain is the process itself, and solved to all the digits that are printed."""
    attrs = policy_attrs(dataset)
    return is_fully_solved(dataset) and "accuracy" in attrs and attrs["accuracy"].get("exact", False)


def with_error(figure: float, error: float | None, digits: int = 6) -> str:
    """A figure with its error and the digits that this supports, or with `digits` if it has none."""
    if error is None or not is_stated_error(figure, error):
        return number(figure, digits)
    return f"{supported_digits(figure, error)} +/- {error_text(error)}"


def cost_digits(cost: float, error: float) -> str:
    """A cost down to the first digit of its error, and to six digits at most."""
    return min(number(cost), supported_digits(cost, error), key=len)


def cost_sentences(dataset: xr.Dataset) -> list[str]:
    """What the policy costs, and how sure that is."""
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    error = None if is_exact(dataset) else cost_error(dataset)
    cost = units.money(with_error(attrs["cost"], error)) + cost_meaning(dataset)
    if attrs["criterion"] == "average" and units.year:
        cost += f", or {units.yearly(attrs['cost'], error=long_run_cost_error(dataset))}"
    return [f"Cost {cost}.", *_long_run_sentences(dataset), _error_sentence(dataset)]


def _long_run_sentences(dataset: xr.Dataset) -> list[str]:
    """The average cost of a discounted policy, unless it is negligible beside the interest on the cost."""
    attrs = policy_attrs(dataset)
    rate = attrs["kpis"].get("average_cost")
    negligible_rate = _NEGLIGIBLE * abs(attrs["cost"]) * attrs.get("discount_rate", 0)
    if not (attrs["criterion"] == "discounted" and rate and abs(rate) > negligible_rate):
        return []
    units = units_of(dataset)
    error = long_run_cost_error(dataset)
    text = units.money_rate(supported(rate, error, 4))
    if units.year:
        text += f", or {units.yearly(rate, error=error)}"
    return [f"In the long run it is {text}."]


def _error_sentence(dataset: xr.Dataset) -> str:
    if "accuracy" not in policy_attrs(dataset):
        return UNMEASURED
    if is_exact(dataset):
        return EXACT
    if not math.isfinite(cost_error(dataset)):
        return "The grid's error is not known, and may be of any size. See the warning."
    return "The +/- is hjb's estimate of its own error, and leaves out any error in your inputs."


def cost_meaning(dataset: xr.Dataset) -> str:
    """The words that follow a cost, such as " per hour on average"."""
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    discount_rate = attrs.get("discount_rate")
    if attrs["criterion"] == "average":
        return f" per {units.time} on average"
    if attrs["criterion"] == "total":
        span = "in all until it stops,"
    elif attrs["criterion"] == "finite_horizon":
        horizon = float(dataset["time"].values[-1])
        span = f"up to time {units.figure('time', horizon, 6)}"
    elif discount_rate and units.year:
        span = f"discounted at {percent(discount_rate * units.year)} a year"
    else:
        span = "discounted"
    return f", {span} from the start ({_start_text(dataset)})"


def _start_text(dataset: xr.Dataset) -> str:
    start = policy_attrs(dataset).get("start", {})
    mode = start.get("mode") or dataset["mode"].values.flat[0]
    points = [
        f"{words(axis)} {number(float(point))}"
        for axis, point in start.items()
        if axis != "mode" and dataset.sizes[axis] > 1
    ]
    place = ", ".join(points) or "axes nearest 0"
    return f"mode {mode}, {place}"


def cost_change(
    dataset: xr.Dataset, change: float, base: float, error: float | None = None, digits: int = 3
) -> str:
    """A difference in cost, such as "2.1 EUR per hour (0.44%, or 12,600 EUR a year)".

    A discounted one is given by the year as the steady payment that is worth as much.
    """
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    if error and error > abs(change) / _CLEAR_CHANGE:
        amount = with_error(change, error, 3)
    else:
        amount = number(rounded(change, digits), digits)

    notes = []
    if base:
        notes.append(percent(change / abs(base), digits - 1))
    if units.year and attrs["criterion"] == "average":
        notes.append(units.yearly(change, 2))
    elif units.year and attrs["criterion"] == "discounted" and attrs.get("discount_rate"):
        notes.append(units.yearly(change * attrs["discount_rate"], 2))

    text = with_money(dataset, amount)
    if notes:
        text += f" ({', or '.join(notes)})"
    return text
