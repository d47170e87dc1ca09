"""Finding a table's header among its first rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from grids.errors import InputError
from hjb.records.tabular.dates import is_clock, is_date
from hjb.records.tabular.numbers import Cell, is_number, tidy

HEADER_ROWS = 50
"""The header is sought in so many rows, which leaves room for a report's title and remarks above it."""


def simplified(cell: Cell) -> str:
    """A name without its letter case, punctuation, or a unit in brackets."""
    without_unit = re.sub(r"(?<=.)[(\[].*[)\]]", "", tidy(cell))
    words = re.findall(r"[^\W_]+", without_unit.lower())
    return "_".join(words)


@dataclass(frozen=True)
class HeaderRow:
    """A row, taken as the names of the columns."""

    line: int
    cells: list[str]
    positions: dict[str, list[int]]
    """For each wanted column that the row names, the indices of the cells that name it."""


@dataclass(frozen=True)
class Wanted:
    """The columns that a caller asks for."""

    required: Sequence[str]
    optional: Mapping[str, Sequence[str]]
    """The optional columns, each with its aliases."""

    def find(self, rows: Sequence[Sequence[Cell]]) -> HeaderRow:
        """The header: the row that names the most wanted columns, or the first such row in a tie."""
        headers = [self._header(line, row) for line, row in enumerate(rows, 1)]
        headers.append(self._numbered(rows))
        return max(headers, key=lambda header: len(header.positions))

    def _numbered(self, rows: Sequence[Sequence[Cell]]) -> HeaderRow:
        """The header of a table that has none: column1, column2 and so on, above its first line."""
        width = max((len(row) for row in rows if any(row) and not tidy(row[0]).startswith("#")), default=0)
        return self._header(0, [f"column{place + 1}" for place in range(width)])

    def missing(self, header: HeaderRow) -> list[str]:
        """The required columns that a header lacks."""
        return [name for name in self.required if name not in header.positions]

    def check(self, header: HeaderRow, path: str) -> dict[str, int]:
        """The position of each wanted column. A column that is required but missing, or given twice, is refused."""
        place = f"{path}:{header.line}"
        if not header.positions:
            names = ", ".join([*self.required, *self.optional])
            raise InputError(f"has no header. Add a row that names the columns: {names}.", place=path)
        missing = self.missing(header)
        if missing:
            raise InputError(f"has no column {', '.join(missing)}. Add it.", place=place)
        for name, positions in header.positions.items():
            if len(positions) > 1:
                one, other = (f"'{header.cells[at]}' (column {at + 1})" for at in positions[:2])
                raise InputError(f"is given twice, as {one} and {other}. Rename one.", name, place)
        return {name: positions[0] for name, positions in header.positions.items()}

    def _header(self, line: int, row: Sequence[Cell]) -> HeaderRow:
        """Read a row as a header. A column's exact name wins over a loose spelling, and that over an alias."""
        cells = [tidy(cell) for cell in row]
        loose_cells = [simplified(cell) for cell in row]
        positions = {}
        for name in (*self.required, *self.optional):
            exact = _positions_of([name], cells)
            loose = _positions_of([simplified(name)], loose_cells)
            aliased = _positions_of(self.optional.get(name, ()), loose_cells)
            best = exact or loose or aliased
            if best:
                positions[name] = best
        return HeaderRow(line, cells, positions)


def _positions_of(names: Sequence[str], cells: list[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell in names]


@dataclass(frozen=True)
class AllColumns(Wanted):
    """Every column that has a name. The header is the row in which most cells are `known` as names."""

    known: Callable[[str], bool]

    def find(self, rows: Sequence[Sequence[Cell]]) -> HeaderRow:
        """A row with numbers or dates is data. Where no name is known, the header is the first widest row of words."""
        headers = [self._header(line, row) for line, row in enumerate(rows, 1)]
        worded = [header for header in headers if any(header.cells) and not any(map(_is_data, header.cells))]
        return max(worded, key=score, default=self._numbered(rows))

    def check(self, header: HeaderRow, path: str) -> dict[str, int]:
        if not any(header.cells):
            raise InputError(
                "has no header. Add a row that names the columns, such as: age, event.", place=path
            )
        # Going backwards, the first of two columns with one name is the one that stays.
        backwards = reversed(list(enumerate(header.cells)))
        return {name: position for position, name in backwards if name}

    def _header(self, line: int, row: Sequence[Cell]) -> HeaderRow:
        cells = [tidy(cell) for cell in row]
        positions = {name: [position] for position, name in enumerate(cells) if name and self.known(name)}
        return HeaderRow(line, cells, positions)


def _is_data(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time. Under a wrong split, it may hold several cells."""
    return any(is_number(part) or is_date(part) or is_clock(part) for part in re.split("[,;\t|]", cell))


def score(header: HeaderRow) -> tuple[int, int]:
    """The better header names more wanted columns, or else has more names."""
    names = [cell for cell in header.cells if cell]
    # Names that are made up show only that there are columns, and not that more of them are better.
    if header.line == 0:
        return len(header.positions), min(len(names), 2)
    return len(header.positions), len(names)
