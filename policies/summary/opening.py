"""The sentences that open a policy's summary: the usual cycle, its cost, what it saves, and how flat the optimum is."""

import math
from typing import Any

import xarray as xr

from policies.attrs.policy import CARD
from policies.states import is_hidden
from policies.summary.figures import without_noise
from policies.summary.thresholds import error_text, supported_digits
from policies.visits import Visits
from policies.wording.text import listed, number, percent, rounded, sentence, words
from policies.wording.units import Units, label, units_of, with_money

UNMEASURED = "The grid's own error is not measured, and can be large. hjb verify measures it."
EXACT = "That is exact for your inputs: every axis counts, so nothing is approximated."
_MOST_EVENTS = 3


def opening(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The paragraphs, each as one text."""
    paragraphs = [
        [rule_line(dataset)] if "saving" in dataset.attrs else [],
        cycle_sentences(dataset, visits),
        cost_sentences(dataset),
        saving_sentences(dataset),
        flat_sentences(dataset),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def rule_line(dataset: xr.Dataset) -> str:
    """A sentence that states the rule that was evaluated."""
    rule = ", ".join(
        f"{key} {number(setting, 15) if isinstance(setting, float | int) else setting}"
        for key, setting in dataset.attrs["decision"].items()
    )
    return (
        f"Rule: {rule}. Controls that it leaves out are chosen in the best way."
        if rule
        else "Rule: as given."
    )


def cycle_sentences(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The usual cycle, in the model's own words if it has any, or else why there is none."""
    if "no_long_run" in dataset.attrs:
        return [dataset.attrs["no_long_run"]]
    return dataset.attrs.get("cycle", {}).get("sentences") or (_any_cycle(dataset, visits) if visits else [])


def _any_cycle(dataset: xr.Dataset, visits: Visits) -> list[str]:
    """The cycle of a model that has no words of its own: what happens how often and where, and the usual ranges."""
    units, attrs = units_of(dataset), dataset.attrs
    axes = [str(dim) for dim in dataset["value"].dims[1:] if not is_hidden(dataset, str(dim))]
    frequencies = without_noise(
        units, {f"{name}_frequency": e["frequency"] for name, e in attrs["events"].items()}
    )
    events = []
    for name, event in attrs["events"].items():
        if attrs["kpis"] and frequencies[f"{name}_frequency"]:
            steers = {
                dataset[t].attrs["along"] for t in attrs["zones"] if name in dataset[t].attrs["controls"]
            }
            at = [
                f"{label(dataset, axis)} {units.about(axis, event['at'][axis]['mean'])}"
                for axis in axes
                if axis in steers and axis in event["at"]
            ]
            often = units.every(attrs["kpis"].get(f"{name}_frequency") or event["frequency"])
            events.append(f'"{words(name)}" comes about {often}' + (f", near {listed(at)}" if at else ""))
    ranges = []
    for axis in (axis for axis in axes if "period" not in dataset[axis].attrs):
        low, high = visits.extent(axis, tail=0.05)
        span = (
            f"at {units.about(axis, low)}"
            if low == high
            else f"between {units.between(axis, low, high, 'and')}"
        )
        ranges.append(f"{label(dataset, axis)} is {span}")
    when = "Nine tenths of the time" if attrs["kpis"] else "For nine tenths of the time until it stops"
    return [f"In the usual cycle, {'; '.join(events[:_MOST_EVENTS])}."] * bool(events) + [
        f"{when}, {listed(ranges)}."
    ] * bool(ranges)


def cost_error(dataset: xr.Dataset) -> float:
    """The estimated error of the cost, or infinity."""
    return dataset.attrs.get("accuracy", {}).get("error_estimate", math.inf)


def is_exact(dataset: xr.Dataset) -> bool:
    """Whether the chain is the process itself, and solved to all the digits that are printed."""
    is_solved = dataset.attrs["error_bound"] <= 1e-6 * abs(dataset.attrs["cost"])
    return is_solved and dataset.attrs.get("accuracy", {}).get("exact", False)


def with_error(figure: float, error: float | None, digits: int = 6) -> str:
    """A figure with its error and the digits that this supports, or with `digits` if it has none."""
    if error is None or not 1e-12 * abs(figure) < error < math.inf:
        return number(figure, digits)
    return f"{supported_digits(figure, error)} +/- {error_text(error)}"


def cost_sentences(dataset: xr.Dataset) -> list[str]:
    """What the policy costs, and how sure that is."""
    attrs, units, error = dataset.attrs, units_of(dataset), cost_error(dataset)
    stated = None if is_exact(dataset) else error
    found = [f"Cost {units.money(with_error(attrs['cost'], stated))}{cost_meaning(dataset)}."]
    rate = attrs["kpis"].get("average_cost")
    if attrs["criterion"] == "average" and units.year:
        found = [f"{found[0][:-1]}, or {units.yearly(attrs['cost'])}."]
    elif (
        attrs["criterion"] == "discounted"
        and rate
        and abs(rate) > 1e-6 * abs(attrs["cost"]) * attrs.get("discount_rate", 0)
    ):
        yearly = f", or {units.yearly(rate)}" if units.year else ""
        found.append(f"In the long run it is {units.money_rate(number(rate, 4))}{yearly}.")
    if "accuracy" not in attrs:
        return [*found, UNMEASURED]
    if is_exact(dataset):
        return [*found, EXACT]
    if not math.isfinite(error):
        return [*found, "The grid's error is not known, and may be of any size. See the warning."]
    return [*found, "The +/- is hjb's estimate of its own error, and leaves out any error in your inputs."]


def cost_meaning(dataset: xr.Dataset) -> str:
    """The words that follow a cost, such as " per hour on average"."""
    attrs, units = dataset.attrs, units_of(dataset)
    if attrs["criterion"] == "average":
        return f" per {units.time} on average"
    span = "in all until it stops," if attrs["criterion"] == "total" else "discounted"
    if attrs["criterion"] == "finite_horizon":
        span = f"up to time {units.figure('time', float(dataset['time'].values[-1]), 6)}"
    elif attrs["criterion"] == "discounted" and (interest := attrs.get("discount_rate")) and units.year:
        span = f"discounted at {percent(interest * units.year)} a year"
    start = attrs.get("start", {})
    axes = [
        f"{words(name)} {number(x)}"
        for name, x in start.items()
        if name != "mode" and dataset.sizes[name] > 1
    ]
    place = ", ".join(axes) or "axes nearest 0"
    return f", {span} from the start (mode {start.get('mode', dataset['mode'].values[0])}, {place})"


def cost_change(
    dataset: xr.Dataset, change: float, base: float, error: float | None = None, digits: int = 3
) -> str:
    """A difference in cost, such as "2.1 EUR per hour (0.44%, or 12,600 EUR a year)".

    A discounted one is given by the year as the steady payment that is worth as much.
    """
    attrs, units = dataset.attrs, units_of(dataset)
    text = (
        with_error(change, error, 3)
        if error and error > abs(change) / 20
        else number(rounded(change, digits), digits)
    )
    pace = (
        1
        if attrs["criterion"] == "average"
        else attrs.get("discount_rate", 0) * (attrs["criterion"] == "discounted")
    )
    notes = [percent(change / abs(base), digits - 1)] if base else []
    notes += [units.yearly(change * pace, 2)] if units.year and pace else []
    return with_money(dataset, text) + (f" ({', or '.join(notes)})" if notes else "")


def saving_sentences(dataset: xr.Dataset) -> list[str]:
    """What the optimum saves over the rule that was evaluated, or what this policy saves over other rules."""
    attrs, units = dataset.attrs, units_of(dataset)
    found = []
    if "saving" in attrs:
        optimum, error = (
            f"The optimum costs {units.money(number(attrs['optimal_cost']))}",
            attrs.get("saving_error"),
        )
        found.append(
            f"{optimum}, which is the same within the errors."
            if error is not None and abs(attrs["saving"]) <= error
            else f"{optimum}, which saves {cost_change(dataset, attrs['saving'], attrs['cost'], error, 4)}."
        )
    found += [
        _saving(dataset, name, rival) for name, rival in attrs.get("comparisons", {}).items() if name != CARD
    ]
    if attrs.get("shadow_price") is not None:
        kpi, most = attrs["limit"]["kpi"], attrs["limit"]["max"]
        found.append(
            f"The limit of {units.figure(kpi, most)} on {kpi} has a shadow price of {number(attrs['shadow_price'], 3)}."
        )
    return found


def _saving(dataset: xr.Dataset, name: str, rival: dict[str, Any]) -> str:
    name = f"the {name}" + (f" ({rival['words']})" if rival.get("words") else "")
    if "cost" not in rival:
        return sentence(f"{name} could not be priced: {rival['fault']}")
    breaks = "" if rival["meets_limit"] else ", which breaks the limit"
    if abs(rival["saving"]) <= rival["saving_error"]:
        return f"It costs the same, within the errors, as {name}{breaks}."
    change = cost_change(dataset, abs(rival["saving"]), rival["cost"], rival["saving_error"])
    return (
        f"It saves {change} over {name}{breaks}."
        if rival["saving"] > 0
        else f"It costs {change} more than {name}{breaks}."
    )


def flat_sentences(dataset: xr.Dataset) -> list[str]:
    """The range of each threshold that costs almost the same."""
    units, curves = units_of(dataset), dataset.attrs.get("flatness", {})
    ranges = [text for name, curve in curves.items() if (text := _flat_range(dataset, units, name, curve))]
    if not ranges:
        return []
    most = cost_change(
        dataset, rounded(max(c["tolerance"] for c in curves.values()), 2), dataset.attrs["cost"]
    )
    return [f"There is some room: {listed(ranges, 'or')} adds at most {most}."]


def _flat_range(dataset: xr.Dataset, units: Units, name: str, curve: dict[str, Any]) -> str:
    """An end that was not found is given as the furthest level tried."""
    tried = curve["levels"][0], curve["levels"][-1]
    low, high = (far if end is None else end for end, far in zip(curve["range"], tried, strict=True))
    what = f"top {label(dataset, dataset[name].attrs['along'])}" if curve["top"] else label(dataset, name)
    return f"any {what} from {units.between(name, low, high, 'to')}" if low < high else ""
