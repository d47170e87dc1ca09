"""What a machine's policy does in the states that it visits, as curves and means to draw a rule from."""

import math

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.models.machine.card import INSPECTED_SHARE
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING, age_name
from hjb.models.machine.plant import Plant
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import with_role
from policies.visits import RARE, Visits

_LEAST_INSPECTED = 0.01
"""A smaller inspected share is no instruction for a person, and counts as none."""
_LEAST_USE = 0.02
"""Maintenance counts as never done at a failure count or level of demand with a smaller share of it."""


def frequency(visits: Visits, event: str) -> float:
    """How often an event happens per unit of time; 0 if the machine has no such event."""
    return policy_attrs(visits.dataset)["kpis"].get(f"{event}_frequency") or 0.0


def options_in_use(spec: MachineKeys, visits: Visits) -> list[str]:
    """The kinds of maintenance that the policy chooses more than rarely."""
    events = policy_attrs(visits.dataset)["events"]
    rare_frequency = RARE * sum(event["frequency"] for event in events.values())
    return [
        option
        for option in spec.options
        if frequency(visits, option) > rare_frequency and visits.is_used(age_name(option))
    ]


def mean_level(visits: Visits, threshold: str) -> float | None:
    """The mean level at which the process meets a threshold, or None if it does not meet it."""
    in_use = visits.in_use(threshold)
    if in_use is None:
        return None
    level, _error = in_use
    return level.mean


def running_time_by_age(visits: Visits, demand_level: int | None = None) -> Array:
    """The share of the time spent running at each age. It is 0 at those that are hardly ever reached."""
    if demand_level is None:
        running_time = visits.shares("age", modes=[RUNNING])
    else:
        running_time = visits.shares("demand_level", "age", modes=[RUNNING])[demand_level]
    _, oldest = visits.extent("age")
    return np.where(visits.dataset["age"].values <= oldest, running_time, 0)


def levels_within_reach(visits: Visits, threshold: str) -> xr.DataArray:
    """A threshold's levels. One past the range that the process visits acts as the end of that range would."""
    low, high = visits.extent(threshold_attrs(visits.dataset, threshold)["along"])
    return visits.dataset[threshold].fillna(high).clip(low, high)


def time_on_lines(visits: Visits, threshold: str) -> xr.DataArray:
    """The share of the time on each line of a threshold."""
    return visits.dataset[threshold].copy(data=visits.lines(threshold))


def parts_made(spec: MachineKeys, visits: Visits) -> xr.DataArray:
    """By state of the running machine: a weight in proportion to the parts that are made there."""
    running = visits.dataset.sel(mode=RUNNING)
    time = running[with_role(running, "visits")[0]]
    # Without a stock the rate is no control, and the time in a state stands for the parts made there.
    return time * running["production_rate"] if spec.stock else time


def inspected_share_by_age(spec: MachineKeys, visits: Visits) -> Array:
    """The share that is inspected of the parts made at each age. It is NaN where none are made."""
    shares = visits.dataset[INSPECTED_SHARE].sel(mode=RUNNING)
    means = mean_along(shares, parts_made(spec, visits), "age")
    return np.where(means < _LEAST_INSPECTED, 0, means)


def maintenance_age(spec: MachineKeys, visits: Visits, option: str) -> float:
    """The mean age at which a kind of maintenance is called for. It is infinite for one that is not in use."""
    if option not in options_in_use(spec, visits):
        return math.inf
    event = policy_attrs(visits.dataset)["events"].get(option)
    if not Plant(spec).starts_at_once(option):
        # The work starts some time after it is called for, so the age at the event would be too high.
        ages, uses = _ages_and_uses(visits, option)
        return float((ages * uses).sum() / uses.sum())
    age = mean_level(visits, age_name(option))
    if not age and event and "age" in event["at"]:  # Something other than the age sets it off.
        return event["at"]["age"]["mean"]
    return math.inf if age is None else age


def maintenance_ages_along(visits: Visits, option: str, axis: str, demand_level: int | None = None) -> Array:
    """The mean age at which a kind of maintenance is called for, at each node of an axis. Infinity means never."""
    ages, uses = _ages_and_uses(visits, option)
    if demand_level is not None:
        ages = ages.isel(demand_level=demand_level)
        uses = uses.isel(demand_level=demand_level)
    uses_by_node = uses.sum([dim for dim in uses.dims if dim != axis]).values
    is_used = uses_by_node > _LEAST_USE * uses_by_node.sum()
    return np.where(is_used, mean_along(ages, uses, axis), math.inf)


def _ages_and_uses(visits: Visits, option: str) -> tuple[xr.DataArray, xr.DataArray]:
    """For each line of a maintenance age: that age, and a weight in proportion to how often it is passed."""
    ages = levels_within_reach(visits, age_name(option))
    return ages, ages.copy(data=visits.uses(age_name(option)))


def repairs_before_replacement(spec: MachineKeys, visits: Visits) -> int:
    """The mean failure count at a replacement, or the count that forces one if the policy shows none."""
    replacement = policy_attrs(visits.dataset)["events"].get("replacement")
    if replacement is None or "failures" not in replacement["at"]:
        return spec.failure.max_count
    return round(replacement["at"]["failures"]["mean"])


def mean_along(values: xr.DataArray, weights: xr.DataArray, axis: str) -> Array:
    """The weighted mean at each node of one axis, or NaN where it has no weight."""
    others = [dim for dim in weights.dims if dim != axis]
    sums = (values * weights).sum(others).values
    totals = weights.sum(others).values
    return np.divide(sums, totals, out=np.full(totals.shape, np.nan), where=totals > 0)
