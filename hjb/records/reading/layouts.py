"""Which layout a log has: life data with an age in each row, or a history on a meter or a calendar.

A *run* is the time that a machine works between two stops, and a column's *role* is what it holds: one of
`names.ROLES`. Each `log` here is a `Reading`, which knows the column of each role. The checks change it in place.

The layout follows from the column that the ages come from, which is called the log's clock. The first of these that
the log has is its clock:

    column                 ages                                 layout
    age, upper or lower    as written                           life data
    meter                  from one reading to the next         a history
    installed              from that date to the run's end      life data
    start, or else end     from one job's end to the next job   a history

A history is called work orders if its dates give the time of the work, and otherwise an event history. A log with
none of these columns is life data with no ages; it may still have durations or samples.

A column's name can mislead, so before the clock is chosen, a role that was only guessed is checked against the cells.
A role that the user gave is never doubted.
"""

from dataclasses import dataclass

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.events import LogEvent
from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import is_dated, read_dates
from hjb.records.reading.meters import MeterVerdict, meter_or_ages
from hjb.records.reading.names import Rank
from hjb.records.reading.options import column_flag
from hjb.records.reading.units import BARE_TIME, words_of
from policies.attrs.fit import LogLayout

_AGE_WORDS = {"age", "life", "lifetime", "ttf", "tbf", "failure", "run", "between"}
"""A name with one of these words speaks of single runs, which "hours" alone does not."""


@dataclass(frozen=True)
class Clock:
    """What a log counts age by."""

    role: str | None
    """The role of the column that the ages come from, or None if there is none."""
    unit: str | None
    """That of the ages. Dates count in hours, and `BARE_TIME` is a time whose unit is not known."""
    dated: bool = False
    """Whether the log has dates that are read."""
    dated_work: bool = False
    """Whether those give the time of the work."""

    @property
    def is_history(self) -> bool:
        """Whether the rows are events in a machine's life, with the runs between them."""
        return self.role in ("meter", "start")

    @property
    def is_calendar(self) -> bool:
        """Whether an age is the time between the dates of two jobs."""
        return self.role == "start" and self.dated

    @property
    def layout(self) -> LogLayout:
        if not self.is_history:
            return "life data"
        if self.dated_work:
            return "work orders"
        return "an event history"


def settle_layout(log: Reading, event: Floats) -> Clock:
    """Correct the roles of the doubtful columns, and then choose the column that the ages come from.

    `event` has the `LogEvent` of each row, or NaN where the row gives none.
    """
    _check_numeric_start(log, event)
    dated = is_dated(log, "start")
    if not log.has_any("age", "upper", "lower", "meter", "start", "installed"):
        _check_duration_for_life(log, event)
    elif log.is_guessed("age") and not log.has_any("upper", "lower", "meter"):
        _check_guessed_age(log, event, dated)
    # An age would go before a meter, but not before one that the user named.
    if "age" in log and "meter" in log and not log.is_guessed("meter"):
        log.ignore("age")
    return _choose_clock(log, dated)


def _choose_clock(log: Reading, dated: bool) -> Clock:
    """Go down the table at the head of this module. `dated` says whether there is a start that holds dates."""
    for role in ("age", "upper", "lower"):
        if role in log:
            return _clock_of_written_ages(log, role, dated)
    if "meter" in log:
        return Clock("meter", log.unit("meter"), dated, dated_work=dated and _has_end(log))
    if "installed" in log:
        return Clock("installed", "hours", dated=True)
    if "start" in log:
        return _clock_of_starts(log, dated, _has_end(log))
    if "end" in log:
        # One moment for each job orders the history, whichever end of the job it is.
        log.recast("end", "start")
        return _clock_of_starts(log, is_dated(log, "start"), has_end=False)
    return Clock(role=None, unit=None)


def _has_end(log: Reading) -> bool:
    return log.has_any("end", "end_time")


def _clock_of_written_ages(log: Reading, role: str, dated: bool) -> Clock:
    """Beside ages, two dates may bound the run or the work after it, so they are read only if the user says so."""
    has_two_dates = dated and _has_end(log)
    if has_two_dates and not log.is_guessed("start"):
        return Clock(role, log.unit(role), dated=True, dated_work=True)
    if has_two_dates and not log.has_any("duration", "repair_time"):
        as_work = column_flag("start", log.names["start"])
        name = log.names[role]
        log.warnings.append(
            f"The dates are not read. If they are those of the work, say {as_work}. If "
            f"'{name}' is not the age of each run, say {column_flag('ignore', name)}."
        )
    return Clock(role, log.unit(role))


def _clock_of_starts(log: Reading, dated: bool, has_end: bool) -> Clock:
    if dated:
        return Clock("start", "hours", dated=True, dated_work=has_end)
    return Clock("start", log.unit("start") or BARE_TIME)


def _check_numeric_start(log: Reading, event: Floats) -> None:
    """Numbers under "start" and "end" may be the clock of the work, the ages at entry and exit, or two inspections."""
    if "start" not in log or is_dated(log, "start") or not log.is_guessed("start"):
        return
    start = log.names["start"]
    if "age" in log:
        log.warnings.append(
            f"The column '{start}' is not read. If it is the age at entry, say {column_flag('entry', start)}."
        )
        return
    # Rows of maintenance or repair show that the numbers are the clock of the work.
    has_work = np.isin(event, (LogEvent.maintenance, LogEvent.repair)).any()
    if "end" in log and not has_work:
        end = log.names["end"]
        as_ages = f"{column_flag('entry', start)} {column_flag('age', end)}"
        as_inspections = f"{column_flag('lower', start)} {column_flag('upper', end)}"
        as_work = f"{column_flag('start', start)} {column_flag('end', end)}"
        raise InputError(
            f"'{start}' and '{end}' hold numbers, which can be read in three ways. For ages at entry and exit say "
            f"{as_ages}; for two inspections {as_inspections}; for the start and end of the work {as_work}.",
            place=log.table.path,
        )


def _check_duration_for_life(log: Reading, event: Floats) -> None:
    """Survival software calls a life its duration. Beside censored rows, and with no other age, it is one."""
    if not log.is_guessed("duration"):
        return
    name = log.names["duration"]
    # "Downtime" is never a life, and nor is a duration in a log of maintenance.
    if "duration" not in words_of(name) or (event == LogEvent.maintenance).any():
        return
    if (event == LogEvent.running).any():
        log.recast("duration", "age")
        log.warnings.append(
            f"'{name}' is taken as the life. If it is the time of the work, say {column_flag('duration', name)}."
        )
    else:
        log.warnings.append(
            f"'{name}' is taken as the time of the repair. If it is the life, say {column_flag('age', name)}."
        )


def _check_guessed_age(log: Reading, event: Floats, dated: bool) -> None:
    """A column such as "hours" may hold the age of each run, a running meter, or the time of the work.

    The name and the cells decide together:

        the cells look like    a name such as "age"    any other name
        `UNDATED_METER`        a meter                 a meter
        `DATED_METER`          ages, with a warning    a meter
        `LIKELY_METER`         ages, with a warning    refused
        `POSSIBLE_METER`       ages                    ages, with a warning
        `AGES`                 ages                    ages, but in a dated log perhaps the time of the work
    """
    # Only life data has counts or entry ages.
    if log.has_any("count", "entry"):
        return
    name = log.names["age"]
    verdict = _judge_age_column(log, event, dated)
    if _AGE_WORDS.intersection(words_of(name)):
        # Such a name gives way only to the surest sign. Beside dates, even that is just worth a warning.
        if verdict == MeterVerdict.UNDATED_METER:
            _take_as_meter(log)
        elif verdict in (MeterVerdict.DATED_METER, MeterVerdict.LIKELY_METER):
            _warn_of_rising_ages(log)
    elif verdict in (MeterVerdict.UNDATED_METER, MeterVerdict.DATED_METER):
        _take_as_meter(log)
    elif verdict == MeterVerdict.LIKELY_METER:
        raise InputError(
            f"only rises, as a running total does. If it is one, say {column_flag('meter', name)}. If it holds "
            f"sorted ages, say {column_flag('age', name)}.",
            name,
            log.table.path,
        )
    elif verdict == MeterVerdict.POSSIBLE_METER:
        _warn_of_rising_ages(log)
    elif dated and log.ranks["age"] == Rank.HINT:  # The name only hints at an age, as "Pump hours" does.
        _check_age_for_work_time(log)


def _judge_age_column(log: Reading, event: Floats, dated: bool) -> MeterVerdict:
    """What the cells of the column of ages look like, whatever its name."""
    try:
        dates = read_dates(log, "start") if dated else None
        machine = log.machine_numbers()
    except InputError:
        # The dates and machines of life data need not be readable.
        dates = None
        machine, _ = log.table.labels("machine")
    values = log.amounts("age", log.unit("age"))
    return meter_or_ages(values, np.nan_to_num(event, nan=LogEvent.failure), machine, dates)


def _take_as_meter(log: Reading) -> None:
    name = log.names["age"]
    log.recast("age", "meter")
    log.notes.append(
        f"'{name}' only rises, so it is taken as a running meter. If it holds ages, say {column_flag('age', name)}."
    )


def _warn_of_rising_ages(log: Reading) -> None:
    name = log.names["age"]
    as_meter = column_flag("meter", name)
    log.warnings.append(
        f"'{name}' only rises, and is taken as sorted ages. If it is a running total, say {as_meter}."
    )


def _check_age_for_work_time(log: Reading) -> None:
    """In a dated log, bare "hours" may well be those of the work."""
    name = log.names["age"]
    as_age = column_flag("age", name)
    if _has_end(log):
        # The dates give both the ages and the times of the work.
        log.ignore("age")
        log.warnings.append(f"The column '{name}' is not read. If it is the age of each run, say {as_age}.")
    elif "duration" not in log:
        as_work = column_flag("duration", name)
        raise InputError(
            f"could be the age of each run, or the time of the work. Say {as_age} or {as_work}.",
            name,
            log.table.path,
        )
