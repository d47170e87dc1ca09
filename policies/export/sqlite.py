"""A table as an SQLite database, indexed by state, with the attributes in a table of their own."""

import sqlite3
from contextlib import closing
from pathlib import Path

from policies.export.job import Job
from policies.export.plain import flat_attributes, row_batches
from policies.format import FORMAT_VERSION
from policies.names import unique_names

_TYPES = {"f": "REAL", "i": "INTEGER", "u": "INTEGER", "b": "INTEGER"}
"""The SQLite type for each kind of numpy dtype. Any other is TEXT."""


def write_sqlite(job: Job, path: Path) -> None:
    try:
        with closing(sqlite3.connect(path)) as database, database:
            # The file is a draft, which is thrown away after a failure, so it needs no journal.
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            database.execute("CREATE TABLE attributes (name TEXT PRIMARY KEY, value)")
            database.executemany(
                "INSERT INTO attributes VALUES (?, ?)", flat_attributes(job.dataset.attrs).items()
            )
            _add_table(database, job)
    except sqlite3.OperationalError as error:
        raise OSError(f"SQLite could not write {path.name}: {error}.") from None


def _add_table(database: sqlite3.Connection, job: Job) -> None:
    """Create the job's table, fill it, and index it by the columns that identify a row."""
    first_block, table = job.table().peek()
    names = [_quoted(name) for name in unique_names(table.columns)]
    types = [_TYPES.get(dtype.kind, "TEXT") for dtype in first_block.dtypes]
    declarations = ", ".join(f"{name} {sql_type}" for name, sql_type in zip(names, types, strict=True))
    database.execute(f"CREATE TABLE {job.name} ({declarations})")

    placeholders = ", ".join("?" * len(names))
    for rows in row_batches(table):
        database.executemany(f"INSERT INTO {job.name} VALUES ({placeholders})", rows)

    keys = [
        name
        for name, column in zip(names, table.columns, strict=True)
        if column in job.dataset.coords or column == "surface"
    ]
    if keys:
        database.execute(f"CREATE INDEX by_state ON {job.name} ({', '.join(keys)})")


def _quoted(name: str) -> str:
    """A column's name as an SQL identifier, whatever characters it has."""
    return '"' + name.replace('"', '""') + '"'
