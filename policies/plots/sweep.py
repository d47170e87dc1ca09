"""How a sweep's cost and decisions answer to each key: as curves, and as a tornado chart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import NDArray

from policies.cases import Cases, setting_text
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented

_BARS = {"better than the base case": "#56B4E9", "worse than the base case": "#D55E00"}
_UNSURE = "0.75"
_BASE: dict[str, Any] = {
    "marker": "o",
    "color": "#D55E00",
    "markersize": 7,
    "linestyle": "",
    "label": "base case",
}


@with_fonts
def plot_tornado(dataset: Result, /, *, ax: Axes | None = None) -> Axes:
    """Plot how far each key alone moves the cost or profit from the base case's, the strongest on top."""
    dataset = presented(dataset, "sweep")
    cases = Cases(dataset)
    axes = ax or style.new_figure(7.0, 2.0 + 0.4 * len(cases.keys)).add_subplot()
    goals = {key: _response(cases, cases.goal, key) for key in cases.keys}
    keys = sorted(goals, key=lambda key: np.ptp(solved) if (solved := _finite(goals[key])).size else 0)
    base = goals[keys[0]][cases.base[cases.keys.index(keys[0])]]
    colours = list(_BARS.values())[:: -1 if cases.goal == "profit" else 1]
    bars = dict(_BARS)
    if math.isnan(base):
        style.say(axes, "The base case has no answer to compare the others with.")
    else:
        for row, key in enumerate(keys):
            ends = (np.nanargmin(goals[key]), np.nanargmax(goals[key]))
            for index, colour, side in zip(ends, colours, (-1, 1), strict=True):
                if change := goals[key][index] - base:
                    if cases.within_error(cases.along(key)[index]):
                        colour = bars["within the estimated errors"] = _UNSURE
                    axes.barh(row, change, 0.6, left=base, color=colour)
                    text = brief(cases.values[key][index])
                    look: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "size": 9}
                    axes.annotate(
                        text, (base + change, row), (4 * side, 0), textcoords="offset points", **look
                    )
        axes.axvline(base, color="black", linewidth=1)
        axes.use_sticky_edges = False
        axes.margins(x=0.22)
    style.frame(axes, dataset[cases.goal], xr.DataArray(0, name=" "))
    axes.set_yticks(range(len(keys)), [style.plain(key, 36) for key in keys])
    axes.set_ylim(-0.6, len(keys) - 0.4)
    axes.grid(False, axis="y")
    style.heading(axes, dataset.attrs["title"], "Each key alone, with its value at the end of the bar")
    handles = [Patch(color=colour, label=label) for label, colour in bars.items()]
    if ax is None:
        axes.figure.legend(
            handles=handles, loc="outside lower center", ncols=len(bars), frameon=False, fontsize=9
        )
    return axes


@with_fonts
def plot_response(dataset: Result, name: str, /) -> list[Axes]:
    """Plot the variable `name` against each varied key, with the other keys as in the base case."""
    dataset = presented(dataset, "sweep")
    cases = Cases(dataset)
    panels = style.panels(None, len(cases.keys), share=False)
    for axes, key, own in zip(panels, cases.keys, cases.base, strict=True):
        heights = _response(cases, name, key)
        style.frame(axes, dataset[key], dataset[name])
        errors = [cases.error(case) if name == cases.goal else 0 for case in cases.along(key)]
        points = draw_against(axes, cases, key, heights, errors)
        handles = axes.plot(points[own], heights[own], **_BASE)
        for point, height, case in zip(points, heights, cases.along(key), strict=True):
            if not math.isfinite(height):
                status = cases.entry("status", case)
                mark_gap(axes, point, "never" if math.isinf(height) else "none" if status == "ok" else status)
        if axes is not panels[0]:
            axes.sharey(panels[0])
            axes.set_ylabel("")
    panels[0].autoscale(axis="y")
    panels[0].figure.suptitle(style.plain(dataset.attrs["title"]), fontsize=10)
    style.legend(panels, handles, own=True)
    return panels


def draw_against(
    axes: Axes,
    cases: Cases,
    key: str,
    heights: Sequence[float] | NDArray[np.float64],
    errors: Sequence[float],
    line: int = 0,
    label: str = "",
) -> NDArray[np.float64]:
    """Draw a height and its error for each value of a key, and return their places.

    Text is spaced evenly, and not joined.
    """
    values = cases.values[key]
    numeric = all(not isinstance(value, str) and math.isfinite(value) for value in values)
    points = np.array(values if numeric else range(len(values)), float)
    order = points.argsort()
    look: dict[str, Any] = style.line_style(line, 2, 1) | ({} if numeric else {"linestyle": ""})
    axes.plot(points[order], np.asarray(heights)[order], label=style.plain(label), **look)
    if (known := np.isfinite(errors) & np.greater(errors, 0)).any():
        x, y, error = (np.asarray(part)[known] for part in (points, heights, errors))
        axes.errorbar(x, y, error, linestyle="", color=look["color"], linewidth=1, capsize=3)
    if not numeric:
        axes.set_xticks(points, [brief(value, 12) for value in values])
    margin = 0.06 * (np.ptp(points) or abs(points[0]) or 1) if numeric else 0.5
    axes.set_xlim(points.min() - margin, points.max() + margin)
    axes.set_xlabel(style.plain(key, 30))
    return points


def brief(value: float | str, width: int = 24) -> str:
    """Format a key's value as a label, cutting out the middle of one longer than `width`."""
    text = setting_text(value)
    return style.plain(text if len(text) <= 36 else f"{text[:18]}...{text[-12:]}", width)


def mark_gap(axes: Axes, point: float, reason: str) -> None:
    """Write on the plot why the case at `point` has no number to draw."""
    axes.text(
        point,
        0.5,
        reason,
        transform=axes.get_xaxis_transform(),
        rotation=90,
        ha="center",
        va="center",
        size=9,
        color="0.4",
    )


def _response(cases: Cases, name: str, key: str) -> NDArray[np.float64]:
    return np.array(
        [
            cases.entry(name, case) if cases.entry("status", case) == "ok" else np.nan
            for case in cases.along(key)
        ]
    )


def _finite(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    return numbers[np.isfinite(numbers)]
