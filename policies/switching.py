"""Which node's action applies at a state between nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.interpolation import nearest
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import error_name, status_name, with_role
from policies.thresholds import Status

_PASSES = 2
"""A step along one axis changes which line's threshold applies along another, so a second pass settles that."""


def placed_thresholds(dataset: xr.Dataset) -> list[str]:
    """The thresholds that lie between nodes, and at which some control switches."""
    return [
        name
        for name in with_role(dataset, "threshold")
        if error_name(name) in dataset and threshold_attrs(dataset, name)["controls"]
    ]


def zone_entries(dataset: xr.Dataset, name: str, levels: NDArray[Any]) -> tuple[int, NDArray[np.intp]]:
    """The direction of a threshold's zone (1 above, -1 below), and its first node for each of `levels`.

    The node is given by its index, which is -1 where the zone is absent or covers the whole axis.
    """
    attrs = threshold_attrs(dataset, name)
    nodes = dataset[attrs["along"]].values
    if attrs["side"] == "above":
        direction = 1
        entry = np.searchsorted(nodes, levels)
        splits_axis = (entry > 0) & (entry < len(nodes))
    else:
        direction = -1
        entry = np.searchsorted(nodes, levels, "right") - 1
        splits_axis = entry < len(nodes) - 1
    return direction, np.where(splits_axis, entry, -1)


def acting_nodes(
    dataset: xr.Dataset, modes: ArrayLike, points: Mapping[str, NDArray[Any]]
) -> tuple[NDArray[np.intp], ...]:
    """The indices, by dimension, of the node whose action applies at each state.

    That is the nearest node, unless a threshold lies between it and the state. Then it is the node on the
    state's side. The edge of a window in a calendar is respected too.
    `modes` holds indices and `points` coordinates by axis, and they broadcast together.
    """
    nearest_nodes = [nearest(dataset[dim].values, points[dim]) for dim in points]
    indices = np.broadcast_arrays(np.asarray(modes), *nearest_nodes)
    index = dict(zip(("mode", *points), indices, strict=True))
    for dim in points:
        if "period" in axis_attrs(dataset, dim):
            index[dim] = _node_by_opening_times(dataset, dim, points[dim], index)
    for name in placed_thresholds(dataset) * _PASSES:
        along = threshold_attrs(dataset, name)["along"]
        line = tuple(index[str(dim)] for dim in dataset[name].dims)
        levels = dataset[name].values[line]
        direction, entry = zone_entries(dataset, name, levels)
        # A node's depth is 0 at the zone's first node, and -1 at the last node outside the zone.
        depth = direction * (index[along] - entry)
        is_in_zone = direction * (points[along] - levels) >= 0
        depth = np.where(is_in_zone, np.maximum(depth, 0), np.minimum(depth, -1))
        index[along] = np.where(entry >= 0, entry + direction * depth, index[along])
    return tuple(index.values())


def _node_by_opening_times(
    dataset: xr.Dataset, dim: str, times: NDArray[Any], nearest_index: Mapping[str, NDArray[np.intp]]
) -> NDArray[np.intp]:
    """The nodes of a periodic axis: the nearest, except in a gap at one end of which some choice does not arise.

    A decision takes an instant, so its window ends on its last node. Any other setting holds from a node to the next.
    """
    nodes = dataset[dim].values
    earlier = np.clip(np.searchsorted(nodes, times, "right") - 1, 0, len(nodes) - 2)
    later = earlier + 1
    is_in_gap = (times > nodes[earlier]) & (times < nodes[later])
    by_decisions = nearest_index[dim]
    holds_on = np.zeros(by_decisions.shape, bool)
    for name in with_role(dataset, "threshold"):
        controls = threshold_attrs(dataset, name)["controls"]
        status = dataset[status_name(name)]
        if not controls or dim not in status.dims:
            continue
        is_closed = status.values == Status.NOT_APPLICABLE
        closed_earlier, closed_later = (
            is_closed[tuple(node if axis == dim else nearest_index[str(axis)] for axis in status.dims)]
            for node in (earlier, later)
        )
        changes = is_in_gap & (closed_earlier != closed_later)
        if dataset[controls[0]].dtype == bool:
            by_decisions = np.where(changes, np.where(closed_earlier, earlier, later), by_decisions)
        else:
            holds_on |= changes
    return np.where(holds_on, earlier, by_decisions)
