"""A result's figures in the plant's own units. They are only words: nothing is converted."""

import math
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from policies.wording.text import number, percent, rounded, words

SHARE = "%"
"""The unit of a figure that is stored as a share, and shown as a percentage."""
_SHORT = {"min", "sec", "msec", "hrs", "pcs", "mol", "gal", "rpm", "psi", "bar", "kwh"}
_IRREGULAR = {"foot": "feet", "loaf": "loaves", "shelf": "shelves", "half": "halves", "die": "dies"}


def plural(word: str) -> str:
    """The plural of an English word for a unit. A symbol or an abbreviation, such as kg or EUR, has none."""
    start, _, last = singular(word).rpartition(" ")
    if not re.fullmatch("[a-z]{3,}", last) or last in _SHORT or not re.search("[aeiouy]", last):
        return word
    many = re.sub("(?<=[^aeiou])y$", "ie", last) + ("es" if re.search("(s|x|ch|sh)$", last) else "s")
    return f"{start} {_IRREGULAR.get(last, many)}".strip()


def singular(word: str) -> str:
    """A unit's word without the ending of a plural, if it was given as one."""
    start, _, last = word.rpartition(" ")
    if re.fullmatch("[a-z]{3,}[^sui]s|[a-z]{2}[^sui]s", last) and last not in _SHORT:
        last = re.sub("(?<=[^aeiou]{2})ies$|(?<=[aeiou][^aeiou])ies$", "y", last)
        last = re.sub("((?<=ss)|(?<=x)|(?<=ch)|(?<=sh))es$|s$", "", last)
    last = next((one for one, many in _IRREGULAR.items() if many == word.rpartition(" ")[2]), last)
    return f"{start} {last}".strip()


class Units:
    """Writes figures with their units, given a result's or a config's `units`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.time = singular(given["time"]) if given.get("time") else "unit of time"
        self.times = plural(given["time"]) if given.get("time") else "units of time"
        self.part, self.parts = (form(given.get("part") or "part") for form in (singular, plural))
        self.currency: str = given.get("money") or ""
        self.year: float | None = given.get("year")
        """The working time in a year."""

    def filled(self, patterns: Mapping[str, str]) -> dict[str, Any]:
        """The given units, and for other names those of a model, such as "{parts} per {time}"."""
        own = {
            name: pattern.format_map(vars(self))
            for name, pattern in patterns.items()
            if name not in self.given
        }
        return {**self.given, **own}

    def of(self, name: str) -> str:
        """The unit of an axis, control, curve, threshold or long-run figure, or nothing."""
        unit = self.times if name == "time" and self.given.get("time") else self.given.get(name, "")
        return unit if isinstance(unit, str) else ""

    def figure(self, name: str, figure: float | None, digits: int = 4) -> str:
        """A figure with the unit of `name`, such as "17,809 bottles" or "97.3%"."""
        if figure is not None and self.of(name) == SHARE:
            return percent(figure, min(digits, 3))
        return self.with_unit(name, number(figure, digits))

    def about(self, name: str, figure: float, digits: int = 2) -> str:
        """The same, rounded to a few digits."""
        return self.figure(name, figure if self.of(name) == SHARE else rounded(figure, digits), digits)

    def between(self, name: str, low: float, high: float, link: str) -> str:
        """A range, such as "680,000 to 850,000 bottles", with just enough digits to tell its ends apart."""
        size = max(abs(low), abs(high))
        digits = 2 + max(math.floor(math.log10(size / (high - low) / 5)) + 1, 0) if low < high else 2
        first, last = (self.about(name, end if abs(end) > 1e-3 * size else 0, digits) for end in (low, high))
        return f"{first if self.of(name) == SHARE else first.split()[0]} {link} {last}"

    def with_unit(self, name: str, text: str) -> str:
        unit = "" if self.of(name) == SHARE or not text[-1:].isdigit() else self.of(name)
        return f"{text} {singular(unit) if text == '1' else unit}".strip()

    def titled(self, label: str, name: str) -> str:
        """The title of an axis or a column, such as "stock (bottles)"."""
        return f"{label} ({unit})" if (unit := self.of(name)) else label

    def money(self, text: str) -> str:
        """An amount with its currency, such as "478.24 +/- 0.02 EUR"."""
        return f"{text} {self.currency}".strip()

    def money_rate(self, text: str) -> str:
        return f"{self.money(text)} per {self.time}"

    def yearly(self, rate: float, digits: int = 3) -> str:
        """A cost for each unit of time as a yearly total, or nothing if the year's length is not known."""
        return f"{self.money(number(rounded(rate * self.year, digits), digits))} a year" if self.year else ""

    def duration(self, length: float, digits: int = 2) -> str:
        text = number(rounded(length, digits), digits)
        return f"{text} {self.time if text == '1' else self.times}"

    def every(self, frequency: float, digits: int = 2) -> str:
        """How often something happens, such as "every 92 hours"."""
        return f"every {self.duration(1 / frequency, digits)}"


def units_of(dataset: xr.Dataset) -> Units:
    """A result's units. A threshold has that of its axis."""
    given = dict(dataset.attrs.get("units", {}))
    units = Units(given)
    for name, variable in dataset.variables.items():
        if variable.attrs.get("role") == "threshold":
            given.setdefault(str(name), units.of(variable.attrs["along"]))
    return units


def with_money(dataset: xr.Dataset, text: str) -> str:
    """An amount with the unit of a result's cost, which under the average criterion is a rate."""
    units = units_of(dataset)
    return (units.money_rate if dataset.attrs.get("criterion") == "average" else units.money)(text).strip()


def label(dataset: xr.Dataset, name: Any) -> str:
    """The plant's word for an axis or a variable."""
    return dataset[name].attrs.get("long_name", words(name))


def titled(dataset: xr.Dataset, name: str) -> str:
    """That word with its unit, such as "stock (bottles)"."""
    return units_of(dataset).titled(label(dataset, name), name)
