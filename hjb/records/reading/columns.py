"""A log's columns under their roles, read as amounts, times and dates, with a record of how each was understood."""

import os
import re
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError, suggest
from hjb.records.reading.options import Options, pairs, require_one_of
from hjb.records.reading.roles import could_be_a_name, find_roles, flag, named_column
from hjb.records.reading.units import HOURS, TIME, UNITS, unit_in
from hjb.records.tabular import preview, read_table
from hjb.records.tabular.dates import Order, clock_hours, date_hours, is_date, settled_order, span_hours
from hjb.records.tabular.numbers import AmbiguousNumberError, Cell, is_number
from hjb.records.tabular.table import Table

_LARGEST = 1e15
_SHEET_DAYS = (15_000, 80_000)
"""A bare number in this range, in a column of dates, is a spreadsheet's count of days: from 1941 to 2119."""


class Reading:
    """A log that is being read. `table` has its columns by role.

    `columns` says what each role's column was taken for, and `notes` what else was done.
    """

    def __init__(self, path: str | os.PathLike[str], options: Options) -> None:
        self.options, self.samples = options, preview(path, partial(could_be_a_name, options=options))
        try:
            roles = find_roles(self.samples, options)
        except InputError as error:
            error.place = str(path)
            raise
        if not any(self.samples.values()):
            raise InputError(
                "has no ages, durations or samples: there is no row under its header.", place=str(path)
            )
        if not roles.names:
            listed = ", ".join(f"'{name}'" for name in self.samples)
            example = flag("age", next(iter(self.samples)))
            raise InputError(
                f"none of the columns {listed} is known. Say what they hold, as in {example}.",
                place=str(path),
            )
        self.names, self.ranks, self.ignored, self.warnings = (
            roles.names,
            roles.ranks,
            roles.ignored,
            roles.warnings,
        )
        self.columns, self.notes = dict[str, str](), list[str]()
        skips = [
            (named_column(name, self.samples, "--skip"), text)
            for name, text in pairs(options.skip, options.skip, "--skip")
        ]
        table = self._without(read_table(path, sorted({*self.names.values(), *dict(skips)})), skips)
        counts = self.samples.get(self.names.get("count", ""), [])
        if options.decimal:
            table = replace(table, decimal={"point": ".", "comma": ","}[options.decimal])
        elif counts and all(re.fullmatch(r"\d+\.000", str(cell).strip()) for cell in counts):
            table = replace(table, decimal=".")
            self.notes.append("Every count ends in .000, so a point is taken as the decimal mark.")
        self.table = replace(
            table, columns={role: table.columns[n] for role, n in self.names.items()}, headings=self.names
        )
        self.units = {
            require_one_of(key, ("age", "duration", TIME), "--unit"): UNITS.get(word.lower(), word.lower())
            for key, word in options.units.items()
        }
        for key in self.units.keys() - {"age"}:
            require_one_of(self.units[key], HOURS, "--unit")

    def _without(self, table: Table, skips: list[tuple[str, str]]) -> Table:
        """The table without the rows that have some texts in some columns."""
        for name, text in skips:
            codes, labels = table.labels(name)
            if not (found := [n for n, label in enumerate(labels) if label.lower() == text.strip().lower()]):
                raise InputError(f"'{name}' has no '{text}'. {suggest(text, labels[:1000])}", "--skip")
            self.notes.append(f"Rows whose {name} is '{text}' are skipped: {np.isin(codes, found).sum():,}.")
            table = table.rows(~np.isin(codes, found))
        return table

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def recast(self, role: str, new: str) -> None:
        """Give a column another role."""
        for table in (self.names, self.ranks, self.table.columns):
            table[new] = table.pop(role)  # type: ignore[assignment]

    def unit(self, role: str) -> str | None:
        """The unit of a column of ages or of durations: as the user says, or as its name or its cells do."""
        if role not in self:
            return None
        said = self.units.get(_unit_key(role))
        named, cells = unit_in(self.names[role]), self.samples[self.names[role]]
        spelt = cells and all(span_hours(cell) is not None for cell in cells)
        return said or ("hours" if spelt and named not in HOURS else named)

    def amounts(self, role: str, unit: str | None = None) -> Floats:
        """A column of numbers from 0 up. A length of time such as 1:30 is converted to the column's `unit`."""

        def read(cell: Cell) -> float:
            try:
                return self.table.number(cell)
            except AmbiguousNumberError as error:
                raise InputError(f"{error.message} Or say --decimal point or --decimal comma.") from None
            except InputError:
                if (hours := span_hours(cell)) is None:
                    raise
            if unit not in HOURS:
                raise InputError(
                    f"'{cell}' is a time, but other cells are bare numbers. Say their unit: "
                    f"--unit {_unit_key(role)}=hours."
                )
            return hours / HOURS[unit]

        table, numbers = self.table, self.table.read(role, read)
        table.refuse(numbers < 0, role, lambda cell: f"cannot be negative, but is {cell}. Correct it.")
        extreme = (numbers > _LARGEST) | ((numbers > 0) & (numbers < 1 / _LARGEST))
        table.refuse(extreme, role, lambda cell: f"{cell} is outside 1e-15 to 1e15. Correct it.")
        return numbers

    def converted(self, role: str, unit: str | None, meaning: str) -> Floats:
        """A column of ages or times, in `unit` if both that and its own are units of time."""
        own = self.unit(role)
        converts = own in HOURS and unit in HOURS and own != unit
        if role in self:
            self.columns[role] = (
                meaning + (f", in {own}" if own and own != TIME else "") + f", converted to {unit}" * converts
            )
        return self.amounts(role, own) * (HOURS[str(own)] / HOURS[str(unit)] if converts else 1)

    def is_dated(self, role: str) -> bool:
        """Whether a column holds dates, and not the readings of a clock."""
        if role not in self:
            return False
        cells = self.samples[self.names[role]]
        if not cells or not all(map(is_number, cells)) or all(map(is_date, cells)):
            return True
        numbers = self.table.numbers(role)
        inside = _SHEET_DAYS[0] < np.nanmin(numbers) and np.nanmax(numbers) < _SHEET_DAYS[1]
        return bool(inside) and unit_in(self.names[role]) in (None, TIME)

    def hours(self, role: str) -> Floats:
        """A column of dates in hours, with the times of day beside it. An end with no date is within a day."""

        def read(cell: Cell) -> float:
            try:
                return date_hours(cell, order)
            except InputError:
                if is_number(cell) and _SHEET_DAYS[0] < (days := self.table.number(cell)) < _SHEET_DAYS[1]:
                    return round(24 * 3600 * days) / 3600
                raise

        order, clock = self.order, f"{role}_time"
        dates = self.table.read(role if role in self or clock not in self else "start", read)
        if clock not in self:
            return dates
        self.columns[clock] = f"the time of day of each {role}"
        times = self.table.read(clock, clock_hours)
        hours = np.where(np.isnan(times), dates, dates - dates % 24 + times)
        if role in self:
            return hours
        return np.where(np.isnan(times), np.nan, hours + 24 * (hours < self.hours("start")))

    @cached_property
    def order(self) -> Order:
        """The order of day and month, as the user says or as the dates of all columns show."""
        if self.options.dates:
            return self.options.dates
        roles = [role for role in ("start", "end", "installed") if role in self]
        cells = (cell for role in roles for cell in self.table.columns[role].distinct)
        try:
            days = (str(cell)[:10] if str(cell)[4:5] == "-" else cell for cell in cells)
            return settled_order(dict.fromkeys(days))
        except InputError as error:
            raise InputError(error.message, self.names[roles[0]], self.table.path) from None

    def date_style(self, role: str) -> str:
        """How a column's dates were read, where there was a choice."""
        cells = [str(cell) for cell in self.samples[self.names[role]]]
        if cells and is_number(cells[0]) and not is_date(cells[0]):
            return ", as a spreadsheet's days"
        return (
            f", {self.order.replace('-', ' ')}"
            if any(re.match(r"\d\d?\W\d\d?\W", cell) for cell in cells)
            else ""
        )

    def doubt_extreme(self, values: Floats, what: str, spread: bool) -> None:
        """Warn of one value far above all others: many times the next, or further from it than their whole `spread`."""
        known = np.sort(values[~np.isnan(values)])
        if len(known) >= 10 and (
            known[-1] - known[-2] > known[-2] - known[0] if spread else known[-1] > 8 * known[-2]
        ):
            self.warnings.append(
                f"One {what} is far past all the others, and sways the fit. Check {self.lines(values == known[-1])}."
            )

    def lines(self, rows: Array) -> str:
        """Where some rows are, in words."""
        lines = np.sort(self.table.lines[rows])
        return f"line {lines[0]}" + (f" and {len(lines) - 1:,} more" if len(lines) > 1 else "")


def _unit_key(role: str) -> str:
    return "duration" if role.endswith(("duration", "_time")) else "age"
