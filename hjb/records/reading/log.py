"""A plant's log as runs, work times and samples, whatever its layout."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import FAILING, Event
from hjb.records.lives import Lives
from hjb.records.reading.columns import Reading
from hjb.records.reading.histories import History
from hjb.records.reading.layouts import Clock, settle_layout
from hjb.records.reading.life_data import read_life_data
from hjb.records.reading.options import Options
from hjb.records.reading.roles import flag
from hjb.records.reading.selection import chosen, chosen_events, filled_events
from hjb.records.reading.units import HOURS, PARTS, TIME, is_scaled, is_time
from hjb.records.reading.work_orders import end_of_the_log, read_history, work_dates
from hjb.records.runs import Runs
from hjb.records.tabular.table import Table


@dataclass(frozen=True)
class Log:
    """A log's records by kind, in an order that does not depend on that of its rows."""

    lives: Lives
    runs: Runs | None
    """The same in order, if the log is a history."""
    times: dict[str, Floats]
    """The times of the work, by block of the config."""
    samples: Floats
    """Rows of age, parts inspected and parts defective."""
    sample_runs: Array | None
    """In a history, the run from whose start each sample's age counts."""
    reading: dict[str, Any]
    """How the file was understood."""
    warnings: list[str]


def read_log(path: str | os.PathLike[str], options: Options) -> Log:
    log = Reading(path, options)
    whole, event = log.table, chosen_events(log)
    inspected, defective = _counts_of_parts(log)
    event = filled_events(log, event, ~np.isnan(inspected))
    counted = chosen(log, "mode") | ~np.isin(event, FAILING)

    clock = settle_layout(log, event)
    if clock.role in log.names and is_scaled(name := log.names[str(clock.role)]):
        log.warnings.append(
            f"The ages stay in the unit of '{name}', so the config's rates and costs must count in that unit too."
        )
    time_unit = _time_unit(log, clock)
    age_unit = time_unit if clock.unit in HOURS else clock.unit
    history: History | None = None
    duration = _durations(log, "duration", time_unit, "the time of the work")
    start = end = np.full(len(event), np.nan)
    if clock.role == "start" or (clock.dated and clock.role != "installed"):
        start, end = work_dates(log, clock, time_unit)
        duration, end = (
            np.where(np.isnan(duration), end - start, duration),
            np.where(np.isnan(end), start + duration, end),
        )
    if clock.is_history and len(event):
        until = (
            _until(log, whole, np.fmax(start, end), HOURS[str(time_unit)])
            if clock.role == "start" and clock.dated
            else np.nan
        )
        history = read_history(log, clock, event, counted, (start, end), age_unit, until)
        lengths, (run, age), weight = history.runs.length, history.places, np.ones(len(event))
        lives = Lives.of(lengths, np.where(history.runs.failed, lengths, np.inf))
    else:
        lives, event, age, weight = read_life_data(log, clock, event, counted, duration > 0, age_unit)
        run = np.zeros(len(event), int)
    log.table.refuse(
        ~np.isnan(inspected) & np.isnan(age),
        "age",
        "is missing. A sample needs age, inspected and defective, even if 0.",
    )
    sampled = np.flatnonzero((inspected > 0) & (run >= 0))
    sampled = sampled[np.lexsort((defective[sampled], inspected[sampled], age[sampled]))]
    times = _work_times(log, event, counted, duration, weight, time_unit)

    unread = [name for role, name in log.names.items() if role not in log.columns]
    reading = {
        "layout": clock.layout,
        "rows": len(event),
        "columns": {
            name: log.columns[role] for name in log.samples for role in log.columns if log.names[role] == name
        },
        "ignored": [name for name in log.samples if name in (*log.ignored, *unread)],
        "notes": log.notes,
        "failures": _whole(lives.failures),
        "censored": _whole(lives.censored),
        "age_in": TIME if is_time(age_unit) else PARTS,
        "age_unit": None if age_unit == TIME else age_unit,
        "time_unit": time_unit,
    }
    samples = np.column_stack([age, inspected, defective])[sampled]
    return Log(
        lives,
        history.runs if history else None,
        times,
        samples,
        run[sampled] if history else None,
        reading,
        log.warnings,
    )


def _until(log: Reading, whole: Table, ends: Floats, hours: float) -> float:
    """The end of a dated log, in a unit of so many `hours`. Rows that were not chosen show how long it went on too."""
    dates, own = ends * hours, log.table
    if len(whole.lines) > len(own.lines):
        log.table = whole
        dates, log.table = np.r_[dates, log.hours("start")], own
    return end_of_the_log(log, dates) / hours


def _whole(count: float) -> float:
    return round(count) if count == round(count) else count


def _time_unit(log: Reading, clock: Clock) -> str | None:
    """The one unit of time: as the user says, or that of the ages, or that of the work."""
    units = [clock.unit, *map(log.unit, ("duration", "repair_time", "maintenance_time"))]
    known = [
        unit for unit in (log.units.get(TIME), *units, "hours" if clock.dated_work else None) if unit in HOURS
    ]
    if TIME in log.units and (clock.unit == TIME or ("duration" in log and units[1] not in HOURS)):
        key = "age" if clock.unit == TIME else "duration"
        raise InputError(
            f"cannot convert the {key}, whose own unit is not known. Say it, as in --unit {key}=hours.",
            "--unit",
        )
    if clock.unit == TIME and known:
        log.warnings.append(
            f"The work is timed in {known[0]}, and the ages are taken to be too. If not, say --unit age=UNIT."
        )
    if clock.unit in HOURS and "duration" in log and units[1] not in HOURS:
        log.notes.append(
            f"The work is taken to be timed in {known[0]} too. If it is not, say --unit duration=UNIT."
        )
    return known[0] if known else None


def _durations(log: Reading, role: str, unit: str | None, meaning: str) -> Floats:
    times = log.converted(role, unit, meaning)
    if "age" in log or not ("start" in log or "meter" in log):
        log.table.refuse(times == 0, role, "must be above 0. If it is not known, leave the cell empty.")
    return times


def _work_times(
    log: Reading, event: Floats, counted: Array, duration: Floats, weight: Floats, unit: str | None
) -> dict[str, Floats]:
    times, timed = {}, duration > 0
    for block, events, role in (
        ("repair", FAILING, "repair_time"),
        ("preventive", Event.maintenance, "maintenance_time"),
        ("replacement", Event.replacement, ""),
    ):
        rows, own = np.isin(event, events), _durations(log, role, unit, f"the {role.replace('_', ' ')}")
        if "duration" in log:
            log.table.refuse(rows & timed & (own > 0), role, "is given beside a duration. Keep one of them.")
        found = np.where(own > 0, own, np.where(rows, duration, np.nan))
        kept = (found > 0) & counted
        times[block] = np.sort(np.repeat(found[kept], weight[kept].clip(1, 1000).astype(int)))
    if (instant := (duration == 0) & (event < Event.running)).any() and timed.any():
        log.notes.append(f"Work that took no time is left out of the times: {log.lines(instant)}.")
    return times


def _counts_of_parts(log: Reading) -> tuple[Floats, Floats]:
    """The parts inspected and the parts defective, or NaN in a row that is no sample."""
    table, counts = log.table, {role: log.amounts(role) for role in ("inspected", "defective")}
    sampled = ~np.isnan(counts["inspected"]) | ~np.isnan(counts["defective"])
    for role, numbers in counts.items():
        table.refuse(
            numbers % 1 > 0, role, lambda cell: f"counts parts, but is {cell}. Write a whole number."
        )
        other = next(other for other in counts if other != role)
        remedy = (
            f" If this is no sample, say {flag('ignore', log.names[other])}."
            if role not in log and other in log
            else ""
        )
        table.refuse(
            sampled & np.isnan(numbers),
            role,
            f"is missing. A sample needs age, inspected and defective, even if 0.{remedy}",
        )
        if role in log:
            log.columns[role] = f"the parts {role} in each sample"
    table.refuse(
        counts["defective"] > counts["inspected"], "defective", "is more than were inspected. Correct it."
    )
    return counts["inspected"], counts["defective"]
