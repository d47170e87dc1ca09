"""Whether a discount rate is absurd as an interest, given the unit of time, and what was likely meant."""

from collections.abc import Mapping
from typing import Any

from policies.wording.text import number
from policies.wording.units import Units

ABSURD_INTEREST = 0.5
"""No plant pays more than this a year, whereas a yearly 5% that is taken as monthly comes to more."""
LEAST_INTEREST = 0.005
"""A lower rate was hardly meant for a year."""
USUAL_INTEREST = 0.08
"""The example to give where the rate itself suggests none."""
_IN_A_YEAR = {
    ("s", "sec", "second"): 31_536_000,
    ("min", "minute"): 525_600,
    ("h", "hr", "hrs", "hour"): 8760,
    ("shift",): 1095,
    ("d", "day"): 365,
    ("wk", "week"): 52,
    ("mo", "month"): 12,
    ("quarter",): 4,
    ("y", "yr", "year"): 1,
}
"""How many of each unit a calendar year has."""


def interest_query(rate: float, given_units: Mapping[str, Any]) -> list[str]:
    """A question about an absurd discount `rate`, as a list of one; otherwise an empty list."""
    units = Units(given_units)
    year = units.year or _calendar_year(units.time)
    if not year or rate * year <= ABSURD_INTEREST:
        return []
    # A high rate for a whole year cannot be a slip in the unit of time, only one of a missing percent sign.
    if year <= 1 and rate < 1:
        return []
    if rate >= 1 and rate / 100 <= ABSURD_INTEREST:
        slip = f"If you meant {rate:g}% a year"
        meant = rate / 100
    elif LEAST_INTEREST <= rate <= ABSURD_INTEREST:
        slip = f"If you meant {100 * rate:g}% a year"
        meant = rate
    else:
        slip = f"For {100 * USUAL_INTEREST:g}% a year, say"
        meant = USUAL_INTEREST
    setting = f"{100 * meant:g}%" if year == 1 else f"{100 * meant:g}% / {year:.10g}"
    yearly = "" if year == 1 else f"That is {number(100 * rate * year, 3)}% a year. "
    return [
        f"Is the interest really {100 * rate:.3g}% per {units.time}? {yearly}Costs more than about "
        f"{units.duration(3 / rate)} ahead then hardly count. {slip}, write objective.discount_rate: {setting}."
    ]


def _calendar_year(unit: str) -> float | None:
    """The length of a year in a unit of time, such as "hour" or "working day", if the word is known."""
    *before, word = unit.lower().split() or [""]
    if any(character.isdigit() for character in "".join(before)):
        return None  # Such as "1000 hours"
    return next((count for names, count in _IN_A_YEAR.items() if word in names), None)
