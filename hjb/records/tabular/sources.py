"""The rows under the header, from delimited text or from a workbook."""

import csv
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.config.encoding import decode
from hjb.records.tabular.header import HEADER_ROWS, HeaderRow, Wanted
from hjb.records.tabular.numbers import Cell
from hjb.records.tabular.splitting import best_split
from policies.extras import require_extra

_DOS_END_OF_FILE = "\x1a"
_DAMAGED_WORKBOOK_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    LookupError,
    OSError,
    SyntaxError,
    TypeError,
    ValueError,
)
"""openpyxl has no error of its own for a damaged file, and passes on whichever it meets."""


@dataclass(frozen=True)
class RawRows:
    """All the rows under a header, whether or not they are records."""

    header: HeaderRow
    positions: dict[str, int]
    """The position of each wanted column."""
    cells: pd.DataFrame
    """The first column and the wanted ones, labelled by their position in the file."""
    lines: NDArray[np.int64]
    """The line of the file on which each row starts."""
    widths: NDArray[np.int64]
    """The number of cells in each row."""
    separator: str = ""
    gapped: bool = False
    """Whether only gaps part the cells, so that none may be empty."""


def text_rows(raw: bytes, path: str, wanted: Wanted, most: int | None = None) -> RawRows:
    """The rows of a text, or only about the first `most`."""
    text = decode(raw).rstrip(_DOS_END_OF_FILE)
    top = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    try:
        split, header = best_split(top, wanted)
    except csv.Error:
        raise InputError("is not a table. Save it as CSV or xlsx.") from None
    positions = wanted.check(header, path)
    body = "".join(text.split("\n", header.line)[header.line :])
    del text  # A long file is then in memory once less.
    if most:
        body = _first_lines(body, most)
    body = split.separated(body)
    lines, widths = _lines_and_widths(body, split.separator, path, header.line)

    # pandas gets the positions as its header, so that empty or repeated names cannot confuse it.
    numbered_header = split.separator.join(map(str, range(len(header.cells))))
    cells = pd.read_csv(
        io.BytesIO(f"{numbered_header}\n{body}".encode()),
        sep=split.separator,
        usecols=_kept_positions(positions),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        index_col=False,
    )
    return RawRows(
        header, positions, cells.rename(columns=int), lines, widths, split.separator, bool(split.gap)
    )


def _kept_positions(positions: dict[str, int]) -> list[int]:
    """The wanted columns, and the first, which shows whether a row is a comment or a total."""
    return sorted({0, *positions.values()})


def _first_lines(text: str, count: int) -> str:
    lines = text.split("\n", count)
    if len(lines) <= count:
        return text
    head = "\n".join(lines[:count])
    # The cut may fall inside a quoted cell.
    if head.count('"') % 2:
        head += '"'
    return head


def _lines_and_widths(
    body: str, separator: str, path: str, header_line: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The line on which each row starts and its number of cells, neither of which pandas tells."""
    first_line = header_line + 1
    # Without quotes each line is a row, and counting separators is far quicker than parsing.
    if '"' not in body:
        rows = body.removesuffix("\n").split("\n") if body else []
        separators = np.array([row.count(separator) for row in rows], int)
        return first_line + np.arange(len(rows)), separators + 1

    # An empty line is added, which comes back as an empty row unless a quote that is never closed swallows it.
    lines = [*io.StringIO(body.removesuffix("\n") + "\n"), "\n"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    starts = []
    widths = []
    next_start = first_line
    try:
        for row in reader:
            starts.append(next_start)
            widths.append(len(row))
            next_start = first_line + reader.line_num
    except csv.Error:
        # An open quote in a long file makes a cell too large for the reader.
        raise _open_quote(path, next_start) from None
    if widths[-1]:
        raise _open_quote(path, starts[-1])
    return np.array(starts[:-1], int), np.array(widths[:-1], int)


def _open_quote(path: str, line: int) -> InputError:
    return InputError("a quote is never closed. Close or remove it.", place=f"{path}:{line}")


def workbook_rows(raw: bytes, path: str, wanted: Wanted, most: int | None = None) -> RawRows:
    """The rows of a workbook's one visible sheet that has the wanted columns."""
    openpyxl = require_extra("openpyxl", "xlsx", "Reading a workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which do not matter.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}
            headers = {}
            for title, sheet in sheets.items():
                # Some programs write a wrong size for the sheet, which would hide cells.
                sheet.reset_dimensions()
                top = [list(map(_cell, row)) for row in islice(sheet.values, HEADER_ROWS)]
                headers[title] = wanted.find(top)
            title = _only_sheet(headers, wanted)
            header = headers[title]
            positions = wanted.check(header, path)
            stop = header.line + most if most else None
            cells = _cells_at(islice(sheets[title].values, header.line, stop), _kept_positions(positions))
    except InputError:
        raise
    except _DAMAGED_WORKBOOK_ERRORS:
        raise InputError("is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV.") from None
    lines = header.line + 1 + np.arange(len(cells))
    widths = np.full(len(cells), len(header.cells))
    return RawRows(header, positions, cells, lines, widths)


def _cells_at(rows: Iterable[Sequence[object]], positions: list[int]) -> pd.DataFrame:
    """Some columns of a sheet's rows. A row stops at its last cell that is filled."""
    table = []
    for row in rows:
        table.append([_cell(row[position]) if position < len(row) else "" for position in positions])
    return pd.DataFrame(table, columns=positions, dtype=object)


def _only_sheet(headers: dict[str, HeaderRow], wanted: Wanted) -> str:
    """The title of the sheet that names most wanted columns. Two that each hold a whole table are refused."""
    complete = []
    for title, header in headers.items():
        if len(header.positions) > 1 and not wanted.missing(header):
            complete.append(title)
    if len(complete) > 1:
        raise InputError(
            f"has such a table on both '{complete[0]}' and '{complete[1]}'. Join them, or hide one sheet."
        )
    return max(headers, key=lambda title: len(headers[title].positions))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
