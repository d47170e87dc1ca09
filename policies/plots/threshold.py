"""A threshold surface as curves, with marks where one number does not tell the whole story."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from policies.format import error_name, status_name
from policies.plots import style
from policies.plots.fading import fade
from policies.plots.flatness import draw_cost_curve, has_cost_curve
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed, levels_in_view
from policies.plots.subject import Result, presented, visits_in
from policies.plots.view import (
    choose,
    describe,
    drawn_over,
    main_axes,
    open_modes,
    picks,
    series_axis,
    variable,
)
from policies.summary.thresholds import error_text, node_text, supported_digits, threshold_heading
from policies.thresholds import Status
from policies.wording.text import number

_MARGIN = 0.05
_UNREACHED, _THROUGHOUT = 10, 11
"""Statuses of a level that the process does not meet: it stays outside the zone, or inside it."""
WORDS: dict[int, str] = {
    Status.NEVER: "never",
    Status.BEYOND_GRID: "beyond the grid",
    Status.IRREGULAR: "irregular zone",
    Status.NOT_APPLICABLE: "does not apply",
    _UNREACHED: "not in the usual states",
    _THROUGHOUT: "in all usual states",
}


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
    dataset = presented(dataset, "policy")
    array = variable(dataset, name, "threshold")
    if over is None and has_cost_curve(dataset, name):
        picks(dataset, slices)
        return draw_cost_curve(dataset, name, ax)
    x, *series = drawn_over(array, over, curve_axes(dataset, name), 2)
    if x == "mode":
        dataset = dataset.sel(mode=open_modes(array))
        slices.pop("mode", None)
    view = choose(dataset, name, [x], series, slices)
    (axes,) = style.panels(ax, 1)
    shown = framed(dataset, [x])
    points = np.arange(dataset.sizes[x]) if x == "mode" else shown[x].values
    slabs = [read(shown, name, view.held | line, [x]) for line in view.series]
    levels, statuses = map(np.array, zip(*slabs, strict=True))
    errors = [read_error(shown.isel(view.held | line), name) for line in view.series]
    heights = limits(dataset, name, levels, errors)
    axes.set_ylim(*heights)

    handles: list[Artist] = []
    for place, (line, level, status, error) in enumerate(
        zip(view.series, levels, statuses, errors, strict=True)
    ):
        look = style.line_style(place, len(view.series), len(points))
        look["linestyle"] = "" if x == "mode" else look["linestyle"]
        curve = np.where(status == Status.BEYOND_GRID, np.nan, level)
        remark = _remark(dataset, name, level, status)
        drawn = axes.plot(
            points, curve, label=style.plain(describe(dataset, line, every=True) + remark, 28), **look
        )
        handles += drawn if line else []
        axes.plot(*_alone(points, curve), linestyle="", marker=".", color=look["color"])
        draw_marks(axes, array, points, at_edge(level, status, heights), status, look["color"])
        if x == "mode":
            _write_levels(axes, dataset, name, curve, error)
        else:
            draw_band(axes, points, curve, error, look["color"], len(levels))

    style.label_axes(axes, dataset[x], dataset[array.attrs["along"]])
    if x == "mode":
        axes.set_xticks(points, [style.plain(mode) for mode in dataset[x].values])
    margin = 0.5 if x == "mode" else 0.02 * (np.ptp(points) or 1)
    axes.set_xlim(points[0] - margin, points[-1] + margin)
    if reason := why_empty(dataset, name, statuses):
        style.say(axes, reason)
    style.heading(axes, title(dataset, name, view.held))
    handles += fade(axes, dataset, view.held, x)
    handles += [*_shade_usual(axes, dataset, name), *band_key([axes]), *key(array, statuses, "0.3")]
    style.legend([axes], handles, own_figure=ax is None)
    return axes


def curve_axes(dataset: xr.Dataset, name: str) -> list[str]:
    """The axis that a threshold is drawn along by default, and any that gives its curves."""
    return (main_axes(dataset[name]) + series_axis(dataset, name, []) or ["mode"])[:2]


def read(
    dataset: xr.Dataset, name: str, at: dict[str, int], dims: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
    """A slice of a threshold, with infinity moved to the grid's edge, and its status.

    A level that the process does not meet is left out, since it may come from cutting the grid short.
    """
    level, status = (
        dataset[part].isel(at).load().transpose(*dims).values for part in (name, status_name(name))
    )
    attrs = dataset[name].attrs
    along = dataset[attrs["along"]]
    level = np.clip(level, *along.values[[0, -1]])
    if not (visits := visits_in(dataset)):
        return level, status
    # On a written axis, a level beyond the grid tells the user to widen it.
    kept = (
        visits.meets(name, level)
        | np.isnan(level)
        | (status == Status.BEYOND_GRID) & ("usual" not in along.attrs)
    )
    inside = (level < np.mean(visits.extent(attrs["along"]))) == (attrs["side"] == "above")
    unmet = np.where(inside & (status == Status.OK), _THROUGHOUT, _UNREACHED)
    return np.where(kept, level, np.nan), np.where(kept, status, unmet).astype(np.int8)


def read_error(line: xr.Dataset, name: str) -> NDArray[np.float64]:
    """A threshold's error on a slice, and NaN where it has none or is not a plain threshold."""
    error = line[error_name(name)].values if error_name(name) in line else np.nan
    return np.where((line[status_name(name)].values == Status.OK) & np.isfinite(error), error, np.nan)


def limits(
    dataset: xr.Dataset, name: str, curves: Iterable[NDArray[Any]], errors: Iterable[NDArray[Any]] = ()
) -> tuple[float, float]:
    """The range of levels to show: that of the curves, widened by their typical error and a margin.

    It includes the axis's frame if the curves do not vary or all lie outside it. With visits it always does, so
    that all the plots of an axis share its limits.
    """
    along = dataset[name].attrs["along"]
    heights, nodes = np.unique(levels_in_view(dataset, name, curves)), framed(dataset, [along])[along].values
    alone = len(heights) > 1 and heights[0] <= nodes[-1] and heights[-1] >= nodes[0]
    shared = visits_in(dataset) is not None
    low, high = (heights if alone and not shared else np.union1d(heights, nodes))[[0, -1]]
    known = [error for curve in errors for error in curve[curve > 0]]
    if known and not shared:
        ends, typical = dataset[along].values[[0, -1]], np.median(known)
        low, high = np.clip([low - typical, high + typical], *ends)
    margin = _MARGIN * (high - low) or 0.5
    return low - margin, high + margin


def at_edge(
    level: NDArray[Any], status: NDArray[np.int8], heights: tuple[float, float]
) -> NDArray[np.float64]:
    """The levels, with those that are beyond the grid and out of view moved to the picture's edge."""
    low, high = heights
    inset = _MARGIN / 2 * (high - low)
    edge = np.select([level < low, level > high], [low + inset, high - inset], level)
    return np.where(status == Status.BEYOND_GRID, edge, level)


def draw_marks(
    axes: Axes,
    array: xr.DataArray,
    x: NDArray[Any],
    level: NDArray[Any],
    status: NDArray[np.int8],
    colour: str,
) -> None:
    for flag, mark in marks(array).items():
        axes.plot(x[status == flag], level[status == flag], color=colour, **mark)


def draw_band(
    axes: Axes, x: NDArray[Any], curve: NDArray[Any], error: NDArray[Any], colour: str, count: int
) -> None:
    """Shade the error around one of `count` curves, where that is in view. The more curves, the paler."""
    low, high = axes.get_ylim() if not axes.get_autoscaley_on() else (-np.inf, np.inf)
    seen = (curve >= low) & (curve <= high)
    if (seen & (error > 0)).any():
        seen |= np.append(seen[1:], False) | np.append(False, seen[:-1])
        look: dict[str, Any] = {"color": colour, "alpha": min(0.15, 0.4 / count), "linewidth": 0}
        axes.fill_between(x, curve - error, curve + error, where=seen.tolist(), **look)


def band_key(panels: Sequence[Axes]) -> list[Patch]:
    """A legend entry for the error bands, if any were drawn."""
    drawn = any(isinstance(shape, PolyCollection) for axes in panels for shape in axes.collections)
    return [Patch(color="0.3", alpha=0.2, linewidth=0, label="estimated error")] if drawn else []


def title(dataset: xr.Dataset, name: str, held: dict[str, int]) -> str:
    return "\n".join(filter(None, [threshold_heading(dataset, name), describe(dataset, held)]))


def marks(array: xr.DataArray) -> dict[Status, dict[str, Any]]:
    """The marker style for each status that gets a mark."""
    shared = {"linestyle": "", "markersize": 5.5, "markeredgewidth": 1.0}
    return {
        Status.IRREGULAR: {"marker": "x", **shared},
        Status.BEYOND_GRID: {"marker": "^" if array.attrs["side"] == "above" else "v", **shared},
    }


def key(array: xr.DataArray, status: NDArray[np.int8], colour: str) -> list[Line2D]:
    """Legend entries for the marks and the gaps that occur."""
    found = marks(array).items()
    entries = [
        Line2D([], [], color=colour, label=WORDS[flag], **mark) for flag, mark in found if flag in status
    ]
    gaps = status[np.isin(status, [Status.NEVER, Status.NOT_APPLICABLE, _UNREACHED, _THROUGHOUT])]
    if 0 < gaps.size < status.size:
        entries.append(Line2D([], [], linestyle="", label=style.plain(f"gaps: {in_words(gaps)}", 28)))
    return entries


def in_words(status: NDArray[np.int8]) -> str:
    if _UNREACHED in status:
        status = status[status >= _UNREACHED]  # Those words cover the other reasons too.
    return " or ".join(words for flag, words in WORDS.items() if flag in status)


def why_empty(dataset: xr.Dataset, name: str, status: NDArray[np.int8]) -> str:
    """A sentence that says why a slice has no threshold to draw, or "" if it has one."""
    along = dataset[name].attrs["along"]
    if Status.OK in status or Status.IRREGULAR in status:
        return ""
    if _THROUGHOUT in status:
        return f"In the usual states, the {along} makes no difference to this choice."
    if _UNREACHED in status:
        return "Not needed: the zone lies outside the states that are usually visited."
    if Status.BEYOND_GRID in status and "usual" in dataset[along].attrs:
        return f"The threshold is at or beyond the edge of the grid, outside the usual range of {along}."
    if Status.BEYOND_GRID in status:
        return f"The threshold is at or beyond the edge of the grid. Widen the {along} axis."
    if Status.NEVER in status:
        return f"Never: in this slice the zone does not occur at any {along} on the grid."
    return "The control is not open in this slice."


def _shade_usual(axes: Axes, dataset: xr.Dataset, name: str) -> list[Artist]:
    """Where thresholds in a tail widen the picture, show how little of it the process visits."""
    along = dataset[name].attrs["along"]
    first, last = framed(dataset, [along])[along].values[[0, -1]]
    low, high = axes.get_ylim()
    if visits_in(dataset) or "usual" not in dataset[along].attrs or high - low < 1.3 * (last - first):
        return []
    return [axes.axhspan(*dataset[along].attrs["usual"], color="#F7F3DC", zorder=0, label="the usual range")]


def _remark(dataset: xr.Dataset, name: str, level: NDArray[np.float64], status: NDArray[np.int8]) -> str:
    """What to add to the label of a curve that is not drawn, or whose zone fills the axis."""
    attrs = dataset[name].attrs
    start = dataset[attrs["along"]].values[0 if attrs["side"] == "above" else -1]
    if ((status == Status.OK) & (level == start)).all():
        return f" (at any {attrs['along']})"
    return "" if Status.OK in status or Status.IRREGULAR in status else f" ({in_words(status)})"


def _write_levels(
    axes: Axes, dataset: xr.Dataset, name: str, curve: NDArray[Any], errors: NDArray[Any]
) -> None:
    along = dataset[dataset[name].attrs["along"]]
    for point, (level, error) in enumerate(zip(curve, errors, strict=True)):
        if not np.isfinite(level):
            continue
        text = number(level) if error_name(name) in dataset else node_text(along, level)
        if error > 0:
            text = f"{supported_digits(level, error)} ± {error_text(error)}"
            axes.errorbar(point, level, error, color="0.3", linewidth=1, capsize=3)
        axes.annotate(text, (point, level), (8, 0), textcoords="offset points", va="center")


def _alone(points: NDArray[Any], curve: NDArray[np.float64]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The points with a gap on both sides, which a line cannot show."""
    drawn = np.pad(np.isfinite(curve), 1)
    alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
    return points[alone], curve[alone]
