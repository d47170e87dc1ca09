"""Which node's action applies at a state between nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.interpolation import nearest
from policies.format import error_name, with_role


def placed_thresholds(dataset: xr.Dataset) -> list[str]:
    """The thresholds that lie between nodes, and at which some control switches."""
    return [
        name
        for name in with_role(dataset, "threshold")
        if error_name(name) in dataset and dataset[name].attrs["controls"]
    ]


def zone_entries(dataset: xr.Dataset, name: str, levels: NDArray[Any]) -> tuple[int, NDArray[np.intp]]:
    """The direction of a threshold's zone (1 above, -1 below), and its first node for each of `levels`.

    The node is given by its index, which is -1 where the zone is absent or covers the whole axis.
    """
    nodes, above = dataset[dataset[name].attrs["along"]].values, dataset[name].attrs["side"] == "above"
    first = np.searchsorted(nodes, levels) if above else np.searchsorted(nodes, levels, "right") - 1
    inner = (first > 0) & (first < len(nodes)) if above else first < len(nodes) - 1
    return 1 if above else -1, np.where(inner, first, -1)


def acting_nodes(
    dataset: xr.Dataset, modes: ArrayLike, points: Mapping[str, NDArray[Any]]
) -> tuple[NDArray[np.intp], ...]:
    """The indices, by dimension, of the node whose action applies at each state.

    That is the nearest node, unless a threshold lies between it and the state. Then it is the node on the
    state's side. `modes` holds indices and `points` coordinates by axis, and they broadcast together.
    """
    found = (nearest(dataset[dim].values, x) for dim, x in points.items())
    index = dict(zip(("mode", *points), np.broadcast_arrays(np.asarray(modes), *found), strict=True))
    # A step along one axis changes which line's threshold applies along another, so a second pass settles that.
    for name in placed_thresholds(dataset) * 2:
        surface = dataset[name]
        along, levels = surface.attrs["along"], surface.values[tuple(index[str(dim)] for dim in surface.dims)]
        direction, first = zone_entries(dataset, name, levels)
        depth = direction * (index[along] - first)
        depth = np.where(
            direction * (points[along] - levels) >= 0, np.maximum(depth, 0), np.minimum(depth, -1)
        )
        index[along] = np.where(first >= 0, first + direction * depth, index[along])
    return tuple(index.values())
