"""A threshold surface in three dimensions."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from numpy.typing import NDArray

from grids.errors import InputError
from policies.plots import style, threshold
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed
from policies.plots.subject import Result, presented
from policies.plots.ticks import plain_numbers
from policies.plots.view import Slices, choose, drawn_over, main_axes, variable, varying
from policies.thresholds import Status

_AZIMUTHS: dict[tuple[bool, ...], int] = {
    (False, False): -128,
    (True, False): -52,
    (False, True): 128,
    (True, True): 52,
}
"""Where to look from, by whether the surface falls along its first and its second axis."""


@with_fonts
def plot_surface(
    dataset: Result,
    name: str,
    /,
    *,
    ax: Axes3D | None = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> Axes3D:
    """Plot a threshold over two axes, as a surface in three dimensions.

    Along an axis that counts, it is a ribbon for each count. This shows its shape. Its numbers and errors
    are easier to read from `hjb.plot_threshold`.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    name : str
        The name of the threshold, such as "hedging_point".
    ax : mpl_toolkits.mplot3d.Axes3D, optional
        Where to draw: axes made with `projection="3d"`. By default, a new figure outside pyplot: save it with
        `ax.figure.savefig`.
    over : sequence of str, optional
        The two horizontal axes. By default, the threshold's first two.
    **slices : str or float
        The mode, or the point at whose nearest node an axis is held, such as `age=40`. By default, the
        commonest mode that applies and a typical node. A slice of an axis that the plot runs along is ignored.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
        The axes drawn on.

    Raises
    ------
    InputError
        If `dataset` is not a policy or has no such threshold, the threshold lacks two axes with several
        nodes, `over` or a slice does not fit the grid, or `ax` is not three-dimensional.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age + 0.01 * failures", "max_count": 2},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> ax = hjb.plot_surface(result, "hedging_point", over=["age", "failures"])
    >>> ax.get_zlabel()
    'Stock (parts)'
    >>> ax.figure.savefig("hedging_point_3d.png")
    """
    dataset = presented(dataset, "policy")
    array = variable(dataset, name, "threshold")
    dims = drawn_over(array, over, main_axes(array), 2)
    if len(dims) < 2 or not set(dims) <= set(varying(array)):
        raise InputError(f"A surface of {name} needs two axes with several nodes. Use plot_threshold.")
    if ax is not None and not isinstance(ax, Axes3D):
        raise InputError('must be made with projection="3d".', "ax")
    view = choose(dataset, name, dims, [], slices)
    with matplotlib.rc_context({"grid.color": "0.88", "grid.linewidth": 0.6}):  # Read only at creation.
        axes: Axes3D = ax or style.new_figure(6.4, 5.0).add_subplot(projection="3d", computed_zorder=False)
    shown = framed(dataset, dims)
    level, status = threshold.read(shown, name, view.held, dims)
    x, y = np.meshgrid(*(shown[dim].values for dim in dims), indexing="ij")
    heights = threshold.limits(dataset, name, level.T)
    level = threshold.at_edge(level, status, heights)
    outside = (level < heights[0]) | (level > heights[1])  # Axes in three dimensions do not clip.
    level = np.where(outside, np.nan, level)
    z = np.where(status == Status.BEYOND_GRID, np.nan, level)
    along = dataset[array.attrs["along"]]

    if reason := threshold.why_empty(dataset, name, status):
        style.say(axes, reason)
    else:
        _draw(axes, *_ribbons(x, y, z))
    for flag, mark in threshold.marks(array).items():
        axes.plot(*(part[status == flag] for part in (x, y, level)), color="#D55E00", zorder=4, **mark)

    across, deep, _ = _ribbons(x, y, z)
    axes.set(xlim=across[[0, -1], 0], ylim=deep[0, [0, -1]], zlim=heights)
    for axis, nodes in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis), [*(dataset[d] for d in dims), along], strict=True
    ):
        axis.set_label_text(style.axis_title(nodes), fontsize=10)
        axis.set_major_locator(MaxNLocator(6, integer=nodes.dtype.kind in "iu", steps=[1, 2, 5, 10]))
        axis.set_pane_color("white")
        plain_numbers(axis, style.unit(nodes))
    axes.tick_params(labelsize=9)
    axes.zaxis.labelpad = 4 + 4 * (max(map(abs, heights)) >= 1e3) + 8 * (max(map(abs, heights)) >= 1e5)
    axes.zaxis.set_rotate_label(False)
    axes.zaxis.label.set_rotation(90)
    # Look from the low side, where the surface hides least of itself.
    falls = tuple(bool(np.nansum(np.diff(z, axis=axis)) < 0) for axis in (0, 1))
    axes.view_init(elev=26, azim=_AZIMUTHS[falls])
    axes.set_box_aspect((4, 4, 2.8), zoom=0.92)
    style.heading(axes, threshold.title(dataset, name, view.held))
    entries = threshold.key(array, status, "#D55E00")
    if outside.any():
        entries.append(Line2D([], [], linestyle="", label="cut off outside the usual range"))
    if entries:
        axes.legend(handles=entries, loc="upper right", fontsize=9, frameon=False)
    return axes


def has_surface(dataset: xr.Dataset, name: str, slices: Slices) -> bool:
    """Whether the slice has thresholds at the four corners of some cell."""
    dims = main_axes(dataset[name])[:2]
    if len(dims) < 2:
        return False
    held = choose(dataset, name, dims, [], slices).held
    _, status = threshold.read(framed(dataset, dims), name, held, dims)
    drawn = np.isin(status, [Status.OK, Status.IRREGULAR])
    return bool((drawn[1:, 1:] & drawn[1:, :-1] & drawn[:-1, 1:] & drawn[:-1, :-1]).any())


def _ribbons(*grid: NDArray[Any]) -> list[NDArray[Any]]:
    """The points x, y and z of a surface, with each node of a count made a level ribbon and a gap after it."""
    parts = list(grid)
    for axis in (0, 1):
        if grid[axis].dtype.kind in "iu":
            count = grid[axis].shape[axis]
            rows = np.repeat(np.arange(count), 3)[:-1]
            parts = [part.take(rows, axis) for part in parts]
            for moved, shifts in ((axis, [-0.3, 0.3, 0.5]), (2, [0, 0, np.nan])):
                parts[moved] = parts[moved] + np.expand_dims(np.tile(shifts, count)[:-1], 1 - axis)
    return parts


def _draw(axes: Axes3D, x: NDArray[Any], y: NDArray[Any], z: NDArray[np.float64]) -> None:
    """Draw a meshed surface, without the mesh lines that lie inside a flat stretch."""
    kept = np.ix_(_bends(z), _bends(z.T))
    x, y, z = x[kept], y[kept], z[kept]
    mesh = {"rstride": 1, "cstride": 1}
    # Under the surface, these show the thresholds that have no neighbour to span to.
    axes.plot(x.ravel(), y.ravel(), z.ravel(), ".", color="0.15", markersize=1.5, zorder=1)
    axes.plot_wireframe(x, y, z, color="0.15", linewidth=0.8, zorder=1, **mesh)
    width = min(0.4, 4 / max(z.shape))
    axes.plot_surface(x, y, z, cmap=style.SHADES, edgecolor="0.15", linewidth=width, zorder=2, **mesh)


def _bends(z: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A mask of the rows to keep in a mesh: the first, the last, and those that differ from a neighbour."""
    same = (z[1:] == z[:-1]) | (np.isnan(z[1:]) & np.isnan(z[:-1]))
    steps = np.pad(~same.all(axis=1), 1, constant_values=True)
    return steps[:-1] | steps[1:]
