"""The history in a log that has a row for each event, on a calendar or a running meter."""

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import Event
from hjb.records.reading.columns import Reading
from hjb.records.reading.histories import History, runs_of
from hjb.records.reading.layouts import Clock, machines
from hjb.records.reading.roles import flag
from hjb.records.reading.units import HOURS
from hjb.records.tabular.dates import date_hours


def work_dates(log: Reading, clock: Clock, unit: str | None) -> tuple[Floats, Floats]:
    """The start and the end of each row's work, in `unit`. An end that is not given is NaN."""
    if clock.dated:
        start, end = (log.hours(role) / HOURS[unit or "hours"] for role in ("start", "end"))
        for role in (role for role in ("start", "end") if role in log):
            log.columns[role] = f"the date on which the work {role}ed{log.date_style(role)}"
    else:
        start, end = (
            log.converted(role, unit, f"the {role} of the work on a running clock")
            for role in ("start", "end")
        )
    log.table.refuse(end < start, "end", "is before the start. Correct it.")
    return start, end


def end_of_the_log(log: Reading, hours: Floats) -> float:
    """The date, in hours, up to which the machines were watched: as the user says, or the last of some dates."""
    last = float(np.nanmax(hours, initial=0))
    if log.options.until is None:
        day = np.datetime64("1899-12-30") + np.timedelta64(int(last // 24), "D")
        log.notes.append(
            f"Runs that had not ended are censored at the log's last date, {day}. To change that, say --until DATE."
        )
        return last
    try:
        until = date_hours(str(log.options.until), log.order)
    except InputError as error:
        raise InputError(error.message, "--until") from None
    if until < last - last % 24:
        raise InputError(
            "is before the log's last date. Give a later one, or remove the later rows.", "--until"
        )
    return max(until, last)


def read_history(
    log: Reading,
    clock: Clock,
    event: Floats,
    counted: Array,
    work: tuple[Floats, Floats],
    unit: str | None,
    until: float,
) -> History:
    """The runs between the rows. `work` has the dates of each, and `until` that of the log's end."""
    table, first_run = log.table, log.options.first_run
    if np.isnan(event).all():
        event[:] = Event.failure
        log.warnings.append(
            "The log has no column for the event, so every row is taken as a failure. If it has one, name it with "
            "--column event=NAME."
        )
    table.refuse(
        np.isnan(event), "event", "is missing. Say what happened: a failure, maintenance or a replacement."
    )
    start, end = work
    if clock.role == "meter":
        reading = log.converted("meter", unit, "a running meter")
        table.refuse(np.isnan(reading), "meter", "is empty. Fill it in, or remove the row.")
        _require_rising(log, reading, start)
        start = end = reading
    else:
        table.refuse(
            np.isnan(start), "start", "is empty. Fill it in, or leave such rows out with --skip COLUMN=TEXT."
        )
    log.doubt_extreme(start, "date" if clock.role == "start" and clock.dated else "reading", spread=True)
    on_a_calendar = clock.role == "start" and clock.dated
    from_zero = False if on_a_calendar else None if first_run is None else first_run == "from-zero"
    history = runs_of(machines(log), event, counted, start, np.fmax(start, end), until, from_zero)

    if (
        "end" in log
        and log.ranks["start"]
        and len(start) > 2
        and np.nansum(end - start) > 2 * history.runs.length.sum()
    ):
        name = log.names["start"]
        raise InputError(
            f"the rows last longer than the time between them. If each is a run, say {flag('installed', name)}. If "
            f"they are work, say {flag('start', name)}.",
            place=table.path,
        )
    if on_a_calendar:
        log.notes.append(
            "An age is the calendar time since the last work ended, idle time included. The run before a machine's "
            "first row is of unknown length, and is left out."
        )
    elif history.from_zero:
        log.notes.append("Each meter is taken to have been 0 on a new machine. If not, say --first-run skip.")
    else:
        (log.notes if first_run else log.warnings).append(
            "The run before a machine's first row is left out, since its meter seems older than the log. To count "
            "it from 0, say --first-run from-zero."
        )
    if len(history.joined):
        log.warnings.append(
            f"Rows with no running time since the work before them count as part of that work: "
            f"{log.lines(history.joined)}."
        )
    if "count" in log:
        log.warnings.append(
            f"The column '{log.names['count']}' is not read, since each row of a history is one event."
        )
    return history


def _require_rising(log: Reading, reading: Floats, dates: Floats) -> None:
    """A meter that falls as the dates go on was reset or mistyped. Without dates, the rows may be in any order."""
    if np.isnan(dates).any():
        return
    unit = machines(log)
    order = np.lexsort((reading, dates, unit))
    falls = np.zeros(len(order), bool)
    falls[order[1:]] = (np.diff(reading[order]) < 0) & (np.diff(unit[order]) == 0)
    log.table.refuse(
        falls,
        "meter",
        lambda cell: (
            f"falls to {cell}. Correct it; if the meter was reset, add its old reading from here on."
        ),
    )
