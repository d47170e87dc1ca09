"""A plant's units and dates beside those of a result."""

from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.config.clock import Clock, unit_named
from hjb.config.formula import parse
from hjb.records.reading.units import BARE_TIME, usual_unit
from policies.wording.text import number
from policies.wording.units import Units, singular, units_of

_NO_UNIT = Units({}).times
_MINUTES_IN_A_DAY = 1440
_DAYS_IN_A_YEAR = 365
_LONGEST_DAYS = 200 * _DAYS_IN_A_YEAR
"""Work that is further off gets no date."""
_LAST_DATE = datetime(2262, 1, 1)
"""Nor does work after this, since a later date overflows in pandas."""


def scale_to_axis(result: xr.Dataset, axis: str, unit: str | None, warnings: list[str]) -> float:
    """How many of an axis's units make one `unit` of a file. Units that cannot be converted are refused."""
    units = units_of(result)
    own = units.of(axis)
    if unit is None:
        return 1
    if own in ("", _NO_UNIT):
        if unit != BARE_TIME:
            warnings.append(f"The result does not name the unit of its {axis}, which is taken to be {unit}.")
        return 1
    own_usual = usual_unit(own)
    if singular(own_usual) == singular(unit):
        return 1

    clock = Clock(units.time, units.year) if own == units.times else Clock(own)
    time_unit = unit_named(unit)
    if time_unit and clock.unit:
        return float(clock.length(time_unit))
    if unit == BARE_TIME and (clock.unit or own == units.times):
        return 1
    # Parts go by many names, such as cycles, shots or bottles.
    is_count = not time_unit and unit != BARE_TIME and not unit.startswith(("multiples", "kilo", "mega"))
    if is_count and own == units.parts and (unit == "parts" or own_usual == "parts"):
        warnings.append(f"The file's {unit} are taken to be the result's {own}.")
        return 1
    remedy = f"Give it in {own}."
    if is_count and own == units.parts:
        remedy += f" If these are the same thing, it is enough to rename the heading, as '{axis} ({own})'."
    raise InputError(f"counts {unit}, but the result's {axis} counts {own}. {remedy}")


def clock_of(result: xr.Dataset, age: str, age_unit: str | None) -> Clock:
    """How a result counts time. If it does not say, but its age is a time, the unit of the file's ages tells."""
    units = units_of(result)
    if units.given.get("time"):
        return Clock(units.time, units.year)
    if age_unit and units.of(age) == _NO_UNIT:
        return Clock(unit_named(age_unit), units.year)
    return Clock()


def delay_in(clock: Clock, delay: float | str) -> float:
    """A delay as a time of the model. As a text it may have a unit, as in "2 weeks"."""
    amount = str(delay).strip().rstrip("abcdefghijklmnopqrstuvwxyz")
    word = str(delay).strip().removeprefix(amount)
    unit = unit_named(word)
    remedy = "Give a time above 0, such as 100 or '2 weeks'."
    if not amount or (word and not unit):
        raise InputError(f"cannot take '{delay}'. {remedy}", "--delay")
    try:
        length = float(parse(amount, known=()).payload)
        if unit:
            length *= float(clock.length(unit))
    except InputError as error:
        raise InputError(error.message, "--delay") from None
    if not 0 < length < np.inf:
        raise InputError(f"cannot be {delay}. {remedy}", "--delay")
    return length


def due_dates(clock: Clock, today: datetime, due_in: Floats, notes: list[str]) -> Array | None:
    """The moment of each due time, to the minute, or None if the model's time has no length in days."""
    if clock.knows("day"):
        days = due_in / float(clock.length("day"))
        notes.append(f"Dates count from {today:%Y-%m-%d %H:%M}, with the model's time passing day and night.")
    elif clock.year:
        days = due_in / clock.year * _DAYS_IN_A_YEAR
        notes.append(
            f"Dates count from {today:%Y-%m-%d %H:%M}, with the working year of {number(clock.year)} spread evenly."
        )
    else:
        notes.append("There are no dates, since units.time and units.year do not say how long a day is.")
        return None
    most_days = min(_LONGEST_DAYS, (_LAST_DATE - today).days)
    minutes = np.where(days < most_days, np.round(days * _MINUTES_IN_A_DAY), np.nan)
    return np.datetime64(today, "m") + minutes.astype("timedelta64[m]")


def place_in_calendar(clock: Clock, period: float, today: datetime) -> tuple[float, str] | None:
    """Where a date lies in a period of a day, a week or a year, and in words when such a period begins."""
    if not clock.knows("day"):
        return None
    day = float(clock.length("day"))
    midnight = today.replace(hour=0, minute=0, second=0, microsecond=0)
    days = round(period / day, 2)
    if days == 1:
        begin, words = midnight, "midnight"
    elif days == 7:
        begin, words = midnight - timedelta(today.weekday()), "Monday at 00:00"
    elif abs(days - _DAYS_IN_A_YEAR) <= 1:
        begin, words = midnight.replace(month=1, day=1), "1 January"
    else:
        return None
    return (today - begin) / timedelta(1) * day % period, words
