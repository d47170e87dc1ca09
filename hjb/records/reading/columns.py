"""A log's columns under their roles, read as amounts, with a record of how each was understood."""

import os
import re
from functools import cached_property, partial

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.reading.cells import LARGEST_AMOUNT, read_amounts, rows_with, said_skips, table_by_role
from hjb.records.reading.names import Rank
from hjb.records.reading.options import LogOptions, column_flag, require_one_of
from hjb.records.reading.roles import Roles, could_be_a_name, find_roles
from hjb.records.reading.units import BARE_TIME, HOURS, unit_in, usual_unit
from hjb.records.tabular import preview
from hjb.records.tabular.dates import Order, settled_order, span_hours
from hjb.records.tabular.numbers import Cell
from hjb.records.tabular.table import Table


class Reading:
    """A log that is being read. `role in log` says whether some column has that role.

    Attributes
    ----------
    options
        What the user said.
    first_cells
        By name, the first cells of every column that are not blank.
    names, ranks
        By role, the name of its column, and how sure that is.
    table
        The columns by role, with only the rows that still count.
    units
        The units that the user gave.
    meanings
        By role, what its column was taken for, in words. A role gets one when its column is read.
    ignored, notes, warnings
        The columns that are not read, what else was done, and what may be wrong.
    """

    def __init__(self, path: str | os.PathLike[str], options: LogOptions) -> None:
        self.options = options
        self.first_cells, sheet, file_warnings, sample = preview(
            path, partial(could_be_a_name, options=options), options.sheet
        )
        skips = said_skips(options, self.first_cells)
        for name, text in skips:
            kept = ~rows_with(sample, name, text)
            # The rows that count may all come after the sample.
            if kept.any():
                sample = sample.rows(kept)
        roles = _required_roles(sample, self.first_cells, options)
        self.names = roles.names
        self.ranks = roles.ranks
        self.ignored = roles.ignored
        self.warnings = [*file_warnings, *roles.warnings]
        if sample.lines[0] == 1:
            self.warnings.append(
                "The file has no header, so its columns are called column1, column2 and so on."
            )
        self.meanings: dict[str, str] = {}
        self.notes = roles.notes
        self.table, skip_notes = table_by_role(path, sheet, self.names, skips, self._decimal_mark())
        self.notes += skip_notes
        self.units = _said_units(options)

    def _decimal_mark(self) -> str:
        """The decimal mark if it is known for sure, and otherwise an empty text."""
        if self.options.decimal:
            return self.options.decimal_mark
        counts = self.cells("count") if "count" in self else []
        if counts and all(re.fullmatch(r"\d+\.000", str(cell).strip()) for cell in counts):
            self.notes.append("Every count ends in .000, so a point is taken as the decimal mark.")
            return "."
        return ""

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def has_any(self, *roles: str) -> bool:
        """Whether the log has a column for any of some roles."""
        return any(role in self for role in roles)

    def is_guessed(self, role: str) -> bool:
        """Whether the log has a column for a role, which was guessed and not said by the user."""
        return role in self and self.ranks[role] != Rank.SAID

    def cells(self, role: str) -> list[Cell]:
        """The first cells of a role's column that are not blank."""
        return self.first_cells[self.names[role]]

    def recast(self, role: str, new_role: str) -> None:
        """Give a column another role."""
        self.names[new_role] = self.names.pop(role)
        self.ranks[new_role] = self.ranks.pop(role)
        self.table.columns[new_role] = self.table.columns.pop(role)

    def unit(self, role: str) -> str | None:
        """The unit of a column of ages or of durations: as the user says, or as its name or its cells do."""
        if role not in self:
            return None
        said = self.units.get(_unit_key(role))
        if said:
            return said
        named = unit_in(self.names[role])
        if named in HOURS:
            return named
        # Cells such as 1:30 carry their own unit.
        cells = self.cells(role)
        if cells and all(span_hours(cell) is not None for cell in cells):
            return "hours"
        return named

    def amounts(self, role: str, unit: str | None = None) -> Floats:
        """A column of numbers from 0 up. A length of time such as 1:30 is converted to the column's `unit`."""
        numbers = read_amounts(self.table, role, unit, _unit_key(role))
        self.table.refuse(numbers < 0, role, lambda cell: f"cannot be negative, but is {cell}. Correct it.")
        huge = numbers > LARGEST_AMOUNT
        tiny = (numbers > 0) & (numbers < 1 / LARGEST_AMOUNT)
        self.table.refuse(huge | tiny, role, lambda cell: f"{cell} is outside 1e-15 to 1e15. Correct it.")
        return numbers

    def converted(self, role: str, unit: str | None, meaning: str) -> Floats:
        """A column of ages or times, in `unit` if both that and the column's are units of time."""
        column_unit = self.unit(role)
        if column_unit and column_unit != BARE_TIME:
            meaning += f", in {column_unit}"
        factor = 1.0
        if column_unit in HOURS and unit in HOURS and column_unit != unit:
            meaning += f", converted to {unit}"
            factor = HOURS[column_unit] / HOURS[unit]
        if role in self:
            self.meanings[role] = meaning
        return self.amounts(role, column_unit) * factor

    @cached_property
    def date_order(self) -> Order:
        """The order of day and month, as the user says or as the dates of all columns show."""
        if self.options.dates:
            return self.options.dates
        roles = [role for role in ("start", "end", "installed") if role in self]
        days: dict[Cell, None] = {}
        for role in roles:
            days |= dict.fromkeys(map(_without_iso_time, self.table.columns[role].distinct))
        try:
            return settled_order(days)
        except InputError as error:
            raise InputError(error.message, self.names[roles[0]], self.table.path) from None

    def machine_numbers(self) -> Array:
        """By row, a number for what has a life of its own: a machine, or a component of one."""
        machine, machines = self.table.labels("machine")
        component, components = self.table.labels("component")
        if len(machines) > 1 and "" in machines:
            unnamed = machine == machines.index("")
            self.table.refuse(unnamed, "machine", "is empty. Say which machine the row is of.")
        # With one component chosen, work on the whole machine belongs to the same history.
        if self.options.component:
            return machine
        return machine * len(components) + component

    def lines(self, rows: Array) -> str:
        """Where some rows are, in words."""
        lines = np.sort(self.table.lines[rows])
        if len(lines) == 1:
            return f"line {lines[0]}"
        return f"line {lines[0]} and {len(lines) - 1:,} more"


def _required_roles(sample: Table, first_cells: dict[str, list[Cell]], options: LogOptions) -> Roles:
    """The roles of a log's columns. A log with no rows, or with no column that is known, is refused."""
    path = sample.path
    if not len(sample.lines):
        raise InputError("has no ages, durations or samples: there is no row under its header.", place=path)
    try:
        roles = find_roles(sample, first_cells, options)
    except InputError as error:
        error.place = path
        raise
    if not roles.names:
        listed = ", ".join(f"'{name}'" for name in first_cells)
        example = column_flag("age", next(iter(first_cells)))
        lack = "has no header, and " if sample.lines[0] == 1 else ""
        raise InputError(
            f"{lack}none of the columns {listed} is known. Say what they hold, as in {example}.", place=path
        )
    return roles


def _said_units(options: LogOptions) -> dict[str, str]:
    """The units that the user gave, in their usual spelling. Only an age may be in one that is not of time."""
    units = {}
    for key, word in options.units.items():
        require_one_of(key, ("age", "duration", "time"), "--unit")
        units[key] = usual_unit(word)
    for key in units.keys() - {"age"}:
        require_one_of(units[key], HOURS, "--unit")
    return units


def _unit_key(role: str) -> str:
    """The key under which --unit gives the unit of a role."""
    return "duration" if role.endswith(("duration", "_time")) else "age"


def _without_iso_time(cell: Cell) -> Cell:
    """Cut a moment such as 2024-01-31 08:30 to its day, so that far fewer distinct cells are left to look at."""
    text = str(cell)
    if text[4:5] == "-":
        return text[: len("2024-01-31")]
    return cell
