"""The value, the action and the thresholds at any states, on the grid's nodes or between them."""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.errors import InputError
from grids.interpolation import bracket
from policies.atomic import PathLike
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs, control_attrs, landing_attrs
from policies.blocks import block_shape
from policies.format import require_kind, state_dims, with_role
from policies.states import check_names, checked, node_index, valid_range
from policies.store import as_result
from policies.switching import acting_nodes

Indices = NDArray[np.intp]

LONGEST_SEQUENCE = 100
"""The most decisions that are followed from one state. It bounds the work where one is repeated in tiny steps."""
SEQUENCE_SEPARATOR = ", "
"""Stands between the names of decisions that follow one another."""


class _Bracket(NamedTuple):
    """On one dimension: the nodes on either side of each point, and the weight of the upper one."""

    below: Indices
    above: Indices
    weight: NDArray[np.float64]


class _Box(NamedTuple):
    """The part of a variable that some of the points need."""

    members: Indices
    """Which of the points it serves."""
    corner: list[int]
    """The index of its first node on each dimension."""
    values: NDArray[Any]


class _Step(NamedTuple):
    """One decision from each of some points: which points, the decisions' names, and a row of nodes by dimension."""

    origins: Indices
    names: NDArray[np.object_]
    nodes: Indices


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
        The mode and a point on each axis, such as `mode="operational", stock=3.4`. The mode is by default the
        start's, and an axis may be left out if it has one node or a default. DataArrays broadcast by the names of
        their dimensions, and other arrays as in numpy.

    Returns
    -------
    xarray.Dataset
        `value`, each control, and each threshold with its status and any error. A decision is true where it
        is the first to take. If the policy ever takes several at once, `decisions` names all of them in their
        order, such as "swap2, swap1". The states are its
        coordinates. Plain arrays give it the dimension `point`, or `point_0`, `point_1` and so on.

    Raises
    ------
    InputError
        If `dataset` is not a policy, a mode is unknown, an axis is unknown or missing, a point is off the grid or is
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
    query = _as_coordinates(given, points)

    sizes = dict(query.sizes)
    flat_points = {dim: query[dim].variable.set_dims(sizes).values.ravel() for dim in dims}
    shape = tuple(sizes.values())
    variables = {}
    for name, values in _read_at(dataset, flat_points).items():
        variables[name] = (tuple(sizes), values.reshape(shape), dataset[name].attrs)
    if sequenced_decisions(dataset):
        name = "decisions"
        while name in dataset.variables:  # The model may use the name itself.
            name += "_"
        attrs = {"long_name": "decisions to take at once", "role": "sequence"}
        variables[name] = (tuple(sizes), _sequences(dataset, flat_points).reshape(shape), attrs)
    return query.assign(variables)


def sequenced_decisions(dataset: xr.Dataset) -> list[str]:
    """The decisions of a policy that takes some straight after others. Any other policy has none."""
    return [name for name in with_role(dataset, "control") if "leads_to" in control_attrs(dataset, name)]


def amounts_in_sequence(dataset: xr.Dataset, answer: xr.Dataset) -> list[tuple[str, dict[str, float]]]:
    """Each decision that is taken at once, with its amounts, from the one state of a `lookup`'s `answer`."""
    point = {dim: answer[dim].values.ravel() for dim in state_dims(dataset)}
    sequence = []
    for step in _steps(dataset, point):
        for decision in step.names:
            names = control_attrs(dataset, decision).get("amounts", [])
            amounts = {name: _gather(dataset[name].variable, list(step.nodes)).item() for name in names}
            sequence.append((decision, amounts))
    return sequence


def _default(dataset: xr.Dataset, dim: str) -> float | str:
    """What stands in for a dimension that the state leaves out."""
    if dim == "mode" and _start_mode(dataset) in dataset["mode"].values.tolist():
        return _start_mode(dataset)
    attrs = axis_attrs(dataset, dim)
    if "default" in attrs:
        return attrs["default"]
    if dataset.sizes[dim] == 1:
        return dataset[dim].item()
    raise InputError(f"is missing from the state. Give {valid_range(dataset, dim)}.", dim)


def _start_mode(dataset: xr.Dataset) -> str:
    """The mode of the state whose cost a result reports. Unless the model names one, it is the first."""
    start = policy_attrs(dataset).get("start", {})
    return str(start.get("mode", dataset["mode"].values[0]))


def _as_coordinates(given: Mapping[str, ArrayLike], points: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    """The states as the coordinates of an empty dataset, which has the dimensions of the answer.

    `points` holds the checked values of what was `given`, without any labels.
    """
    labelled = {dim: array for dim, array in given.items() if isinstance(array, xr.DataArray) and array.ndim}
    try:
        frame = _labelled_frame(labelled) if labelled else _plain_frame(points)
        coords: dict[Hashable, object] = {
            name: frame[name].variable for name in frame.dims if name in frame.coords
        }
        for dim, array in points.items():
            if dim in labelled:
                coords[dim] = (labelled[dim].dims, array)
            elif array.ndim:
                coords[dim] = (frame.dims, np.broadcast_to(array, frame.shape))
            else:
                coords[dim] = array
        return xr.Dataset(coords=coords)
    except ValueError:
        shapes = ", ".join(f"{dim} {array.shape}" for dim, array in points.items() if array.ndim)
        raise InputError(f"The arrays do not broadcast: {shapes}. Match their shapes and labels.") from None


def _labelled_frame(arrays: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """An array with the dimensions and labels that the arrays broadcast to, by name."""
    aligned = xr.align(*arrays.values(), join="exact")
    return xr.broadcast(*aligned)[0]


def _plain_frame(arrays: Mapping[str, NDArray[Any]]) -> xr.DataArray:
    """An array with the shape that the arrays broadcast to, as in numpy."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    dims = ["point"] if len(shape) == 1 else [f"point_{axis}" for axis in range(len(shape))]
    return xr.DataArray(np.broadcast_to(0, shape), dims=dims)


def _read_at(dataset: xr.Dataset, points: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The value, controls and thresholds at some states, given as one flat array for each dimension."""
    modes = node_index(dataset, "mode", points["mode"])
    axis_points = {dim: array for dim, array in points.items() if dim != "mode"}

    brackets = [_Bracket(modes, modes, np.zeros(len(modes)))]  # Nothing lies between two modes.
    brackets += [_Bracket(*bracket(dataset[dim].values, array)) for dim, array in axis_points.items()]
    answers = {"value": _interpolate(dataset["value"].variable, brackets)}

    acting = dict(zip(points, acting_nodes(dataset, modes, axis_points), strict=True))
    for name in with_role(dataset, "control", "threshold", "status", "threshold_error"):
        variable = dataset[name].variable
        answers[name] = _gather(variable, [acting[str(dim)] for dim in variable.dims])
    return answers


def _sequences(dataset: xr.Dataset, points: Mapping[str, NDArray[Any]]) -> NDArray[np.object_]:
    """The names of the decisions that are taken at once from some states, as one text for each."""
    taken: list[list[str]] = [[] for _ in points["mode"]]
    for step in _steps(dataset, points):
        for origin, name in zip(step.origins, step.names, strict=True):
            taken[origin].append(name)
    return np.array([SEQUENCE_SEPARATOR.join(names) for names in taken], object)


def _steps(dataset: xr.Dataset, points: Mapping[str, NDArray[Any]]) -> Iterator[_Step]:
    """The first decisions from some states, then the second ones, and so on."""
    origins = np.arange(len(points["mode"]))
    modes = node_index(dataset, "mode", points["mode"])
    axis_points = {dim: array for dim, array in points.items() if dim != "mode"}
    last_nodes = np.full((len(points), len(origins)), -1)
    for _ in range(LONGEST_SEQUENCE):
        nodes = np.array(acting_nodes(dataset, modes, axis_points))
        names, modes = _decisions_at(dataset, nodes)
        # A reset by less than a gap may stay on its node, where the same decision would be read for ever.
        is_deciding = (names != "") & (nodes != last_nodes).any(axis=0)
        yield _Step(origins[is_deciding], names[is_deciding], nodes[:, is_deciding])

        goes_on = is_deciding & (modes >= 0)
        if not goes_on.any():
            break
        origins = origins[goes_on]
        modes = modes[goes_on]
        last_nodes = nodes[:, goes_on]
        axis_points = {dim: array[goes_on] for dim, array in axis_points.items()}
        for variable in with_role(dataset, "landing"):
            axis = landing_attrs(dataset, variable)["axis"]
            landings = _gather(dataset[variable].variable, list(last_nodes))
            axis_points[axis] = np.where(np.isnan(landings), axis_points[axis], landings)


def _decisions_at(dataset: xr.Dataset, nodes: Indices) -> tuple[NDArray[np.object_], Indices]:
    """The decision at some nodes, or "", and the index of the mode in which another may follow, or -1.

    `nodes` has a row of indices for each dimension.
    """
    modes = dataset["mode"].values.tolist()
    names = np.full(nodes.shape[1], "", object)
    next_modes = np.full(nodes.shape[1], -1)
    for name in sequenced_decisions(dataset):
        is_taken = _gather(dataset[name].variable, list(nodes)) != 0
        names[is_taken] = name
        attrs = control_attrs(dataset, name)
        for mode, target in zip(attrs["modes"], attrs["leads_to"], strict=True):
            if mode in modes and target in modes:
                next_modes[is_taken & (nodes[0] == modes.index(mode))] = modes.index(target)
    return names, next_modes


def _boxes(variable: xr.Variable, low: Sequence[Indices], high: Sequence[Indices]) -> Iterator[_Box]:
    """For each block that holds points, read the smallest box that has their nodes from `low` to `high`."""
    lengths = block_shape(variable.shape)
    block_indices = [index // length for index, length in zip(low, lengths, strict=True)]
    block_of_point = np.ravel_multi_index(block_indices, variable.shape)
    if not block_of_point.size:
        return
    order = np.argsort(block_of_point, kind="stable")
    block_starts = np.flatnonzero(np.diff(block_of_point[order])) + 1
    for members in np.split(order, block_starts):
        corner = [int(index[members].min()) for index in low]
        stops = [int(index[members].max()) + 1 for index in high]
        slices = tuple(map(slice, corner, stops))
        yield _Box(members, corner, variable[slices].values)


def _gather(variable: xr.Variable, nodes: Sequence[Indices]) -> NDArray[Any]:
    """Read a variable at the given nodes, one block at a time."""
    gathered = np.empty(len(nodes[0]), dtype=variable.dtype)
    for box in _boxes(variable, nodes, nodes):
        in_box = tuple(index[box.members] - start for index, start in zip(nodes, box.corner, strict=True))
        gathered[box.members] = box.values[in_box]
    return gathered


def _interpolate(variable: xr.Variable, brackets: Sequence[_Bracket]) -> NDArray[np.float64]:
    """Interpolate a variable multilinearly, one block at a time.

    That is a sum over the vertices of each point's cell: the variable there, times a weight for each dimension.
    """
    lower_nodes = [below for below, _, _ in brackets]
    upper_nodes = [above for _, above, _ in brackets]
    interpolated = np.zeros(len(lower_nodes[0]))
    for box in _boxes(variable, lower_nodes, upper_nodes):
        sides_by_dim = []
        for (below, above, weight), start in zip(brackets, box.corner, strict=True):
            upper_weight = weight[box.members]
            sides = [(below[box.members] - start, 1 - upper_weight)]
            # Where every point lies on a node, leaving out the upper side halves the vertices.
            if upper_weight.any():
                sides.append((above[box.members] - start, upper_weight))
            sides_by_dim.append(sides)
        for vertex in itertools.product(*sides_by_dim):
            index, weights = zip(*vertex, strict=True)
            interpolated[box.members] += box.values[index] * math.prod(weights)
    return interpolated
