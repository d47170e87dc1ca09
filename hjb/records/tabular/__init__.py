"""Which cells does this file hold? It reads a table as people and spreadsheets save it, and knows nothing of logs.

docs/records.md lists the forms. Start with `read_table` below, and then read:

sources           the rows of a text
workbooks         the rows of a workbook
splitting         how the lines of a text split into cells
header            which row names the columns
table             the columns that come out, whose faults are refused by file and line
numbers, dates    what one cell says
"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Array
from grids.errors import InputError
from hjb.records.tabular.dates import is_date, is_no_day
from hjb.records.tabular.header import AllColumns, Wanted, simplified
from hjb.records.tabular.numbers import Cell, is_blank, tidy
from hjb.records.tabular.sources import RawRows, text_rows
from hjb.records.tabular.table import Column, Table
from hjb.records.tabular.workbooks import workbook_rows
from policies.atomic import user_path

PREVIEW_ROWS = 10_000
"""A preview reads only so many rows, so that it is quick for a file of any length."""
_TOTAL_LABELS = ("total", "totals", "grand_total", "subtotal", "sum", "average", "mean")
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
"""The first bytes of an xls file, and of an xlsx file with a password."""
_ZIP_SIGNATURE = b"PK\x03\x04"
"""The first bytes of any other xlsx file."""


class Preview(NamedTuple):
    """A first look at a file."""

    first_cells: dict[str, list[Cell]]
    """By name, the first cells of each column that are not blank."""
    sheet: str | None
    """In a workbook, the sheet that they are from."""
    warnings: list[str]
    table: Table
    """The same rows whole."""


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Mapping[str, Sequence[str]] | None = None,
    sheet: str | None = None,
) -> Table:
    """The named columns of a text file or workbook. Each `optional` one comes with its other names."""
    return _table(_rows(path, Wanted(required, optional or {}), None, sheet), str(path))


def preview(path: str | os.PathLike[str], known: Callable[[str], bool], sheet: str | None = None) -> Preview:
    """The first rows of a file. The header is the row with most names that are `known`."""
    rows = _rows(path, AllColumns([], {}, known), PREVIEW_ROWS, sheet)
    table = _table(rows, str(path))
    first_cells = {}
    # `AllColumns` lists the columns from the last to the first.
    for name, column in reversed(table.columns.items()):
        cells = [column.distinct[code] for code in column.codes]
        first_cells[name] = [cell for cell in cells if not is_blank(cell)]
        # A spreadsheet shows its day 0 as 00:00:00, which must not make a column of dates look like one of times.
        others = [cell for cell in first_cells[name] if not is_no_day(cell)]
        if others and all(map(is_date, others)):
            first_cells[name] = others
    return Preview(first_cells, rows.sheet, rows.warnings, table)


def is_total(label: Cell) -> bool:
    """Whether a label is that of a row which sums up the others."""
    return simplified(label) in _TOTAL_LABELS


def _rows(path: str | os.PathLike[str], wanted: Wanted, most: int | None, sheet: str | None) -> RawRows:
    try:
        raw = user_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", place=str(path)) from None
    try:
        if raw.startswith(_OLD_WORKBOOK_SIGNATURE):
            raise InputError("is an old or locked workbook. Save it as xlsx without a password, or as CSV.")
        if raw.startswith(_ZIP_SIGNATURE):
            return workbook_rows(raw, str(path), wanted, most, sheet)
        if sheet is not None:
            raise InputError("is for a workbook, and this file is text. Leave it out.", "--sheet")
        return text_rows(raw, str(path), wanted, most)
    except InputError as error:
        error.place = error.place or str(path)
        raise


def _table(rows: RawRows, path: str) -> Table:
    """The records among some rows, as a `Table`. A row of the wrong width, or of totals, is refused."""
    columns = {position: Column.of(cells) for position, cells in rows.cells.items()}
    kept = _is_record(rows, columns)
    wanted = rows.positions.values()
    table = Table(
        path,
        rows.lines[kept],
        columns={name: columns[position].rows(kept) for name, position in rows.positions.items()},
        ignored=[name for position, name in enumerate(rows.header.cells) if name and position not in wanted],
        comma_separated=rows.separator == ",",
    )

    width = len(rows.header.cells)
    widths = rows.widths[kept]
    table.refuse(
        widths > width,
        "",
        f"has more cells than the header's {width}. Look for a decimal comma or a stray separator.",
    )
    if rows.gapped:
        table.refuse(
            widths < width, "", "has too few cells for its aligned columns. Write - in an empty one."
        )
    # The label of a total stands in the first column, where nobody would see it if that is not wanted.
    if 0 not in wanted:
        totals = columns[0].map(is_total, bool)
        table.refuse(totals[kept], "", "is a total, not a record. Remove the row.")
    return table


def _is_record(rows: RawRows, columns: dict[int, Column]) -> Array:
    """Mark the rows that are not empty, not comments and not repeats of the header."""
    names = rows.header.cells
    wanted = list(rows.positions.values())
    blank = {position: columns[position].map(is_blank, bool) for position in wanted}
    empty = np.all(list(blank.values()), axis=0)

    # A full row that begins with a label such as #12 is a record.
    begins_with_hash = columns[0].map(lambda cell: tidy(cell).startswith("#"), bool)
    rest_is_blank = np.all([blank[position] for position in wanted if position > 0], axis=0)
    comment = begins_with_hash & (rest_is_blank | (rows.widths != len(names)))

    # Two columns are enough to know the header again.
    repeats_name = [columns[position].map(tidy, object) == names[position] for position in wanted[:2]]
    repeats_header = np.all(repeats_name, axis=0)
    return ~(empty | comment | repeats_header)
