"""The value, a control and the model's input curves, each along one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grids.errors import InputError
from policies.format import require_kind, with_role
from policies.plots import style
from policies.plots.framing import framed
from policies.plots.settings import control_slice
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


def plot_value(
    dataset: xr.Dataset, /, *, ax: Axes | None = None, over: Sequence[str] | None = None, **slices: Any
) -> Axes:
    """The value against `over[0]`, with a curve per value of `over[1]`: a counting axis, or the mode."""
    array = variable(dataset, "value", "value")
    free = main_axes(array)
    dims = drawn_over(array, over, free[:1] + series_axis(dataset, "value", free[1:]) or ["mode"], 2)
    (axes,) = style.panels(ax, 1)
    handles, held = _family(axes, dataset, "value", dims, slices)
    style.heading(axes, style.label(array), held)
    style.legend([axes], handles, own=ax is None)
    return axes


def plot_curves(dataset: xr.Dataset, /, *names: str, ax: style.Panels = None, **slices: Any) -> list[Axes]:
    """The model's input curves, such as its failure rate, in a panel each: those named, or all that vary."""
    require_kind(dataset, "policy")
    if not (chosen := names or input_curves(dataset)):
        raise InputError("This result has no curves that vary along an axis.")
    axes = style.panels(ax, len(chosen), share=False)
    legends: dict[tuple[object, ...], tuple[Axes, list[Line2D]]] = {}
    for panel, name in zip(axes, chosen, strict=True):
        array = variable(dataset, name, "curve")
        if not (dims := varying(array)):
            raise InputError(f"The curve {name} does not vary along an axis. Choose another.")
        handles, held = _family(panel, dataset, name, dims[:2], slices)
        style.heading(panel, held)
        if handles:
            legends.setdefault(tuple(line.get_label() for line in handles), (panel, handles))
    for panel, handles in legends.values():
        shared = ax is None and len(legends) == 1
        style.legend(axes if shared else [panel], handles, own=shared)
    return axes


def plot_control(
    dataset: xr.Dataset,
    control: str,
    /,
    *,
    ax: style.Panels = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> list[Axes]:
    """A control and its reference curves against `over[0]`, with a panel per value of `over[1]`.

    Given a single `ax`, it draws one panel.
    """
    array = variable(dataset, control, "control")
    curves = references(dataset, control)
    free = list(dict.fromkeys(axis for name in (*curves, control) for axis in main_axes(dataset[name])))
    x, *series = drawn_over(array, over, free[:1] + series_axis(dataset, control, free[1:]) or ["mode"], 2)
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
            handles.append(_line(panel, shown[x], curve, style.label(curve), look))
        style.frame(panel, dataset[x], array)
        if array.dtype == bool:
            panel.set_yticks([0, 1], ["No", "Yes"])
        if "mode" in at and dataset["mode"].values[at["mode"]] not in open_modes(array):
            style.say(panel, "Not open in this mode")
    names = [describe(dataset, part) for part in view.series]
    style.head_panels(axes, names, style.label(array), describe(dataset, view.held), own=ax is None)
    style.legend(axes, handles if curves else [], own=ax is None)
    return axes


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
) -> tuple[list[Line2D], str]:
    """Draw a variable along `dims[0]` for each value of `dims[1]`. Return the legend, and what is held."""
    view = choose(dataset, name, dims[:1], dims[1:], slices)
    dataset = framed(dataset, dims[:1])
    x = dataset[dims[0]]
    handles = []
    for number, part in enumerate(view.series):
        look = style.line_style(number, len(view.series), x.size)
        handles.append(_line(ax, x, dataset[name].isel(view.held | part), describe(dataset, part), look))
    style.frame(ax, x, dataset[name])
    return handles if dims[1:] else [], describe(dataset, view.held)


def _line(ax: Axes, x: xr.DataArray, y: xr.DataArray, name: str, look: dict[str, Any]) -> Line2D:
    points = x.values
    if x.name == "mode":
        points, look = np.arange(x.size), look | {"linestyle": ""}
        ax.set_xticks(points, [style.plain(mode) for mode in x.values])
    heights = np.broadcast_to(y.values.astype(float), x.shape)
    return ax.plot(points, heights, label=style.plain(name, 36), **look)[0]
