"""What each sheet of a workbook holds."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np
import xarray as xr

from grids.errors import InputError
from policies.attrs.common import result_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs, variable_attrs
from policies.export.job import Job
from policies.export.plain import row_batches
from policies.format import error_name, status_name, with_role
from policies.summary.card import card_parts
from policies.summary.outline import CARD_HEADING, input_rows, outline
from policies.summary.parts import Listing, Part
from policies.summary.policy import duration_lines, wrapped
from policies.summary.thresholds import (
    MARKS,
    NOT_REACHED,
    node_meanings,
    point_text,
    threshold_heading,
    threshold_text,
)
from policies.thresholds import Status
from policies.wording.text import sentence
from policies.wording.units import label, units_of

MOST_ROWS = 2**20
"""Excel's limit on one sheet."""
_MOST_ACROSS = 256
"""A longer axis runs down the rows of a threshold's sheet."""

# Widths of columns, in characters.
_CARD_WIDTHS = [26, *[22] * 3, *[13] * 5]
_SUMMARY_WIDTHS = [34, *[17] * 12]
_INPUT_WIDTHS = [44, 70]
_MARGIN = 3
_LEAST_TEXT_WIDTH = 24
_LEAST_NUMBER_WIDTH = 11
_LEAST_THRESHOLD_WIDTH = 10

_UNUSED_MARKS = ("^any$", NOT_REACHED, r"^\(")
"""The marks of the summary's tables that a threshold's sheet does not explain."""
_AT_START_NOTE = " Where a level changes as a job or a wait goes on, it is given for the start."
_PHASE_WORDING = {
    r"its \d+ phases give": "it was worked out with",
    "Raise max_phases for a closer fit": "The report says how to get a closer fit",
    "is carried in phases, so": "is worked out in steps, so",
}
"""What a sheet says in place of the words on phases in a stored warning, which are regular expressions."""

Entry: TypeAlias = str | float | datetime | None
Row: TypeAlias = Sequence[Entry]


class Title(list[Entry]):
    """A row in bold."""


class Header(list[Entry]):
    """A row that names columns."""


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook. `frozen` counts the rows and the columns that stay in view."""

    name: str
    rows: Iterable[Row]
    widths: list[int]
    frozen: tuple[int, int] = (0, 0)
    for_reading: bool = True
    """Whether its thousands are marked, and it prints on one page's width."""
    formats: Sequence[str] = ()
    """Excel's format for each column, if the entries are not to choose their own."""
    wraps: bool = False
    """Whether a long text goes on over several lines within its cell."""


def sheets(job: Job) -> list[Sheet]:
    """The sheets of a workbook, whose rows are made as they are read. Refuses a sheet that is too long."""
    dataset = job.dataset
    attrs = result_attrs(dataset)
    is_policy = attrs["kind"] == "policy"
    # A policy's thresholds have sheets of their own, so its compact table would repeat them.
    table = None if is_policy and job.compact else _table_sheet(job)
    surfaces = _threshold_sheets(job) if is_policy else []
    inputs = list(input_rows(attrs.get("config", {})))

    workbook = []
    if surfaces:
        workbook.append(Sheet("Card", _card_rows(dataset), _CARD_WIDTHS))
    workbook.append(Sheet("Summary", _summary_rows(dataset), _SUMMARY_WIDTHS))
    workbook += surfaces
    if inputs:
        workbook.append(Sheet("Inputs", [Header(["key", "value"]), *inputs], _INPUT_WIDTHS, frozen=(1, 0)))
    if table is not None:
        workbook.append(table)
    return workbook


def _card_rows(dataset: xr.Dataset) -> Iterator[Row]:
    attrs = result_attrs(dataset)
    title = attrs["title"]
    yield Title([f"{title}: Operator's card" if title else "Operator's card"])
    yield []
    yield from _part_rows(card_parts(dataset))


def _summary_rows(dataset: xr.Dataset) -> Iterator[Row]:
    attrs = result_attrs(dataset)
    content = outline(dataset)
    title = attrs["title"] or content.subject
    alerts = attrs.get("alerts", [])
    # Programs read the cost from B2, so the alerts cannot come above it. The title points to them instead.
    yield Title([f"{title}: read the warnings below first" if alerts else title])
    for name, figure, note in content.headlines:
        yield [name, _number(figure), f"  {note:20}"]
    yield from _part_rows(f"Warning: {alert}" for alert in alerts)
    other_warnings = [_without_phases(warning) for warning in attrs["warnings"] if warning not in alerts]
    sections: dict[str, Sequence[Part]] = {"Warnings": other_warnings, **content.sections}
    on_phases = duration_lines(dataset) if attrs["kind"] == "policy" else []
    for heading, all_parts in sections.items():
        parts = [part for part in all_parts if part not in on_phases]
        if parts and heading != CARD_HEADING:  # The card has its own sheet.
            yield []
            yield Title([heading])
            yield from _part_rows(parts)


def _without_phases(warning: str) -> str:
    """A warning in words for a reader who does not know how a duration is carried."""
    for pattern, plain_words in _PHASE_WORDING.items():
        warning = re.sub(pattern, plain_words, warning)
    return warning


def _part_rows(parts: Iterable[Part]) -> Iterator[Row]:
    """Tables as they are, and sentences as lines short enough to read without scrolling."""
    for part in parts:
        if not isinstance(part, Listing):
            yield from ([line] for line in wrapped(part))
            continue
        yield from ([line] for line in wrapped(part.caption))
        for index, (name, *cells) in enumerate(part.rows):
            row: list[Entry] = [name, *map(_number, cells)]
            yield Header(row) if part.headed and index == 0 else row
        yield []


def _number(text: str) -> str | float:
    """A figure as a number again, so that the spreadsheet can work with it."""
    try:
        return float(text.replace(",", ""))
    except ValueError:
        return text


def _table_sheet(job: Job) -> Sheet:
    """The table that the formats of rows hold, as a sheet."""
    _require_short_table(job)
    table = job.table()
    body = itertools.chain.from_iterable(row_batches(table))
    rows = itertools.chain([Header(table.columns)], body)
    widths = []
    for name in table.columns:
        least_width = _LEAST_TEXT_WIDTH if name in ("mode", "variant") else _LEAST_NUMBER_WIDTH
        widths.append(max(len(name) + _MARGIN, least_width))
    return Sheet(sentence(job.name), rows, widths, frozen=(1, 0), for_reading=False)


def _require_short_table(job: Job) -> None:
    """Count the table's rows before any is written, and raise `InputError` if a sheet cannot hold them."""
    row_count = 1  # The header.
    for block in job.table().blocks:
        row_count += len(block)
        if row_count > MOST_ROWS:
            remedy = "" if job.compact else "Use --thresholds to leave it out. "
            raise _too_long(f"The table of {job.name}", remedy)


def _threshold_sheets(job: Job) -> list[Sheet]:
    """A sheet for each threshold, followed by one for its error where that is known."""
    surfaces = []
    for name in with_role(job.arrays(), "threshold"):
        surfaces.append(_threshold_sheet(job.dataset, name, of_error=False))
        if error_name(name) in job.dataset:
            surfaces.append(_threshold_sheet(job.dataset, name, of_error=True))
    return surfaces


def _threshold_sheet(dataset: xr.Dataset, name: str, of_error: bool) -> Sheet:
    """A threshold, or its error: a column per node of one axis, and a row per open mode and node of the others."""
    attrs = threshold_attrs(dataset, name)
    shown = error_name(name) if of_error else name
    surface = dataset[[shown, status_name(name)]].sel(mode=attrs["modes"])
    # Nobody can see how far a duration has run, so the sheet is for its start.
    starts = {
        dim: 0 for dim in surface.dims if "default" in axis_attrs(dataset, dim) and dim not in attrs["over"]
    }
    is_at_start_only = not _is_same_throughout(surface, starts)
    surface = surface.isel(starts, drop=True)
    down, across = _layout(surface[shown], attrs["over"])

    titles = [label(dataset, dim) for dim in down]
    if across is None:
        titles.append(label(dataset, attrs["along"]))
    else:
        titles += [
            f"{label(dataset, across)} {point_text(dataset, across, node)}" for node in dataset[across].values
        ]
    sheet_name, heading, notes = _captions(dataset, name, of_error)
    if is_at_start_only:
        notes += _AT_START_NOTE
    top: list[Row] = [Title([heading]), [notes], [], Header(titles)]
    if len(top) + math.prod(surface.sizes[dim] for dim in down) > MOST_ROWS:
        raise _too_long(f"The sheet of {name}")

    def cell(number: float, status: int) -> Entry:
        if of_error:
            return number if math.isfinite(number) else None
        return number if status == Status.OK else threshold_text(dataset, name, number, status)

    def as_matrix(variable: str) -> np.ndarray:
        values = surface[variable].compute().transpose(*down, ...).values
        return values.reshape(-1, len(titles) - len(down))

    def body() -> Iterator[Row]:
        states = itertools.product(*(_row_points(surface, dim) for dim in down))
        rows = zip(states, as_matrix(shown), as_matrix(status_name(name)), strict=True)
        for state, numbers, statuses in rows:
            if np.any(statuses != Status.NOT_APPLICABLE):
                yield [*state, *map(cell, numbers.tolist(), statuses.tolist())]

    mode_width = max(map(len, ["mode", *attrs["modes"]])) + _MARGIN
    other_widths = [max(len(title) + _MARGIN, _LEAST_THRESHOLD_WIDTH) for title in titles[1:]]
    for column, dim in enumerate(down[1:]):
        if node_meanings(dataset, dim):
            other_widths[column] = max(len(str(point)) for point in _row_points(surface, dim)) + _MARGIN
    return Sheet(
        sheet_name, itertools.chain(top, body()), [mode_width, *other_widths], frozen=(len(top), len(down))
    )


def _is_same_throughout(surface: xr.Dataset, starts: Mapping[Hashable, int]) -> bool:
    """Whether a threshold is the same all along some dimensions as at their `starts`."""
    return all(
        part.variable.broadcast_equals(part.variable.isel(starts)) for part in surface.data_vars.values()
    )


def _row_points(surface: xr.Dataset, dim: str) -> list[Entry]:
    """The nodes of a dimension as they head rows: as numbers, unless they stand for something else."""
    nodes = surface[dim].values.tolist()
    if node_meanings(surface, dim):
        return [point_text(surface, dim, node) for node in nodes]
    return list(nodes)


def _layout(surface: xr.DataArray, plotted_over: list[str]) -> tuple[list[str], str | None]:
    """The dimensions that run down a threshold's sheet, and the one that runs across it, if any fits."""
    fitting = [axis for axis in plotted_over if 1 < surface.sizes[axis] <= _MOST_ACROSS]
    across = fitting[-1] if fitting else None
    down = [str(dim) for dim in surface.dims if dim != across]
    # The axes that the threshold is plotted over go last, so they change from one row to the next.
    down.sort(key=lambda dim: dim in plotted_over)
    return down, across


def _captions(dataset: xr.Dataset, name: str, of_error: bool) -> tuple[str, str, str]:
    """The name of a threshold's sheet, its heading, and the notes under the heading."""
    long_name = variable_attrs(dataset, name)["long_name"]
    sheet_name = sentence(long_name)
    heading = threshold_heading(dataset, name)

    long_names = {variable_attrs(dataset, other)["long_name"] for other in with_role(dataset, "threshold")}
    namesakes = [other for other in long_names if sentence(other) == sheet_name]
    if len(namesakes) > 1:  # A capital would turn t into T.
        heading = long_name + heading.removeprefix(sheet_name)
        sheet_name = long_name

    if of_error:
        heading = sheet_name = f"{sheet_name} error"
        notes = "How far the threshold may be off, either way. A cell is empty where there is no estimate."
    else:
        notes = " ".join(note for mark, note in MARKS.items() if mark not in _UNUSED_MARKS)
    unit = units_of(dataset).of(name)
    if unit:
        heading = f"{heading} (in {unit})"
    return sheet_name, heading, notes


def _too_long(what: str, remedy: str = "") -> InputError:
    return InputError(
        f"{what} has more than the {MOST_ROWS:,} rows that a spreadsheet holds. "
        f"{remedy}The formats .parquet, .sqlite and .csv have no such limit."
    )
