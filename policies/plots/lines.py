"""The value, a control and the model's input curves, each along one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grids.errors import InputError
from policies.format import with_role
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed
from policies.plots.settings import control_slice
from policies.plots.subject import Result, presented
from policies.plots.view import (
    Slices,
    choose,
    describe,
    drawn_over,
    main_axes,
    open_modes,
    series_axis,
    variable,
    varying,
)


@with_fonts
def plot_value(
    dataset: Result, /, *, ax: Axes | None = None, over: Sequence[str] | None = None, **slices: Any
) -> Axes:
    """Plot the value function along one axis, with a curve per value of another.

    The value is the least expected cost from a state on, or for the average criterion the relative value.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure outside pyplot: save it with `ax.figure.savefig`.
    over : sequence of str, optional
        The axis to draw along, and optionally the one with a curve per value. Either may be "mode". By
        default, the first axis, with a curve per node of an integer axis or else per mode.
    **slices : str, float or list
        The mode, or the point at whose nearest node an axis is held, such as `age=40`. By default, the
        commonest mode that applies and a typical node. A slice of an axis that the plot runs along is ignored.
        A list chooses the curves.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    InputError
        If `dataset` is not a policy, or `over` or a slice does not fit its grid.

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
    >>> ax = hjb.plot_value(result, over=["stock", "age"], age=[0, 60])
    >>> [line.get_label() for line in ax.lines]
    ['age = 0 parts', 'age = 60 parts']
    >>> ax.figure.savefig("value.png")
    """
    dataset = presented(dataset, "policy")
    array = variable(dataset, "value", "value")
    free = main_axes(array)
    dims = drawn_over(array, over, free[:1] + series_axis(dataset, "value", free[1:]) or ["mode"], 2)
    (axes,) = style.panels(ax, 1)
    handles, held = _family(axes, dataset, "value", dims, slices)
    style.heading(axes, style.display_name(array), describe(dataset, held))
    style.legend([axes], [*handles, *fade(axes, dataset, held, dims[0])], own_figure=ax is None)
    return axes


@with_fonts
def plot_curves(dataset: Result, /, *names: str, ax: style.Panels = None, **slices: Any) -> list[Axes]:
    """Plot a model's input curves, such as its failure rate, in a panel each.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    *names : str
        The curves to draw, such as "failure_rate". By default, all that vary along an axis.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        Where to draw: one for each curve.
        By default, a new figure outside pyplot: save it with `axes[0].figure.savefig`.
    **slices : str, float or list
        The mode, or the point at whose nearest node an axis is held, such as `age=40`. By default, the
        commonest mode that applies and a typical node. A slice of an axis that the plot runs along is ignored.
        A list chooses the lines of a curve that varies along a second axis.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes of each panel.

    Raises
    ------
    InputError
        If `dataset` is not a policy or has no curve that varies, a named curve is unknown or constant, a
        slice does not fit the grid, or `ax` has too few axes.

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
    >>> axes = hjb.plot_curves(result, "failure_rate")
    >>> axes[0].lines[0].get_ydata().round(2).tolist()
    [0.0, 0.04, 0.08, 0.12]
    >>> axes[0].figure.savefig("curves.png")
    """
    dataset = presented(dataset, "policy")
    if not (chosen := names or input_curves(dataset)):
        raise InputError("This result has no curves that vary along an axis.")
    axes = style.panels(ax, len(chosen), share=False)
    legends: dict[tuple[object, ...], tuple[Axes, list[Line2D]]] = {}
    faded: list[Patch] = []
    for panel, name in zip(axes, chosen, strict=True):
        array = variable(dataset, name, "curve")
        if not (dims := varying(array)):
            raise InputError(f"The curve {name} does not vary along an axis. Choose another.")
        handles, held = _family(panel, dataset, name, dims[:2], slices)
        style.heading(panel, describe(dataset, held))
        faded = fade(panel, dataset, held, dims[0]) or faded
        if handles:
            legends.setdefault(tuple(line.get_label() for line in handles), (panel, handles))
    for panel, handles in legends.values() or [(axes[0], [])]:
        shared = ax is None and len(legends) <= 1
        style.legend(axes if shared else [panel], [*handles, *faded], own_figure=shared)
    return axes


@with_fonts
def plot_control(
    dataset: Result,
    control: str,
    /,
    *,
    ax: style.Panels = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> list[Axes]:
    """Plot a control's setting along one axis, with any curves that the model gives to compare it with.

    To see a control over two axes at once, use `hjb.plot_zones`.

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
        The axis to draw along, and optionally the one with a panel per value. Either may be "mode". By
        default, the panels are the nodes of an integer axis, or else the modes in which the control is open.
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
        If `dataset` is not a policy or has no such control, `over` or a slice does not fit its grid, or
        `ax` has too few axes.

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
    >>> axes = hjb.plot_control(result, "production_rate", over=["stock", "age"], age=[0, 60])
    >>> len(axes)
    2
    >>> axes[0].figure.savefig("production_rate.png")
    """
    dataset = presented(dataset, "policy")
    array = variable(dataset, control, "control")
    curves = references(dataset, control)
    x, *series = drawn_over(array, over, control_axes(dataset, control), 2)
    view = choose(dataset, control, [x], [] if isinstance(ax, Axes) else series, slices)
    axes = style.panels(ax, len(view.series))
    shown = framed(dataset, [x])

    for panel, part in zip(axes, view.series, strict=True):
        at = view.held | part
        look = style.line_style(0, 1, dataset.sizes[x]) | {"color": "#0072B2", "drawstyle": "steps-mid"}
        settings = control_slice(dataset, control, at, [x])
        handles = [_line(panel, settings[x], settings, "Policy", look | {"linewidth": 2.2})]
        for number, name in enumerate(curves):
            curve = shown[name].isel(at, missing_dims="ignore")
            look = style.line_style(number + 1, 1, dataset.sizes[x]) | {"color": "black", "marker": ""}
            handles.append(_line(panel, shown[x], curve, style.display_name(curve), look))
        style.label_axes(panel, dataset[x], array)
        if array.dtype == bool:
            panel.set_yticks([0, 1], ["No", "Yes"])
        if "mode" in at and dataset["mode"].values[at["mode"]] not in open_modes(array):
            style.say(panel, "Not open in this mode")
    names = [describe(dataset, part, every=True) for part in view.series]
    style.head_panels(
        axes, names, style.display_name(array), describe(dataset, view.held), own_figure=ax is None
    )
    veils = [fade(panel, dataset, view.held | part, x) for panel, part in zip(axes, view.series, strict=True)]
    style.legend(axes, [*(handles if curves else []), *max(veils, key=len)], own_figure=ax is None)
    return axes


def control_axes(dataset: xr.Dataset, control: str) -> list[str]:
    """The axis that a control is drawn along by default, and any that gives its panels."""
    names = (*references(dataset, control), control)
    free = list(dict.fromkeys(axis for name in names for axis in main_axes(dataset[name])))
    return free[:1] + series_axis(dataset, control, free[1:]) or ["mode"]


def references(dataset: xr.Dataset, control: str) -> list[str]:
    """The curves to compare a control with."""
    return [
        name for name in with_role(dataset, "curve") if dataset[name].attrs.get("reference_for") == control
    ]


def input_curves(dataset: xr.Dataset) -> list[str]:
    """The curves that vary along an axis."""
    return [name for name in with_role(dataset, "curve") if varying(dataset[name])]


def _family(
    ax: Axes, dataset: xr.Dataset, name: str, dims: list[str], slices: Slices
) -> tuple[list[Line2D], dict[str, int]]:
    """Draw a variable along `dims[0]` for each value of `dims[1]`. Return the legend, and what is held."""
    view = choose(dataset, name, dims[:1], dims[1:], slices)
    dataset = framed(dataset, dims[:1])
    x = dataset[dims[0]]
    handles = []
    for number, part in enumerate(view.series):
        look = style.line_style(number, len(view.series), x.size)
        handles.append(
            _line(ax, x, dataset[name].isel(view.held | part), describe(dataset, part, every=True), look)
        )
    style.label_axes(ax, x, dataset[name])
    return handles if dims[1:] else [], view.held


def _line(ax: Axes, x: xr.DataArray, y: xr.DataArray, name: str, look: dict[str, Any]) -> Line2D:
    points = x.values
    if x.name == "mode":
        points, look = np.arange(x.size), look | {"linestyle": ""}
        ax.set_xticks(points, [style.plain(mode) for mode in x.values])
    heights = np.broadcast_to(y.values.astype(float), x.shape)
    return ax.plot(points, heights, label=style.plain(name, 36), **look)[0]
