"""A threshold surface as curves, with marks where one number does not tell the whole story."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grids.arrays import Array, Floats
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import error_name
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.flatness import draw_cost_curve, has_cost_curve
from policies.plots.fonts import with_fonts
from policies.plots.framing import frame_ends, framed
from policies.plots.levels import (
    Statuses,
    at_edge,
    has_level,
    level_limits,
    on_grid,
    read_error,
    read_levels,
    statuses_in_words,
    why_empty,
    zone_start,
)
from policies.plots.marks import band_entries, draw_band, draw_marks, status_entries
from policies.plots.subject import Result, Subject, presented
from policies.plots.view import (
    View,
    choose,
    describe,
    drawn_over,
    main_axes,
    open_modes,
    picked_nodes,
    series_axis,
    variable,
)
from policies.summary.thresholds import node_text, threshold_heading
from policies.thresholds import Status
from policies.wording.digits import error_text, supported_digits
from policies.wording.text import number

_SIDE_MARGIN = 0.02
"""The room beside the first and the last point, as a share of their range, so that their markers show whole."""
_WIDENED = 1.3
"""A picture this many times as tall as its axis's frame shows much that the process does not visit."""


class _Curve(NamedTuple):
    """A threshold along the axis across, in one slice."""

    slice_text: str
    points: Array
    level: Floats
    status: Statuses
    error: Floats


@with_fonts
def plot_threshold(
    dataset: Result,
    name: str,
    /,
    *,
    ax: Axes | None = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> Axes:
    """Plot a threshold along one axis, with a curve per value of another.

    A pale band shows its estimated error, if it has one. A cross marks a zone that one number does not
    describe, and a triangle a threshold at or beyond the grid's edge. A curve has a gap where the zone does
    not occur or its edge lies far from the visited states. Rarely visited states are faded.

    A threshold that is a single number is drawn as the cost against that number, if the result holds those
    costs. Otherwise, one with no axis to vary along is drawn as a point per mode.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    name : str
        The name of the threshold, such as "hedging_point".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure outside pyplot: save it with `ax.figure.savefig`.
    over : sequence of str, optional
        The axis to draw along, and optionally the one with a curve per value. Either may be "mode". By
        default, the threshold's first two axes, with the mode in place of a missing one.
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
        If `dataset` is not a policy or has no such threshold, or `over` or a slice does not fit its grid.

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
    >>> ax = hjb.plot_threshold(result, "hedging_point")
    >>> ax.lines[0].get_ydata().tolist()
    [0.0, 6.0, 6.0, 6.0]
    >>> ax.figure.savefig("hedging_point.png")
    """
    subject = presented(dataset, "policy")
    dataset = subject.dataset
    array = variable(dataset, name, "threshold")
    if over is None and has_cost_curve(dataset, name):
        picked_nodes(dataset, slices)  # No slice changes this plot, but a wrong one is still refused.
        return draw_cost_curve(dataset, name, ax)
    x, *series = drawn_over(array, over, curve_axes(dataset, name), most=2)
    if x == "mode":
        dataset = dataset.sel(mode=open_modes(dataset, name))
        subject = Subject(dataset, subject.visits)
        slices.pop("mode", None)
    view = choose(subject, name, [x], series, slices)
    curves = _read_curves(subject, name, x, view)

    (axes,) = style.panels(ax, 1)
    limits = level_limits(subject, name, [curve.level for curve in curves], [curve.error for curve in curves])
    axes.set_ylim(*limits)
    lines = _draw_curves(axes, dataset, name, x, curves)
    attrs = threshold_attrs(dataset, name)
    style.label_axes(axes, dataset[x], dataset[attrs["along"]])
    _scale_across(axes, dataset, x, curves[0].points)

    statuses = np.array([curve.status for curve in curves])
    reason = why_empty(dataset, name, statuses)
    if reason:
        style.say(axes, reason)
    style.heading(axes, threshold_heading(dataset, name), describe(dataset, view.held))
    handles: list[Artist] = [*lines] if series else []
    handles += fade(axes, subject, view.held, x)
    handles += _shade_usual_range(axes, subject, attrs["along"])
    handles += band_entries([axes])
    handles += status_entries(attrs["side"], statuses)
    style.legend([axes], handles, own_figure=ax is None)
    return axes


def curve_axes(dataset: xr.Dataset, name: str) -> list[str]:
    """The axis that a threshold is drawn along by default, and any that gives its curves."""
    dims = main_axes(dataset, name) + series_axis(dataset, name, [])
    return dims[:2] or ["mode"]


def _read_curves(subject: Subject, name: str, x: str, view: View) -> list[_Curve]:
    shown = framed(subject, [x])
    nodes = shown.dataset[x].values
    points = np.arange(len(nodes)) if x == "mode" else nodes
    curves = []
    for line in view.series:
        at = view.held | line
        level, status = read_levels(shown, name, at, [x])
        error = read_error(shown.dataset.isel(at), name)
        slice_text = describe(subject.dataset, line, every=True)
        curves.append(_Curve(slice_text, points, level, status, error))
    return curves


def _draw_curves(axes: Axes, dataset: xr.Dataset, name: str, x: str, curves: list[_Curve]) -> list[Line2D]:
    """Draw each curve with its marks and errors, on axes whose vertical limits are set. Return their lines."""
    side = threshold_attrs(dataset, name)["side"]
    lines = []
    for position, curve in enumerate(curves):
        look = style.line_style(position, len(curves), len(curve.points))
        if x == "mode":
            look["linestyle"] = ""
        colour = look["color"]
        heights = on_grid(curve.level, curve.status)
        text = curve.slice_text + _remark(dataset, name, curve)
        lines += axes.plot(curve.points, heights, label=style.plain(text, width=28), **look)

        alone = _is_alone(heights)
        axes.plot(curve.points[alone], heights[alone], linestyle="", marker=".", color=colour)
        marked_heights = at_edge(curve.level, curve.status, axes.get_ylim())
        draw_marks(axes, side, curve.points, marked_heights, curve.status, colour)
        if x == "mode":
            _write_levels(axes, dataset, name, heights, curve.error)
        else:
            draw_band(axes, curve.points, heights, curve.error, colour, len(curves))
    return lines


def _scale_across(axes: Axes, dataset: xr.Dataset, x: str, points: Array) -> None:
    if x == "mode":
        axes.set_xticks(points, [style.plain(mode) for mode in dataset[x].values])
        margin = 0.5
    else:
        margin = _SIDE_MARGIN * (np.ptp(points) or 1)
    axes.set_xlim(points[0] - margin, points[-1] + margin)


def _shade_usual_range(axes: Axes, subject: Subject, along: str) -> list[Artist]:
    """Where thresholds in a tail widen the picture, show how little of it the process visits."""
    usual = axis_attrs(subject.dataset, along).get("usual")
    if subject.visits or usual is None:
        return []
    first, last = frame_ends(subject, along)
    low, high = axes.get_ylim()
    if high - low < _WIDENED * (last - first):
        return []
    return [axes.axhspan(usual[0], usual[1], color="#F7F3DC", zorder=0, label="the usual range")]


def _remark(dataset: xr.Dataset, name: str, curve: _Curve) -> str:
    """What to add to the label of a curve that is not drawn, or whose zone fills the axis."""
    fills_axis = (curve.status == Status.OK) & (curve.level == zone_start(dataset, name))
    if fills_axis.all():
        return f" (at any {threshold_attrs(dataset, name)['along']})"
    if has_level(curve.status).any():
        return ""
    return f" ({statuses_in_words(curve.status)})"


def _write_levels(axes: Axes, dataset: xr.Dataset, name: str, levels: Floats, errors: Floats) -> None:
    """Write each mode's level beside its point, with a bar for any error."""
    along = dataset[threshold_attrs(dataset, name)["along"]]
    for point, (level, error) in enumerate(zip(levels, errors, strict=True)):
        if not np.isfinite(level):
            continue
        if error > 0:
            text = f"{supported_digits(level, error)} ± {error_text(error)}"
            axes.errorbar(point, level, error, color="0.3", linewidth=1, capsize=3)
        elif error_name(name) in dataset:
            text = number(level)
        else:
            text = node_text(along, level)
        axes.annotate(text, xy=(point, level), xytext=(8, 0), textcoords="offset points", va="center")


def _is_alone(heights: Floats) -> Array:
    """Which points have a gap on both sides, so that a line cannot show them."""
    drawn = np.pad(np.isfinite(heights), 1)
    return drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
