"""Which node's action applies at a state between nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.interpolation import nearest
from policies.attrs.variables import threshold_attrs
from policies.format import error_name, with_role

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
    state's side. `modes` holds indices and `points` coordinates by axis, and they broadcast together.
    """
    nearest_nodes = [nearest(dataset[dim].values, points[dim]) for dim in points]
    indices = np.broadcast_arrays(np.asarray(modes), *nearest_nodes)
    index = dict(zip(("mode", *points), indices, strict=True))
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
