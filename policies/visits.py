"""Where a policy takes the process, read from a result's share of time in each state."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.attrs.policy import Event, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.blocks import blocks
from policies.format import error_name, state_dims, status_name, with_role
from policies.thresholds import Status

RARE = 1e-3
"""A share of the time, or of the events, below which something counts as not happening."""
_REACH_MARGIN = 0.5
"""A threshold still steers the process from this share of the visited range past its ends."""
_REACH_NODES = 2
"""The least margin, in nodes, so that there is one even where the process stays at a single node."""
_OFF_PATH = 1e-3 * RARE
"""A node with less of a mode's time is not on its path. It is far below `RARE`, since many nodes share the time."""


class Spread(NamedTuple):
    """A mean, and the range that holds all but a tenth at each end."""

    mean: float
    low: float
    high: float


def quantiles(points: NDArray[Any], weights: NDArray[Any], shares: Sequence[float]) -> NDArray[Any]:
    """The lowest points at which the weights add up to some shares of their sum."""
    # Numpy refuses weights that rounding has left below 0, and weights that are all 0.
    weights = np.maximum(weights, 0, dtype=float)
    if not weights.any():
        return np.full(len(shares), points.min())
    return np.quantile(points, shares, weights=weights, method="inverted_cdf")


def spread_of(points: NDArray[Any], weights: NDArray[Any]) -> Spread:
    low, high = quantiles(points, weights, (0.1, 0.9))
    return Spread(float(np.average(points, weights=weights)), float(low), float(high))


def visits_of(dataset: xr.Dataset) -> "Visits | None":
    """A result's visits. It has none under a finite horizon, without long-run figures, or if it is a slice."""
    names = with_role(dataset, "visits")
    if not names:
        return None
    variable = dataset.variables[names[0]]
    if variable.size != policy_attrs(dataset)["states"]:
        return None
    return Visits(dataset, variable)


class Visits:
    """Sums of a result's shares of time. Each is worked out once, a block at a time."""

    def __init__(self, dataset: xr.Dataset, variable: xr.Variable) -> None:
        self.dataset = dataset
        self._variable = variable
        self._sums: dict[tuple[str, ...], NDArray[np.float64]] = {}
        self._uses: dict[str, NDArray[np.float64]] = {}

    def shares(self, *dims: str, modes: Sequence[str] = ()) -> NDArray[np.float64]:
        """The share of time at each node of some dimensions, in their order: in some `modes`, or in any."""
        # The mode is the first dimension, and is kept until the modes have been chosen.
        kept = tuple(name for name in state_dims(self.dataset) if name == "mode" or name in dims)
        table = self._summed(kept)
        if len(modes):
            is_chosen = np.isin(self.dataset.variables["mode"].values, modes)
            if "mode" in dims:
                table = table * is_chosen.reshape(-1, *[1] * (len(kept) - 1))
            else:
                table = table[is_chosen]
        if "mode" not in dims:
            table = table.sum(axis=0)
            kept = kept[1:]
        return table.transpose([kept.index(dim) for dim in dims])

    def _summed(self, kept: tuple[str, ...]) -> NDArray[np.float64]:
        """The shares of time, summed over every dimension that is not `kept`."""
        if kept in self._sums:
            return self._sums[kept]
        # An earlier sum that still has these dimensions saves reading every state again.
        usable = [dims for dims in self._sums if set(kept) <= set(dims)]
        if usable:
            smallest = min(usable, key=len)
            summed_axes = tuple(axis for axis, dim in enumerate(smallest) if dim not in kept)
            self._sums[kept] = self._sums[smallest].sum(summed_axes)
        else:
            self._sums[kept] = self._summed_by_block(kept)
        return self._sums[kept]

    def _summed_by_block(self, kept: tuple[str, ...]) -> NDArray[np.float64]:
        variable = self._variable
        kept_axes = [variable.dims.index(dim) for dim in kept]
        summed_axes = tuple(axis for axis in range(variable.ndim) if axis not in kept_axes)
        table = np.zeros([variable.shape[axis] for axis in kept_axes])
        for block in blocks(variable.shape):
            place = tuple(block[axis] for axis in kept_axes)
            table[place] += variable[block].values.sum(summed_axes, dtype=float)
        return table

    def commonest(self, dim: str, modes: Sequence[str] = ()) -> int:
        """The index of a typical node: the commonest of a count or a mode, and the median of any other axis."""
        weights = self.shares(dim, modes=modes)
        if not weights.any():
            weights = self.shares(dim)
        if self.dataset[dim].dtype.kind != "f":
            return int(weights.argmax())
        return int(quantiles(np.arange(len(weights)), weights, [0.5])[0])

    def extent(self, dim: str, tail: float = RARE) -> tuple[float, float]:
        """The range of an axis that leaves out at most a `tail` of the time at each end."""
        low, high = quantiles(self.dataset[dim].values, self.shares(dim), (tail, 1 - tail))
        return float(low), float(high)

    def reach(self, dim: str) -> tuple[float, float]:
        """The range of an axis within which a threshold matters: the extent, and a margin at each end."""
        nodes = self.dataset[dim].values
        low, high = self.extent(dim)
        margin = _REACH_MARGIN * (high - low)
        first, last = np.searchsorted(nodes, [low, high])
        node_below = nodes[max(first - _REACH_NODES, 0)]
        node_above = nodes[min(last + _REACH_NODES, len(nodes) - 1)]
        return min(low - margin, float(node_below)), max(high + margin, float(node_above))

    def path(self, x: str, y: str, mode: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """The usual path in a mode: the visited nodes of one axis, and the median of another at each."""
        table = self.shares(x, y, modes=[mode])
        low, high = self.extent(x)
        x_nodes = self.dataset[x].values
        y_nodes = self.dataset[y].values
        is_visited = table.sum(axis=1) > _OFF_PATH * table.sum()
        on_path = np.flatnonzero(is_visited & (x_nodes >= low) & (x_nodes <= high))
        medians = [quantiles(y_nodes, table[index], [0.5])[0] for index in on_path]
        return x_nodes[on_path], np.array(medians)

    def meets(self, name: str, levels: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether levels of a threshold lie within its axis's reach, and on an end only if the process goes there."""
        along = threshold_attrs(self.dataset, name)["along"]
        low, high = self.reach(along)
        in_reach = (levels >= low) & (levels <= high)
        low, high = self.extent(along)
        event = self.event_of(name)
        if event and along in event["at"]:
            # No time is spent where a decision is taken at once, but the process does go there.
            low = min(low, event["at"][along]["low"])
            high = max(high, event["at"][along]["high"])
        in_extent = (levels >= low) & (levels <= high)
        at_end = np.isin(levels, self.dataset[along].values[[0, -1]])
        return np.where(at_end, in_extent, in_reach)

    def is_used(self, name: str) -> bool:
        """Whether the process enters a threshold's zone more than rarely."""
        zone_shares = policy_attrs(self.dataset)["zones"]
        return bool(zone_shares.get(name, 1) >= RARE)

    def lines(self, name: str) -> NDArray[np.float64]:
        """The share of time on each line of a threshold, laid out as the threshold is.

        A line is the states that differ only on the threshold's own axis, so it has one level.
        """
        # No modes would mean any mode, so a threshold without modes asks for one that does not exist.
        modes = threshold_attrs(self.dataset, name)["modes"] or [""]
        return self.shares(*map(str, self.dataset[name].dims), modes=modes)

    def uses(self, name: str) -> NDArray[np.float64]:
        """The share of time past a threshold on each of its lines. It is tiny, but not 0, for a decision."""
        if name not in self._uses:
            self._uses[name] = self._time_in_zone(name)
        return self._uses[name]

    def _time_in_zone(self, name: str) -> NDArray[np.float64]:
        surface = self.dataset.variables[name]
        attrs = threshold_attrs(self.dataset, name)
        along = self.dataset.variables[attrs["along"]]
        axis_within_mode = self._variable.dims.index(along.dims[0]) - 1
        has_threshold = np.isin(self.dataset.variables["mode"].values, attrs["modes"])
        time_in_zone = np.zeros(surface.shape)
        for mode in np.flatnonzero(has_threshold):
            levels = surface[mode].values[..., None]
            shares = np.moveaxis(self._variable[mode].values, axis_within_mode, -1)
            in_zone = along.values >= levels if attrs["side"] == "above" else along.values <= levels
            time_in_zone[mode] = shares.sum(axis=-1, dtype=float, where=in_zone)
        return time_in_zone

    def event_of(self, name: str) -> Event | None:
        """The event that a threshold sets off, if one bears the name of its control."""
        events = policy_attrs(self.dataset)["events"]
        for control in threshold_attrs(self.dataset, name)["controls"]:
            if control in events:
                return events[control]
        return None

    def in_use(self, name: str) -> tuple[Spread, float] | None:
        """The level of a threshold as the process meets it, and its error, or NaN. None if it does not meet it.

        For one that sets off an event and varies from line to line, that is where the event happens. For any
        other it is the level, weighted by the time on each line.
        """
        along = threshold_attrs(self.dataset, name)["along"]
        levels = self.dataset[name].values
        event = self.event_of(name)
        is_number = np.isin(self.dataset[status_name(name)].values, (Status.OK, Status.IRREGULAR))
        if event:
            weights = self.uses(name) * is_number
        else:
            weights = self.lines(name) * is_number * self.meets(name, levels)
        if not (self.is_used(name) and weights.any()):
            return None

        is_met = weights > 0
        error = math.nan
        if error_name(name) in self.dataset:
            errors = np.nan_to_num(self.dataset[error_name(name)].values[is_met])
            error = float(np.average(errors, weights=weights[is_met]))

        lines_in_use = np.count_nonzero(weights > RARE * weights.sum())
        met = spread_of(levels[is_met].clip(*self.reach(along)), weights[is_met])
        if not (event and along in event["at"]):
            return met, error

        # A steep boundary is vague along its own axis, but where it is crossed is known to about a node.
        crossing = Spread(**event["at"][along])
        nodes = self.dataset[along].values
        step = np.interp(crossing.mean, nodes[1:], np.diff(nodes))
        # The process may come onto the one line in use when it is already past the level there.
        has_other_lines = np.count_nonzero(self.lines(name) > RARE) > 1
        is_entered_sideways = has_other_lines and abs(crossing.mean - met.mean) > 2 * step
        if lines_in_use > 1 or is_entered_sideways:
            return crossing, float(np.minimum(error, step))
        return met, error
