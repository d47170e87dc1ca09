"""How long a gap between two jobs the rounding of a log's times could make, where the machine never ran."""

import numpy as np

from grids.arrays import Floats
from hjb.records.reading.units import HOURS

NOISE = 1e-12
"""Two moments that differ by less than this share are one. A spreadsheet keeps 15 digits, and its sums lose a few."""
_SECOND = HOURS["seconds"]
_MINUTE = HOURS["minutes"]
_DECIMAL_STEPS = [10.0**-decimals for decimals in range(7)]
_MOST_SAMPLED = 2000
"""So many values show to what step a column was rounded."""
_OFF_STEP = 1e-3
"""A value within this share of a step from a multiple of it is such a multiple."""
_JUST_UNDER = 0.99
"""Rounding errs by less than a whole step, so a gap of just that is a run."""


def date_step(hours: Floats) -> float:
    """The step, in hours, to which some dates were rounded. Bare days and whole hours are taken as exact."""
    known = _sample(hours)
    if _are_multiples(known, 1, _SECOND / 2):
        return 0
    if _are_multiples(known, _MINUTE, _SECOND / 100):
        return _MINUTE
    # A spreadsheet's days may be saved with few decimals, and are then read to the nearest second.
    for days in (1e-2, 1e-3, 1e-4):
        if _are_multiples(known, 24 * days, 0.51 * _SECOND):
            return 24 * days + _SECOND
    return _SECOND


def number_step(values: Floats, hours_in_unit: float | None = None) -> float:
    """The step to which some numbers were rounded: a last decimal or, for lengths of time, a minute or a second."""
    steps = list(_DECIMAL_STEPS)
    if hours_in_unit:
        steps += [_MINUTE / hours_in_unit, _SECOND / hours_in_unit]
    known = _sample(values[values > 0])
    fitting = [step for step in steps if len(known) and _are_multiples(known, step, _OFF_STEP * step)]
    return max(fitting, default=0)


def longest_false_run(start_step: float, end_step: float, duration_step: float) -> float:
    """The longest gap that rounding to these steps makes. That of the duration is 0 if no end was summed from one."""
    if duration_step:
        return _JUST_UNDER * (start_step + duration_step)
    return _JUST_UNDER * max(start_step, end_step)


def _sample(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    return known[:: 1 + len(known) // _MOST_SAMPLED]


def _are_multiples(values: Floats, step: float, within: float) -> bool:
    return bool((abs(values - step * np.round(values / step)) <= within).all())
