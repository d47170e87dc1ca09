"""A threshold surface in three dimensions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from numpy.typing import NDArray

from grids.arrays import Array, Floats
from grids.errors import InputError
from policies.attrs.variables import threshold_attrs
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed
from policies.plots.levels import at_edge, has_level, level_limits, on_grid, read_levels, why_empty
from policies.plots.marks import mark_looks, status_entries
from policies.plots.subject import Result, Subject, presented
from policies.plots.ticks import ROUND_STEPS, plain_numbers
from policies.plots.view import Slices, choose, describe, drawn_over, main_axes, variable, varying_axes
from policies.summary.thresholds import threshold_heading

_AZIMUTHS = {
    (False, False): -128,
    (True, False): -52,
    (False, True): 128,
    (True, True): 52,
}
"""Where to look from, by whether the surface falls along its first and its second axis."""

# Each node of a count becomes three rows of the mesh: the two edges of its ribbon, and a gap after it.
_RIBBON_SHIFTS = [-0.3, 0.3, 0.5]
_RIBBON_LIFTS = [0, 0, np.nan]

# From these sizes on, the ticks' labels have four and six digits, and the vertical axis's title must stand clear.
_LONG_TICKS = 1e3
_VERY_LONG_TICKS = 1e5

_THICKEST_MESH_LINE = 0.4
_ALL_MESH_LINES = 4
"""The lines of a fine mesh share this width in points between them, so that they do not blacken the surface."""


class _Mesh(NamedTuple):
    """The points of a surface, each indexed by its first and then its second horizontal axis."""

    x: Array
    y: Array
    z: Floats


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
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    array = variable(dataset, name, "threshold")
    dims = drawn_over(array, over, main_axes(dataset, name), most=2)
    if len(dims) < 2 or not set(dims) <= set(varying_axes(dataset, name)):
        raise InputError(f"A surface of {name} needs two axes with several nodes. Use plot_threshold.")
    if ax is not None and not isinstance(ax, Axes3D):
        raise InputError('must be made with projection="3d".', "ax")
    view = choose(subject, name, dims, [], slices)

    shown = framed(subject, dims)
    level, status = read_levels(shown, name, view.held, dims)
    limits = level_limits(subject, name, level.T)
    level = at_edge(level, status, limits)
    out_of_view = (level < limits[0]) | (level > limits[1])
    level = np.where(out_of_view, np.nan, level)  # Axes in three dimensions do not clip.
    x, y = np.meshgrid(*(shown.dataset[dim].values for dim in dims), indexing="ij")
    z = on_grid(level, status)
    mesh = _with_ribbons(_Mesh(x, y, z))

    axes = ax or _new_axes()
    reason = why_empty(dataset, name, status)
    if reason:
        style.say(axes, reason)
    else:
        _draw_mesh(axes, mesh)
    attrs = threshold_attrs(dataset, name)
    for flag, look in mark_looks(attrs["side"]).items():
        marked = status == flag
        axes.plot(x[marked], y[marked], level[marked], color=style.VERMILLION, zorder=4, **look)

    axes.set(xlim=mesh.x[[0, -1], 0], ylim=mesh.y[0, [0, -1]], zlim=limits)
    _label_axes(axes, [dataset[dim] for dim in (*dims, attrs["along"])], largest_level=max(map(abs, limits)))
    _look_from_low_side(axes, z)
    style.heading(axes, threshold_heading(dataset, name), describe(dataset, view.held))
    entries = status_entries(attrs["side"], status, style.VERMILLION)
    if out_of_view.any():
        entries.append(Line2D([], [], linestyle="", label="cut off outside the usual range"))
    if entries:
        axes.legend(handles=entries, loc="upper right", fontsize=9, frameon=False)
    return axes


def has_surface(subject: Subject, name: str, slices: Slices) -> bool:
    """Whether the slice has thresholds at the four corners of some cell."""
    dims = main_axes(subject.dataset, name)[:2]
    if len(dims) < 2:
        return False
    held = choose(subject, name, dims, [], slices).held
    _, status = read_levels(framed(subject, dims), name, held, dims)
    corners = has_level(status)
    edges = corners[1:] & corners[:-1]
    cells = edges[:, 1:] & edges[:, :-1]
    return bool(cells.any())


def _new_axes() -> Axes3D:
    # The grid's look is read only when the axes are made.
    with matplotlib.rc_context({"grid.color": "0.88", "grid.linewidth": 0.6}):
        return style.new_figure(width=6.4, height=5.0).add_subplot(projection="3d", computed_zorder=False)


def _label_axes(axes: Axes3D, arrays: list[xr.DataArray], largest_level: float) -> None:
    """Label the three axes from these arrays, with ticks that suit them."""
    for axis, array in zip((axes.xaxis, axes.yaxis, axes.zaxis), arrays, strict=True):
        axis.set_label_text(style.axis_title(array), fontsize=10)
        axis.set_major_locator(MaxNLocator(nbins=6, integer=array.dtype.kind in "iu", steps=ROUND_STEPS))
        axis.set_pane_color("white")
        plain_numbers(axis, style.unit(array))
    axes.tick_params(labelsize=9)
    if largest_level >= _VERY_LONG_TICKS:
        axes.zaxis.labelpad = 16
    elif largest_level >= _LONG_TICKS:
        axes.zaxis.labelpad = 8
    else:
        axes.zaxis.labelpad = 4
    axes.zaxis.set_rotate_label(False)
    axes.zaxis.label.set_rotation(90)


def _look_from_low_side(axes: Axes3D, z: Floats) -> None:
    """Turn the axes so that the surface hides least of itself."""
    falls_along_x = bool(np.nansum(np.diff(z, axis=0)) < 0)
    falls_along_y = bool(np.nansum(np.diff(z, axis=1)) < 0)
    axes.view_init(elev=26, azim=_AZIMUTHS[falls_along_x, falls_along_y])
    axes.set_box_aspect(aspect=(4, 4, 2.8), zoom=0.92)


def _with_ribbons(mesh: _Mesh) -> _Mesh:
    """The surface with each node of a count made a level ribbon, since nothing lies between two counts."""
    if mesh.x.dtype.kind in "iu":
        mesh = _ribbons_along_x(mesh)
    if mesh.y.dtype.kind in "iu":
        mesh = _swapped(_ribbons_along_x(_swapped(mesh)))
    return mesh


def _ribbons_along_x(mesh: _Mesh) -> _Mesh:
    count = len(mesh.x)
    # The last ribbon needs no gap after it.
    rows = np.repeat(np.arange(count), len(_RIBBON_SHIFTS))[:-1]
    shifts = np.tile(_RIBBON_SHIFTS, count)[:-1, None]
    lifts = np.tile(_RIBBON_LIFTS, count)[:-1, None]
    return _Mesh(mesh.x[rows] + shifts, mesh.y[rows], mesh.z[rows] + lifts)


def _swapped(mesh: _Mesh) -> _Mesh:
    return _Mesh(mesh.y.T, mesh.x.T, mesh.z.T)


def _draw_mesh(axes: Axes3D, mesh: _Mesh) -> None:
    """Draw a meshed surface, without the mesh lines that lie inside a flat stretch."""
    kept = np.ix_(_bends(mesh.z), _bends(mesh.z.T))
    x, y, z = (coordinate[kept] for coordinate in mesh)
    every_line = {"rstride": 1, "cstride": 1}
    # Under the surface, these show the thresholds that have no neighbour to span to.
    axes.plot(x.ravel(), y.ravel(), z.ravel(), ".", color="0.15", markersize=1.5, zorder=1)
    axes.plot_wireframe(x, y, z, color="0.15", linewidth=0.8, zorder=1, **every_line)
    width = min(_THICKEST_MESH_LINE, _ALL_MESH_LINES / max(z.shape))
    axes.plot_surface(x, y, z, cmap=style.SHADES, edgecolor="0.15", linewidth=width, zorder=2, **every_line)


def _bends(z: Floats) -> NDArray[np.bool_]:
    """A mask of the rows to keep in a mesh: the first, the last, and those that differ from a neighbour."""
    both_missing = np.isnan(z[1:]) & np.isnan(z[:-1])
    same = (z[1:] == z[:-1]) | both_missing
    steps = np.pad(~same.all(axis=1), 1, constant_values=True)
    return steps[:-1] | steps[1:]
