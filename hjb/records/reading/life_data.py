"""The runs of a log that has a row for each, with its age or the dates between which it ran."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, LogEvent
from hjb.records.lives import Lives
from hjb.records.reading.codes import EVENT_ROLES
from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import checked_dates, date_style, end_of_the_log
from hjb.records.reading.layouts import Clock
from hjb.records.reading.names import Rank
from hjb.records.reading.options import column_flag
from hjb.records.reading.outliers import warn_of_extreme_age, without_residues
from hjb.records.reading.units import HOURS

_MOST_ROWS_WITHOUT_A_ONE = 20
"""A longer table of true counts would have a row for a single run. Without one, the column may hold something else."""


class _Ages(NamedTuple):
    """By row, when and how its run ended."""

    last_working: Floats
    """The last age at which the run was seen working."""
    ended_by: Floats
    """The age by which it had ended. Where the age is exact, the two are equal."""
    event: Floats
    """The events, with those that the ages imply."""


def read_life_data(
    log: Reading, clock: Clock, event: Floats, counted: Array, timed: Array, unit: str | None
) -> tuple[Lives, Floats, Floats, Floats]:
    """The lives, and by row the event, the age and the count. A failure that is not `counted` is censored.

    `timed` marks the rows that have a time of work.
    """
    last_working, age, event = _read_ages(log, clock, event, unit)
    age = without_residues(log, age)
    warn_of_extreme_age(log, age)
    event = _completed_events(log, event, ~np.isnan(age), timed)
    failed, ends_run = _rows_that_end_runs(log, clock, event, age)

    entry = np.nan_to_num(log.converted("entry", unit, "the age from which each run was watched"))
    weight = _read_counts(log)
    log.table.refuse(
        ends_run & (entry > age), "entry", "is above the age at which the run ended. Correct it."
    )
    unseen = failed & (entry == age)
    if unseen.any():
        log.warnings.append(
            f"Failures at their entry age were never watched, and are left out: {log.lines(unseen)}."
        )

    # Each run lasted to `lower`, and had failed by `upper`.
    last_working = np.where(event == LogEvent.left, 0, last_working)
    lower = np.maximum(np.where(failed, last_working, age), entry)
    upper = np.where(failed & counted, age, np.inf)
    watched_to = np.where(np.isinf(upper), lower, age)
    kept = ends_run & (watched_to > entry) & (weight > 0)
    lives = Lives.of(lower[kept], upper[kept], entry[kept], weight[kept])
    return lives, event, age, weight


def _completed_events(log: Reading, event: Floats, has_age: Array, timed: Array) -> Floats:
    """The events, with one for each row that has an age or a time of work."""
    bare_ages = has_age & np.isnan(event)
    if not log.has_any(*EVENT_ROLES) and bare_ages.any():
        event = np.where(bare_ages, LogEvent.failure, event)
        log.warnings.append(
            "The log has no column for the event, so every age is taken as a failure. If some runs did not fail, add "
            "one, or name it with --column event=NAME: otherwise the life comes out too short."
        )
    log.table.refuse(
        np.isnan(event) & (timed | has_age),
        "event",
        "is missing. Say what ended the run: failure, maintenance, or running if nothing has yet.",
    )
    # A flag says only that a run did not fail. With a time of work, it was ended by maintenance.
    worked_on = (event == LogEvent.running) & timed
    if "event" in log:
        log.table.refuse(worked_on, "duration", "is given for a run that no work ended. Remove it.")
    return np.where(worked_on, LogEvent.maintenance, event)


def _rows_that_end_runs(log: Reading, clock: Clock, event: Floats, age: Floats) -> tuple[Array, Array]:
    """Mark the rows that are failures, and those that end a run in any way."""
    # A repair stands for its failure, unless the failures have rows of their own.
    has_failure_rows = (event == LogEvent.failure).any()
    failing_events = (LogEvent.failure, LogEvent.left) if has_failure_rows else FAILING
    failed = np.isin(event, failing_events)
    # A replacement at the age of a failure is the work after it, and no second run.
    at_a_failure = np.isin(age, age[failed])
    planned_replacement = (event == LogEvent.replacement) & ~at_a_failure
    ends_run = failed | planned_replacement | np.isin(event, (LogEvent.maintenance, LogEvent.running))

    log.table.refuse(
        failed & (age == 0),
        clock.role or "age",
        "must be above 0 at a failure. Correct it, or remove the row.",
    )
    ageless = ends_run & np.isnan(age)
    if clock.role and ageless.any():
        log.warnings.append(f"Runs with no age are left out of the failure law: {log.lines(ageless)}.")
    lone_repairs = (event == LogEvent.repair) & ~np.isnan(age) & ~at_a_failure
    if lone_repairs.any():
        log.warnings.append(
            f"Repairs at an age with no failure row count only for their time: {log.lines(lone_repairs)}. If they "
            "are failures, say --code failure=CODE."
        )
    return failed, ends_run


def _read_ages(log: Reading, clock: Clock, event: Floats, unit: str | None) -> _Ages:
    if clock.role == "installed":
        return _ages_from_dates(log, event, str(unit))
    if "lower" in log:
        return _ages_between_inspections(log, event, unit)
    if any(text.lower().startswith("interval") for text in log.table.labels("event")[1]):
        log.warnings.append(
            "Rows that say 'interval' are taken as failures at an exact age. If a column has the age at the "
            "inspection before, say --column lower=NAME."
        )
    role = "age" if "age" in log else "upper"
    age = log.converted(role, unit, "the age at which each run ended")
    return _Ages(age, age, event)


def _ages_from_dates(log: Reading, event: Floats, unit: str) -> _Ages:
    """The ages of runs that each have a date of installation, and another if they have ended."""
    left_out = "The run is left out."
    still_running = "The run is censored, or left out if its row says that it has ended."
    installed = checked_dates(log, "installed", left_out, left_out).hours
    ends = checked_dates(log, "end", still_running, left_out)
    ended = ends.hours
    log.meanings["installed"] = "the date on which each run began" + date_style(log, "installed")
    if "end" in log:
        log.meanings["end"] = "the date on which it ended"

    is_open = np.isnan(ended) & ~ends.verdicts.far
    if np.isnan(event).all() and "fail" in log.names.get("end", "").lower():
        event = np.where(is_open, np.nan, LogEvent.failure)
    event = np.where(np.isnan(event) & is_open, LogEvent.running, event)
    is_open &= ~ends.verdicts.none | (event == LogEvent.running)
    log.table.refuse(
        is_open & (event != LogEvent.running), "end", "is empty, though the run has ended. Fill it in."
    )

    ended = np.where(is_open, end_of_the_log(log, np.r_[ended, installed]), ended)
    log.table.refuse(ended < installed, "end", "is before the installation. Correct it.")
    age = (ended - installed) / HOURS[unit]
    return _Ages(age, age, event)


def _ages_between_inspections(log: Reading, event: Floats, unit: str | None) -> _Ages:
    """The ages of runs that ended between a lower and an upper age. With no upper one, a run had not ended."""
    lower = log.converted("lower", unit, "the age at which each run was last seen working")
    upper_role = "upper" if "upper" in log else "age"
    _blank_infinite_cells(log, upper_role)
    upper = log.converted(upper_role, unit, "the age by which it had ended")
    if upper_role == "upper":
        exact = log.converted("age", unit, "the age at which it ended, where that is known")
        unbounded = np.isnan(lower) & np.isnan(upper)
        lower = np.where(unbounded, exact, lower)
        upper = np.where(unbounded, exact, upper)
    log.table.refuse(lower > upper, "lower", "is above the age by which the run had ended. Swap them.")

    implied = np.where(np.isnan(upper), LogEvent.running, LogEvent.failure)
    has_an_age = ~np.isnan(lower) | ~np.isnan(upper)
    event = np.where(np.isnan(event) & has_an_age, implied, event)

    if upper_role == "upper":
        lower = np.where(np.isnan(lower), 0, lower)
        # A run that did not fail is known to have lasted only to its lower age.
        survived = ~np.isin(event, FAILING) & (lower > 0)
        upper = np.where(survived, lower, upper)
    else:
        # With a column of plain ages, an empty lower end means that the age is exact.
        lower = np.where(np.isnan(lower), upper, lower)
    return _Ages(lower, np.where(np.isnan(upper), lower, upper), event)


def _blank_infinite_cells(log: Reading, role: str) -> None:
    """An infinite upper age is an open one, just as an empty cell is."""
    if role not in log:
        return
    cells = log.table.columns[role].distinct
    for place, cell in enumerate(cells):
        if str(cell).strip().lower() in ("inf", "+inf", "infinity"):
            cells[place] = ""


def _read_counts(log: Reading) -> Floats:
    """How many runs each row stands for."""
    if "count" not in log:
        return np.ones(len(log.table.lines))
    counts = log.amounts("count")
    log.meanings["count"] = "how many runs each row stands for"

    name = log.names["count"]
    remedy = f"If it is something else, say {column_flag('ignore', name)}."
    fractional = counts % 1 > 0
    lacks_ones = len(counts) > _MOST_ROWS_WITHOUT_A_ONE and not (counts <= 1).any()
    if fractional.any():
        log.warnings.append(
            f"'{name}' is taken as a count of runs, but is not whole: {log.lines(fractional)}. {remedy}"
        )
    elif lacks_ones and log.ranks["count"] != Rank.EXACT_NAME:
        log.warnings.append(f"'{name}' is taken as a count of runs. {remedy}")

    if np.isnan(counts).any():
        log.notes.append(f"An empty count is taken as 1: {log.lines(np.isnan(counts))}.")
    return np.nan_to_num(counts, nan=1)
