"""Reading a table as people and spreadsheets save it. docs/records.md lists the forms."""

import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from grids.errors import InputError
from hjb.records.tabular.header import AllColumns, Wanted, simplified
from hjb.records.tabular.numbers import Cell, is_blank, tidy
from hjb.records.tabular.sources import Rows, text_rows, workbook_rows
from hjb.records.tabular.table import Column, Table
from policies.atomic import user_path

PREVIEW_ROWS = 2000
TOTALS = ("total", "totals", "grand_total", "subtotal", "sum", "average", "mean")


def read_table(
    path: str | os.PathLike[str], required: Sequence[str], optional: Mapping[str, Sequence[str]] | None = None
) -> Table:
    """The named columns of a text file or workbook. Each `optional` one comes with its other names."""
    return _read(path, Wanted(required, optional or {}))


def preview(path: str | os.PathLike[str], known: Callable[[str], bool]) -> dict[str, list[Cell]]:
    """The first cells of each column that are not blank. The header is the row with most names that are `known`."""
    table = _read(path, AllColumns([], {}, known), PREVIEW_ROWS)
    cells = {name: [column.distinct[code] for code in column.codes] for name, column in table.columns.items()}
    return {name: [cell for cell in cells[name] if not is_blank(cell)] for name in reversed(cells)}


def _read(path: str | os.PathLike[str], wanted: Wanted, most: int | None = None) -> Table:
    try:
        raw = user_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", place=str(path)) from None
    try:
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("is an old or locked workbook. Save it as xlsx without a password, or as CSV.")
        read = workbook_rows if raw.startswith(b"PK\x03\x04") else text_rows
        return _table(read(raw, str(path), wanted, most), str(path))
    except InputError as error:
        error.place = error.place or str(path)
        raise


def _table(rows: Rows, path: str) -> Table:
    """The rows as a `Table`, without empty rows, comments and repeats of the header."""
    names, width = rows.header.cells, len(rows.header.cells)
    columns = {n: Column.of(cells) for n, cells in rows.cells.items()}
    wanted = rows.positions.values()
    blank = {n: column.map(is_blank, bool) for n, column in columns.items()}
    comment = columns[0].map(lambda cell: tidy(cell).startswith("#"), bool)
    comment &= (rows.widths != width) | np.all([blank[n] for n in wanted if n], axis=0)
    repeat = np.all([columns[n].map(tidy, object) == names[n] for n in list(wanted)[:2]], axis=0)
    kept = ~(comment | repeat | np.all([blank[n] for n in wanted], axis=0))
    table = Table(
        path,
        rows.lines[kept],
        {name: Column(columns[n].codes[kept], columns[n].distinct) for name, n in rows.positions.items()},
        [name for n, name in enumerate(names) if name and n not in wanted],
        comma_separated=rows.separator == ",",
    )
    table.refuse(
        rows.widths[kept] > width,
        "",
        f"has more cells than the header's {width}. Look for a decimal comma or a stray separator.",
    )
    table.refuse(
        (rows.widths[kept] < width) & rows.gapped,
        "",
        "has too few cells for its aligned columns. Write - in an empty one.",
    )
    if 0 not in wanted:
        totals = columns[0].map(lambda cell: simplified(cell) in TOTALS, bool)
        table.refuse(totals[kept], "", "is a total, not a record. Remove the row.")
    return table
