"""Writing every plot that makes sense for a result."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, check_parent, user_path
from policies.cases import Cases
from policies.format import is_integer, with_role
from policies.names import file_names
from policies.plots.files import drawn, plot_format
from policies.plots.fit import plot_fit
from policies.plots.lines import control_axes, input_curves, plot_control, plot_curves, plot_value, references
from policies.plots.overlay import checked_slices, plot_overlay
from policies.plots.path import plot_path
from policies.plots.policy import plot_policy, thresholds_in_use
from policies.plots.rules import plot_objective
from policies.plots.selection import control_varies, threshold_varies
from policies.plots.subject import Result, presented
from policies.plots.surface import has_surface, plot_surface
from policies.plots.sweep import plot_response, plot_tornado
from policies.plots.threshold import curve_axes, plot_threshold
from policies.plots.view import Slices, main_axes, open_modes, picks, series_axis
from policies.plots.zones import plot_zones, zone_axes


def plot_all(dataset: Result, folder: PathLike, /, *, format: str = "png", **slices: Any) -> list[Path]:
    """Write every plot that suits a result into a folder.

    A policy gets one picture of the whole of it, then plots of its thresholds, controls, value and input
    curves. Unless a slice is given, a plot that would say only one thing is left out: that of a threshold
    that is unused or constant, or of a control that does not vary. To get such a plot, or to change one
    before it is saved, call its own function, such as `hjb.plot_threshold`.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, a rule-based model's result, a sweep, a simulation or a fit, or the path of a stored one.
    folder : str or path-like
        Where to write. It is made if need be, and plots of the same names are replaced.
    format : {"png", "svg", "pdf"}
        The format of the files. A PNG has 300 dots per inch.
    **slices : str, float or list
        For a policy or sweep, the mode or a point on an axis, such as `age=40`. Each applies to the plots
        that hold its axis fixed, or have a curve or panel per value of it. With a `mode`, the controls and
        thresholds that are not open in it are left out.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Raises
    ------
    InputError
        If the result is of another kind or has nothing to plot, the format is unknown, a slice does not fit
        the result, or `folder` cannot be written.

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
    >>> [path.stem for path in hjb.plot_all(result, "plots", format="svg")]
    ['policy', 'hedging_point', 'production_rate_zones', 'value', 'curves']
    """
    dataset = presented(dataset, *_PLOTS)
    suffix = plot_format(format)
    check_parent(Path(folder, "plot"))
    plots = list(_PLOTS[dataset.attrs["kind"]](dataset, slices))
    names = file_names([re.sub(r"[^\w-]", "_", name) for name, _ in plots])
    paths = [user_path(folder) / f"{name}.{suffix}" for name in names]
    with ThreadPoolExecutor(1) as writer:
        written = [
            writer.submit(drawn(plot(**slices), path)) for (_, plot), path in zip(plots, paths, strict=True)
        ]
    for file in written:
        file.result()
    return paths


def _policy_plots(dataset: xr.Dataset, slices: Slices) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Yield the file name of each plot of a policy, and the function that draws it."""
    modes, asked = set(dataset["mode"].values[picks(dataset, slices).get("mode", slice(None))]), bool(slices)
    if thresholds_in_use(dataset, slices):
        yield "policy", partial(plot_policy, dataset)
    for name in with_role(dataset, "threshold"):
        if modes.intersection(open_modes(dataset[name])):
            dims, axes = curve_axes(dataset, name), main_axes(dataset[name])
            if asked or threshold_varies(dataset, name, dims):
                yield name, partial(plot_threshold, dataset, name)
                # With a curve for each count, the first plot already shows all of the surface.
                counted = dims[-1] != "mode" and is_integer(dataset, dims[-1])
                if (asked or not counted) and has_surface(dataset, name, slices):
                    yield f"{name}_3d", partial(plot_surface, dataset, name)
            over = ["time", *series_axis(dataset, name, axes)]
            if "time" in axes[2:] and (asked or threshold_varies(dataset, name, over)):
                yield f"{name}_over_time", partial(plot_threshold, dataset, name, over=over)
    for name in with_role(dataset, "control"):
        if modes.intersection(open_modes(dataset[name])):
            has_map, dims = len(main_axes(dataset[name])) > 1, zone_axes(dataset, name)
            if has_map and (asked or control_varies(dataset, name, dims[:2], dims[2:])):
                yield f"{name}_zones", partial(plot_zones, dataset, name)
            dims = control_axes(dataset, name)
            has_line = references(dataset, name) or not has_map
            if has_line and (asked or control_varies(dataset, name, dims[:1], dims[1:])):
                yield name, partial(plot_control, dataset, name)
    yield "value", partial(plot_value, dataset)
    if input_curves(dataset):
        yield "curves", partial(plot_curves, dataset)


def _rule_plots(dataset: xr.Dataset, slices: Slices) -> Iterator[tuple[str, Callable[..., Any]]]:
    for name in slices:
        raise InputError(
            "cannot be chosen: the plots of a rule hold its other numbers at the decision.", name
        )
    for name in with_role(dataset, "objective", "curve") or [""]:
        yield name, partial(plot_objective, dataset, name)


def _sweep_plots(dataset: xr.Dataset, slices: Slices) -> Iterator[tuple[str, Callable[..., Any]]]:
    mode = checked_slices(dataset, slices).get("mode")
    yield "tornado", lambda **_: plot_tornado(dataset)
    for name in with_role(dataset, "goal", "decision"):
        yield name, lambda name=name, **_: plot_response(dataset, name)
    for name in with_role(dataset, "threshold"):
        if mode is None or mode in open_modes(dataset[name]):
            for key in Cases(dataset).keys:
                yield f"{name}_by_{key}", partial(plot_overlay, dataset, name, key)


def _single_plot(name: str, plot: Callable[[xr.Dataset], Any]) -> Callable[..., Any]:
    return lambda dataset, slices: [(name, lambda **_: plot(dataset))]


_PLOTS = {
    "simulation": _single_plot("path", plot_path),
    "fit": _single_plot("fit", plot_fit),
    "policy": _policy_plots,
    "rule": _rule_plots,
    "sweep": _sweep_plots,
}
