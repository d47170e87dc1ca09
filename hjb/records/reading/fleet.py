"""A plant's machines as they are at present: from a table with a row for each, or from the history in a log."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.errors import InputError
from hjb.config.clock import unit_named
from hjb.records.reading.cells import LARGEST_AMOUNT, read_amounts, rows_with, said_skips, table_by_role
from hjb.records.reading.codes import is_event
from hjb.records.reading.log import columns_in_words, read_log
from hjb.records.reading.names import IGNORE, ROLES, Rank, guess_role, is_known_name, mostly
from hjb.records.reading.options import LogOptions, column_flag, pairs, require_one_of
from hjb.records.reading.roles import named_column
from hjb.records.reading.units import HOURS, UNITS, is_scaled, unit_in, usual_unit, words_of
from hjb.records.runs import Service
from hjb.records.tabular import is_total, preview
from hjb.records.tabular.dates import SHEET_ORIGIN, date_hours, is_date, settled_order, span_hours
from hjb.records.tabular.header import simplified
from hjb.records.tabular.numbers import Cell, as_written, is_number, tidy
from hjb.records.tabular.table import Table
from policies.wording.text import listed

_AXIS_WORDS = {
    "failures": {"failures", "breakdowns", "repairs"},
    "stock": {"stock", "inventory", "buffer"},
}
"""The words that give an axis away in a column's name, besides the axis's own."""
_FAILURE_COUNTS = ("failure_count", "repair_count", "breakdown_count")
_NOT_A_STATE = {
    "cost",
    "costs",
    "price",
    "max",
    "min",
    "target",
    "limit",
    "interval",
    "next",
    "remaining",
    "due",
}
"""With one of these in its name, a column holds no present state: "service interval hours" is no age."""

Columns = dict[str, list[Cell]]
"""By name, the first cells of each column that are not blank."""


class StateNames(NamedTuple):
    """What a machine's state is made of."""

    age: str
    axes: Sequence[str]
    modes: Sequence[str]


@dataclass
class Fleet:
    """Some machines. A table gives their `points`, and a log their `service`."""

    path: str
    names: list[str]
    today: datetime | None
    units: dict[str, str | None]
    """By axis, the unit in which the file counts it."""
    notes: list[str]
    warnings: list[str]
    points: dict[str, Floats] = field(default_factory=dict)
    """By axis. An empty cell is NaN."""
    table: Table | None = None
    """The columns by role, with which a row can be refused by its place."""
    service: Service | None = None


def read_fleet(path: str | os.PathLike[str], options: LogOptions, state: StateNames) -> Fleet:
    """Read a table of machines or a log, whichever the file is."""
    said = pairs(options.columns, [*ROLES, *state.axes, IGNORE], "--column")
    known = {simplified(name) for name in [*state.axes, *(name for _, name in said)]}
    columns, sheet, file_warnings, _ = preview(
        path, lambda name: simplified(name) in known or is_known_name(name), options.sheet
    )
    if not any(columns.values()):
        raise InputError("has no machines: there is no row under its header.", place=str(path))

    table_roles = {"machine", "mode", "age", IGNORE, *state.axes}
    if options.codes or options.component or any(role not in table_roles for role, _ in said):
        return _from_log(path, options, state)
    claims = _claims(columns, said, state)
    if _is_log(columns, claims, state):
        return _from_log(path, options, state)
    headings = _one_column_each(claims, columns, state, str(path))
    fleet = _from_table(path, replace(options, sheet=sheet), columns, headings, state)
    fleet.warnings += file_warnings
    return fleet


def _from_log(path: str | os.PathLike[str], options: LogOptions, state: StateNames) -> Fleet:
    with np.errstate(all="ignore"):  # Empty cells are NaN.
        log = read_log(path, options)
    service = log.service
    if service is None or not service.names:
        raise InputError(
            "gives no machine's present age. Give a table with one row for each machine, or a history of its "
            "jobs with dates or a running meter.",
            place=str(path),
        )
    reading = log.reading
    notes = [f"The log is read with {columns_in_words(reading).replace(', fitted as one', '')}."]
    notes += [*_ignored_note(reading["ignored"]), *reading["notes"]]
    notes.append("Ages and counts follow from the log's jobs, by what the model says that each job leaves.")
    # Each component has a row of its own here, so a warning that they are pooled does not apply.
    warnings = [warning for warning in log.warnings if "fitted as one" not in warning]
    if service.unseen:
        warnings.append(
            f"Machines with no job in the log have no known age, and are left out: {len(service.unseen):,}, "
            f"such as {service.unseen[0]}."
        )

    today = None if np.isnan(service.end) else _moment(service.end)
    if not service.on_calendar:
        today = _said_date(options) or today
        notes.append("Each age is that at the machine's last reading. Any running since then is not counted.")
    units = {state.age: reading["age_unit"]}
    return Fleet(str(path), service.names, today, units, notes, warnings, service=service)


def _moment(hours: float) -> datetime:
    return datetime.combine(SHEET_ORIGIN, time()) + timedelta(seconds=round(3600 * hours))


def _said_date(options: LogOptions) -> datetime | None:
    if options.until is None:
        return None
    text = str(options.until)
    try:
        return _moment(date_hours(text, options.dates or settled_order([text])))
    except InputError as error:
        raise InputError(error.message, options.until_flag) from None


def _ignored_note(names: Sequence[str]) -> list[str]:
    quoted = [f"'{name}'" for name in names]
    return [f"Not read: {listed(quoted)}."] if quoted else []


def _claims(columns: Columns, said: list[tuple[str, str]], state: StateNames) -> dict[str, list[str]]:
    """For each role of a table, the columns that are surest to have it."""
    ranked = {}
    for name, cells in columns.items():
        guess = _guess(name, cells, state)
        if guess:
            ranked[name] = guess
    for role, name in said:
        ranked[named_column(name, columns, "--column")] = (state.age if role == "age" else role, Rank.SAID)

    claims = {}
    for role in {role for role, _ in ranked.values()} - {IGNORE}:
        ranks = {name: rank for name, (other, rank) in ranked.items() if other == role}
        claims[role] = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if "machine" not in claims:
        # Plants head this column with the kind of machine, such as "Pump".
        spare = [name for name, cells in columns.items() if name not in ranked and _may_be_names(cells)]
        texts = [name for name in spare if not mostly(columns[name], is_number)]
        first = [name for name in spare if name == next(iter(columns))]
        if texts or first:
            distinct = [name for name in texts if len(set(columns[name])) == len(columns[name])]
            claims["machine"] = (distinct or texts or first)[:1]
    return claims


def _may_be_names(cells: list[Cell]) -> bool:
    return bool(cells) and not (_holds_units(cells) or mostly(cells, is_date) or mostly(cells, is_event))


def _holds_units(cells: list[Cell]) -> bool:
    return bool(cells) and all(tidy(cell).lower() in UNITS for cell in cells)


def _guess(name: str, cells: list[Cell], state: StateNames) -> tuple[str, Rank] | None:
    plain = simplified(name)
    words = set(words_of(name))
    for role in ("machine", "mode", *state.axes):
        if plain == simplified(role):
            return role, Rank.EXACT_NAME
    if _holds_units(cells) or words & _NOT_A_STATE or {"failure", "rate"} <= words:
        return None
    modes = [mode.lower() for mode in state.modes]
    if cells and words & {"status", "state", "mode"} and all(tidy(cell).lower() in modes for cell in cells):
        return "mode", Rank.WORD
    if plain in _FAILURE_COUNTS and "failures" in state.axes:
        return "failures", Rank.USUAL_NAME

    guess = guess_role(name, cells)
    # "Hours since repairs" is an age, and "stock in parts" is not.
    is_time = guess and guess.role == "age" and unit_in(name) in HOURS
    for axis in state.axes:
        if axis == "failures" and is_time:
            continue
        if words & _AXIS_WORDS.get(axis, {axis}) and mostly(cells, is_number):
            return axis, Rank.WORD
    if guess and guess.role == "age":
        return state.age, guess.rank
    if plain == "name" or (guess and guess.role == "machine"):
        return "machine", guess.rank if guess else Rank.USUAL_NAME
    return None


def _is_log(columns: Columns, claims: dict[str, list[str]], state: StateNames) -> bool:
    """Whether the rows are jobs. A table has an age, and names each machine once."""
    guesses = [guess_role(name, cells) for name, cells in columns.items()]
    roles = {guess.role for guess in guesses if guess}
    if {"event", "start", "end"} <= roles:
        return True
    if state.age in claims and "machine" in claims:
        names = columns[claims["machine"][0]]
        if len(set(names)) == len(names):
            return False
    return bool(roles & {"event", "failed", "censored", "start", "end"})


def _one_column_each(
    claims: dict[str, list[str]], columns: Columns, state: StateNames, path: str
) -> dict[str, str]:
    if state.age not in claims:
        names = ", ".join(f"'{name}'" for name in columns)
        example = column_flag(state.age, list(columns)[-1])
        raise InputError(
            f"none of the columns {names} is the {state.age}. Name it, as in {example}.", place=path
        )
    for role, rivals in claims.items():
        if len(rivals) > 1 and role != "machine":
            raise InputError(
                f"is given twice, as '{rivals[0]}' and '{rivals[1]}'. Choose one, as in "
                f"{column_flag(role, rivals[0])}.",
                role,
                path,
            )
    roles = {rivals[0]: role for role, rivals in claims.items()}
    return {roles[name]: name for name in columns if name in roles}


def _from_table(
    path: str | os.PathLike[str],
    options: LogOptions,
    columns: Columns,
    headings: dict[str, str],
    state: StateNames,
) -> Fleet:
    skips = said_skips(options, columns)
    table, notes = table_by_role(path, options.sheet, headings, skips, options.decimal_mark)
    if options.machine is not None:
        table = table.rows(rows_with(table, "machine", str(options.machine), "--machine"))
    units = {state.age: _age_unit(headings[state.age], columns, options, table.path)}
    if "calendar" in headings and unit_in(headings["calendar"]) in HOURS:
        units["calendar"] = unit_in(headings["calendar"])

    points = {
        axis: _points(table, axis, units.get(axis), axis == state.age) for axis in state.axes if axis in table
    }
    table.refuse(np.isnan(points[state.age]), state.age, "is empty. Fill it in, or remove the row.")
    warnings: list[str] = []
    names = _names(table, warnings)

    meanings = [f"'{name}' as the {role}" for role, name in headings.items()]
    notes.insert(0, f"The table is read with {listed(meanings)}.")
    notes += _ignored_note([name for name in columns if name not in headings.values()])
    return Fleet(table.path, names, _said_date(options), units, notes, warnings, points, table)


def _age_unit(heading: str, columns: Columns, options: LogOptions, path: str) -> str | None:
    """The unit of the ages: as the user says, or as the heading, the cells or a column of units does."""
    for key in options.units:
        require_one_of(key, ["age"], "--unit")
    if options.units:
        return usual_unit(options.units["age"])
    if is_scaled(heading):
        raise InputError(
            "seems to count in multiples of a unit. Write the ages in full, or if they are in the result's own "
            "unit, say --unit age=UNIT.",
            heading,
            path,
        )
    units = {unit_in(heading)} & {*UNITS.values()}
    units |= {
        f"{unit_named(word)}s" for word in words_of(heading) if unit_named(word) in ("shift", "quarter")
    }
    for name, cells in columns.items():
        if _holds_units(cells) and {"unit", "units", "uom"}.intersection(words_of(name)):
            units |= {UNITS[tidy(cell).lower()] for cell in cells}
    if len(units) > 1:
        raise InputError(
            f"is in {listed(sorted(map(str, units)))}. Write all ages in one unit.", heading, path
        )
    if units:
        return units.pop()
    cells = columns[heading]
    if cells and all(span_hours(cell) is not None for cell in cells):
        return "hours"
    return unit_in(heading)


def _points(table: Table, axis: str, unit: str | None, is_age: bool) -> Floats:
    points = read_amounts(table, axis, unit, unit_key="age" if is_age else None)
    table.refuse(abs(points) > LARGEST_AMOUNT, axis, lambda cell: f"{cell} is above 1e15. Correct it.")
    return points


def _names(table: Table, warnings: list[str]) -> list[str]:
    """The name of each machine as it is written, or else its line."""
    if "machine" not in table:
        return [f"line {line}" for line in table.lines]
    names = table.columns["machine"].map(tidy, object)
    table.refuse(names == "", "machine", "is empty. Say which machine the row is of.")
    totals = table.columns["machine"].map(is_total, bool)
    table.refuse(totals, "", "is a total, not a machine. Remove the row.")
    distinct, counts = np.unique(names, return_counts=True)
    if counts.max() > 1:
        warnings.append(
            f"Some machines have several rows, such as {distinct[counts.argmax()]}. Each row is listed."
        )
    return list(table.columns["machine"].map(as_written, object))
