"""Fading the part of a plot that the process rarely visits."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from policies.plots.subject import visited_range, visits_in

_VEIL: dict[str, Any] = {
    "facecolor": (0.92, 0.92, 0.92, 0.62),
    "edgecolor": "0.55",
    "linewidth": 0.6,
    "linestyle": ":",
}


def fade(ax: Axes, dataset: xr.Dataset, at: Mapping[str, int], *dims: str) -> list[Patch]:
    """Veil all but the visited range of the axis across, and of that up if it is named. Return a legend entry.

    The limits of `ax` must be final.
    """
    if not (visits := visits_in(dataset)) or "mode" in dims:
        return []
    limits = [ax.get_xlim(), ax.get_ylim()]
    outer = [(2 * low - high, 2 * high - low) for low, high in limits]
    inner = outer.copy()
    for place, dim in enumerate(dims):
        first, last = visited_range(visits, at, dim) or (outer[place][0],) * 2
        ends = visits.dataset[dim].values[[0, -1]]
        inner[place] = (
            outer[place][0] if first == ends[0] else first,
            outer[place][1] if last == ends[1] else last,
        )
    if all(first <= low and last >= high for (first, last), (low, high) in zip(inner, limits, strict=True)):
        return []
    # A hole runs the other way round.
    rings = [
        Path([(x[i], y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))[::way]], closed=True)
        for (x, y), way in ((outer, 1), (inner, -1))
    ]
    ax.add_artist(PathPatch(Path.make_compound_path(*rings), zorder=2.4, in_layout=False, **_VEIL))
    return [Patch(label="rarely visited", **_VEIL)]
