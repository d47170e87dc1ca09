"""Where a zone of the policy starts along one axis, and whether one number describes it."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.interpolation import bracket, nearest
from policies.attrs.variables import threshold_attrs
from policies.format import error_name, status_name


class Status(IntEnum):
    """How to read a threshold."""

    OK = 0
    """The zone is exactly the nodes from the threshold on."""
    NEVER = 1
    """The zone does not occur on this line."""
    BEYOND_GRID = 2
    """The zone is only the last node, or is expected past it."""
    IRREGULAR = 3
    """The zone has gaps, or stops before the end of the axis."""
    NOT_APPLICABLE = 4
    """The choice does not arise on this line."""


STATUS_ATTRS: dict[str, list[int] | str] = {
    "flag_values": [status.value for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def locate(
    zone: NDArray[np.bool_],
    among: NDArray[np.bool_] | None,
    nodes: ArrayLike,
    side: str,
    expected: ArrayLike,
) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
    """The threshold and status of each line of `zone`, whose last dimension runs over `nodes`.

    The zone lies on this `side` of the threshold, "above" or "below". Nodes where `among` is false are
    ignored. Where a line has no zone, `expected` says whether it lies past the grid or never occurs.
    """
    direction = {"above": 1, "below": -1}[side]
    points = np.asarray(nodes, dtype=float)[::direction]
    size = len(points)
    shape = np.broadcast_shapes(zone.shape, () if among is None else among.shape, (size,))

    def by_node(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        # With the nodes first, each reduction below is vectorised across the lines.
        return np.ascontiguousarray(np.moveaxis(np.broadcast_to(mask, shape), -1, 0)[::direction])

    inside = by_node(zone)
    outside = ~inside
    if among is not None:
        counted = by_node(among)
        inside = inside & counted
        outside = outside & counted

    # A node's depth counts from the zone's end of the axis: 1 for the last node, and 0 for "no node".
    depth = np.arange(size, 0, -1, dtype=np.min_scalar_type(size))
    depth = depth.reshape(-1, *[1] * (len(shape) - 1))
    # Multiplying by a mask sets the other nodes to 0, so each maximum picks out one node of each line.
    last_gap_position = (outside * depth[::-1]).max(axis=0)
    nodes_after_last_gap = size - last_gap_position
    inside_depth = inside * depth
    first_depth = inside_depth.max(axis=0)
    unbroken_depth = (inside_depth * (depth <= nodes_after_last_gap)).max(axis=0)

    is_absent = first_depth == 0
    has_no_nodes = is_absent & (nodes_after_last_gap == size)
    is_past_grid = is_absent & ~has_no_nodes & np.asarray(expected, dtype=bool)
    is_only_last_node = (first_depth == 1) & (size > 1)
    status = np.select(
        [has_no_nodes, is_past_grid | is_only_last_node, is_absent, unbroken_depth != first_depth],
        [Status.NOT_APPLICABLE, Status.BEYOND_GRID, Status.NEVER, Status.IRREGULAR],
        Status.OK,
    )

    # The threshold is where the zone's last unbroken stretch starts, if that reaches the end of the axis.
    threshold_depth = np.where(unbroken_depth > 0, unbroken_depth, first_depth)
    point_at_depth = np.append(np.nan, points[::-1])
    threshold = np.where(is_past_grid, direction * np.inf, point_at_depth[threshold_depth])
    return threshold, status.astype(np.int8)


def threshold_at(
    result: xr.Dataset, name: str, points: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """A threshold's variables at other points: interpolated between two `ok` nodes, or else the nearest's."""
    attrs = threshold_attrs(result, name)
    first_node = result[attrs["along"]].values[0 if attrs["side"] == "above" else -1]
    figures = {part: result[part].values for part in (name, error_name(name)) if part in result}
    status = result[status_name(name)].values
    for axis, dim in enumerate(map(str, result[name].dims)):
        if dim not in points:
            continue
        below, above, weight = bracket(result[dim].values, points[dim])
        closest = nearest(result[dim].values, points[dim])
        weight = weight.reshape(-1, *[1] * (status.ndim - axis - 1))
        # A threshold at the first node only says that the zone covers the whole axis.
        is_level = (status == Status.OK) & (figures[name] != first_node)
        is_between = is_level.take(below, axis) & is_level.take(above, axis) & (weight > 0)
        for part, values in figures.items():
            with np.errstate(invalid="ignore"):  # Infinite thresholds give NaN here, and are not used.
                interpolated = (1 - weight) * values.take(below, axis) + weight * values.take(above, axis)
            figures[part] = np.where(is_between, interpolated, values.take(closest, axis))
        status = status.take(closest, axis)
    return figures | {status_name(name): status}
