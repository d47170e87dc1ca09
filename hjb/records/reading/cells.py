"""What a log and a table of machines read alike: the rows that the user chose, and cells as amounts."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError, suggest
from hjb.records.reading.options import LogOptions, pairs
from hjb.records.reading.roles import named_column
from hjb.records.reading.units import HOURS
from hjb.records.tabular import read_table
from hjb.records.tabular.dates import span_hours
from hjb.records.tabular.numbers import AmbiguousNumberError, Cell, tidy
from hjb.records.tabular.table import Table

LARGEST_AMOUNT = 1e15
"""No real age, time, count or stock is above this."""
_MOST_SUGGESTED_FROM = 1000
"""A misspelt text is compared with only so many of a column's, which keeps the refusal quick."""


def rows_with(table: Table, column: str, text: str, flag: str | None = None) -> Array:
    """Mark the rows that have a text, whatever its letter case. If a `flag` gave the text, some row must have it."""
    codes, labels = table.labels(column)
    wanted = tidy(text).lower()
    rows = np.array([label.lower() == wanted for label in labels], bool)[codes]
    if flag and not rows.any():
        suggestion = suggest(text, labels[:_MOST_SUGGESTED_FROM])
        raise InputError(f"'{table.headings.get(column, column)}' has no '{text}'. {suggestion}", flag)
    return rows


def said_skips(options: LogOptions, first_cells: dict[str, list[Cell]]) -> list[tuple[str, str]]:
    """Each column and text by which the user leaves rows out."""
    skips = pairs(options.skip, options.skip, "--skip")
    return [(named_column(name, first_cells, "--skip"), text) for name, text in skips]


def table_by_role(
    path: str | os.PathLike[str],
    sheet: str | None,
    headings: Mapping[str, str],
    skips: list[tuple[str, str]],
    decimal: str,
) -> tuple[Table, list[str]]:
    """The whole file with its columns under their roles and without the skipped rows, and a note on each skip."""
    needed = {*headings.values(), *(name for name, _ in skips)}
    table = read_table(path, sorted(needed), sheet=sheet)
    notes = []
    kept = np.ones(len(table.lines), bool)
    for name, text in skips:
        skipped = kept & rows_with(table, name, text, "--skip")
        notes.append(f"Rows whose {name} is '{text}' are skipped: {skipped.sum():,}.")
        kept &= ~skipped
    if skips and not kept.any():
        raise InputError("has no row left to read. Skip fewer.", place=table.path)
    by_role = {role: table.columns[name] for role, name in headings.items()}
    return replace(table, columns=by_role, headings=headings, decimal=decimal).rows(kept), notes


def read_amounts(table: Table, role: str, unit: str | None, unit_key: str | None) -> Floats:
    """A column of numbers. A length of time such as 1:30 is converted to the column's `unit`.

    `unit_key` is the key under which --unit gives that unit, if it can.
    """

    def read(cell: Cell) -> float:
        try:
            return table.number(cell)
        except AmbiguousNumberError as error:
            raise InputError(f"{error.message} Or say --decimal point or --decimal comma.") from None
        except InputError:
            hours = span_hours(cell)
            if hours is not None and unit in HOURS:
                return hours / HOURS[unit]
            if hours is None or unit_key is None:
                raise
        raise InputError(
            f"'{cell}' is a time, but other cells are bare numbers. Say their unit: --unit {unit_key}=hours."
        )

    return table.read(role, read)
