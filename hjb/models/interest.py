"""Whether a discount rate is absurd as an interest, given the unit of time, and what was likely meant."""

from collections.abc import Mapping

from hjb.config.clock import Clock
from policies.wording.text import number
from policies.wording.units import Units

ABSURD_INTEREST = 0.5
"""No plant pays more than this a year, whereas a yearly 5% that is taken as monthly comes to more."""
LEAST_INTEREST = 0.005
"""A lower rate was hardly meant for a year."""
USUAL_INTEREST = 0.08
"""The example to give where the rate itself suggests none."""
FORESIGHT = 3
"""A cost that lies this many times 1 / rate ahead is discounted to exp(-3), or 5%, and hardly counts."""
_SHIFTS_IN_A_YEAR = 3 * 365
"""The most that a plant works. That is enough to judge an interest by, but not to convert one."""


def interest_query(rate: float, given_units: Mapping[str, float | str], in_config: bool = True) -> list[str]:
    """A question about an absurd discount `rate`, as a list of one; otherwise an empty list.

    Only `in_config` can the remedy be a number with its unit.
    """
    units = Units(given_units)
    year = year_length(units)
    if not year or rate * year <= ABSURD_INTEREST:
        return []
    # A high rate for a whole year cannot be a slip in the unit of time, only one of a missing percent sign.
    if year <= 1 and rate < 1:
        return []

    meant, suggestion = _likely_yearly_rate(rate)
    setting = f"{100 * meant:g}%"
    in_a_year = ""
    if year != 1:
        setting += per_year_form(units) if in_config else f" / {year:.10g}"
        in_a_year = f"That is {number(100 * rate * year, 3)}% a year. "
    foresight = units.duration(FORESIGHT / rate)
    return [
        f"Is the interest really {number(100 * rate, 3)}% per {units.time}? {in_a_year}Costs more than about "
        f"{foresight} ahead then hardly count. {suggestion}, write objective.discount_rate: {setting}."
    ]


def year_length(units: Units) -> float | None:
    """The units of time in a year: the working time if it is given, or else the calendar's, if the unit is known."""
    return units.year or _calendar_year(units.time)


def per_year_form(units: Units) -> str:
    """What to write in a config after a yearly figure, given a year whose length is known."""
    if Clock(units.time, units.year).knows("year"):
        return " per year"
    return f" / {year_length(units):.10g}"


def _likely_yearly_rate(rate: float) -> tuple[float, str]:
    """The yearly interest that an absurd rate may stand for, and the words that suggest it."""
    lacks_percent_sign = rate >= 1 and rate / 100 <= ABSURD_INTEREST
    if lacks_percent_sign:
        return rate / 100, f"If you meant {rate:g}% a year"
    if LEAST_INTEREST <= rate <= ABSURD_INTEREST:
        return rate, f"If you meant {100 * rate:g}% a year"
    return USUAL_INTEREST, f"For {100 * USUAL_INTEREST:g}% a year, say"


def _calendar_year(unit: str) -> float | None:
    """The length of a year in a unit of time, such as "hour" or "working day", if the word is known."""
    known = Clock(unit).unit
    if known == "shift":
        return _SHIFTS_IN_A_YEAR
    return float(Clock(known).length("year")) if known else None
