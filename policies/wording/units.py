"""A result's figures in the plant's own units. They are only words: nothing is converted."""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from policies.attrs.common import UnitsByName, result_attrs
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import with_role
from policies.wording.digits import brief_figure, interval_error, supported, supported_percent
from policies.wording.text import number, rounded, words

SHARE = "%"
"""The unit of a figure that is stored as a share, and shown as a percentage."""
_MOST_SHARE_DIGITS = 3
"""A percentage is read to a tenth, as in 97.3%."""
_NEAR_ZERO = 1e-3
"""An end of a range that is this small beside the other end is shown as 0."""
_ABBREVIATIONS = {"min", "sec", "msec", "hrs", "pcs", "mol", "gal", "rpm", "psi", "bar", "kwh"}
_IRREGULAR = {"foot": "feet", "loaf": "loaves", "shelf": "shelves", "half": "halves", "die": "dies"}
_NOT_PLURALS = {"bias", "lens", "canvas"}


def plural(word: str) -> str:
    """The plural of an English word for a unit. A symbol or an abbreviation, such as kg or EUR, has none."""
    start, _, noun = singular(word).rpartition(" ")
    looks_like_word = re.fullmatch("[a-z]{3,}", noun) and re.search("[aeiouy]", noun)
    # Such words as skus, menus and chassis are plurals as they stand.
    is_plural_already = re.fullmatch("[a-z]{2,}[ui]s", noun)
    if not looks_like_word or noun in _ABBREVIATIONS or is_plural_already:
        return word
    if noun in _IRREGULAR:
        noun = _IRREGULAR[noun]
    elif noun.endswith(("s", "x", "ch", "sh")):
        noun += "es"
    else:
        noun = re.sub("(?<=[^aeiou])y$", "ie", noun) + "s"
    return f"{start} {noun}".strip()


def singular(word: str) -> str:
    """A unit's word without the ending of a plural, if it was given as one."""
    start, _, noun = word.rpartition(" ")
    irregular_singulars = {many: one for one, many in _IRREGULAR.items()}
    # Such words as gas, glass, bus and chassis end in s without being plurals.
    looks_plural = re.fullmatch("[a-z]{3,}(?<![sui])s", noun) and noun not in _ABBREVIATIONS | _NOT_PLURALS
    if noun in irregular_singulars:
        noun = irregular_singulars[noun]
    elif looks_plural:
        # Batteries and assemblies end in y, but pies do not.
        noun = re.sub("(?<=[^aeiou]{2})ies$|(?<=[aeiou][^aeiou])ies$", "y", noun)
        # Boxes and batches lose es, and the others only s.
        noun = re.sub("((?<=ss)|(?<=x)|(?<=ch)|(?<=sh))es$|s$", "", noun)
    return f"{start} {noun}".strip()


def quantity(name: str) -> str:
    """A name as something of which there is one: "stock" as it is, but "number of jobs" for "jobs"."""
    if singular(name) == name or " of " in name:
        return name
    return f"number of {name}"


class Units:
    """Writes figures with their units, given a result's or a config's `units`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        time = given.get("time")
        self.time = singular(time) if time else "unit of time"
        self.times = plural(time) if time else "units of time"
        part = given.get("part") or "part"
        self.part = singular(part)
        self.parts = plural(part)
        self.currency: str = given.get("money") or ""
        self.year: float | None = given.get("year")
        """The working time in a year."""

    def filled(self, patterns: Mapping[str, str]) -> UnitsByName:
        """The given units, and for other names those of a model, such as "{parts} per {time}"."""
        units = dict(self.given)
        for name, pattern in patterns.items():
            if name not in units:
                units[name] = pattern.format_map(vars(self))
        return units

    def of(self, name: str) -> str:
        """The unit of an axis, control, curve, threshold or long-run figure, or nothing."""
        if name == "time" and self.given.get("time"):
            return self.times
        unit = self.given.get(name, "")
        if not isinstance(unit, str):  # Under `year` there is a number.
            return ""
        # The words for time and parts may be given in the singular, and so may an axis that is measured in them.
        return plural(unit) if unit in (self.time, self.part) else unit

    def figure(self, name: str, figure: float | None, digits: int = 4, error: float = 0) -> str:
        """A figure with the unit of `name`, such as "17,809 bottles" or "97.3%". An `error` may take digits away."""
        if figure is None:
            return number(figure)
        if self.of(name) == SHARE:
            return supported_percent(figure, error, min(digits, _MOST_SHARE_DIGITS))
        return self.with_unit(name, supported(figure, error, digits))

    def about(self, name: str, figure: float, digits: int = 2, error: float = 0) -> str:
        """A figure with its unit and even its whole part rounded, such as "18,000 bottles"."""
        if self.of(name) != SHARE and not error:
            figure = rounded(figure, digits)
        return self.figure(name, figure, digits, error)

    def between(self, name: str, low: float, high: float, link: str) -> str:
        """A range, such as "680,000 to 850,000 bottles", with just enough digits to tell its ends apart."""
        size = max(abs(low), abs(high))
        digits = 2
        if low < high:
            # One more digit once the range is a fifth of its larger end, and another at each tenth of that.
            narrowness = size / (high - low) / 5
            digits += max(math.floor(math.log10(narrowness)) + 1, 0)
        ends = [end if abs(end) > _NEAR_ZERO * size else 0 for end in (low, high)]
        first, last = (self.about(name, end, digits) for end in ends)
        if self.of(name) != SHARE:
            first = first.split()[0]  # The unit is said once, at the end.
        return f"{first} {link} {last}"

    def with_unit(self, name: str, text: str) -> str:
        """A formatted number with the unit of `name`. A word, such as "never", gets none."""
        unit = self.of(name)
        if unit == SHARE or not text[-1:].isdigit():
            return text.strip()
        if text == "1":
            counted, per, rest = unit.partition(" per ")
            unit = singular(counted) + per + rest
        return f"{text} {unit}".strip()

    def titled(self, label: str, name: str) -> str:
        """The title of an axis or a column, such as "stock (bottles)"."""
        unit = self.of(name)
        return f"{label} ({unit})" if unit else label

    def money(self, text: str) -> str:
        """An amount with its currency, such as "478.24 +/- 0.02 EUR"."""
        return f"{text} {self.currency}".strip()

    def money_rate(self, text: str) -> str:
        return f"{self.money(text)} per {self.time}"

    def yearly(self, rate: float, digits: int = 3, error: float = 0) -> str:
        """A cost for each unit of time as a yearly total, or nothing if the year's length is not known."""
        if not self.year:
            return ""
        return f"{self.money(brief_figure(rate * self.year, error * self.year, digits))} a year"

    def duration(self, length: float, digits: int = 2, error: float = 0) -> str:
        text = brief_figure(length, error, digits)
        return f"{text} {self.time if text == '1' else self.times}"

    def every(self, frequency: float, digits: int = 2, error: float = 0) -> str:
        """How often something happens, such as "every 92 hours". The `error` is that of the frequency."""
        if frequency <= error < math.inf:  # It may never happen.
            return f"every {self.duration(1 / (frequency + error), 1)} or more"
        return f"every {self.duration(1 / frequency, digits, interval_error(frequency, error))}"


def units_of(dataset: xr.Dataset) -> Units:
    """A result's units. A threshold has that of its axis."""
    given = dict(result_attrs(dataset).get("units", {}))
    units = Units(given)
    for name in with_role(dataset, "threshold"):
        along = threshold_attrs(dataset, name)["along"]
        given.setdefault(name, units.of(along))
    return units


def with_money(dataset: xr.Dataset, text: str) -> str:
    """An amount with the unit of a result's cost, which under the average criterion is a rate."""
    units = units_of(dataset)
    if policy_attrs(dataset).get("criterion") == "average":
        return units.money_rate(text).strip()
    return units.money(text)


def label(dataset: xr.Dataset, name: Hashable) -> str:
    """The plant's word for an axis or a variable."""
    if name not in dataset.variables:  # A dimension need not have a coordinate.
        return words(str(name))
    return axis_attrs(dataset, name).get("long_name", words(str(name)))


def subject(dataset: xr.Dataset, axis: str) -> str:
    """An axis as the subject of a verb in the singular, such as "stock" or "the number of jobs"."""
    name = label(dataset, axis)
    return name if quantity(name) == name else f"the {quantity(name)}"


def titled(dataset: xr.Dataset, name: str) -> str:
    """That word with its unit, such as "stock (bottles)"."""
    return units_of(dataset).titled(label(dataset, name), name)
