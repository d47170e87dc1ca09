"""A threshold surface as curves, with marks where one number does not tell the whole story."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from policies.format import status_name
from policies.plots import style
from policies.plots.view import choose, describe, drawn_over, main_axes, open_modes, series_axis, variable
from policies.thresholds import Status

WORDS = {
    Status.NEVER: "never",
    Status.BEYOND_GRID: "beyond the grid",
    Status.IRREGULAR: "irregular zone",
    Status.NOT_APPLICABLE: "does not apply",
}


def plot_threshold(
    dataset: xr.Dataset,
    name: str,
    /,
    *,
    ax: Axes | None = None,
    over: Sequence[str] | None = None,
    **slices: Any,
) -> Axes:
    """A threshold against `over[0]`, with a curve per value of `over[1]`. With no axis left, by mode."""
    array = variable(dataset, name, "threshold")
    x, *series = drawn_over(array, over, main_axes(array) + series_axis(dataset, name, []) or ["mode"], 2)
    if x == "mode":
        dataset = dataset.sel(mode=open_modes(array))
        slices.pop("mode", None)
    view = choose(dataset, name, [x], series, slices)
    (axes,) = style.panels(ax, 1)
    points = np.arange(dataset.sizes[x]) if x == "mode" else dataset[x].values

    handles, slabs = [], []
    for number, line in enumerate(view.series):
        level, status = read(dataset, name, view.held | line, [x])
        look = style.line_style(number, len(view.series), len(points))
        look["linestyle"] = "" if x == "mode" else look["linestyle"]
        curve = np.where(status == Status.BEYOND_GRID, np.nan, level)
        remark = _remark(dataset, name, level, status)
        drawn = axes.plot(points, curve, label=style.plain(describe(dataset, line) + remark, 28), **look)
        handles += drawn if line else []
        axes.plot(*_alone(points, curve), linestyle="", marker=".", color=look["color"])
        for flag, mark in marks(array).items():
            axes.plot(points[status == flag], level[status == flag], color=look["color"], **mark)
        if x == "mode":
            _write_levels(axes, points, curve)
        slabs.append((level, status))

    style.frame(axes, dataset[x], dataset[array.attrs["along"]])
    if x == "mode":
        axes.set_xticks(points, [style.plain(mode) for mode in dataset[x].values])
    margin = 0.5 if x == "mode" else 0.02 * (np.ptp(points) or 1)
    axes.set_xlim(points[0] - margin, points[-1] + margin)
    level, status = map(np.array, zip(*slabs, strict=True))
    axes.set_ylim(*limits(dataset[array.attrs["along"]], level))
    if reason := why_empty(array, status):
        style.say(axes, reason)
    style.heading(axes, title(dataset, name, view.held))
    style.legend([axes], handles + key(array, status, "0.3"), own=ax is None)
    return axes


def read(
    dataset: xr.Dataset, name: str, at: dict[str, int], dims: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
    """A slice of a threshold, with infinity moved to the grid's edge, and its status."""
    level, status = (
        dataset[part].isel(at).load().transpose(*dims).values for part in (name, status_name(name))
    )
    nodes = dataset[dataset[name].attrs["along"]].values
    return np.clip(level, nodes[0], nodes[-1]), status


def limits(along: xr.DataArray, level: NDArray[np.float64]) -> tuple[float, float]:
    """The range to show: that of the thresholds, or the whole axis if they do not vary."""
    heights = np.unique(level[np.isfinite(level)])
    low, high = (heights if len(heights) > 1 else along.values)[[0, -1]]
    margin = 0.05 * (high - low) or 0.5
    return low - margin, high + margin


def title(dataset: xr.Dataset, name: str, held: dict[str, int]) -> str:
    array = dataset[name]
    where = f" ({said})" if (said := describe(dataset, held)) else ""
    meaning = array.attrs.get("meaning")
    return style.label(array) + where + (f"\nAt or {array.attrs['side']} it: {meaning}" if meaning else "")


def marks(array: xr.DataArray) -> dict[Status, dict[str, Any]]:
    """How flagged points are drawn."""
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
    gaps = status[np.isin(status, [Status.NEVER, Status.NOT_APPLICABLE])]
    if 0 < gaps.size < status.size:
        entries.append(Line2D([], [], linestyle="", label=f"gaps: {in_words(gaps)}"))
    return entries


def in_words(status: NDArray[np.int8]) -> str:
    return " or ".join(words for flag, words in WORDS.items() if flag in status)


def why_empty(array: xr.DataArray, status: NDArray[np.int8]) -> str:
    """A sentence for a slice that has no threshold to draw, and nothing for any other."""
    along = array.attrs["along"]
    if Status.OK in status or Status.IRREGULAR in status:
        return ""
    if Status.BEYOND_GRID in status:
        return f"The threshold is at or beyond the edge of the grid. Widen the {along} axis."
    if Status.NEVER in status:
        return f"Never: in this slice the zone does not occur at any {along} on the grid."
    return "The control is not open in this slice."


def _remark(dataset: xr.Dataset, name: str, level: NDArray[np.float64], status: NDArray[np.int8]) -> str:
    """What to add to the label of a curve that is not drawn, or whose zone fills the axis."""
    attrs = dataset[name].attrs
    start = dataset[attrs["along"]].values[0 if attrs["side"] == "above" else -1]
    if ((status == Status.OK) & (level == start)).all():
        return f" (at any {attrs['along']})"
    return "" if Status.OK in status or Status.IRREGULAR in status else f" ({in_words(status)})"


def _write_levels(axes: Axes, points: NDArray[Any], curve: NDArray[np.float64]) -> None:
    for point, level in zip(points, curve, strict=True):
        if np.isfinite(level):
            axes.annotate(f"{level:.6g}", (point, level), (8, 0), textcoords="offset points", va="center")


def _alone(points: NDArray[Any], curve: NDArray[np.float64]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The points with a gap on both sides, which a line cannot show."""
    drawn = np.pad(np.isfinite(curve), 1)
    alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
    return points[alone], curve[alone]
