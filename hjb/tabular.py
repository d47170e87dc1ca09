"""Reading a table as people and spreadsheets save it."""

import csv
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.config.encoding import decode

_HEADER_LINES = 30
_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True)
class TextTable:
    """Cells as text, indexed by line number."""

    path: str
    cells: pd.DataFrame
    decimal_comma: bool

    def text(self, column: str) -> pd.Series:
        cells = self.cells[column].cat
        return pd.Series(cells.categories.str.strip()[cells.codes])

    def numbers(self, column: str) -> NDArray[np.float64]:
        codes, distinct = self.cells[column].cat.codes, self.cells[column].cat.categories.str.strip()
        cells = [
            _TRUTH.get(cell.lower(), cell.replace(",", ".") if self.decimal_comma else cell)
            for cell in distinct
        ]
        numbers = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float)[codes]
        self.refuse(~np.isfinite(numbers), column, lambda cell: f"'{cell}' is not a number. Correct it.")
        return numbers

    def refuse(self, faulty: NDArray[np.bool_], column: str, message: Callable[[str], str]) -> None:
        """Raise an error at the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(
                message(self.cells[column].iloc[row]), column, f"{self.path}:{self.cells.index[row]}"
            )


def read_table(path: str | os.PathLike[str], columns: Sequence[str]) -> TextTable:
    """The named columns. The header may follow a title, in any letter case, and empty rows are skipped."""
    try:
        text = decode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", place=str(path)) from None
    wanted = [column.lower() for column in columns]
    headers = [
        (
            number,
            separator,
            [cell.strip().lower() for cell in next(csv.reader([line], delimiter=separator), [])],
        )
        for number, line in enumerate(text.split("\n", _HEADER_LINES)[:_HEADER_LINES])
        for separator in ",;\t"
    ]
    number, separator, header = max(headers, key=lambda found: len(set(wanted).intersection(found[2])))
    if missing := [column for column in columns if column.lower() not in header]:
        raise InputError(f"has no column {', '.join(missing)}. Add it.", place=f"{path}:{number + 1}")
    positions = [header.index(name) for name in wanted]
    cells = pd.read_csv(
        io.StringIO(text), sep=separator, skiprows=number + 1, names=range(len(header)), usecols=positions,
        dtype=str, na_filter=False, skip_blank_lines=False, index_col=False,
    )  # fmt: skip
    cells = cells[positions].set_axis(columns, axis=1).set_axis(cells.index + number + 2)
    return TextTable(
        str(path), cells[(cells != "").any(axis=1)].astype("category"), decimal_comma=separator != ","
    )
