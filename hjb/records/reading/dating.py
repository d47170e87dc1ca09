"""A log's columns of dates, as hours since the day 0 of spreadsheets, and the date on which the log ends."""

import re

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.reading.columns import Reading
from hjb.records.reading.units import BARE_TIME, unit_in
from hjb.records.tabular.dates import SHEET_ORIGIN, clock_hours, date_hours, is_date
from hjb.records.tabular.numbers import Cell, is_number
from hjb.records.tabular.table import Table

# In a column of dates, a bare number between these is a spreadsheet's count of days.
_DAY_IN_1941 = 15_000
_DAY_IN_2119 = 80_000
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?\W\d\d?\W")


def is_dated(log: Reading, role: str) -> bool:
    """Whether a column holds dates, and not the readings of a clock."""
    if role not in log:
        return False
    cells = log.cells(role)
    # A date such as 20240131 is a number too.
    if not all(map(is_number, cells)) or all(map(is_date, cells)):
        return True
    numbers = log.table.numbers(role)
    if unit_in(log.names[role]) not in (None, BARE_TIME):
        return False
    return bool(np.nanmin(numbers) > _DAY_IN_1941 and np.nanmax(numbers) < _DAY_IN_2119)


def read_dates(log: Reading, role: str, table: Table | None = None) -> Floats:
    """A column of dates in hours, with any times of day beside it. By default, for the rows that still count."""
    if table is None:
        table = log.table
    time_role = f"{role}_time"
    if time_role not in log:
        return _date_cells(log, role, table)

    dates = _date_cells(log, role if role in log else "start", table)
    log.meanings[time_role] = f"the time of day of each {role}"
    times = table.read(time_role, clock_hours)
    midnights = dates - dates % 24
    hours = np.where(np.isnan(times), dates, midnights + times)
    if role in log:
        return hours
    # An end with a time but no date of its own is within a day of the start.
    past_midnight = hours < read_dates(log, "start", table)
    hours = np.where(past_midnight, hours + 24, hours)
    return np.where(np.isnan(times), np.nan, hours)


def _date_cells(log: Reading, role: str, table: Table) -> Floats:
    order = log.date_order

    def read(cell: Cell) -> float:
        try:
            return date_hours(cell, order)
        except InputError:
            if not is_number(cell):
                raise
            days = table.number(cell)
            if not _DAY_IN_1941 < days < _DAY_IN_2119:
                raise
        # A fraction of a day is not exact, so it is taken to the nearest second.
        return round(24 * 3600 * days) / 3600

    return table.read(role, read)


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
            f"Runs that had not ended are censored at the log's last date, {day}. To change that, say --until DATE."
        )
        return last
    try:
        until = date_hours(str(log.options.until), log.date_order)
    except InputError as error:
        raise InputError(error.message, "--until") from None
    # A bare date means its midnight, so the last day itself is allowed.
    last_midnight = last - last % 24
    if until < last_midnight:
        raise InputError(
            "is before the log's last date. Give a later one, or remove the later rows.", "--until"
        )
    return max(until, last)
