"""A due list as CSV or as a workbook, and as plain records."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, atomic, check_parent
from policies.attrs.due import due_attrs
from policies.export.csv import write_table
from policies.export.sheets import MOST_ROWS, Header, Row, Sheet, Title
from policies.export.tables import ExportTable
from policies.export.xlsx import write_sheets
from policies.summary.due import due_headings, due_legend, due_title

_FORMATS = {
    "machine": "@",
    "due_in": "#,##0.0",
    "due_date": "yyyy-mm-dd hh:mm",
    "failure_chance": "0.0%",
    "delay_cost": "#,##0.00",
    "failure_rate": "0.00E+00",
}
"""Excel's format of each column. Under @, a name such as 007 stays text even when its cell is edited."""
_OTHER_FORMAT = "#,##0.0"
_COUNT_FORMAT = "0"

# Widths of columns, in characters.
_MARGIN = 3
_LEAST_WIDTH = 14
_DATE_WIDTH = 19
_MOST_WIDTH = 60
_NOTES_WIDTH = 120


def check_due_path(path: PathLike) -> None:
    """Refuse a path to which no due list can be written."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("the suffix sets the format. End the name in .csv or .xlsx.", place=str(path))
    check_parent(path)


def write_due(listing: xr.Dataset, path: PathLike) -> None:
    """Write a due list in the format that the suffix names. A failure leaves an older file whole."""
    with atomic(path) as draft:
        if Path(path).suffix.lower() == ".csv":
            frame = _plain_frame(listing)
            write_table(lambda: ExportTable.from_frame(frame), draft)
        else:
            write_sheets([_list_sheet(listing), _notes_sheet(listing)], draft, due_title(listing), {})


def due_records(listing: xr.Dataset) -> list[dict[str, object]]:
    """A record for each machine, of numbers, texts and None."""
    frame = _plain_frame(listing)
    return [dict(zip(frame.columns, row, strict=True)) for row in _entries(frame)]


def _frame(listing: xr.Dataset) -> pd.DataFrame:
    return listing.to_dataframe().reset_index().replace(np.inf, np.nan)


def _plain_frame(listing: xr.Dataset) -> pd.DataFrame:
    frame = _frame(listing)
    if "due_date" in frame:
        frame["due_date"] = frame["due_date"].dt.strftime("%Y-%m-%d %H:%M")
    return frame


def _entries(frame: pd.DataFrame) -> list[list[str | float | datetime | None]]:
    entries: list[list[str | float | datetime | None]]
    entries = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return entries


def _list_sheet(listing: xr.Dataset) -> Sheet:
    frame = _frame(listing)
    if len(frame) >= MOST_ROWS:
        raise InputError(f"a spreadsheet holds only {MOST_ROWS:,} rows. Write the list as .csv.")
    headings = due_headings(listing)
    widths = []
    formats = []
    for name, column in frame.items():
        longest = len(headings[str(name)])
        if name in ("machine", "action"):
            longest = max(longest, column.str.len().max())
        least_width = _DATE_WIDTH if name == "due_date" else _LEAST_WIDTH
        widths.append(int(np.clip(longest + _MARGIN, least_width, _MOST_WIDTH)))
        usual_format = _COUNT_FORMAT if column.dtype.kind == "i" else _OTHER_FORMAT
        formats.append(_FORMATS.get(str(name), usual_format))
    rows = [Header(headings[name] for name in frame.columns), *_entries(frame)]
    return Sheet("Due", rows, widths, frozen=(1, 1), formats=formats)


def _notes_sheet(listing: xr.Dataset) -> Sheet:
    def rows() -> Iterator[Row]:
        yield Title([due_title(listing)])
        warnings = [f"Warning: {warning}" for warning in due_attrs(listing)["warnings"]]
        for note in [*warnings, *due_legend(listing)]:
            yield [note]

    return Sheet("Notes", rows(), [_NOTES_WIDTH], wraps=True)
