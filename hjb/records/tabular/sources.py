"""The rows under the header, from delimited or aligned text."""

import csv
import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.config.encoding import decode
from hjb.records.tabular.header import HEADER_ROWS, HeaderRow, Wanted
from hjb.records.tabular.splitting import best_split

_DOS_END_OF_FILE = "\x1a"
_ESCAPED_QUOTE = '\\"'
_ESCAPED_CELL = r"""(?<![^{0}\n]) *"(?:[^"\\]|\\.)*"(?![^{0}\n])"""
"""A whole quoted cell in which a backslash escapes the next sign. The separator is to be filled in."""
_DOUBLED_CELL = r"""(?<![^{0}\n]) *"(?:[^"]|"")*"(?![^{0}\n])"""
"""The same for a cell in which a quote is doubled, and a backslash is a sign like any other."""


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
    sheet: str | None = None
    """In a workbook, the title of the sheet."""
    warnings: list[str] = field(default_factory=list)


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
    body = _with_doubled_quotes(split.separated(body), split.separator)
    lines, widths = _lines_and_widths(body, split.separator, path, header.line)

    # pandas gets the positions as its header, so that empty or repeated names cannot confuse it.
    numbered_header = split.separator.join(map(str, range(len(header.cells))))
    cells = pd.read_csv(
        io.BytesIO(f"{numbered_header}\n{body}".encode()),
        sep=split.separator,
        usecols=kept_positions(positions),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        index_col=False,
    )
    return RawRows(
        header, positions, cells.rename(columns=int), lines, widths, split.separator, bool(split.gap)
    )


def kept_positions(positions: dict[str, int]) -> list[int]:
    """The wanted columns, and the first, which shows whether a row is a comment or a total."""
    return sorted({0, *positions.values()})


def _first_lines(text: str, count: int) -> str:
    lines = text.split("\n", count)
    if len(lines) <= count:
        return text
    head = "\n".join(lines[:count])
    # The cut may fall inside a quoted cell.
    if _ESCAPED_QUOTE in head:
        return text  # Counting the quotes would not show that.
    return head + '"' * (head.count('"') % 2)


def _with_doubled_quotes(body: str, separator: str) -> str:
    """Double the quotes that a database has escaped with a backslash. A cell may also just end in a backslash."""
    if _ESCAPED_QUOTE not in body:
        return body
    sign = re.escape(separator)
    escaped, doubled = (re.compile(cell.format(sign)) for cell in (_ESCAPED_CELL, _DOUBLED_CELL))
    # A file keeps to one way, which is the one that leaves fewer quotes outside whole cells.
    if doubled.sub("", body).count('"') <= escaped.sub("", body).count('"'):
        return body
    return escaped.sub(lambda cell: re.sub(r"\\(.)", _unescaped, cell[0]), body)


def _unescaped(escape: re.Match[str]) -> str:
    return '""' if escape[1] == '"' else escape[0]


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
