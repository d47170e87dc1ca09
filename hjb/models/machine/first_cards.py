"""First guesses for a card, drawn from what a machine's best policy does in the states that it visits."""

import math
from dataclasses import replace

from hjb.models.machine.card import (
    INSPECTED_SHARE,
    REMANUFACTURE_BELOW,
    REPLACE_AFTER,
    STOCK_TARGET,
    Card,
    demand_levels,
    flat,
    listed_shares,
)
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import age_name
from hjb.models.machine.readings import (
    inspected_share_by_age,
    maintenance_age,
    maintenance_ages_along,
    mean_level,
    repairs_before_replacement,
    running_time_by_age,
)
from hjb.models.machine.steps import step_edges, step_means
from hjb.models.machine.stock_holding import stock_target_by_age
from policies.visits import Visits
from policies.wording.rule import Steps
from policies.wording.units import units_of

MOST_BANDS = 4
"""The most bands of age, so that a card stays short enough to follow."""
MOST_COUNTS = 8
"""With more failure counts than this, a row for each is too long, and all get one maintenance age."""
ALIKE_AGES = 1.1
"""Maintenance ages within this factor of each other are not worth a row each."""


def first_cards(spec: MachineKeys, visits: Visits, detailed: bool) -> list[Card]:
    """Rules to tune, near the policy that made these visits.

    Each has one number for each key, or if `detailed`, tables by age, failure count and level of demand.
    """
    steps = _steps_by_age(spec, visits, detailed)
    for option in spec.options:
        age = maintenance_age(spec, visits, option)
        steps[age_name(option)] = flat(age)
        if detailed and math.isfinite(age):
            steps[age_name(option)] = _maintenance_tables(spec, visits, option, age)
    steps |= single_numbers(spec, visits)

    if not steps:
        return []
    card = Card(spec, units_of(visits.dataset), steps)
    return [card, *_other_ways_to_inspect(card)]


def single_numbers(spec: MachineKeys, visits: Visits) -> dict[str, list[Steps]]:
    """When to replace and when to remanufacture, which are one number each in any rule."""
    steps = {}
    if spec.replacement:
        steps[REPLACE_AFTER] = flat(repairs_before_replacement(spec, visits))
    if spec.remanufacturing:
        level = mean_level(visits, REMANUFACTURE_BELOW)
        if level is None:  # The threshold's zone is where the second machine runs below its full rate.
            level = -math.inf if visits.is_used(REMANUFACTURE_BELOW) else math.inf
        steps[REMANUFACTURE_BELOW] = flat(level)
    return steps


def maintenance_age_by_demand(spec: MachineKeys, visits: Visits, option: str, age: float) -> list[float]:
    """An age for each level of demand if they differ enough, and otherwise only the mean `age`."""
    if not demand_levels(spec):
        return [age]
    ages = maintenance_ages_along(visits, option, "demand_level")
    if ages.max() <= ALIKE_AGES * ages.min():
        return [age]
    return ages.tolist()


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
        (shares,) = card.steps[INSPECTED_SHARE]
        everything = replace(shares, values=(1.0,) * len(shares.values))
        cards.append(replace(card, steps={**card.steps, INSPECTED_SHARE: [everything]}))
    return cards


def _steps_by_age(spec: MachineKeys, visits: Visits, detailed: bool) -> dict[str, list[Steps]]:
    """The policy's mean stock targets and inspected share, in bands of age that they all share."""
    curves = {}
    if spec.stock:
        curves[STOCK_TARGET] = [stock_target_by_age(spec, visits)]
        if detailed and demand_levels(spec):
            levels = range(len(demand_levels(spec)))
            curves[STOCK_TARGET] = [stock_target_by_age(spec, visits, level) for level in levels]
    if spec.inspection:
        curves[INSPECTED_SHARE] = [inspected_share_by_age(spec, visits)]

    weights = running_time_by_age(visits)
    first_nodes = []
    if detailed and curves:
        all_curves = [curve for by_level in curves.values() for curve in by_level]
        first_nodes = step_edges(all_curves, weights, MOST_BANDS)
    edges = tuple(visits.dataset["age"].values[first_nodes].tolist())
    return {
        key: [Steps(step_means(curve, weights, first_nodes), edges) for curve in by_level]
        for key, by_level in curves.items()
    }


def _maintenance_tables(spec: MachineKeys, visits: Visits, option: str, mean_age: float) -> list[Steps]:
    """The ages for a kind of maintenance: by level of demand and by failure count, where they differ enough."""
    by_demand = maintenance_age_by_demand(spec, visits, option, mean_age)
    counts = visits.dataset.sizes["failures"]
    tables = []
    for level, age in enumerate(by_demand):
        table = Steps((age,))
        if math.isfinite(age) and 1 < counts <= MOST_COUNTS:
            ages = maintenance_ages_along(visits, option, "failures", level if len(by_demand) > 1 else None)
            if ages.max() > ALIKE_AGES * ages.min():
                table = Steps(tuple(ages.tolist()), tuple(range(1, counts)))
        tables.append(table)
    return tables
