"""The sentences that open a policy's summary: the usual cycle, its cost, what it saves, and how flat the optimum is."""

import math

import xarray as xr

from policies.attrs.common import Figures
from policies.attrs.policy import CARD, Comparison, Flatness, policy_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import state_dims
from policies.states import is_hidden
from policies.summary.figures import without_noise
from policies.summary.thresholds import error_text, is_stated_error, supported_digits
from policies.visits import Visits
from policies.wording.text import listed, number, percent, rounded, sentence, words
from policies.wording.units import label, units_of, with_money

UNMEASURED = "The grid's own error is not measured, and can be large. hjb verify measures it."
EXACT = "That is exact for your inputs: every axis counts, so nothing is approximated."
_MOST_EVENTS = 3
"""The usual cycle is one sentence, which more events would make too long."""
_NEGLIGIBLE = 1e-6
"""A cost is printed to six digits, so a smaller share of it does not show."""
_CLEAR_CHANGE = 20
"""A change of cost that is at least this many times its error is given without the error."""


def opening(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The paragraphs, each as one text."""
    paragraphs = [
        _rule_sentences(dataset),
        cycle_sentences(dataset, visits),
        cost_sentences(dataset),
        saving_sentences(dataset),
        flat_sentences(dataset),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def is_evaluated(dataset: xr.Dataset) -> bool:
    """Whether a policy is a given rule that was priced against the optimum."""
    return "saving" in policy_attrs(dataset)


def _rule_sentences(dataset: xr.Dataset) -> list[str]:
    """The rule that was evaluated, if any."""
    if not is_evaluated(dataset):
        return []
    settings = []
    for key, setting in policy_attrs(dataset)["decision"].items():
        text = number(setting, 15) if isinstance(setting, float | int) else setting
        settings.append(f"{key} {text}")
    if not settings:
        return ["Rule: as given."]
    return [f"Rule: {', '.join(settings)}. Controls that it leaves out are chosen in the best way."]


def cycle_sentences(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The usual cycle, in the model's own words if it has any, or else why there is none."""
    attrs = policy_attrs(dataset)
    if "no_long_run" in attrs:
        return [attrs["no_long_run"]]
    if "cycle" in attrs and attrs["cycle"].get("sentences"):
        return attrs["cycle"]["sentences"]
    if visits is None:
        return []

    # For a model with no words of its own: what happens how often and where, and the usual ranges.
    axes = [dim for dim in state_dims(dataset)[1:] if not is_hidden(dataset, dim)]
    sentences = []
    events = _event_phrases(dataset, axes)
    if events:
        sentences.append(f"In the usual cycle, {'; '.join(events[:_MOST_EVENTS])}.")
    ranges = _range_phrases(dataset, visits, axes)
    if ranges:
        when = "Nine tenths of the time" if attrs["kpis"] else "For nine tenths of the time until it stops"
        sentences.append(f"{when}, {listed(ranges)}.")
    return sentences


def _event_phrases(dataset: xr.Dataset, axes: list[str]) -> list[str]:
    """How often each event comes, and where on those `axes` along which a threshold sets it off."""
    attrs = policy_attrs(dataset)
    if not attrs["kpis"]:
        return []
    units = units_of(dataset)
    frequencies: Figures = {
        name + "_frequency": event["frequency"] for name, event in attrs["events"].items()
    }
    frequencies = without_noise(units, frequencies)
    thresholds = [threshold_attrs(dataset, name) for name in attrs["zones"]]
    phrases = []
    for name, event in attrs["events"].items():
        key = name + "_frequency"
        if not frequencies[key]:
            continue
        how_often = units.every(attrs["kpis"].get(key) or event["frequency"])
        phrase = f'"{words(name)}" comes about {how_often}'
        trigger_axes = {threshold["along"] for threshold in thresholds if name in threshold["controls"]}
        places = [
            f"{label(dataset, axis)} {units.about(axis, event['at'][axis]['mean'])}"
            for axis in axes
            if axis in trigger_axes and axis in event["at"]
        ]
        if places:
            phrase += f", near {listed(places)}"
        phrases.append(phrase)
    return phrases


def _range_phrases(dataset: xr.Dataset, visits: Visits, axes: list[str]) -> list[str]:
    """Where the process is for nine tenths of the time, on each axis that is not periodic."""
    units = units_of(dataset)
    phrases = []
    for axis in axes:
        if "period" in axis_attrs(dataset, axis):
            continue
        low, high = visits.extent(axis, tail=0.05)
        if low == high:
            phrases.append(f"{label(dataset, axis)} is at {units.about(axis, low)}")
        else:
            phrases.append(f"{label(dataset, axis)} is between {units.between(axis, low, high, 'and')}")
    return phrases


def cost_error(dataset: xr.Dataset) -> float:
    """The estimated error of the cost, or infinity."""
    accuracy = policy_attrs(dataset).get("accuracy")
    if accuracy is None:
        return math.inf
    return accuracy.get("error_estimate", math.inf)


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


def cost_sentences(dataset: xr.Dataset) -> list[str]:
    """What the policy costs, and how sure that is."""
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    error = None if is_exact(dataset) else cost_error(dataset)
    cost = units.money(with_error(attrs["cost"], error)) + cost_meaning(dataset)
    if attrs["criterion"] == "average" and units.year:
        cost += f", or {units.yearly(attrs['cost'])}"
    return [f"Cost {cost}.", *_long_run_sentences(dataset), _error_sentence(dataset)]


def _long_run_sentences(dataset: xr.Dataset) -> list[str]:
    """The average cost of a discounted policy, unless it is negligible beside the interest on the cost."""
    attrs = policy_attrs(dataset)
    rate = attrs["kpis"].get("average_cost")
    negligible_rate = _NEGLIGIBLE * abs(attrs["cost"]) * attrs.get("discount_rate", 0)
    if not (attrs["criterion"] == "discounted" and rate and abs(rate) > negligible_rate):
        return []
    units = units_of(dataset)
    text = units.money_rate(number(rate, 4))
    if units.year:
        text += f", or {units.yearly(rate)}"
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
    mode = start.get("mode", dataset["mode"].values[0])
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


def saving_sentences(dataset: xr.Dataset) -> list[str]:
    """What the optimum saves over the rule that was evaluated, or what this policy saves over other rules."""
    attrs = policy_attrs(dataset)
    sentences = []
    if is_evaluated(dataset):
        sentences.append(_optimum_sentence(dataset))
    for name, rival in attrs.get("comparisons", {}).items():
        if name != CARD:  # The card states its own price.
            sentences.append(_rival_sentence(dataset, name, rival))
    price = attrs.get("shadow_price")
    if price is not None:
        kpi = attrs["limit"]["kpi"]
        limit = units_of(dataset).figure(kpi, attrs["limit"]["max"])
        sentences.append(f"The limit of {limit} on {kpi} has a shadow price of {number(price, 3)}.")
    return sentences


def _optimum_sentence(dataset: xr.Dataset) -> str:
    attrs = policy_attrs(dataset)
    optimum = units_of(dataset).money(number(attrs["optimal_cost"]))
    error = attrs.get("saving_error")
    if error is not None and abs(attrs["saving"]) <= error:
        return f"The optimum costs {optimum}, which is the same within the errors."
    saving = cost_change(dataset, attrs["saving"], attrs["cost"], error, 4)
    return f"The optimum costs {optimum}, which saves {saving}."


def _rival_sentence(dataset: xr.Dataset, name: str, rival: Comparison) -> str:
    rule = f"the {name}"
    if rival.get("words"):
        rule += f" ({rival['words']})"
    if "cost" not in rival:
        return sentence(f"{rule} could not be priced: {rival['fault']}")
    if not rival["meets_limit"]:
        rule += ", which breaks the limit"
    if abs(rival["saving"]) <= rival["saving_error"]:
        return f"It costs the same, within the errors, as {rule}."
    change = cost_change(dataset, abs(rival["saving"]), rival["cost"], rival["saving_error"])
    if rival["saving"] > 0:
        return f"It saves {change} over {rule}."
    return f"It costs {change} more than {rule}."


def flat_sentences(dataset: xr.Dataset) -> list[str]:
    """The range of each threshold that costs almost the same."""
    attrs = policy_attrs(dataset)
    units = units_of(dataset)
    curves = attrs.get("flatness", {})
    ranges = []
    for name, curve in curves.items():
        low, high = _flat_range(curve)
        if low < high:
            subject = label(dataset, name)
            if curve["top"]:
                subject = "top " + label(dataset, threshold_attrs(dataset, name)["along"])
            ranges.append(f"any {subject} from {units.between(name, low, high, 'to')}")
    if not ranges:
        return []
    tolerance = max(curve["tolerance"] for curve in curves.values())
    extra_cost = cost_change(dataset, rounded(tolerance, 2), attrs["cost"])
    return [f"There is some room: {listed(ranges, 'or')} adds at most {extra_cost}."]


def _flat_range(curve: Flatness) -> tuple[float, float]:
    """The ends of the flat range. One that was not found is given as the furthest level tried."""
    low, high = curve["range"]
    if low is None:
        low = curve["levels"][0]
    if high is None:
        high = curve["levels"][-1]
    return low, high
