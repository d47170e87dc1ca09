"""Named columns of cells, whose faults are refused by file and line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.records.tabular.numbers import Cell, decimal_marks, is_blank, tidy, to_number

_TRUTH = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


@dataclass(frozen=True)
class Column:
    """A column of cells. Each distinct cell is kept and read once, which makes millions of rows quick."""

    codes: NDArray[np.intp]
    distinct: list[Cell]

    @classmethod
    def of(cls, cells: pd.Series) -> Self:
        codes, distinct = pd.factorize(cells)
        return cls(codes, list(distinct))

    def map(self, read: Callable[[Cell], Any], dtype: type) -> NDArray[Any]:
        return np.array([read(cell) for cell in self.distinct], dtype)[self.codes]


@dataclass(frozen=True)
class Table:
    """A file's columns by name. An optional column that is absent reads as blank cells."""

    path: str
    lines: NDArray[np.int64]
    columns: dict[str, Column]
    ignored: list[str]
    """The other names in the header."""
    comma_separated: bool

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def read(self, column: str, read: Callable[[Cell], float]) -> NDArray[np.float64]:
        """A number for each cell, or NaN for a blank one. `read` may raise `InputError`."""
        if column not in self:
            return np.full(len(self.lines), math.nan)
        cells, faults = self.columns[column], {}
        numbers = np.full(len(cells.distinct), math.nan)
        for code, cell in enumerate(cells.distinct):
            try:
                numbers[code] = read(cell)
            except InputError as error:
                if not is_blank(cell):
                    faults[code] = error.message
        if (faulty := np.isin(cells.codes, list(faults))).any():
            self.refuse(faulty, column, faults[cells.codes[faulty.argmax()]])
        return numbers[cells.codes]

    def numbers(self, column: str, *, yes_no: bool = False) -> NDArray[np.float64]:
        """A column as numbers, with NaN for blank cells. With `yes_no`, words for yes and no count as 1 and 0."""

        def read(cell: Cell) -> float:
            word = tidy(cell).lower()
            return _TRUTH[word] if yes_no and word in _TRUTH else to_number(cell, self._marks)

        return self.read(column, read)

    def refuse(self, faulty: NDArray[np.bool_], column: str, message: str | Callable[[str], str]) -> None:
        """Raise an error at the first faulty row, if there is one. A `message` function gets its cell."""
        if faulty.any():
            row = int(faulty.argmax())
            if not isinstance(message, str):
                cells = self.columns[column]
                message = message(tidy(cells.distinct[cells.codes[row]]))
            raise InputError(message, column, f"{self.path}:{self.lines[row]}")

    @cached_property
    def _marks(self) -> set[str]:
        marks = decimal_marks(cell for column in self.columns.values() for cell in column.distinct)
        return marks or ({"."} if self.comma_separated else set())
