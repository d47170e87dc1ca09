"""One picture of the whole policy."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from grids.errors import InputError
from policies.format import is_integer, state_dims, with_role
from policies.plots import style
from policies.plots.bars import draw_bars
from policies.plots.flatness import draw_cost_curve, has_cost_curve
from policies.plots.fonts import with_fonts
from policies.plots.plane import draw_plane
from policies.plots.subject import Result, presented, visits_in
from policies.plots.view import Slices, describe, main_axes, open_modes, picks
from policies.states import is_hidden
from policies.store import as_result
from policies.wording.text import sentence, words
from policies.wording.units import label


@with_fonts
def plot_policy(dataset: Result, /, *, ax: style.Panels = None, **slices: Any) -> list[Axes]:
    """Draw the whole policy in one picture.

    For a machine, age runs across and stock up. The thresholds are lines and zones that say what to do, and
    the usual cycle is drawn over them. A policy along one axis is a bar for each mode or count. One that is a
    single number is drawn as the cost against that number, if the result holds those costs.

    Parameters
    ----------
    dataset : xarray.Dataset, str or path-like
        A policy, from `hjb.solve`, `hjb.evaluate` or `hjb.open`, or the path of a stored one.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        Where to draw: one for each panel. Given a single Axes, it draws one panel.
        By default, a new figure outside pyplot: save it with `axes[0].figure.savefig`.
    **slices : str, float or list
        The mode, or the point at whose nearest node another axis is held. By default, the commonest. A list
        of counts, such as `failures=[0, 4]`, gives a panel each.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes of each panel. By default there is one, and a second if the cycle ends only at other counts.

    Raises
    ------
    InputError
        If `dataset` is not a policy or uses no threshold, a slice does not fit its grid, or `ax` has too few
        axes. `hjb.plot_zones` and `hjb.plot_control` need no threshold.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"criterion": "average"},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "preventive": {"mean_time": 1},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 1}, "age": {"min": 0, "max": 60, "step": 2}},
    ... }
    >>> (ax,) = hjb.plot_policy(hjb.solve(hjb.load(plant)))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Age (parts)', 'Stock (parts)')
    >>> ax.figure.savefig("policy.png")
    """
    dataset = presented(dataset, "policy")
    if not (used := thresholds_in_use(dataset, slices)):
        raise InputError("This policy uses no threshold here. Use plot_zones or plot_control.")
    if len(used) == 1 and has_cost_curve(dataset, used[0]):
        return [draw_cost_curve(dataset, used[0], None if ax is None else style.panels(ax, 1)[0])]

    mode = _mode(dataset, used, slices)
    names = [name for name in used if mode in open_modes(dataset[name])]
    if dims := _plane(dataset, names):
        names = [name for name in names if dataset[name].attrs["along"] in dims]
        axes, view = draw_plane(dataset, names, dims, ax, {"mode": mode, **slices})
    else:
        dims = [dataset[names[0]].attrs["along"]]
        names = [name for name in used if dataset[name].attrs["along"] in dims]
        axes, view = draw_bars(dataset, names, ax, slices)
        shown = {dataset["mode"].values[(view.held | bar)["mode"]] for bar in view.series}
        names = [name for name in names if shown.intersection(open_modes(dataset[name]))]

    subject = f"what to do at each {' and '.join(label(dataset, dim) for dim in dims)}"
    title = f"{dataset.attrs['title']}: {subject}" if dataset.attrs["title"] else sentence(subject)
    notes = [f"Shown for {held}."] if (held := describe(dataset, view.held)) else []
    notes += [_elsewhere(dataset, name) for name in used if name not in names]
    if ax is None:
        axes[0].figure.suptitle(style.plain(title, 72), fontsize=12, weight="bold", x=0.01, ha="left")
        note = style.plain(" ".join(notes), 108)
        axes[0].figure.supxlabel(note, fontsize=9, color="0.3", x=0.01, ha="left")
    else:
        style.heading(axes[0], title, held)
    return axes


def has_policy_picture(result: Result) -> bool:
    """Whether `plot_policy` has something to draw: the result is a policy that uses some threshold."""
    dataset = as_result(result)
    return dataset.attrs.get("kind") == "policy" and bool(thresholds_in_use(presented(dataset, "policy"), {}))


def thresholds_in_use(dataset: xr.Dataset, slices: Slices) -> list[str]:
    """The thresholds that are open in the chosen modes, less those whose zone the process does not enter."""
    modes = set(dataset["mode"].values[picks(dataset, slices).get("mode", slice(None))])
    visits = visits_in(dataset)
    return [
        name
        for name in with_role(dataset, "threshold")
        if modes.intersection(dataset[name].attrs["modes"])
        and not is_hidden(dataset, dataset[name].attrs["along"])
        and (visits is None or visits.is_used(name))
    ]


def _mode(dataset: xr.Dataset, names: list[str], slices: Slices) -> str:
    """The commonest of the chosen modes in which one of some thresholds is open."""
    modes, visits = dataset["mode"].values.tolist(), visits_in(dataset)
    chosen = [modes[index] for index in picks(dataset, slices).get("mode", range(len(modes)))]
    found = [mode for name in names for mode in open_modes(dataset[name]) if mode in chosen]
    return max(found, key=lambda mode: visits.shares("mode")[modes.index(mode)] if visits else 0)


def _plane(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """The axes across and up: those of the first threshold that varies along more than a short count."""
    for name in names:
        for other in main_axes(dataset[name]):
            if not is_integer(dataset, other) or dataset.sizes[other] > 12:
                return sorted([dataset[name].attrs["along"], other], key=state_dims(dataset).index)[::-1]
    return []


def _elsewhere(dataset: xr.Dataset, name: str) -> str:
    """A sentence on a threshold that the picture has no room for."""
    attrs, visits = dataset[name].attrs, visits_in(dataset)
    where = f"mode = {attrs['modes'][0]}"
    for count in (dim for dim in main_axes(dataset[name]) if is_integer(dataset, dim)):
        if visits:
            uses = dataset[name].copy(data=visits.uses(name))
            shares = uses.sum([dim for dim in uses.dims if dim != count]).values
            if shares.max() > 0.9 * shares.sum():
                where += f", nearly all at {describe(dataset, {count: int(shares.argmax())})}"
    return (
        f"Not shown: when to {attrs['meaning']} ({where})."
        if attrs["meaning"]
        else f"Not shown: {words(name)}."
    )
