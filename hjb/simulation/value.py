"""A result's value as the kernel reads it for the control variates, extended past the cut ends."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from grids.arrays import Floats
from hjb.engine.chain.ends import End
from hjb.engine.fixed_controls import without_constant_axes
from hjb.simulation.kernels.martingale import VALUE_AXIS, Value

REACHES = (0.4, 3.0)
"""How far past a cut end each added node lies, as a share of the axis's length. Past the last, the value is level."""
NEAR_END = 0.25
"""A cut flattens the value, so the slope past it is that over this share of the axis."""
BORDERS = (0, 0.2, 1 / 3, 0.5, 2 / 3, 0.8, 1)
"""Where zones meet, as shares of the nodes of the axis along which the value varies most.

A grid's error varies along it, so each zone's control variates get their own coefficients.
"""
ZONES = len(BORDERS) + 3


def value_of(
    result: xr.Dataset, modes: Sequence[str], nodes: Mapping[str, Floats], cut: Collection[End]
) -> Value:
    """The value in each mode, or 0 where the result has none, as after a stop. Each thread adds its `registers`."""
    extended = {
        name: _extended(points, [way for axis, way in cut if axis == name]) for name, points in nodes.items()
    }
    tables, strides = [np.zeros(1)], np.zeros((len(modes), len(nodes) + 1), np.int64)
    ranges = np.zeros(len(nodes))
    for number, mode in enumerate(modes):
        if "value" not in result or mode not in result["mode"].values:
            continue
        table = result["value"].sel(mode=mode).transpose(*nodes).values
        table = without_constant_axes(np.where(np.isfinite(table), table, 0.0))
        ranges += [np.ptp(table, axis=dimension).mean() for dimension in range(len(nodes))]
        for dimension, name in enumerate(nodes):
            if 1 < table.shape[dimension] < len(extended[name]):
                table = _continued(table, dimension, nodes[name], extended[name])
        table = np.ascontiguousarray(table, float)
        own = [
            stride // table.itemsize * (size > 1)
            for stride, size in zip(table.strides, table.shape, strict=True)
        ]
        strides[number] = *own, sum(map(len, tables))
        tables.append(table.ravel())
    axes = np.zeros(len(nodes), VALUE_AXIS)
    axes["size"] = [len(points) for points in extended.values()]
    axes["first"] = np.cumsum(axes["size"]) - axes["size"]
    zones = np.concatenate(
        [_zones(nodes[name], extended[name]) * (d == ranges.argmax()) for d, name in enumerate(nodes)]
    ).astype(np.int64)
    gain = result.attrs["cost"] if result.attrs.get("criterion") == "average" else 0
    return Value(
        axes,
        np.concatenate(list(extended.values())),
        zones,
        strides,
        np.concatenate(tables),
        np.zeros(0),
        float(gain),
    )


def _extended(nodes: Floats, ways: Sequence[int]) -> Floats:
    added = [nodes[0 if way < 0 else -1] + way * np.ptp(nodes) * np.array(REACHES) for way in ways]
    return np.unique(np.concatenate([nodes, *added]))


def _continued(table: Floats, dimension: int, nodes: Floats, extended: Floats) -> Floats:
    """A table continued in straight lines."""
    table, stretch = np.moveaxis(table, dimension, -1), NEAR_END * np.ptp(nodes)
    below, above = extended[extended < nodes[0]], extended[extended > nodes[-1]]
    first, last = np.searchsorted(nodes, nodes[0] + stretch), np.searchsorted(nodes, nodes[-1] - stretch) - 1

    def line(end: int, inner: np.intp, points: Floats) -> Floats:
        slope = (table[..., [end]] - table[..., [inner]]) / (nodes[end] - nodes[inner])
        return table[..., [end]] + slope * (points - nodes[end])

    continued = np.concatenate([line(0, first, below), table, line(-1, last, above)], axis=-1)
    return np.moveaxis(continued, -1, dimension)


def _zones(nodes: Floats, extended: Floats) -> np.ndarray:
    """The zone of the cell above each node. Each cell past a cut end is a zone by itself."""
    cells = np.arange(len(extended)) - np.searchsorted(extended, nodes[0])
    inside = np.searchsorted(BORDERS, (cells + 0.5) / max(len(nodes) - 1, 1))
    return 1 + inside - (cells < -1) + (cells >= len(nodes))
