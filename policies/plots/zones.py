"""A map of what a control is set to over two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.patches import Patch
from numpy.typing import NDArray

from grids.errors import InputError
from policies.format import status_name, with_role
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.fonts import with_fonts
from policies.plots.settings import control_slice, setting_text
from policies.plots.subject import Result, presented
from policies.plots.ticks import plain_numbers
from policies.plots.view import (
    choose,
    describe,
    drawn_over,
    main_axes,
    open_modes,
    series_axis,
    variable,
    varying,
)
from policies.states import is_even
from policies.switching import placed_thresholds
from policies.thresholds import Status

_MOST_LEVELS = 6
"""With more settings than this, a colour bar takes the legend's place."""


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
    dataset = presented(dataset, "policy")
    array = variable(dataset, control, "control")
    dims = drawn_over(array, over, zone_axes(dataset, control), 3)
    if len(dims) < 2 or not set(dims[:2]) <= set(varying(array)):
        raise InputError(f"A map of {control} needs two axes with several nodes. Use plot_control.")
    view = choose(dataset, control, dims[:2], [] if isinstance(ax, Axes) else dims[2:], slices)
    axes = style.panels(ax, len(view.series))
    maps = [control_slice(dataset, control, view.held | panel, dims[1::-1]) for panel in view.series]
    x, y = (maps[0][dim] for dim in dims[:2])

    levels = np.array([0.0, 1.0]) if array.dtype == bool else np.unique(maps).astype(float)
    # Settings that differ only by rounding are one level.
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-9 * abs(levels).max()]
    few = len(levels) <= _MOST_LEVELS
    shades, norm = style.SHADES, Normalize(levels[0], levels[-1])
    if few:
        shades = ListedColormap(style.SHADES(np.linspace(0, 0.8 if len(levels) < 4 else 1, len(levels))))
        reach = 1 + abs(levels).max()
        edges = [levels[0] - reach, *(levels[1:] + levels[:-1]) / 2, levels[-1] + reach]
        norm = BoundaryNorm(edges, len(levels))

    faded: list[Patch] = []
    for panel, settings, part in zip(axes, maps, view.series, strict=True):
        values = settings.values.astype(float)
        mesh = panel.pcolormesh(x.values, y.values, values, cmap=shades, norm=norm, rasterized=True)
        style.label_axes(panel, x, y, grid=False)
        for nodes, set_limits in ((x, panel.set_xlim), (y, panel.set_ylim)):
            if nodes.dtype.kind == "f" and not is_even(nodes):
                set_limits(*nodes.values[[0, -1]])
        _draw_ends(panel, mesh, values, x, y)
        _draw_thresholds(panel, dataset, control, view.held | part, dims[:2])
        faded = fade(panel, dataset, view.held | part, *dims[:2]) or faded
        if settings["mode"].item() not in open_modes(array):
            style.say(panel, "Not open in this mode")
        elif np.ptp(values) == 0:
            setting = setting_text(array, values[0, 0], unit=True)
            style.say(panel, f"{setting} in every state shown", width=18 if len(axes) > 1 else 44)

    names = [describe(dataset, panel, every=True) for panel in view.series]
    style.head_panels(
        axes, names, style.display_name(array), describe(dataset, view.held), own_figure=ax is None
    )
    caption = style.axis_title(array, 28 if len(axes) == 1 else 60)
    if few:
        patches = [
            Patch(facecolor=shades(number), edgecolor="0.3", linewidth=0.6, label=setting_text(array, level))
            for number, level in enumerate(levels)
        ]
        style.legend(axes, patches + faded, own_figure=ax is None, title=caption)
    else:
        bar = axes[0].figure.colorbar(mesh, ax=axes, label=caption, aspect=30, pad=0.02)
        bar.ax.tick_params(labelsize=9)
        plain_numbers(bar.ax.yaxis, style.unit(array))
        style.legend(axes, faded, own_figure=ax is None and len(axes) > 1)
    return axes


def zone_axes(dataset: xr.Dataset, control: str) -> list[str]:
    """The axes to map a control over: those of its threshold, if it has one, then that of the panels."""
    free = main_axes(dataset[control])
    thresholds = [dataset[name].attrs for name in with_role(dataset, "threshold")]
    own = [attrs for attrs in thresholds if control in attrs.get("controls", [])]
    own.sort(key=lambda attrs: attrs["controls"].index(control))
    preferred = [own[0]["along"], *own[0].get("over", [])] if own else []
    ranked = [axis for axis in dict.fromkeys(preferred + free) if axis in free]
    return sorted(ranked[:2], key=dataset[control].dims.index, reverse=True) + series_axis(
        dataset, control, ranked[2:]
    )


def _draw_ends(
    ax: Axes, mesh: QuadMesh, values: NDArray[np.float64], x: xr.DataArray, y: xr.DataArray
) -> None:
    """Draw a band where a setting holds only at the end of an uneven axis, whose cell may be too thin to see."""
    for across, along, rows, order in ((y, x, values, 1), (x, y, values.T, -1)):
        if across.dtype.kind != "f" or is_even(across):
            continue
        for end, inner in ((0, 1), (-1, -2)):
            own = np.flatnonzero((rows[end] != rows[inner])[:-1] & (rows[end, :-1] == rows[end, 1:]))
            if own.size > along.size / 10:  # Fewer are where a boundary meets the end.
                level = across.values[end]
                pieces = [[(point, level)[::order] for point in along.values[n : n + 2]] for n in own]
                colors = mesh.to_rgba(rows[end, own])
                band = LineCollection(pieces, colors=colors, linewidths=8, antialiaseds=False)
                ax.add_collection(band, autolim=False)


def _draw_thresholds(
    ax: Axes, dataset: xr.Dataset, control: str, at: dict[str, int], dims: list[str]
) -> None:
    """Draw the control's thresholds that lie between nodes, as curves over the map."""
    for name in placed_thresholds(dataset):
        along = dataset[name].attrs["along"]
        if control in dataset[name].attrs["controls"] and along in dims:
            level, status = (dataset[part].isel(at) for part in (name, status_name(name)))
            first, last = dataset[along].values[[0, -1]]
            curve = level.where((status == Status.OK) & (level > first) & (level < last))
            points = (curve if dim == along else dataset[dim] for dim in dims)
            ax.plot(*points, color="#D55E00", linewidth=1.2, scalex=False, scaley=False)
