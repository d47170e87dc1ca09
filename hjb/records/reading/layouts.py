"""Which layout a log has: life data with an age in each row, or a history on a meter or a calendar."""

from dataclasses import dataclass

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import Event
from hjb.records.reading.columns import Reading
from hjb.records.reading.meters import meter_or_ages
from hjb.records.reading.roles import flag
from hjb.records.reading.units import TIME, words_of


@dataclass(frozen=True)
class Clock:
    """What a log counts age by: the `role` of that column, if any, and its `unit`."""

    role: str | None
    unit: str | None
    dated: bool
    """Whether the log has dates that are read."""
    dated_work: bool
    """Whether those give the time of the work."""

    @property
    def is_history(self) -> bool:
        return self.role in ("meter", "start")

    @property
    def layout(self) -> str:
        return (
            "life data" if not self.is_history else "work orders" if self.dated_work else "an event history"
        )


def settle_layout(log: Reading, event: Floats) -> Clock:
    """Settle what the doubtful columns hold, and so how the ages are to be found."""
    _numbers_as_start_and_end(log, event)
    ages = [role for role in ("age", "upper", "lower") if role in log]
    dated, ended = log.is_dated("start"), "end" in log or "end_time" in log
    if not (ages or "meter" in log or "start" in log or "installed" in log):
        _duration_as_life(log, event)
    elif ages == ["age"] and "meter" not in log and log.ranks["age"]:
        _age_or_meter(log, event, dated, ended)
    if "meter" in log and "age" in log and not log.ranks["meter"]:
        log.ignored.append(log.names.pop("age"))

    if role := next((role for role in ("age", "upper", "lower", "meter") if role in log), None):
        timed = dated and ended and (role == "meter" or not log.ranks["start"])
        if dated and ended and not (timed or "duration" in log or "repair_time" in log):
            log.warnings.append(
                f"The dates are not read. If they are those of the work, say {flag('start', log.names['start'])}. If "
                f"'{log.names[role]}' is not the age of each run, say {flag('ignore', log.names[role])}."
            )
        return Clock(role, log.unit(role), dated and (timed or role == "meter"), timed)
    if "installed" in log:
        return Clock("installed", "hours", True, False)
    if "start" not in log and "end" in log:
        log.recast("end", "start")
        dated, ended = log.is_dated("start"), False
    if "start" in log:
        return Clock("start", "hours" if dated else log.unit("start") or TIME, dated, dated and ended)
    return Clock(None, None, False, False)


def machines(log: Reading) -> Array:
    """By row, a number for what has a life of its own: a machine, or a component of one."""
    (machine, names), (component, parts) = (log.table.labels(role) for role in ("machine", "component"))
    if len(names) > 1 and "" in names:
        log.table.refuse(machine == names.index(""), "machine", "is empty. Say which machine the row is of.")
    return machine if log.options.component else machine * len(parts) + component


def _numbers_as_start_and_end(log: Reading, event: Floats) -> None:
    """Numbers under these names may be the clock of the work, the ages at entry and exit, or two inspections."""
    if "start" not in log or log.is_dated("start") or not log.ranks["start"]:
        return
    start = log.names["start"]
    if "end" in log and not np.isin(event, (Event.maintenance, Event.repair)).any() and "age" not in log:
        end = log.names["end"]
        raise InputError(
            f"'{start}' and '{end}' hold numbers, which can be read in three ways. For ages at entry and exit say "
            f"{flag('entry', start)} {flag('age', end)}; for two inspections {flag('lower', start)} "
            f"{flag('upper', end)}; for the start and end of the work {flag('start', start)} {flag('end', end)}.",
            place=log.table.path,
        )
    if "age" in log:
        log.warnings.append(
            f"The column '{start}' is not read. If it is the age at entry, say {flag('entry', start)}."
        )


def _duration_as_life(log: Reading, event: Floats) -> None:
    """Survival software calls a life its duration. Beside censored rows, and with no other age, it is one."""
    if (
        "duration" not in log
        or not log.ranks["duration"]
        or "duration" not in words_of(name := log.names["duration"])
    ):
        return
    if (event == Event.running).any() and not (event == Event.maintenance).any():
        log.recast("duration", "age")
        log.warnings.append(
            f"'{name}' is taken as the life. If it is the time of the work, say {flag('duration', name)}."
        )
    elif not (event == Event.maintenance).any():
        log.warnings.append(
            f"'{name}' is taken as the time of the repair. If it is the life, say {flag('age', name)}."
        )


def _age_or_meter(log: Reading, event: Floats, dated: bool, ended: bool) -> None:
    name = log.names["age"]
    as_meter, as_age = flag("meter", name), flag("age", name)
    plainly_age = bool(
        {"age", "life", "lifetime", "ttf", "tbf", "failure", "run", "between"}.intersection(words_of(name))
    )
    if "count" in log or "entry" in log:
        return
    try:
        dates = log.hours("start") if dated else None
        units = machines(log)
    except InputError:  # The dates and machines of life data need not be readable.
        dates, units = None, log.table.labels("machine")[0]
    found = meter_or_ages(
        log.amounts("age", log.unit("age")), np.nan_to_num(event, nan=Event.failure), units, dates
    )
    if found == "meter" and not (plainly_age and dates is not None):
        log.recast("age", "meter")
        log.notes.append(
            f"'{name}' only rises, so it is taken as a running meter. If it holds ages, say {as_age}."
        )
    elif found == "likely" and not plainly_age:
        raise InputError(
            f"only rises, as a running total does. If it is one, say {as_meter}. If it holds sorted ages, "
            f"say {as_age}.",
            name,
            log.table.path,
        )
    elif found in ("meter", "likely") or (found == "possible" and not plainly_age):
        log.warnings.append(
            f"'{name}' only rises, and is taken as sorted ages. If it is a running total, say {as_meter}."
        )
    elif dated and log.ranks["age"] > 3 and not plainly_age:
        as_work = flag("duration", name)
        if ended:
            log.ignored.append(log.names.pop("age"))
            log.warnings.append(
                f"The column '{name}' is not read. If it is the age of each run, say {as_age}."
            )
        elif "duration" not in log:
            raise InputError(
                f"could be the age of each run, or the time of the work. Say {as_age} or {as_work}.",
                name,
                log.table.path,
            )
