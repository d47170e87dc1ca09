"""A map of what a control is set to over two axes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from grids.arrays import Floats
from grids.errors import InputError
from policies.attrs.variables import threshold_attrs
from policies.format import status_name, with_role
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.fonts import with_fonts
from policies.plots.levels import grid_ends
from policies.plots.settings import control_slice, control_text
from policies.plots.subject import Nodes, Result, presented
from policies.plots.ticks import plain_numbers
from policies.plots.view import (
    choose,
    describe,
    drawn_over,
    main_axes,
    open_modes,
    series_axis,
    variable,
    varying_axes,
)
from policies.states import is_even
from policies.switching import placed_thresholds
from policies.thresholds import Status

_MOST_IN_LEGEND = 6
"""With more settings than this, a colour bar takes the legend's place."""
_ROUNDING = 1e-9
"""Settings that differ by less than this share of the largest are one."""
_FEW_SETTINGS = 3
_DARKEST_OF_FEW = 0.8
"""A few settings can be told apart without the darkest shades, so theirs stop this far along the scale."""
_FEWEST_IN_A_BAND = 10
"""A band at an end needs more than one in this many of its nodes. Fewer are where a boundary meets the end."""


class _Colouring(NamedTuple):
    """How settings become colours."""

    shades: Colormap
    norm: Normalize
    listed: Floats | None
    """The settings, if they are few enough for a legend."""


@with_fonts
def plot_zones(
    dataset: Result,
    control: str,
    /,
    *,
    ax: style.Panels = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> list[Axes]:
    """Map a control's setting over two axes.

    Up to six settings get a legend, and more get a colour bar. Thresholds that lie between nodes are drawn
    over the map as curves. Rarely visited states are faded.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    control : str
        The name of the control, such as "production_rate".
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        Where to draw: one for each panel. Given a single Axes, it draws one panel.
        By default, a new figure outside pyplot: save it with `axes[0].figure.savefig`.
    over : sequence of str, optional
        The horizontal axis, the vertical one, and optionally one with a panel per value, which may be "mode".
        By default, the axes of the control's threshold, with a panel per node of an integer axis or else per
        mode in which the control is open.
    **slices : str, float or list
        The mode, or the point at whose nearest node an axis is held, such as `age=40`. By default, the
        commonest mode that applies and a typical node. A slice of an axis that the plot runs along is ignored.
        A list chooses the panels.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes of each panel.

    Raises
    ------
    InputError
        If `dataset` is not a policy or has no such control, there are not two axes with several nodes,
        `over` or a slice does not fit the grid, or `ax` has too few axes.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> axes = hjb.plot_zones(result, "production_rate", over=["age", "stock"])
    >>> axes[0].get_xlabel(), axes[0].get_ylabel()
    ('Age (parts)', 'Stock (parts)')
    >>> axes[0].figure.savefig("zones.png")
    """
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    array = variable(dataset, control, "control")
    dims = drawn_over(array, over, zone_axes(dataset, control), most=3)
    if len(dims) < 2 or not set(dims[:2]) <= set(varying_axes(dataset, control)):
        raise InputError(f"A map of {control} needs two axes with several nodes. Use plot_control.")
    x, y, *series = dims
    if isinstance(ax, Axes):
        series = []
    view = choose(subject, control, [x, y], series, slices)
    axes = style.panels(ax, len(view.series))
    maps = [control_slice(subject, control, view.held | part, [y, x]) for part in view.series]
    colouring = _colouring(_distinct_settings(array, maps))

    veil_entries: list[Patch] = []
    for panel, settings, part in zip(axes, maps, view.series, strict=True):
        at = view.held | part
        mesh = _draw_map(panel, settings[x], settings[y], settings.values.astype(float), colouring)
        _draw_thresholds(panel, dataset, control, at, x, y)
        veil_entries = fade(panel, subject, at, x, y) or veil_entries
        _explain_one_colour(panel, dataset, control, settings, is_small=len(axes) > 1)

    own_figure = ax is None
    names = [describe(dataset, part, every=True) for part in view.series]
    style.head_panels(
        axes, names, style.display_name(array), describe(dataset, view.held), own_figure=own_figure
    )
    caption = style.axis_title(array, width=28 if len(axes) == 1 else 60)
    if colouring.listed is None:
        _add_colour_bar(axes, mesh, caption, style.unit(array))
        # The colour bar stands where the legend of a single panel would.
        style.legend(axes, veil_entries, own_figure=own_figure and len(axes) > 1)
    else:
        entries = _setting_entries(array, colouring.listed, colouring.shades)
        style.legend(axes, entries + veil_entries, own_figure=own_figure, title=caption)
    return axes


def zone_axes(dataset: xr.Dataset, control: str) -> list[str]:
    """The axes to map a control over: those of its threshold, if it has one, then that of the panels."""
    available = main_axes(dataset, control)
    preferred = [axis for axis in _threshold_axes(dataset, control) if axis in available]
    ranked = list(dict.fromkeys(preferred + available))
    # Of two axes, the one that comes first in the state runs up.
    plane = sorted(ranked[:2], key=dataset[control].dims.index, reverse=True)
    return plane + series_axis(dataset, control, ranked[2:])


def _threshold_axes(dataset: xr.Dataset, control: str) -> list[str]:
    """The axes of the threshold that names a control earliest among its controls."""
    thresholds = [threshold_attrs(dataset, name) for name in with_role(dataset, "threshold")]
    switching = [attrs for attrs in thresholds if control in attrs.get("controls", [])]
    if not switching:
        return []
    closest = min(switching, key=lambda attrs: attrs["controls"].index(control))
    return [closest["along"], *closest.get("over", [])]


def _distinct_settings(control: xr.DataArray, maps: list[xr.DataArray]) -> Floats:
    if control.dtype == bool:
        return np.array([0.0, 1.0])
    settings = np.unique(maps).astype(float)
    rises = np.diff(settings, prepend=-np.inf)
    return settings[rises > _ROUNDING * abs(settings).max()]


def _colouring(settings: Floats) -> _Colouring:
    """A shade for each of a few settings, evenly spread whatever their sizes, or else a continuous scale."""
    if len(settings) > _MOST_IN_LEGEND:
        return _Colouring(style.SHADES, Normalize(settings[0], settings[-1]), listed=None)
    darkest = _DARKEST_OF_FEW if len(settings) <= _FEW_SETTINGS else 1
    shades = ListedColormap(style.SHADES(np.linspace(0, darkest, len(settings))))
    midpoints = (settings[1:] + settings[:-1]) / 2
    well_clear = 1 + abs(settings).max()
    edges = [settings[0] - well_clear, *midpoints, settings[-1] + well_clear]
    return _Colouring(shades, BoundaryNorm(edges, len(settings)), listed=settings)


def _draw_map(
    ax: Axes, x: xr.DataArray, y: xr.DataArray, settings: Floats, colouring: _Colouring
) -> QuadMesh:
    """Draw a cell for each setting. They have a row for each node of `y`."""
    mesh = ax.pcolormesh(
        x.values, y.values, settings, cmap=colouring.shades, norm=colouring.norm, rasterized=True
    )
    style.label_axes(ax, x, y, grid=False)
    if _is_uneven(y):
        ax.set_ylim(*y.values[[0, -1]])
        _draw_end_bands(ax, mesh, settings, cut=y, along=x, upright=False)
    if _is_uneven(x):
        ax.set_xlim(*x.values[[0, -1]])
        _draw_end_bands(ax, mesh, settings.T, cut=x, along=y, upright=True)
    return mesh


def _is_uneven(axis: xr.DataArray) -> bool:
    return axis.dtype.kind == "f" and not is_even(axis)


def _draw_end_bands(
    ax: Axes, mesh: QuadMesh, settings: Floats, cut: xr.DataArray, along: xr.DataArray, *, upright: bool
) -> None:
    """Draw a band where a setting holds only at an end of an uneven axis, whose cell may be too thin to see.

    The settings have a row for each node of that axis, `cut`, and the band runs `along` the other.
    """
    for end, next_to_end in ((0, 1), (-1, -2)):
        row = settings[end]
        only_at_end = row != settings[next_to_end]
        goes_on = row[:-1] == row[1:]
        starts = np.flatnonzero(only_at_end[:-1] & goes_on)
        if starts.size <= along.size / _FEWEST_IN_A_BAND:
            continue
        level = cut.values[end]
        points = [(level, node) if upright else (node, level) for node in along.values]
        pieces = [points[start : start + 2] for start in starts]
        band = LineCollection(pieces, colors=mesh.to_rgba(row[starts]), linewidths=8, antialiaseds=False)
        ax.add_collection(band, autolim=False)


def _draw_thresholds(ax: Axes, dataset: xr.Dataset, control: str, at: Nodes, x: str, y: str) -> None:
    """Draw the control's thresholds that lie between nodes, as curves over the map."""
    for name in placed_thresholds(dataset):
        attrs = threshold_attrs(dataset, name)
        if control not in attrs["controls"] or attrs["along"] not in (x, y):
            continue
        level = dataset[name].isel(at)
        status = dataset[status_name(name)].isel(at)
        first, last = grid_ends(dataset, name)
        curve = level.where((status == Status.OK) & (level > first) & (level < last))
        points = (curve, dataset[y]) if attrs["along"] == x else (dataset[x], curve)
        ax.plot(*points, color=style.VERMILLION, linewidth=1.2, scalex=False, scaley=False)


def _explain_one_colour(
    ax: Axes, dataset: xr.Dataset, control: str, settings: xr.DataArray, *, is_small: bool
) -> None:
    """Write on a map that has a single colour why it has."""
    values = settings.values.astype(float)
    if settings["mode"].item() not in open_modes(dataset, control):
        style.say(ax, "Not open in this mode")
    elif np.ptp(values) == 0:
        setting = control_text(dataset[control], values[0, 0], with_unit=True)
        style.say(ax, f"{setting} in every state shown", width=18 if is_small else 44)


def _setting_entries(control: xr.DataArray, settings: Floats, shades: Colormap) -> list[Patch]:
    return [
        Patch(
            facecolor=shades(position), edgecolor="0.3", linewidth=0.6, label=control_text(control, setting)
        )
        for position, setting in enumerate(settings)
    ]


def _add_colour_bar(axes: list[Axes], mesh: QuadMesh, caption: str, unit: str) -> None:
    bar = axes[0].figure.colorbar(mesh, ax=axes, label=caption, aspect=30, pad=0.02)
    bar.ax.tick_params(labelsize=9)
    plain_numbers(bar.ax.yaxis, unit)
