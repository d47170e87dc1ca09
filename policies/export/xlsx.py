"""A result as an Excel workbook, written row by row."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from policies.attrs.common import result_attrs
from policies.export.job import Job
from policies.export.sheets import Entry, Header, Sheet, Title, sheets
from policies.extras import require_extra
from policies.names import unique_names

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_NAMES = re.compile(r"[][\\/*?:'\x00-\x1f]")
_LONGEST_NAME = 31
"""Excel's limit on the name of a sheet."""
_SEPARATED_FROM = 1000
"""From this size on, a number that people read is shown with a thousands separator."""
_WHOLE_FROM = 10_000
"""From this size on, it is shown without a decimal, since it has five digits already."""


def write_xlsx(job: Job, path: Path) -> None:
    attrs = result_attrs(job.dataset)
    stamp = {key: str(attrs[key]) for key in ("format", "format_version", "hjb_version", "kind")}
    write_sheets(sheets(job), path, attrs["title"], stamp)


def write_sheets(contents: list[Sheet], path: Path, title: str, properties: Mapping[str, str]) -> None:
    """Write some sheets as a workbook, with a title and further properties of the file."""
    openpyxl = require_extra("openpyxl", "xlsx", "An .xlsx file")
    from openpyxl.packaging.custom import StringProperty

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "hjb"
    book.properties.title = _legal(title)
    for key, text in properties.items():
        book.custom_doc_props.append(StringProperty(key, text))
    for sheet, name in zip(contents, _sheet_names(contents), strict=True):
        page = book.create_sheet(name)
        try:
            _set_up(page, sheet)
            _fill(page, sheet)
        finally:
            page.close()
    book.save(path)


def _sheet_names(contents: list[Sheet]) -> list[str]:
    """A distinct name for each sheet, of the length and the characters that Excel allows."""
    names = []
    for sheet in contents:
        name = _legal(_NOT_IN_NAMES.sub(" ", sheet.name)).strip()
        names.append(name or "Sheet")
    # Excel keeps the name History for itself.
    return unique_names(names, _LONGEST_NAME, taken=["History"])


def _set_up(page: "WriteOnlyWorksheet", sheet: Sheet) -> None:
    """Set the widths, the printing and the frozen panes, which must come before the first row."""
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.properties import PageSetupProperties

    for column, width in enumerate(sheet.widths, 1):
        page.column_dimensions[get_column_letter(column)].width = width
    page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=sheet.for_reading)
    page.page_setup.fitToHeight = 0  # As many pages down as it takes.
    frozen_rows, frozen_columns = sheet.frozen
    page.freeze_panes = f"{get_column_letter(frozen_columns + 1)}{frozen_rows + 1}"


def _fill(page: "WriteOnlyWorksheet", sheet: Sheet) -> None:
    """Write the rows of a sheet, each in the style of its type."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill

    row_styles: dict[type, dict[str, object]] = {
        Title: {"font": Font(bold=True, size=13)},
        Header: {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="1F4E6B")},
    }
    left = Alignment(horizontal="left", wrap_text=sheet.wraps or None)
    right = Alignment(horizontal="right")

    def styled(entry: Entry, column: int, style: dict[str, object]) -> "Cell | Entry":
        if isinstance(entry, float) and math.isinf(entry):
            entry = str(entry)  # A workbook has no infinite number.
        number_format = _number_format(entry) if sheet.for_reading else None
        if sheet.formats and not style:
            number_format = sheet.formats[column]
        if isinstance(entry, str):
            cell = WriteOnlyCell(page, _legal(entry))
            cell.data_type = "s"  # Or else =1+1 would be a formula, and #N/A an error.
        elif style or number_format:
            cell = WriteOnlyCell(page, entry)
        else:
            return entry
        if number_format:
            cell.number_format = number_format
        cell.alignment = right if _aligns_right(entry, column, sheet) else left
        for key, setting in style.items():
            setattr(cell, key, setting)
        return cell

    for row in sheet.rows:
        style = row_styles.get(type(row), {})
        page.append([styled(entry, column, style) for column, entry in enumerate(row)])


def _number_format(entry: Entry) -> str | None:
    """Excel's format for a number large enough to need a thousands separator. None for any other entry."""
    if isinstance(entry, float) and abs(entry) >= _SEPARATED_FROM:
        return "#,##0" if entry % 1 == 0 or abs(entry) >= _WHOLE_FROM else "#,##0.0"
    return None


def _aligns_right(entry: Entry, column: int, sheet: Sheet) -> bool:
    """Whether an entry lines up with the numbers. Row names do not, nor does text too long for its column."""
    if sheet.formats and not isinstance(entry, str):
        return True
    width = sheet.widths[min(column, len(sheet.widths) - 1)]
    return column > 0 and len(str(entry)) < width


def _legal(text: str) -> str:
    """The text with a replacement mark for each character that XML forbids."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
