"""A threshold surface in three dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from grids.errors import InputError
from policies.plots import style, threshold
from policies.plots.view import choose, describe, drawn_over, variable, varying
from policies.thresholds import Status


def plot_surface(
    dataset: xr.Dataset,
    name: str,
    /,
    *,
    ax: Axes3D | None = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> Axes3D:
    """A threshold over the two axes `over`. A given `ax` must have `projection="3d"`."""
    array = variable(dataset, name, "threshold")
    dims = drawn_over(array, over, varying(array), 2)
    if len(dims) < 2 or not set(dims) <= set(varying(array)):
        raise InputError(f"A surface of {name} needs two axes with several nodes. Use plot_threshold.")
    if ax is not None and not isinstance(ax, Axes3D):
        raise InputError('must be made with projection="3d".', "ax")
    view = choose(dataset, name, dims, [], slices)
    axes: Axes3D = ax or style.new_figure(6.4, 5.0).add_subplot(projection="3d", computed_zorder=False)
    level, status = threshold.read(dataset, name, view.held, dims)
    x, y = np.meshgrid(*(dataset[dim].values for dim in dims), indexing="ij")
    z = np.where(status == Status.BEYOND_GRID, np.nan, level)
    along = dataset[array.attrs["along"]]

    if reason := threshold.why_empty(array, status):
        style.say(axes, reason)
    else:
        axes.plot_surface(x, y, z, cmap=style.SHADES, rcount=200, ccount=200, linewidth=0, antialiased=False)
        # The ribs show the shape in grey, and a line of thresholds that has no neighbour to span to.
        ribs = {"rcount": min(len(x), 16), "ccount": min(x.shape[1], 16)}
        axes.plot_wireframe(x, y, z, color="0.15", linewidth=0.5, zorder=3, **ribs)
    for flag, mark in threshold.marks(array).items():
        axes.plot(*(part[status == flag] for part in (x, y, level)), color="#D55E00", zorder=4, **mark)

    heights = along.values if reason else level[np.isfinite(level)]
    margin = 0.02 * np.ptp(heights) or 0.5
    axes.set(xlim=x[[0, -1], 0], ylim=y[0, [0, -1]], zlim=(heights.min() - margin, heights.max() + margin))
    for axis, nodes in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis), [*(dataset[d] for d in dims), along], strict=True
    ):
        axis.set_label_text(style.plain(style.label(nodes), 36), fontsize=10)
        axis.set_major_locator(MaxNLocator(6, integer=nodes.dtype.kind in "iu", steps=[1, 2, 5, 10]))
        axis.set_pane_color("0.94")
    axes.tick_params(labelsize=9)
    axes.grid(False)
    axes.view_init(elev=24, azim=-128)
    axes.set_box_aspect((4, 4, 2.8), zoom=0.92)
    style.heading(axes, threshold.title(array), describe(dataset, view.held))
    if entries := threshold.key(array, status, "#D55E00"):
        axes.legend(handles=entries, loc="upper right", fontsize=9, frameon=False)
    return axes
