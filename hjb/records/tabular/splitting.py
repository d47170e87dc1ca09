"""How the lines of a text split into cells: at a separator, at gaps, or at fixed places."""

import csv
import re
from dataclasses import dataclass

from hjb.records.tabular.header import HeaderRow, Wanted, score

_SEPARATORS = ",;\t|"
_WIDE_GAP = r" *\t[ \t]*| {2,}"
"""The gap between aligned columns whose cells may hold a space."""
_ANY_GAP = r"[ \t]+"


@dataclass(frozen=True)
class Split:
    """Aligned columns have a `gap` to split at, or fixed `cuts`, and are turned into tabbed ones."""

    separator: str = "\t"
    gap: str = ""
    cuts: tuple[int, ...] = ()

    def separated(self, text: str) -> str:
        """The text with its `separator` between cells."""
        if self.cuts:
            return self._separated_at_cuts(text)
        if self.gap:
            return self._separated_at_gaps(text)
        return text

    def _separated_at_cuts(self, text: str) -> str:
        spans = list(zip((0, *self.cuts), (*self.cuts, None), strict=True))
        lines = []
        for line in text.split("\n"):
            cells = [line[start:end].strip() for start, end in spans]
            # A line that does not keep to the cuts gets a cell too many, so that it is refused later.
            crosses_a_cut = not all(_is_blank_at(line, cut) for cut in self.cuts)
            if crosses_a_cut and not line.startswith("#"):
                cells.append("")
            lines.append("\t".join(cells))
        return "\n".join(lines)

    def _separated_at_gaps(self, text: str) -> str:
        trimmed = "\n".join(line.strip(" \t") for line in text.split("\n"))
        if '"' not in text:
            return re.sub(self.gap, "\t", trimmed)
        # A quoted cell is matched whole and put back, so that gaps inside it stay.
        return re.sub(f'("[^"\\n]*")|{self.gap}', lambda match: match[1] or "\t", trimmed)


@dataclass(frozen=True)
class _Trial:
    """What a split makes of a text's first lines."""

    split: Split
    header: HeaderRow
    even: bool
    """Whether all the rows under the header are as wide as it is."""

    @property
    def has_columns(self) -> bool:
        return len(self.header.cells) > 1


def best_split(top: list[str], wanted: Wanted) -> tuple[Split, HeaderRow]:
    """The split of a text's first lines under which the header names most columns, and the rows fit it best."""
    trials = [_try(Split(separator), top, wanted) for separator in _SEPARATORS]
    if not any(map(_is_plainly_separated, trials)):
        aligned = [_try_wide_gaps(top, wanted), _try(Split(gap=_ANY_GAP), top, wanted)]
        # A gap marks no empty cell, so a short row could not be told from a shifted one.
        trials += [trial for trial in aligned if trial.even]
    best = max(trials, key=lambda trial: (score(trial.header), trial.even))
    return best.split, best.header


def _try(split: Split, top: list[str], wanted: Wanted) -> _Trial:
    lines = split.separated("\n".join(top)).split("\n")
    # Each line is read alone, so that a stray quote in a title cannot swallow the header.
    rows = [next(csv.reader([line], delimiter=split.separator, skipinitialspace=True)) for line in lines]
    header = wanted.find(rows)
    records = [row for row in rows[header.line :] if any(row) and not row[0].startswith("#")]
    widths = {len(row) for row in records}
    return _Trial(split, header, even=widths == {len(header.cells)})


def _is_plainly_separated(trial: _Trial) -> bool:
    """Whether a separator leaves no doubt. Tabs do leave some, as they may only be there to align the columns."""
    if trial.split.separator == "\t":
        return False
    return trial.even and trial.has_columns and bool(trial.header.positions)


def _try_wide_gaps(top: list[str], wanted: Wanted) -> _Trial:
    """Split at wide gaps. If that leaves rows uneven, as empty cells do, split at fixed places instead."""
    trial = _try(Split(gap=_WIDE_GAP), top, wanted)
    if trial.even or not trial.has_columns:
        return trial
    cuts = _cuts(top[trial.header.line - 1 :], trial.header.cells)
    if not cuts:
        return trial
    return _try(Split(cuts=cuts), top, wanted)


def _cuts(lines: list[str], names: list[str]) -> tuple[int, ...]:
    """Between each two names of a header, the middle of the places that are blank in every line.

    The header is the first of the lines. If two names have no such place between them, there are no cuts.
    """
    lines = [line for line in lines if not line.startswith("#")]
    if not lines or any("\t" in line for line in lines):
        return ()
    cuts = []
    previous_end = 0
    for name in names:
        start = lines[0].find(name, previous_end)
        if start < 0:
            return ()
        if previous_end > 0:
            blank = _blank_places(lines, range(previous_end, start))
            if not blank:
                return ()
            cuts.append(blank[len(blank) // 2])
        previous_end = start + len(name)
    return tuple(cuts)


def _blank_places(lines: list[str], places: range) -> list[int]:
    return [place for place in places if all(_is_blank_at(line, place) for line in lines)]


def _is_blank_at(line: str, place: int) -> bool:
    return not line[place : place + 1].strip()
