"""A threshold surface as a small table, at the states that the process visits if those are known."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.attrs.variables import threshold_attrs
from policies.format import further_steps, with_role
from policies.states import is_hidden, is_single
from policies.summary.companions import companion_rows
from policies.summary.parts import Listing, Part, Rows
from policies.summary.slices import Slice
from policies.summary.table_notes import cycle_note
from policies.summary.thresholds import (
    has_error,
    node_meanings,
    point_text,
    threshold_heading,
)
from policies.visits import RARE, Visits
from policies.wording.digits import error_text
from policies.wording.text import equal_runs, listed
from policies.wording.units import label, titled, units_of


def threshold_tables(dataset: xr.Dataset, name: str, visits: Visits | None = None) -> list[Part]:
    """A threshold's table, how it bears on the usual cycle, and any further steps.

    A caption states the slice. A single number ends the caption, and has no rows.
    """
    heading = threshold_heading(dataset, name)
    if not np.isin(dataset["mode"].values, threshold_attrs(dataset, name)["modes"]).any():
        return [Listing(f"{heading}: in no mode", [], headed=True)]
    steps = further_steps(with_role(dataset, "threshold"), name)
    is_unused = visits is not None and not visits.is_used(name)
    if is_unused and not is_single(dataset, name):
        return [Listing(f"{heading}: not needed in the usual states", [], headed=True)]

    table = Slice(dataset, name, None if is_unused else visits)
    if not table.over:
        return [_single_number(table.of_step(step), visits) for step in (name, *steps)]

    cells, errors = table.cells()
    shown = table.shown_rows()
    notes = _heading_notes(table, cells[shown], errors[shown])
    if table.visits and np.delete(table.cell_weights(), shown, axis=0).sum(axis=1).max(initial=0) >= RARE:
        notes.append("the commonest states")
    parts: list[Part] = [Listing(_caption(heading, notes), _table_rows(table, cells, shown), headed=True)]
    note = cycle_note(table)
    if note:
        parts.append(note)
    used_steps = [step for step in steps if not visits or visits.is_used(step)]
    if used_steps:
        parts.append(_steps_table(table, used_steps))
    return parts


def _caption(heading: str, notes: list[str]) -> str:
    return f"{heading} ({'; '.join(notes)})" if notes else heading


def _single_number(table: Slice, visits: Visits | None) -> Listing:
    cells, errors = table.cells()
    notes = _heading_notes(table, cells, errors)
    companions = [title for title, answer in companion_rows(table)[0] if answer == "yes"]
    if companions:
        notes.append(listed(companions))
    levels, _, _ = table.figures()
    if visits and not visits.is_used(table.name) and np.isfinite(levels).all():
        notes.append("not needed in the usual states")
    caption = _caption(threshold_heading(table.dataset, table.name), notes)
    return Listing(
        f"{caption}: {units_of(table.dataset).with_unit(table.name, cells[0, 0])}", [], headed=True
    )


def _heading_notes(table: Slice, cells: NDArray[Any], errors: NDArray[np.float64]) -> list[str]:
    """The cells' unit, where the other axes are held, and the cells' typical error."""
    dataset = table.dataset
    notes = []
    unit = units_of(dataset).of(table.name)
    if table.over and unit:
        notes.append(f"in {unit}")
    held = {
        dim: table.points[dim][0]
        for dim in table.dims
        if dim not in table.over and not is_hidden(dataset, dim)
    }
    if held:
        notes.append(_state_text(dataset, held))
    known_errors = [
        error for text, error in zip(cells.flat, errors.flat, strict=True) if has_error(text, error)
    ]
    if table.over and known_errors:
        typical_error = float(np.median(known_errors))
        notes.append(f"typical error +/- {error_text(typical_error)}")
    return notes


def _state_text(dataset: xr.Dataset, state: dict[str, Any]) -> str:
    return ", ".join(
        f"{label(dataset, dim)} {point_text(dataset, dim, point)}" for dim, point in state.items()
    )


def _ticks(table: Slice, dim: str) -> list[str]:
    return [point_text(table.dataset, dim, point) for point in table.points[dim]]


def _head(table: Slice, dim: str) -> list[str]:
    return [titled(table.dataset, dim), *_ticks(table, dim)]


def _table_rows(table: Slice, cells: NDArray[Any], shown: list[int]) -> Rows:
    """The head, and the rows that are `shown`. Below each come the other decisions that are taken with it."""
    dataset = table.dataset
    column_dim = table.over[-1]
    companions = companion_rows(table)
    if not table.row_dims:
        return [_head(table, column_dim), [label(dataset, table.attrs["along"]), *cells[0]], *companions[0]]

    # Equal columns are turned into rows, which merge into one.
    row_dim = table.row_dims[0]
    can_turn = len(table.over) == 2 and row_dim != "mode" and not node_meanings(dataset, row_dim)
    if can_turn and not any(companions) and (cells == cells[:, :1]).all():
        title = _span_text(dataset, column_dim, list(table.points[column_dim]))
        return [_head(table, row_dim), [title, *cells[:, 0]]]

    states = table.row_states()
    contents = {row: (cells[row].tolist(), companions[row]) for row in shown}
    *outer_dims, inner_dim = table.row_dims
    rows = [_head(table, column_dim)]
    for _, group in itertools.groupby(shown, lambda row: [states[row][dim] for dim in outer_dims]):
        members = list(group)
        # A run of equal rows becomes one. Numbering the gaps keeps it from spanning a row that is not shown.
        keys = [(row - place, contents[row]) for place, row in enumerate(members)]
        for first, last in equal_runs(keys):
            run = members[first : last + 1]
            titles = [_state_text(dataset, {dim: states[run[0]][dim]}) for dim in outer_dims]
            titles.append(_span_text(dataset, inner_dim, [states[row][inner_dim] for row in run]))
            row_cells, rows_below = contents[run[0]]
            rows += [[", ".join(titles), *row_cells], *rows_below]
    return rows


def _span_text(dataset: xr.Dataset, dim: str, points: list[Any]) -> str:
    """The title of a row that holds for a run of points."""
    ticks = [point_text(dataset, dim, point) for point in points]
    span = ", ".join(ticks) if dim == "mode" or len(ticks) == 1 else f"{ticks[0]} to {ticks[-1]}"
    return f"{label(dataset, dim)} {span}"


def _steps_table(table: Slice, steps: list[str]) -> Listing:
    """A threshold's further steps in one table, for its commonest state in each mode and each named case."""
    dataset = table.dataset
    shown = table.shown_rows(most=1) if table.visits else [0]
    states = table.row_states()
    cells = {step: table.of_step(step).cells()[0] for step in steps}
    rows = [_head(table, table.over[-1])]
    for row in shown:
        for step in steps:
            title = threshold_attrs(dataset, step)["meaning"] or label(dataset, step)
            if len(shown) > 1:
                title = f"{_state_text(dataset, states[row])}: {title}"
            rows.append([title, *cells[step][row]])

    way = "up" if table.attrs["side"] == "above" else "down"
    heading = f"Its further steps, each from this {label(dataset, table.attrs['along'])} {way}"
    notes = [_state_text(dataset, states[shown[0]])] if len(shown) == 1 and table.row_dims else []
    return Listing(_caption(heading, notes), rows, headed=True)
