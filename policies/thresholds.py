"""Where a zone of the policy starts along one axis, and whether one number describes it."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.interpolation import bracket, nearest
from policies.format import error_name, status_name


class Status(IntEnum):
    """How to read a threshold."""

    OK = 0
    NEVER = 1
    BEYOND_GRID = 2
    IRREGULAR = 3
    NOT_APPLICABLE = 4


STATUS_ATTRS: dict[str, Any] = {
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
        inside, outside = inside & counted, outside & counted

    # A node's depth counts from the zone's end of the axis: 1 for the last node, and 0 for "no node".
    depth = np.arange(size, 0, -1, dtype=np.min_scalar_type(size)).reshape(-1, *[1] * (len(shape) - 1))
    after_last_gap = size - (outside * depth[::-1]).max(axis=0)
    inside_depth = inside * depth
    first = inside_depth.max(axis=0)
    unbroken = (inside_depth * (depth <= after_last_gap)).max(axis=0)

    absent = first == 0
    empty = absent & (after_last_gap == size)
    past = absent & ~empty & np.asarray(expected, dtype=bool)
    status = np.select(
        [empty, past | ((first == 1) & (size > 1)), absent, unbroken != first],
        [Status.NOT_APPLICABLE, Status.BEYOND_GRID, Status.NEVER, Status.IRREGULAR],
        Status.OK,
    )
    threshold = np.append(np.nan, points[::-1])[np.where(unbroken > 0, unbroken, first)]
    return np.where(past, direction * np.inf, threshold), status.astype(np.int8)


def threshold_at(
    result: xr.Dataset, name: str, points: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """A threshold's variables at other points: interpolated between two `ok` nodes, or else the nearest's."""
    along, end = result[name].attrs["along"], 0 if result[name].attrs["side"] == "above" else -1
    figures = {part: result[part].values for part in (name, error_name(name)) if part in result}
    status, whole = result[status_name(name)].values, result[along].values[end]
    for axis, dim in enumerate(map(str, result[name].dims)):
        if dim not in points:
            continue
        below, above, weight = bracket(result[dim].values, points[dim])
        near = nearest(result[dim].values, points[dim])
        weight = weight.reshape(-1, *[1] * (status.ndim - axis - 1))
        plain = (status == Status.OK) & (figures[name] != whole)
        between = plain.take(below, axis) & plain.take(above, axis) & (weight > 0)
        for part, values in figures.items():
            with np.errstate(invalid="ignore"):
                mixed = (1 - weight) * values.take(below, axis) + weight * values.take(above, axis)
            figures[part] = np.where(between, mixed, values.take(near, axis))
        status = status.take(near, axis)
    return figures | {status_name(name): status}
