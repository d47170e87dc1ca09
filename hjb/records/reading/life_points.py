"""The points of a clock as that of life data, in which each row is a run of its own."""

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import LogEvent
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import HALF, OVER_CLEAR, OVER_SURE, SURE


def life_points(roles: dict[str, Contents], event: Floats | None) -> float:
    """What the events and the gaps in two columns say of life data."""
    if event is None:
        # With no events, no row is censored and none is maintenance.
        event = np.array([LogEvent.failure], float)
    censored = event == LogEvent.running
    age = roles.get("age")
    # No life is 0, though a lower age or a count may be.
    if age is not None and not age.role and (age.values == 0).any():
        return -SURE
    if age is not None and age.role == "duration":
        # Lives are censored, and times of work go with maintenance.
        is_a_life = censored.any() and not (event == LogEvent.maintenance).any()
        return OVER_CLEAR if is_a_life else -OVER_CLEAR
    if "lower" in roles and "upper" in roles:
        return _interval_points(roles["lower"].values, roles["upper"].values, censored)
    return 0


def _interval_points(low: Floats, high: Floats, censored: Array) -> float:
    """For two columns as the inspections on each side of a failure, and not the ages at entry and exit."""
    # A censored run has no upper age, but it does have one at exit.
    if censored.any() and (low < high)[censored].mean() > HALF:
        return -SURE
    has_open_ends = np.isnan(high).any()
    has_exact_ages = (low == high).any()
    shares_ends = np.isin(high, low).mean() > HALF
    return OVER_SURE if has_open_ends or has_exact_ages or shares_ends else 0
