"""Which layout a log has: life data with an age in each row, or a history on a meter or a calendar.

A *run* is the time that a machine works between two stops, and a column's *role* is what it holds: one of
`names.ROLES`. Each `log` here is a `Reading`, which knows the column of each role.

The layout follows from the column that the ages come from, which is called the log's clock. The first of these that
the log has is its clock:

    column                 ages                                 layout
    age, upper or lower    as written                           life data
    meter                  from one reading to the next         a history
    installed              from that date to the run's end      life data
    start, or else end     from one job's end to the next job   a history

A history is called work orders if its dates give the time of the work, and otherwise an event history. A log with
none of these columns is life data with no ages; it may still have durations or samples.
"""

from dataclasses import dataclass

from hjb.records.reading.columns import Reading
from hjb.records.reading.dating import is_dated
from hjb.records.reading.options import column_flag
from hjb.records.reading.units import BARE_TIME
from policies.attrs.fit import LogLayout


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


def choose_clock(log: Reading) -> Clock:
    """Go down the table at the head of this module."""
    dated = is_dated(log, "start")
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
