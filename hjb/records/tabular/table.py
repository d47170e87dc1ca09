"""Named columns of cells, whose faults are refused by file and line."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from grids.arrays import Array
from grids.errors import InputError
from hjb.records.tabular.numbers import (
    AmbiguousNumberError,
    Cell,
    as_written,
    decimal_marks,
    is_blank,
    tidy,
    to_number,
)

_TRUTH = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


@dataclass(frozen=True)
class Column:
    """A column of cells. Each distinct cell is kept and read once, which makes millions of rows quick."""

    codes: NDArray[np.intp]
    """By row, the place of its cell in `distinct`."""
    distinct: list[Cell]

    @classmethod
    def of(cls, cells: pd.Series) -> Self:
        codes, distinct = pd.factorize(cells)
        return cls(codes, list(distinct))

    def rows(self, kept: NDArray[np.bool_]) -> Self:
        """The column with only some rows."""
        return replace(self, codes=self.codes[kept])

    def map(self, read: Callable[[Cell], object], dtype: type) -> Array:
        """By row, what a function gives for its cell."""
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
        columns = {name: column.rows(kept) for name, column in self.columns.items()}
        return replace(self, lines=self.lines[kept], columns=columns)

    def labels(self, column: str, verbatim: bool = False) -> tuple[NDArray[np.intp], list[str]]:
        """A number for each row's text, whatever its letter case, and the texts. An absent column has one, empty.

        The texts are tidied, unless they are wanted `verbatim`. The numbers are the same either way.
        """
        if column not in self:
            return np.zeros(len(self.lines), np.intp), [""]
        cells = self.columns[column]
        # Number the texts, each under its first spelling.
        spellings: list[str] = []
        number_of_text: dict[str, int] = {}
        number_of_cell = []
        for cell in cells.distinct:
            text = "" if is_blank(cell) else tidy(cell)
            lowered = text.lower()
            if lowered not in number_of_text:
                number_of_text[lowered] = len(spellings)
                spellings.append(as_written(cell) if verbatim and text else text)
            number_of_cell.append(number_of_text[lowered])
        # Number them again without those whose rows are gone.
        number_of_row = np.array(number_of_cell, np.intp)[cells.codes]
        used, codes = np.unique(number_of_row, return_inverse=True)
        return codes, [spellings[number] for number in used]

    def read(self, column: str, read: Callable[[Cell], float]) -> NDArray[np.float64]:
        """A number for each cell, or NaN for a blank one. `read` may raise `InputError`."""
        if column not in self:
            return np.full(len(self.lines), math.nan)
        cells = self.columns[column]
        faults = {}
        numbers = np.full(len(cells.distinct), math.nan)
        for code, cell in enumerate(cells.distinct):
            try:
                numbers[code] = read(cell)
            except InputError as error:
                if not is_blank(cell):
                    faults[code] = error.message
        # A faulty cell matters only if a row that is left has it.
        faulty = np.isin(cells.codes, list(faults))
        if faulty.any():
            first_code = cells.codes[faulty.argmax()]
            self.refuse(faulty, column, faults[first_code])
        return numbers[cells.codes]

    def numbers(self, column: str, *, yes_no: bool = False) -> NDArray[np.float64]:
        """A column as numbers, with NaN for blank cells. With `yes_no`, words for yes and no count as 1 and 0."""

        def read(cell: Cell) -> float:
            word = tidy(cell).lower()
            if yes_no and word in _TRUTH:
                return _TRUTH[word]
            return self.number(cell)

        return self.read(column, read)

    def number(self, cell: Cell) -> float:
        """A cell as a number, under the table's decimal mark."""
        if self.decimal:
            return to_number(cell, {self.decimal}, sure=True)
        return to_number(cell, self._marks)

    def ambiguous_number(self, column: str) -> str | None:
        """The first cell of a column whose mark could be a decimal one or could part thousands, if it has any."""
        for cell in self.columns[column].distinct:
            try:
                self.number(cell)
            except AmbiguousNumberError:
                return tidy(cell)
            except InputError:
                continue
        return None

    def refuse(self, faulty: NDArray[np.bool_], column: str, message: str | Callable[[str], str]) -> None:
        """Raise an error at the first faulty row, if there is one. A `message` function gets its cell."""
        if not faulty.any():
            return
        row = int(faulty.argmax())
        if not isinstance(message, str):
            cells = self.columns[column]
            message = message(tidy(cells.distinct[cells.codes[row]]))
        heading = self.headings.get(column, column)
        raise InputError(message, heading, f"{self.path}:{self.lines[row]}")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the cells show. If they show none, commas between cells imply a point."""
        marks = decimal_marks(cell for column in self.columns.values() for cell in column.distinct)
        if not marks and self.comma_separated:
            return {"."}
        return marks
