"""The units of time that a number may be written with, and their lengths in a config's own `units.time`."""

from dataclasses import dataclass
from fractions import Fraction

from grids.errors import InputError

_SPELLINGS = {
    "second": ("s", "sec", "secs"),
    "minute": ("min", "mins"),
    "hour": ("h", "hr", "hrs"),
    "shift": (),
    "day": ("d",),
    "week": ("wk", "wks"),
    "month": ("mo", "mos"),
    "quarter": (),
    "year": ("y", "yr", "yrs", "annum"),
}
"""What each unit is called, besides its name and the plural of that. An m could be a minute or a month."""
_UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, f"{unit}s", *others)}
_DAY = 86_400
_YEAR = 365 * _DAY
_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": _YEAR // 12,
    "quarter": _YEAR // 4,
    "year": _YEAR,
}
"""The length of each unit for a plant that never stops. A shift has no fixed length."""
_PARTS_OF_HOUR = {"second", "minute", "hour"}
_PARTS_OF_YEAR = {"month", "quarter", "year"}
"""Within each of these two sets, the ratios do not depend on when the plant works."""
_FULL_YEAR_DAYS = (364, 366)
"""A `units.year` from 52 weeks to a leap year is that of a plant that never stops."""


def unit_named(word: str) -> str | None:
    """The unit of time that a word stands for, such as "hour" for "hrs", or None."""
    return _UNITS.get(word.lower())


@dataclass(frozen=True)
class Clock:
    """How a config counts time."""

    time: str | None = None
    """`units.time` as it is written, such as "hour" or "working day"."""
    year: float | None = None
    """`units.year`. It is 0 while a year that the config gives is still being worked out."""

    @property
    def unit(self) -> str | None:
        """The unit that `time` names, if it is a known one."""
        *before, word = (self.time or "").split() or [""]
        if not all(other.isalpha() for other in before):
            return None  # Such as "1000 hours"
        if set(before) & {"half", "hundred", "thousand", "million", "of", "per"}:
            return None
        return unit_named(word)

    def length(self, unit: str) -> Fraction:
        """How many of the config's units of time make one `unit`."""
        own = self._own_unit()
        if unit == own:
            return Fraction(1)
        if self.year and unit in _PARTS_OF_YEAR:
            return Fraction(self.year) * _SECONDS[unit] / _YEAR
        pair = {unit, own}
        if "shift" in pair:
            raise self._unknown_length(unit, "a shift has no fixed length")
        has_fixed_ratio = pair <= _PARTS_OF_HOUR or pair <= _PARTS_OF_YEAR
        if not has_fixed_ratio and self._counts_working_time(own):
            cause = "units.time" if self.year is None else "units.year"
            raise self._unknown_length(unit, f"{cause} says that only working time counts")
        return Fraction(_SECONDS[unit], _SECONDS[own])

    def knows(self, unit: str) -> bool:
        """Whether a number may be written with this unit."""
        try:
            self.length(unit)
        except InputError:
            return False
        return True

    def _own_unit(self) -> str:
        if not self.time:
            raise InputError(
                "has a unit of time, but the config does not say which unit to convert it to. "
                "Add units: {time: hour}, or whichever unit its plain numbers are in."
            )
        if self.unit is None:
            raise InputError(
                f"has a unit of time, but units.time is '{self.time:.40}', to which nothing can be converted. "
                f"Write a plain number, or make units.time one of: {', '.join(_SPELLINGS)}."
            )
        return self.unit

    def _counts_working_time(self, own: str) -> bool:
        """Whether the model's time may stand still at night or at weekends, so that a day need not be 24 hours."""
        if self.year is None:
            # Such as "working day" or "operating hour".
            return str(self.time).lower().split()[:-1] not in ([], ["calendar"])
        days = self.year * _SECONDS[own] / _DAY
        fewest, most = _FULL_YEAR_DAYS
        return not fewest <= days <= most

    def _unknown_length(self, unit: str, reason: str) -> InputError:
        remedy = f"Write it in {self.unit}s"
        if unit in _PARTS_OF_YEAR and self.year is None:
            remedy += f", or give the {self.unit}s in a year as units.year"
        return InputError(f"cannot tell how many {self.unit}s one {unit} has, since {reason}. {remedy}.")
