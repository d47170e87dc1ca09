"""A policy's usual cycle in sentences, and whether those are enough to follow."""

import xarray as xr

from policies.attrs.common import Figures
from policies.attrs.policy import Place, policy_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import state_dims, with_role
from policies.states import is_hidden, is_single
from policies.summary.actions import action_sentences, stated_decisions
from policies.summary.costs import cost_change, is_evaluated
from policies.summary.figures import without_noise
from policies.visits import Visits
from policies.wording.cycle import NO_CYCLE
from policies.wording.digits import NOT_MEASURED
from policies.wording.text import listed, words
from policies.wording.units import label, subject, units_of

_MOST_EVENTS = 3
"""The usual cycle is one sentence, which more events would make too long."""
_NARROW = 0.2
"""Events that are spread over at most this share of their mean place are said to happen near it."""
_CLEAR_COST = 2
"""What the sentences add to the cost is stated if it is this many times its error."""
_TO_THE_CARD = "For a rule to follow, with its price, see the operator's card (hjb card)."


def cycle_sentences(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """What to do and the usual cycle, in the model's own words if it has any, or else why there is no cycle."""
    attrs = policy_attrs(dataset)
    advice = [] if "cycle" in attrs else action_sentences(dataset, visits)
    if "no_long_run" in attrs:
        return [*advice, attrs["no_long_run"]]
    if "cycle" in attrs and attrs["cycle"].get("sentences"):
        return attrs["cycle"]["sentences"] + _pointer_to_card(dataset)
    if visits is None:
        return advice

    # For a model with no words of its own: what happens how often and where, and the usual ranges.
    axes = [dim for dim in state_dims(dataset)[1:] if not is_hidden(dataset, dim)]
    sentences = advice
    events = _event_phrases(dataset, axes)
    if events:
        sentences.append(f"In the usual cycle, {'; '.join(events[:_MOST_EVENTS])}.")
    ranges = _range_phrases(dataset, visits, axes)
    if ranges:
        when = "Nine tenths of the time" if attrs["kpis"] else "For nine tenths of the time until it stops"
        sentences.append(f"{when}, {listed(ranges)}.")
    return sentences


def _pointer_to_card(dataset: xr.Dataset) -> list[str]:
    """A word on the card, unless following a model's own sentences is known to cost almost the same."""
    attrs = policy_attrs(dataset)
    if is_evaluated(dataset) or attrs["cycle"]["sentences"] == [NO_CYCLE]:
        return []
    price = attrs.get("sentences_price")
    if price is None:
        is_enough = all(is_single(dataset, name) for name in with_role(dataset, "threshold"))
    else:
        is_enough = price["is_enough"]
    if is_enough:
        return []

    is_measured = price is not None and price.get("extra_cost", 0) > _CLEAR_COST * price.get(
        "extra_cost_error", 0
    )
    if not (price and is_measured):
        return ["These sentences only sketch the full policy.", _TO_THE_CARD]
    extra = cost_change(dataset, price["extra_cost"], attrs["cost"], price["extra_cost_error"], digits=2)
    return [f"Following only these sentences costs about {extra} more than the full policy.", _TO_THE_CARD]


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
    placed = {decision["name"] for decision in stated_decisions(dataset)}
    # What is decided comes before what merely happens.
    decisions = with_role(dataset, "control")
    events = sorted(attrs["events"].items(), key=lambda item: item[0] not in decisions)
    phrases = []
    for name, event in events:
        key = name + "_frequency"
        if not frequencies[key]:
            continue
        error = attrs.get("kpi_errors", {}).get(key, NOT_MEASURED)
        how_often = units.every(attrs["kpis"].get(key) or event["frequency"], error=error)
        phrase = f'"{words(name)}" comes about {how_often}'
        trigger_axes = {threshold["along"] for threshold in thresholds if name in threshold["controls"]}
        places = [
            _place_phrase(
                dataset, axis, event["at"][axis], event.get("at_errors", {}).get(axis, NOT_MEASURED)
            )
            for axis in axes
            if axis in trigger_axes and axis in event["at"]
        ]
        if places and name not in placed:
            phrase += f", {listed(places)}"
        phrases.append(phrase)
    return phrases


def _place_phrase(dataset: xr.Dataset, axis: str, place: Place, error: float) -> str:
    """Where an event happens. A wide spread is given as such, since its mean may lie between two boundaries."""
    units = units_of(dataset)
    if place["high"] - place["low"] <= _NARROW * abs(place["mean"]):
        return f"near {label(dataset, axis)} {units.about(axis, place['mean'], error=error)}"
    return f"mostly at {label(dataset, axis)} {units.between(axis, place['low'], place['high'], 'to')}"


def _range_phrases(dataset: xr.Dataset, visits: Visits, axes: list[str]) -> list[str]:
    """Where the process is for nine tenths of the time, on each axis that is not periodic."""
    units = units_of(dataset)
    phrases = []
    for axis in axes:
        if "period" in axis_attrs(dataset, axis):
            continue
        low, high = visits.extent(axis, tail=0.05)
        if low == high:
            phrases.append(f"{subject(dataset, axis)} is at {units.about(axis, low)}")
        else:
            phrases.append(f"{subject(dataset, axis)} is between {units.between(axis, low, high, 'and')}")
    return phrases
