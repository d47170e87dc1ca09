"""How a sweep's cost and decisions answer to each key: as curves, and as a tornado chart."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from grids.arrays import Floats
from policies.attrs.sweep import sweep_attrs
from policies.cases import Case, Cases, setting_text
from policies.plots import style
from policies.plots.fonts import with_fonts
from policies.plots.subject import Result, presented

_BETTER = "better than the base case"
_WORSE = "worse than the base case"
_UNSURE = "within the estimated errors"
_BAR_COLOURS = {_BETTER: style.SKY_BLUE, _WORSE: style.VERMILLION, _UNSURE: "0.75"}
_BASE_CASE: style.Look = {
    "marker": "o",
    "color": style.VERMILLION,
    "markersize": 7,
    "linestyle": "",
    "label": "base case",
}
_MARGIN = 0.06
"""The room beside a key's lowest and highest value, as a share of their range."""

# A longer value, such as a formula, would crowd out the plot. It keeps only its start and its end.
_LONGEST_VALUE = 36
_KEPT_AT_START = 18
_KEPT_AT_END = 12


@with_fonts
def plot_tornado(dataset: Result, /, *, ax: Axes | None = None) -> Axes:
    """Plot how far each key alone moves the cost or profit from the base case's, the strongest on top."""
    return _draw_tornado(dataset, ax, narrow=False)


@with_fonts
def plot_narrow_tornado(dataset: Result) -> Axes:
    """The chart of `plot_tornado`, laid out for a phone."""
    return _draw_tornado(dataset, ax=None, narrow=True)


def _draw_tornado(dataset: Result, ax: Axes | None, *, narrow: bool) -> Axes:
    dataset = presented(dataset, "sweep").dataset
    cases = Cases(dataset)
    if narrow:
        axes = style.new_figure(style.NARROW_INCHES, height=2.6 + 0.5 * len(cases.keys)).add_subplot()
    else:
        axes = ax or style.new_figure(height=2.0 + 0.4 * len(cases.keys)).add_subplot()
    goals = {key: _response(cases, cases.goal, key) for key in cases.keys}
    keys = sorted(goals, key=lambda key: _finite_range(goals[key]))
    # The line of cases along any key passes through the base case.
    base_goal = goals[cases.keys[0]][cases.base[0]]

    verdicts = []
    if math.isnan(base_goal):
        style.say(axes, "The base case has no answer to compare the others with.")
    else:
        for row, key in enumerate(keys):
            verdicts += _draw_bars(axes, cases, key, row, goals[key], base_goal)
        axes.axvline(base_goal, color="black", linewidth=1)
        axes.use_sticky_edges = False
        axes.margins(x=0.22)

    if narrow:
        names = [style.plain(key.replace(".", ".\n", 1), width=16) for key in keys]
    else:
        names = [style.plain(key, width=36) for key in keys]
    style.label_bars(axes, dataset[cases.goal], names)
    axes.set_ylim(bottom=-0.6, top=len(keys) - 0.4)
    style.heading(
        axes,
        sweep_attrs(dataset)["title"],
        "Each key alone, with its value at the end of the bar",
        "For the harm of a wrong guess, see hjb sensitivity",
    )
    if ax is None:
        _add_bar_legend(axes, any_unsure=_UNSURE in verdicts, stacked=narrow)
    return axes


def _draw_bars(axes: Axes, cases: Cases, key: str, row: int, goals: Floats, base_goal: float) -> list[str]:
    """Draw a key's bars from the base case to its lowest and highest goal, and return the verdict on each."""
    verdicts = []
    for index in (np.nanargmin(goals), np.nanargmax(goals)):
        change = goals[index] - base_goal
        if not change:
            continue
        verdict = _verdict(cases, cases.along(key)[index], change)
        verdicts.append(verdict)
        axes.barh(row, change, height=0.6, left=base_goal, color=_BAR_COLOURS[verdict])
        axes.annotate(
            value_label(cases.values[key][index]),
            xy=(base_goal + change, row),
            xytext=(4 * np.sign(change), 0),
            textcoords="offset points",
            ha="left" if change > 0 else "right",
            va="center",
            size=9,
        )
    return verdicts


def _verdict(cases: Cases, case: Case, change: float) -> str:
    if cases.within_error(case):
        return _UNSURE
    gain = change if cases.goal == "profit" else -change
    return _BETTER if gain > 0 else _WORSE


def _add_bar_legend(axes: Axes, *, any_unsure: bool, stacked: bool) -> None:
    verdicts = [_BETTER, _WORSE]
    if any_unsure:
        verdicts.append(_UNSURE)
    handles = [Patch(color=_BAR_COLOURS[verdict], label=verdict) for verdict in verdicts]
    columns = 1 if stacked else len(handles)
    axes.figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


@with_fonts
def plot_response(dataset: Result, name: str, /) -> list[Axes]:
    """Plot the variable `name` against each varied key, with the other keys as in the base case."""
    dataset = presented(dataset, "sweep").dataset
    cases = Cases(dataset)
    panels = style.panels(None, len(cases.keys), share=False)
    for axes, key, base_index in zip(panels, cases.keys, cases.base, strict=True):
        heights = _response(cases, name, key)
        style.label_axes(axes, dataset[key], dataset[name])
        errors = [cases.error(case) if name == cases.goal else 0 for case in cases.along(key)]
        points = draw_against(axes, cases, key, heights, errors)
        handles = axes.plot(points[base_index], heights[base_index], **_BASE_CASE)
        for point, height, case in zip(points, heights, cases.along(key), strict=True):
            if not math.isfinite(height):
                mark_gap(axes, point, _why_no_number(cases, case, height))
    for axes in panels[1:]:
        axes.sharey(panels[0])
        axes.set_ylabel("")
    panels[0].autoscale(axis="y")
    panels[0].figure.suptitle(style.plain(sweep_attrs(dataset)["title"]), fontsize=10)
    style.legend(panels, handles, own_figure=True)
    return panels


def _why_no_number(cases: Cases, case: Case, height: float) -> str:
    if math.isinf(height):
        return "never"
    status = cases.entry("status", case)
    return "none" if status == "ok" else status


def draw_against(
    axes: Axes,
    cases: Cases,
    key: str,
    heights: Sequence[float] | Floats,
    errors: Sequence[float],
    line: int = 0,
    label: str = "",
) -> Floats:
    """Draw a height and its error for each value of a key, and return their places.

    Text is spaced evenly, and not joined.
    """
    values = cases.values[key]
    look = style.line_style(line, count=2, points=1)
    is_numeric = all(not isinstance(value, str) and math.isfinite(value) for value in values)
    if is_numeric:
        points = np.array(values, float)
        margin = _MARGIN * (np.ptp(points) or abs(points[0]) or 1)
    else:
        points = np.arange(len(values), dtype=float)
        margin = 0.5
        look["linestyle"] = ""
        axes.set_xticks(points, [value_label(value, width=12) for value in values])

    y = np.asarray(heights)
    order = points.argsort()
    axes.plot(points[order], y[order], label=style.plain(label), **look)
    y_errors = np.asarray(errors)
    known = np.isfinite(y_errors) & (y_errors > 0)
    if known.any():
        axes.errorbar(
            points[known],
            y[known],
            y_errors[known],
            linestyle="",
            color=look["color"],
            linewidth=1,
            capsize=3,
        )
    axes.set_xlim(points.min() - margin, points.max() + margin)
    axes.set_xlabel(style.plain(key, width=30))
    return points


def value_label(value: float | str, width: int = 24) -> str:
    """A key's value as a label that is wrapped to a width, without the middle of a long one."""
    text = setting_text(value)
    if len(text) > _LONGEST_VALUE:
        text = f"{text[:_KEPT_AT_START]}...{text[-_KEPT_AT_END:]}"
    return style.plain(text, width)


def mark_gap(axes: Axes, point: float, reason: str) -> None:
    """Write on the plot why the case at `point` has no number to draw."""
    axes.text(
        x=point,
        y=0.5,
        s=reason,
        transform=axes.get_xaxis_transform(),
        rotation=90,
        ha="center",
        va="center",
        size=9,
        color="0.4",
    )


def _response(cases: Cases, name: str, key: str) -> Floats:
    """A variable at each value of a key, with NaN for a case that has no answer."""
    entries = []
    for case in cases.along(key):
        is_solved = cases.entry("status", case) == "ok"
        entries.append(cases.entry(name, case) if is_solved else np.nan)
    return np.array(entries)


def _finite_range(numbers: Floats) -> float:
    finite = numbers[np.isfinite(numbers)]
    return np.ptp(finite) if finite.size else 0
