"""Whether a plot would say more than one sentence does."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from policies.plots.flatness import has_cost_curve
from policies.plots.framing import framed
from policies.plots.levels import has_level, read_levels
from policies.plots.subject import Nodes, Subject, visited_range
from policies.plots.view import choose
from policies.visits import Visits


def threshold_varies(subject: Subject, name: str, dims: Sequence[str]) -> bool:
    """Whether a threshold is in use and has several levels over `dims`, or is drawn against its cost."""
    if has_cost_curve(subject.dataset, name):
        return True
    if subject.visits and not subject.visits.is_used(name):
        return False
    held = choose(subject, name, dims, series=[], slices={}).held
    level, status = read_levels(framed(subject, dims[:1]), name, held, dims)
    return len(np.unique(level[has_level(status)])) > 1


def control_varies(subject: Subject, name: str, drawn: Sequence[str], series: Sequence[str]) -> bool:
    """Whether a control has several settings in the visited part of some panel of a plot over the axes `drawn`."""
    view = choose(subject, name, drawn, series, slices={})
    shown = framed(subject, drawn).dataset[name]
    for panel in view.series:
        at = view.held | panel
        settings = shown.isel(at)
        if subject.visits:
            settings = _visited_part(settings, subject.visits, at, drawn)
        if len(np.unique(settings)) > 1:
            return True
    return False


def _visited_part(settings: xr.DataArray, visits: Visits, at: Nodes, dims: Sequence[str]) -> xr.DataArray:
    for dim in dims:
        if dim == "mode":
            continue
        visited = visited_range(visits, at, dim)
        if visited is None:
            return settings.isel({dim: slice(0)})
        settings = settings.sel({dim: slice(*visited)})
    return settings
