"""How far off the figures of a machine's usual cycle may be, from the errors of its figures and thresholds."""

import math
from collections.abc import Mapping

from hjb.models.machine.card import STOCK_TARGET
from hjb.models.machine.names import age_name
from policies.attrs.policy import policy_attrs
from policies.visits import Visits
from policies.wording.cycle import CycleFacts
from policies.wording.digits import interval_error

_STOCK_FIGURES = ("least_target", "most_target")
"""The other stocks, and the age of the build-up, are fitted steps of a rule, which have no true value."""


def cycle_errors(figures: Mapping[str, float], facts: CycleFacts, visits: Visits) -> dict[str, float]:
    """The error of each of the `figures` that describes the best policy. It is infinite if it is not known."""
    errors = {name: _level_error(visits, STOCK_TARGET) for name in _STOCK_FIGURES if name in figures}
    for name, interval in figures.items():
        if name.endswith("_interval"):
            frequency_error = facts.error(name.removesuffix("_interval") + "_frequency")
            errors[name] = interval_error(1 / interval, frequency_error)

    events = policy_attrs(visits.dataset)["events"]
    for option in facts.maintenance_frequencies:
        # The age is a threshold's level, or where the event happens if that varies from line to line.
        place_errors = events[option].get("at_errors", {}) if option in events else {}
        known = [place_errors.get("age", math.inf), _level_error(visits, age_name(option))]
        errors[age_name(option)] = max(filter(math.isfinite, known), default=math.inf)
    if "inspected_share" in figures:
        errors["inspected_share"] = facts.error("inspected_share")
    return errors


def _level_error(visits: Visits, threshold: str) -> float:
    """The error of a threshold's level where the process meets it."""
    in_use = visits.in_use(threshold)
    if in_use is None:
        return math.inf
    _level, error = in_use
    return math.inf if math.isnan(error) else error
