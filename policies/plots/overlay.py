"""One threshold in several cases of a sweep, drawn over each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from grids.errors import InputError, suggest
from policies.cases import Cases, setting_text
from policies.format import is_integer, status_name
from policies.plots import style, threshold
from policies.plots.fonts import with_fonts
from policies.plots.framing import framed
from policies.plots.subject import Result, presented
from policies.plots.sweep import draw_against, mark_gap, value_label
from policies.plots.view import main_axes, open_modes
from policies.states import checked, is_hidden, usual_node
from policies.summary.thresholds import threshold_heading
from policies.thresholds import Status

_MOST_PANELS = 6
Surfaces = list[xr.Dataset | None]


@with_fonts
def plot_overlay(dataset: Result, name: str, key: str, /, **slices: Any) -> list[Axes]:
    """Plot a threshold along its first axis, with a curve per value of `key` and a panel per count.

    A threshold that is a single number is drawn against the key. The other keys are as in the base case.
    """
    dataset = presented(dataset, "sweep")
    cases = Cases(dataset)
    array = dataset[name].isel(
        {dim: 0 for dim in dataset[name].dims if dim in ("case", *cases.keys)}, drop=True
    )
    surfaces = [cases.surface(name, case) for case in cases.along(key)]
    x, *others = main_axes(array) or [""]
    held: dict[str, Any] = {str(dim): _default(array[dim]) for dim in array.dims if dim != x}
    held["mode"] = (open_modes(array) or [""])[0]
    chosen = {dim: point for dim, point in checked_slices(dataset, slices).items() if dim in held}
    held |= chosen
    if not x:
        modes = [held["mode"]] if "mode" in chosen else open_modes(array)
        return _against_key(cases, array, key, surfaces, [held | {"mode": mode} for mode in modes])

    views: list[dict[str, Any]] = [{}]
    if count := next((dim for dim in others if is_integer(dataset, dim) and dim not in chosen), None):
        nodes = dataset[count].values
        views = [
            {count: nodes[i]}
            for i in np.unique(np.linspace(0, len(nodes) - 1, _MOST_PANELS).round().astype(int))
        ]
        del held[count]
    panels, seen = style.panels(None, len(views)), []
    along, across = dataset[array.attrs["along"]], slice(*framed(dataset, [x])[x].values[[0, -1]])
    lines = [
        {
            n: line.sel({x: across})
            for n, part in enumerate(surfaces)
            if (line := _at(part, held | view)) is not None
        }
        for view in views
    ]
    heights = (-np.inf, np.inf)
    if "usual" in along.attrs:
        drawn = [line for panel in lines for line in panel.values()]
        errors = [threshold.read_error(line, name) for line in drawn]
        heights = threshold.limits(dataset, name, [line[name].values for line in drawn], errors)
        for axes in panels:
            axes.set_ylim(*heights)
    handles = {}
    for axes, panel in zip(panels, lines, strict=True):
        statuses = []
        for number, line in panel.items():
            points, level, status = line[x].values, line[name].values, line[status_name(name)].values
            level = threshold.at_edge(np.clip(level, *along.values[[0, -1]]), status, heights)
            look = style.line_style(number, len(surfaces), len(points))
            curve = np.where(status == Status.BEYOND_GRID, np.nan, level)
            (handles[number],) = axes.plot(
                points, curve, label=value_label(cases.values[key][number], 18), **look
            )
            axes.plot(points, curve, linestyle="", marker=".", markersize=2, color=look["color"])
            threshold.draw_marks(axes, array, points, level, status, look["color"])
            threshold.draw_band(
                axes, points, curve, threshold.read_error(line, name), look["color"], len(panel)
            )
            statuses += status.tolist()
        style.label_axes(axes, dataset[x], along)
        if reason := threshold.why_empty(dataset, name, np.array(statuses)):
            style.say(
                axes, reason if len(views) == 1 else threshold.in_words(np.array(statuses)) or "no case"
            )
        seen += statuses
    style.head_panels(
        panels,
        list(map(_words, views)),
        threshold_heading(dataset, name),
        _words(held, dataset),
        own_figure=True,
    )
    keys = [*threshold.band_key(panels), *threshold.key(array, np.array(seen), "0.3")]
    entries = [*(handles[number] for number in sorted(handles)), *keys]
    style.legend(panels, entries, own_figure=True, title=style.plain(key))
    return panels


def checked_slices(dataset: xr.Dataset, slices: Mapping[str, Any]) -> dict[str, Any]:
    """The one mode or point that each slice names. Refuses any that is off the sweep's grid."""
    axes, points = dataset.attrs["axes"], {}
    for dim, given in slices.items():
        if dim not in axes:
            raise InputError(f"is not an axis of this sweep's model. {suggest(dim, axes)}", dim)
        if (point := checked(dataset, dim, given)).size != 1:
            raise InputError("is held fixed in this plot. Give one value.", dim)
        points[dim] = point.item()
    return points


def _against_key(
    cases: Cases, array: xr.DataArray, key: str, surfaces: Surfaces, views: list[dict[str, Any]]
) -> list[Axes]:
    (axes,), name = style.panels(None, 1), str(array.name)
    style.label_axes(axes, cases.dataset[key], cases.dataset[array.attrs["along"]])
    for number, view in enumerate(views):
        found = [_at(surface, view) for surface in surfaces]
        gaps = ["none" if at is None else _gap(at[status_name(name)].item()) for at in found]
        levels = [
            np.nan if at is None or gap else at[name].item() for at, gap in zip(found, gaps, strict=True)
        ]
        errors = [np.nan if at is None else threshold.read_error(at, name).item() for at in found]
        points = draw_against(axes, cases, key, levels, errors, number, view["mode"])
        for point, gap in zip(points, gaps, strict=True):
            if gap and len(views) == 1:
                mark_gap(axes, point, gap)
    style.heading(axes, threshold_heading(cases.dataset, name))
    style.legend([axes], axes.get_legend_handles_labels()[0], own_figure=True, title="mode")
    return [axes]


def _default(axis: xr.DataArray) -> Any:
    point = axis.attrs.get("default", 0)
    return axis.values[usual_node(axis, point)].item() if "usual" in axis.attrs else point


def _gap(status: int) -> str:
    return "" if status in (Status.OK, Status.IRREGULAR) else threshold.WORDS[Status(status)]


def _at(surface: xr.Dataset | None, point: Mapping[str, Any]) -> xr.Dataset | None:
    """A case's surface at the nodes nearest a point, unless it lacks that mode or count."""
    if surface is None:
        return None
    exact = {dim: at for dim, at in point.items() if dim == "mode" or is_integer(surface, dim)}
    if any(at not in surface[dim].values for dim, at in exact.items() if at != 0):
        return None
    nearest = {dim: int(abs(surface[dim].values - at).argmin()) for dim, at in point.items() if dim != "mode"}
    return surface.sel(mode=point["mode"]).isel(nearest)


def _words(point: Mapping[str, Any], dataset: xr.Dataset | None = None) -> str:
    """A point in words, such as "mode = operational, recovery = 0", less the hidden axes of `dataset`."""
    said = [dim for dim in point if dataset is None or not is_hidden(dataset, dim)]
    return ", ".join(f"{dim} = {setting_text(point[dim])}" for dim in said)
