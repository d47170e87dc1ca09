"""Writing every plot that makes sense for a result."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from grids.errors import InputError
from policies.atomic import PathLike, check_parent, user_path
from policies.attrs.common import result_attrs
from policies.cases import Cases
from policies.format import is_integer, main_thresholds, with_role
from policies.names import file_names
from policies.plots.files import drawn, plot_format
from policies.plots.fit import plot_fit
from policies.plots.lines import control_axes, input_curves, plot_control, plot_curves, plot_value, references
from policies.plots.overlay import checked_slices, plot_overlay
from policies.plots.path import plot_path
from policies.plots.policy import plot_policy, thresholds_in_use
from policies.plots.rules import plot_objective
from policies.plots.selection import control_varies, threshold_varies
from policies.plots.sensitivity import plot_sensitivity
from policies.plots.style import Drawn
from policies.plots.subject import Result, Subject, presented
from policies.plots.surface import has_surface, plot_surface
from policies.plots.sweep import plot_response, plot_tornado
from policies.plots.threshold import curve_axes, plot_threshold
from policies.plots.view import Slices, main_axes, open_modes, picked_modes, series_axis
from policies.plots.zones import plot_zones, zone_axes


class _Plot(NamedTuple):
    """A plot that is still to be drawn."""

    name: str
    """What its file is named after."""
    draw: Callable[[], Drawn]


def plot_all(dataset: Result, folder: PathLike, /, *, format: str = "png", **slices: Any) -> list[Path]:
    """Write every plot that suits a result into a folder.

    A policy gets one picture of the whole of it, then plots of its thresholds, controls, value and input
    curves. Unless a slice is given, a plot that would say only one thing is left out: that of a threshold
    that is unused or constant, or of a control that does not vary. To get such a plot, or to change one
    before it is saved, call its own function, such as `hjb.plot_threshold`.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, a rule-based model's result, a sweep, a sensitivity study, a simulation or a fit, or the
        path of a stored one.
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
    subject = presented(dataset, *_PLOTS_BY_KIND)
    suffix = plot_format(format)
    check_parent(Path(folder, "plot"))
    list_plots = _PLOTS_BY_KIND[result_attrs(subject.dataset)["kind"]]
    plots = list(list_plots(subject, slices))
    names = file_names([re.sub(r"[^\w-]", "_", plot.name) for plot in plots])
    paths = [user_path(folder) / f"{name}.{suffix}" for name in names]

    # One file is compressed and written while the next plot is drawn.
    writings = []
    with ThreadPoolExecutor(max_workers=1) as writer:
        for plot, path in zip(plots, paths, strict=True):
            write = drawn(plot.draw(), path)
            writings.append(writer.submit(write))
    for writing in writings:
        writing.result()  # This raises what went wrong in the thread.
    return paths


def _policy_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    dataset = subject.dataset
    modes = picked_modes(dataset, slices)
    if thresholds_in_use(subject, slices):
        yield _Plot("policy", _bound(plot_policy, slices, subject))
    for name in main_thresholds(dataset):
        if modes.intersection(open_modes(dataset, name)):
            yield from _threshold_plots(subject, name, slices)
    for name in with_role(dataset, "control"):
        if modes.intersection(open_modes(dataset, name)):
            yield from _control_plots(subject, name, slices)
    yield _Plot("value", _bound(plot_value, slices, subject))
    if input_curves(dataset):
        yield _Plot("curves", _bound(plot_curves, slices, subject))


def _threshold_plots(subject: Subject, name: str, slices: Slices) -> Iterator[_Plot]:
    dataset = subject.dataset
    wants_all = bool(slices)
    dims = curve_axes(dataset, name)
    if wants_all or threshold_varies(subject, name, dims):
        yield _Plot(name, _bound(plot_threshold, slices, subject, name))
        # With a curve for each count, the first plot already shows all of the surface.
        has_curve_per_count = dims[-1] != "mode" and is_integer(dataset, dims[-1])
        if (wants_all or not has_curve_per_count) and has_surface(subject, name, slices):
            yield _Plot(f"{name}_3d", _bound(plot_surface, slices, subject, name))

    # Those plots run along the first two axes, so they hold time fixed if it comes later.
    axes = main_axes(dataset, name)
    if "time" in axes[2:]:
        over = ["time", *series_axis(dataset, name, axes)]
        if wants_all or threshold_varies(subject, name, over):
            yield _Plot(f"{name}_over_time", _bound(plot_threshold, {"over": over, **slices}, subject, name))


def _control_plots(subject: Subject, name: str, slices: Slices) -> Iterator[_Plot]:
    dataset = subject.dataset
    wants_all = bool(slices)
    has_map = len(main_axes(dataset, name)) > 1
    if has_map:
        dims = zone_axes(dataset, name)
        if wants_all or control_varies(subject, name, drawn=dims[:2], series=dims[2:]):
            yield _Plot(f"{name}_zones", _bound(plot_zones, slices, subject, name))
    # A line adds to the map only if it has curves to be compared with.
    if not has_map or references(dataset, name):
        dims = control_axes(dataset, name)
        if wants_all or control_varies(subject, name, drawn=dims[:1], series=dims[1:]):
            yield _Plot(name, _bound(plot_control, slices, subject, name))


def _rule_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    if slices:
        message = "cannot be chosen: the plots of a rule hold its other numbers at the decision."
        raise InputError(message, next(iter(slices)))
    # If there is nothing to plot, `plot_objective` says why.
    names = with_role(subject.dataset, "objective", "curve") or [""]
    for name in names:
        yield _Plot(name, partial(plot_objective, subject, name))


def _sweep_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    dataset = subject.dataset
    mode = checked_slices(dataset, slices).get("mode")
    yield _Plot("tornado", partial(plot_tornado, subject))
    for name in with_role(dataset, "goal", "decision"):
        yield _Plot(name, partial(plot_response, subject, name))
    for name in main_thresholds(dataset):
        if mode is None or mode in open_modes(dataset, name):
            for key in Cases(dataset).keys:
                yield _Plot(f"{name}_by_{key}", _bound(plot_overlay, slices, subject, name, key))


def _sensitivity_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    if slices:
        raise InputError("cannot be chosen: a sensitivity study has no states.", next(iter(slices)))
    yield _Plot("sensitivity", partial(plot_sensitivity, subject))


def _simulation_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    yield _Plot("path", partial(plot_path, subject))


def _fit_plots(subject: Subject, slices: Slices) -> Iterator[_Plot]:
    yield _Plot("fit", partial(plot_fit, subject.dataset))


def _bound(plot: Callable[..., Drawn], slices: Slices, subject: Subject, *names: str) -> Callable[[], Drawn]:
    """A plot function with its arguments filled in."""
    return partial(plot, subject, *names, **slices)


_PLOTS_BY_KIND: dict[str, Callable[[Subject, Slices], Iterator[_Plot]]] = {
    "simulation": _simulation_plots,
    "fit": _fit_plots,
    "policy": _policy_plots,
    "rule": _rule_plots,
    "sweep": _sweep_plots,
    "sensitivity": _sensitivity_plots,
}
