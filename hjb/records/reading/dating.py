"""A log's columns of dates, as hours since the day 0 of spreadsheets, and the date on which the log ends."""

import math
import re
from functools import cache
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.reading.columns import Reading
from hjb.records.reading.stand_ins import Verdicts, judge_dates
from hjb.records.reading.units import BARE_TIME, unit_in
from hjb.records.tabular.dates import (
    SHEET_ORIGIN,
    RangeOrZoneError,
    are_sheet_days,
    clock_hours,
    date_hours,
    is_date,
    is_no_day,
    is_stand_in_number,
    keeps_one_zone,
)
from hjb.records.tabular.numbers import Cell, is_number, tidy
from hjb.records.tabular.table import Table

# In a column of dates, a bare number between these is a spreadsheet's count of days.
_DAY_IN_1941 = 15_000
_DAY_IN_2119 = 80_000
_MILLISECONDS = 3_600_000
"""In an hour."""
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?\W\d\d?\W")


def is_dated(log: Reading, role: str) -> bool:
    """Whether a column holds dates, and not the readings of a clock."""
    if role not in log:
        return False
    cells = [cell for cell in log.cells(role) if not is_stand_in_number(cell)] or log.cells(role)
    # A date such as 20240131 is a number too.
    if not all(map(is_number, cells)) or all(map(is_date, cells)):
        return True
    numbers = log.table.numbers(role)
    # A clock may well start at 0, so only among likely dates is that taken for a stand-in.
    if 2 * len(cells) > len(log.cells(role)) and are_sheet_days(cells):
        numbers = numbers[~log.table.columns[role].map(is_stand_in_number, bool)]
    if unit_in(log.names[role]) not in (None, BARE_TIME):
        return False
    return bool(np.nanmin(numbers) > _DAY_IN_1941 and np.nanmax(numbers) < _DAY_IN_2119)


class Dates(NamedTuple):
    """A column of dates."""

    hours: Floats
    """By row. It is NaN for an empty cell, and for a date that is not believed."""
    verdicts: Verdicts

    @property
    def unreal(self) -> Array:
        """Mark the rows that have a date which is not believed."""
        return self.verdicts.none | self.verdicts.far


def read_dates(log: Reading, role: str, table: Table) -> Floats:
    """A column of dates in hours, with any times of day beside it."""
    return _judged_dates(log, role, table).hours


def checked_dates(log: Reading, role: str, if_none: str, if_far: str) -> Dates:
    """A column of dates, with a warning of any that is not believed. The two sentences say what becomes of those."""
    dates = _judged_dates(log, role, log.table)
    if role not in log:
        return dates
    findings = (
        f'stands for "none"{{}}. {if_none}',
        f"is far from all the others{{}}. {if_far} If it is mistyped, correct it.",
        'is taken as real, but may be mistyped or stand for "none"{}. It sways the fit, so check it.',
    )
    column = log.table.columns[role]
    for rows, finding in zip(dates.verdicts, findings, strict=True):
        if rows.any():
            example = tidy(column.distinct[column.codes[rows.argmax()]])
            where = f": {log.lines(rows)}"
            log.warnings.append(f"In '{log.names[role]}', the date {example} {finding.format(where)}")
    return dates


def _judged_dates(log: Reading, role: str, table: Table) -> Dates:
    time_role = f"{role}_time"
    has_only_times = time_role in log and role not in log
    hours = _date_cells(log, "start" if has_only_times else role, table)
    verdicts = _vouched(log, hours, judge_dates(hours))
    hours = np.where(verdicts.none | verdicts.far, np.nan, hours)
    if time_role not in log:
        return Dates(hours, verdicts)

    log.meanings[time_role] = f"the time of day of each {role}"
    times = table.read(time_role, clock_hours)
    moments = _to_the_millisecond(24 * np.floor(hours / 24) + times)
    if not has_only_times:
        return Dates(np.where(np.isnan(times), hours, moments), verdicts)
    # An end with a time but no date of its own is within a day of the start.
    past_midnight = moments < read_dates(log, "start", table)
    return Dates(_to_the_millisecond(np.where(past_midnight, moments + 24, moments)), verdicts)


def _vouched(log: Reading, hours: Floats, verdicts: Verdicts) -> Verdicts:
    """A late date is only doubted if the user says that the log goes on so long."""
    if log.options.until is None or not verdicts.far.any():
        return verdicts
    late = hours > np.nanmedian(hours[~verdicts.none])
    vouched = verdicts.far & late & (hours < _said_end(log) + 24)
    return Verdicts(verdicts.none, verdicts.far & ~vouched, verdicts.doubted | vouched)


def _to_the_millisecond(hours: Floats) -> Floats:
    """One moment is then one number, however it was written or summed."""
    return np.round(hours * _MILLISECONDS) / _MILLISECONDS


def _date_cells(log: Reading, role: str, table: Table) -> Floats:
    """A column's cells in hours. One that is no day of any calendar is infinite."""
    order = log.date_order

    @cache
    def has_zones() -> bool:
        return keeps_one_zone(table.columns[role].distinct)

    def read(cell: Cell) -> float:
        try:
            return date_hours(cell, order)
        except RangeOrZoneError:
            if not has_zones():
                raise
            return date_hours(cell, order, zoned=True)
        except InputError:
            if not is_number(cell):
                if is_no_day(cell):
                    return math.inf
                raise
            if is_stand_in_number(cell):
                return math.inf
            days = table.number(cell)
            if not _DAY_IN_1941 < days < _DAY_IN_2119:
                raise
        # A fraction of a day is not exact, so it is taken to the nearest second.
        return round(24 * 3600 * days) / 3600

    return _to_the_millisecond(table.read(role, read))


def date_style(log: Reading, role: str) -> str:
    """How a column's dates were read, where there was a choice, as the end of a sentence."""
    cells = [str(cell) for cell in log.cells(role)]
    if cells and is_number(cells[0]) and not is_date(cells[0]):
        return ", as a spreadsheet's days"
    if any(map(_DAY_OR_MONTH_FIRST.match, cells)):
        return ", " + log.date_order.replace("-", " ")
    return ""


def end_of_the_log(log: Reading, hours: Floats) -> float:
    """The date, in hours, up to which the machines were watched: as the user says, or the last of some dates."""
    last = float(np.nanmax(hours, initial=0))
    if log.options.until is None:
        day = np.datetime64(SHEET_ORIGIN) + np.timedelta64(int(last // 24), "D")
        log.notes.append(
            f"Runs that had not ended are censored at the log's last date, {day}. "
            f"To change that, say {log.options.until_flag} DATE."
        )
        return last
    until = _said_end(log)
    # A bare date means its midnight, so the last day itself is allowed.
    last_midnight = last - last % 24
    if until < last_midnight:
        raise InputError(
            "is before the log's last date. Give a later one, or remove the later rows.",
            log.options.until_flag,
        )
    return max(until, last)


def _said_end(log: Reading) -> float:
    try:
        return date_hours(str(log.options.until), log.date_order)
    except InputError as error:
        raise InputError(error.message, log.options.until_flag) from None
