"""Which dates of a column are no real ones: those that stand for "none", and lone ones far from the rest.

No day is a stand-in by its number alone, since a log may well be of 1970. It must also lie apart from the others.
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.tabular.dates import SHEET_ORIGIN

_YEAR = 365.25
_ORIGIN = np.datetime64(SHEET_ORIGIN)


def _days(*dates: str) -> Floats:
    return (np.array(dates, "datetime64[D]") - _ORIGIN).astype(float)


_USUAL_STAND_INS = _days(
    *("1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01"),  # The first days of spreadsheets.
    *("1969-12-31", "1970-01-01", "2038-01-19"),  # The ends of Unix time, in any time zone.
    *("0001-01-01", "1753-01-01", "2079-06-06", "2099-01-01", "2099-12-31", "9999-12-31"),  # Of databases.
)
_FIRST_LIKELY_DAY, _LAST_LIKELY_DAY = _days("1905-01-01", "2098-12-31")
_ERA_GAP = 10 * _YEAR
"""Dates with no other for so long before and after them are an era of their own."""
_MOST_LONE_DAYS = 3
"""More days than this that lie together are a part of the log, however far off they are."""
_FAR_GAP = 2 * _YEAR
"""A date is left out only if it is further than this from the rest, since a machine may well run so long."""
_FAR_SPREADS = 2
"""It must also be this many times as far from the rest as they are spread."""
_FAR_STEPS = 20
"""And this many of their mean gaps, since a few dates say little about their spread."""
_SLIP_GAP = _YEAR / 2
"""A date with its year mistyped is at least this far from a short log."""
_FEWEST_TO_DOUBT = 10
"""Among fewer days, a gap as wide as the spread of the others is no surprise."""
_LONE_SHARE = 0.1
"""A day with more than this share of the rows is no slip: a fleet was installed on it, or last seen."""


class Verdicts(NamedTuple):
    """By row, what is wrong with its date. At most one of the three holds."""

    none: Array
    """It stands for "none"."""
    far: Array
    """It is alone, and too far from the rest to be believed."""
    doubted: Array
    """It may be either, but is taken as real."""


def judge_dates(hours: Floats) -> Verdicts:
    """Judge a column of dates, in hours. One that is infinite is no day of any calendar, such as 0000-00-00."""
    day_of_row = np.floor(hours / 24)
    days, rows = np.unique(day_of_row[np.isfinite(hours)], return_counts=True)
    usual = np.isin(days, _USUAL_STAND_INS)
    none = (usual & ~_within_a_year(days, days[~usual])) | _in_an_unlikely_era(days)

    gap, spread = np.zeros((2, len(days)))
    gap[~none], spread[~none] = _gaps_to_the_rest(days[~none])
    count = int(np.count_nonzero(~none))
    spreads = max(_FAR_SPREADS, _FAR_STEPS / max(count - 1, 1))
    remote = gap > np.maximum(_FAR_GAP, spreads * spread)
    none |= remote & (gap > _ERA_GAP) & _is_turn_of_year(days)
    lone = rows <= max(_MOST_LONE_DAYS, _LONE_SHARE * rows.sum())
    far = remote & lone & ~none

    apart = gap > np.maximum(_SLIP_GAP, spreads * spread)
    apart |= (gap > spread) & (count >= _FEWEST_TO_DOUBT)
    # Where many rows share a day, only a gap of years is strange.
    apart = (apart & lone) | (gap > np.maximum(_FAR_GAP, spread))
    if count <= _MOST_LONE_DAYS:
        apart[~none] = np.diff(days[~none], prepend=days[~none][:1]) > _ERA_GAP
    doubted = (usual | apart) & ~none & ~far
    is_none, is_far, is_doubted = (np.isin(day_of_row, days[marked]) for marked in (none, far, doubted))
    return Verdicts(is_none | np.isinf(hours), is_far, is_doubted)


def _within_a_year(days: Floats, others: Floats) -> Array:
    """Mark the days that have one of some sorted others within a year."""
    return np.searchsorted(others, days + _YEAR) > np.searchsorted(others, days - _YEAR)


def _in_an_unlikely_era(days: Floats) -> Array:
    """Mark the sorted days that lie in a small group of their own, long ago or far in the future."""
    era = np.cumsum(np.diff(days, prepend=days[:1]) > _ERA_GAP)
    unlikely = (days < _FIRST_LIKELY_DAY) | (days > _LAST_LIKELY_DAY)
    return unlikely & (np.bincount(era)[era] <= _MOST_LONE_DAYS)


def _is_turn_of_year(days: Floats) -> Array:
    """Mark each 31 December and 1 January, which people choose for "long ago" and "never"."""
    dates = _ORIGIN + days.astype("timedelta64[D]")
    day = np.timedelta64(1, "D")
    return (dates - day).astype("datetime64[Y]") != (dates + day).astype("datetime64[Y]")


def _gaps_to_the_rest(days: Floats) -> tuple[Floats, float]:
    """For the few sorted days at either end, the widest gap on the way to the rest. Also how wide those are spread."""
    gaps = np.zeros(len(days))
    if len(days) <= _MOST_LONE_DAYS:
        return gaps, 0
    outer = max(1, min(_MOST_LONE_DAYS, len(days) // 4), int(_LONE_SHARE * len(days) / 2))
    steps = np.diff(days)
    gaps[:outer] = np.maximum.accumulate(steps[:outer][::-1])[::-1]
    gaps[-outer:] = np.maximum.accumulate(steps[-outer:])
    # The outer days may be the wrong ones, so they are taken to lie as densely as the inner ones.
    return gaps, float(steps[outer:-outer].mean() * (len(days) - 2))
