"""A threshold surface as a small table, at the states that the process visits if those are known."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.interpolation import nearest
from policies.format import error_name, is_integer, status_name
from policies.states import is_hidden, is_single, node_index, usual_node, usual_nodes
from policies.summary.thresholds import (
    NOT_REACHED,
    error_text,
    has_error,
    node_text,
    threshold_heading,
    threshold_text,
    threshold_with_error,
)
from policies.thresholds import Status, threshold_at
from policies.visits import RARE, Visits, quantiles
from policies.wording.text import equal_runs
from policies.wording.units import label, titled, units_of

_ROWS, _COUNTS, _COLUMNS = 3, 6, 8
"""The most rows for a continuous axis and for a count, and the most columns."""


def threshold_table(
    dataset: xr.Dataset, name: str, visits: Visits | None = None
) -> tuple[str, list[list[str]]]:
    """A heading that states the slice, and the rows of that slice."""
    attrs, heading, units = dataset[name].attrs, threshold_heading(dataset, name), units_of(dataset)
    if not np.isin(dataset["mode"].values, attrs["modes"]).any():
        return f"{heading}: in no mode", []
    if visits and not visits.is_used(name) and not is_single(dataset, name):
        return f"{heading}: not needed in the usual states", []
    cut = _Slice(dataset, name, visits if visits and visits.is_used(name) else None)
    cells, errors = cut.cells()
    notes = [", ".join(cut.held)] if cut.held else []
    known = [
        error for text, error in zip(cells.ravel(), errors.ravel(), strict=True) if has_error(text, error)
    ]
    if cut.over and known:
        notes.append(f"typical error +/- {error_text(float(np.median(known)))}")
    notes = [f"in {units.of(name)}", *notes] if cut.over and units.of(name) else notes
    heading += f" ({'; '.join(notes)})" if notes else ""
    if not cut.over:
        return f"{heading}: {units.with_unit(name, cells[0, 0].replace('off grid', 'beyond the grid'))}", []
    over, ticks = (
        cut.over,
        [[node_text(dataset[dim], point) for point in cut.points[dim]] for dim in cut.over],
    )
    if len(over) == 2 and over[0] != "mode" and (cells == cells[:, :1]).all():
        over, ticks, cells = over[::-1], ticks[::-1], cells.T
    rows = (
        [[label(dataset, attrs["along"]), *cells[0]]]
        if len(over) == 1
        else _merged(label(dataset, over[0]), ticks[0], cells.tolist())
    )
    return heading, [[titled(dataset, over[-1]), *ticks[-1]], *rows]


class _Slice:
    """The `points` of a threshold to tabulate: several on the dimensions `over`, and one on each other."""

    def __init__(self, dataset: xr.Dataset, name: str, visits: Visits | None) -> None:
        self.dataset, self.name, self.visits = dataset, name, visits
        attrs, self.dims = dataset[name].attrs, list(map(str, dataset[name].dims))
        self.weights = None
        if visits:  # The time on a line, and the use of its threshold, count equally.
            self.weights = sum(part / (part.sum() or 1) for part in (visits.lines(name), visits.uses(name)))
        modes = np.flatnonzero(np.isin(dataset["mode"].values, attrs["modes"]))
        if visits:
            modes = np.array(
                sorted(modes[self._along("mode")[modes] > RARE], key=lambda m: -self._along("mode")[m])
            )
        self.over = [
            axis for axis in attrs["over"] if "default" in dataset[axis].attrs or not is_hidden(dataset, axis)
        ][:2]
        self.over.sort(key=lambda dim: not is_integer(dataset, dim))
        by_mode = len(self.over) < 2 and len(modes) > 1
        self.points = {"mode": dataset["mode"].values[modes if by_mode else modes[:1]]}
        rows = _COUNTS if self.over and is_integer(dataset, self.over[0]) else _ROWS
        most = dict(zip(reversed(self.over), (_COLUMNS, rows), strict=False))
        self.points |= {dim: self._some_points(dim, most.get(dim, 1)) for dim in self.dims[1:]}
        if self.over and "period" in dataset[self.over[-1]].attrs:
            self._follow_window(self.over[-1])
        self.over = ["mode", *self.over] if by_mode else self.over
        self.held = [
            f"{label(dataset, dim)} {node_text(dataset[dim], self.points[dim][0])}"
            for dim in self.dims
            if dim not in self.over and not is_hidden(dataset, dim)
        ]

    def cells(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """The text and the error of each cell. One that the process rarely sees is in brackets."""
        dataset, name = self.dataset, self.name
        between = {dim: points for dim, points in self.points.items() if self._is_interpolated(dim)}
        picks = {dim: node_index(dataset, dim, x) for dim, x in self.points.items() if dim not in between}
        found = threshold_at(dataset.isel(picks), name, between)
        levels, status, errors = (
            self._laid_out(found.get(part, np.full(found[name].shape, np.nan)))
            for part in (name, status_name(name), error_name(name))
        )
        write = threshold_text if self.over else threshold_with_error
        cells = np.empty(levels.shape, object)
        for at in np.ndindex(cells.shape):
            cells[at] = write(dataset, name, float(levels[at]), int(status[at]), float(errors[at]))
        if self.visits and self.over:
            along, above = dataset[name].attrs["along"], dataset[name].attrs["side"] == "above"
            (low, high), met = self.visits.extent(along), self.visits.meets(name, levels)
            cells[~met & np.isfinite(levels)] = "any"
            unseen = ~met & ((status == Status.BEYOND_GRID) | ((levels > high) if above else (levels < low)))
            cells[unseen | (status == Status.NEVER) * unseen.any()] = NOT_REACHED
            rare = self._binned() < RARE
            cells[rare] = [f"({text})" if text.rstrip("*")[-1:].isdigit() else text for text in cells[rare]]
        return cells, errors

    def _laid_out(self, table: NDArray[Any]) -> NDArray[Any]:
        order = [self.dims.index(dim) for dim in (*self.over, *(d for d in self.dims if d not in self.over))]
        return table.transpose(order).reshape(-1, len(self.points[self.over[-1]]) if self.over else 1)

    def _along(self, dim: str) -> NDArray[np.float64]:
        return np.sum(np.asarray(self.weights), tuple(d for d, own in enumerate(self.dims) if own != dim))

    def _binned(self) -> NDArray[np.float64]:
        """The weight of the lines that lie nearest each cell."""
        table = np.asarray(self.weights)
        for d, dim in enumerate(self.dims):
            nodes, points = self.dataset[dim].values, self.points[dim]
            if dim == "mode" and dim in self.over:
                members = points[:, None] == nodes
            else:
                members = np.arange(len(points))[:, None] == (
                    nearest(points, nodes) if dim in self.over else [0] * len(nodes)
                )
            table = np.moveaxis(np.tensordot(members, table, (1, d)), 0, d)
        return self._laid_out(table)

    def _is_interpolated(self, dim: str) -> bool:
        axis = self.dataset[dim]
        return (
            bool(self.visits)
            and "usual" in axis.attrs
            and "period" not in axis.attrs
            and axis.dtype.kind == "f"
        )

    def _some_points(self, dim: str, most: int) -> NDArray[Any]:
        """At most `most` points over the visited part of an axis: round numbers where hjb chose the nodes."""
        axis = self.dataset[dim]
        if "default" in axis.attrs and most == 1:
            return axis.values[:1]
        if not self.visits:
            return axis.values[_usual_picks(axis, most)]
        weights = self._along(dim)
        if most == 1:
            return (
                quantiles(axis.values, weights, [0.5])
                if axis.dtype.kind == "f"
                else axis.values[[weights.argmax()]]
            )
        low, high = quantiles(axis.values, weights, [0.01, 0.99])
        nodes = axis.values[(axis.values >= low) & (axis.values <= high)]
        if self._is_interpolated(dim) and low < high:
            return _round_points(low, high, most).clip(*axis.values[[0, -1]])
        return nodes[np.unique(np.linspace(0, len(nodes) - 1, most).round().astype(int))]

    def _follow_window(self, dim: str) -> None:
        """If the zone occurs in only part of a period, tabulate a spread over that, and one node on each side.

        The window's first and last nodes are among them, since a last chance often has a threshold of its own.
        """
        picks = {key: node_index(self.dataset, key, x) for key, x in self.points.items() if key != dim}
        row = self.dataset[status_name(self.name)].isel(picks)
        occurs = row.isin([Status.OK, Status.IRREGULAR]).any(set(row.dims) - {dim}).values
        inside, outside = np.flatnonzero(occurs), np.flatnonzero(~occurs)
        if inside.size and outside.size and occurs.size > _COLUMNS:
            spread = inside[np.linspace(0, inside.size - 1, _COLUMNS - 2).round().astype(int)]
            beside = outside[
                occurs[np.maximum(outside - 1, 0)] | occurs[np.minimum(outside + 1, occurs.size - 1)]
            ]
            self.points[dim] = self.dataset[dim].values[np.union1d(spread, beside[[0, -1]])]


def _usual_picks(axis: xr.DataArray, most: int) -> list[int]:
    """The indices of at most `most` nodes, where the visits are not known.

    A short axis gives all. A longer one gives a spread over its usual range, from 0 up if there is room, and short
    of the far end.
    """
    origin = usual_node(axis, 0)
    if most == 1 or axis.size <= most:
        return [origin] if most == 1 else list(range(axis.size))
    first, last = usual_nodes(axis)
    first = origin if last - origin >= most else first
    steps = most - 1 if "usual" in axis.attrs else most
    return np.unique((first + np.arange(most) * ((last - first) / steps)).round()).astype(int).tolist()


def _round_points(low: float, high: float, most: int) -> NDArray[np.float64]:
    """At most `most` multiples of a round step, from about `low` to about `high`."""
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in unit * np.array([1, 2, 2.5, 4, 5, 10, 20]):
        counts = np.arange(math.ceil(low / step - 0.25), math.floor(high / step + 0.25) + 1)
        if len(counts) <= most:
            break
    return np.array([float(f"{count * step:.12g}") for count in counts])


def _merged(name: str, ticks: list[str], cells: list[list[str]]) -> list[list[str]]:
    """A row for each tick, or one for a run of ticks whose cells are the same."""
    return [
        [f"{name} {ticks[first]}" + f" to {ticks[last]}" * (last > first), *cells[first]]
        if name != "mode"
        else [f"{name} {', '.join(ticks[first : last + 1])}", *cells[first]]
        for first, last in equal_runs(cells)
    ]
