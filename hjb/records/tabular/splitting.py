"""How the lines of a text split into cells: at a separator, at gaps, or at fixed places."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from hjb.records.tabular.header import Header, Wanted, score

_GAPS = (r" *\t[ \t]*| {2,}", r"[ \t]+")
"""The gaps between aligned columns: where a cell may hold a space, and where it may not."""


@dataclass(frozen=True)
class Split:
    """Aligned columns have a `gap` to split at, or fixed `cuts`, and are turned into tabbed ones."""

    separator: str = "\t"
    gap: str = ""
    cuts: tuple[int, ...] = ()

    def separated(self, text: str) -> str:
        """The text with its `separator` between cells. A line that does not keep to the cuts gets a cell too many."""
        if self.cuts:
            spans = list(zip((0, *self.cuts), (*self.cuts, None), strict=True))
            return "\n".join(
                "\t".join(line[start:end].strip() for start, end in spans)
                + "\t" * (any(line[cut : cut + 1].strip() for cut in self.cuts) and not line.startswith("#"))
                for line in text.split("\n")
            )
        if not self.gap:
            return text
        trimmed = "\n".join(line.strip(" \t") for line in text.split("\n"))
        if '"' not in text:
            return re.sub(self.gap, "\t", trimmed)
        return re.sub(f'("[^"\\n]*")|{self.gap}', lambda match: match[1] or "\t", trimmed)


def best_split(top: list[str], wanted: Wanted) -> tuple[Split, Header]:
    """The split of a text's first lines under which the header names most columns, and the rows fit it best."""
    return max(_splits(top, wanted), key=lambda found: found[0])[1:]


def _splits(top: list[str], wanted: Wanted) -> Iterator[tuple[tuple[int, int, bool], Split, Header]]:
    def tried(split: Split) -> tuple[Header, bool]:
        lines = split.separated("\n".join(top)).split("\n")
        rows = [next(csv.reader([line], delimiter=split.separator, skipinitialspace=True)) for line in lines]
        header = wanted.find(rows)
        widths = {len(row) for row in rows[header.line :] if any(row) and not row[0].startswith("#")}
        return header, widths == {len(header.cells)}

    parted = False
    for split in map(Split, ",;\t|"):
        header, even = tried(split)
        yield (*score(header), even), split, header
        parted |= even and len(header.cells) > 1 and bool(header.positions) and split.separator != "\t"
    for split in () if parted else (Split(gap=gap) for gap in _GAPS):
        header, even = tried(split)
        if (
            not even
            and split.gap == _GAPS[0]
            and len(header.cells) > 1
            and (cuts := _cuts(top[header.line - 1 :], header.cells))
        ):
            header, even = tried(split := Split(cuts=cuts))
        if even:  # A gap marks no empty cell, so a short row could not be told from a shifted one.
            yield (*score(header), even), split, header


def _cuts(lines: list[str], names: list[str]) -> tuple[int, ...]:
    """Between each two names of a header, the middle of the places that are blank in every line. None if one lacks."""
    lines, cuts, end = [line for line in lines if not line.startswith("#")], list[int](), 0
    if not lines or any("\t" in line for line in lines):
        return ()
    for name in names:
        if (start := lines[0].find(name, end)) < 0:
            return ()
        blank = [at for at in range(end, start) if not any(line[at : at + 1].strip() for line in lines)]
        if end and not blank:
            return ()
        cuts, end = cuts + blank[len(blank) // 2 :][: bool(end)], start + len(name)
    return tuple(cuts)
