"""Logs whose rows are not jobs: a row for each cycle or reading, changes of state, and windows of watching."""

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import is_dated
from hjb.records.reading.evidence import HALF, QUIET_SHARE, highest, neighbours, schedule_step
from hjb.records.reading.options import column_flag
from hjb.records.reading.work_times import Work

_NO_LIVES = (
    "holds readings, as of wear, a sensor or a cumulative curve, which fit does not take. It needs lives: give a row "
    "for each unit, with the age at which it failed or crossed its limit, or was last seen working."
)
_FEWEST_CHANGES = 4
"""So many failures, each followed by one row that says running, are no chance."""


def last_cycles(log: Reading, event: Floats) -> Floats:
    """Turn a row for each cycle into life data, or into a history if units go on after failing. Return the events."""
    name = log.names["cycle"]
    if is_dated(log, "cycle"):
        raise InputError(_NO_LIVES, place=log.table.path)
    cycle = log.amounts("cycle", log.unit("cycle"))
    log.table.refuse(np.isnan(cycle), "cycle", "is empty. Fill it in, or remove the row.")
    machine = np.unique(log.machine_numbers(), return_inverse=True)[1]
    is_last = cycle == highest(cycle, machine)
    if np.isnan(event).all():
        _require_runs_to_failure(log, cycle, machine, is_last)
    if not np.isin(event[~is_last], FAILING).any():
        log.notes.append(f"The log has a row for each cycle or reading. A unit's life is its last '{name}'.")
        log.recast("cycle", "age")
        log.table = log.table.rows(is_last)
        return event[is_last]
    log.notes.append(f"The log has a row for each cycle or reading, and '{name}' is its running meter.")
    log.recast("cycle", "meter")
    return event


def _require_runs_to_failure(log: Reading, cycle: Floats, machine: Array, is_last: Array) -> None:
    """With no events, only the ends of the series can be lives. They are none if a test stopped them all at once."""
    name = log.names["cycle"]
    ends = cycle[is_last]
    if np.mean(ends == ends.max()) > HALF:
        remedy = ""
        if not machine.any():
            remedy = f" If each row is a failure, say {column_flag('age', name)}."
        raise InputError(_NO_LIVES + remedy, place=log.table.path)
    if log.is_guessed("cycle") and schedule_step(cycle, machine) != 1:
        remedy = f" If each unit failed at its last reading, say {column_flag('cycle', name)}."
        raise InputError(_NO_LIVES + remedy, place=log.table.path)


def check_states(log: Reading, event: Floats, moment: Floats) -> None:
    """Doubt a history in which rows that say "running" stand between the failures."""
    before, after = neighbours(log.machine_numbers(), moment, event)
    if not len(before) or (event == LogEvent.start).any():
        return
    failed = np.isin(event, FAILING)
    running = event == LogEvent.running
    goes_on = running[before] & ~running[after]
    if not goes_on.any():
        return
    are_readings = running.mean() > QUIET_SHARE
    stays_failed = failed[before] & failed[after]
    if are_readings and stays_failed.sum() > HALF * failed.sum():
        raise InputError(
            "holds readings that stay failed for several rows, and each would count as a failure. Keep only the first "
            "row of each failure.",
            place=log.table.path,
        )
    remedy = "say --code start=CODE for the rows at which it runs, or is watched, again."
    alternates = (running[before] != running[after]).all() and failed.sum() >= _FEWEST_CHANGES
    if alternates and "running" not in log.options.codes:
        raise InputError(
            f"seems to log changes of state, up and down in turn. If so, {remedy} If the rows that say running are "
            "mere readings, say --code running=CODE.",
            place=log.table.path,
        )
    if not are_readings:
        log.warnings.append(
            f"A machine is taken to be running and watched on both sides of a censored row: "
            f"{log.lines(before[goes_on])}. If it was not, {remedy}"
        )


def with_restarts(log: Reading, event: Floats, work: Work) -> Work:
    """The work, with an end for each stop that has none, if the machine's next row is a start."""
    if not (event == LogEvent.start).any():
        return work
    before, after = neighbours(log.machine_numbers(), work.start, event)
    restarted = (event[before] < LogEvent.running) & (event[after] == LogEvent.start)
    restart = np.full(len(event), np.nan)
    restart[before[restarted]] = work.start[after[restarted]]
    end = np.where(np.isnan(work.end), restart, work.end)
    duration = np.where(np.isnan(work.end), end - work.start, work.duration)
    return work._replace(end=end, duration=duration)


def watch_windows(
    log: Reading, event: Floats, moment: Floats, on_calendar: bool
) -> tuple[Array, Floats] | None:
    """By row, the number of its window of watching and the moment when that opened. None if the watch never broke."""
    if not (event == LogEvent.start).any():
        return None
    machine = log.machine_numbers()
    order = np.lexsort((event, moment, machine))
    is_first = np.diff(machine[order], prepend=-1) != 0
    is_start = event[order] == LogEvent.start
    follows_an_end = np.roll(event[order] == LogEvent.running, 1)
    reopens = is_start & ~is_first & follows_an_end
    opens_late = is_start & is_first & (moment[order] > 0)
    if not reopens.any() and (on_calendar or not opens_late.any()):
        return None
    if log.options.first_run is None:
        raise InputError(
            "holds windows of watching, each from a start to an end, and the age at a window's start is not known. To "
            "leave out the first run of each window, say --first-run skip. To count it from the window's start, which "
            "is right if the machine was new then or does not wear, say --first-run from-zero.",
            place=log.table.path,
        )
    opens = is_first | reopens
    window = np.cumsum(opens) - 1
    opened = np.where(is_start | on_calendar, moment[order], 0)[opens][window]
    log.notes.append(
        f"The log has {opens.sum():,} windows of watching. Each is fitted as a machine of its own."
    )
    file_order = np.argsort(order)
    return window[file_order], opened[file_order]
