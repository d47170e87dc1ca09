"""Dates, times of day and lengths of time, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Literal, TypeAlias

from grids.errors import InputError
from hjb.records.tabular.numbers import QUOTED_LENGTH, Cell, tidy

Order: TypeAlias = Literal["day-first", "month-first", "year-first"]
SHEET_ORIGIN = date(1899, 12, 30)
"""The day 0 of spreadsheets."""
# Spreadsheets' counts of days between these are likely to be dates, even where nothing else says so.
_DAY_IN_1995 = 34_700
_DAY_IN_2050 = 54_800
_FIRST_YEAR_IN_1900S = 69
"""A year of two digits is from 1969 to 2068, as in POSIX."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAND_IN_YEARS = (1899, 2099, 9999)
_HOURS_BY_INITIAL = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}

# All the patterns match text in lower case.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_AFTER_FIELD = r"(?:st|nd|rd|th)?[-/., ]+"
_DATE = re.compile(
    _WEEKDAY
    + rf"(?P<first>\d{{1,4}}|[a-z]{{3,9}}){_AFTER_FIELD}"
    + rf"(?P<second>\d{{1,2}}|[a-z]{{3,9}}){_AFTER_FIELD}"
    + r"(?P<third>\d{4}|\d\d?)(?!\d)\.?"
    + r"(?:(?:t|,?\s+(?:at\s+)?)(?P<time>.+))?"
)
"""Such as 2024-01-31t08:30, 31.1.24 or wed, jan 31st, 2024 at 8 am."""
_COMPACT_DATE = re.compile(
    r"((?:19|20)\d\d|1899|2999|9999)([01]\d)([0-3]\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?z?|\s+(.+))?"
)
"""Such as 20240131, 20240131t0830 or 20240131 08:30. The groups after the third are the parts of its time."""
_TIME_OF_DAY = re.compile(
    r"(?P<hours>\d{1,2})"
    r"(?:[:.h](?P<minutes>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?"
    r"\s*(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
"""Such as 08:30, 8h30, 8 pm or 08:30:15+01:00."""
_RANGE_OR_ZONE = re.compile(r"(?:^|\s)(?P<time>\d\d?[:.h]\d\d) *-(?P<hours>\d\d)(?::(?P<minutes>\d\d))?$")
"""Such as 22:00-06:00, which may be a night shift, or an evening in Chicago."""
_NO_DAY = re.compile(
    r"(?:0+\W+0+\W+0+|0{8}|9999\W?99\W?99|99\W99\W(?:99)?99|1900\W0?1\W0?0|(?:0?0\W(?:0?1|jan)|0?1\W0?0)\W(?:19)?00)"
    r"(?:[t ].*)?|0?0:00(?::00)?|12:00(?::00)? am"
)
"""Such as 0000-00-00 or 99/99/9999, or a spreadsheet's day 0, which it shows as 00/01/1900 or as a bare midnight."""
_STAND_IN_NUMBER = re.compile(
    r"(?:0+|1|2|1462|25569|7305[01]|401768|2958465|9{5,8})(?:[.,]0*)?|2958465[.,]\d+"
)
"""The counts of days for the turns of 1900, 1904, 1970, 2100, 3000 and 10000, and a row of nines."""
_WIDEST_ZONE_HOURS = {"+": 14, "-": 12}
_COLON_SPAN = re.compile(
    r"(?:(?P<days>\d+) days?,? *|1900-01-(?P<sheet_days>\d\d) )?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
)
"""Such as 1:30 or 2 days, 1:30:00. A spreadsheet may save a time of over a day as a date in January 1900."""
_SPAN_TERM = r"(\d+(?:[.,]\d{1,2})?) *(d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)\.? *"
"""A number and its unit, such as 15 min."""


class RangeOrZoneError(InputError):
    """A time such as 22:00-06:00, whose second part may be its end or its time zone."""


def is_no_day(cell: Cell) -> bool:
    """Whether a cell has the form of a date but is no day of any calendar, as 0000-00-00 is."""
    return _NO_DAY.fullmatch(tidy(cell).lower()) is not None


def keeps_one_zone(cells: Iterable[Cell]) -> bool:
    """Whether times such as 22:00-06:00 are in one time zone: many times share an offset, but for summer time."""
    matches = filter(None, (_RANGE_OR_ZONE.search(tidy(cell).lower()) for cell in cells))
    times = {(match["time"], _sum_hours(match["hours"], match["minutes"], None)) for match in matches}
    offsets = {offset for _, offset in times}
    return len(times) > 2 * len(offsets) and max(offsets) - min(offsets) in (0, 1)


def is_date(cell: Cell) -> bool:
    """Whether a cell is written as a date. A spreadsheet's bare number of days is not."""
    return _date_fields(cell) is not None


def is_stand_in_number(cell: Cell) -> bool:
    """Whether a cell is a number that, among a spreadsheet's counts of days, is a usual date for "none"."""
    return _STAND_IN_NUMBER.fullmatch(tidy(cell)) is not None


def are_sheet_days(cells: Iterable[Cell]) -> bool:
    """Whether some numbers, but for those that stand for "none", are a spreadsheet's days from 1995 to 2050."""
    real = [cell for cell in cells if not is_stand_in_number(cell)]
    return bool(real) and all(map(is_sheet_day, real))


def is_sheet_day(cell: Cell) -> bool:
    """Whether a cell is a number that, as a spreadsheet's count of days, falls between 1995 and 2050."""
    whole = re.match(r"\d{5}(?!\d)", tidy(cell))
    return whole is not None and _DAY_IN_1995 < int(whole[0]) < _DAY_IN_2050


def is_clock(cell: Cell) -> bool:
    """Whether a cell is written as a time of day. 8.30 could be one, but is more likely a number."""
    text = tidy(cell).lower()
    return bool(_TIME_OF_DAY.fullmatch(text) and re.search("[:ap]", text))


def settled_order(cells: Iterable[Cell]) -> Order:
    """The order of day and month in some dates. It is refused unless a day past the 12th shows it, or it is moot."""
    dates = _dates_of_open_order(cells)
    # A program may write its date for "none" in an order of its own.
    real = {numbers: text for numbers, text in dates.items() if numbers[2] not in _STAND_IN_YEARS}
    if any(max(first, second) > len(_MONTHS) for first, second, _ in real):
        dates = real
    day_first = [text for (first, _, _), text in dates.items() if first > len(_MONTHS)]
    month_first = [text for (_, second, _), text in dates.items() if second > len(_MONTHS)]
    if day_first and month_first:
        raise InputError(
            f"'{day_first[0]}' has its day first, but '{month_first[0]}' its month. Correct one."
        )
    _refuse_leading_years(dates)
    if month_first:
        return "month-first"
    if not day_first:
        _refuse_unclear_dates(dates)
    return "day-first"


def _dates_of_open_order(cells: Iterable[Cell]) -> dict[tuple[int, ...], str]:
    """By its three numbers, the text of each date that has neither a month's name nor a full year at its start."""
    texts = {}
    for cell in cells:
        fields = _date_fields(cell)
        if fields is not None:
            texts[fields[:3]] = tidy(cell)
    dates = {}
    for day, text in texts.items():
        if "".join(day).isdigit() and len(day[0]) <= 2 and not is_no_day(text):
            dates[tuple(map(int, day))] = text
    return dates


def _refuse_leading_years(dates: dict[tuple[int, ...], str]) -> None:
    """A log has more distinct days than years. So if the last of three short numbers varies more, it may be the day."""
    short = [numbers for numbers in dates if numbers[2] < 100]
    firsts = {first for first, _, _ in short}
    lasts = {last for _, _, last in short}
    # Even the shortest log may span the turn of a year.
    if len(lasts) > max(len(firsts), 2):
        raise InputError(
            f"'{dates[short[0]]}' may begin with its year. Say --dates year-first, day-first or month-first."
        )


def _refuse_unclear_dates(dates: dict[tuple[int, ...], str]) -> None:
    for (first, second, _), text in dates.items():
        if first != second:
            raise InputError(
                f"'{text}' could have its day or its month first, and no other date shows which. Say --dates "
                "day-first or --dates month-first."
            )


def date_hours(cell: Cell, order: Order, zoned: bool = False) -> float:
    """A date, with its time if it has one, in hours since the day 0 of spreadsheets.

    A time such as 22:00-06:00 is refused, unless it follows a T or is known to be `zoned`.
    """
    fields = _date_fields(cell)
    if fields is None:
        raise InputError(f"{tidy(cell)[:QUOTED_LENGTH]!r} is not a date. Write it as 2024-01-31 08:30.")
    first, second, third, time = fields
    try:
        hours = _clock_hours(time, zoned) if time else 0
    except RangeOrZoneError:
        if not re.search(r"\dt\d", tidy(cell).lower()):
            raise
        hours = _clock_hours(time, True)
    try:
        return 24 * _sheet_day(first, second, third, order) + hours
    except ValueError:
        raise InputError(f"there is no such date as {tidy(cell)!r}, read {order}. Correct it.") from None


def clock_hours(cell: Cell) -> float:
    """A time of day in hours, less the offset of its time zone if it has one."""
    # A workbook may hold a time as a fraction of a day.
    if isinstance(cell, float) and 0 <= cell < 1:
        return 24 * cell
    return _clock_hours(tidy(cell).lower(), False)


def span_hours(cell: Cell) -> float | None:
    """A length of time in hours if it is written as one, such as 1:30 or 2 h 15 min. A bare number gives None."""
    text = tidy(cell).lower()
    match = _COLON_SPAN.fullmatch(text)
    if match:
        days = int(match["days"] or match["sheet_days"] or 0)
        return 24 * days + _sum_hours(match["hours"], match["minutes"], match["seconds"])
    # Most cells end in a digit, which is quicker to see than that the pattern fails.
    if text[-1:] in "0123456789" or not re.fullmatch(f"(?:{_SPAN_TERM})+", text):
        return None
    terms = re.findall(_SPAN_TERM, text)
    return sum(float(number.replace(",", ".")) * _HOURS_BY_INITIAL[unit[0]] for number, unit in terms)


def _date_fields(cell: Cell) -> tuple[str, str, str, str] | None:
    """A date's three fields as they stand, and its time, which may be empty."""
    text = tidy(cell).lower()
    match = _DATE.fullmatch(text)
    if match:
        first, second, third, time = match.groups("")
        # At most one field is a word, and that must be a month.
        words = [field for field in (first, second) if field.isalpha()]
        if len(words) > 1 or (words and words[0][:3] not in _MONTHS):
            return None
        return first, second, third, time
    match = _COMPACT_DATE.fullmatch(text)
    if match:
        year, month, day, *time_parts = match.groups()
        return year, month, day, ":".join(filter(None, time_parts))
    return None


@lru_cache(2**16)  # Room for every day of more than a century.
def _sheet_day(first: str, second: str, third: str, order: Order) -> int:
    """The days since `SHEET_ORIGIN`. A month's name or a full year at the start overrules the `order`."""
    if first.isalpha():
        month, day, year = first, second, third
    elif len(first) > 2 or order == "year-first":
        year, month, day = first, second, third
    elif second.isdigit() and _has_month_first(first, second, third, order):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return (date(_full_year(year), month_number, int(day)) - SHEET_ORIGIN).days


def _has_month_first(first: str, second: str, year: str, order: Order) -> bool:
    if int(year) in _STAND_IN_YEARS and max(int(first), int(second)) > len(_MONTHS):
        return int(first) <= len(_MONTHS)
    return order == "month-first"


def _full_year(text: str) -> int:
    year = int(text)
    if len(text) > 2:
        return year
    if year < _FIRST_YEAR_IN_1900S:
        return 2000 + year
    return 1900 + year


@lru_cache(2**17)  # Room for every second of a day.
def _clock_hours(text: str, zoned: bool) -> float:
    if not zoned and _RANGE_OR_ZONE.search(text):
        raise RangeOrZoneError(
            f"{text[:QUOTED_LENGTH]!r} looks like a range of times. Give its start and its end a column each. If it "
            "is a time and its zone, write it with seconds, as 08:30:00-05:00."
        )
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None or not _is_on_the_dial(match):
        raise InputError(f"{text[:QUOTED_LENGTH]!r} is not a time of day. Write it as 08:30.")
    hours = _sum_hours(match["hours"], match["minutes"], match["seconds"])
    if match["half"]:
        hours %= 12
    if match["half"] == "p":
        hours += 12
    if match["zone_sign"]:
        offset = _sum_hours(match["zone_hours"], match["zone_minutes"], None)
        hours -= offset if match["zone_sign"] == "+" else -offset
    return hours


def _is_on_the_dial(time: re.Match[str]) -> bool:
    """Whether a time exists: up to 12:59 with am or pm, and otherwise up to 24:00, but for rounding."""
    if int(time["minutes"] or 0) >= 60:
        return False
    is_leap_second = (time["minutes"], time["seconds"]) == ("59", "60")
    if int((time["seconds"] or "0")[:2]) >= 60 and not is_leap_second:
        return False
    if time["zone_sign"]:
        too_wide = int(time["zone_hours"]) > _WIDEST_ZONE_HOURS[time["zone_sign"]]
        if too_wide or time["zone_minutes"] not in (None, "00", "30", "45"):
            return False
    hours = _sum_hours(time["hours"], time["minutes"], time["seconds"])
    if time["half"]:
        return hours < 13
    return hours < 24 + 1e-9


def _sum_hours(hours: str, minutes: str | None, seconds: str | None) -> float:
    second_count = float((seconds or "0").replace(",", "."))
    return int(hours) + int(minutes or 0) / 60 + second_count / 3600
