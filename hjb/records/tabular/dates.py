"""Dates, times of day and lengths of time, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Literal, TypeAlias

from grids.errors import InputError
from hjb.records.tabular.numbers import Cell, tidy

Order: TypeAlias = Literal["day-first", "month-first", "year-first"]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(?=\s*[ap]))\s*(?:([ap])\.?m\.?)?"
_ZONE = r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d?)(?!\d)"
    r"\.?(?:(?:t|,?\s+(?:at\s+)?)(.+))?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?z?|\s+(.+))?")
_TIME = re.compile(_CLOCK + _ZONE)
_SPAN = re.compile(r"(?:(\d+) days?,? *|1900-01-(\d\d) )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_PART = r"(\d+(?:[.,]\d{1,2})?) *(d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)\.? *"
_HOURS = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
_SHEET_ORIGIN = date(1899, 12, 30).toordinal()


def is_date(cell: Cell) -> bool:
    """Whether a cell is written as a date. A spreadsheet's bare number of days is not."""
    return _fields(cell) is not None


def is_sheet_day(cell: Cell) -> bool:
    """Whether a cell is a number that, as a spreadsheet's count of days, falls between 1995 and 2050."""
    whole = re.match(r"\d{5}(?!\d)", tidy(cell))
    return bool(whole and 34_700 < int(whole[0]) < 54_800)


def is_clock(cell: Cell) -> bool:
    """Whether a cell is written as a time of day."""
    text = tidy(cell).lower()
    return bool(_TIME.fullmatch(text) and re.search("[:ap]", text))


def settled_order(cells: Iterable[Cell]) -> Order:
    """The order of day and month in some dates. It is refused unless a day past the 12th shows it, or it is moot."""
    days = {found[:3]: tidy(cell) for cell in cells if (found := _fields(cell))}
    numeric = {
        tuple(map(int, key)): text for key, text in days.items() if "".join(key).isdigit() and len(key[0]) < 3
    }
    shown: dict[Order, list[str]] = {
        "day-first": [text for (first, _, _), text in numeric.items() if first > 12],
        "month-first": [text for (_, second, _), text in numeric.items() if second > 12],
    }
    if all(shown.values()):
        raise InputError(
            f"'{shown['day-first'][0]}' has its day first, but '{shown['month-first'][0]}' its month. Correct one."
        )
    short = [key for key in numeric if key[2] < 100]
    if len({key[2] for key in short}) > max(len({key[0] for key in short}), 2):
        raise InputError(
            f"'{numeric[short[0]]}' may begin with its year. Say --dates year-first, day-first or month-first."
        )
    unclear = [text for (first, second, _), text in numeric.items() if first != second]
    if unclear and not any(shown.values()):
        raise InputError(
            f"'{unclear[0]}' could have its day or its month first, and no other date shows which. Say --dates "
            "day-first or --dates month-first."
        )
    return "month-first" if shown["month-first"] else "day-first"


def date_hours(cell: Cell, order: Order) -> float:
    """A date, with its time if it has one, in hours since the day 0 of spreadsheets."""
    if not (found := _fields(cell)):
        raise InputError(f"{tidy(cell)[:60]!r} is not a date. Write it as 2024-01-31 08:30.")
    try:
        return 24 * _day(*found[:3], order) + (clock_hours(found[3]) if found[3] else 0)
    except ValueError:
        raise InputError(f"there is no such date as {tidy(cell)!r}, read {order}. Correct it.") from None


def clock_hours(cell: Cell) -> float:
    """A time of day in hours, less the offset of its time zone if it has one."""
    if isinstance(cell, float) and 0 <= cell < 1:
        return 24 * cell
    return _clock_hours(tidy(cell).lower())


def span_hours(cell: Cell) -> float | None:
    """A length of time in hours if it is written as one, such as 1:30 or 2 h 15 min. A bare number gives None."""
    text = tidy(cell).lower()
    if match := _SPAN.fullmatch(text):
        return 24 * int(match[1] or match[2] or 0) + _sum_hours(*match.groups()[2:])
    if text[-1:] not in "0123456789" and re.fullmatch(f"(?:{_PART})+", text):
        return sum(
            float(number.replace(",", ".")) * _HOURS[unit[0]] for number, unit in re.findall(_PART, text)
        )
    return None


def _fields(cell: Cell) -> tuple[str, str, str, str] | None:
    """A date's three fields as they stand, and its time."""
    text = tidy(cell).lower()
    if match := _DATE.fullmatch(text):
        words = [field for field in match.groups()[:2] if field.isalpha()]
        if len(words) < 2 and all(word[:3] in _MONTHS for word in words):
            return match[1], match[2], match[3], match[4] or ""
    elif match := _COMPACT.fullmatch(text):
        return match[1], match[2], match[3], ":".join(filter(None, match.groups()[3:]))
    return None


@lru_cache(2**16)
def _day(first: str, second: str, third: str, order: Order) -> int:
    if first.isalpha() or (order == "month-first" and second.isdigit() and len(first) < 3):
        month, day, year = first, second, third
    elif len(first) > 2 or order == "year-first":
        year, month, day = first, second, third
    else:
        day, month, year = first, second, third
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return date(century + int(year), number, int(day)).toordinal() - _SHEET_ORIGIN


@lru_cache(2**17)
def _clock_hours(text: str) -> float:
    match = _TIME.fullmatch(text)
    hours = _sum_hours(*match.groups()[:3]) if match else 0
    if not match or int(match[2] or 0) > 59 or hours >= (13 if match[4] else 24 + 1e-9):
        raise InputError(f"{text[:60]!r} is not a time of day. Write it as 08:30.")
    if match[4]:
        hours = hours % 12 + 12 * (match[4] == "p")
    return hours - (int(f"{match[5]}1") * _sum_hours(match[6], match[7], None) if match[5] else 0)


def _sum_hours(hours: str, minutes: str | None, seconds: str | None) -> float:
    return int(hours) + int(minutes or 0) / 60 + float((seconds or "0").replace(",", ".")) / 3600
