"""The rows under the header of a workbook: which sheet holds them, and which of its formulas have no value."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from grids.errors import InputError, suggest
from hjb.records.tabular.header import HEADER_ROWS, AllColumns, HeaderRow, Wanted
from hjb.records.tabular.numbers import Cell
from hjb.records.tabular.sources import RawRows, kept_positions
from policies.extras import require_extra
from policies.wording.text import listed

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
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ASKS_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_CALCULATE = "Open the workbook in a spreadsheet program and save it again."


class _Formula(NamedTuple):
    """Where a formula is, and the text of its stored value."""

    line: int
    position: int
    stored: str | None


def workbook_rows(raw: bytes, path: str, wanted: Wanted, most: int | None, sheet: str | None) -> RawRows:
    """The rows of the named sheet, or else of the visible one that has most of the wanted columns."""
    openpyxl = require_extra("openpyxl", "xlsx", "Reading a workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which do not matter.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            if sheet is None:
                titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            else:
                titles = [_named_sheet(sheet, [page.title for page in book.worksheets])]
            tops = {}
            for title in titles:
                # Some programs write a wrong size for the sheet, which would hide cells.
                book[title].reset_dimensions()
                tops[title] = [list(map(_cell, row)) for row in islice(book[title].values, HEADER_ROWS)]
            headers = {title: wanted.find(top) for title, top in tops.items()}
            tables = [title for title in titles if _holds_a_table(tops[title], headers[title])]
            title = _best_sheet({title: headers[title] for title in tables or titles}, wanted)
            header = headers[title]
            positions = wanted.check(header, path)
            stop = header.line + most if most else None
            cells = _cells_at(islice(book[title].values, header.line, stop), kept_positions(positions))
            # openpyxl shows either a formula or its value, and cannot tell an empty text from no value.
            with book[title]._get_source() as source:
                unstored = _unstored(_formulas(source.read(), header.line, stop), raw)
    except InputError:
        raise
    except _DAMAGED_WORKBOOK_ERRORS:
        raise InputError("is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV.") from None

    doubts = _check_formulas(unstored, header, wanted, positions, cells, path)
    others = [f"'{other}'" for other in tables if other != title]
    if others:
        doubts.append(f"The sheet '{title}' is read, and not {listed(others)}. To choose, say --sheet NAME.")
    lines = header.line + 1 + np.arange(len(cells))
    widths = np.full(len(cells), len(header.cells))
    return RawRows(header, positions, cells, lines, widths, sheet=title, warnings=doubts)


def _named_sheet(name: str, titles: list[str]) -> str:
    """The title that the user means, whatever its letter case."""
    for title in titles:
        if title.strip().lower() == str(name).strip().lower():
            return title
    raise InputError(f"the workbook has no sheet '{name}'. {suggest(str(name), titles)}", "--sheet")


def _holds_a_table(top: list[list[Cell]], header: HeaderRow) -> bool:
    """Whether a sheet has a known column with something under it, or several rows of several cells."""
    filled = [sum(cell != "" for cell in row) for row in top]
    if header.positions and any(filled[header.line :]):
        return True
    return sum(count > 1 for count in filled) > 1


def _best_sheet(headers: dict[str, HeaderRow], wanted: Wanted) -> str:
    """The title of the sheet that names most wanted columns. A tie between whole tables is refused."""
    most = max(len(header.positions) for header in headers.values())
    best = [title for title, header in headers.items() if len(header.positions) == most]
    if len(best) == 1 or not most or wanted.missing(headers[best[0]]):
        return best[0]
    remedy = "Join them, or hide all but one."
    if isinstance(wanted, AllColumns):
        remedy = f'Choose one, as in --sheet "{best[0]}", or join them.'
    quoted = listed([f"'{title}'" for title in best])
    raise InputError(f"has such a table on {'both' if len(best) == 2 else 'each of'} {quoted}. {remedy}")


def _cells_at(rows: Iterable[Sequence[object]], positions: list[int]) -> pd.DataFrame:
    """Some columns of a sheet's rows. A row stops at its last cell that is filled."""
    table = []
    for row in rows:
        table.append([_cell(row[position]) if position < len(row) else "" for position in positions])
    return pd.DataFrame(table, columns=positions, dtype=object)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def _formulas(xml: bytes, first_line: int, last_line: int | None) -> list[_Formula]:
    """The formulas in some lines of a sheet."""
    from openpyxl.utils import coordinate_to_tuple

    if not _FORMULA_TAG.search(xml):
        return []
    formulas = []
    line = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        # A row or a cell that does not say where it is follows the one before.
        line = int(row.get("r", line + 1))
        if last_line is not None and line > last_line:
            break
        column = 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if line >= first_line and cell.find("{*}f") is not None:
                formulas.append(_Formula(line, column - 1, _stored_text(cell)))
        row.clear()
    return formulas


def _stored_text(cell: ElementTree.Element) -> str | None:
    """A formula's stored value. Only one that is marked as a text may be empty."""
    if cell.get("t") == "inlineStr":
        return cell.findtext("{*}is/{*}t")
    text = cell.findtext("{*}v")
    return text if cell.get("t") == "str" else text or None


def _unstored(formulas: list[_Formula], raw: bytes) -> list[_Formula]:
    """The formulas with no value. Some programs store 0 for every one, and ask for the workbook to be calculated."""
    if formulas and all(formula.stored == "0" for formula in formulas):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            if any(_ASKS_TO_BE_CALCULATED.search(archive.read(name)) for name in books):
                return formulas
    return [formula for formula in formulas if formula.stored is None]


def _check_formulas(
    unstored: list[_Formula],
    header: HeaderRow,
    wanted: Wanted,
    positions: dict[str, int],
    cells: pd.DataFrame,
    path: str,
) -> list[str]:
    """Refuse a formula with no value in a column that is read. Return the warning about any others."""
    if not unstored:
        return []
    # A look at all the columns comes before it is known which of them are read.
    only_a_look = isinstance(wanted, AllColumns) and (cells != "").any(axis=None)
    needed = [formula for formula in unstored if formula.position in positions.values()]
    if needed and not only_a_look:
        first = needed[0]
        raise InputError(
            f"has a formula with no stored value in {_places(needed)}. {_CALCULATE}",
            header.cells[first.position],
            f"{path}:{first.line}",
        )
    names = {formula.position for formula in unstored}
    quoted = [f"'{name}'" for name, position in positions.items() if position in names]
    under = f", under {listed(quoted)}" if quoted else ""
    return [f"Formulas with no stored value are not read: {_places(unstored)}{under}. {_CALCULATE}"]


def _places(formulas: list[_Formula]) -> str:
    from openpyxl.utils import get_column_letter

    first = f"cell {get_column_letter(formulas[0].position + 1)}{formulas[0].line}"
    return first if len(formulas) == 1 else f"{first} and {len(formulas) - 1:,} more"
