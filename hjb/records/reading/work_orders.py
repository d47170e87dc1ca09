"""The history in a log that has a row for each event, on a calendar or a running meter."""

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import LogEvent
from hjb.records.reading.codes import EVENT_ROLES
from hjb.records.reading.columns import Reading
from hjb.records.reading.evidence import highest, neighbours
from hjb.records.reading.histories import History, runs_of
from hjb.records.reading.layouts import Clock
from hjb.records.reading.outliers import warn_of_extreme_reading
from hjb.records.reading.rounding import NOISE
from hjb.records.reading.series import check_states, watch_windows
from hjb.records.reading.work_times import Work
from hjb.records.runs import Service

_MOST_WORK_PER_RUNNING_TIME = 2
"""A job that lasts more than twice as long as all the runs together more likely has a mistyped end."""


def history_events(log: Reading, event: Floats) -> Floats:
    """The events of a history, in which every row needs one."""
    # Tables of recurrent events close each machine's rows with a count of 0.
    counts_none = log.amounts("count") == 0
    if counts_none.any():
        log.meanings["count"] = "0 where nothing happened"
        event = np.where(np.isnan(event) & (not log.has_any(*EVENT_ROLES)), LogEvent.failure, event)
        event = np.where(counts_none & (event < LogEvent.running), LogEvent.running, event)
    if np.isnan(event).all():
        log.warnings.append(
            "The log has no column for the event, so every row is taken as a failure. If it has one, name it with "
            "--column event=NAME."
        )
        return np.full(len(event), LogEvent.failure, float)
    log.table.refuse(
        np.isnan(event), "event", "is missing. Say what happened: a failure, maintenance or a replacement."
    )
    return event


def read_history(
    log: Reading,
    clock: Clock,
    event: Floats,
    counted: Array,
    work: Work,
    unit: str | None,
    until: float,
) -> tuple[History, bool]:
    """The runs between the rows, and whether they lie in windows of watching. `until` is the log's end."""
    if clock.role == "meter":
        # A meter stands still during the work.
        start = end = _read_meter(log, unit, work)
        slack = 0.0
    else:
        start, end = _work_on_the_clock(log, work, event, until)
        event = np.where(work.undated, LogEvent.ignore, event)
        slack = work.slack
    if not clock.is_calendar:
        warn_of_extreme_reading(log, start)
    from_zero = _counts_from_zero(log, clock)
    check_states(log, event, start)
    machine = log.machine_numbers()
    windows = watch_windows(log, event, start, clock.is_calendar)
    if windows is not None:
        machine, opened = windows
        start, end = start - opened, end - opened
        until = np.nan
        from_zero = log.options.first_run == "from-zero"
    history = runs_of(machine, event, counted, start, np.fmax(start, end), until, from_zero, slack)

    _refuse_an_endless_job(log, np.where(work.unfinished, np.nan, end - start), history)
    if windows is None:
        _describe_first_runs(log, clock, history)
    if len(history.joined):
        log.warnings.append(
            f"Rows with no running time since the work before them count as part of that work: "
            f"{log.lines(history.joined)}."
        )
    if (log.amounts("count")[event < LogEvent.running] > 1).any():
        log.warnings.append(
            f"The column '{log.names['count']}' is not read, since each row of a history is one event."
        )
    return history, windows is not None


def service_of(log: Reading, clock: Clock, history: History, end: float) -> Service:
    """The jobs of a history by named machine. `end` is the log's last moment in hours, or NaN."""
    machine, machine_labels = log.table.labels("machine", verbatim=True)
    component, component_labels = log.table.labels("component", verbatim=True)
    _, first_rows = np.unique(log.machine_numbers(), return_index=True)
    names = []
    for row in first_rows:
        part = "" if log.options.component else component_labels[component[row]]
        names.append(f"{machine_labels[machine[row]]} {part}".strip() or "machine")

    spells = history.spells
    order = np.argsort(spells.machine, kind="stable")
    seen, machine_of_job = np.unique(spells.machine[order], return_inverse=True)
    return Service(
        names=[names[number] for number in seen],
        machine=machine_of_job,
        job=spells.after[order],
        run=spells.length[order],
        unseen=[names[number] for number in np.setdiff1d(np.arange(len(names)), seen)],
        end=end,
        on_calendar=clock.is_calendar,
    )


def _work_on_the_clock(log: Reading, work: Work, event: Floats, until: float) -> tuple[Floats, Floats]:
    """The start and the end of each row's work, with a place for those that have no real date."""
    empty = np.isnan(work.start) & ~work.undated
    log.table.refuse(empty, "start", "is empty. Fill it in, or leave such rows out with --skip COLUMN=TEXT.")
    if work.undated.all():
        log.table.refuse(work.undated, "start", 'has only dates that stand for "none". Name another column.')
    # A row before all others lies in no run.
    start = np.where(work.undated, np.nanmin(work.start) - 1, work.start)
    if not work.unfinished.any():
        return start, work.end

    # A machine whose last job is still open has not run since.
    is_last = start == highest(start, log.machine_numbers())
    still_open = work.unfinished & ~work.undated & is_last & (event < LogEvent.running)
    return start, np.where(still_open, until, work.end)


def _read_meter(log: Reading, unit: str | None, work: Work) -> Floats:
    readings = log.converted("meter", unit, "a running meter")
    log.table.refuse(np.isnan(readings), "meter", "is empty. Fill it in, or remove the row.")
    # Without dates, the rows may be in any order.
    if not (np.isnan(work.start) & ~work.undated).any():
        _require_rising(log, readings, work.start)
    return readings


def _require_rising(log: Reading, readings: Floats, dates: Floats) -> None:
    """Refuse a meter that falls as the dates go on. It was reset or mistyped."""
    # Rows with no date come last.
    before, after = neighbours(log.machine_numbers(), dates, readings)
    falls = np.zeros(len(readings), bool)
    falls[after] = readings[after] - readings[before] < -NOISE * readings[after]
    falls &= ~np.isnan(dates)
    log.table.refuse(
        falls,
        "meter",
        lambda cell: (
            f"falls to {cell}. Correct it; if the meter was reset, add its old reading from here on."
        ),
    )


def _counts_from_zero(log: Reading, clock: Clock) -> bool | None:
    """Whether the clock was 0 on a new machine, or None if the readings must show that."""
    if clock.is_calendar:
        return False
    if log.options.first_run is None:
        return None
    return log.options.first_run == "from-zero"


def _refuse_an_endless_job(log: Reading, row_lengths: Floats, history: History) -> None:
    # Two rows have only one gap between them, which shows nothing.
    if "end" not in log or not log.is_guessed("start") or len(row_lengths) <= 2:
        return
    endless = row_lengths > _MOST_WORK_PER_RUNNING_TIME * history.runs.length.sum()
    log.table.refuse(
        endless, "end", "makes this job last far longer than all the others together. Correct it."
    )


def _describe_first_runs(log: Reading, clock: Clock, history: History) -> None:
    """Say what became of the time before each machine's first row."""
    if clock.is_calendar:
        log.notes.append(
            "An age is the calendar time since the last work ended, idle time included. The run before a machine's "
            "first row is of unknown length, and is left out."
        )
        return
    if history.from_zero:
        log.notes.append("Each meter is taken to have been 0 on a new machine. If not, say --first-run skip.")
        return
    left_out = (
        "The run before a machine's first row is left out, since its meter seems older than the log. To count "
        "it from 0, say --first-run from-zero."
    )
    if log.options.first_run:
        log.notes.append(left_out)
    else:
        log.warnings.append(left_out)
