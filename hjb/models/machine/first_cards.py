"""First guesses for a card, drawn from what a machine's best policy does in the states that it visits."""

import math
from dataclasses import replace

import numpy as np

from grids.arrays import Array
from hjb.models.machine.card import (
    BAND_EDGES,
    INSPECTED_SHARE,
    REMANUFACTURE_BELOW,
    REPLACE_AFTER,
    STOCK_TARGET,
    Card,
    listed_shares,
)
from hjb.models.machine.cycle import mean_level
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING, age_name
from hjb.models.machine.steps import step_edges
from policies.attrs.policy import policy_attrs
from policies.format import with_role
from policies.visits import Visits
from policies.wording.units import units_of

MOST_BANDS = 4
"""The most bands of age, so that a card stays short enough to follow."""
MOST_COUNTS = 8
"""With more failure counts than this, a row for each is too long, and all get one maintenance age."""
_LEAST_INSPECTED = 0.01
"""A smaller inspected share is no instruction for a person, and counts as none."""
_LEAST_USE = 0.01
"""A failure count with a smaller share of an option's use gets no maintenance age."""
_ALIKE_AGES = 1.1
"""Maintenance ages within this factor of each other are not worth a row each."""
_WHERE_UNKNOWN = {STOCK_TARGET: math.inf, INSPECTED_SHARE: 0.0}
"""The number for a band in which the policy meets no stock target, or makes no parts to inspect."""


def first_cards(spec: MachineKeys, visits: Visits, banded: bool) -> list[Card]:
    """Rules to tune, near the policy that made these visits: with one number for each key, or `banded` by age."""
    lists = _lists_by_band(spec, visits, banded)
    for option in spec.options:
        threshold = age_name(option)
        lists[threshold] = _maintenance_ages(visits, threshold, by_count=banded)
    if spec.replacement:
        lists[REPLACE_AFTER] = [_repairs_before_replacement(spec, visits)]
    if spec.remanufacturing:
        level = mean_level(visits, REMANUFACTURE_BELOW)
        lists[REMANUFACTURE_BELOW] = [math.inf if level is None else level]

    nothing_to_decide = lists.keys() == {BAND_EDGES}
    if nothing_to_decide:
        return []
    card = Card(spec, units_of(visits.dataset), lists)
    return [card, *_other_ways_to_inspect(card)]


def _other_ways_to_inspect(card: Card) -> list[Card]:
    """Copies of a card that inspect with an eye on the AOQL, where the plant has one."""
    quality = card.spec.quality
    if not (quality and card.spec.inspection):
        return []
    cards = []
    if quality.aoql.number != 1 and not listed_shares(card.spec):
        cards.append(replace(card, nominal=True))
    if quality.enforce:
        # The usual share may break a hard limit somewhere, so one guess inspects everything.
        everything = [1.0] * len(card.lists[INSPECTED_SHARE])
        cards.append(replace(card, lists={**card.lists, INSPECTED_SHARE: everything}))
    return cards


def _lists_by_band(spec: MachineKeys, visits: Visits, banded: bool) -> dict[str, list[float]]:
    """The edges of the bands of age, and the policy's mean stock target and inspected share in each band."""
    curves = {}
    if spec.stock:
        curves[STOCK_TARGET] = _mean_along(visits, STOCK_TARGET, visits.lines(STOCK_TARGET), "age")
    if spec.inspection:
        curves[INSPECTED_SHARE] = _inspected_share_by_age(spec, visits)

    # Each age counts by the running time spent there, and not at all if it is hardly ever reached.
    ages = visits.dataset["age"].values
    running_time = visits.shares("age", modes=[RUNNING])
    _, oldest = visits.extent("age")
    weights = np.where(ages <= oldest, running_time, 0)

    first_nodes = []
    if banded and curves:
        first_nodes = step_edges(list(curves.values()), weights, MOST_BANDS)
    lists = {BAND_EDGES: ages[first_nodes].tolist()}
    for key, curve in curves.items():
        lists[key] = _band_means(curve, weights, first_nodes, _WHERE_UNKNOWN[key])
    return lists


def _band_means(curve: Array, weights: Array, first_nodes: list[int], unknown: float) -> list[float]:
    """A curve's weighted mean in each band, or `unknown` for a band in which it is NaN wherever it has weight."""
    known_weights = np.where(np.isfinite(curve), weights, 0)
    values_by_band = np.split(curve, first_nodes)
    weights_by_band = np.split(known_weights, first_nodes)
    means = []
    for values, band_weights in zip(values_by_band, weights_by_band, strict=True):
        if band_weights.any():
            means.append(float(np.nansum(values * band_weights) / band_weights.sum()))
        else:
            means.append(unknown)
    return means


def _mean_along(visits: Visits, threshold: str, weights: Array, axis: str) -> Array:
    """A threshold's weighted mean at each node of one axis, over the levels that the process meets, or NaN."""
    levels = visits.dataset[threshold].values
    weights = weights * visits.meets(threshold, levels)
    finite_levels = np.nan_to_num(levels, posinf=0, neginf=0)
    others = _other_dimensions(visits, threshold, axis)
    return _ratio_or_nan(np.sum(weights * finite_levels, others), weights.sum(others))


def _other_dimensions(visits: Visits, threshold: str, axis: str) -> tuple[int, ...]:
    """The positions of all of a threshold's dimensions but one."""
    dimensions = visits.dataset[threshold].dims
    return tuple(position for position, name in enumerate(dimensions) if name != axis)


def _ratio_or_nan(sums: Array, totals: Array) -> Array:
    return np.divide(sums, totals, out=np.full(totals.shape, np.nan), where=totals > 0)


def _inspected_share_by_age(spec: MachineKeys, visits: Visits) -> Array:
    """The share that is inspected of the parts made at each age. It is NaN where none are made."""
    running = visits.dataset.sel(mode=RUNNING)
    # Without a stock the rate is no control, and the time in a state stands for the parts made there.
    made = running[with_role(running, "visits")[0]]
    if spec.stock:
        made = made * running["production_rate"]
    inspected = made * running[INSPECTED_SHARE]
    others = [axis for axis in made.dims if axis != "age"]
    shares = _ratio_or_nan(inspected.sum(others).values, made.sum(others).values)
    return np.where(shares < _LEAST_INSPECTED, 0, shares)


def _maintenance_ages(visits: Visits, threshold: str, by_count: bool) -> list[float]:
    """One age for a kind of maintenance, or if `by_count` and they differ enough, one for each failure count."""
    mean_age = mean_level(visits, threshold)
    if mean_age is None:
        return [math.inf]
    counts = visits.dataset.sizes["failures"]
    if not (by_count and 1 < counts <= MOST_COUNTS):
        return [mean_age]

    uses = visits.uses(threshold)
    uses_by_count = uses.sum(_other_dimensions(visits, threshold, "failures"))
    ages = _mean_along(visits, threshold, uses, "failures")
    is_used = np.isfinite(ages) & (uses_by_count > _LEAST_USE * uses.sum())
    ages = np.where(is_used, ages, math.inf)
    if ages.max() <= _ALIKE_AGES * ages.min():
        return [mean_age]
    return ages.tolist()


def _repairs_before_replacement(spec: MachineKeys, visits: Visits) -> int:
    """The mean failure count at a replacement, or the count that forces one if the policy shows none."""
    replacement = policy_attrs(visits.dataset)["events"].get("replacement")
    if replacement is None or "failures" not in replacement["at"]:
        return spec.failure.max_count
    return round(replacement["at"]["failures"]["mean"])
