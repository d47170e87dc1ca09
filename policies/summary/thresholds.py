"""A threshold surface as a small table."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.format import error_name, status_name
from policies.states import is_even, node_index, usual_node, usual_nodes
from policies.summary.text import number, sentence
from policies.summary.units import label
from policies.thresholds import Status

_ROWS, _COLUMNS = 3, 8
MARKS = {
    "never": "never: the zone does not occur.",
    "always": "always: the zone covers the whole axis.",
    r"\*": "A star: one threshold does not describe the zone, which has gaps or a second boundary.",
    "=": ">= or <=: the zone starts at the edge of the grid, or beyond it.",
    "^-$": "A dash: the choice does not arise there.",
    "off grid": "off grid: the zone is expected beyond the edge of the grid.",
}
"""The marks that a threshold's text may contain, as regular expressions, each with its explanation."""


def threshold_text(dataset: xr.Dataset, name: str, level: float, status: int, error: float = math.nan) -> str:
    """A threshold and its status in one cell. One between nodes has the digits that its `error` supports."""
    attrs = dataset[name].attrs
    along, above = dataset[attrs["along"]], attrs["side"] == "above"
    if status == Status.BEYOND_GRID:
        return f"{'>=' if above else '<='}{node_text(along, level)}" if math.isfinite(level) else "off grid"
    if status == Status.OK and level == along.values[0 if above else -1]:
        return "always"
    if status not in (Status.OK, Status.IRREGULAR):
        return "never" if status == Status.NEVER else "-"
    text = supported_digits(level, error) if error_name(name) in dataset else node_text(along, level)
    return text + "*" * int(status == Status.IRREGULAR)


def threshold_with_error(dataset: xr.Dataset, name: str, level: float, status: int, error: float) -> str:
    """A threshold as text with its error, such as "8,914 +/- 1", if it is a plain number and has one."""
    text = threshold_text(dataset, name, level, status, error)
    return f"{text} +/- {error_text(error)}" if _has_error(text, error) else text


def supported_digits(figure: float, error: float) -> str:
    """Format a figure down to the first digit of its error, with thousands marked."""
    if not 1e-12 * abs(figure) < error < math.inf:
        return number(figure)
    decimals = -math.floor(math.log10(rounded_up(error)) + 1e-9)
    return f"{round(figure, decimals) + 0.0:,.{max(decimals, 0)}f}"


def error_text(error: float) -> str:
    """Format an error, rounded up to one significant digit."""
    return supported_digits(float(rounded_up(error)), error)


def rounded_up(errors: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """Round positive errors up to one significant digit."""
    unit = 10.0 ** np.floor(np.log10(errors))
    return np.ceil(errors / unit - 1e-9) * unit


def threshold_heading(dataset: xr.Dataset, name: str) -> str:
    """A threshold's name and meaning, such as "Hedging point: produce less from this stock up"."""
    attrs = dataset[name].attrs
    way = "up" if attrs["side"] == "above" else "down"
    meaning = f": {attrs['meaning']} from this {label(dataset, attrs['along'])} {way}"
    return sentence(attrs["long_name"]) + (meaning if attrs["meaning"] else "")


def threshold_table(dataset: xr.Dataset, name: str) -> tuple[str, list[list[str]]]:
    """A heading that states the slice, and the rows of that slice."""
    surface, attrs = dataset[name], dataset[name].attrs
    heading = threshold_heading(dataset, name)
    if not attrs["modes"]:
        return f"{heading}: in no mode", []

    picks: dict[Any, Any] = {dim: usual_node(dataset[dim], 0) for dim in surface.dims[1:]}
    modes = node_index(dataset, "mode", attrs["modes"]).tolist()
    over = [axis for axis in attrs["over"] if dataset.sizes[axis] > 1][:2]
    for axis, most in zip(reversed(over), (_COLUMNS, _ROWS), strict=False):
        picks[axis] = _some_nodes(dataset[axis], picks[axis], most)
    if over and "period" in dataset[over[-1]].attrs:
        row = dataset[status_name(name)].isel(picks | {"mode": modes, over[-1]: slice(None)})
        occurs = row.isin([Status.OK, Status.IRREGULAR]).any(set(row.dims) - {over[-1]})
        picks[over[-1]] = _around_window(occurs.values) or picks[over[-1]]
    by_mode = len(over) < 2 and len(modes) > 1
    over, picks["mode"] = (["mode", *over], modes) if by_mode else (over, modes[0])
    held = [
        f"{label(dataset, dim)} {node_text(dataset[dim], dataset[dim].values[picks[dim]])}"
        for dim in surface.dims
        if dim not in over and dataset.sizes[dim] > 1 and "default" not in dataset[dim].attrs
    ]
    levels, status = (
        np.atleast_2d(dataset[v].isel(picks).transpose(*over)) for v in (name, status_name(name))
    )
    errors = np.full(levels.shape, np.nan)
    if error_name(name) in dataset:
        errors = np.atleast_2d(dataset[error_name(name)].isel(picks).transpose(*over))
    write = threshold_text if over else threshold_with_error
    cells = [
        [write(dataset, name, *cell) for cell in zip(*row, strict=True)]
        for row in zip(levels.tolist(), status.tolist(), errors.tolist(), strict=True)
    ]
    notes = [", ".join(held)] if held else []
    pairs = zip(np.ravel(cells).tolist(), errors.ravel().tolist(), strict=True)
    if over and (known := [error for text, error in pairs if _has_error(text, error)]):
        notes.append(f"typical error +/- {error_text(float(np.median(known)))}")
    heading += f" ({'; '.join(notes)})" if notes else ""
    if not over:
        return f"{heading}: {cells[0][0].replace('off grid', 'beyond the grid')}", []
    ticks = [[node_text(dataset[axis], node) for node in dataset[axis].values[picks[axis]]] for axis in over]
    if len(cells) > 1 and all(row == cells[0] for row in cells):
        cells, ticks[0] = cells[:1], [("; " if "," in "".join(ticks[0]) else ", ").join(ticks[0])]
    labels = [f"{label(dataset, over[0])} {tick}" for tick in ticks[0]] if len(over) == 2 else [""]
    rows = [[start, *row] for start, row in zip(labels, cells, strict=True)]
    return heading, [[label(dataset, over[-1]), *ticks[-1]], *rows]


def node_text(axis: xr.DataArray, node: Any) -> str:
    """Format a mode or node. The nodes of an uneven axis may be close, so they keep all their digits."""
    return node if isinstance(node, str) else f"{node:g}" if is_even(axis) else number(node, 15)


def _some_nodes(axis: xr.DataArray, origin: int, most: int) -> list[int]:
    """The indices of at most `most` nodes to tabulate.

    A short axis gives all. A longer one gives a spread over its usual range, from `origin` up if there is
    room, and short of the far end.
    """
    if axis.size <= most:
        return list(range(axis.size))
    first, last = usual_nodes(axis)
    first = origin if last - origin >= most else first
    steps = most - 1 if "usual" in axis.attrs else most
    return np.unique((first + np.arange(most) * ((last - first) / steps)).round()).astype(int).tolist()


def _around_window(occurs: NDArray[np.bool_]) -> list[int]:
    """The nodes to tabulate if a zone occurs in only part of a period: a spread over it, and one on each side.

    The window's first and last nodes are among them, since a last chance often has a threshold of its own.
    """
    inside = np.flatnonzero(occurs)
    if not 0 < inside.size < occurs.size or occurs.size <= _COLUMNS:
        return []
    spread = inside[np.linspace(0, inside.size - 1, _COLUMNS - 2).round().astype(int)]
    outside = np.flatnonzero(~occurs)
    beside = outside[occurs[np.maximum(outside - 1, 0)] | occurs[np.minimum(outside + 1, occurs.size - 1)]]
    return np.union1d(spread, beside[[0, -1]]).tolist()


def _has_error(text: str, error: float) -> bool:
    return text[-1].isdigit() and "=" not in text and 0 < error < math.inf
