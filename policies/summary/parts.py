"""The sentences and tables from which a summary, a page or a workbook is laid out."""

from typing import NamedTuple

Rows = list[list[str]]


class Listing(NamedTuple):
    """A table. Its first row names the columns, if it is `headed`."""

    caption: str
    rows: Rows
    headed: bool = False


Part = str | Listing
