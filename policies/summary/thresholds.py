"""A threshold surface as a small table."""

import math
from typing import Any

import numpy as np
import xarray as xr

from policies.format import status_name
from policies.states import node_index
from policies.summary.text import sentence, words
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
"""What the text of a threshold may contain besides a number, as a pattern, explained."""


def threshold_text(dataset: xr.Dataset, name: str, level: float, status: int) -> str:
    """A threshold and its status in one cell."""
    attrs = dataset[name].attrs
    above = attrs["side"] == "above"
    if status == Status.BEYOND_GRID:
        return f"{'>=' if above else '<='}{level:g}" if math.isfinite(level) else "off grid"
    if status == Status.OK and level == dataset[attrs["along"]].values[0 if above else -1]:
        return "always"
    texts = {Status.OK: f"{level:g}", Status.IRREGULAR: f"{level:g}*", Status.NEVER: "never"}
    return texts.get(Status(status), "-")


def threshold_heading(dataset: xr.Dataset, name: str) -> str:
    """Such as "Hedging point: produce less from this stock up"."""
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

    picks: dict[Any, Any] = {dim: int(node_index(dataset, str(dim), 0)) for dim in surface.dims[1:]}
    modes = node_index(dataset, "mode", attrs["modes"]).tolist()
    over = [axis for axis in attrs["over"] if dataset.sizes[axis] > 1][:2]
    for axis, most in zip(reversed(over), (_COLUMNS, _ROWS), strict=False):
        picks[axis] = _some_nodes(picks[axis], dataset.sizes[axis], most)
    by_mode = len(over) < 2 and len(modes) > 1
    over, picks["mode"] = (["mode", *over], modes) if by_mode else (over, modes[0])
    held = [
        f"{label(dataset, dim)} {_tick(dataset[dim].values[picks[dim]])}"
        for dim in surface.dims
        if dim not in over and dataset.sizes[dim] > 1 and "default" not in dataset[dim].attrs
    ]
    heading += f" ({', '.join(held)})" if held else ""
    levels, status = (
        np.atleast_2d(dataset[v].isel(picks).transpose(*over)) for v in (name, status_name(name))
    )
    cells = np.vectorize(lambda *cell: threshold_text(dataset, name, *cell))(levels, status).tolist()
    if not over:
        return f"{heading}: {cells[0][0]}", []
    ticks = [list(map(_tick, dataset[axis].values[picks[axis]])) for axis in over]
    if len(cells) > 1 and all(row == cells[0] for row in cells):
        cells, ticks[0] = cells[:1], [", ".join(ticks[0])]
    labels = [f"{label(dataset, over[0])} {tick}" for tick in ticks[0]] if len(over) == 2 else [""]
    rows = [[start, *row] for start, row in zip(labels, cells, strict=True)]
    return heading, [[label(dataset, over[-1]), *ticks[-1]], *rows]


def label(dataset: xr.Dataset, dim: Any) -> str:
    return dataset[dim].attrs.get("long_name", words(dim))


def _tick(node: Any) -> str:
    return node if isinstance(node, str) else f"{node:g}"


def _some_nodes(origin: int, size: int, most: int) -> list[int]:
    """All nodes of a short axis, or else a few from 0 up, clear of the far edge."""
    if size <= most:
        return list(range(size))
    first = origin if size - origin > most else 0
    return np.linspace(first, size - 1, most, endpoint=False).round().astype(int).tolist()
