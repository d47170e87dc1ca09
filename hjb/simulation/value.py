"""A result's value as the kernel reads it for the control variates, extended past the cut ends."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from hjb.engine.chain.ends import End
from hjb.engine.fixed_controls import without_constant_axes
from hjb.simulation.kernels.layout import flat_strides
from hjb.simulation.kernels.martingale import VALUE_AXIS, Value
from policies.attrs.policy import policy_attrs

REACHES = (0.4, 3.0)
"""How far past a cut end each added node lies, as a share of the axis's length. Past the last, the value is level."""
NEAR_END = 0.25
"""A cut flattens the value, so the slope past it is that over this share of the axis."""
BORDERS = (0, 0.2, 1 / 3, 0.5, 2 / 3, 0.8, 1)
"""Where zones meet, as shares of the nodes of the axis along which the value varies most.

A grid's error varies along it, so each zone's control variates get their own coefficients.
"""
ZONES = len(BORDERS) - 1 + 2 * len(REACHES)
"""Those between the borders, and one for each cell past either end."""


def value_of(
    result: xr.Dataset, modes: Sequence[str], nodes: Mapping[str, Floats], cut: Collection[End]
) -> Value:
    """The value in each mode, or 0 where the result has none, as after a stop. Each thread adds its `registers`."""
    extended = {name: _extended_nodes(name, nodes[name], cut) for name in nodes}
    tables = [np.zeros(1)]  # A mode whose strides stay 0 reads this.
    strides = np.zeros((len(modes), len(nodes) + 1), np.int64)
    variation = np.zeros(len(nodes))  # By axis: how much the value varies along it.
    for number, mode in enumerate(modes):
        if "value" not in result or mode not in result["mode"].values:
            continue
        table = result["value"].sel(mode=mode).transpose(*nodes).values
        table = without_constant_axes(np.where(np.isfinite(table), table, 0.0))
        variation += [np.ptp(table, axis=axis).mean() for axis in range(len(nodes))]
        for axis, name in enumerate(nodes):
            if 1 < table.shape[axis] < len(extended[name]):
                table = _continued(table, axis, nodes[name], extended[name])
        strides[number, :-1] = flat_strides(table.shape)
        strides[number, -1] = sum(map(len, tables))
        tables.append(table.astype(float, copy=False).ravel())

    axes = np.zeros(len(nodes), VALUE_AXIS)
    axes["size"] = [len(points) for points in extended.values()]
    axes["first"] = np.cumsum(axes["size"]) - axes["size"]

    zones = {name: np.zeros(len(extended[name]), np.int64) for name in nodes}
    zoned_axis = list(nodes)[variation.argmax()]
    zones[zoned_axis][:] = _zones(nodes[zoned_axis], extended[zoned_axis])

    attrs = policy_attrs(result)
    return Value(
        axes=axes,
        nodes=np.concatenate(list(extended.values())),
        zones=np.concatenate(list(zones.values())),
        strides=strides,
        table=np.concatenate(tables),
        registers=np.zeros(0),
        gain=float(attrs["cost"]) if attrs.get("criterion") == "average" else 0.0,
    )


def _extended_nodes(name: str, nodes: Floats, cut: Collection[End]) -> Floats:
    """An axis's nodes, and more at the `REACHES` past each of its cut ends."""
    parts = [nodes]
    for axis, way in cut:
        if axis == name:
            last_node = nodes[0] if way < 0 else nodes[-1]
            parts.append(last_node + way * np.ptp(nodes) * np.array(REACHES))
    return np.unique(np.concatenate(parts))


def _continued(table: Floats, axis: int, nodes: Floats, extended: Floats) -> Floats:
    """A table continued in straight lines along one axis, from its `nodes` to the `extended` ones."""
    table = np.moveaxis(table, axis, -1)

    def line(end: int, inner: np.intp, points: Floats) -> Floats:
        slope = (table[..., [end]] - table[..., [inner]]) / (nodes[end] - nodes[inner])
        return table[..., [end]] + slope * (points - nodes[end])

    near = NEAR_END * np.ptp(nodes)
    below = line(0, np.searchsorted(nodes, nodes[0] + near), extended[extended < nodes[0]])
    above = line(-1, np.searchsorted(nodes, nodes[-1] - near) - 1, extended[extended > nodes[-1]])
    return np.moveaxis(np.concatenate([below, table, above], axis=-1), -1, axis)


def _zones(nodes: Floats, extended: Floats) -> Array:
    """The zone of the cell above each extended node. Each of the two cells past a cut end is a zone by itself."""
    cells = np.arange(len(extended)) - np.searchsorted(extended, nodes[0])  # 0 is the grid's first.
    middles = (cells + 0.5) / max(len(nodes) - 1, 1)
    zones = 1 + np.searchsorted(BORDERS, middles)
    # So far both cells past an end share a zone. The outer gets the next one.
    zones[cells < -1] -= 1
    zones[cells >= len(nodes)] += 1
    return zones
