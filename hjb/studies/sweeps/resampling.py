"""Carrying results on automatic grids, each with nodes of its own, onto nodes that they share."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from grids.grading import round_within
from grids.interpolation import regrid
from hjb.studies.sweeps.stacking import all_axes
from policies.attrs.sweep import case_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.cases import Case
from policies.format import state_dims, status_name, with_role
from policies.switching import acting_nodes
from policies.thresholds import Status, threshold_at

ROUNDING_STEPS = 20
"""A common node is rounded to a step that fits this many times in the gaps beside it, so they hardly change."""


def on_common_nodes(results: Mapping[Case, xr.Dataset]) -> Mapping[Case, xr.Dataset]:
    """Resample each result onto the common nodes within its own range. Written grids stay as they are."""
    if not any("accuracy" in case_attrs(result) for result in results.values()):
        return results

    common = {}
    for dim in all_axes(results.values()):
        axes = [result[dim].values for result in results.values() if dim in result.coords]
        is_continuous = all(axis.dtype.kind == "f" and axis.size > 1 for axis in axes)
        if is_continuous:
            common[dim] = common_nodes(axes)
    resampled = {case: _resampled(result, common) for case, result in results.items()}
    _share_usual_ranges(resampled.values())
    return resampled


def _share_usual_ranges(results: Collection[xr.Dataset]) -> None:
    """Widen the usual range of each axis of each result, in place, so that it covers those of all."""
    for dim in all_axes(results):
        descriptions = [axis_attrs(result, dim) for result in results if dim in result.coords]
        ends = [end for attrs in descriptions for end in attrs.get("usual", [])]
        if ends:
            for attrs in descriptions:
                attrs["usual"] = [min(ends), max(ends)]


def common_nodes(axes: Sequence[Floats]) -> Floats:
    """Nodes for several axes to share: as many as the longest has, over all their ranges, dense where any is.

    0 stays a node, and an axis that is tiny beside the others keeps at least its ends.
    """
    if all(np.array_equal(axis, axes[0]) for axis in axes):
        return axes[0]

    nodes = _dense_where_any_is(axes)
    gaps = np.diff(nodes)
    rounding_steps = np.minimum(gaps[1:], gaps[:-1]) / ROUNDING_STEPS
    inner_nodes = nodes[1:-1]  # A view, so that changes reach `nodes`.
    inner_nodes[:] = [
        round_within(node, step) for node, step in zip(inner_nodes, rounding_steps, strict=True)
    ]
    if nodes[0] < 0 < nodes[-1] and len(inner_nodes):
        inner_nodes[abs(inner_nodes).argmin()] = 0

    ends_of_tiny_axes = [axis[[0, -1]] for axis in axes if len(_within(nodes, axis)) < 2]
    return np.unique(np.concatenate([nodes, *ends_of_tiny_axes]))


def _dense_where_any_is(axes: Sequence[Floats]) -> Floats:
    """As many nodes as the longest axis has, spaced as the densest axis is in each place."""
    edges = np.unique(np.concatenate(axes))
    # Each interval between edges weighs as the greatest share of an axis's cells that it holds.
    weights = np.zeros(len(edges) - 1)
    for axis in axes:
        share_below = np.interp(edges, axis, np.linspace(0, 1, len(axis)))
        weights = np.maximum(weights, np.diff(share_below))

    weight_below = np.append(0, weights.cumsum())
    count = max(map(len, axes))
    nodes = np.interp(np.linspace(0, weight_below[-1], count), weight_below, edges)
    nodes[[0, -1]] = edges[[0, -1]]
    return nodes


def _within(nodes: Floats, axis: Floats) -> Floats:
    return nodes[(nodes >= axis[0]) & (nodes <= axis[-1])]


def _resampled(result: xr.Dataset, common: Mapping[str, Floats]) -> xr.Dataset:
    nodes = {str(dim): axis.values for dim, axis in result.coords.items()}
    for dim in common.keys() & nodes.keys():
        nodes[dim] = _within(common[dim], nodes[dim])

    tables = _fields(result, nodes) if "value" in result else {}
    for name in with_role(result, "threshold"):
        tables |= _threshold(result, name, nodes, common)

    variables = {name: (result[name].dims, table, dict(result[name].attrs)) for name, table in tables.items()}
    coords = {dim: (dim, points, dict(result[dim].attrs)) for dim, points in nodes.items()}
    return xr.Dataset(variables, coords, result.attrs)


def _fields(result: xr.Dataset, nodes: Mapping[str, Array]) -> dict[str, Array]:
    """The value and the controls, as a lookup gives them."""
    axes = state_dims(result)[1:]
    old_nodes = [result[dim].values for dim in axes]
    new_nodes = [nodes[dim] for dim in axes]
    points = dict(zip(axes, np.ix_(*new_nodes), strict=True))

    by_mode = {"value": [regrid(table, old_nodes, new_nodes) for table in result["value"].values]}
    for mode in range(result.sizes["mode"]):
        acting = acting_nodes(result, mode, points)
        for name in with_role(result, "control"):
            by_mode.setdefault(name, []).append(result[name].values[acting])
    return {name: np.array(tables) for name, tables in by_mode.items()}


def _threshold(
    result: xr.Dataset, name: str, nodes: Mapping[str, Array], common: Mapping[str, Floats]
) -> dict[str, Array]:
    """The variables of a threshold on new nodes."""
    parts = threshold_at(result, name, {dim: nodes[dim] for dim in common if dim in nodes})
    attrs = threshold_attrs(result, name)
    along = attrs["along"]
    if along in common:
        # A zone that covers the whole axis is told by a level at the axis's end, so that level moves with the end.
        end = 0 if attrs["side"] == "above" else -1
        covers_axis = (parts[status_name(name)] == Status.OK) & (parts[name] == result[along].values[end])
        parts[name] = np.where(covers_axis, common[along][end], parts[name])
    return parts
