"""A table as CSV, in UTF-8, with numbers that read back exactly."""

from collections.abc import Callable
from pathlib import Path

from policies.export.job import Job
from policies.export.plain import row_batches
from policies.export.tables import ExportTable


def write_csv(job: Job, path: Path) -> None:
    write_table(job.table, path)


def write_table(table: Callable[[], ExportTable], path: Path) -> None:
    """Write the table that a function makes. Unless it is all ASCII, it gets the byte-order mark that Excel needs."""
    try:
        _write(table(), path, "ascii")
    except UnicodeEncodeError:
        _write(table(), path, "utf-8-sig")


def _write(table: ExportTable, path: Path, encoding: str) -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(",".join(map(_cell, table.columns)) + "\n")
        for rows in row_batches(table, _cell, missing=""):
            lines = map(",".join, rows)
            file.write("\n".join(lines) + "\n")


def _cell(entry: str | float) -> str:
    """An entry as CSV text. What a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(entry, str):
        return str(entry).lower()  # Booleans are written true and false.
    if entry.lstrip().startswith(("=", "+", "-", "@")):
        entry = f"'{entry}"
    if any(mark in entry for mark in ',;"\t\r\n'):
        entry = '"' + entry.replace('"', '""') + '"'
    return entry
