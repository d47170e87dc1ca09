"""A control over a slice, finely enough to show that it switches between nodes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from policies.format import is_integer, state_dims
from policies.plots.framing import framed
from policies.switching import acting_nodes, placed_thresholds

_POINTS = 500


def control_slice(
    dataset: xr.Dataset, control: str, at: Mapping[str, int], dims: Sequence[str]
) -> xr.DataArray:
    """A control's settings over the frames of `dims`, as `lookup` gives them, with the rest held `at` nodes."""
    shown = framed(dataset, dims)[control].isel(at)
    if not placed_thresholds(dataset) or "mode" in dims:
        return shown.load().transpose(*dims)
    fine = {dim: shown[dim].values for dim in dims}
    for dim, nodes in fine.items():
        if not is_integer(dataset, dim):
            fine[dim] = np.union1d(nodes, np.linspace(nodes[0], nodes[-1], _POINTS))
    points = {dim: dataset[dim].values[node] for dim, node in at.items()}
    points |= dict(zip(dims, np.ix_(*fine.values()), strict=True))
    acting = acting_nodes(dataset, at["mode"], {dim: points[dim] for dim in state_dims(dataset)[1:]})
    box = dataset[control].variable[tuple(slice(index.min(), index.max() + 1) for index in acting)].values
    coords = {dim: (dim, fine[dim], dataset[dim].attrs) for dim in dims} | {"mode": shown["mode"].variable}
    return xr.DataArray(box[tuple(index - index.min() for index in acting)], coords, dims)
