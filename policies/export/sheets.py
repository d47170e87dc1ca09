"""What each sheet of a workbook holds."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError
from policies.export.job import Job
from policies.export.plain import row_batches
from policies.format import error_name, status_name, with_role
from policies.summary.card import card_parts
from policies.summary.outline import CARD_HEADING, input_rows, outline
from policies.summary.parts import Listing, Part
from policies.summary.policy import wrapped
from policies.summary.thresholds import MARKS, NOT_REACHED, node_text, threshold_heading, threshold_text
from policies.thresholds import Status
from policies.wording.text import sentence
from policies.wording.units import label, units_of

MOST_ROWS = 2**20
_MOST_ACROSS = 256
"""A longer axis runs down the rows of a threshold's sheet."""


class Title(list[Any]):
    """A row in bold."""


class Header(list[Any]):
    """A row that names columns."""


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook. `frozen` counts the rows and the columns that stay in view."""

    name: str
    rows: Iterable[Sequence[Any]]
    widths: list[int]
    frozen: tuple[int, int] = (0, 0)
    for_reading: bool = True
    """Whether its thousands are marked, and it prints on one page's width."""


def sheets(job: Job) -> list[Sheet]:
    """The sheets of a workbook, whose rows are made as they are read. Refuses a sheet that is too long."""
    dataset, policy = job.dataset, job.dataset.attrs["kind"] == "policy"
    table = [] if policy and job.compact else [_table(job)]
    surfaces = [
        _threshold(dataset, name, shown)
        for name in with_role(job.arrays(), "threshold")
        for shown in (name, error_name(name))
        if policy and shown in dataset
    ]
    inputs = [Header(["key", "value"]), *input_rows(dataset.attrs.get("config", {}))]
    return [
        *([Sheet("Card", _card(dataset), [26, *[22] * 3, *[13] * 5])] if policy and surfaces else []),
        Sheet("Summary", _summary(dataset), [34, *[17] * 12]),
        *surfaces,
        *([Sheet("Inputs", inputs, [44, 70], (1, 0))] if inputs[1:] else []),
        *table,
    ]


def _card(dataset: xr.Dataset) -> Iterator[Sequence[Any]]:
    yield Title([": ".join(filter(None, [dataset.attrs["title"], "Operator's card"]))])
    yield []
    yield from _part_rows([*(f"Warning: {text}" for text in dataset.attrs["warnings"]), *card_parts(dataset)])


def _summary(dataset: xr.Dataset) -> Iterator[Sequence[Any]]:
    content = outline(dataset)
    yield Title([dataset.attrs["title"] or content.subject])
    yield from ([name, _number(figure), f"  {note:20}"] for name, figure, note in content.headlines)
    for heading, parts in {"Warnings": dataset.attrs["warnings"], **content.sections}.items():
        if parts and heading != CARD_HEADING:
            yield from [[], Title([heading]), *_part_rows(parts)]


def _part_rows(parts: Iterable[Part]) -> Iterator[Sequence[Any]]:
    """Tables as they are, and sentences as lines short enough to read without scrolling."""
    for part in parts:
        if not isinstance(part, Listing):
            yield from ([line] for line in wrapped(part))
            continue
        yield from ([line] for line in wrapped(part.caption))
        for count, (name, *cells) in enumerate(part.rows):
            yield (Header if part.headed and not count else list)([name, *map(_number, cells)])
        yield []


def _number(text: str) -> str | float:
    """A figure as a number again, so that the spreadsheet can work with it."""
    try:
        return float(text.replace(",", ""))
    except ValueError:
        return text


def _table(job: Job) -> Sheet:
    rows = 1
    for block in job.table().blocks:
        if (rows := rows + len(block)) > MOST_ROWS:
            raise _too_long(
                f"The table of {job.name}", "" if job.compact else "Use --thresholds to leave it out. "
            )
    table = job.table()
    body = itertools.chain.from_iterable(row_batches(table, lambda entry: entry, None))
    widths = [max(len(name) + 3, 24 if name in ("mode", "variant") else 11) for name in table.columns]
    return Sheet(
        sentence(job.name), itertools.chain([Header(table.columns)], body), widths, (1, 0), for_reading=False
    )


def _threshold(dataset: xr.Dataset, name: str, shown: str) -> Sheet:
    """A threshold's sheet: a column per node of one axis, and a row per open mode and node of the others.

    `shown` names the variable in the cells: the threshold itself, or its error.
    """
    attrs = dataset[name].attrs
    surface = dataset[[shown, status_name(name)]].sel(mode=attrs["modes"])
    across = [axis for axis in attrs["over"] if 1 < dataset.sizes[axis] <= _MOST_ACROSS][-1:]
    others = [str(dim) for dim in surface[shown].dims if dim not in across]
    down = sorted(others, key=attrs["over"].__contains__)
    titles = [
        f"{label(dataset, axis)} {node_text(dataset[axis], node)}"
        for axis in across
        for node in dataset[axis].values
    ]
    heading, unit = threshold_heading(dataset, name), units_of(dataset).of(name)
    notes = " ".join(note for mark, note in MARKS.items() if mark not in ("^any$", NOT_REACHED, r"^\("))
    sheet_name = sentence(attrs["long_name"])
    namesakes = {dataset[other].attrs["long_name"] for other in with_role(dataset, "threshold")}
    if sum(sentence(other) == sheet_name for other in namesakes) > 1:  # A capital would turn t into T.
        heading, sheet_name = attrs["long_name"] + heading.removeprefix(sheet_name), attrs["long_name"]
    if shown != name:
        heading = sheet_name = f"{sheet_name} error"
        notes = "How far the threshold may be off, either way. A cell is empty where there is no estimate."
    top = [
        Title([f"{heading} (in {unit})" if unit else heading]),
        [notes],
        [],
        Header([*(label(dataset, dim) for dim in down), *(titles or [label(dataset, attrs["along"])])]),
    ]
    if len(top) + math.prod(surface.sizes[dim] for dim in down) > MOST_ROWS:
        raise _too_long(f"The sheet of {name}")

    def cell(entry: float, status: int) -> float | str | None:
        if shown != name:
            return entry if math.isfinite(entry) else None
        return entry if status == Status.OK else threshold_text(dataset, name, entry, status)

    def body() -> Iterator[list[Any]]:
        levels, codes = (
            surface[part].compute().transpose(*down, *across).values.reshape(-1, len(titles) or 1)
            for part in (shown, status_name(name))
        )
        states = itertools.product(*(surface[dim].values.tolist() for dim in down))
        for state, row, statuses in zip(states, levels, codes, strict=True):
            if np.any(statuses != Status.NOT_APPLICABLE):
                yield [*state, *map(cell, row.tolist(), statuses.tolist())]

    widths = [max(map(len, ["mode", *attrs["modes"]])) + 3, *(max(len(text) + 3, 10) for text in top[-1][1:])]
    return Sheet(sheet_name, itertools.chain(top, body()), widths, (len(top), len(down)))


def _too_long(what: str, remedy: str = "") -> InputError:
    return InputError(
        f"{what} has more than the {MOST_ROWS:,} rows that a spreadsheet holds. "
        f"{remedy}The formats .parquet, .sqlite and .csv have no such limit."
    )
