"""The unnamed columns that may say how many runs each row of life data stands for."""

from collections.abc import Iterator

import numpy as np

from grids.arrays import Floats
from hjb.records.events import LogEvent
from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import HALF, OVER_CLEAR

_HIGHEST_FLAG = 2
"""Whole numbers that go no higher may be a flag, coded as 0 and 1 or as 1 and 2."""
_BIG_GROUP_RATIO = 2
"""Survivors are taken off test together, so their groups are over so many times the size of those of failures."""


def with_counts(offer: Offer, reading: Choice, event: Floats | None) -> Iterator[Choice]:
    """A reading of life data, again with each unnamed column that may hold counts."""
    ages = [reading.roles[role].values for role in ("age", "lower", "upper") if role in reading.roles]
    if offer.names_any("count") or not ages:
        return
    if event is None:
        event = np.full(offer.rows, LogEvent.failure, float)
    for column in offer.free:
        if column in reading.roles.values() or not _may_be_counts(column):
            continue
        points = _count_points(offer, column, ages, event)
        if points is not None:
            yield Choice(reading.points + points, reading.roles | {"count": column})


def _may_be_counts(column: Contents) -> bool:
    return column.is_whole and bool(column.values.max(initial=0) > _HIGHEST_FLAG)


def _count_points(offer: Offer, column: Contents, ages: list[Floats], event: Floats) -> float | None:
    """Grouped rows all differ, and most counts are small. None if nothing suggests counts."""
    running = event == LogEvent.running
    survivors = column.values[running]
    failures = column.values[~running]
    mostly_ones = len(failures) > 0 and np.mean(failures == 1) >= HALF
    if mostly_ones and running.any() and survivors.mean() > _BIG_GROUP_RATIO * failures.mean():
        return OVER_CLEAR

    # Blank cells must compare as equal, which NaN does not.
    keys = np.nan_to_num([*ages, event], nan=-1)
    all_differ = np.unique(keys, axis=1).shape[1] == offer.rows
    are_intervals = len(ages) > 1
    if all_differ and are_intervals:
        return OVER_CLEAR
    if mostly_ones:
        return 0
    if all_differ and column.distinct > 1 and not offer.named:
        return 0
    return None
