"""The units in which logs count ages and times."""

import re

from hjb.records.tabular.numbers import tidy

BARE_TIME = "time"
"""The unit of a time whose real unit is not known."""
HOURS = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1,
    "days": 24,
    "weeks": 168,
    "months": 730.5,
    "years": 8766,
}
"""The hours in each unit of time. A year has 365.25 days, and a month is a twelfth of that."""
_SPELLINGS = {
    "seconds": "sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
    "weeks": "wk wks week",
    "months": "month",
    "years": "yr yrs year",
    "parts": "part pieces pcs items bottles",
    "cycles": "cycle",
    "miles": "mile mi mileage",
    "km": "kms kilometres kilometers",
    "revolutions": "revs rev",
    **dict.fromkeys(("kilocycles", "megacycles", "strokes", "shots", "starts", "operations", "landings"), ""),
    **dict.fromkeys(("actuations", "tonnes", "tons", "rounds", "holes", "pages", "distance"), ""),
}
UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}
"""The unit that each spelling stands for."""
_RUN_TOGETHER = re.compile(
    r"\b(act|sched|targ|report|asset|work|wo|status|fail|failure)(start|finish|date|num|type|code)\b"
)
"""Maintenance systems write two words as one in names such as ACTSTART and WONUM."""
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])")
_SCALE = re.compile(r"k|thousands?|millions?|x?1?00+s?|1e\d|x?10|(kilo|mega|k)(cycles|hours)")
_BRACKETED_LETTER = re.compile(r"[(\[] *([sd]) *[)\]]")
_TIME_WORDS = {"time", "ttf", "tbf", "uptime", "runtime", "khours", "kilohours"}


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case. machineID is two, and so is ACTSTART."""
    text = _CAMEL_CASE_JOINT.sub(" ", tidy(name)).lower()
    text = _RUN_TOGETHER.sub(r"\1 \2", text)
    words = re.findall(r"[^\W_]+", text)
    return ["actual" if word == "act" else word for word in words]


def is_scaled(name: str) -> bool:
    """Whether a column's name counts in thousands or the like, as "Cycles (x1000)" does."""
    return any(_SCALE.fullmatch(word) for word in words_of(name))


def unit_in(name: str) -> str | None:
    """The unit that a column's name gives, if any. One that is scaled, as in "hours (thousands)", is not known."""
    words = words_of(name)
    units = [UNITS[word] for word in words if word in UNITS]
    unit = units[-1] if units else None
    if unit and is_scaled(name) and unit not in ("kilocycles", "megacycles"):
        if unit in HOURS:
            return BARE_TIME
        return f"multiples of {unit}"
    # A bare s or d could be anything, so these count only in brackets.
    bracketed = _BRACKETED_LETTER.search(name)
    if bracketed:
        return {"s": "seconds", "d": "days"}[bracketed[1]]
    if unit is None and _TIME_WORDS.intersection(words):
        return BARE_TIME
    return unit


def usual_unit(word: str) -> str:
    """A unit in its usual spelling, or just in lower case if it is not known."""
    return UNITS.get(word.lower(), word.lower())


def is_time(unit: str | None) -> bool:
    """Whether a unit is one of time, known or not."""
    return unit == BARE_TIME or unit in HOURS
