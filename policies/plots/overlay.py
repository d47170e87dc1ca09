"""One threshold in several cases of a sweep, drawn over each other."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grids.errors import InputError, suggest
from policies.attrs.sweep import sweep_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.cases import Cases, setting_text
from policies.format import is_integer, status_name
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.framing import frame_ends
from policies.plots.levels import (
    STATUS_WORDS,
    Statuses,
    at_edge,
    grid_ends,
    has_level,
    level_limits,
    on_grid,
    read_error,
    statuses_in_words,
    why_empty,
)
from policies.plots.marks import band_entries, draw_band, draw_marks, status_entries
from policies.plots.subject import Result, Subject, presented
from policies.plots.sweep import draw_against, mark_gap, value_label
from policies.plots.view import Slices, counts_among, main_axes, open_modes, sampled_nodes
from policies.states import checked, is_hidden, usual_node
from policies.summary.thresholds import threshold_heading

_Point: TypeAlias = dict[str, Any]
"""A mode's name, and a number on each of some axes. Each case has its own grid, so indices would not do."""
_Surfaces: TypeAlias = list[xr.Dataset | None]
"""The threshold in the case of each value of a key, or None where that case lacks it."""
_Curves: TypeAlias = dict[int, xr.Dataset]
"""The threshold along the axis across in one panel, by the position of each value of the key that has it."""


@with_fonts
def plot_overlay(dataset: Result, name: str, key: str, /, **slices: Any) -> list[Axes]:
    """Plot a threshold along its first axis, with a curve per value of `key` and a panel per count.

    A threshold that is a single number is drawn against the key. The other keys are as in the base case.
    """
    subject = presented(dataset, "sweep")
    dataset = subject.dataset
    cases = Cases(dataset)
    surfaces = [cases.surface(name, case) for case in cases.along(key)]
    # The threshold also varies from case to case, but those dimensions are no part of a state.
    dims = [str(dim) for dim in dataset[name].dims if dim not in ("case", *cases.keys)]
    axes = [axis for axis in main_axes(dataset, name) if axis in dims]
    chosen = checked_slices(dataset, slices)
    held = _held_point(dataset, name, [dim for dim in dims if dim not in axes[:1]], chosen)
    if not axes:
        modes = [chosen["mode"]] if "mode" in chosen else open_modes(dataset, name)
        return _draw_against_key(cases, name, key, surfaces, [held | {"mode": mode} for mode in modes])

    x, *others = axes
    panel_points = _panel_points(dataset, [axis for axis in others if axis not in chosen])
    curves = [_curves_at(subject, surfaces, x, held | point) for point in panel_points]
    panels = _draw_panels(subject, name, x, curves, key, cases.values[key])
    _head_panels(panels, dataset, name, panel_points, held)
    return panels


def checked_slices(dataset: xr.Dataset, slices: Slices) -> _Point:
    """The one mode or point that each slice names. Refuses any that is off the sweep's grid."""
    axes = sweep_attrs(dataset)["axes"]
    points = {}
    for dim, given in slices.items():
        if dim not in axes:
            raise InputError(f"is not an axis of this sweep's model. {suggest(dim, axes)}", dim)
        point = checked(dataset, dim, given)
        if point.size != 1:
            raise InputError("is held fixed in this plot. Give one value.", dim)
        points[dim] = point.item()
    return points


def _held_point(dataset: xr.Dataset, name: str, dims: list[str], chosen: _Point) -> _Point:
    """Where to hold some dimensions: as `chosen`, or else in the threshold's first mode and at their defaults."""
    held: _Point = {dim: _default_point(dataset, dim) for dim in dims}
    modes = open_modes(dataset, name)
    held["mode"] = modes[0] if modes else ""
    return {dim: chosen.get(dim, default) for dim, default in held.items()}


def _panel_points(dataset: xr.Dataset, axes: list[str]) -> list[_Point]:
    """A panel for each of a few nodes of the first count among some axes, or else a single one."""
    counts = counts_among(dataset, axes)
    if not counts:
        return [{}]
    nodes = dataset[counts[0]].values
    return [{counts[0]: nodes[index]} for index in sampled_nodes(0, len(nodes) - 1)]


def _head_panels(
    panels: list[Axes], dataset: xr.Dataset, name: str, panel_points: list[_Point], held: _Point
) -> None:
    shared = {
        dim: at for dim, at in held.items() if dim not in panel_points[0] and not is_hidden(dataset, dim)
    }
    names = [_point_text(point) for point in panel_points]
    style.head_panels(panels, names, threshold_heading(dataset, name), _point_text(shared), own_figure=True)


def _curves_at(subject: Subject, surfaces: _Surfaces, x: str, point: _Point) -> _Curves:
    left, right = frame_ends(subject, x)
    curves = {}
    for position, surface in enumerate(surfaces):
        curve = _nearest_slice(surface, point)
        if curve is not None:
            curves[position] = curve.sel({x: slice(left, right)})
    return curves


def _draw_panels(
    subject: Subject, name: str, x: str, curves: list[_Curves], key: str, values: list[float | str]
) -> list[Axes]:
    """Draw each set of curves in a panel, with one legend of the key's values."""
    dataset = subject.dataset
    attrs = threshold_attrs(dataset, name)
    panels = style.panels(None, len(curves))
    every_curve = [curve for panel_curves in curves for curve in panel_curves.values()]
    if "usual" in axis_attrs(dataset, attrs["along"]):
        # An automatic axis has long tails, which matplotlib's own limits would take in.
        levels = [curve[name].values for curve in every_curve]
        errors = [read_error(curve, name) for curve in every_curve]
        limits = level_limits(subject, name, levels, errors)
        for axes in panels:
            axes.set_ylim(*limits)

    lines: dict[int, Line2D] = {}
    for axes, panel_curves in zip(panels, curves, strict=True):
        lines |= _draw_curves(axes, dataset, name, x, panel_curves, values)
        style.label_axes(axes, dataset[x], dataset[attrs["along"]])
        _explain_if_empty(axes, dataset, name, panel_curves, is_small=len(panels) > 1)

    handles = [lines[position] for position in sorted(lines)]
    explanations = [*band_entries(panels), *status_entries(attrs["side"], _statuses(every_curve, name))]
    style.legend(panels, [*handles, *explanations], own_figure=True, title=style.plain(key))
    return panels


def _draw_curves(
    axes: Axes, dataset: xr.Dataset, name: str, x: str, curves: _Curves, values: list[float | str]
) -> dict[int, Line2D]:
    """Draw one panel's curves with their marks and errors, and return their lines."""
    side = threshold_attrs(dataset, name)["side"]
    limits = style.fixed_ylim(axes)
    lines = {}
    for position, curve in curves.items():
        points = curve[x].values
        status = curve[status_name(name)].values
        level = np.clip(curve[name].values, *grid_ends(dataset, name))
        heights = on_grid(level, status)
        look = style.line_style(position, len(values), len(points))
        colour = look["color"]
        (lines[position],) = axes.plot(points, heights, label=value_label(values[position], width=18), **look)
        axes.plot(points, heights, linestyle="", marker=".", markersize=2, color=colour)
        draw_marks(axes, side, points, at_edge(level, status, limits), status, colour)
        draw_band(axes, points, heights, read_error(curve, name), colour, len(curves))
    return lines


def _explain_if_empty(axes: Axes, dataset: xr.Dataset, name: str, curves: _Curves, *, is_small: bool) -> None:
    """Write on a panel without a level why it has none: in a sentence, or on a small one in a few words."""
    statuses = _statuses(list(curves.values()), name)
    reason = why_empty(dataset, name, statuses)
    if not reason:
        return
    if is_small:
        reason = statuses_in_words(statuses) or "no case"
    style.say(axes, reason)


def _statuses(curves: list[xr.Dataset], name: str) -> Statuses:
    return np.array([status for curve in curves for status in curve[status_name(name)].values], np.int8)


def _draw_against_key(
    cases: Cases, name: str, key: str, surfaces: _Surfaces, points: list[_Point]
) -> list[Axes]:
    """Draw a threshold that is a single number against the key, with a line for each point's mode."""
    dataset = cases.dataset
    (axes,) = style.panels(None, 1)
    style.label_axes(axes, dataset[key], dataset[threshold_attrs(dataset, name)["along"]])
    for position, point in enumerate(points):
        readings = [_read_single(surface, name, point) for surface in surfaces]
        levels, errors, reasons = zip(*readings, strict=True)
        places = draw_against(axes, cases, key, levels, errors, position, point["mode"])
        for place, reason in zip(places, reasons, strict=True):
            # Among several lines, nobody could tell which one the words belong to.
            if reason and len(points) == 1:
                mark_gap(axes, place, reason)
    style.heading(axes, threshold_heading(dataset, name))
    handles, _ = axes.get_legend_handles_labels()
    style.legend([axes], handles, own_figure=True, title="mode")
    return [axes]


def _read_single(surface: xr.Dataset | None, name: str, point: _Point) -> tuple[float, float, str]:
    """A case's level at a point, its error, and "", or else NaN for both and the reason."""
    single = _nearest_slice(surface, point)
    if single is None:
        return np.nan, np.nan, "none"
    status = single[status_name(name)].item()
    if not has_level(status):
        return np.nan, np.nan, STATUS_WORDS[status]
    return single[name].item(), read_error(single, name).item(), ""


def _default_point(dataset: xr.Dataset, dim: str) -> float:
    """Where to hold an axis: at its default or 0, or on an automatic axis at the usual node nearest that."""
    attrs = axis_attrs(dataset, dim)
    point = attrs.get("default", 0)
    if "usual" not in attrs:
        return point
    return dataset[dim].values[usual_node(dataset[dim], point)].item()


def _nearest_slice(surface: xr.Dataset | None, point: _Point) -> xr.Dataset | None:
    """A case's surface at the nodes nearest a point, unless it lacks that mode or count."""
    if surface is None or point["mode"] not in surface["mode"].values:
        return None
    nearest = {}
    for dim, wanted in point.items():
        if dim == "mode":
            continue
        nodes = surface[dim].values
        # 0 is also where an axis is held by default, so there the nearest count will do.
        if is_integer(surface, dim) and wanted != 0 and wanted not in nodes:
            return None
        nearest[dim] = int(abs(nodes - wanted).argmin())
    return surface.sel(mode=point["mode"]).isel(nearest)


def _point_text(point: _Point) -> str:
    """A point in words, such as "mode = operational, recovery = 0"."""
    return ", ".join(f"{dim} = {setting_text(at)}" for dim, at in point.items())
