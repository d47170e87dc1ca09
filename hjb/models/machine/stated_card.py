"""The rule that a machine's opening sentences state: the fewest round numbers that describe its policy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hjb.models.grid_spec import Dial
from hjb.models.machine.card import (
    INSPECTED_SHARE,
    REMANUFACTURE_BELOW,
    SHARE_STEPS,
    START_AT,
    STOCK_TARGET,
    STOCKS,
    STOP_AT,
    Card,
    Place,
    listed_shares,
)
from hjb.models.machine.first_cards import single_numbers
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.maintenance_ages import ages_by_situation
from hjb.models.machine.names import RUNNING, age_name
from hjb.models.machine.plant import Plant
from hjb.models.machine.readings import (
    frequency,
    inspected_share_by_age,
    maintenance_age,
    options_in_use,
    parts_made,
    running_time_by_age,
    runs_in_batches,
)
from hjb.models.machine.situations import stock_situations
from hjb.models.machine.steps import step_edges, step_means
from hjb.models.machine.stock_holding import eases_off, stock_target_by_age
from hjb.models.machine.stop_and_start import stop_and_start_stocks
from policies.attrs.policy import policy_attrs
from policies.visits import RARE, Visits
from policies.wording.rule import ALWAYS, Situation, Steps
from policies.wording.situations import situations_phrase
from policies.wording.text import rounded
from policies.wording.units import label, units_of

_REMANUFACTURING = Place(REMANUFACTURE_BELOW, 0, 0)
_LEAST_RISE = 0.5
"""The stock is said to be built up if this share of its level at maintenance is gained on the way."""
_BASE_QUANTILE = 0.25
"""The base stock is this quantile over the younger half of the ages. It is low, since the rise may begin there."""
_STILL_AT_BASE = 0.05
"""The rise has not begun while the stock has gained at most this share of it."""
_LEAST_HOLD = 0.1
"""The base stock must last for this share of the ages, or there is no stretch over which to hold it."""
_LEAST_STEP = 0.3
"""Two stock targets are worth stating apart if they differ by this share of the larger."""
_NEXT_TO_NO_STOCK = 0.01
"""A target below this share of the stock's usual range is a node next to 0, and is stated as no stock."""
_SELDOM = 0.05
"""A full rate that is only for this share of the time is not worth a clause."""
_MOST_SEASONS = 3
_MOST_INSPECTION_STEPS = 3
"""More would not fit a sentence."""
_SAME_SHARE = 0.02
"""An inspected share this close to the nominal one is the nominal one."""
_MOSTLY = 0.8
"""Inspection is said to be nominal if it is for this share of the parts that the AOQL asks to be inspected."""


def stated_card(spec: MachineKeys, visits: Visits) -> Card:
    """The rule that describes the policy with these visits, before its numbers are rounded."""
    steps = {}
    if spec.stock:
        situations = stock_situations(spec, visits, _MOST_SEASONS)
        steps[STOCK_TARGET] = _stock_targets(spec, visits, situations)
        steps |= _plain_stops_and_starts(spec, visits, situations)
    nominal = spec.inspection is not None and inspects_to_aoql(spec, visits)
    if spec.inspection and not nominal:
        steps[INSPECTED_SHARE] = [_inspected_shares(spec, visits)]
    for option in spec.options:
        steps[age_name(option)] = _maintenance_ages(spec, visits, option)
    card = Card(spec, units_of(visits.dataset), steps | single_numbers(spec, visits), nominal)

    limit = policy_attrs(visits.dataset).get("limit")
    if limit and "extra_stock" in limit:
        card = card.in_round_numbers().with_more_stock(limit["extra_stock"])

    # A second machine that stops below the stock to keep would mostly stand, and the returns would pile up without end.
    rounded_card = card.in_round_numbers()
    if spec.remanufacturing and -math.inf < rounded_card.value_at(_REMANUFACTURING) <= _top_target(
        rounded_card
    ):
        return card.with_value(_REMANUFACTURING, math.inf)
    if spec.switches_off:
        return _without_idle_targets(card, visits)
    return card


def _plain_stops_and_starts(
    spec: MachineKeys, visits: Visits, situations: Sequence[Situation]
) -> dict[str, list[Steps]]:
    def plain(steps: Steps) -> Steps:
        (level,) = steps.values
        return replace(steps, values=(_plain_target(spec, visits, level),)) if math.isfinite(level) else steps

    by_key = stop_and_start_stocks(spec, visits, situations)
    return {key: list(map(plain, by_situation)) for key, by_situation in by_key.items()}


def _without_idle_targets(card: Card, visits: Visits) -> Card:
    """The rule with an infinite stock target in place of one that is never met between a start and a stop."""
    if card.facts.can_hold_stock:
        return card
    lowest_stock, _ = visits.extent("stock", _SELDOM)
    highest_stop = max(steps.values[0] for steps in card.steps[STOP_AT])
    for situation, steps in enumerate(card.steps[STOCK_TARGET]):
        for step, target in enumerate(steps.values):
            if target <= lowest_stock:
                card = card.with_value(Place(STOCK_TARGET, situation, step), -math.inf)
            elif target >= highest_stop:
                card = card.with_value(Place(STOCK_TARGET, situation, step), math.inf)
    return card


def _top_target(card: Card) -> float:
    return max(value for steps in card.steps[STOCK_TARGET] for value in steps.values)


def _stock_targets(spec: MachineKeys, visits: Visits, situations: Sequence[Situation]) -> list[Steps]:
    if visits.in_use(STOCK_TARGET) is None and not eases_off(spec, visits):
        # The threshold's zone is where the machine runs below its full rate.
        return [Steps((-math.inf if visits.is_used(STOCK_TARGET) else math.inf,))]
    if situations == [ALWAYS]:
        # A machine that is switched off and on does not follow its target, so its path says nothing of that.
        build_up = None if runs_in_batches(spec, visits) else _build_up(spec, visits)
        return [build_up or _fitted_targets(spec, visits, ALWAYS)]

    by_situation = []
    for situation in situations:
        is_rare = running_time_by_age(visits, situation).sum() <= RARE
        targets = _fitted_targets(spec, visits, ALWAYS if is_rare else situation)
        by_situation.append(replace(targets, situation=situation))
    return by_situation


def _fitted_targets(spec: MachineKeys, visits: Visits, situation: Situation) -> Steps:
    """One stock target, or two if it changes markedly with age."""
    curve = stock_target_by_age(spec, visits, situation)
    weights = running_time_by_age(visits, situation)
    first_nodes = step_edges([curve], weights, most=2)
    targets = step_means(curve, weights, first_nodes)
    times = [part.sum() for part in np.split(weights, first_nodes)]
    is_brief = bool(situation.spans) and min(times) < _LEAST_HOLD * sum(times)
    if is_brief or np.ptp(targets) <= _LEAST_STEP * max(map(abs, targets)):
        first_nodes = []
        targets = step_means(curve, weights, first_nodes)
    plain_targets = tuple(_plain_target(spec, visits, target) for target in targets)
    return Steps(plain_targets, _edges(visits, first_nodes))


def _plain_target(spec: MachineKeys, visits: Visits, target: float) -> float:
    """A target, or 0 if it is next to that. On a written grid it is a node, since only there can the stock rest."""
    if not Plant(spec).automatic:
        stocks = visits.dataset["stock"].values
        return float(stocks[np.abs(stocks - target).argmin()])
    usual_range = np.ptp(visits.extent("stock", tail=0.05))
    return 0.0 if abs(target) < _NEXT_TO_NO_STOCK * usual_range else target


def _edges(visits: Visits, first_nodes: list[int], share_of_gap: float = 0.5) -> tuple[float, ...]:
    """The ages at which steps begin, each in the gap that comes before its first node."""
    ages = visits.dataset["age"].values
    edges = []
    for node in first_nodes:
        edge = ages[node - 1] + share_of_gap * (ages[node] - ages[node - 1])
        edges.append(float(edge or ages[node]))
    return tuple(edges)


def _build_up(spec: MachineKeys, visits: Visits) -> Steps | None:
    """How the stock rises ahead of the commonest maintenance. None unless it is first held, and then rises markedly."""
    options = options_in_use(spec, visits)
    if not options:
        return None
    commonest = max(options, key=lambda option: frequency(visits, option))
    event = policy_attrs(visits.dataset)["events"].get(commonest)
    if event is None or "stock" not in event["at"]:
        return None
    top = event["at"]["stock"]["mean"]

    # The median stock at each age, up to where most maintenance has started.
    ages, stocks = visits.path("age", "stock", RUNNING)
    if "age" in event["at"]:
        before_maintenance = ages <= event["at"]["age"]["high"]
        ages = ages[before_maintenance]
        stocks = stocks[before_maintenance]
    if len(ages) <= 2 or top <= 0:
        return None

    younger_half = stocks[: len(stocks) // 2 + 1]
    base = max(float(np.quantile(younger_half, _BASE_QUANTILE, method="lower")), 0)
    rise = top - base
    up_to_peak = stocks[: stocks.argmax() + 1]
    at_base = np.flatnonzero(up_to_peak <= base + _STILL_AT_BASE * rise)
    if rise <= _LEAST_RISE * top or not at_base.size:
        return None

    start_age = ages[at_base[-1]]
    if start_age <= _LEAST_HOLD * ages[-1]:
        return None
    return Steps((_plain_target(spec, visits, base), _plain_target(spec, visits, top)), (float(start_age),))


def inspects_to_aoql(spec: MachineKeys, visits: Visits) -> bool:
    """Whether the policy inspects just enough for the AOQL, or must be stated so in order to keep a hard limit."""
    if listed_shares(spec):
        return False
    nominal = visits.dataset["nominal_inspection"]
    made = parts_made(spec, visits)
    made_where_needed = made.where(nominal > 0, 0)
    if not made_where_needed.sum() > RARE * made.sum():
        return False
    if spec.quality and spec.quality.enforce == "instant":
        return True
    shares = visits.dataset[INSPECTED_SHARE].sel(mode=RUNNING)
    made_at_nominal = made_where_needed.where(abs(shares - nominal) < _SAME_SHARE, 0)
    return bool(made_at_nominal.sum() > _MOSTLY * made_where_needed.sum())


def _inspected_shares(spec: MachineKeys, visits: Visits) -> Steps:
    """A few steps of the inspected share along the age, each at a level that the plant allows."""
    curve = inspected_share_by_age(spec, visits)
    weights = running_time_by_age(visits)
    first_nodes = step_edges([curve], weights, _MOST_INSPECTION_STEPS)
    allowed = listed_shares(spec) or [step / SHARE_STEPS for step in range(SHARE_STEPS + 1)]
    shares = []
    for mean in step_means(curve, weights, first_nodes):
        shares.append(allowed[int(np.abs(np.array(allowed) - mean).argmin())])

    share_of_all = policy_attrs(visits.dataset)["kpis"].get("inspected_share") or 0.0
    if not any(shares) and share_of_all >= RARE and not listed_shares(spec):
        return Steps((rounded(share_of_all, 1),))
    # Under a hard limit, the share must have risen by the last node at which the lower one was enough.
    is_hard_limit = spec.quality is not None and spec.quality.enforce == "instant"
    return Steps(tuple(shares), _edges(visits, first_nodes, 0 if is_hard_limit else 0.5))


def _maintenance_ages(spec: MachineKeys, visits: Visits, option: str) -> list[Steps]:
    """One age for each situation or for all. It holds from the failure count at which the work begins."""
    mean_age = maintenance_age(spec, visits, option)
    if mean_age == math.inf:
        return [Steps((math.inf,))]
    ages = ages_by_situation(spec, visits, option, mean_age, _MOST_SEASONS)

    # Without replacement the count only rises, and the long run says nothing of the lower ones.
    event = policy_attrs(visits.dataset)["events"].get(option)
    if not (spec.replacement and event and "failures" in event["at"]):
        return ages
    least_failures = event["at"]["failures"]["low"]
    if not least_failures:
        return ages
    return [Steps((math.inf, *age.values), (round(least_failures),), age.situation) for age in ages]


def dials_of(card: Card, visits: Visits) -> list[Dial]:
    """The numbers of a stated rule for which the room is given: one for each threshold."""
    dials = []
    thresholds = [STOCK_TARGET, STOP_AT, START_AT, *map(age_name, card.spec.options), REMANUFACTURE_BELOW]
    for key in thresholds:
        place = _commonest_place(card, visits, key)
        if place:
            dials.append(_value_dial(card, visits, place))

    shares = card.steps.get(INSPECTED_SHARE, [Steps((0.0,))])[0]
    if len(shares.edges) == 1:
        (edge,) = shares.edges

        def with_edge(age: float) -> Card:
            return card.with_edges({edge: age}, [INSPECTED_SHARE])

        name = "inspection_age"
        dials.append(Dial(name, label(visits.dataset, name), "age", edge, with_edge, above=0))
    return dials


def _commonest_place(card: Card, visits: Visits, key: str) -> Place | None:
    """The last step of a key, in the commonest situation in which that is a finite number."""
    by_situation = card.steps.get(key, [])
    times = [running_time_by_age(visits, steps.situation).sum() for steps in by_situation]
    for situation in sorted(range(len(times)), key=lambda index: -times[index]):
        values = by_situation[situation].values
        step = int(np.argmax(values)) if key == STOCK_TARGET else len(values) - 1
        if math.isfinite(values[step]):
            return Place(key, situation, step)
    return None


def _value_dial(card: Card, visits: Visits, place: Place) -> Dial:
    steps = card.steps[place.key][place.situation]
    values = steps.values
    is_top = place.key == STOCK_TARGET and len(values) > 1
    subject = label(visits.dataset, place.key)
    if place.key == STOCK_TARGET:
        subject = "top stock" if is_top else "stock target"
    if place.key == STOCK_TARGET and card.spec.switches_off and not card.facts.can_hold_stock:
        subject = "stock to slow down at"
    condition = situations_phrase([steps.situation], card.facts, card.units)

    with_value = partial(card.with_value, place)
    axis = "stock" if place.key in STOCKS else "age"
    above = -math.inf
    if is_top:  # Below the other target, it would no longer be the top.
        above = min(values)
    elif axis == "age":  # At an age of 0, a new machine would be maintained.
        above = 0
    # The second machine must go on running at the stock to keep.
    below = math.inf
    if place.key == REMANUFACTURE_BELOW:
        above = _top_target(card)
    elif place.key == STOCK_TARGET and card.spec.remanufacturing:
        below = card.value_at(_REMANUFACTURING)
    return Dial(place.key, subject, axis, card.value_at(place), with_value, above, below, is_top, condition)
