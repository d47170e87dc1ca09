"""The settings of every control on a process's grid, read from a result or from an exported table."""

import os

import numpy as np
import xarray as xr

from grids.axis import ROUNDING
from grids.errors import InputError, suggest
from grids.interpolation import nearest
from hjb.chain.scope import Table
from hjb.process import Process
from hjb.results.matching import require_match
from hjb.tabular import read_table
from hjb.tabular.numbers import Cell, tidy

Settings = list[dict[str, Table]]


def settings_in_result(result: xr.Dataset, process: Process) -> Settings:
    """A result on another grid is read at its nearest nodes."""
    require_match(result, process)
    index = {name: nearest(result[name].values, axis.nodes) for name, axis in process.grid.items()}
    return [
        {name: result[name].sel(mode=law.name).isel(index).values.astype(float) for name in law.controls}
        for law in process.laws
    ]


def settings_in_table(path: str | os.PathLike[str], process: Process) -> Settings:
    """The table needs one row for each state, in any order."""
    table = read_table(path, ["mode", *process.grid, *process.controls])
    modes = [law.name for law in process.laws]
    codes = {tidy(name).lower(): n for n, name in enumerate(modes)} | {
        tidy(name): n for n, name in enumerate(modes)
    }

    def mode_number(cell: Cell) -> int:
        name = tidy(cell)
        if (code := codes.get(name, codes.get(name.lower()))) is None:
            raise InputError(f"there is no mode {name!r}. {suggest(name, modes)}")
        return code

    def filled(column: str, numbers: Table) -> Table:
        table.refuse(np.isnan(numbers), column, "is empty. Fill it in.")
        return numbers

    index = [filled("mode", table.read("mode", mode_number))]
    for name, axis in process.grid.items():
        points = filled(name, table.numbers(name))
        index.append(nearest(axis.nodes, points))
        off = abs(axis.nodes[index[-1]] - points) > 1e6 * ROUNDING * axis.step
        table.refuse(
            off, name, lambda cell: f"{cell} is not a node of the config's grid. Export the table again."
        )

    shape = (len(modes), *(axis.size for axis in process.grid.values()))
    state = np.ravel_multi_index([column.astype(int) for column in index], shape)
    counts = np.bincount(state, minlength=int(np.prod(shape)))
    table.refuse(counts[state] > 1, "mode", "this state has more than one row. Keep one.")
    if not counts.all():
        mode, *nodes = np.unravel_index(counts.argmin(), shape)
        at = ", ".join(
            f"{name}={axis.nodes[node]:g}"
            for (name, axis), node in zip(process.grid.items(), nodes, strict=True)
        )
        raise InputError(
            f"has no row for mode={modes[mode]}, {at}. It needs one for every state.", place=str(path)
        )
    order = np.argsort(state)
    columns = {
        name: filled(name, table.numbers(name, yes_no=True))[order].reshape(shape)
        for name in process.controls
    }
    return [{name: columns[name][mode] for name in law.controls} for mode, law in enumerate(process.laws)]
