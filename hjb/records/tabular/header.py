"""Finding a table's header among its first rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from grids.errors import InputError
from hjb.records.tabular.numbers import Cell, is_number, tidy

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


@dataclass(frozen=True)
class AllColumns(Wanted):
    """Every column that has a name. The header is the row in which most cells are `known` as names."""

    known: Callable[[str], bool]

    def find(self, rows: Sequence[Sequence[Cell]]) -> Header:
        """A row with numbers is data. Where no name is known, the header is the first widest row of words."""
        headers = [self._header(line, row) for line, row in enumerate(rows, 1)]
        worded = [header for header in headers if not any(map(is_number, filter(None, header.cells)))]
        return max(worded, key=score, default=Header(1, [], {}))

    def check(self, header: Header, path: str) -> dict[str, int]:
        if not any(header.cells):
            raise InputError(
                "has no header. Add a row that names the columns, such as: age, event.", place=path
            )
        return {name: n for n, name in reversed(list(enumerate(header.cells))) if name}

    def _header(self, line: int, row: Sequence[Cell]) -> Header:
        cells = [tidy(cell) for cell in row]
        return Header(line, cells, {name: [n] for n, name in enumerate(cells) if name and self.known(name)})


def score(header: Header) -> tuple[int, int]:
    """The better header names more wanted columns, or else has more names."""
    return len(header.positions), sum(map(bool, header.cells))
