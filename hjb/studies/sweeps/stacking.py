"""Laying the grids of different cases onto one, whose nodes and modes are the union of theirs."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.studies.sweeps.plan import CaseLayout
from policies.cases import ABSENT, Case
from policies.format import with_role

SAME_NODE = 1e-11
"""Nodes closer than this share of the axis's largest are one node, told apart only by rounding."""


class UnionGrid:
    """The axes of some results, and their variables on those axes."""

    def __init__(self, results: Mapping[Case, xr.Dataset]) -> None:
        self.results = results
        self.axes: dict[str, xr.Variable] = {}
        # The result with the most axes sets their order.
        most_axes_first = sorted(results.values(), key=lambda result: len(result.coords), reverse=True)
        for dim in all_axes(most_axes_first):
            coords = [result.variables[dim] for result in results.values() if dim in result.coords]
            nodes = _merged([coord.values for coord in coords])
            self.axes[dim] = xr.Variable(dim, nodes, coords[0].attrs)

    def with_role(self, *roles: str) -> list[str]:
        """The names of the variables that have these roles in any case."""
        names = [name for result in self.results.values() for name in with_role(result, *roles)]
        return list(dict.fromkeys(names))

    def parts(self, name: str) -> dict[Case, xr.Variable]:
        """A variable in each of the cases that have it."""
        return {case: result.variables[name] for case, result in self.results.items() if name in result}

    def dims(self, name: str) -> list[str]:
        """The axes that a variable has in any case."""
        used = {dim for part in self.parts(name).values() for dim in part.dims}
        return [dim for dim in self.axes if dim in used]

    def shape(self, name: str) -> list[int]:
        """The shape that a variable takes in one case."""
        return [self.axes[dim].size for dim in self.dims(name)]

    def cells(self, names: Sequence[str]) -> int:
        """The number of cells that the named variables take in one case."""
        return sum(math.prod(self.shape(name)) for name in names)

    def stack(self, name: str, layout: CaseLayout) -> xr.Variable:
        """A variable of all the cases. Along an axis that a case lacks, it repeats."""
        dims = self.dims(name)
        parts = self.parts(name)
        attrs = _stacked_attrs(list(parts.values()))
        shape = [*layout.sizes.values(), *self.shape(name)]
        if attrs["role"] == "status":
            table: Array = np.full(shape, ABSENT, np.int8)
        else:
            table = np.full(shape, np.nan)

        for case, part in parts.items():
            positions = [self._positions(case, dim, part.dims) for dim in dims]
            table[layout.indices[case]][np.ix_(*positions)] = part.set_dims(dims).values
        return xr.Variable([*layout.sizes, *dims], table, attrs)

    def _positions(self, case: Case, dim: str, part_dims: Collection[Hashable]) -> Array:
        """Where a case's nodes lie on a common axis. A variable that lacks the axis fills all of it."""
        common = self.axes[dim].values
        if dim not in part_dims:
            return np.arange(len(common))
        nodes = self.results[case].variables[dim].values
        if dim == "mode":
            return np.array([common.tolist().index(mode) for mode in nodes])
        # Of nodes that differ by rounding, the common axis has the lowest.
        return np.searchsorted(common, nodes, side="right") - 1


def all_axes(results: Collection[xr.Dataset]) -> list[str]:
    """The names of the coordinates of some results, in the order in which they first occur."""
    names = [str(dim) for result in results for dim in result.coords]
    return list(dict.fromkeys(names))


def _stacked_attrs(parts: Sequence[xr.Variable]) -> dict[str, Any]:
    """The attributes of a variable of any role: those of its first case, widened to hold for all."""
    attrs = dict(parts[0].attrs)
    if attrs["role"] == "status":
        attrs["flag_values"] = [ABSENT, *attrs["flag_values"]]
        attrs["flag_meanings"] = f"absent {attrs['flag_meanings']}"
    if "modes" in attrs:
        modes = [mode for part in parts for mode in part.attrs["modes"]]
        attrs["modes"] = list(dict.fromkeys(modes))
    return attrs


def _merged(axes: Sequence[Array]) -> Array:
    """All the nodes of some axes in rising order, or all their modes in the order in which they first occur."""
    is_numeric = axes[0].dtype.kind in "iuf"
    if not is_numeric:
        modes = [str(mode) for axis in axes for mode in axis]
        return np.array(list(dict.fromkeys(modes)), object)
    nodes = np.unique(np.concatenate(axes))
    differs_from_previous = np.diff(nodes) > SAME_NODE * abs(nodes).max()
    return nodes[np.append(True, differs_from_previous)]
