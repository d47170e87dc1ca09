"""The value, the action and the thresholds at any states, on the grid's nodes or between them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.errors import InputError
from grids.interpolation import bracket
from policies.atomic import PathLike
from policies.blocks import block_shape
from policies.format import require_kind, state_dims, with_role
from policies.states import check_names, checked, node_index, valid_range
from policies.store import as_result
from policies.switching import acting_nodes

Indices = NDArray[np.intp]


def lookup(dataset: xr.Dataset | PathLike, /, *, clamp: bool = False, **state: ArrayLike) -> xr.Dataset:
    """Find the value, the action and the thresholds of a policy at one state or many.

    The value is interpolated multilinearly. Controls and thresholds are those of the nearest node, so
    that an action is always one that the model allows. Where a threshold lies between nodes, they are
    those of the nearest node on the state's own side of it.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy from `hjb.solve` or `hjb.evaluate`, or the path of a stored one.
    clamp : bool
        Whether to move a state that is off the grid to the grid's edge, instead of refusing it.
    **state : str, float or array-like
        The mode and a point on each axis, such as `mode="operational", stock=3.4`. A dimension may be left
        out if it has one node or a default. DataArrays broadcast by the names of their dimensions, and
        other arrays as in numpy.

    Returns
    -------
    xarray.Dataset
        `value`, each control, and each threshold with its status and any error. The states are its
        coordinates. Plain arrays give it the dimension `point`, or `point_0`, `point_1` and so on.

    Raises
    ------
    InputError
        If `dataset` is not a policy, a mode or axis is unknown or missing, a point is off the grid or is
        not whole on an integer axis, or the arrays do not broadcast.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(plant)
    >>> hjb.lookup(result, mode="operational", stock=3.4, age=41)["hedging_point"].item()
    6.0
    >>> found = hjb.lookup(result, mode="operational", stock=[0, 6, 10], age=41)
    >>> found["production_rate"].values.round(2).tolist()
    [1.0, 0.6, 0.0]
    """
    dataset = as_result(dataset)
    require_kind(dataset, "policy")
    check_names(dataset, state)
    dims = state_dims(dataset)
    given = {dim: state[dim] if dim in state else _default(dataset, dim) for dim in dims}
    points = {dim: checked(dataset, dim, given[dim], clamp) for dim in dims}
    query = _label(given, points)
    sizes = dict(query.sizes)
    flat = {dim: query[dim].variable.set_dims(sizes).values.ravel() for dim in dims}
    nearest = {dim: node_index(dataset, dim, flat[dim]) for dim in dims}

    brackets = [
        (nearest[dim], nearest[dim], np.zeros(len(flat[dim])))
        if dim == "mode"
        else bracket(dataset[dim].values, flat[dim])
        for dim in dims
    ]
    found = {"value": _interpolate(dataset["value"].variable, *zip(*brackets, strict=True))}
    acting = dict(
        zip(dims, acting_nodes(dataset, nearest["mode"], {dim: flat[dim] for dim in dims[1:]}), strict=True)
    )
    for name in with_role(dataset, "control", "threshold", "status", "threshold_error"):
        variable = dataset[name].variable
        found[name] = _gather(variable, [acting[str(dim)] for dim in variable.dims])
    shape = tuple(sizes.values())
    return query.assign(
        {name: (tuple(sizes), values.reshape(shape), dataset[name].attrs) for name, values in found.items()}
    )


def _default(dataset: xr.Dataset, dim: str) -> Any:
    if "default" in dataset[dim].attrs:
        return dataset[dim].attrs["default"]
    if dataset.sizes[dim] == 1:
        return dataset[dim].item()
    raise InputError(f"is missing from the state. Give {valid_range(dataset, dim)}.", dim)


def _label(given: dict[str, Any], points: dict[str, NDArray[Any]]) -> xr.Dataset:
    """The states as the coordinates of an empty dataset, which has the dimensions of the answer."""
    labelled = {dim: array for dim, array in given.items() if isinstance(array, xr.DataArray) and array.ndim}
    plain = {dim: array for dim, array in points.items() if dim not in labelled}
    try:
        frame = xr.broadcast(*xr.align(*labelled.values(), join="exact"))[0] if labelled else xr.DataArray()
        shape = frame.shape or np.broadcast_shapes(*(array.shape for array in plain.values()))
        names = frame.dims or (["point"] if len(shape) == 1 else [f"point_{n}" for n in range(len(shape))])
        coords: dict[Any, Any] = {name: frame[name].variable for name in names if name in frame.coords}
        for dim, array in points.items():
            if dim in labelled:
                coords[dim] = (labelled[dim].dims, array)
            else:
                coords[dim] = (names, np.broadcast_to(array, shape)) if array.ndim else array
        return xr.Dataset(coords=coords)
    except ValueError:
        shapes = ", ".join(f"{dim} {array.shape}" for dim, array in points.items() if array.ndim)
        raise InputError(f"The arrays do not broadcast: {shapes}. Match their shapes and labels.") from None


def _boxes(
    variable: xr.Variable, low: Sequence[Indices], high: Sequence[Indices]
) -> Iterator[tuple[Indices, list[int], NDArray[Any]]]:
    """Yield, for each block that holds points, their indices and the corner and data of their bounding box."""
    lengths = block_shape(variable.shape)
    block = np.ravel_multi_index(
        [index // length for index, length in zip(low, lengths, strict=True)], variable.shape
    )
    order = np.argsort(block, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if order.size else []:
        corner = [int(index[members].min()) for index in low]
        box = [slice(start, int(index[members].max()) + 1) for start, index in zip(corner, high, strict=True)]
        yield members, corner, variable[tuple(box)].values


def _gather(variable: xr.Variable, nodes: Sequence[Indices]) -> NDArray[Any]:
    """Read a variable at the given nodes, one block at a time."""
    found = np.empty(len(nodes[0]), dtype=variable.dtype)
    for members, corner, box in _boxes(variable, nodes, nodes):
        found[members] = box[tuple(index[members] - at for index, at in zip(nodes, corner, strict=True))]
    return found


def _interpolate(
    variable: xr.Variable, below: Sequence[Indices], above: Sequence[Indices], weights: Sequence[NDArray[Any]]
) -> NDArray[np.float64]:
    """Interpolate a variable multilinearly between the nodes `below` and `above`, one block at a time."""
    found = np.zeros(len(below[0]))
    for members, corner, box in _boxes(variable, below, above):
        sides = []
        for low, high, weight, at in zip(below, above, weights, corner, strict=True):
            share = weight[members]
            pair = [(low[members] - at, 1 - share), (high[members] - at, share)]
            sides.append(pair if share.any() else [(pair[0][0], 1.0)])
        for vertex in itertools.product(*sides):
            index, shares = zip(*vertex, strict=True)
            found[members] += box[index] * math.prod(shares)
    return found
