"""Laying the grids of different cases onto one, whose nodes and modes are the union of theirs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from policies.cases import ABSENT, Case

_SAME = 1e-11
"""Nodes closer than this share of the axis's largest are one node, told apart only by rounding."""


class Union:
    """The axes of some results, and their variables on those axes."""

    def __init__(self, results: Mapping[Case, xr.Dataset]) -> None:
        self.results = results
        self.axes: dict[str, xr.Variable] = {}
        orders = sorted((list(map(str, result.coords)) for result in results.values()), key=len, reverse=True)
        for dim in dict.fromkeys(dim for order in orders for dim in order):
            own = [result.variables[dim] for result in results.values() if dim in result.coords]
            self.axes[dim] = xr.Variable(dim, _merged([axis.values for axis in own]), own[0].attrs)

    def dims(self, name: str) -> list[str]:
        used = {dim for part in self.parts(name).values() for dim in part.dims}
        return [dim for dim in self.axes if dim in used]

    def cells(self, names: Sequence[str]) -> int:
        """The number of cells that the named variables take in one case."""
        return sum(math.prod(self.axes[dim].size for dim in self.dims(name)) for name in names)

    def parts(self, name: str) -> dict[Case, xr.Variable]:
        return {case: result.variables[name] for case, result in self.results.items() if name in result}

    def stack(self, name: str, sizes: Mapping[str, int], places: Mapping[Case, Case]) -> xr.Variable:
        """A variable with each case at its place along `sizes`. Along an axis that a case lacks, it repeats."""
        dims, parts = self.dims(name), self.parts(name)
        attrs = dict(next(iter(parts.values())).attrs)
        shape = [*sizes.values(), *(self.axes[dim].size for dim in dims)]
        if attrs["role"] == "status":
            array: Any = np.full(shape, ABSENT, np.int8)
            attrs |= {
                "flag_values": [ABSENT, *attrs["flag_values"]],
                "flag_meanings": f"absent {attrs['flag_meanings']}",
            }
        else:
            array = np.full(shape, np.nan)
        if "modes" in attrs:
            attrs["modes"] = list(
                dict.fromkeys(mode for part in parts.values() for mode in part.attrs["modes"])
            )
        for case, part in parts.items():
            nodes = [
                self.results[case].variables.get(dim) if dim in part.dims else self.axes[dim] for dim in dims
            ]
            index = [self._positions(dim, own) for dim, own in zip(dims, nodes, strict=True)]
            array[places[case]][np.ix_(*index)] = part.set_dims(dims).values
        return xr.Variable([*sizes, *dims], array, attrs)

    def _positions(self, dim: str, own: Any) -> Any:
        nodes = self.axes[dim].values
        if dim == "mode":
            return [nodes.tolist().index(mode) for mode in own.values]
        return np.searchsorted(nodes, own.values, side="right") - 1


def _merged(axes: list[Any]) -> Any:
    if axes[0].dtype.kind not in "iuf":
        return np.array(list(dict.fromkeys(str(mode) for modes in axes for mode in modes)), object)
    nodes = np.unique(np.concatenate(axes))
    return nodes[np.append(True, np.diff(nodes) > _SAME * abs(nodes).max())]
