"""Named columns of cells, whose faults are refused by file and line."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
    headings: Mapping[str, str] = field(default_factory=dict)
    """The names under which errors know some columns, if those differ."""
    decimal: str = ""
    """The decimal mark, if it is known for sure. The other then marks thousands."""

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def rows(self, kept: NDArray[np.bool_]) -> Self:
        """The table with only some rows."""
        columns = {name: Column(own.codes[kept], own.distinct) for name, own in self.columns.items()}
        return replace(self, lines=self.lines[kept], columns=columns)

    def labels(self, column: str) -> tuple[NDArray[np.intp], list[str]]:
        """A number for each row's text, whatever its letter case, and the texts. An absent column has one, empty."""
        if column not in self:
            return np.zeros(len(self.lines), np.intp), [""]
        own, first = self.columns[column], dict[str, tuple[int, str]]()
        texts = ["" if is_blank(cell) else tidy(cell) for cell in own.distinct]
        numbers = np.array([first.setdefault(text.lower(), (len(first), text))[0] for text in texts], np.intp)
        used, codes = np.unique(numbers[own.codes], return_inverse=True)
        spellings = [text for _, text in first.values()]
        return codes, [spellings[number] for number in used]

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
            return _TRUTH[word] if yes_no and word in _TRUTH else self.number(cell)

        return self.read(column, read)

    def number(self, cell: Cell) -> float:
        """A cell as a number, under the table's decimal mark."""
        return to_number(cell, {self.decimal} if self.decimal else self._marks, sure=bool(self.decimal))

    def refuse(self, faulty: NDArray[np.bool_], column: str, message: str | Callable[[str], str]) -> None:
        """Raise an error at the first faulty row, if there is one. A `message` function gets its cell."""
        if faulty.any():
            row = int(faulty.argmax())
            if not isinstance(message, str):
                cells = self.columns[column]
                message = message(tidy(cells.distinct[cells.codes[row]]))
            raise InputError(message, self.headings.get(column, column), f"{self.path}:{self.lines[row]}")

    @cached_property
    def _marks(self) -> set[str]:
        marks = decimal_marks(cell for column in self.columns.values() for cell in column.distinct)
        return marks or ({"."} if self.comma_separated else set())
