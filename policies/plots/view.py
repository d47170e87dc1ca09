"""Choosing what a plot shows: the axes it is drawn over, and where the others are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError, suggest
from policies.format import is_integer, with_role
from policies.plots.subject import visits_in
from policies.states import check_names, checked, is_hidden, node_index, usual_node, usual_nodes
from policies.wording.text import number
from policies.wording.units import label, units_of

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
    held: dict[str, int] = {}
    for dim in map(str, array.dims):
        if dim not in (*drawn, *series):
            held[dim], *others = picked.get(dim) or [_default(dataset, array, dim, held)]
            if others:
                raise InputError("is held fixed in this plot. Give one value.", dim)
    lines = [{dim: index} for dim in series for index in picked.get(dim) or _spread(dataset, array, dim)]
    return View(held, lines or [{}])


def describe(dataset: xr.Dataset, nodes: Mapping[str, int], *, every: bool = False) -> str:
    """A slice in words, such as "mode = operational, age = 40 parts".

    Unless it is to name `every` axis, it leaves out one with a single node, and a duration's phase at its default.
    """
    units, said = units_of(dataset), []
    for dim, index in nodes.items():
        axis = dataset[dim]
        node = axis.values[index]
        if every or not is_hidden(dataset, dim) or node != axis.attrs.get("default", node):
            text = node if dim == "mode" else units.with_unit(dim, number(node))
            said.append(f"{label(dataset, dim)} = {text}")
    return ", ".join(said)


def _default(dataset: xr.Dataset, array: xr.DataArray, dim: str, held: Mapping[str, int]) -> int:
    """The commonest open mode, or the commonest node in the mode held. Without visits, the first, or that at 0."""
    visits = visits_in(dataset)
    if dim == "mode":
        modes = node_index(dataset, dim, open_modes(array))
        return int(modes[visits.shares(dim)[modes].argmax() if visits else 0])
    if visits is None or "default" in array[dim].attrs:
        return usual_node(array[dim], array[dim].attrs.get("default", 0))
    return visits.commonest(dim, [dataset["mode"].values[held["mode"]]] if "mode" in held else [])


def _spread(dataset: xr.Dataset, array: xr.DataArray, dim: str) -> list[int]:
    """The indices that get a curve or panel by default.

    They are the open modes, every node of a short integer axis, or a few usual nodes of any other.
    """
    if dim == "mode":
        return node_index(dataset, dim, open_modes(array)).tolist()
    axis = array[dim]
    if axis.dtype.kind in "iu" and axis.size <= _MOST_COUNTS:
        return list(range(axis.size))
    ends = usual_nodes(axis)
    if visits := visits_in(dataset):
        ends = tuple(np.searchsorted(axis.values, visits.extent(dim)))
    return np.unique(np.linspace(*ends, _SAMPLES).round()).astype(int).tolist()
