"""Each column of a log described once, by its name and by what its first rows hold."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.reading.names import ASIDE, Rank, RoleGuess, guess_role, mostly
from hjb.records.reading.options import LogOptions
from hjb.records.reading.stand_ins import judge_dates
from hjb.records.reading.units import words_of
from hjb.records.tabular.dates import Order, are_sheet_days, date_hours, is_date, settled_order, span_hours
from hjb.records.tabular.numbers import Cell, is_number
from hjb.records.tabular.table import Table

_CELLS_FOR_THE_KIND = 500
"""So many cells show whether a column holds dates, numbers or words."""
_MOST_LABELS_PER_ROW = 0.9
"""Labels repeat. Even a fleet in which most machines never fail has a tenth more rows than machines."""


class Contents:
    """One column of a `sample` of rows. `said` is the role that the user gave it, if any.

    Attributes
    ----------
    cells
        Its first cells that are not blank.
    role, rank
        Its role as the user says or as its name suggests, or an empty text, and how sure that is.
    """

    def __init__(
        self, sample: Table, name: str, cells: list[Cell], said: str | None, options: LogOptions
    ) -> None:
        self.name = name
        self.words = set(words_of(name))
        self.sample = replace(sample, decimal=options.decimal_mark or ".")
        self._options = options
        self.cells = cells[:_CELLS_FOR_THE_KIND]
        guess = RoleGuess(said, Rank.SAID) if said else guess_role(name, self.cells)
        self.role, self.rank = guess or ("", Rank.UNNAMED)

    @property
    def is_free(self) -> bool:
        """Whether only its cells can tell what it holds."""
        return not self.role and bool(self.cells) and not self.is_aside

    @property
    def is_aside(self) -> bool:
        return bool(self.words & ASIDE)

    @property
    def is_named(self) -> bool:
        """Whether it has a role that does not rest on its cells alone."""
        return self.rank < Rank.UNNAMED

    @property
    def is_sheet_days(self) -> bool:
        return are_sheet_days(self.cells)

    @cached_property
    def is_dates(self) -> bool:
        return mostly(self.cells, is_date)

    @cached_property
    def date_order(self) -> Order | None:
        """The order of day and month, or None if its dates leave that open."""
        with suppress(InputError):
            return self._options.dates or settled_order(self.cells)
        return None

    @cached_property
    def values(self) -> Floats:
        """By row, its number, or the hours of its date or length of time. Any other cell gives NaN."""
        if not self.is_dates and not any(map(_may_be_an_amount, self.cells)):
            return np.full(len(self.sample.lines), np.nan)
        values = self.sample.columns[self.name].map(self._value, float)
        if self.is_dates:
            verdicts = judge_dates(values)
            values[verdicts.none | verdicts.far] = np.nan
        return values

    def _value(self, cell: Cell) -> float | None:
        try:
            if self.is_dates:
                return date_hours(cell, self.date_order or "day-first")
            return self.sample.number(cell)
        except InputError:
            return span_hours(cell)

    @cached_property
    def is_numbers(self) -> bool:
        return not self.is_dates and mostly(self.cells, _may_be_an_amount)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every row has a whole number from 0 up."""
        return self.is_numbers and bool(np.all((self.values % 1 == 0) & (self.values >= 0)))

    @cached_property
    def labels(self) -> tuple[Array, list[str]]:
        """A number for each row's text, and the texts."""
        return self.sample.labels(self.name)

    @property
    def distinct(self) -> int:
        return len(self.labels[1])

    @property
    def repeats(self) -> bool:
        return self.distinct <= _MOST_LABELS_PER_ROW * len(self.sample.lines)

    @property
    def may_be_labels(self) -> bool:
        """Whether every row has one of several names or whole numbers, which repeat."""
        if self.is_dates or (self.is_numbers and not self.is_whole):
            return False
        return self.distinct > 1 and self.repeats and "" not in self.labels[1]

    @property
    def may_be_ages(self) -> bool:
        """Whether it holds amounts that are neither a flag nor a serial number."""
        if not self.is_numbers or self.distinct <= 2 or (self.values < 0).any():
            return False
        return not np.all(np.diff(self.values) == 1)

    @property
    def looks_like_tags(self) -> bool:
        """Whether its texts are such as P-101 or Filler 2, or its name is such as "Press no"."""
        if self.words & {"id", "no", "nr", "num", "number", "tag"}:
            return True
        return not self.is_numbers and all(any(map(str.isdigit, label)) for label in self.labels[1])


def _may_be_an_amount(cell: Cell) -> bool:
    return is_number(cell) or span_hours(cell) is not None or str(cell).lower() == "inf"
