"""The frame of an axis: the part that a picture shows, where the process lives, without the long tails."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import status_name, with_role
from policies.plots.subject import Subject
from policies.states import usual_nodes
from policies.thresholds import Status

_THRESHOLD_REACH = 0.3
"""The process meets thresholds this far past its usual range, as a share of that range."""
_MARGIN = 0.1
"""The room at each end of an automatic axis, as a share of the range that must be shown."""
_ZONE_ROOM_MARGINS = 2.2
"""The room, in margins, for a zone that starts where the visits end, so that it can be seen and named."""
_CUT_END_MARGINS = 3
"""That room is given only if the grid goes on for this many margins, to stay clear of its cut end."""
_LEAST_NODES = 12
"""A process that stays at one point still needs some nodes around it."""


def framed(subject: Subject, dims: Iterable[str]) -> Subject:
    """The subject with some axes cut to their frames."""
    cuts = {dim: frame(subject, dim) for dim in dims}
    return Subject(subject.dataset.isel(cuts), subject.visits)


def frame_nodes(subject: Subject, dim: str) -> Array:
    """The nodes in the frame of an axis."""
    return subject.dataset[dim].values[frame(subject, dim)]


def frame_ends(subject: Subject, dim: str) -> Array:
    """The first and the last node in the frame of an axis."""
    return frame_nodes(subject, dim)[[0, -1]]


def frame(subject: Subject, dim: str) -> slice:
    """The slice of an axis that plots show: the range that is visited, the thresholds beside it and a margin.

    A written axis is cut only to the reach of its visits, so without visits it is shown whole.
    """
    nodes = subject.dataset[dim].values
    attrs = axis_attrs(subject.dataset, dim)
    if dim == "mode" or nodes.size <= _LEAST_NODES or "period" in attrs:
        return slice(None)
    if "usual" in attrs:
        bottom, top = _automatic_range(subject, dim)
    elif subject.visits:
        bottom, top = subject.visits.reach(dim)
    else:
        return slice(None)
    first = int(np.searchsorted(nodes, bottom, "right")) - 1
    last = int(np.searchsorted(nodes, top))
    lacking = max(_LEAST_NODES - (last - first), 0)
    padding = lacking // 2
    return slice(max(first - padding, 0), last + padding + 1)


def _automatic_range(subject: Subject, dim: str) -> tuple[float, float]:
    """The range to show of an automatic axis."""
    dataset = subject.dataset
    if subject.visits:
        low, high = subject.visits.extent(dim)
    else:
        low, high = axis_attrs(dataset, dim)["usual"]
    levels = _usual_levels(dataset, dim)
    reach = _THRESHOLD_REACH * (high - low)
    is_near = (levels >= low - reach) & (levels <= high + reach)
    must_show = np.append(levels[is_near], [low, high])

    margin = _MARGIN * np.ptp(must_show)
    bottom = must_show.min() - margin
    top = must_show.max() + margin
    grid_goes_on = dataset[dim].values[-1] > top + _CUT_END_MARGINS * margin
    if subject.visits and grid_goes_on:
        top = max(top, high + _ZONE_ROOM_MARGINS * margin)
    capacity = axis_attrs(dataset, dim).get("capacity", np.inf)
    if capacity < top + reach:
        top = capacity
    return bottom, top


def _usual_levels(dataset: xr.Dataset, dim: str) -> Floats:
    """The thresholds along an axis, while the other axes are in their usual ranges."""
    levels = [np.empty(0)]
    for name in with_role(dataset, "threshold"):
        if threshold_attrs(dataset, name)["along"] != dim:
            continue
        usual = {}
        for other in dataset[name].dims:
            first, last = usual_nodes(dataset[other])
            usual[other] = slice(first, last + 1)
        level = dataset[name].isel(usual).values
        status = dataset[status_name(name)].isel(usual).values
        levels.append(level[status == Status.OK])
    return np.concatenate(levels)
