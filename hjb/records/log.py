"""A plant's log: one row for each run of the machine, or for each sample of inspected parts."""

import difflib
import os
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.records.tabular import read_table
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, tidy
from hjb.records.tabular.table import Table

Vector = NDArray[np.float64]
Event = IntEnum("Event", "failure repair maintenance running inspection")

_COLUMNS = {
    "event": "type event_type kind status outcome reason ended_by",
    "age": "parts parts_made cycles life lifetime run_length age_at_failure time_to_failure",
    "failed": "failure is_failure",
    "censored": "censor is_censored suspended",
    "duration": "downtime down_time",
    "repair_time": "repair_duration time_to_repair",
    "maintenance_time": "maintenance_duration preventive_time pm_time",
    "inspected": "checked tested sampled sample_size parts_inspected",
    "defective": "defects defectives rejected rejects nonconforming parts_defective",
}
_WORDS = {
    Event.failure: "failure failed fail f breakdown 1 true yes",
    Event.repair: "repair corrective corrective_maintenance cm",
    Event.maintenance: "maintenance preventive preventative preventive_maintenance preventative_maintenance pm "
    "planned planned_maintenance service overhaul",
    Event.running: "running still_running censored suspended suspension survived 0 false no",
    Event.inspection: "inspection inspected sample quality check",
}
_EVENTS = {word: event for event, words in _WORDS.items() for word in words.split()}
_LARGEST = 1e15


@dataclass(frozen=True)
class Log:
    """A log's records by kind. Each array is sorted, so that no fit depends on the order of the rows."""

    failures: Vector
    """The ages at which runs ended in failure."""
    censored: Vector
    """The ages that the other runs reached."""
    repair: Vector
    preventive: Vector
    samples: Vector
    """Rows of age, parts inspected and parts defective."""
    warnings: list[str]


def read_log(path: str | os.PathLike[str]) -> Log:
    table = read_table(path, [], {name: others.split() for name, others in _COLUMNS.items()})
    warnings = [
        f"The column '{name}' is not read. If it is '{close[0]}', rename it."
        for name in table.ignored
        for close in [difflib.get_close_matches(simplified(name), set(_COLUMNS) - set(table.columns), 1, 0.7)]
        if close
    ]
    age, duration = _amounts(table, "age"), _times(table, "duration")
    aged, timed = ~np.isnan(age), ~np.isnan(duration)
    samples, counted = _samples(table, age)
    event = _events(table)
    if not any(name in table for name in ("event", "failed", "censored")):
        event[aged & ~counted] = Event.failure
        if (aged & ~counted).any():
            warnings.append(
                "The log has no event, failed or censored column, so every age is taken as a failure. If "
                "maintenance ended some runs, add one: otherwise the life comes out too short."
            )
    table.refuse(
        np.isnan(event) & (timed | (aged & ~counted)),
        "event",
        "is missing. Say what ended the run: failure, maintenance, or running if nothing has yet.",
    )
    # A repair stands for its failure, unless the failures have rows of their own.
    repaired = np.isin(event, [Event.failure, Event.repair])
    failed = event == (Event.failure if (event == Event.failure).any() else Event.repair)
    stopped = np.isin(event, [Event.maintenance, Event.running])
    table.refuse(failed & (age == 0), "age", "must be above 0 at a failure. Correct it, or remove the row.")
    if "event" in table:
        table.refuse(
            (event == Event.running) & timed, "duration", "is given for a run that no work ended. Remove it."
        )
    if "age" in table and (unaged := table.lines[(failed | stopped) & ~aged]).size:
        warnings.append(f"Runs with no age are left out of the failure law: {_lines(unaged)}.")
    if "age" in table and (alone := table.lines[repaired & ~failed & aged & ~np.isin(age, age[failed])]).size:
        warnings.append(f"Repairs at an age with no failure row count only for their time: {_lines(alone)}.")

    def times(rows: NDArray[np.bool_], column: str) -> Vector:
        own = _times(table, column)
        table.refuse(rows & timed & ~np.isnan(own), column, "is given beside a duration. Keep one of them.")
        return np.sort(np.concatenate([duration[rows & timed], own[~np.isnan(own)]]))

    return Log(
        failures=np.sort(age[failed & aged]),
        censored=np.sort(age[stopped & (age > 0)]),
        repair=times(repaired, "repair_time"),
        preventive=times(stopped, "maintenance_time"),
        samples=samples,
        warnings=warnings,
    )


def _lines(lines: NDArray[np.int64]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def _amounts(table: Table, column: str) -> Vector:
    numbers = table.numbers(column)
    table.refuse(numbers < 0, column, lambda cell: f"cannot be negative, but is {cell}. Correct it.")
    extreme = (numbers > _LARGEST) | ((numbers > 0) & (numbers < 1 / _LARGEST))
    table.refuse(extreme, column, lambda cell: f"{cell} is outside 1e-15 to 1e15. Correct it.")
    return numbers


def _times(table: Table, column: str) -> Vector:
    numbers = _amounts(table, column)
    table.refuse(numbers == 0, column, "must be above 0. If it is not known, leave the cell empty.")
    return numbers


def _event(cell: Cell) -> Event:
    word = simplified(cell) if tidy(cell)[:1].isalpha() else tidy(cell).removesuffix(".0")
    if word not in _EVENTS:
        raise InputError(
            f"{tidy(cell)[:60]!r} is not an event. Write failure, maintenance, running or inspection."
        )
    return _EVENTS[word]


def _events(table: Table) -> Vector:
    """Each row's event, from the event column and the two flags, which must agree. NaN where none is given."""
    event = table.read("event", _event)
    for column, means_failure in (("failed", 1), ("censored", 0)):
        flag = table.numbers(column, yes_no=True)
        given = ~np.isnan(flag)
        table.refuse(given & (flag != 0) & (flag != 1), column, lambda cell: f"is {cell}. Write 1 or 0.")
        failed = flag == means_failure
        against = np.isin(event, [Event.failure, Event.repair]) != failed
        table.refuse(
            given & against & (event < Event.inspection), column, "contradicts this row. Correct it."
        )
        event = np.where(given & np.isnan(event), np.where(failed, Event.failure, Event.maintenance), event)
    return event


def _samples(table: Table, age: Vector) -> tuple[Vector, NDArray[np.bool_]]:
    """The counts of inspected parts, and which rows have them."""
    counts = {name: _amounts(table, name) for name in ("inspected", "defective")}
    counted = ~np.isnan(counts["inspected"]) | ~np.isnan(counts["defective"])
    for name, numbers in counts.items():
        table.refuse(
            numbers % 1 > 0, name, lambda cell: f"counts parts, but is {cell}. Write a whole number."
        )
    for name, numbers in (counts | {"age": age}).items():
        table.refuse(
            counted & np.isnan(numbers),
            name,
            "is missing. A sample needs age, inspected and defective, even if 0.",
        )
    table.refuse(
        counts["defective"] > counts["inspected"], "defective", "is more than were inspected. Correct it."
    )
    samples = np.column_stack([age, *counts.values()])[counts["inspected"] > 0]
    return samples[np.lexsort(samples.T[::-1])], counted
