"""The columns that may say what happened in each row, and the events that they would give."""

from collections.abc import Iterator

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.choices import Choice, Offer
from hjb.records.reading.codes import EVENT_ROLES, event_of_mode, is_yes_or_no, sampled_events
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import CLEAR, FLAG_LABELS, LEANING, PROOF, SLIGHT, SURE
from hjb.records.reading.names import Rank
from hjb.records.reading.options import LogOptions

_NAMED_WITH_CODES = 2 * PROOF
"""The points for known codes in a named column. They outweigh any difference between names."""
_UNNAMED_WITH_CODES = PROOF + SURE
"""The points of a column that is not named for events but holds only known codes. A named one still has more."""
_MOST_CODES = 8
"""A column with more distinct texts that are not known is not taken for events."""
_HIGHEST_NUMERIC_CODE = 3
"""Numbers that code events are small, as 0, 1 and 2. Larger ones are more likely counts or groups."""


def event_choices(offer: Offer, options: LogOptions) -> Iterator[Choice]:
    """The columns that may say what happened. Known codes count for more than a name."""
    named = [column for column in offer.columns if column.role == "event"]
    if named and offer.named["event"][0].rank == Rank.SAID:
        yield Choice(0, {"event": offer.named["event"][0]})
        return
    for column in named:
        yield Choice(_named_points(column, options), {"event": column})
    if not named:
        yield Choice(0, {})
    if offer.names_any("failed", "censored"):
        return
    for column in offer.columns:
        may_be_misnamed = column.role in ("machine", "mode", "component") and column.rank != Rank.SAID
        if (column.is_free or may_be_misnamed) and column.distinct <= _MOST_CODES:
            yield from _unnamed_choices(offer, column, options)


def _named_points(column: Contents, options: LogOptions) -> float:
    """Each rank of name is a clear lead over the next."""
    points = CLEAR * (Rank.HINT - column.rank)
    event = sampled_events(column.labels, "event", options)
    if not np.isnan(event).all():
        points += _NAMED_WITH_CODES
    return points


def _unnamed_choices(offer: Offer, column: Contents, options: LogOptions) -> Iterator[Choice]:
    """A column that is not named for events, as a flag, as known codes or as codes that are not known."""
    labels = [label for label in column.labels[1] if label]
    event = sampled_events(column.labels, "event", options)
    has_failures = bool(np.isin(event, FAILING).any())
    all_known = not np.isnan(event).any()
    events_are_named = offer.names_any("event", "mode", "upper")
    may_be_guessed = column.is_free and column.distinct > 1 and not events_are_named

    if all(map(is_yes_or_no, labels)):
        # Nothing in a flag says whether yes is a failure, or whether it is about failures at all.
        if may_be_guessed:
            yield Choice(SLIGHT, {"failed": column})
            yield Choice(SLIGHT, {"censored": column})
    elif all_known and (has_failures or not column.role):
        names_modes = column.role == "mode" and max(map(len, labels)) > 1
        if not names_modes:
            yield Choice(_UNNAMED_WITH_CODES, {"event": column})
    elif may_be_guessed and column.repeats and _may_be_codes(column):
        yield Choice(_unknown_code_points(offer, column, labels, has_failures), {"event": column})


def _may_be_codes(column: Contents) -> bool:
    if not column.is_numbers:
        return True
    return column.is_whole and bool(column.values.max() <= _HIGHEST_NUMERIC_CODE)


def _unknown_code_points(offer: Offer, column: Contents, labels: list[str], has_failures: bool) -> float:
    """The points for a column of which some codes, or all, are not known."""
    words = [label for label in labels if len(label) > 1]
    if any(event_of_mode(word) != LogEvent.failure for word in words):
        return LEANING
    if has_failures and not column.is_numbers:
        return LEANING
    if _header_is_foreign(offer) or _marks_the_longest(offer, column):
        return SLIGHT
    # Where the header's other names are known, one that is not more likely names groups than codes.
    return -CLEAR


def _header_is_foreign(offer: Offer) -> bool:
    """Whether no name gives a role, apart from those of dates and those that the user explained."""
    known = [column for column in offer.columns if column.is_named and column.rank != Rank.SAID]
    return all(column.is_dates for column in known)


def _marks_the_longest(offer: Offer, column: Contents) -> bool:
    """Whether a column of two labels could part failed from censored runs, as the end of a test would."""
    if column.distinct != FLAG_LABELS:
        return False
    for age in offer.named_as("age"):
        is_longest = age.values == np.nanmax(age.values, initial=0)
        codes = column.labels[0][is_longest]
        if len(codes) > 1 and np.ptp(codes) == 0:
            return True
    return False


def event_by_row(offer: Offer, roles: dict[str, Contents], options: LogOptions) -> Floats | None:
    """The events under a choice of their column, or None if nothing gives any.

    Codes that are not known keep apart, as numbers below 0.
    """
    for role in EVENT_ROLES:
        columns = [roles[role]] if role in roles else offer.named_as(role)
        if columns:
            labels = columns[0].labels
            event = sampled_events(labels, role, options)
            return np.where(np.isnan(event), -1 - labels[0], event)
    if offer.named_as("mode"):
        codes, modes = offer.named["mode"][0].labels
        return np.array([event_of_mode(mode) for mode in modes], float)[codes]
    for count in offer.named_as("count"):
        is_zero = count.values == 0
        if is_zero.any():
            return np.where(is_zero, LogEvent.running, LogEvent.failure).astype(float)
    return None


def is_unknown(event: Floats) -> Array:
    """Mark the rows of `event_by_row` whose code is not known."""
    return event < 0
