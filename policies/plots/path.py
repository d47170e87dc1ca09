"""A simulated path: each axis, the mode and the events, over time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from grids.errors import InputError
from policies.format import with_role
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented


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
    simulation = presented(simulation, "simulation")
    if "elapsed" not in simulation.coords:
        raise InputError("The simulation of a rule-based model keeps no path to plot.")
    names, time = with_role(simulation, "path"), simulation["elapsed"]
    modes = [mode for mode in simulation["mode"].attrs["order"] if mode in simulation["mode"].values]
    heights = [2.0] + [1.1] * (len(names) - 1) if names else []
    heights += [0.4 + 0.2 * len(modes)] if len(modes) > 1 or not names else []
    if ax is None:
        figure = style.new_figure(8, 1.2 + sum(heights))
        axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    else:
        axes = style.panels(ax, len(heights))
    for panel, name in zip(axes, names, strict=False):
        counts = simulation[name].dtype.kind in "iu"
        panel.plot(
            time,
            simulation[name],
            color="black",
            linewidth=1,
            drawstyle="steps-post" if counts else "default",
        )
        style.frame(panel, time, simulation[name])
    rows = xr.DataArray([modes.index(mode) for mode in simulation["mode"].values], name="mode")
    if len(axes) > len(names):
        axes[-1].step(time, rows, where="post", color="black", linewidth=1)
        style.frame(axes[-1], time, rows)
        axes[-1].set_yticks(range(len(modes)), [style.plain(mode) for mode in modes])
        axes[-1].set(ylim=(len(modes) - 0.5, -0.5), ylabel="")
    for panel in axes[:-1]:
        panel.set_xlabel("")

    heights_marked, handles = simulation[names[0]].values if names else rows.values, []
    for number, event in enumerate(filter(None, np.unique(simulation["event"].values)), 1):
        marked = simulation["event"].values == event
        look = style.line_style(number, 2, 0) | {"linestyle": "", "markevery": None, "markersize": 6}
        handles += axes[0].plot(time.values[marked], heights_marked[marked], label=style.plain(event), **look)
    style.heading(axes[0], simulation.attrs["title"], f"A simulated path (seed {simulation.attrs['seed']})")
    style.legend(axes, handles, own=ax is None)
    return axes
