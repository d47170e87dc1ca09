"""The figures of a machine's usual cycle under a policy. `policies.wording.cycle` puts them into words."""

from typing import cast

import numpy as np

from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING, age_name
from policies.attrs.policy import Cycle, policy_attrs
from policies.visits import RARE, Visits
from policies.wording.cycle import (
    NO_CYCLE,
    BuildUp,
    CycleFacts,
    InspectionFacts,
    MaintenanceAges,
    MaintenanceFacts,
    NoTarget,
    StockFacts,
    StopFacts,
    TargetRange,
    cycle_sentences,
)
from policies.wording.units import units_of

_MOSTLY = 0.5
"""A backlog that stands at the end of the grid for more than this share of the time follows no cycle."""
_LEAST_RISE = 0.5
"""The stock is said to be built up if this share of its level at maintenance is gained on the way."""
_BASE_QUANTILE = 0.25
"""The base stock is this quantile over the younger half of the ages. It is low, since the rise may begin there."""
_STILL_AT_BASE = 0.05
"""The rise has not begun while the stock has gained at most this share of it."""
_LEAST_HOLD = 0.1
"""The base stock must last for this share of the ages, or there is no stretch over which to hold it."""


def usual_cycle(spec: MachineKeys, visits: Visits, alarming: bool) -> Cycle:
    """The `sentences`, and each figure that they state. An `alarming` policy, one that gives up, is no advice."""
    if alarming or _owes_all_it_can(spec, visits):
        return {"sentences": [NO_CYCLE]}
    facts = _cycle_facts(spec, visits)
    sentences = cycle_sentences(facts, units_of(visits.dataset))
    # Some figures are named after the config's maintenance options, so the typed dict cannot list them.
    return cast(Cycle, {"sentences": sentences, **_stored_figures(facts)})


def _owes_all_it_can(spec: MachineKeys, visits: Visits) -> bool:
    """Whether the backlog mostly stands at the end of the grid."""
    if not spec.stock:
        return False
    lowest_stock = visits.dataset["stock"].values[0]
    return lowest_stock < 0 and visits.shares("stock")[0] > _MOSTLY


def _cycle_facts(spec: MachineKeys, visits: Visits) -> CycleFacts:
    options = _options_in_use(spec, visits)
    stock = None
    if spec.stock:
        stock = _stock_facts(visits, options)
    stops = _stop_facts(spec, visits, options)
    inspection = None
    if spec.inspection:
        inspection = _inspection_facts(visits)
    remanufacture_below = None
    if spec.remanufacturing:
        remanufacture_below = mean_level(visits, "remanufacturing_threshold")
    return CycleFacts(stock, stops, inspection, remanufacture_below)


def mean_level(visits: Visits, threshold: str) -> float | None:
    """The mean level at which the process meets a threshold, or None if it does not meet it."""
    in_use = visits.in_use(threshold)
    if in_use is None:
        return None
    level, _error = in_use
    return level.mean


def _frequency(visits: Visits, event: str) -> float:
    """How often an event happens per unit of time; 0 if the machine has no such event."""
    return policy_attrs(visits.dataset)["kpis"].get(f"{event}_frequency") or 0.0


def _options_in_use(spec: MachineKeys, visits: Visits) -> list[str]:
    """The kinds of maintenance that the policy chooses more than rarely."""
    events = policy_attrs(visits.dataset)["events"]
    rare_frequency = RARE * sum(event["frequency"] for event in events.values())
    return [
        option
        for option in spec.options
        if _frequency(visits, option) > rare_frequency and visits.is_used(age_name(option))
    ]


def _stock_facts(visits: Visits, options_in_use: list[str]) -> StockFacts:
    in_use = visits.in_use("hedging_point")
    if in_use is None:
        # The threshold's zone is where the machine runs below its full rate.
        if visits.is_used("hedging_point"):
            return NoTarget.IDLE
        return NoTarget.FULL_RATE

    if options_in_use:
        commonest = max(options_in_use, key=lambda option: _frequency(visits, option))
        build_up = _build_up_before(visits, commonest)
        if build_up is not None:
            return build_up

    target, _error = in_use
    axes = [str(axis) for axis, size in visits.dataset.sizes.items() if size > 1]
    return TargetRange(target.low, target.high, axes)


def _build_up_before(visits: Visits, option: str) -> BuildUp | None:
    """How the stock rises ahead of a kind of maintenance. None unless it is first held, and then rises markedly."""
    event = policy_attrs(visits.dataset)["events"].get(option)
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
    return BuildUp(base, float(start_age), top)


def _stop_facts(spec: MachineKeys, visits: Visits, options_in_use: list[str]) -> StopFacts:
    maintenance = [
        MaintenanceFacts(option, _frequency(visits, option), _maintenance_ages(visits, option))
        for option in options_in_use
    ]
    # Where each failure leads straight to a repair, only the repair is an event.
    failures = _frequency(visits, "failure") or _frequency(visits, "repair")
    replacements = _frequency(visits, "replacement")
    if replacements <= RARE * failures:
        replacements = 0.0
    return StopFacts(bool(spec.options), maintenance, failures, replacements)


def _maintenance_ages(visits: Visits, option: str) -> MaintenanceAges | None:
    """The ages at which a kind of maintenance starts. None if its threshold is not met, or lies at age 0."""
    in_use = visits.in_use(age_name(option))
    if in_use is None:
        return None
    ages, _error = in_use
    if not ages.high:
        return None

    least_failures = 0.0
    event = policy_attrs(visits.dataset)["events"].get(option)
    if event is not None and "failures" in event["at"]:
        least_failures = event["at"]["failures"]["low"]
    return MaintenanceAges(ages.mean, ages.low, ages.high, least_failures)


def _inspection_facts(visits: Visits) -> InspectionFacts:
    share = policy_attrs(visits.dataset)["kpis"].get("inspected_share") or 0.0
    if share < RARE:
        return InspectionFacts(share=0.0, start_age=0.0)
    return InspectionFacts(share, start_age=mean_level(visits, "inspection_age") or 0.0)


def _stored_figures(facts: CycleFacts) -> dict[str, float]:
    """The figures that the sentences state, under the names that they have in a result's `cycle`."""
    figures = {}
    if isinstance(facts.stock, BuildUp):
        figures["base_stock"] = facts.stock.base
        figures["build_up_age"] = facts.stock.start_age
        figures["top_stock"] = facts.stock.top
    elif isinstance(facts.stock, TargetRange):
        figures["least_target"] = facts.stock.low
        figures["most_target"] = facts.stock.high

    for maintenance in facts.stops.maintenance:
        figures[f"{maintenance.option}_interval"] = 1 / maintenance.frequency
        if maintenance.ages is not None:
            figures[age_name(maintenance.option)] = maintenance.ages.mean
    if facts.stops.failure_frequency:
        figures["failure_interval"] = 1 / facts.stops.failure_frequency
    if facts.stops.replacement_frequency:
        figures["replacement_interval"] = 1 / facts.stops.replacement_frequency

    if facts.inspection is not None and facts.inspection.share:
        figures["inspected_share"] = facts.inspection.share
    return figures
