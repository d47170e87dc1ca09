"""A table as CSV, in UTF-8, with numbers that read back exactly."""

from pathlib import Path

import numpy as np
import pandas as pd

from policies.export.tables import Table

_ROWS_AT_ONCE = 2**16


def write_csv(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_text, table.columns)) + "\n")
        for block in table.blocks:
            for start in range(0, len(block), _ROWS_AT_ONCE):
                columns = [_cells(column) for _, column in block.iloc[start : start + _ROWS_AT_ONCE].items()]
                file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(column: pd.Series) -> list[str]:
    """Each distinct entry is formatted once, which makes this several times faster than `to_csv`."""
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "b":
        words = ["true" if entry else "false" for entry in distinct]
    else:
        words = list(map(repr if column.dtype.kind in "fiu" else _text, distinct.tolist()))
    # A missing entry has the code -1.
    return np.array([*words, ""], dtype=object)[codes].tolist()


def _text(text: str) -> str:
    """Text as a cell. An apostrophe stops a spreadsheet from running it as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text
