"""The value, a control and the model's input curves, each along one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grids.errors import InputError
from policies.attrs.variables import curve_attrs
from policies.format import with_role
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed
from policies.plots.settings import control_slice
from policies.plots.subject import Nodes, Result, Subject, presented
from policies.plots.view import (
    Slices,
    choose,
    describe,
    drawn_over,
    is_open,
    main_axes,
    series_axis,
    variable,
    varying_axes,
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
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    array = variable(dataset, "value", "value")
    default_dims = _line_axes(dataset, "value", main_axes(dataset, "value"))
    dims = drawn_over(array, over, default_dims, most=2)
    (axes,) = style.panels(ax, 1)
    handles, held = _draw_family(axes, subject, "value", dims, slices)
    style.heading(axes, style.display_name(array), describe(dataset, held))
    veil_entries = fade(axes, subject, held, dims[0])
    style.legend([axes], [*handles, *veil_entries], own_figure=ax is None)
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
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    chosen = names or input_curves(dataset)
    if not chosen:
        raise InputError("This result has no curves that vary along an axis.")
    axes = style.panels(ax, len(chosen), share=False)
    # Panels whose lines have the same labels need only one legend between them.
    legends: dict[tuple[object, ...], tuple[Axes, list[Line2D]]] = {}
    veil_entries: list[Patch] = []
    for panel, name in zip(axes, chosen, strict=True):
        variable(dataset, name, "curve")  # This refuses any other name.
        dims = varying_axes(dataset, name)
        if not dims:
            raise InputError(f"The curve {name} does not vary along an axis. Choose another.")
        handles, held = _draw_family(panel, subject, name, dims[:2], slices)
        style.heading(panel, describe(dataset, held))
        veil_entries = fade(panel, subject, held, dims[0]) or veil_entries
        if handles:
            labels = tuple(line.get_label() for line in handles)
            legends.setdefault(labels, (panel, handles))

    is_shared = ax is None and len(legends) <= 1
    placed = list(legends.values()) or [(axes[0], [])]
    for panel, handles in placed:
        style.legend(axes if is_shared else [panel], [*handles, *veil_entries], own_figure=is_shared)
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
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    array = variable(dataset, control, "control")
    x, *series = drawn_over(array, over, control_axes(dataset, control), most=2)
    if isinstance(ax, Axes):
        series = []
    view = choose(subject, control, [x], series, slices)
    axes = style.panels(ax, len(view.series))
    for panel, part in zip(axes, view.series, strict=True):
        handles = _draw_control(panel, subject, control, x, view.held | part)
    names = [describe(dataset, part, every=True) for part in view.series]
    style.head_panels(
        axes, names, style.display_name(array), describe(dataset, view.held), own_figure=ax is None
    )

    # The panels share their limits, which are final only once all are drawn.
    veil_entries: list[Patch] = []
    for panel, part in zip(axes, view.series, strict=True):
        veil_entries = fade(panel, subject, view.held | part, x) or veil_entries
    style.legend(axes, [*handles, *veil_entries], own_figure=ax is None)
    return axes


def control_axes(dataset: xr.Dataset, control: str) -> list[str]:
    """The axis that a control is drawn along by default, and any that gives its panels."""
    axes = []
    for name in (*references(dataset, control), control):
        axes += main_axes(dataset, name)
    return _line_axes(dataset, control, list(dict.fromkeys(axes)))


def references(dataset: xr.Dataset, control: str) -> list[str]:
    """The curves to compare a control with."""
    curves = with_role(dataset, "curve")
    return [name for name in curves if curve_attrs(dataset, name).get("reference_for") == control]


def input_curves(dataset: xr.Dataset) -> list[str]:
    """The curves that vary along an axis."""
    return [name for name in with_role(dataset, "curve") if varying_axes(dataset, name)]


def _line_axes(dataset: xr.Dataset, name: str, axes: list[str]) -> list[str]:
    """The first of some axes to draw a variable along, and any dimension to give it several lines or panels."""
    dims = axes[:1] + series_axis(dataset, name, axes[1:])
    return dims or ["mode"]


def _draw_control(ax: Axes, subject: Subject, control: str, x: str, at: Nodes) -> list[Line2D]:
    """Draw a control in one slice, with its reference curves. Return the legend's entries, if it has such curves."""
    dataset = subject.dataset
    look = style.line_style(0, count=1, points=dataset.sizes[x])
    look.update(color=style.BLUE, drawstyle="steps-mid", linewidth=2.2)
    settings = control_slice(subject, control, at, [x])
    handles = [_draw_line(ax, settings[x], settings, "Policy", look)]

    shown = framed(subject, [x]).dataset
    curves = references(dataset, control)
    for number, name in enumerate(curves, start=1):
        curve = shown[name].isel(at, missing_dims="ignore")
        look = style.line_style(number, count=1, points=dataset.sizes[x])
        look.update(color="black", marker="")
        handles.append(_draw_line(ax, shown[x], curve, style.display_name(curve), look))

    style.label_axes(ax, dataset[x], dataset[control])
    if dataset[control].dtype == bool:
        ax.set_yticks([0, 1], ["No", "Yes"])
    if "mode" in at and not is_open(dataset, control, at):
        style.say(ax, "Not open in this mode")
    return handles if curves else []


def _draw_family(
    ax: Axes, subject: Subject, name: str, dims: list[str], slices: Slices
) -> tuple[list[Line2D], dict[str, int]]:
    """Draw a variable along `dims[0]` for each value of `dims[1]`. Return the legend, and what is held."""
    x, *series = dims
    view = choose(subject, name, [x], series, slices)
    shown = framed(subject, [x]).dataset
    lines = []
    for number, part in enumerate(view.series):
        look = style.line_style(number, len(view.series), shown.sizes[x])
        heights = shown[name].isel(view.held | part)
        lines.append(_draw_line(ax, shown[x], heights, describe(shown, part, every=True), look))
    style.label_axes(ax, shown[x], shown[name])
    handles = lines if series else []
    return handles, view.held


def _draw_line(ax: Axes, x: xr.DataArray, y: xr.DataArray, name: str, look: style.Look) -> Line2D:
    """Draw `y` along `x`, or as a point for each mode."""
    points = x.values
    if x.name == "mode":
        points = np.arange(x.size)
        look = look | {"linestyle": ""}
        ax.set_xticks(points, [style.plain(mode) for mode in x.values])
    # A reference curve need not vary along this axis.
    heights = np.broadcast_to(y.values.astype(float), x.shape)
    (line,) = ax.plot(points, heights, label=style.plain(name, width=36), **look)
    return line
