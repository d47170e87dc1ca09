"""A simulated path: each axis, the mode and the events, over time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grids.arrays import Array
from grids.errors import InputError
from policies.attrs.simulation import simulation_attrs
from policies.format import is_integer, with_role
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented

# The heights of the panels, in inches. The first is taller, since it also holds the events.
_FIRST_PANEL_HEIGHT = 2.0
_OTHER_PANEL_HEIGHT = 1.1
_MODE_PANEL_PADDING = 0.4
_HEIGHT_PER_MODE = 0.2


@with_fonts
def plot_path(simulation: Result, /, *, ax: style.Panels = None) -> list[Axes]:
    """Plot a simulated path over time, with a panel for each axis and one for the mode.

    Events, such as failures, are marked on the first panel. A path that stays in one mode gets no panel for it.

    Parameters
    ----------
    simulation : xarray.Dataset, str or path-like
        What `hjb.simulate` returned for a policy, or the path of a stored one.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        Where to draw: one for each panel.
        By default, a new figure outside pyplot: save it with `axes[0].figure.savefig`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes of each panel.

    Raises
    ------
    InputError
        If `simulation` is not a simulation or is that of a rule-based model, which keeps no path, or `ax`
        has too few axes.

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
    >>> axes = hjb.plot_path(hjb.simulate(result, runs=10, time=200))
    >>> axes[0].get_ylabel()
    'Stock (parts)'
    >>> axes[0].figure.savefig("path.png")
    """
    dataset = presented(simulation, "simulation").dataset
    if "elapsed" not in dataset.coords:
        raise InputError("The simulation of a rule-based model keeps no path to plot.")
    names = with_role(dataset, "path")
    visited = dataset["mode"].values
    modes = [mode for mode in dataset["mode"].attrs["order"] if mode in visited]
    mode_rows = xr.DataArray([modes.index(mode) for mode in visited], name="mode")

    axes = _panels(ax, len(names), len(modes))
    for panel, name in zip(axes, names, strict=False):
        _draw_axis(panel, dataset, name)
    if len(axes) > len(names):
        _draw_modes(axes[-1], dataset["elapsed"], mode_rows, modes)
    for panel in axes[:-1]:
        panel.set_xlabel("")

    first_line = dataset[names[0]] if names else mode_rows
    handles = _mark_events(axes[0], dataset, first_line.values)
    attrs = simulation_attrs(dataset)
    style.heading(axes[0], attrs["title"], f"A simulated path (seed {attrs['seed']})")
    style.legend(axes, handles, own_figure=ax is None)
    return axes


def _panels(ax: style.Panels, axis_count: int, mode_count: int) -> list[Axes]:
    """A panel for each axis, and one for the mode if that changes or there is nothing else to draw."""
    heights = [_OTHER_PANEL_HEIGHT] * axis_count
    if heights:
        heights[0] = _FIRST_PANEL_HEIGHT
    if mode_count > 1 or not heights:
        heights.append(_MODE_PANEL_PADDING + _HEIGHT_PER_MODE * mode_count)
    if ax is not None:
        return style.panels(ax, len(heights))
    figure = style.new_figure(width=8, height=1.2 + sum(heights))
    column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    return list(column[:, 0])


def _draw_axis(ax: Axes, dataset: xr.Dataset, name: str) -> None:
    time = dataset["elapsed"]
    drawstyle = "steps-post" if is_integer(dataset, name) else "default"
    ax.plot(time, dataset[name], color="black", linewidth=1, drawstyle=drawstyle)
    style.label_axes(ax, time, dataset[name])


def _draw_modes(ax: Axes, time: xr.DataArray, rows: xr.DataArray, modes: list[str]) -> None:
    """Draw the mode as steps between rows, with the first of `modes` on top."""
    ax.step(time, rows, where="post", color="black", linewidth=1)
    style.label_axes(ax, time, rows)
    ax.set_yticks(range(len(modes)), [style.plain(mode) for mode in modes])
    ax.set(ylim=(len(modes) - 0.5, -0.5), ylabel="")


def _mark_events(ax: Axes, dataset: xr.Dataset, heights: Array) -> list[Line2D]:
    """Mark each kind of event on the line that has these heights, and return the legend's entries."""
    times = dataset["elapsed"].values
    events = dataset["event"].values
    kinds = [kind for kind in np.unique(events) if kind]
    handles = []
    # The first style is black, as the line is.
    for number, kind in enumerate(kinds, start=1):
        look = style.line_style(number, count=2, points=0)
        look.update(linestyle="", markevery=None, markersize=6)
        happens = events == kind
        handles += ax.plot(times[happens], heights[happens], label=style.plain(kind), **look)
    return handles
