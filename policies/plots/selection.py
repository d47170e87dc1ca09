"""Whether a plot would say more than one sentence does."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from policies.plots.flatness import has_cost_curve
from policies.plots.framing import framed
from policies.plots.subject import visited_range, visits_in
from policies.plots.threshold import read
from policies.plots.view import choose
from policies.thresholds import Status


def threshold_varies(dataset: xr.Dataset, name: str, dims: Sequence[str]) -> bool:
    """Whether a threshold is in use and has several levels over `dims`, or is drawn against its cost."""
    visits = visits_in(dataset)
    if has_cost_curve(dataset, name):
        return True
    if visits and not visits.is_used(name):
        return False
    level, status = read(framed(dataset, dims[:1]), name, choose(dataset, name, dims, [], {}).held, dims)
    return len(np.unique(level[np.isin(status, [Status.OK, Status.IRREGULAR])])) > 1


def control_varies(dataset: xr.Dataset, name: str, drawn: Sequence[str], series: Sequence[str]) -> bool:
    """Whether a control has several settings in the visited part of some panel of a plot over the axes `drawn`."""
    view, shown, visits = (
        choose(dataset, name, drawn, series, {}),
        framed(dataset, drawn)[name],
        visits_in(dataset),
    )
    for panel in view.series:
        settings = shown.isel(at := view.held | panel)
        for dim in drawn:
            if visits and dim != "mode":
                settings = settings.sel({dim: slice(*visited_range(visits, at, dim) or (np.inf, np.inf))})
        if len(np.unique(settings)) > 1:
            return True
    return False
