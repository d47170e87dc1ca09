"""A result in a few lines that a plant engineer can read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from policies.format import status_name, with_role
from policies.states import node_index
from policies.thresholds import Status

_ROWS, _COLUMNS = 3, 8


def number(value: float) -> str:
    """Six significant digits, with thousands marked."""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"


def words(name: str) -> str:
    return name.replace("_", " ")


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Rows of cells as aligned lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        (indent + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])).rstrip()
        for row in rows
    ]


def summarise(dataset: xr.Dataset) -> str:
    """The cost, the model's facts and a slice of each threshold surface."""
    attrs = dataset.attrs
    lines = [attrs["title"], ""] if attrs["title"] else []
    lines += [
        f"Cost {number(attrs['cost'])}, {cost_meaning(dataset)}",
        f"Solved on {attrs['states']:,} states in {attrs['solve_seconds']:.2g} s. "
        f"The solver's error on this grid is at most {attrs['error_bound']:.2g}.",
    ]
    lines += [f"{words(name).capitalize()} {value:.3g}" for name, value in attrs["facts"].items()]
    lines += [
        f"The duration in mode {mode} is carried in {fit['phases']} phases, with the exact mean and a spread "
        f"(sd / mean) of {fit['fitted_cv']:.3g}."
        for mode, fit in attrs["durations"].items()
    ]
    tables = [line for name in with_role(dataset, "threshold") for line in ("", *_threshold(dataset, name))]
    if any(line.endswith("*") or "* " in line for line in tables):
        tables += ["", "* One threshold does not describe this zone. See the plots or the full table."]
    return "\n".join(lines + tables)


def cost_meaning(dataset: xr.Dataset) -> str:
    if dataset.attrs["criterion"] == "average":
        return "on average per unit of time"
    span = (
        f"up to time {dataset['time'].values[-1]:g}"
        if dataset.attrs["criterion"] == "finite_horizon"
        else "discounted"
    )
    return f"{span} from the start (mode {dataset['mode'].values[0]}, axes nearest 0)"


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


def threshold_rule(surface: xr.DataArray) -> str:
    """Such as "Hedging point: produce below the full rate from this stock up"."""
    attrs = surface.attrs
    way = "up" if attrs["side"] == "above" else "down"
    rule = f": {attrs['meaning']} from this {words(attrs['along'])} {way}" if attrs["meaning"] else ""
    return attrs["long_name"].capitalize() + rule


def _threshold(dataset: xr.Dataset, name: str) -> list[str]:
    surface = dataset[name]
    if not surface.attrs["modes"]:
        return [f"{threshold_rule(surface)}: in no mode"]
    over = [axis for axis in surface.attrs["over"] if dataset.sizes[axis] > 1][:2]
    picks: dict[Any, Any] = {dim: int(node_index(dataset, str(dim), 0)) for dim in surface.dims[1:]}
    picks["mode"] = int(node_index(dataset, "mode", surface.attrs["modes"][0]))
    held = [
        f"{dim} {dataset[dim].values[picks[dim]]}".removesuffix(".0")
        for dim in surface.dims
        if dim not in over and dataset.sizes[dim] > 1
    ]
    for axis, most in zip(reversed(over), (_COLUMNS, _ROWS), strict=False):
        picks[axis] = _some_nodes(picks[axis], dataset.sizes[axis], most)
    levels, status = (
        np.atleast_2d(dataset[v].isel(picks).transpose(*over)) for v in (name, status_name(name))
    )
    cells = np.vectorize(lambda *cell: threshold_text(dataset, name, *cell))(levels, status).tolist()
    title = threshold_rule(surface) + (f" ({', '.join(held)})" if held else "")
    if not over:
        return [f"{title}: {cells[0][0]}"]
    ticks = [[f"{node:g}" for node in dataset[axis].values[picks[axis]]] for axis in over]
    labels = [f"{words(over[0])} {tick}" for tick in ticks[0]] if len(over) == 2 else [""]
    rows = [[label, *row] for label, row in zip(labels, cells, strict=True)]
    if len(rows) > 1 and all(row == cells[0] for row in cells):
        rows = [[f"{words(over[0])} {', '.join(ticks[0])}", *cells[0]]]
    return [title, *columns([[words(over[-1]), *ticks[-1]], *rows])]


def _some_nodes(origin: int, size: int, most: int) -> list[int]:
    """All nodes of a short axis, or else a few from 0 up, clear of the far edge."""
    if size <= most:
        return list(range(size))
    first = origin if size - origin > most else 0
    return np.linspace(first, size - 1, most, endpoint=False).round().astype(int).tolist()
