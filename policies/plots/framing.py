"""The part of an axis that a picture shows: where the process lives, without the long tails."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.format import status_name, with_role
from policies.plots.subject import visits_in
from policies.states import usual_nodes
from policies.thresholds import Status

_REACH = 0.3
"""The process meets thresholds this far past its usual range, as a share of that range."""
_MARGIN = 0.1
_LEAST_NODES = 12


def framed(dataset: xr.Dataset, dims: Iterable[str]) -> xr.Dataset:
    """The result with some axes cut to their frames."""
    return dataset.isel({dim: frame(dataset, dim) for dim in dims})


def frame(dataset: xr.Dataset, dim: str) -> slice:
    """The slice of an axis that plots show: the range that is visited, the thresholds beside it and a margin.

    A written axis is cut only to the reach of its visits, so without visits it is shown whole.
    """
    axis, visits = dataset[dim], visits_in(dataset)
    if dim == "mode" or axis.size <= _LEAST_NODES or "period" in axis.attrs:
        return slice(None)
    if "usual" in axis.attrs:
        low, high = visits.extent(dim) if visits else axis.attrs["usual"]
        levels, reach = _usual_levels(dataset, dim), _REACH * (high - low)
        met = np.append(levels[(levels >= low - reach) & (levels <= high + reach)], [low, high])
    elif visits:
        met = np.array(visits.reach(dim))
    else:
        return slice(None)
    margin = _MARGIN * np.ptp(met) * ("usual" in axis.attrs)
    first = int(np.searchsorted(axis.values, met.min() - margin, "right")) - 1
    top = met.max() + margin
    if visits and axis.values[-1] > top + 3 * margin:
        # Room for a zone that starts where the visits end, if that stays clear of the cut end.
        top = max(top, visits.extent(dim)[1] + 2.2 * margin)
    last = int(np.searchsorted(axis.values, top))
    # A process that stays at one point still needs some nodes around it.
    spare = max(_LEAST_NODES - (last - first), 0) // 2
    return slice(max(first - spare, 0), last + spare + 1)


def levels_in_view(dataset: xr.Dataset, name: str, curves: Iterable[NDArray[Any]]) -> NDArray[np.float64]:
    """The levels of a threshold's curves that a plot must show.

    Those are the ones in the frame of the threshold's axis, and all of a curve that stays outside it.
    """
    along = dataset[name].attrs["along"]
    nodes = dataset[along].values
    low, high = nodes[frame(dataset, along)][[0, -1]]
    kept = [np.empty(0)]
    for curve in curves:
        inside = curve[(curve >= low) & (curve <= high)]
        kept.append(inside if inside.size else curve[(curve > nodes[0]) & (curve < nodes[-1])])
    return np.concatenate(kept)


def _usual_levels(dataset: xr.Dataset, dim: str) -> NDArray[np.float64]:
    """The thresholds along an axis, while the other axes are in their usual ranges."""
    found = [np.empty(0)]
    for name in with_role(dataset, "threshold"):
        if dataset[name].attrs["along"] == dim:
            ends = {other: usual_nodes(dataset[other]) for other in dataset[name].dims}
            usual = {other: slice(first, last + 1) for other, (first, last) in ends.items()}
            levels, status = (dataset[part].isel(usual).values for part in (name, status_name(name)))
            found.append(levels[status == Status.OK])
    return np.concatenate(found)
