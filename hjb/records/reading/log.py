"""A plant's log as runs, work times and samples, whatever its layout."""

import os
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING
from hjb.records.lives import Lives, plain_count
from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import end_of_the_log, read_dates
from hjb.records.reading.layouts import Clock, choose_clock
from hjb.records.reading.life_data import read_life_data
from hjb.records.reading.options import LogOptions
from hjb.records.reading.samples import read_part_counts, sample_rows
from hjb.records.reading.selection import chosen_events, chosen_rows, filled_events
from hjb.records.reading.series import last_cycles, with_restarts
from hjb.records.reading.units import BARE_TIME, HOURS, is_scaled, is_time
from hjb.records.reading.work_orders import history_events, read_history, service_of
from hjb.records.reading.work_times import durations_by_job, read_work, settle_time_unit, times_by_kind
from hjb.records.runs import Runs, Service
from hjb.records.tabular.table import Table
from policies.attrs.fit import LogLayout, LogReading, WorkBlock


@dataclass(frozen=True)
class Log:
    """A log's records by kind, in an order that does not depend on that of its rows."""

    lives: Lives
    runs: Runs | None
    """The same in order, if the log is a history."""
    times: dict[WorkBlock, Floats]
    """The times of the work, by block of the config."""
    samples: Floats
    """Rows of age, parts inspected and parts defective."""
    sample_runs: Array | None
    """In a history, the run from whose start each sample's age counts."""
    reading: LogReading
    """How the file was understood."""
    warnings: list[str]
    service: Service | None
    """In a history, the jobs of each machine, from which its present state follows."""


def read_log(path: str | os.PathLike[str], options: LogOptions) -> Log:
    """Read a file. The steps add notes and warnings as they go, so their order is the order that the user sees."""
    # Find the columns, the rows that count, and the event of each.
    log = Reading(path, options)
    all_rows = log.table
    event = chosen_events(log)
    if "cycle" in log:
        event = last_cycles(log, event)
    inspected, defective = read_part_counts(log)
    event = filled_events(log, event, sampled=~np.isnan(inspected))
    # A failure in another mode than the chosen one still ends its run, but is not counted.
    counted = chosen_rows(log, "mode", options.mode) | ~np.isin(event, FAILING)

    # Settle what the ages come from, and the units.
    clock = choose_clock(log)
    _warn_of_scaled_ages(log, clock)
    time_unit = settle_time_unit(log, clock)
    age_unit = time_unit if clock.unit in HOURS else clock.unit
    work = read_work(log, clock, time_unit)
    if clock.dated:
        work = with_restarts(log, event, work)
    start, end, duration = work.start, work.end, work.duration

    # Find the runs, and with them the age of each sample.
    if clock.is_history and len(event):
        until = np.nan
        if clock.is_calendar:
            until = _end_of_calendar(log, all_rows, np.fmax(start, end), str(time_unit))
        event = history_events(log, event)
        history, in_windows = read_history(log, clock, event, counted, work, age_unit, until)
        last_moment = np.fmax.reduce(np.r_[until, start, end]) if clock.dated else np.nan
        # Between windows of watching nobody knows what was done, so they give no present state.
        service = None
        if not in_windows:
            service = service_of(log, clock, history, last_moment * HOURS.get(str(time_unit), 1))
        if clock.role != "meter":  # Rows at one reading of a meter may be days apart.
            duration = durations_by_job(work, event, history.job_of_row)
        runs = history.runs
        lives = Lives.of(runs.length, np.where(runs.failed, runs.length, np.inf))
        age = history.age_of_row
        weight = np.ones(len(event))
        sampled = sample_rows(log, age, inspected, defective, in_a_run=history.run_of_row >= 0)
        sample_runs = history.run_of_row[sampled]
    else:
        lives, event, age, weight = read_life_data(log, clock, event, counted, duration > 0, age_unit)
        runs = None
        service = None
        sampled = sample_rows(log, age, inspected, defective, in_a_run=np.ones(len(event), bool))
        sample_runs = None

    samples = np.column_stack([age, inspected, defective])[sampled]
    times = times_by_kind(log, event, counted, duration, weight, time_unit)
    reading = _describe(log, clock.layout, lives, age_unit, time_unit)
    return Log(lives, runs, times, samples, sample_runs, reading, log.warnings, service)


def columns_in_words(reading: LogReading) -> str:
    """What each column was taken for, as part of a sentence."""
    return "; ".join(f"'{name}' as {meaning}" for name, meaning in reading["columns"].items())


def _warn_of_scaled_ages(log: Reading, clock: Clock) -> None:
    if clock.role is None:
        return
    name = log.names[clock.role]
    if is_scaled(name):
        log.warnings.append(
            f"The ages stay in the unit of '{name}', so the config's rates and costs must count in that unit too."
        )


def _end_of_calendar(log: Reading, all_rows: Table, ends: Floats, unit: str) -> float:
    """The end of a dated log. That and the `ends` of the chosen rows are in `unit`."""
    hours = ends * HOURS[unit]
    # Rows that were not chosen show how long the log went on too.
    if len(all_rows.lines) > len(log.table.lines):
        hours = np.r_[hours, read_dates(log, "start", all_rows)]
    return end_of_the_log(log, hours) / HOURS[unit]


def _describe(
    log: Reading, layout: LogLayout, lives: Lives, age_unit: str | None, time_unit: str | None
) -> LogReading:
    """How the file was understood, with its columns in the file's order."""
    meanings = {log.names[role]: meaning for role, meaning in log.meanings.items()}
    unread = [name for role, name in log.names.items() if role not in log.meanings]
    ignored = {*log.ignored, *unread}
    return {
        "layout": layout,
        "rows": len(log.table.lines),
        "columns": {name: meanings[name] for name in log.first_cells if name in meanings},
        "ignored": [name for name in log.first_cells if name in ignored],
        "notes": log.notes,
        "failures": plain_count(lives.failures),
        "censored": plain_count(lives.censored),
        "age_in": "time" if is_time(age_unit) else "parts",
        "age_unit": None if age_unit == BARE_TIME else age_unit,
        "time_unit": time_unit,
    }
