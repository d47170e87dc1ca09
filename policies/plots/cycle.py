"""The usual cycle on the plane of the policy's picture, worked out from the visits: its path, and where it ends."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from policies.attrs.variables import threshold_attrs
from policies.plots.subject import Nodes, shares_at
from policies.visits import Visits, quantiles

_WAITING = 1.3
"""The process waits at the start of its path if it spends this many times longer there than further on."""
_SELDOM = 0.05
"""A slice has no usual end if it holds less than this share of the events, for its share of the time."""
_HALF_OF_THE_MOVES = 0.5
"""Half of the moves along an axis pass a node whose time per unit of length is this share of the typical."""
_OPEN_PATH_SHARE = 0.95
"""A path that no event ends is drawn through this share of the slice's time, which leaves out the tail."""


class UsualPath(NamedTuple):
    """The usual path in a slice. If it is `closed`, its last point is where an event starts the next cycle."""

    x: Floats
    y: Floats
    closed: bool


def event_shares(visits: Visits, name: str, at: Nodes, *dims: str) -> Floats:
    """The time spent past a threshold in a slice's mode, over its own axis and then `dims`."""
    dataset = visits.dataset
    attrs = threshold_attrs(dataset, name)
    others = [str(dim) for dim in dataset[name].dims[1:]]
    shares = visits.shares("mode", attrs["along"], *others)[at["mode"]]
    height_above_level = np.subtract.outer(dataset[attrs["along"]].values, dataset[name].values[at["mode"]])
    in_zone = height_above_level >= 0 if attrs["side"] == "above" else height_above_level <= 0
    shares = np.where(in_zone, shares, 0.0)
    kept = [0] + [1 + others.index(dim) for dim in dims]
    return np.einsum(shares, range(shares.ndim), kept)


def ends_cycle(visits: Visits, name: str, at: Nodes, count: str | None) -> bool:
    """Whether a threshold's event is more than seldom at the slice's node of a count."""
    if count is None:
        return bool(event_shares(visits, name, at).any())
    events = event_shares(visits, name, at, count).sum(0)
    times = visits.shares(count)
    node = at[count]
    return bool(events[node] > _SELDOM * events.sum() * times[node])


def usual_path(visits: Visits, name: str, y: str, at: Nodes, count: str | None) -> UsualPath | None:
    """The median of `y` on the way up the axis of the threshold `name`, which sets off an event."""
    x = threshold_attrs(visits.dataset, name)["along"]
    x_nodes = visits.dataset[x].values
    y_nodes = visits.dataset[y].values
    shares = shares_at(visits, at, x, y)
    if not shares.any():
        return None
    times = shares.sum(1)
    density = times / np.gradient(x_nodes)
    # Time piles up at an end of the grid and where the process waits, so the peak is no yardstick.
    typical_density = _median(density, times)
    start_x = x_nodes[np.argmax(density >= _HALF_OF_THE_MOVES * typical_density)]

    closed = ends_cycle(visits, name, at, count)
    if closed:
        end_x, end_y = _usual_event(visits, name, y, at, count)
    else:
        end_x = quantiles(x_nodes, times, [_OPEN_PATH_SHARE])[0]
        end_y = None
    columns = np.flatnonzero((x_nodes >= start_x) & (x_nodes < end_x) & shares.any(1))
    if len(columns) < 2:
        return None

    heights = _smoothed_medians(y_nodes, shares[columns])
    points = list(zip(x_nodes[columns], heights, strict=True))
    points.append((end_x, heights[-1] if end_y is None else end_y))
    first = columns[0]
    if density[first] > _WAITING * typical_density:
        points.insert(0, (start_x, _arrival(y_nodes, shares[first], heights[0])))
    path_x, path_y = np.array(points, float).T
    return UsualPath(path_x, path_y, closed)


def _usual_event(visits: Visits, name: str, y: str, at: Nodes, count: str | None) -> tuple[float, float]:
    """Where a threshold's event happens in a slice: the median along its axis, and the median of `y` there."""
    if count is None:
        events = event_shares(visits, name, at, y)
    else:
        events = event_shares(visits, name, at, y, count)[..., at[count]]
    x_nodes = visits.dataset[threshold_attrs(visits.dataset, name)["along"]].values
    column = int(_median(np.arange(len(x_nodes)), events.sum(1)))
    return x_nodes[column], _median(visits.dataset[y].values, events[column])


def _smoothed_medians(nodes: Array, shares: Floats) -> Floats:
    """The median node in each row of `shares`, smoothed, since medians move in steps of a node."""
    medians = np.array([_median(nodes, row) for row in shares], float)
    medians[0] = medians[1]  # The first row also holds the time in which the process arrives.
    medians[1:-1] = (medians[:-2] + 2 * medians[1:-1] + medians[2:]) / 4
    return medians


def _arrival(nodes: Array, times: Floats, level: float) -> float:
    """The median point from which the process moves along an axis to a level, given its time at each node.

    The time per unit of length at a node is in proportion to the share of such moves that pass it.
    """
    here = int(abs(nodes - level).argmin())
    below = np.arange(here)
    above = np.arange(here + 1, len(nodes))
    side = above if times[above].sum() > times[below].sum() else below
    if not times[side].any():
        return level
    density = (times / np.gradient(nodes))[side]
    typical_density = _median(density, times[side])
    passed = nodes[side][density >= _HALF_OF_THE_MOVES * typical_density]
    farthest = abs(passed - level).argmax()
    return float(passed[farthest])


def _median(points: Array, weights: Floats) -> float:
    return quantiles(points, weights, [0.5])[0]
