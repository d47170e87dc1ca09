"""The settings of every control on a process's grid, read from a result or from an exported table."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.axis import Axis
from grids.errors import InputError, suggest
from grids.interpolation import nearest
from hjb.problem.process import Process
from hjb.support.memory import require_memory
from policies.atomic import PathLike
from policies.format import stamp
from policies.switching import acting_nodes

if (
    TYPE_CHECKING
):  # The records bring scipy.stats, which is slow to load, so they are imported only where used.
    from hjb.records.tabular.table import Table

ON_NODE = 1e-3
"""A row is on a node if within this share of the shortest gap, since a spreadsheet may have rounded it."""
BYTES_PER_STATE = 16


def settings_in(policy: xr.Dataset, process: Process) -> list[dict[str, Array]]:
    """For each mode, each control's settings on a process's grid. A policy on another acts as a lookup in it would."""
    points = np.ix_(*(axis.nodes for axis in process.grid.values()))
    states = dict(zip(process.grid, points, strict=True))
    settings = []
    for mode, law in enumerate(process.laws):
        nodes = acting_nodes(policy, mode, states) if law.controls else ()
        settings.append({name: policy[name].values[nodes].astype(float) for name in law.controls})
    return settings


def read_policy_table(path: PathLike, process: Process, any_nodes: bool) -> xr.Dataset:
    """A table as a policy. It needs one row for each state, in any order.

    Its nodes must be the process's, unless it may have `any_nodes`.
    """
    from hjb.records.tabular import read_table

    table = read_table(path, ["mode", *process.grid, *process.controls])
    indices = [_mode_numbers(table, process.modes)]
    grid = {}
    for name, axis in process.grid.items():
        grid[name], nodes = _node_numbers(table, name, axis, any_nodes)
        indices.append(nodes)

    shape = (len(process.modes), *(axis.size for axis in grid.values()))
    remedy = f"The rows of {path} do not form a grid. Export it again."
    require_memory(math.prod(shape), BYTES_PER_STATE * math.prod(shape), "", remedy)
    states = np.ravel_multi_index([column.astype(int) for column in indices], shape)
    rows_by_state = np.bincount(states, minlength=math.prod(shape))
    table.refuse(rows_by_state[states] > 1, "mode", "this state has more than one row. Keep one.")
    if not rows_by_state.all():
        missing = _state_text(np.unravel_index(rows_by_state.argmin(), shape), process.modes, grid)
        raise InputError(f"has no row for {missing}. It needs one for every state.", place=str(path))

    coords = {"mode": np.array(process.modes, object), **{name: axis.nodes for name, axis in grid.items()}}
    policy = xr.Dataset({"value": (list(coords), np.broadcast_to(0.0, shape))}, coords, stamp("policy"))
    in_grid_order = np.argsort(states)
    for name in process.controls:
        column = _filled(table, name, table.numbers(name, yes_no=True))
        policy[name] = (list(coords), column[in_grid_order].reshape(shape), {"role": "control"})
    return policy


def _filled(table: "Table", column: str, numbers: Array) -> Array:
    table.refuse(np.isnan(numbers), column, "is empty. Fill it in.")
    return numbers


def _mode_numbers(table: "Table", modes: Sequence[str]) -> Array:
    """The number of each row's mode. Its letter case counts only where two modes differ in nothing else."""
    from hjb.records.tabular.numbers import Cell, tidy

    as_written = {tidy(name): number for number, name in enumerate(modes)}
    numbers = {name.lower(): number for name, number in as_written.items()} | as_written

    def mode_number(cell: Cell) -> int:
        name = tidy(cell)
        number = numbers.get(name, numbers.get(name.lower()))
        if number is None:
            raise InputError(f"there is no mode {name!r}. {suggest(name, modes)}")
        return number

    return _filled(table, "mode", table.read("mode", mode_number))


def _node_numbers(table: "Table", name: str, axis: Axis, any_nodes: bool) -> tuple[Axis, Array]:
    """The axis that a column lies on, and the number of each row's node."""
    points = _filled(table, name, table.numbers(name))
    if any_nodes and len(points):
        axis = Axis(nodes=np.unique(points))
    numbers = nearest(axis.nodes, points)
    is_off_node = abs(axis.nodes[numbers] - points) > ON_NODE * axis.gaps(1).min()
    table.refuse(
        is_off_node, name, lambda cell: f"{cell} is not a node of the config's grid. Export the table again."
    )
    return axis, numbers


def _state_text(index: Sequence[np.intp], modes: Sequence[str], grid: Mapping[str, Axis]) -> str:
    mode, *nodes = index
    places = [f"{name}={axis.nodes[node]:g}" for (name, axis), node in zip(grid.items(), nodes, strict=True)]
    return f"mode={modes[int(mode)]}, {', '.join(places)}"
