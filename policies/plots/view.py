"""Choosing what a plot shows: the axes it is drawn over, and where the others are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError, suggest
from policies.format import is_integer, require_kind, with_role
from policies.states import check_names, checked, node_index, usual_node, usual_nodes
from policies.summary.thresholds import node_text

Slices = Mapping[str, Any]

_MOST_COUNTS = 12
_SAMPLES = 6


@dataclass(frozen=True)
class View:
    """The slice that a plot shows, as node indices: `held` throughout, and `series` for each line or panel."""

    held: dict[str, int]
    series: list[dict[str, int]]


def variable(dataset: xr.Dataset, name: str, role: str) -> xr.DataArray:
    """The variable of this name, which must have this role."""
    require_kind(dataset, "policy")
    if name not in (names := with_role(dataset, role)):
        raise InputError(
            f"This result has no {role} '{name}'. {suggest(name, names) if names else ''}".strip()
        )
    return dataset[name]


def varying(array: xr.DataArray) -> list[str]:
    """The axes with more than one node: first those in the array's `over` attribute, and integer axes last."""
    axes = [str(dim) for dim in array.dims if dim != "mode" and array.sizes[dim] > 1]
    first = [dim for dim in array.attrs.get("over", []) if dim in axes]
    return first + sorted(
        (dim for dim in axes if dim not in first), key=lambda d: array[d].dtype.kind in "iu"
    )


def main_axes(array: xr.DataArray) -> list[str]:
    """The axes that a plot uses by default: those that vary, except any with a `default`, such as a phase."""
    return [axis for axis in varying(array) if "default" not in array[axis].attrs]


def series_axis(dataset: xr.Dataset, name: str, axes: Sequence[str]) -> list[str]:
    """The dimension that gets a curve or panel per value, as a list of at most one name.

    It is the first integer axis of `axes`, or else "mode" if the variable is open in several modes.
    """
    counts = [axis for axis in axes if is_integer(dataset, axis)]
    return counts[:1] or (["mode"] if len(open_modes(dataset[name])) > 1 else [])


def drawn_over(
    array: xr.DataArray, over: Sequence[str] | str | None, default: list[str], most: int
) -> list[str]:
    """The caller's choice of up to `most` dimensions, or else the first of the default ones."""
    if over is None:
        return default[:most]
    chosen = [over] if isinstance(over, str) else list(over)
    dims = [str(dim) for dim in array.dims]
    if not 0 < len(chosen) <= most or len(set(chosen) & set(dims)) < len(chosen):
        raise InputError(f"must name up to {most} different axes out of {', '.join(dims)}.", "over")
    return chosen


def open_modes(array: xr.DataArray) -> list[str]:
    return list(array.attrs.get("modes") or array["mode"].values.tolist())


def picks(dataset: xr.Dataset, slices: Slices) -> dict[str, list[int]]:
    """The indices of the nodes nearest to what the caller asked for."""
    check_names(dataset, slices)
    found = {
        dim: node_index(dataset, dim, checked(dataset, dim, given).ravel()).tolist()
        for dim, given in slices.items()
    }
    return {dim: indices for dim, indices in found.items() if indices}


def choose(
    dataset: xr.Dataset, name: str, drawn: Sequence[str], series: Sequence[str], slices: Slices
) -> View:
    """A view of a variable along the `drawn` axes, with a line or panel per node of `series`, if any.

    A slice of a drawn axis is ignored, so that one set of slices serves every plot.
    """
    array, picked = dataset[name], picks(dataset, slices)
    held = {}
    for dim in map(str, array.dims):
        if dim not in (*drawn, *series):
            held[dim], *others = picked.get(dim) or [_default(array, dim)]
            if others:
                raise InputError("is held fixed in this plot. Give one value.", dim)
    lines = [{dim: index} for dim in series for index in picked.get(dim) or _spread(array, dim)]
    return View(held, lines or [{}])


def describe(dataset: xr.Dataset, nodes: Mapping[str, int]) -> str:
    """A slice in words, such as "mode = operational, recovery = 0". A model's only mode is left out."""
    said = [dim for dim in nodes if dim != "mode" or dataset.sizes[dim] > 1]
    return ", ".join(f"{dim} = {node_text(dataset[dim], dataset[dim].values[nodes[dim]])}" for dim in said)


def _default(array: xr.DataArray, dim: str) -> int:
    if dim == "mode":
        return int(node_index(array.coords.to_dataset(), dim, open_modes(array)[0]))
    return usual_node(array[dim], array[dim].attrs.get("default", 0))


def _spread(array: xr.DataArray, dim: str) -> list[int]:
    """The indices that get a curve or panel by default.

    They are the open modes, every node of a short integer axis, or a few usual nodes of any other.
    """
    if dim == "mode":
        return node_index(array.coords.to_dataset(), dim, open_modes(array)).tolist()
    axis = array[dim]
    if axis.dtype.kind in "iu" and axis.size <= _MOST_COUNTS:
        return list(range(axis.size))
    return np.unique(np.linspace(*usual_nodes(axis), _SAMPLES).round()).astype(int).tolist()
