"""What a machine's policy does in the states that it visits, as curves and means to draw a rule from."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.models.machine.card import INSPECTED_SHARE, START_AT, STOP_AT
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import OFF, RUNNING, age_name
from hjb.models.machine.plant import Plant
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import status_name, with_role
from policies.thresholds import Status
from policies.visits import RARE, Visits, spread_of
from policies.wording.rule import ALWAYS, Situation

_LEAST_INSPECTED = 0.01
"""A smaller inspected share is no instruction for a person, and counts as none."""
_LEAST_USE = 0.02
"""Maintenance counts as never done at a failure count or in a situation with a smaller share of it."""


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


def runs_in_batches(spec: MachineKeys, visits: Visits) -> bool:
    """Whether the policy switches the machine off at some stock more than rarely."""
    return spec.switches_off and visits.is_used(STOP_AT)


def maintains_while_off(spec: MachineKeys, visits: Visits, options: list[str]) -> bool:
    """Whether some kinds of maintenance mostly begin while the machine is off."""
    if not spec.switches_off:
        return False
    is_off = np.char.startswith(visits.dataset["mode"].values.astype(str), OFF)
    uses = [visits.uses(age_name(option)) for option in options]
    while_off = sum(by_line[is_off].sum() for by_line in uses)
    while_on = sum(by_line[~is_off].sum() for by_line in uses)
    return bool(while_off > while_on)


def mean_level(visits: Visits, threshold: str) -> float | None:
    """The mean level at which the process meets a threshold, or None if it does not meet it."""
    in_use = visits.in_use(threshold)
    if in_use is None:
        return None
    level, _error = in_use
    return level.mean


def only_in(situation: Situation, weights: xr.DataArray) -> xr.DataArray:
    """Weights that are 0 outside a situation."""
    if situation.demand_level is not None:
        weights = weights * (weights["demand_level"] == situation.demand_level)
    if situation.spans:
        times = weights["calendar"]
        weights = weights * sum((times >= start) & (times < end) for start, end in situation.spans)
    return weights


def running_time_by_age(visits: Visits, situation: Situation = ALWAYS) -> Array:
    """The share of the time spent running at each age. It is 0 at those that are hardly ever reached."""
    if situation == ALWAYS:
        running_time = visits.shares("age", modes=[RUNNING])
    else:
        dims = [dim for dim in ("demand_level", "calendar") if dim in visits.dataset.dims]
        nodes = [visits.dataset[dim] for dim in (*dims, "age")]
        time = xr.DataArray(visits.shares(*dims, "age", modes=[RUNNING]), nodes)
        running_time = only_in(situation, time).sum(dims).values
    _, oldest = visits.extent("age")
    return np.where(visits.dataset["age"].values <= oldest, running_time, 0)


def levels_within_reach(visits: Visits, threshold: str) -> xr.DataArray:
    """A threshold's levels. One past the range that the process visits acts as the end of that range would."""
    attrs = threshold_attrs(visits.dataset, threshold)
    low, high = visits.extent(attrs["along"])
    # No time is spent where these take effect, so they lie just outside.
    if threshold in (STOP_AT, START_AT):
        low, high = visits.reach("stock")
    absent = high if attrs["side"] == "above" else low
    return visits.dataset[threshold].fillna(absent).clip(low, high)


def time_on_lines(visits: Visits, threshold: str) -> xr.DataArray:
    """The share of the time on each line of a threshold. It is 0 where the choice does not arise."""
    arises = visits.dataset[status_name(threshold)].values != Status.NOT_APPLICABLE
    return visits.dataset[threshold].copy(data=visits.lines(threshold) * arises)


def level_when_used(
    visits: Visits, threshold: str, situation: Situation, least_use: float = _LEAST_USE, least: bool = False
) -> float:
    """A threshold's mean level where it is passed in a situation, or its `least` usual one.

    Infinity means that at most the share `least_use` of its uses fall there.
    """
    levels, uses = _levels_and_uses(visits, threshold)
    uses_here = only_in(situation, uses)
    if not (visits.is_used(threshold) and uses_here.sum() > least_use * uses.sum()):
        return math.inf
    spread = spread_of(levels.values.ravel(), uses_here.transpose(*levels.dims).values.ravel())
    return spread.low if least else spread.mean


def level_over_time(visits: Visits, threshold: str, situation: Situation) -> float:
    """A threshold's mean level during a situation, whether it is passed or not."""
    return mean_level_over(visits, threshold, only_in(situation, time_on_lines(visits, threshold)))


def level_at_closing(visits: Visits, threshold: str, situation: Situation) -> float:
    """A threshold's mean level at the last node of each stretch of a situation at which its choice arises."""
    time = only_in(replace(situation, spans=()), time_on_lines(visits, threshold))
    times = time["calendar"].values
    arises = total_along(time, "calendar") > 0
    last_nodes = [times[arises & (times <= end)].max(initial=-math.inf) for _, end in situation.spans]
    return mean_level_over(visits, threshold, time * time["calendar"].isin(last_nodes))


def mean_level_over(visits: Visits, threshold: str, time: xr.DataArray) -> float:
    """A threshold's mean level, given the time on each of its lines. It is infinite if there is none."""
    if not time.any():
        return math.inf
    return float((levels_within_reach(visits, threshold) * time).sum() / time.sum())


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
    plant = Plant(spec)
    if not plant.starts_at_once(option) or plant.may_start(option).number is None:
        # The work waits for its request or its window, so the age at the event would be too high.
        return level_when_used(visits, age_name(option), ALWAYS)
    age = mean_level(visits, age_name(option))
    if not age and event and "age" in event["at"]:  # Something other than the age sets it off.
        return event["at"]["age"]["mean"]
    return math.inf if age is None else age


def maintenance_ages_by_failures(visits: Visits, option: str, situation: Situation) -> Array:
    """The mean age at which a kind of maintenance is called for, at each failure count. Infinity means never."""
    ages, uses = _levels_and_uses(visits, age_name(option))
    uses = only_in(situation, uses)
    uses_by_count = total_along(uses, "failures")
    is_used = uses_by_count > _LEAST_USE * uses_by_count.sum()
    return np.where(is_used, mean_along(ages, uses, "failures"), math.inf)


def _levels_and_uses(visits: Visits, threshold: str) -> tuple[xr.DataArray, xr.DataArray]:
    """For each line of a threshold: its level, and a weight in proportion to how often that is passed."""
    levels = levels_within_reach(visits, threshold)
    return levels, levels.copy(data=visits.uses(threshold))


def repairs_before_replacement(spec: MachineKeys, visits: Visits) -> int:
    """The mean failure count at a replacement, or the count that forces one if the policy shows none."""
    replacement = policy_attrs(visits.dataset)["events"].get("replacement")
    if replacement is None or "failures" not in replacement["at"]:
        return spec.failure.max_count
    return round(replacement["at"]["failures"]["mean"])


def total_along(table: xr.DataArray, axis: str) -> Array:
    """The sum at each node of one axis."""
    return table.sum([dim for dim in table.dims if dim != axis]).values


def mean_along(values: xr.DataArray, weights: xr.DataArray, axis: str) -> Array:
    """The weighted mean at each node of one axis, or NaN where it has no weight."""
    sums = total_along(values * weights, axis)
    totals = total_along(weights, axis)
    return np.divide(sums, totals, out=np.full(totals.shape, np.nan), where=totals > 0)
