"""Where a policy takes the process, read from a result's share of time in each state."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.blocks import blocks
from policies.format import error_name, state_dims, status_name, with_role
from policies.thresholds import Status

RARE = 1e-3
"""A share of the time, or of the events, below which something counts as not happening."""
_BEYOND = 0.5
"""A threshold still steers the process from this share of the visited range past its ends."""


class Spread(NamedTuple):
    """A mean, and the range that holds all but a tenth at each end."""

    mean: float
    low: float
    high: float


def quantiles(points: NDArray[Any], weights: NDArray[Any], shares: Sequence[float]) -> NDArray[Any]:
    """The first points at which the weights add up to some shares of their sum."""
    order = np.argsort(points, kind="stable")
    sums = np.cumsum(weights[order], dtype=float)
    return points[order[np.searchsorted(sums, np.multiply(shares, sums[-1])).clip(max=len(order) - 1)]]


def spread_of(points: NDArray[Any], weights: NDArray[Any]) -> Spread:
    low, high = quantiles(points, weights, (0.1, 0.9))
    return Spread(float(np.average(points, weights=weights)), float(low), float(high))


def visits_of(dataset: xr.Dataset) -> "Visits | None":
    """A result's visits. It has none under a finite horizon, without long-run figures, or if it is a slice."""
    names = with_role(dataset, "visits")
    whole = names and dataset.variables[names[0]].size == dataset.attrs["states"]
    return Visits(dataset, dataset.variables[names[0]]) if whole else None


class Visits:
    """Sums of a result's shares of time. Each is worked out once, a block at a time."""

    def __init__(self, dataset: xr.Dataset, variable: xr.Variable) -> None:
        self.dataset, self._variable = dataset, variable
        self._sums: dict[tuple[str, ...], NDArray[np.float64]] = {}
        self._uses: dict[str, NDArray[np.float64]] = {}

    def shares(self, *dims: str, modes: Sequence[str] = ()) -> NDArray[np.float64]:
        """The share of time at each node of some dimensions, in their order: in some `modes`, or in any."""
        names = state_dims(self.dataset)
        kept = tuple(name for name in names if name == "mode" or name in dims)
        table = self._summed(kept)
        if len(modes):
            chosen = np.isin(self.dataset.variables["mode"].values, modes)
            table = table * chosen.reshape(-1, *[1] * (len(kept) - 1)) if "mode" in dims else table[chosen]
        table, kept = (table, kept) if "mode" in dims else (table.sum(0), kept[1:])
        return table.transpose([kept.index(dim) for dim in dims])

    def _summed(self, kept: tuple[str, ...]) -> NDArray[np.float64]:
        if kept not in self._sums:
            wider = min((own for own in self._sums if {*kept} <= {*own}), key=len, default=None)
            names, shape = wider or self._variable.dims, self._variable.shape
            places = [names.index(name) for name in kept]
            others = tuple(d for d in range(len(names)) if d not in places)
            if wider:
                self._sums[kept] = self._sums[wider].sum(others)
            else:
                table = self._sums[kept] = np.zeros([shape[d] for d in places])
                for block in blocks(shape):
                    table[tuple(block[d] for d in places)] += self._variable[block].values.sum(others, float)
        return self._sums[kept]

    def commonest(self, dim: str, modes: Sequence[str] = ()) -> int:
        """The index of a typical node: the commonest of a count or a mode, and the median of any other axis."""
        weights = self.shares(dim, modes=modes)
        weights = weights if weights.any() else self.shares(dim)
        if self.dataset[dim].dtype.kind != "f":
            return int(weights.argmax())
        return int(quantiles(np.arange(len(weights)), weights, [0.5])[0])

    def extent(self, dim: str, tail: float = RARE) -> tuple[float, float]:
        """The range of an axis that leaves out at most a `tail` of the time at each end."""
        low, high = quantiles(self.dataset[dim].values, self.shares(dim), (tail, 1 - tail))
        return float(low), float(high)

    def reach(self, dim: str) -> tuple[float, float]:
        """The range of an axis within which a threshold matters: the extent, a margin, and two more nodes."""
        (low, high), nodes = self.extent(dim), self.dataset[dim].values
        first, last = np.searchsorted(nodes, [low, high])
        margin = _BEYOND * (high - low)
        return (
            min(low - margin, float(nodes[max(first - 2, 0)])),
            max(high + margin, float(nodes[min(last + 2, len(nodes) - 1)])),
        )

    def path(self, x: str, y: str, mode: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """The usual path in a mode: the visited nodes of one axis, and the median of another at each."""
        table, (low, high) = self.shares(x, y, modes=[mode]), self.extent(x)
        nodes, heights = self.dataset[x].values, self.dataset[y].values
        seen = np.flatnonzero((nodes >= low) & (nodes <= high) & (table.sum(1) > 1e-3 * RARE * table.sum()))
        return nodes[seen], np.array([quantiles(heights, table[i], [0.5])[0] for i in seen])

    def meets(self, name: str, levels: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether levels of a threshold lie within its axis's reach, and on an end only if the process goes there."""
        along = self.dataset[name].attrs["along"]
        (low, high), (first, last) = self.reach(along), self.extent(along)
        at_end = np.isin(levels, self.dataset[along].values[[0, -1]])
        return np.where(at_end, (levels >= first) & (levels <= last), (levels >= low) & (levels <= high))

    def is_used(self, name: str) -> bool:
        """Whether the process enters a threshold's zone more than rarely."""
        return bool(self.dataset.attrs["zones"].get(name, 1) >= RARE)

    def lines(self, name: str) -> NDArray[np.float64]:
        """The share of time on each line of a threshold, laid out as the threshold is."""
        surface = self.dataset[name]
        return self.shares(*map(str, surface.dims), modes=surface.attrs["modes"] or [""])

    def uses(self, name: str) -> NDArray[np.float64]:
        """The share of time past a threshold on each of its lines. It is tiny, but not 0, for a decision."""
        if name not in self._uses:
            surface, modes = self.dataset.variables[name], self.dataset.variables["mode"].values
            along, above = self.dataset.variables[surface.attrs["along"]], surface.attrs["side"] == "above"
            found, dimension = np.zeros(surface.shape), self._variable.dims.index(along.dims[0]) - 1
            for mode in np.flatnonzero(np.isin(modes, surface.attrs["modes"])):
                levels, shares = (
                    surface[mode].values[..., None],
                    np.moveaxis(self._variable[mode].values, dimension, -1),
                )
                found[mode] = shares.sum(
                    -1, float, where=along.values >= levels if above else along.values <= levels
                )
            self._uses[name] = found
        return self._uses[name]

    def event_of(self, name: str) -> dict[str, Any] | None:
        """The event that a threshold sets off, if one bears the name of its control."""
        events = self.dataset.attrs["events"]
        return next((events[key] for key in self.dataset[name].attrs["controls"] if key in events), None)

    def in_use(self, name: str) -> tuple[Spread, float] | None:
        """The level of a threshold as the process meets it, and its error, or NaN. None if it does not meet it.

        For one that sets off an event and varies from line to line, that is where the event happens. For any
        other it is the level, weighted by the time on each line.
        """
        surface, event = self.dataset[name], self.event_of(name)
        along, levels = surface.attrs["along"], surface.values
        plain = np.isin(self.dataset[status_name(name)].values, (Status.OK, Status.IRREGULAR))
        low, high = self.reach(along)
        weights = (self.uses(name) if event else self.lines(name)) * plain
        weights = weights if event else weights * self.meets(name, levels)
        if not (self.is_used(name) and weights.any()):
            return None
        seen, error = weights > 0, math.nan
        found = spread_of(levels[seen].clip(low, high), weights[seen])
        if error_name(name) in self.dataset:
            error = float(
                np.average(np.nan_to_num(self.dataset[error_name(name)].values[seen]), None, weights[seen])
            )
        if not (event and along in event["at"] and np.count_nonzero(weights > RARE * weights.sum()) > 1):
            return found, error
        # A steep boundary is vague along its own axis, but where the process crosses it is known to about a node.
        found, nodes = Spread(**event["at"][along]), self.dataset[along].values
        return found, float(np.minimum(error, np.interp(found.mean, nodes[1:], np.diff(nodes))))

    def typical_level(self, name: str) -> tuple[float, bool] | None:
        """One level to speak of a threshold by, and whether it is the top of a wide range instead of the mean.

        None if the threshold is not in use, or lies on an end of its axis.
        """
        if not (found := self.in_use(name)):
            return None
        (mean, low, high), along = found[0], self.dataset[name].attrs["along"]
        nodes, top = (
            self.dataset[along].values,
            not self.event_of(name) and high - low > 0.5 * abs(mean) and high > 0,
        )
        level = min(high, float(quantiles(nodes, self.shares(along), [0.99])[0])) if top else mean
        return (level, top) if nodes[0] < level < nodes[-1] else None
