"""Checking the modes and points that a user asks for against a result's grid."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.axis import ROUNDING
from grids.errors import InputError, suggest
from grids.interpolation import nearest
from policies.format import is_integer, state_dims, with_role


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
    return f"a {'whole ' if is_integer(dataset, dim) else ''}number from {nodes[0]:.12g} to {nodes[-1]:.12g}"


def checked(dataset: xr.Dataset, dim: str, given: ArrayLike, clamp: bool | None = None) -> NDArray[Any]:
    """The given modes or points as an array, if all are on the grid.

    `clamp` moves points past an end onto it. It is None where the user has no such choice.
    """
    nodes = dataset[dim].values
    remedy = f"Give {valid_range(dataset, dim)}"
    if dim == "mode":
        names = np.asarray(given, dtype=str)
        if (unknown := names[~np.isin(names, nodes.tolist())]).size:
            raise InputError(f"there is no mode '{unknown[0]}'. {remedy}.", dim)
        return names

    try:
        points = np.asarray(given.replace("\N{MINUS SIGN}", "-") if isinstance(given, str) else given, float)
    except (TypeError, ValueError, OverflowError):
        comma = " Use a point, not a decimal comma." if isinstance(given, str) and "," in given else ""
        raise InputError(f"{given!r:.60} is not a number.{comma} {remedy}.", dim) from None
    if np.isnan(points).any():
        raise InputError(f"NaN is not a state. {remedy}.", dim)
    if is_integer(dataset, dim) and (broken := points[points != np.floor(points)]).size:
        raise InputError(f"{broken[0]:.12g} is not a whole number. {remedy}.", dim)
    if (period := dataset[dim].attrs.get("period")) and np.isfinite(points).all():
        points = nodes[0] + (points - nodes[0]) % period
    inside = np.clip(points, nodes[0], nodes[-1])
    slack = ROUNDING * (np.diff(nodes).max() if len(nodes) > 1 else abs(nodes[0]))
    if not clamp and (outside := points[abs(points - inside) > slack]).size:
        option = "" if clamp is None else ", or clamp it to the nearest end (--clamp, or clamp=True)"
        raise InputError(f"{outside[0]:.12g} is off the grid. {remedy}{option}.", dim)
    return np.asarray(inside, dtype=nodes.dtype if is_integer(dataset, dim) else float)


def node_index(dataset: xr.Dataset, dim: str, points: ArrayLike) -> NDArray[np.intp]:
    """The index of each checked mode, or of the node nearest each point."""
    if dim == "mode":
        names = np.array(dataset[dim].values.tolist())
        order = names.argsort()
        return order[np.searchsorted(names, np.asarray(points), sorter=order)]
    return nearest(dataset[dim].values, points)


def is_even(axis: xr.DataArray | xr.Variable) -> bool:
    """Whether an axis is written, with one step throughout."""
    gaps = np.diff(axis.values)
    return "usual" not in axis.attrs and bool((abs(gaps - gaps[:1]) <= 1e-6 * abs(gaps[:1])).all())


def usual_nodes(axis: xr.DataArray) -> tuple[int, int]:
    """The indices of the first and last node in an axis's usual range, which on a written axis is all of it."""
    if "usual" not in axis.attrs:
        return 0, axis.size - 1
    low, high = axis.attrs["usual"]
    first, last = np.searchsorted(axis.values, low), np.searchsorted(axis.values, high, "right") - 1
    return (int(first), int(last)) if first <= last else (int(nearest(axis.values, low)),) * 2


def usual_node(axis: xr.DataArray, point: float) -> int:
    """The index of the node nearest a point, among those in the axis's usual range."""
    return int(np.clip(nearest(axis.values, point), *usual_nodes(axis)))


def is_hidden(dataset: xr.Dataset, dim: str) -> bool:
    """Whether people need not see an axis: it has one node, is a duration's phase, or nothing depends on it."""
    idle = (dataset[name].attrs["idle"] for name in with_role(dataset, "visits"))
    return dataset.sizes[dim] == 1 or "default" in dataset[dim].attrs or any(dim in axes for axes in idle)


def is_single(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold is a single number: it has one mode, and all its other axes are hidden."""
    surface = dataset[name]
    return len(surface.attrs["modes"]) == 1 and all(is_hidden(dataset, str(dim)) for dim in surface.dims[1:])
