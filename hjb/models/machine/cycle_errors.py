"""How far off the figures of a machine's usual cycle may be, from the errors of its figures and thresholds."""

import math
from collections.abc import Mapping

from hjb.models.machine.card import START_AT, STOCK_TARGET, STOP_AT
from hjb.models.machine.names import age_name
from hjb.models.machine.plant import Plant
from policies.attrs.policy import policy_attrs
from policies.visits import Visits
from policies.wording.cycle import CycleFacts
from policies.wording.digits import interval_error

_STOCK_FIGURES = ("least_target", "most_target")
"""The other stocks, and the age of the build-up, are fitted steps of a rule, which have no true value."""


def cycle_errors(
    plant: Plant, figures: Mapping[str, float], facts: CycleFacts, visits: Visits
) -> dict[str, float]:
    """The error of each of the `figures` that describes the best policy. It is infinite if it is not known."""
    errors = {name: _level_error(visits, STOCK_TARGET) for name in _STOCK_FIGURES if name in figures}
    errors |= {name: _level_error(visits, name) for name in (STOP_AT, START_AT) if name in figures}
    for name, interval in figures.items():
        if name.endswith("_interval"):
            frequency_error = facts.error(name.removesuffix("_interval") + "_frequency")
            errors[name] = interval_error(1 / interval, frequency_error)

    for option in facts.maintenance_frequencies:
        errors[age_name(option)] = _age_error(plant, option, figures[age_name(option)], visits)
    if "inspected_share" in figures:
        errors["inspected_share"] = facts.error("inspected_share")
    return errors


def _age_error(plant: Plant, option: str, age: float, visits: Visits) -> float:
    """The error of the age at which a kind of maintenance is called for."""
    level_error = _level_error(visits, age_name(option))
    event = policy_attrs(visits.dataset)["events"].get(option)
    if event is None or "age" not in event.get("at_errors", {}):
        return level_error
    place_error = event["at_errors"]["age"]
    if plant.starts_at_once(option):  # Then the true age is where the event happens.
        return place_error + abs(age - event["at"]["age"]["mean"])
    return max(level_error, place_error)


def _level_error(visits: Visits, threshold: str) -> float:
    """The error of a threshold's level where the process meets it."""
    in_use = visits.in_use(threshold)
    if in_use is None:
        return math.inf
    _level, error = in_use
    return math.inf if math.isnan(error) else error
