"""First guesses for a card, drawn from what a machine's best policy does in the states that it visits."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hjb.models.machine.card import (
    INSPECTED_SHARE,
    REMANUFACTURE_BELOW,
    REPLACE_AFTER,
    STOCK_TARGET,
    Card,
    flat,
    listed_shares,
)
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.maintenance_ages import ALIKE_AGES, ages_by_situation
from hjb.models.machine.names import age_name
from hjb.models.machine.readings import (
    inspected_share_by_age,
    maintenance_age,
    maintenance_ages_by_failures,
    mean_level,
    repairs_before_replacement,
    running_time_by_age,
)
from hjb.models.machine.situations import stock_situations
from hjb.models.machine.steps import step_edges, step_means
from hjb.models.machine.stock_holding import stock_target_by_age
from hjb.models.machine.stop_and_start import stop_and_start_stocks
from policies.visits import Visits
from policies.wording.rule import ALWAYS, Situation, Steps
from policies.wording.units import units_of

MOST_BANDS = 4
"""The most bands of age, so that a card stays short enough to follow."""
MOST_COUNTS = 8
"""With more failure counts than this, a row for each is too long, and all get one maintenance age."""
MOST_SEASONS = 4
MOST_SEASONAL_BANDS = 2
"""The most seasons, and the most bands of age beside them. Each number is tuned, so more would take minutes."""


def first_cards(spec: MachineKeys, visits: Visits, detailed: bool) -> list[Card]:
    """Rules to tune, near the policy that made these visits.

    Each has one number for each key, or if `detailed`, tables by age, failure count and situation.
    """
    situations = [ALWAYS]
    if detailed and spec.stock:
        situations = stock_situations(spec, visits, MOST_SEASONS)
    steps = _steps_by_age(spec, visits, situations, detailed)
    steps |= stop_and_start_stocks(spec, visits, situations)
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


def _steps_by_age(
    spec: MachineKeys, visits: Visits, situations: Sequence[Situation], detailed: bool
) -> dict[str, list[Steps]]:
    """The policy's mean stock targets in some situations, and its inspected share, in bands of age that all share."""
    curves = {}
    if spec.stock:
        for situation in situations:
            curves[STOCK_TARGET, situation] = stock_target_by_age(spec, visits, situation)
    if spec.inspection:
        curves[INSPECTED_SHARE, ALWAYS] = inspected_share_by_age(spec, visits)

    weights = running_time_by_age(visits)
    first_nodes = []
    if detailed and curves:
        has_seasons = any(situation.spans for situation in situations)
        first_nodes = step_edges(
            list(curves.values()), weights, MOST_SEASONAL_BANDS if has_seasons else MOST_BANDS
        )
    edges = tuple(visits.dataset["age"].values[first_nodes].tolist())

    steps: dict[str, list[Steps]] = {}
    for (key, situation), curve in curves.items():
        steps.setdefault(key, []).append(Steps(step_means(curve, weights, first_nodes), edges, situation))
    return steps


def _maintenance_tables(spec: MachineKeys, visits: Visits, option: str, mean_age: float) -> list[Steps]:
    """The ages for a kind of maintenance: by situation and by failure count, where they differ enough."""
    counts = visits.dataset.sizes["failures"]
    tables = []
    for table in ages_by_situation(spec, visits, option, mean_age, MOST_SEASONS):
        situation = table.situation
        is_read_from_uses = (
            not (situation.is_last_chance or situation.is_rest) and situation.most_stock is None
        )
        if math.isfinite(table.values[0]) and 1 < counts <= MOST_COUNTS and is_read_from_uses:
            ages = maintenance_ages_by_failures(visits, option, table.situation)
            if ages.max() > ALIKE_AGES * ages.min():
                table = Steps(tuple(ages.tolist()), tuple(range(1, counts)), table.situation)
        tables.append(table)
    return tables
