"""Warning of one value far above all the others, such as a code for "unknown", or far below them."""

import numpy as np

from grids.arrays import Floats
from hjb.records.reading.columns import Reading

_FEWEST_VALUES = 10
"""Among fewer values, a wide gap at the top is no surprise."""
_TIMES_THE_NEXT_AGE = 8
"""An age is doubted if it is this many times the next, as when it has a digit too many."""
_RESIDUE_SHARE = 1e-9
"""An age below this share of the median may be the noise of a spreadsheet's arithmetic."""
_RESIDUE_GAP = 1e5
"""It is, if the shortest of the other ages is this many times as long."""


def without_residues(log: Reading, ages: Floats) -> Floats:
    """The ages, without any that is only what rounding left of the difference of two equal numbers."""
    positive = ages[ages > 0]
    if not len(positive):
        return ages
    least = _RESIDUE_SHARE * np.median(positive)
    residues = (ages > 0) & (ages < least)
    # Under a steeply falling hazard, true ages reach all the way down.
    if not residues.any() or positive[positive >= least].min() < _RESIDUE_GAP * ages[residues].max():
        return ages
    log.warnings.append(
        f"Ages so small that only rounding can have made them are left out: {log.lines(residues)}."
    )
    return np.where(residues, np.nan, ages)


def warn_of_extreme_age(log: Reading, ages: Floats) -> None:
    """Warn of an age that is many times the next."""
    known = np.sort(ages[~np.isnan(ages)])
    if len(known) >= _FEWEST_VALUES and known[-1] > _TIMES_THE_NEXT_AGE * known[-2]:
        _warn(log, "age", ages)


def warn_of_extreme_reading(log: Reading, readings: Floats) -> None:
    """Warn of a reading that is further from the next than all the others are spread."""
    known = np.sort(readings[~np.isnan(readings)])
    if len(known) < _FEWEST_VALUES:
        return
    last_gap = known[-1] - known[-2]
    spread_of_others = known[-2] - known[0]
    if last_gap > spread_of_others:
        _warn(log, "reading", readings)


def _warn(log: Reading, what: str, values: Floats) -> None:
    where = log.lines(values == np.nanmax(values))
    log.warnings.append(f"One {what} is far past all the others, and sways the fit. Check {where}.")
