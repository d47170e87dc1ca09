"""The clocks: the column or two that the ages may come from, with the points that do not depend on the machines."""

from collections.abc import Iterator
from itertools import pairwise, permutations, product

import numpy as np

from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import (
    CLEAR,
    LEANING,
    OVER_CLEAR,
    OVER_SURE,
    PROOF,
    SLIGHT,
    SURE,
    order_points,
)
from hjb.records.reading.names import AGE_WORDS, Rank

CLOCK_ROLES = ("age", "meter", "cycle", "lower", "upper", "entry", "installed")
_WHOLE_CLOCKS = {"age", "meter", "cycle", "upper"}
"""The roles that settle the clock when the user gives one."""
_EARLIER_AGES = ("lower", "entry")
"""The roles of the lower of a pair of ages."""
_NAMED_AGE = {Rank.SAID: 33, Rank.EXACT_NAME: 30, Rank.USUAL_NAME: 27, Rank.WORD: 24, Rank.HINT: 21}
"""The points of a column that is named as an age. Each is a clear lead over the next, and over any unnamed column."""
_NAMED_CLOCK = 11
"""Those of dates that are named as such: less than an age, and more than what mere numbers show."""
_NAMED_METER = _NAMED_CLOCK + SURE + CLEAR
"""Those of a column that is named as a meter: well ahead of named dates, and still less than an age."""
_YOUNGEST_PERSON = 14
"""Survival data often has the age of a person, in whole years, beside the time that is to be fitted."""
_OLDEST_PERSON = 100
"""Ages above this are hardly those of people, in years."""
_IN_ORDER_PER_REVERSED = 12
"""A start and an end have more than so many rows in order for each that is not. Those are refused later, by line."""


def clock_choices(offer: Offer) -> list[Choice]:
    """The clocks that agree with what the user said."""
    said = {
        role: rivals[0]
        for role, rivals in offer.named.items()
        if role in CLOCK_ROLES and rivals[0].rank == Rank.SAID
    }
    if said.keys() & _WHOLE_CLOCKS or offer.names_any("upper"):
        return [Choice(0, said or {"upper": offer.named["upper"][0]})]

    dated = list(_dated_clocks(offer))
    dated_points = max((clock.points for clock in dated), default=0)
    clocks = [*_numeric_clocks(offer, dated_points), *dated]
    if not clocks:
        return [Choice(0, {})]
    agreeing = [clock for clock in clocks if said.items() <= clock.roles.items()]
    if agreeing:
        return agreeing
    return [Choice(clock.points, clock.roles | said) for clock in clocks]


def _dated_clocks(offer: Offer) -> Iterator[Choice]:
    """The clocks made of starts and ends, which are dates or are named as such."""
    if offer.names_any("installed"):
        yield Choice(_NAMED_CLOCK, {"installed": offer.named["installed"][0]})
        return
    pairs = _starts_and_ends(offer)
    for start, end in pairs:
        points = _dated_points(start, end)
        yield Choice(points, {"start": start, "end": end})
        if start.rank == Rank.SAID:
            continue
        if start.is_dates:
            yield Choice(points - SURE, {"installed": start, "end": end})
        elif not start.is_sheet_days:
            yield from _pair_clocks(points, start, end)
    if pairs:
        return
    for column in offer.named_as("start") or offer.named_as("end"):
        points = _dated_points(column)
        yield Choice(points, {column.role: column})
        yield Choice(points, {"cycle": column})


def _dated_points(*columns: Contents) -> float:
    return _NAMED_CLOCK if any(column.is_named for column in columns) else OVER_SURE


def _starts_and_ends(offer: Offer) -> list[tuple[Contents, Contents]]:
    """The pairs that are named so or, if no end is named, the pairs of dates that are in order."""
    if offer.named_as("end"):
        return list(product(offer.named_as("start"), offer.named_as("end")))
    return [(start, end) for start, end in permutations(offer.dates, 2) if _mostly_before(start, end)]


def _mostly_before(start: Contents, end: Contents) -> bool:
    rows_in_order = np.sum(start.values < end.values)
    rows_reversed = np.sum(start.values > end.values)
    return bool(rows_in_order > _IN_ORDER_PER_REVERSED * rows_reversed)


def _pair_clocks(points: float, low: Contents, high: Contents) -> Iterator[Choice]:
    """Two columns as the ages at entry and exit, as two inspections, and as a meter at both ends of a run."""
    yield Choice(points, {"entry": low, "age": high})
    yield Choice(points, {"lower": low, "upper": high})
    yield Choice(points, {"meter": high, "entry": low})


def _numeric_clocks(offer: Offer, dated_points: float) -> Iterator[Choice]:
    """The clocks made of amounts. `dated_points` are those of the best dated clock, or 0 if there is none."""
    ages = [column for column in offer.columns if column.role == "age"]
    if not ages and not dated_points:
        yield from _durations_as_lives(offer)
    points_by_column = _amount_points(offer, ages)
    for column, points in points_by_column.items():
        if column.role == "meter":
            yield Choice(points, {"meter": column})
            yield Choice(points - PROOF, {"age": column})
        else:
            yield Choice(points - _doubt_of_meter(column), {"meter": column})
            yield Choice(points, {"cycle": column})
            yield from _as_ages(offer, column, points, dated_points)
    yield from _ordered_pairs(offer, points_by_column)


def _durations_as_lives(offer: Offer) -> Iterator[Choice]:
    """Survival software calls a life its duration, and "downtime" is never one."""
    for column in offer.named_as("duration"):
        if column.rank != Rank.SAID and "duration" in column.words:
            yield Choice(SURE, {"age": column})
            yield Choice(SURE, {"duration": column})


def _amount_points(offer: Offer, ages: list[Contents]) -> dict[Contents, float]:
    """The columns that may be clocks, with their points: named ages, or else named meters, or else any amounts."""
    if ages:
        return {column: _named_age_points(column, ages) for column in ages}
    if offer.named_as("meter"):
        return dict.fromkeys(offer.named["meter"], _NAMED_METER)
    amounts = [column for column in offer.free if column.may_be_ages]
    # Amounts that repeat may well be labels.
    return {column: -LEANING if column.repeats else 0 for column in amounts}


def _named_age_points(column: Contents, ages: list[Contents]) -> float:
    """The points for a name, which are fewer if the column may hold the ages of people."""
    rival_tops = [np.nanmax(other.values, initial=0) for other in ages if other is not column]
    may_be_years = column.words == {"age"} and column.is_whole
    if rival_tops and may_be_years and column.values.max() <= _OLDEST_PERSON:
        is_adult = bool(column.values.min() >= _YOUNGEST_PERSON)
        has_longer_rival = bool(max(rival_tops) > _OLDEST_PERSON)
        if is_adult and has_longer_rival:
            return _NAMED_AGE[Rank.HINT] - OVER_CLEAR
        if is_adult or has_longer_rival:
            return _NAMED_AGE[Rank.HINT]
    return _NAMED_AGE[column.rank]


def _doubt_of_meter(column: Contents) -> float:
    """The points that a column loses as a meter. "Life" or "age" speaks of single runs, which "hours" does not."""
    if column.words & AGE_WORDS:
        return OVER_SURE
    return CLEAR if column.is_named else SLIGHT


def _as_ages(offer: Offer, column: Contents, points: float, dated_points: float) -> Iterator[Choice]:
    """A column as the ages. Beside dates, one with a vague name may be the time of the work instead."""
    is_vague = column.rank >= Rank.HINT and not column.words & AGE_WORDS
    yields_to_dates = is_vague and dated_points != 0 and not offer.names_any("count", "entry")
    has_end = len(offer.dates) > 1 or offer.names_any("end", "end_time")
    if not yields_to_dates:
        yield Choice(points, {"age": column})
    elif has_end:
        # The dates give both the ages and the times of the work.
        yield Choice(min(points, dated_points - OVER_CLEAR), {"age": column})
    elif offer.names_any("duration", "installed"):
        yield Choice(points, {"age": column})
    else:
        yield Choice(max(points, SURE), {"age": column})
        yield Choice(max(points, SURE), {"duration": column})


def _ordered_pairs(offer: Offer, points_by_column: dict[Contents, float]) -> Iterator[Choice]:
    """Neighbours of which one is never above the other. A pair leads the better of its columns a little."""
    usable = [column for column in offer.columns if _may_be_in_a_pair(column)]
    for neighbours in pairwise(usable):
        if points_by_column.keys().isdisjoint(neighbours):
            continue
        points = max(points_by_column.get(column, -SURE) for column in neighbours)
        for low, high in permutations(neighbours):
            if _is_a_pair(low, high):
                yield from _pair_clocks(points + LEANING, low, high)


def _may_be_in_a_pair(column: Contents) -> bool:
    return (column.is_free or column.role in ("age", *_EARLIER_AGES)) and column.is_numbers


def _is_a_pair(low: Contents, high: Contents) -> bool:
    if high.role in _EARLIER_AGES:
        return False
    if low.role in _EARLIER_AGES:
        # With a named age above it, the names alone pair the two.
        return not high.role
    # A column that is named as an age can stand alone, so it takes more to make it one of a pair.
    points_needed = CLEAR if high.role else SLIGHT
    return order_points(low.values, high.values) > points_needed
