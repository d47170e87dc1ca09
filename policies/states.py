"""Checking the modes and points that a user asks for against a result's grid."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.axis import ROUNDING
from grids.errors import InputError, suggest
from grids.interpolation import nearest
from policies.attrs.variables import axis_attrs, threshold_attrs, visits_attrs
from policies.format import is_integer, state_dims, with_role

_EVEN_TOLERANCE = 1e-6
"""Steps that differ by no more than this share count as equal."""


def check_names(dataset: xr.Dataset, names: Iterable[str]) -> None:
    """Refuse a name that is not a dimension of the state."""
    dims = state_dims(dataset)
    for name in names:
        if name not in dims:
            raise InputError(f"is not an axis of this result. {suggest(name, dims)}", name)


def valid_range(dataset: xr.Dataset, dim: str) -> str:
    """What may be given for a dimension, in words."""
    nodes = dataset[dim].values
    if dim == "mode":
        return f"one of {', '.join(nodes)}"
    kind = "whole number" if is_integer(dataset, dim) else "number"
    return f"a {kind} from {nodes[0]:.12g} to {nodes[-1]:.12g}"


def checked(dataset: xr.Dataset, dim: str, given: ArrayLike, clamp: bool | None = None) -> NDArray[Any]:
    """The given modes or points as an array, if all are on the grid.

    `clamp` moves points past an end onto it. It is None where the user has no such choice.
    """
    nodes = dataset[dim].values
    remedy = f"Give {valid_range(dataset, dim)}"
    if dim == "mode":
        names = np.asarray(given, dtype=str)
        unknown = names[~np.isin(names, nodes.tolist())]
        if unknown.size:
            raise InputError(f"there is no mode '{unknown[0]}'. {remedy}.", dim)
        return names

    points = _as_numbers(given, dim, remedy)
    fractional = points[points != np.floor(points)]
    if is_integer(dataset, dim) and fractional.size:
        raise InputError(f"{fractional[0]:.12g} is not a whole number. {remedy}.", dim)
    period = axis_attrs(dataset, dim).get("period")
    if period and np.isfinite(points).all():
        points = nodes[0] + (points - nodes[0]) % period

    clamped = np.clip(points, nodes[0], nodes[-1])
    # A point that only rounding has put past an end is on the grid.
    scale = np.diff(nodes).max() if len(nodes) > 1 else abs(nodes[0])
    outside = points[abs(points - clamped) > ROUNDING * scale]
    if outside.size and not clamp:
        option = "" if clamp is None else ", or clamp it to the nearest end (--clamp, or clamp=True)"
        raise InputError(f"{outside[0]:.12g} is off the grid. {remedy}{option}.", dim)
    return np.asarray(clamped, dtype=nodes.dtype if is_integer(dataset, dim) else float)


def _as_numbers(given: ArrayLike, dim: str, remedy: str) -> NDArray[np.float64]:
    """Points as floats, none of which is NaN. One point may be given as text."""
    plain = given.replace("\N{MINUS SIGN}", "-") if isinstance(given, str) else given
    try:
        points = np.asarray(plain, float)
    except (TypeError, ValueError, OverflowError):
        fault = f"{given!r:.60} is not a number."
        if isinstance(given, str) and "," in given:
            fault += " Use a point, not a decimal comma."
        raise InputError(f"{fault} {remedy}.", dim) from None
    if np.isnan(points).any():
        raise InputError(f"NaN is not a state. {remedy}.", dim)
    return points


def node_index(dataset: xr.Dataset, dim: str, points: ArrayLike) -> NDArray[np.intp]:
    """The index of each checked mode, or of the node nearest each point."""
    if dim == "mode":
        names = np.array(dataset[dim].values.tolist())
        order = names.argsort()
        return order[np.searchsorted(names, np.asarray(points), sorter=order)]
    return nearest(dataset[dim].values, points)


def is_even(axis: xr.DataArray | xr.Variable) -> bool:
    """Whether an axis is written, with one step throughout."""
    if "usual" in axis.attrs:  # Only an automatic axis has a usual range.
        return False
    steps = np.diff(axis.values)
    first_step = steps[:1]  # An axis of one node has none.
    return bool((abs(steps - first_step) <= _EVEN_TOLERANCE * abs(first_step)).all())


def usual_nodes(axis: xr.DataArray) -> tuple[int, int]:
    """The indices of the first and last node in an axis's usual range, which on a written axis is all of it."""
    if "usual" not in axis.attrs:
        return 0, axis.size - 1
    low, high = axis.attrs["usual"]
    first = int(np.searchsorted(axis.values, low))
    last = int(np.searchsorted(axis.values, high, "right")) - 1
    if first > last:  # The range lies between two nodes.
        first = last = int(nearest(axis.values, low))
    return first, last


def usual_node(axis: xr.DataArray, point: float) -> int:
    """The index of the node nearest a point, among those in the axis's usual range."""
    return int(np.clip(nearest(axis.values, point), *usual_nodes(axis)))


def is_hidden(dataset: xr.Dataset, dim: str) -> bool:
    """Whether people need not see an axis: it has one node, is a duration's phase, or nothing depends on it."""
    if dataset.sizes[dim] == 1 or "default" in axis_attrs(dataset, dim):
        return True
    return any(dim in visits_attrs(dataset, name)["idle"] for name in with_role(dataset, "visits"))


def is_single(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold is a single number: it has one mode, and all its other axes are hidden."""
    if len(threshold_attrs(dataset, name)["modes"]) != 1:
        return False
    other_axes = dataset[name].dims[1:]
    return all(is_hidden(dataset, str(dim)) for dim in other_axes)
