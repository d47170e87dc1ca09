"""The runs of a log that has a row for each, with its age or the dates between which it ran."""

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, Event
from hjb.records.lives import Lives
from hjb.records.reading.columns import Reading
from hjb.records.reading.layouts import Clock
from hjb.records.reading.roles import flag
from hjb.records.reading.units import HOURS
from hjb.records.reading.work_orders import end_of_the_log

_NO_EVENT = "is missing. Say what ended the run: failure, maintenance, or running if nothing has yet."


def read_life_data(
    log: Reading, clock: Clock, event: Floats, counted: Array, timed: Array, unit: str | None
) -> tuple[Lives, Floats, Floats, Floats]:
    """The lives, and by row the event, the age and the count. A failure that is not `counted` is censored.

    `timed` marks the rows that have a time of work.
    """
    table = log.table
    lower, age, event = _ages(log, clock, event, unit)
    aged = ~np.isnan(age)
    log.doubt_extreme(age, "age", spread=False)
    if (
        not any(role in log for role in ("event", "failed", "censored"))
        and (bare := aged & np.isnan(event)).any()
    ):
        event = np.where(bare, Event.failure, event)
        log.warnings.append(
            "The log has no column for the event, so every age is taken as a failure. If some runs did not fail, add "
            "one, or name it with --column event=NAME: otherwise the life comes out too short."
        )
    table.refuse(np.isnan(event) & (timed | aged), "event", _NO_EVENT)
    if "event" in log:
        table.refuse(
            (event == Event.running) & timed, "duration", "is given for a run that no work ended. Remove it."
        )
    event = np.where((event == Event.running) & timed, Event.maintenance, event)

    # A repair stands for its failure, unless the failures have rows of their own.
    failed = np.isin(event, (Event.failure, Event.left) if (event == Event.failure).any() else FAILING)
    stopped = np.isin(event, (Event.maintenance, Event.replacement, Event.running))
    stopped &= ~((event == Event.replacement) & np.isin(age, age[failed]))
    table.refuse(
        failed & (age == 0),
        clock.role or "age",
        "must be above 0 at a failure. Correct it, or remove the row.",
    )
    if clock.role and (unaged := (failed | stopped) & ~aged).any():
        log.warnings.append(f"Runs with no age are left out of the failure law: {log.lines(unaged)}.")
    if (alone := (event == Event.repair) & ~failed & aged & ~np.isin(age, age[failed])).any():
        log.warnings.append(
            f"Repairs at an age with no failure row count only for their time: {log.lines(alone)}. If they are "
            "failures, say --code failure=CODE."
        )

    entry, weight = (
        np.nan_to_num(log.converted("entry", unit, "the age from which each run was watched")),
        _counts(log),
    )
    table.refuse(
        (failed | stopped) & (entry > age), "entry", "is above the age at which the run ended. Correct it."
    )
    lower = np.maximum(np.where(failed, np.where(event == Event.left, 0, lower), age), entry)
    if (unseen := failed & (entry == age)).any():
        log.warnings.append(
            f"Failures at their entry age were never watched, and are left out: {log.lines(unseen)}."
        )
    upper = np.where(failed & counted, age, np.inf)
    kept = (failed | stopped) & (np.where(np.isinf(upper), lower, age) > entry) & (weight > 0)
    return Lives.of(lower[kept], upper[kept], entry[kept], weight[kept]), event, age, weight


def _ages(log: Reading, clock: Clock, event: Floats, unit: str | None) -> tuple[Floats, Floats, Floats]:
    """By row: the last age at which the run was seen working, that at which it had ended, and the event."""
    if clock.role == "installed":
        role = "end" if "end" in log else "start"
        ended, installed = log.hours(role), log.hours("installed")
        log.columns["installed"] = "the date on which each run began" + log.date_style("installed")
        log.columns |= {role: "the date on which it ended"} if role in log else {}
        if np.isnan(event).all() and "fail" in log.names.get(role, "").lower():
            event = np.where(np.isnan(ended), np.nan, Event.failure)
        event = np.where(np.isnan(event) & np.isnan(ended), Event.running, event)
        log.table.refuse(
            np.isnan(ended) & (event != Event.running),
            role,
            "is empty, though the run has ended. Fill it in.",
        )
        ended = np.where(np.isnan(ended), end_of_the_log(log, np.r_[ended, installed]), ended)
        log.table.refuse(ended < installed, role, "is before the installation. Correct it.")
        return (age := (ended - installed) / HOURS[str(unit)]), age, event
    if "lower" not in log:
        age = log.converted("age" if "age" in log else "upper", unit, "the age at which each run ended")
        return age, age, event

    lower = log.converted("lower", unit, "the age at which each run was last seen working")
    role = "upper" if "upper" in log else "age"
    if role in log:  # An infinite end is an open one.
        cells = log.table.columns[role].distinct
        cells[:] = [
            "" if str(cell).strip().lower() in ("inf", "+inf", "infinity") else cell for cell in cells
        ]
    upper = log.converted(role, unit, "the age by which it had ended")
    if role == "upper":
        exact = log.converted("age", unit, "the age at which it ended, where that is known")
        lower, upper = (np.where(np.isnan(lower) & np.isnan(upper), exact, own) for own in (lower, upper))
    log.table.refuse(lower > upper, "lower", "is above the age by which the run had ended. Swap them.")
    implied = np.select(
        [np.isnan(lower) & np.isnan(upper), np.isnan(upper)], [np.nan, Event.running], Event.failure
    )
    event = np.where(np.isnan(event), implied, event)
    failing = np.isin(event, FAILING)
    # With a column of plain ages, an empty lower end means that the age is exact.
    lower = np.where(np.isnan(lower), 0 if role == "upper" else upper, lower)
    return (
        lower,
        np.where(np.isnan(upper) | (~failing & (lower > 0) & (role == "upper")), lower, upper),
        event,
    )


def _counts(log: Reading) -> Floats:
    if "count" not in log:
        return np.ones(len(log.table.lines))
    weight, log.columns["count"] = log.amounts("count"), "how many runs each row stands for"
    if (weight % 1 > 0).any():
        log.warnings.append(
            f"'{log.names['count']}' is taken as a count of runs, but is not whole: {log.lines(weight % 1 > 0)}. If it "
            f"is something else, say {flag('ignore', log.names['count'])}."
        )
    elif log.ranks["count"] > 1 and np.nanmin(weight, initial=2) > 1 and len(weight) > 20:
        name = log.names["count"]
        log.warnings.append(
            f"'{name}' is taken as a count of runs. If it is something else, say {flag('ignore', name)}."
        )
    if np.isnan(weight).any():
        log.notes.append(f"An empty count is taken as 1: {log.lines(np.isnan(weight))}.")
    return np.nan_to_num(weight, nan=1)
