"""Numbers, names and tables as plain text."""

from collections.abc import Mapping, Sequence

Figures = Mapping[str, float | None]


def number(value: float | None, digits: int = 6) -> str:
    """Format a number to `digits` significant digits, with thousands marked and its whole part kept."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows of cells as aligned lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        (indent + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])).rstrip()
        for row in rows
    ]


def figure_rows(*sets: Figures) -> list[list[str]]:
    """A table row for each figure that is nonzero in some set: its name, then its value in each set."""
    names = dict.fromkeys(name for figures in sets for name in figures)
    return [
        [words(name), *(number(figures.get(name), 4) for figures in sets)]
        for name in names
        if any(figures.get(name) for figures in sets)
    ]


def percent(share: float) -> str:
    """Format a share as a percentage of about two significant digits."""
    return f"{share:.0%}" if share >= 0.095 else "under 0.001%" if share < 1e-5 else f"{100 * share:.2g}%"
