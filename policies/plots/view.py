"""Choosing what a plot shows: the axes it is drawn over, and where the others are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from grids.errors import InputError, suggest
from policies.attrs.variables import axis_attrs, control_attrs, threshold_attrs
from policies.format import is_integer, with_role
from policies.plots.subject import Nodes, Subject
from policies.states import check_names, checked, is_hidden, node_index, usual_node, usual_nodes
from policies.wording.text import number
from policies.wording.units import label, units_of

Slices: TypeAlias = Mapping[str, ArrayLike]
"""What a caller asks for on some dimensions: a mode or a point, or a list of them."""

_SHORT_COUNT = 12
"""A count of up to this many nodes gets a curve, a bar or a panel for each. More would crowd the figure."""
_SAMPLES = 6
"""The curves or panels for any other axis: more show its effect in finer steps, and are harder to tell apart."""


@dataclass(frozen=True)
class View:
    """The slice that a plot shows, as node indices: `held` throughout, and `series` for each line or panel."""

    held: dict[str, int]
    series: list[dict[str, int]]


def variable(dataset: xr.Dataset, name: str, role: str) -> xr.DataArray:
    """The variable of this name, which must have this role."""
    names = with_role(dataset, role)
    if name not in names:
        hint = suggest(name, names) if names else ""
        raise InputError(f"This result has no {role} '{name}'. {hint}".strip())
    return dataset[name]


def varying_axes(dataset: xr.Dataset, name: str) -> list[str]:
    """A variable's axes with several nodes: first those that a threshold is to be drawn `over`, and counts last."""
    axes = [str(dim) for dim in dataset[name].dims if dim != "mode" and dataset.sizes[dim] > 1]
    preferred = [axis for axis in threshold_attrs(dataset, name).get("over", []) if axis in axes]
    others = [axis for axis in axes if axis not in preferred]
    return preferred + sorted(others, key=lambda axis: is_integer(dataset, axis))


def main_axes(dataset: xr.Dataset, name: str) -> list[str]:
    """The axes that a plot uses by default: those that vary, except any with a `default`, such as a phase."""
    return [axis for axis in varying_axes(dataset, name) if "default" not in axis_attrs(dataset, axis)]


def counts_among(dataset: xr.Dataset, axes: Sequence[str]) -> list[str]:
    """Those of some axes that count things."""
    return [axis for axis in axes if is_integer(dataset, axis)]


def is_short_count(dataset: xr.Dataset, dim: str) -> bool:
    """Whether an axis counts things, and has few enough nodes to draw each on its own."""
    return is_integer(dataset, dim) and dataset.sizes[dim] <= _SHORT_COUNT


def series_axis(dataset: xr.Dataset, name: str, axes: Sequence[str]) -> list[str]:
    """The dimension that gets a curve or panel per value, as a list of at most one name.

    It is the first integer axis of `axes`, or else "mode" if the variable is open in several modes.
    """
    counts = counts_among(dataset, axes)
    if counts:
        return counts[:1]
    if len(open_modes(dataset, name)) > 1:
        return ["mode"]
    return []


def drawn_over(
    array: xr.DataArray, over: Sequence[str] | str | None, default: list[str], most: int
) -> list[str]:
    """The caller's choice of up to `most` dimensions, or else the first of the default ones."""
    if over is None:
        return default[:most]
    chosen = [over] if isinstance(over, str) else list(over)
    dims = [str(dim) for dim in array.dims]
    distinct_and_known = set(chosen) & set(dims)
    if not 0 < len(chosen) <= most or len(distinct_and_known) < len(chosen):
        raise InputError(f"must name up to {most} different axes out of {', '.join(dims)}.", "over")
    return chosen


def open_modes(dataset: xr.Dataset, name: str) -> list[str]:
    """The modes in which a control or a threshold applies. Any other variable applies in all."""
    stated = control_attrs(dataset, name).get("modes")
    return list(stated or dataset["mode"].values.tolist())


def is_open(dataset: xr.Dataset, name: str, at: Nodes) -> bool:
    """Whether a variable applies in the mode of a slice."""
    return dataset["mode"].values[at["mode"]] in open_modes(dataset, name)


def picked_nodes(dataset: xr.Dataset, slices: Slices) -> dict[str, list[int]]:
    """The indices of the nodes nearest to what the caller asked for. Refuses a slice that does not fit."""
    check_names(dataset, slices)
    picked = {}
    for dim, given in slices.items():
        points = checked(dataset, dim, given).ravel()
        indices = node_index(dataset, dim, points).tolist()
        if indices:
            picked[dim] = indices
    return picked


def picked_modes(dataset: xr.Dataset, slices: Slices) -> set[str]:
    """The modes that the caller asked for, or else all."""
    indices = picked_nodes(dataset, slices).get("mode", slice(None))
    return set(dataset["mode"].values[indices])


def choose(subject: Subject, name: str, drawn: Sequence[str], series: Sequence[str], slices: Slices) -> View:
    """A view of a variable along the `drawn` axes, with a line or panel per node of `series`, if any.

    A slice of a drawn axis is ignored, so that one set of slices serves every plot.
    """
    picked = picked_nodes(subject.dataset, slices)
    held: dict[str, int] = {}
    for dim in map(str, subject.dataset[name].dims):
        if dim in drawn or dim in series:
            continue
        if dim not in picked:
            held[dim] = _default_node(subject, name, dim, held)
        elif len(picked[dim]) == 1:
            held[dim] = picked[dim][0]
        else:
            raise InputError("is held fixed in this plot. Give one value.", dim)
    lines = []
    for dim in series:
        indices = picked.get(dim) or _default_series(subject, name, dim)
        lines += [{dim: index} for index in indices]
    return View(held, lines or [{}])


def describe(dataset: xr.Dataset, nodes: Nodes, *, every: bool = False) -> str:
    """A slice in words, such as "mode = operational, age = 40 parts".

    Unless it is to name `every` axis, it leaves out one with a single node, and a duration's phase at its default.
    """
    units = units_of(dataset)
    phrases = []
    for dim, index in nodes.items():
        node = dataset[dim].values[index]
        is_at_default = node == axis_attrs(dataset, dim).get("default", node)
        if not every and is_hidden(dataset, dim) and is_at_default:
            continue
        text = node if dim == "mode" else units.with_unit(dim, number(node))
        phrases.append(f"{label(dataset, dim)} = {text}")
    return ", ".join(phrases)


def _default_node(subject: Subject, name: str, dim: str, held: Nodes) -> int:
    """The index at which to hold a dimension: the commonest in the mode held, or without visits that nearest 0."""
    if dim == "mode":
        return _default_mode(subject, name)
    dataset = subject.dataset
    attrs = axis_attrs(dataset, dim)
    if subject.visits is None or "default" in attrs:
        return usual_node(dataset[dim], attrs.get("default", 0))
    if "mode" not in held:
        return subject.visits.commonest(dim)
    mode = dataset["mode"].values[held["mode"]]
    return subject.visits.commonest(dim, [mode])


def _default_mode(subject: Subject, name: str) -> int:
    """The index of the commonest mode in which a variable is open, or without visits of the first."""
    modes = node_index(subject.dataset, "mode", open_modes(subject.dataset, name))
    if subject.visits is None:
        return int(modes[0])
    shares = subject.visits.shares("mode")[modes]
    return int(modes[shares.argmax()])


def _default_series(subject: Subject, name: str, dim: str) -> list[int]:
    """The indices that get a curve or panel by default.

    They are the open modes, every node of a short count, or a few usual nodes of any other axis.
    """
    dataset = subject.dataset
    if dim == "mode":
        return node_index(dataset, dim, open_modes(dataset, name)).tolist()
    if is_short_count(dataset, dim):
        return list(range(dataset.sizes[dim]))
    if subject.visits:
        first, last = np.searchsorted(dataset[dim].values, subject.visits.extent(dim))
    else:
        first, last = usual_nodes(dataset[dim])
    return sampled_nodes(first, last)


def sampled_nodes(first: int, last: int) -> list[int]:
    """A few evenly spread indices from the first to the last, each to get a curve or a panel."""
    indices = np.linspace(first, last, _SAMPLES).round().astype(int)
    return np.unique(indices).tolist()
