"""The states at which a threshold is tabulated, and its cells there."""

import copy
import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.interpolation import nearest
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import error_name, is_integer, status_name
from policies.states import is_hidden, node_index, usual_node, usual_nodes
from policies.summary.thresholds import (
    NOT_REACHED,
    REVERSED,
    node_meanings,
    threshold_text,
    threshold_with_error,
)
from policies.thresholds import Status, threshold_at
from policies.visits import RARE, Visits, quantiles
from policies.wording.text import rounded

_MOST_ROWS = 3
"""For a continuous axis: a low, a middle and a high point."""
_CALENDAR_ROWS = 4
"""A calendar gets so many rows that seasons show both their peaks and the times between."""
_MOST_COUNT_ROWS = 6
"""A count gets more rows, since each number may have a rule of its own."""
MOST_TABLE_ROWS = 12
"""Where several dimensions give the rows, their combinations would otherwise flood the summary."""
_MOST_COLUMNS = 8
"""About as many as fit on a line of text."""
_MOST_WINDOW_COLUMNS = 12
"""A calendar may take more for the edges of its windows, since a missing edge misleads and a long line does not."""
_LEAST_FILLING = 2
"""It gets at least this many more, to show how the threshold runs between the edges."""
_LEAP_SHARE = 0.25
"""A change from one node to the next is sudden if it is over this share of the threshold's range."""
_BUSY_SHARE = 0.1
"""A node of a calendar gets a column if it has over this share of a threshold's use."""
_TABLE_QUANTILES = (0.01, 0.99)
"""A table spans these quantiles of an axis, so that it spends no columns on the tails."""
_ROUND_STEPS = (1, 2, 2.5, 4, 5, 10, 20)
"""Steps that give round numbers, as multiples of a power of ten."""
_OVERHANG = 0.25
"""A round point may lie outside its range, or off its node, by this share of a step."""
_END_SHARE = 0.02
"""An end of an axis with this share of a threshold's weight gets a column, though it may not be round."""
_CROWDED = 0.3
"""Of two columns that are closer than this share of the usual spacing, only the more important stays."""
_NODE_DIGITS = 12
"""Any further digits of a node are the rounding of floats."""


class Slice:
    """The `points` of a threshold to tabulate: several on the dimensions `over`, and one on each other.

    The last of `over` runs along the columns. There is a row for each combination of points on the others, which
    are the `row_dims`.
    """

    def __init__(self, dataset: xr.Dataset, name: str, visits: Visits | None) -> None:
        self.dataset = dataset
        self.name = name
        self.visits = visits
        self.attrs = threshold_attrs(dataset, name)
        self.dims = [str(dim) for dim in dataset[name].dims]
        self.weights = self._line_weights()

        modes = self._shown_modes()
        axes = self._table_axes()
        self.over = [*self._other_counts(axes), *axes]
        if len(modes) > 1 and (visits or len(axes) < 2):
            self.over.insert(0, "mode")
        else:
            modes = modes[:1]
        self.row_dims = self.over[:-1]

        self.points = {"mode": dataset["mode"].values[modes]}
        for dim in self.dims[1:]:
            self.points[dim] = self._some_points(dim, self._most_points(dim))
        if axes and "period" in axis_attrs(dataset, axes[-1]):
            self.points[axes[-1]] = self._window_points(axes[-1])
        elif axes and visits:
            self.points[axes[-1]] = self._with_key_points(axes[-1], visits)

    def of_step(self, name: str) -> "Slice":
        """A further step of the threshold, at the same points."""
        step = copy.copy(self)
        step.name = name
        step.attrs = threshold_attrs(self.dataset, name)
        return step

    def row_states(self) -> list[dict[str, Any]]:
        """For each row, its point on each of the `row_dims`."""
        combinations = itertools.product(*(self.points[dim] for dim in self.row_dims))
        return [dict(zip(self.row_dims, points, strict=True)) for points in combinations]

    def cell_states(self) -> dict[str, NDArray[Any]]:
        """For each dimension, its point in each cell."""
        meshes = np.meshgrid(*(self.points[dim] for dim in self.dims), indexing="ij")
        return {dim: self._laid_out(mesh) for dim, mesh in zip(self.dims, meshes, strict=True)}

    def shown_rows(self, most: int = MOST_TABLE_ROWS) -> list[int]:
        """The rows worth printing: the commonest for each mode and each named case, then others up to `most`."""
        states = self.row_states()
        is_short = len(self.row_dims) < 2 and len(states) <= most
        if is_short or not self.visits:
            return list(range(len(states)))
        weights = self.cell_weights().sum(axis=1)
        by_weight = [int(row) for row in np.argsort(-weights, kind="stable") if weights[row] >= RARE]

        shown = set(by_weight[:1])
        for dim in self.row_dims:
            if dim == "mode" or node_meanings(self.dataset, dim):
                # Going backwards leaves each point with its commonest row.
                commonest_rows = {states[row][dim]: row for row in reversed(by_weight)}
                shown.update(commonest_rows.values())
        others = [row for row in by_weight if row not in shown]
        shown.update(others[: max(most - len(shown), 0)])
        return sorted(shown) or [0]

    def _line_weights(self) -> NDArray[np.float64]:
        """How much each line of the threshold matters. The time on it and the use of its threshold count equally."""
        if not self.visits:
            return np.empty(0)
        time = self.visits.lines(self.name)
        use = self.visits.uses(self.name)
        return time / (time.sum() or 1) + use / (use.sum() or 1)

    def _shown_modes(self) -> NDArray[np.intp]:
        """The indices of the threshold's modes. If the visits are known: those in use, the commonest first."""
        modes = np.flatnonzero(np.isin(self.dataset["mode"].values, self.attrs["modes"]))
        if not self.visits:
            return modes
        weights = self._weights_along("mode")
        modes = modes[weights[modes] > RARE]
        return modes[np.argsort(-weights[modes], kind="stable")]

    def _table_axes(self) -> list[str]:
        """At most two axes to tabulate over. A count comes first, so that it gives the rows."""
        shown = [
            axis
            for axis in self.attrs["over"]
            if "default" in axis_attrs(self.dataset, axis) or not is_hidden(self.dataset, axis)
        ]
        return sorted(shown[:2], key=lambda axis: not is_integer(self.dataset, axis))

    def _other_counts(self, axes: list[str]) -> list[str]:
        """The counts besides the table's `axes` that need rows too, since the process is at several of their nodes."""
        counts = []
        for dim in self.dims[1:]:
            if dim in axes or is_hidden(self.dataset, dim) or not is_integer(self.dataset, dim):
                continue
            if self.visits:
                needs_rows = int(np.count_nonzero(self._weights_along(dim) > RARE)) > 1
            else:
                needs_rows = bool(node_meanings(self.dataset, dim))
            if needs_rows:
                counts.append(dim)
        return counts

    def _with_key_points(self, dim: str, visits: Visits) -> NDArray[Any]:
        """The columns, with those that matter most: where the decision is taken, and an end such as a full store."""
        nodes = self.dataset[dim].values
        weights = self._weights_along(dim)
        key_points = [nodes[end] for end in (0, -1) if weights[end] >= _END_SHARE * weights.sum()]
        key_points += self._deciding_points(dim, visits)

        points = self.points[dim]
        spacing = np.ptp(points) / max(len(points) - 1, 1)
        kept: list[float] = []
        for point in key_points:
            if any(abs(point - other) <= _CROWDED * spacing for other in kept):
                continue
            kept.append(point)
            movable = points[~np.isin(points, kept[:-1])]
            if movable.size:
                neighbour = movable[abs(movable - point).argmin()]
                if abs(neighbour - point) <= _CROWDED * spacing or len(points) >= _MOST_COLUMNS:
                    points = points[points != neighbour]
            points = np.union1d(points, [point])
        return points

    def _deciding_points(self, dim: str, visits: Visits) -> list[Any]:
        """The median node at which the threshold sets off its event, for each named case that has rows."""
        uses = visits.uses(self.name)
        if not (visits.event_of(self.name) and uses.any()):
            return []
        cases = [other for other in self.row_dims if node_meanings(self.dataset, other)]
        nodes = self.dataset[dim].values
        by_case = xr.DataArray(uses, dims=self.dims).sum(set(self.dims) - {dim, *cases})
        rows = by_case.transpose(..., dim).values.reshape(-1, len(nodes))
        used_rows = [row for row in rows if row.sum() >= RARE * uses.sum()]
        used_rows.sort(key=np.sum, reverse=True)
        medians = [quantiles(nodes, row, [0.5])[0] for row in used_rows]
        if not self._is_interpolated(dim):
            return medians
        return [_round_beside(nodes, median) for median in medians]

    def _most_points(self, dim: str) -> int:
        if dim not in self.over:
            return 1
        if node_meanings(self.dataset, dim):
            return self.dataset.sizes[dim]
        if dim == self.over[-1]:
            return _MOST_COLUMNS
        return _MOST_COUNT_ROWS if is_integer(self.dataset, dim) else _MOST_ROWS

    def cells(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """The text and the error of each cell. One that the process rarely sees is in brackets."""
        levels, status, errors = self.figures()
        # A table states one typical error in its heading, and a single number has its own.
        write = threshold_text if self.over else threshold_with_error
        cells = np.empty(levels.shape, object)
        blurs = self._rounding_errors(errors)
        for at in np.ndindex(cells.shape):
            cells[at] = write(self.dataset, self.name, float(levels[at]), int(status[at]), float(blurs[at]))
        if self.visits and self.over:
            self._mark_unmet(cells, levels, status, self.visits)
            is_rare = self.cell_weights() < RARE
            cells[is_rare] = [_bracketed(text) for text in cells[is_rare]]
        return cells, errors

    def _rounding_errors(self, errors: NDArray[np.float64]) -> NDArray[np.float64]:
        """The errors that set the cells' digits. On a calendar they are at most the threshold's median error.

        Beside a window's edge the error is the size of the leap, and rounding to that would turn 138 into 100.
        """
        is_calendar = self.over and "period" in axis_attrs(self.dataset, self.over[-1])
        if not is_calendar or error_name(self.name) not in self.dataset:
            return errors
        all_errors = self.dataset[error_name(self.name)].values
        known = all_errors[np.isfinite(all_errors) & (all_errors > 0)]
        return np.minimum(errors, np.median(known)) if known.size else errors

    def figures(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The threshold's level, status and error in each cell."""
        between_nodes = {}
        on_nodes = {}
        for dim, points in self.points.items():
            if self._is_interpolated(dim):
                between_nodes[dim] = points
            else:
                on_nodes[dim] = node_index(self.dataset, dim, points)
        parts = threshold_at(self.dataset.isel(on_nodes), self.name, between_nodes)
        levels = parts[self.name]
        status = parts[status_name(self.name)]
        errors = parts.get(error_name(self.name), np.full(levels.shape, np.nan))
        return self._laid_out(levels), self._laid_out(status), self._laid_out(errors)

    def _mark_unmet(
        self, cells: NDArray[Any], levels: NDArray[Any], status: NDArray[Any], visits: Visits
    ) -> None:
        """Put words in place of the levels that the process does not meet, since those numbers mean little."""
        is_unmet = ~visits.meets(self.name, levels) & (cells != REVERSED)
        cells[is_unmet & np.isfinite(levels)] = "any"
        starts_further_out = self._is_out_of_reach(levels, visits)
        not_reached = is_unmet & (starts_further_out | (status == Status.BEYOND_GRID))
        if not_reached.any():
            # To the process "never" is the same thing, so the table has one word for both.
            cells[not_reached | (status == Status.NEVER)] = NOT_REACHED

    def _laid_out(self, table: NDArray[Any]) -> NDArray[Any]:
        """An array over the threshold's dimensions as rows and columns."""
        held = [dim for dim in self.dims if dim not in self.over]
        order = [self.dims.index(dim) for dim in self.over + held]
        column_count = len(self.points[self.over[-1]]) if self.over else 1
        return table.transpose(order).reshape(-1, column_count)

    def _weights_along(self, dim: str) -> NDArray[np.float64]:
        other_axes = tuple(axis for axis, other in enumerate(self.dims) if other != dim)
        return np.sum(self.weights, other_axes)

    def cell_weights(self) -> NDArray[np.float64]:
        """The weight of the lines that lie nearest each cell."""
        table = self.weights
        for axis, dim in enumerate(self.dims):
            nodes = self.dataset[dim].values
            points = self.points[dim]
            # A row for each point, which says which nodes count towards it.
            if dim not in self.over:
                members = np.ones((len(points), len(nodes)), bool)
            elif dim == "mode":
                members = points[:, None] == nodes
            else:
                members = np.arange(len(points))[:, None] == nearest(points, nodes)
            summed = np.tensordot(members, table, (1, axis))
            table = np.moveaxis(summed, 0, axis)
        return self._laid_out(table)

    def _is_interpolated(self, dim: str) -> bool:
        """Whether an axis is tabulated at round numbers, since the nodes that hjb chose mean nothing to a user."""
        attrs = axis_attrs(self.dataset, dim)
        is_continuous = self.dataset[dim].dtype.kind == "f"
        return bool(self.visits) and is_continuous and "usual" in attrs and "period" not in attrs

    def _some_points(self, dim: str, most: int) -> NDArray[Any]:
        """At most `most` points over the visited part of an axis: round numbers where hjb chose the nodes."""
        axis = self.dataset[dim]
        nodes = axis.values
        if most == 1 and "default" in axis_attrs(self.dataset, dim):
            return nodes[:1]
        if not self.visits:
            return nodes[_usual_picks(axis, most)]
        weights = self._weights_along(dim)
        if most == 1:
            if axis.dtype.kind == "f":
                return quantiles(nodes, weights, [0.5])
            return nodes[[weights.argmax()]]
        if node_meanings(self.dataset, dim):
            return nodes[weights > RARE]
        if dim in self.row_dims and "period" in axis_attrs(self.dataset, dim):
            return self._calendar_rows(dim, self.visits)
        low, high = quantiles(nodes, weights, _TABLE_QUANTILES)
        if self._is_interpolated(dim) and low < high:
            return _round_points(low, high, most).clip(nodes[0], nodes[-1])
        visited = nodes[(nodes >= low) & (nodes <= high)]
        return visited[_even_picks(len(visited), most)]

    def _calendar_rows(self, dim: str, visits: Visits) -> NDArray[Any]:
        """Some nodes of a calendar, spread evenly over those at which the threshold is used: none when closed."""
        uses = xr.DataArray(visits.uses(self.name), dims=self.dims).sum(set(self.dims) - {dim}).values
        weights = uses if uses.any() else self._weights_along(dim)
        nodes = self.dataset[dim].values[:-1]  # The last is the first again.
        in_use = nodes[weights[:-1] > 0] if weights[:-1].any() else nodes
        return in_use[np.unique(np.arange(_CALENDAR_ROWS) * in_use.size // _CALENDAR_ROWS)]

    def _window_points(self, dim: str) -> NDArray[Any]:
        """The points of a periodic axis: on each side of a sudden change, and where the decision is taken.

        Such changes are the ends of a window, and a last chance with a threshold of its own. The columns that are
        left go to the widest gaps in which the zone occurs.
        """
        nodes = self.dataset[dim].values
        levels = self._levels_along(dim)
        key_nodes = [*_beside_sudden_changes(levels), *self._busy_nodes(dim)]
        if not key_nodes:
            return self.points[dim]
        chosen = list(dict.fromkeys(key_nodes))[:_MOST_WINDOW_COLUMNS]
        period = axis_attrs(self.dataset, dim)["period"]
        inside = np.flatnonzero(np.isfinite(levels).any(axis=0))
        for _ in range(max(_MOST_COLUMNS - len(chosen), _LEAST_FILLING)):
            if inside.size:
                offsets = abs(nodes[inside, None] - nodes[chosen])
                distances = np.minimum(offsets, period - offsets).min(axis=1)
                chosen.append(int(inside[distances.argmax()]))
        return nodes[np.unique(chosen)]

    def _levels_along(self, dim: str) -> NDArray[np.float64]:
        """For each row, the level at every node of the columns' axis. It is NaN where the zone does not occur."""
        picks = {
            other: node_index(self.dataset, other, points)
            for other, points in self.points.items()
            if other != dim
        }
        status = self.dataset[status_name(self.name)].isel(picks)
        levels = self.dataset[self.name].isel(picks).where(status.isin([Status.OK, Status.IRREGULAR]))
        rows = levels.transpose(..., dim).values.reshape(-1, self.dataset.sizes[dim])
        if self.visits:
            rows = np.where(self._is_out_of_reach(rows, self.visits), np.nan, rows)
        return rows

    def _is_out_of_reach(self, levels: NDArray[Any], visits: Visits) -> NDArray[np.bool_]:
        """Whether the zone starts further out than the process goes."""
        low, high = visits.extent(self.attrs["along"])
        starts_further_out = levels > high if self.attrs["side"] == "above" else levels < low
        return np.asarray(starts_further_out & ~visits.meets(self.name, levels))

    def _busy_nodes(self, dim: str) -> list[int]:
        """The indices of the nodes that each have a large share of a threshold's use, the largest first."""
        if not self.visits:
            return []
        uses = xr.DataArray(self.visits.uses(self.name), dims=self.dims).sum(set(self.dims) - {dim}).values
        return [int(node) for node in np.argsort(-uses) if uses[node] > _BUSY_SHARE * uses.sum()]


def _beside_sudden_changes(levels: NDArray[np.float64]) -> list[int]:
    """The columns on each side of where a row's zone starts or ends, and then of its leaps, the largest first."""
    occurs = np.isfinite(levels)
    if not occurs.any():
        return []
    ends = np.flatnonzero(np.diff(occurs).any(axis=0))
    steps = np.nan_to_num(abs(np.diff(levels))).max(axis=0)
    least_leap = _LEAP_SHARE * np.ptp(levels[occurs])
    leaps = [gap for gap in np.argsort(-steps, kind="stable") if steps[gap] > least_leap]
    return [int(gap) + side for gap in (*ends, *leaps) for side in (0, 1)]


def _usual_picks(axis: xr.DataArray, most: int) -> list[int]:
    """The indices of at most `most` nodes, where the visits are not known.

    A short axis gives all. A longer one gives a spread over its usual range, from 0 up if there is room, and short
    of the far end.
    """
    origin = usual_node(axis, 0)
    if most == 1:
        return [origin]
    if axis.size <= most:
        return list(range(axis.size))
    first, last = usual_nodes(axis)
    if last - origin >= most:
        first = origin
    # A written axis stops a step short, since its end distorts the policy. A usual range is already clear of it.
    steps = most - 1 if "usual" in axis.attrs else most
    positions = first + np.arange(most) * ((last - first) / steps)
    return np.unique(positions.round()).astype(int).tolist()


def _even_picks(size: int, most: int) -> NDArray[np.intp]:
    """At most `most` evenly spaced indices, from the first to the last of `size`."""
    positions = np.linspace(0, size - 1, most)
    return np.unique(positions.round().astype(int))


def _round_points(low: float, high: float, most: int) -> NDArray[np.float64]:
    """At most `most` multiples of a round step, from about `low` to about `high`."""
    power_of_ten = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in power_of_ten * np.array(_ROUND_STEPS):
        first = math.ceil(low / step - _OVERHANG)
        last = math.floor(high / step + _OVERHANG)
        multiples = np.arange(first, last + 1)
        if len(multiples) <= most:
            break
    # Rounding makes 3 * 0.1 read as 0.3.
    return np.array([rounded(multiple * step, 12) for multiple in multiples])


def _round_beside(nodes: NDArray[np.float64], node: float) -> float:
    """The point of the fewest digits that is close to a node. An end of the axis stays as it is."""
    if node in (nodes[0], nodes[-1]):
        return node
    gap = np.partition(abs(nodes - node), 1)[1]
    for digits in range(1, _NODE_DIGITS):
        point = rounded(node, digits)
        if abs(point - node) <= _OVERHANG * gap:
            return point
    return node


def _bracketed(text: str) -> str:
    """A cell in brackets if it is a number. A word stays as it is."""
    is_number = text.rstrip("*")[-1:].isdigit()
    return f"({text})" if is_number else text
