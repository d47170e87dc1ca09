"""The rows under the header, from delimited text or from a workbook."""

import csv
import io
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.config.encoding import decode
from hjb.records.tabular.header import HEADER_ROWS, Header, Wanted
from hjb.records.tabular.numbers import Cell
from hjb.records.tabular.splitting import best_split
from policies.extras import require_extra


@dataclass(frozen=True)
class Rows:
    header: Header
    positions: dict[str, int]
    cells: pd.DataFrame
    """The first column and the wanted ones, labelled by their position in the file."""
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]
    separator: str = ""
    gapped: bool = False
    """Whether only gaps part the cells, so that none may be empty."""


def text_rows(raw: bytes, path: str, wanted: Wanted, most: int | None = None) -> Rows:
    """The rows of a text, or only about the first `most`."""
    text = decode(raw).rstrip("\x1a")
    top = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    try:
        split, header = best_split(top, wanted)
    except csv.Error:
        raise InputError("is not a table. Save it as CSV or xlsx.") from None
    positions = wanted.check(header, path)
    body = "".join(text.split("\n", header.line)[header.line :])
    del text
    if most and len(first := body.split("\n", most)) > most:
        body = "\n".join(first[:most])
        body += '"' * (body.count('"') % 2)
    body, separator = split.separated(body), split.separator
    lines, widths = _measure(body, separator, path, header.line)
    names = separator.join(map(str, range(len(header.cells))))
    cells = pd.read_csv(
        io.BytesIO(f"{names}\n{body}".encode()), sep=separator, usecols=sorted({0, *positions.values()}),
        dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=True, index_col=False,
    )  # fmt: skip
    return Rows(header, positions, cells.rename(columns=int), lines, widths, separator, bool(split.gap))


def _measure(body: str, separator: str, path: str, above: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The line on which each row starts and its number of cells, neither of which pandas tells."""
    if '"' not in body:
        rows = body.removesuffix("\n").split("\n") if body else []
        return above + 1 + np.arange(len(rows)), np.array([row.count(separator) + 1 for row in rows], int)
    # A last line of our own is swallowed by a quote that is never closed.
    reader = csv.reader(
        [*io.StringIO(body.removesuffix("\n") + "\n"), "\n"], delimiter=separator, skipinitialspace=True
    )
    starts, widths = [above + 1], []
    try:
        for row in reader:
            starts.append(above + reader.line_num + 1)
            widths.append(len(row))
    except csv.Error:
        starts.append(0)
        widths.append(1)
    if widths[-1]:
        raise InputError("a quote is never closed. Close or remove it.", place=f"{path}:{starts[-2]}")
    return np.array(starts[:-2], int), np.array(widths[:-1], int)


def workbook_rows(raw: bytes, path: str, wanted: Wanted, most: int | None = None) -> Rows:
    """The rows of a workbook's one visible sheet that has the wanted columns."""
    openpyxl = require_extra("openpyxl", "xlsx", "Reading a workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which do not matter.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}
            headers = {}
            for title, sheet in sheets.items():
                sheet.reset_dimensions()
                headers[title] = wanted.find(
                    [list(map(_cell, row)) for row in islice(sheet.values, HEADER_ROWS)]
                )
            title = _only_sheet(headers, wanted)
            header = headers[title]
            positions = wanted.check(header, path)
            kept = sorted({0, *positions.values()})
            rows = [
                [_cell(row[n]) if n < len(row) else "" for n in kept]
                for row in islice(sheets[title].values, header.line, most and header.line + most)
            ]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, LookupError, OSError, SyntaxError, TypeError, ValueError):
        raise InputError("is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV.") from None
    lines, widths = header.line + 1 + np.arange(len(rows)), np.full(len(rows), len(header.cells))
    return Rows(header, positions, pd.DataFrame(rows, columns=kept, dtype=object), lines, widths)


def _only_sheet(headers: dict[str, Header], wanted: Wanted) -> str:
    full = [
        title for title, header in headers.items() if len(header.positions) > 1 and not wanted.missing(header)
    ]
    if len(full) > 1:
        raise InputError(
            f"has such a table on both '{full[0]}' and '{full[1]}'. Join them, or hide one sheet."
        )
    return max(headers, key=lambda title: len(headers[title].positions))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
