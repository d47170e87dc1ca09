"""The units in which logs count ages and times."""

import re

from hjb.records.tabular.numbers import tidy

TIME, PARTS = "time", "parts"
"""A time in a unit that is not known, and the usual unit of use."""
HOURS = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1,
    "days": 24,
    "weeks": 168,
    "months": 730.5,
    "years": 8766,
}
_SPELLINGS = {
    "seconds": "sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
    "weeks": "wk wks week",
    "months": "month",
    "years": "yr yrs year",
    PARTS: "part pieces pcs items bottles",
    "cycles": "cycle",
    "miles": "mile mi mileage",
    "km": "kms kilometres kilometers",
    "revolutions": "revs rev",
    **dict.fromkeys(("kilocycles", "megacycles", "strokes", "shots", "starts", "operations", "landings"), ""),
    **dict.fromkeys(("actuations", "tonnes", "tons", "rounds", "holes", "pages", "distance"), ""),
}
UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}
_RUN_TOGETHER = re.compile(
    r"\b(act|sched|targ|report|asset|work|wo|status|fail|failure)(start|finish|date|num|type|code)\b"
)


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case. machineID is two, and so is ACTSTART."""
    parted = _RUN_TOGETHER.sub(r"\1 \2", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(name)).lower())
    return ["actual" if word == "act" else word for word in re.findall(r"[^\W_]+", parted)]


def is_scaled(name: str) -> bool:
    """Whether a column's name counts in thousands or the like, as "Cycles (x1000)" does."""
    scales = r"k|thousands?|millions?|x?1?00+s?|1e\d|x?10|(kilo|mega|k)(cycles|hours)"
    return any(re.fullmatch(scales, word) for word in words_of(name))


def unit_in(name: str) -> str | None:
    """The unit that a column's name gives, if any. One that is scaled, as in "hours (thousands)", is not known."""
    words = words_of(name)
    unit = next((UNITS[word] for word in reversed(words) if word in UNITS), None)
    if unit and is_scaled(name) and not unit.endswith(("kilocycles", "megacycles")):
        return TIME if unit in HOURS else f"multiples of {unit}"
    if bracketed := re.search(r"[(\[] *([sd]) *[)\]]", name):
        return "seconds" if bracketed[1] == "s" else "days"
    return unit or (
        TIME if {"time", "ttf", "tbf", "uptime", "runtime", "khours"}.intersection(words) else None
    )


def is_time(unit: str | None) -> bool:
    return unit == TIME or unit in HOURS
