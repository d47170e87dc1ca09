"""Which of a machine's keys are times or rates, and so may be written as `25 days` or `1200 per day`."""

from collections.abc import Mapping
from typing import Any

from hjb.config.dimensions import KeyDimensions, Unitless, rates, times
from hjb.config.timing import in_other_units
from hjb.models.machine.missing import without_idle_production, written
from hjb.models.machine.names import IS_OFF

_TIMES = times(
    "*.mean_time",
    "*.sd_time",
    "remanufacturing.mean_repair_time",
    "calendar.period",
    "grid.calendar",
    "start.calendar",
)
_RATES = rates(
    "stock.demand",
    "stock.backlog_cost",
    "*.holding_cost",
    "*.max_rate",
    "production.min_rate",
    "*.rates",
    "failure.rate",
    "*.cost_rate",
    "*.start_rate",
    "*.request_rate",
    "remanufacturing.failure_rate",
    "remanufacturing.repair_cost_rate",
    "policy.production_rate",
    "policy.remanufacturing_rate",
)
_AGES = times("failure.weibull.scale", "failure.weibull.mean", "grid.age", "start.age", "policy.*_age")
_PER_AGE = rates("failure.hazard")
"""These two hold only where the age is running time."""


def machine_dimensions(data: Mapping[str, Any]) -> KeyDimensions:
    """What each key takes, given a config's data that is not yet checked."""
    by_age = _AGES | _PER_AGE
    if not _age_is_time(data):
        by_age = dict.fromkeys(by_age, Unitless.COUNT)
    return _TIMES | _RATES | by_age


def counted_variables(data: Mapping[str, Any]) -> set[str]:
    """The variables that are no times."""
    counts = {"stock", "recovery", "failures", IS_OFF}
    return counts if _age_is_time(data) else counts | {"age"}


def _age_is_time(data: Mapping[str, Any]) -> bool:
    makes_parts = written(without_idle_production(dict(data)), "production") is not None
    counts_time = written(data, "failure.age_in") == "time" or not makes_parts
    return counts_time and not in_other_units(data, "age")
