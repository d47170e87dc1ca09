"""Warning of one value far above all the others, such as a mistyped year or a code for "unknown"."""

import numpy as np

from grids.arrays import Floats
from hjb.records.reading.columns import Reading

_FEWEST_VALUES = 10
"""Among fewer values, a wide gap at the top is no surprise."""
_TIMES_THE_NEXT_AGE = 8
"""An age is doubted if it is this many times the next, as when it has a digit too many."""


def warn_of_extreme_age(log: Reading, ages: Floats) -> None:
    """Warn of an age that is many times the next."""
    known = np.sort(ages[~np.isnan(ages)])
    if len(known) >= _FEWEST_VALUES and known[-1] > _TIMES_THE_NEXT_AGE * known[-2]:
        _warn(log, "age", ages)


def warn_of_extreme_moment(log: Reading, moments: Floats, what: str) -> None:
    """Warn of a date or a reading that is further from the next than all the others are spread."""
    known = np.sort(moments[~np.isnan(moments)])
    if len(known) < _FEWEST_VALUES:
        return
    last_gap = known[-1] - known[-2]
    spread_of_others = known[-2] - known[0]
    if last_gap > spread_of_others:
        _warn(log, what, moments)


def _warn(log: Reading, what: str, values: Floats) -> None:
    where = log.lines(values == np.nanmax(values))
    log.warnings.append(f"One {what} is far past all the others, and sways the fit. Check {where}.")
