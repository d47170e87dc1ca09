"""A map of what a control is set to over two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.patches import Patch

from grids.errors import InputError
from policies.format import with_role
from policies.plots import style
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

_MOST_LEVELS = 6
"""With more settings than this, a colour bar takes the legend's place."""


def plot_zones(
    dataset: xr.Dataset,
    control: str,
    /,
    *,
    ax: style.Panels = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> list[Axes]:
    """A control with `over[0]` across and `over[1]` up, and a panel per value of `over[2]`.

    Given a single `ax`, it draws one panel.
    """
    array = variable(dataset, control, "control")
    dims = drawn_over(array, over, zone_axes(dataset, control), 3)
    if len(dims) < 2 or not set(dims[:2]) <= set(varying(array)):
        raise InputError(f"A map of {control} needs two axes with several nodes. Use plot_control.")
    x, y = (dataset[dim] for dim in dims[:2])
    view = choose(dataset, control, dims[:2], [] if isinstance(ax, Axes) else dims[2:], slices)
    axes = style.panels(ax, len(view.series))
    maps = [array.isel(view.held | panel).load().transpose(y.name, x.name) for panel in view.series]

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

    for panel, settings in zip(axes, maps, strict=True):
        values = settings.values.astype(float)
        mesh = panel.pcolormesh(x.values, y.values, values, cmap=shades, norm=norm, rasterized=True)
        style.frame(panel, x, y, grid=False)
        if settings["mode"].item() not in open_modes(array):
            style.say(panel, "Not open in this mode")
        elif np.ptp(values) == 0:
            always = "Always" if values[0, 0] else "Never"
            style.say(panel, always if array.dtype == bool else f"{values[0, 0]:.4g} everywhere")

    names = [describe(dataset, panel) for panel in view.series]
    style.head_panels(axes, names, style.label(array), describe(dataset, view.held), own=ax is None)
    caption = style.plain(style.label(array), 36)
    if few:
        patches = [
            Patch(facecolor=shades(number), edgecolor="0.3", linewidth=0.6, label=_setting(array, level))
            for number, level in enumerate(levels)
        ]
        style.legend(axes, patches, own=ax is None, title=caption)
    else:
        bar = axes[0].figure.colorbar(mesh, ax=axes, label=caption, aspect=30, pad=0.02)
        bar.ax.tick_params(labelsize=9)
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


def _setting(array: xr.DataArray, level: float) -> str:
    return ("Yes" if level else "No") if array.dtype == bool else f"{level:.4g}"
