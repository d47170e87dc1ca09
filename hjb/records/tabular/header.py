"""Finding a table's header among its first rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from grids.errors import InputError
from hjb.records.tabular.numbers import Cell, tidy

HEADER_ROWS = 50


def simplified(cell: Cell) -> str:
    """A name without its letter case, punctuation, or a unit in brackets."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*[)\]]", "", tidy(cell)).lower()))


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    positions: dict[str, list[int]]
    """For each wanted column that the row names, the indices of the cells that name it."""


@dataclass(frozen=True)
class Wanted:
    required: Sequence[str]
    optional: Mapping[str, Sequence[str]]
    """The optional columns, each with its aliases."""

    def find(self, rows: Sequence[Sequence[Cell]]) -> Header:
        """The header: the row that names the most wanted columns, or the first such row in a tie."""
        headers = [self._header(line, row) for line, row in enumerate(rows, 1)]
        return max(headers, key=lambda header: len(header.positions), default=Header(1, [], {}))

    def missing(self, header: Header) -> list[str]:
        return [name for name in self.required if name not in header.positions]

    def check(self, header: Header, path: str) -> dict[str, int]:
        """The position of each wanted column. A column that is required but missing, or given twice, is refused."""
        place = f"{path}:{header.line}"
        if not header.positions:
            names = ", ".join([*self.required, *self.optional])
            raise InputError(f"has no header. Add a row that names the columns: {names}.", place=path)
        if missing := self.missing(header):
            raise InputError(f"has no column {', '.join(missing)}. Add it.", place=place)
        for name, (first, *others) in header.positions.items():
            if others:
                both = " and ".join(f"'{header.cells[n]}' (column {n + 1})" for n in (first, others[0]))
                raise InputError(f"is given twice, as {both}. Rename one.", name, place)
        return {name: positions[0] for name, positions in header.positions.items()}

    def _header(self, line: int, row: Sequence[Cell]) -> Header:
        """Read a row as a header. A column's exact name wins over a loose spelling, and that over an alias."""
        cells, plain = [tidy(cell) for cell in row], [simplified(cell) for cell in row]
        positions = {
            name: [n for n, cell in enumerate(cells) if cell == name]
            or [n for n, cell in enumerate(plain) if cell == simplified(name)]
            or [n for n, cell in enumerate(plain) if cell in self.optional.get(name, ())]
            for name in (*self.required, *self.optional)
        }
        return Header(line, cells, {name: found for name, found in positions.items() if found})
