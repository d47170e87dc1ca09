"""Carrying results on automatic grids, each with nodes of its own, onto nodes that they share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grids.axis import Floats
from grids.grading import round_within
from grids.interpolation import regrid
from policies.cases import Case
from policies.format import state_dims, status_name, with_role
from policies.switching import acting_nodes
from policies.thresholds import Status, threshold_at


def on_common_nodes(results: Mapping[Case, xr.Dataset]) -> Mapping[Case, xr.Dataset]:
    """Resample each result onto the common nodes within its own range. Written grids stay as they are."""
    if not any("accuracy" in result.attrs for result in results.values()):
        return results
    common, usual = {}, {}
    for dim in dict.fromkeys(str(dim) for result in results.values() for dim in result.coords):
        axes = [result[dim] for result in results.values() if dim in result.coords]
        if all(axis.dtype.kind == "f" and axis.size > 1 for axis in axes):
            common[dim] = common_nodes([axis.values for axis in axes])
        if ends := [end for axis in axes for end in axis.attrs.get("usual", [])]:
            usual[dim] = [min(ends), max(ends)]
    moved = {case: _resampled(result, common) for case, result in results.items()}
    for result in moved.values():
        for dim in usual.keys() & result.coords.keys():
            result[dim].attrs["usual"] = usual[dim]
    return moved


def common_nodes(axes: Sequence[Floats]) -> Floats:
    """Nodes for several axes to share: as many as the longest has, over all their ranges, dense where any is.

    0 stays a node, and an axis that is tiny beside the others keeps at least its ends.
    """
    if all(np.array_equal(axis, axes[0]) for axis in axes):
        return axes[0]
    edges = np.unique(np.concatenate(axes))
    shares = np.zeros(len(edges) - 1)
    for axis in axes:
        shares = np.maximum(shares, np.diff(np.interp(edges, axis, np.linspace(0, 1, len(axis)))))
    total = np.append(0, shares.cumsum())
    nodes = np.interp(np.linspace(0, total[-1], max(map(len, axes))), total, edges)
    nodes[[0, -1]], gaps = edges[[0, -1]], np.diff(nodes)
    nodes[1:-1] = list(map(round_within, nodes[1:-1], np.minimum(gaps[1:], gaps[:-1]) / 20))
    if nodes[0] < 0 < nodes[-1] and len(nodes) > 2:
        nodes[1 + abs(nodes[1:-1]).argmin()] = 0
    return np.unique(
        np.concatenate([nodes, *(axis[[0, -1]] for axis in axes if len(_within(nodes, axis)) < 2)])
    )


def _within(nodes: Floats, axis: Floats) -> Floats:
    return nodes[(nodes >= axis[0]) & (nodes <= axis[-1])]


def _resampled(result: xr.Dataset, common: Mapping[str, Floats]) -> xr.Dataset:
    nodes = {str(dim): axis.values for dim, axis in result.coords.items()}
    nodes |= {dim: _within(common[dim], nodes[dim]) for dim in common if dim in nodes}
    arrays = _fields(result, nodes) if "value" in result else {}
    for name in with_role(result, "threshold"):
        arrays |= _threshold(result, name, nodes, common)
    return xr.Dataset(
        {name: (result[name].dims, array, dict(result[name].attrs)) for name, array in arrays.items()},
        {dim: (dim, points, dict(result[dim].attrs)) for dim, points in nodes.items()},
        result.attrs,
    )


def _fields(result: xr.Dataset, nodes: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The value and the controls, as a lookup gives them."""
    axes, modes = state_dims(result)[1:], range(result.sizes["mode"])
    old, new = [result[dim].values for dim in axes], [nodes[dim] for dim in axes]
    found: dict[str, list[NDArray[Any]]] = {
        "value": [regrid(part, old, new) for part in result["value"].values]
    }
    for mode in modes:
        acting = acting_nodes(result, mode, dict(zip(axes, np.ix_(*new), strict=True)))
        for name in with_role(result, "control"):
            found.setdefault(name, []).append(result[name].values[acting])
    return {name: np.array(parts) for name, parts in found.items()}


def _threshold(
    result: xr.Dataset, name: str, nodes: Mapping[str, NDArray[Any]], common: Mapping[str, Floats]
) -> dict[str, NDArray[Any]]:
    """A threshold on new nodes. A zone that covers the case's axis is still told by a level at the axis's end."""
    along, end = result[name].attrs["along"], 0 if result[name].attrs["side"] == "above" else -1
    found = threshold_at(result, name, {dim: nodes[dim] for dim in common if dim in nodes})
    if along in common:
        whole = (found[status_name(name)] == Status.OK) & (found[name] == result[along].values[end])
        found[name] = np.where(whole, common[along][end], found[name])
    return found
