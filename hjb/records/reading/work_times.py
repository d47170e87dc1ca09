"""When the work of each row began and ended, how long it took, and the unit of time that all of it is in."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import Dates, checked_dates, date_style
from hjb.records.reading.layouts import Clock
from hjb.records.reading.rounding import NOISE, date_step, longest_false_run, number_step
from hjb.records.reading.units import BARE_TIME, HOURS
from policies.attrs.fit import WorkBlock

_LAST_TICK = 1.01 * HOURS["seconds"]
"""A gap of a second between two dates is no run."""
_MOST_REPEATS = 1000
"""A row's time is repeated for each run that the row stands for, but a huge count must not fill the memory."""
_KINDS_OF_WORK: dict[WorkBlock, tuple[tuple[LogEvent, ...], str | None]] = {
    "repair": (FAILING, "repair_time"),
    "preventive": ((LogEvent.maintenance,), "maintenance_time"),
    "replacement": ((LogEvent.replacement,), None),
}
"""For each block of a config: the events whose duration is its time, and any role that gives that time itself."""


class Work(NamedTuple):
    """By row, when its work was done. What the log does not tell is NaN."""

    start: Floats
    end: Floats
    duration: Floats
    undated: Array
    """Marks the rows whose date is not believed, and that have no other."""
    unfinished: Array
    """Marks those whose end stands for "none"."""
    slack: float = 0
    """The longest gap between two jobs that the rounding of their times could make."""


def settle_time_unit(log: Reading, clock: Clock) -> str | None:
    """The one unit of time: as the user says, or that of the ages, or that of the work."""
    ages_lack_unit = clock.unit == BARE_TIME
    durations_lack_unit = "duration" in log and log.unit("duration") not in HOURS
    if "time" in log.units and (ages_lack_unit or durations_lack_unit):
        key = "age" if ages_lack_unit else "duration"
        raise InputError(
            f"cannot convert the {key}, whose own unit is not known. Say it, as in --unit {key}=hours.",
            "--unit",
        )

    unit = _first_unit_of_time(log, clock)
    if ages_lack_unit and unit:
        log.warnings.append(
            f"The work is timed in {unit}, and the ages are taken to be too. If not, say --unit age=UNIT."
        )
    if durations_lack_unit and clock.unit in HOURS:
        log.notes.append(
            f"The work is taken to be timed in {unit} too. If it is not, say --unit duration=UNIT."
        )
    return unit


def _first_unit_of_time(log: Reading, clock: Clock) -> str | None:
    work_units = [log.unit(role) for role in ("duration", "repair_time", "maintenance_time")]
    for unit in (log.units.get("time"), clock.unit, *work_units):
        if unit in HOURS:
            return unit
    return "hours" if clock.dated_work else None


def read_work(log: Reading, clock: Clock, unit: str | None) -> Work:
    """The start, the end and the duration of each row's work, in `unit`."""
    duration = _read_durations(log, "duration", unit, "the time of the work")
    no_rows = np.zeros(len(duration), bool)
    if clock.role == "installed" or not (clock.dated or clock.role == "start"):
        unknown = np.full(len(duration), np.nan)
        return Work(unknown, unknown, duration, no_rows, no_rows)

    if clock.dated:
        hours = HOURS[unit or "hours"]
        starts, ends = _work_dates(log, clock)
        start, end = starts.hours / hours, ends.hours / hours
        start_step, end_step = date_step(starts.hours) / hours, date_step(ends.hours) / hours
        undated, unfinished = starts.unreal, ends.verdicts.none
        # A duration longer than the whole log was worked out from the false date beside it.
        span = np.fmax.reduce(start, initial=0) - np.fmin.reduce(start, initial=np.inf)
        duration = np.where((undated | ends.unreal) & (duration > span), np.nan, duration)
    else:
        start = log.converted("start", unit, "the start of the work on a running clock")
        end = log.converted("end", unit, "the end of the work on a running clock")
        start_step, end_step = (
            _step_of(log, role, times, unit) for role, times in (("start", start), ("end", end))
        )
        # Whole numbers on a clock are taken as exact, as bare days are.
        if (np.nan_to_num(start) % 1 == 0).all():
            start_step = 0
        undated = unfinished = no_rows
    log.table.refuse(end < start - NOISE * abs(start), "end", "is before the start. Correct it.")

    # Any two of the start, the end and the duration give the third.
    summed = np.isnan(end) & (duration > 0)
    duration_step = _step_of(log, "duration", duration, unit) if summed.any() else 0
    slack = longest_false_run(start_step, end_step, duration_step)
    if clock.dated:
        # A job may end at 13:59:59 so that the next can start at 14:00.
        slack = max(slack, _LAST_TICK / hours)
    filled_start = np.where(undated, end - np.nan_to_num(duration), start)
    filled_end = np.where(np.isnan(end), start + duration, end)
    filled_duration = np.where(np.isnan(duration), np.maximum(end - start, 0), duration)
    undated = undated & np.isnan(filled_start)
    return Work(filled_start, filled_end, filled_duration, undated, unfinished & np.isnan(filled_end), slack)


def _step_of(log: Reading, role: str, times: Floats, unit: str | None) -> float:
    """The step to which a column was rounded in its own unit. That and its `times` are in `unit`."""
    own_unit = log.unit(role)
    if own_unit not in HOURS or unit not in HOURS:
        return number_step(times)
    factor = HOURS[own_unit] / HOURS[unit]
    return factor * number_step(times / factor, HOURS[own_unit])


def _work_dates(log: Reading, clock: Clock) -> tuple[Dates, Dates]:
    no_start = "It is not used."
    if clock.is_calendar:
        no_start = (
            "The job is placed by its end if it has one. Otherwise the row is left out, and the runs on either "
            "side of it count as one."
        )
    no_end = "The work's end is taken as not known."
    starts = checked_dates(log, "start", no_start, no_start)
    ends = checked_dates(log, "end", no_end, no_end)
    for role, verb in (("start", "started"), ("end", "ended")):
        if role in log:
            log.meanings[role] = f"the date on which the work {verb}{date_style(log, role)}"
    return starts, ends


def _read_durations(log: Reading, role: str, unit: str | None, meaning: str) -> Floats:
    times = log.converted(role, unit, meaning)
    # In a history, a row may mark a bare moment. In life data, 0 more likely stands for "not known".
    if "age" in log or not log.has_any("start", "meter", "installed"):
        log.table.refuse(times == 0, role, "must be above 0. If it is not known, leave the cell empty.")
    return times


def durations_by_job(work: Work, event: Floats, job_of_row: Array) -> Floats:
    """The durations, with those of one kind of work in one job joined on its first row. The other rows have none.

    Rows that follow each other add up, and those that overlap count once.
    """
    rows = np.flatnonzero((job_of_row >= 0) & (work.duration > 0) & ~np.isnan(work.end - work.start))
    kind = np.where(np.isin(event[rows], FAILING), LogEvent.failure, event[rows])
    _, first, group, sizes = np.unique(
        job_of_row[rows] * len(LogEvent) + kind, return_index=True, return_inverse=True, return_counts=True
    )
    began = np.full(len(first), np.inf)
    ended = np.full(len(first), -np.inf)
    np.minimum.at(began, group, work.start[rows])
    np.maximum.at(ended, group, work.end[rows])
    total = np.bincount(group, work.duration[rows], len(first))

    durations = work.duration.copy()
    durations[rows] = np.nan
    durations[rows[first]] = np.where(sizes > 1, np.minimum(total, ended - began), total)
    return durations


def times_by_kind(
    log: Reading, event: Floats, counted: Array, duration: Floats, weight: Floats, unit: str | None
) -> dict[WorkBlock, Floats]:
    """The sorted times of each kind of work, in the `counted` rows. Each row stands for `weight` runs."""
    times_by_block = {}
    timed = duration > 0
    for block, (events, role) in _KINDS_OF_WORK.items():
        of_this_kind = np.isin(event, events)
        times = np.where(of_this_kind, duration, np.nan)
        if role is not None:
            stated = _read_durations(log, role, unit, "the " + role.replace("_", " "))
            if "duration" in log:
                given_twice = of_this_kind & timed & (stated > 0)
                log.table.refuse(given_twice, role, "is given beside a duration. Keep one of them.")
            times = np.where(stated > 0, stated, times)
        kept = (times > 0) & counted
        repeats = weight[kept].clip(1, _MOST_REPEATS).astype(int)
        times_by_block[block] = np.sort(np.repeat(times[kept], repeats))

    instant = (duration == 0) & (event < LogEvent.running)
    if instant.any() and timed.any():
        log.notes.append(f"Work that took no time is left out of the times: {log.lines(instant)}.")
    return times_by_block
