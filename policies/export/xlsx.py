"""A result as an Excel workbook, written row by row."""

import math
import re
from pathlib import Path
from typing import Any

from policies.export.job import Job
from policies.export.sheets import Header, Sheet, Title, sheets
from policies.extras import require_extra
from policies.names import unique_names

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_NAMES = re.compile(r"[][\\/*?:'\x00-\x1f]")
_LONGEST_NAME = 31


def write_xlsx(job: Job, path: Path) -> None:
    openpyxl = require_extra("openpyxl", "xlsx", "An .xlsx file")
    from openpyxl.packaging.custom import StringProperty

    contents = sheets(job)
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator, book.properties.title = "hjb", _legal(job.dataset.attrs["title"])
    for key in ("format", "format_version", "hjb_version", "kind"):
        book.custom_doc_props.append(StringProperty(key, str(job.dataset.attrs[key])))
    names = (_legal(_NOT_IN_NAMES.sub(" ", sheet.name)).strip() or "Sheet" for sheet in contents)
    # Excel keeps the name History for itself.
    for sheet, name in zip(contents, unique_names(names, _LONGEST_NAME, taken=["History"]), strict=True):
        page = book.create_sheet(name)
        try:
            _fill(page, sheet)
        finally:
            page.close()
    book.save(path)


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.properties import PageSetupProperties

    shaded = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="1F4E6B")}
    looks: dict[type, dict[str, Any]] = {Title: {"font": Font(bold=True, size=13)}, Header: shaded}
    left, right = Alignment(horizontal="left"), Alignment(horizontal="right")
    for column, width in enumerate(sheet.widths, 1):
        page.column_dimensions[get_column_letter(column)].width = width
    page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=sheet.for_reading)
    page.page_setup.fitToHeight = 0
    page.freeze_panes = f"{get_column_letter(sheet.frozen[1] + 1)}{sheet.frozen[0] + 1}"

    def cell(entry: Any, column: int, look: dict[str, Any]) -> Any:
        if isinstance(entry, float) and math.isinf(entry):
            entry = str(entry)
        marked = sheet.for_reading and isinstance(entry, float) and abs(entry) >= 1000
        if not (look or marked or isinstance(entry, str)):
            return entry
        made = WriteOnlyCell(page, _legal(entry) if isinstance(entry, str) else entry)
        if isinstance(entry, str):
            made.data_type = "s"  # Or else =1+1 would be a formula, and #N/A an error.
        if marked:
            made.number_format = "#,##0" if entry % 1 == 0 or abs(entry) >= 1e4 else "#,##0.0"
        made.alignment = (
            right if column and len(str(entry)) < sheet.widths[min(column, len(sheet.widths) - 1)] else left
        )
        for key, style in look.items():
            setattr(made, key, style)
        return made

    for row in sheet.rows:
        look = looks.get(type(row), {})
        page.append([cell(entry, column, look) for column, entry in enumerate(row)])


def _legal(text: str) -> str:
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
