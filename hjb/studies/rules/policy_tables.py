"""The settings of every control on a process's grid, read from a result or from an exported table."""

import math
import os
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.axis import ROUNDING, Axis
from grids.errors import InputError, suggest
from grids.interpolation import nearest
from hjb.problem.process import Process
from hjb.support.memory import require_memory
from policies.format import stamp
from policies.switching import acting_nodes

Settings = list[dict[str, Array]]


def settings_in(policy: xr.Dataset, process: Process) -> Settings:
    """A policy on another grid acts as a lookup in it would."""
    points = np.ix_(*(axis.nodes for axis in process.grid.values()))
    settings = []
    for mode, law in enumerate(process.laws):
        nodes = law.controls and acting_nodes(policy, mode, dict(zip(process.grid, points, strict=True)))
        settings.append({name: policy[name].values[nodes].astype(float) for name in law.controls})
    return settings


def read_policy_table(path: str | os.PathLike[str], process: Process, any_nodes: bool) -> xr.Dataset:
    """A table as a policy. It needs one row for each state, in any order.

    Its nodes must be the process's, unless it may have `any_nodes`.
    """
    # Imported here, since the records bring scipy.stats, which is slow to load.
    from hjb.records.tabular import read_table
    from hjb.records.tabular.numbers import Cell, tidy

    table = read_table(path, ["mode", *process.grid, *process.controls])
    modes = process.modes
    codes = {tidy(name).lower(): n for n, name in enumerate(modes)} | {
        tidy(name): n for n, name in enumerate(modes)
    }

    def mode_number(cell: Cell) -> int:
        name = tidy(cell)
        if (code := codes.get(name, codes.get(name.lower()))) is None:
            raise InputError(f"there is no mode {name!r}. {suggest(name, modes)}")
        return code

    def filled(column: str, numbers: Array) -> Array:
        table.refuse(np.isnan(numbers), column, "is empty. Fill it in.")
        return numbers

    index = [filled("mode", table.read("mode", mode_number))]
    grid = dict(process.grid)
    for name, axis in grid.items():
        points = filled(name, table.numbers(name))
        axis = grid[name] = Axis(nodes=np.unique(points)) if any_nodes and len(points) else axis
        index.append(nearest(axis.nodes, points))
        off = abs(axis.nodes[index[-1]] - points) > 1e6 * ROUNDING * axis.gaps(1).min()
        table.refuse(
            off, name, lambda cell: f"{cell} is not a node of the config's grid. Export the table again."
        )

    shape = (len(modes), *(axis.size for axis in grid.values()))
    require_memory(
        math.prod(shape),
        16 * math.prod(shape),
        "",
        f"The rows of {path} do not form a grid. Export it again.",
    )
    state = np.ravel_multi_index([column.astype(int) for column in index], shape)
    counts = np.bincount(state, minlength=int(np.prod(shape)))
    table.refuse(counts[state] > 1, "mode", "this state has more than one row. Keep one.")
    if not counts.all():
        mode, *nodes = np.unravel_index(counts.argmin(), shape)
        at = ", ".join(
            f"{name}={axis.nodes[node]:g}" for (name, axis), node in zip(grid.items(), nodes, strict=True)
        )
        raise InputError(
            f"has no row for mode={modes[mode]}, {at}. It needs one for every state.", place=str(path)
        )
    order = np.argsort(state)
    coords: dict[str, Any] = {"mode": np.array(modes, object)} | {
        name: axis.nodes for name, axis in grid.items()
    }
    controls = {
        name: (
            list(coords),
            filled(name, table.numbers(name, yes_no=True))[order].reshape(shape),
            {"role": "control"},
        )
        for name in process.controls
    }
    return xr.Dataset(
        {"value": (list(coords), np.broadcast_to(0.0, shape)), **controls}, coords, stamp("policy")
    )
