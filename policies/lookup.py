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
from policies.blocks import block_shape
from policies.format import require_kind, state_dims, with_role
from policies.states import check_names, checked, node_index, valid_range
from policies.switching import acting_nodes

Indices = NDArray[np.intp]


def lookup(dataset: xr.Dataset, /, *, clamp: bool = False, **state: ArrayLike) -> xr.Dataset:
    """What the policy does at a state, such as `mode="operational", stock=3.4`.

    The value is interpolated multilinearly. Controls and thresholds are those of the nearest node, so
    that an action is always one that the model allows. Where a threshold lies between nodes, the controls are
    those of the nearest node on the state's own side of it. Arrays broadcast: DataArrays by the names of their
    dimensions, others as in numpy. A state off the grid is refused, unless `clamp` moves it to the edge.
    """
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
    """For each block that holds points: which they are, and the corner and data of the box around them."""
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
    found = np.empty(len(nodes[0]), dtype=variable.dtype)
    for members, corner, box in _boxes(variable, nodes, nodes):
        found[members] = box[tuple(index[members] - at for index, at in zip(nodes, corner, strict=True))]
    return found


def _interpolate(
    variable: xr.Variable, below: Sequence[Indices], above: Sequence[Indices], weights: Sequence[NDArray[Any]]
) -> NDArray[np.float64]:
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
