"""One picture of the whole policy."""

from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes

from grids.errors import InputError
from policies.atomic import PathLike
from policies.attrs.common import result_attrs
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import main_thresholds, state_dims
from policies.plots import style
from policies.plots.bars import draw_bars
from policies.plots.flatness import draw_cost_curve, has_cost_curve
from policies.plots.fonts import with_fonts
from policies.plots.levels import is_decision
from policies.plots.plane import draw_plane, new_panels
from policies.plots.subject import Result, Subject, presented
from policies.plots.view import (
    Slices,
    counts_among,
    describe,
    is_open,
    is_short_count,
    main_axes,
    open_modes,
    picked_modes,
)
from policies.states import is_hidden
from policies.store import as_result
from policies.visits import Visits
from policies.wording.text import sentence, words
from policies.wording.units import label

_NEARLY_ALL = 0.9
"""A threshold is said to be used "nearly all at" a count that holds more than this share of its uses."""
# The letters in a line of the title, and in one of the notes.
_WIDE_LETTERS = (72, 108)
_NARROW_LETTERS = (40, 62)


class _Picture(NamedTuple):
    """What was drawn."""

    axes: list[Axes]
    dims: list[str]
    held: dict[str, int]
    thresholds: list[str]
    notes: list[str]
    """The words that had no room in the picture."""


@with_fonts
def plot_policy(dataset: Result, /, *, ax: style.Panels = None, **slices: Any) -> list[Axes]:
    """Draw the whole policy in one picture.

    For a machine, age runs across and stock up. The thresholds are lines and zones that say what to do, and
    the usual cycle is drawn over them. With a calendar, that runs across, under a panel for the stock and one
    for the age. A policy along one axis is a bar for each mode or count. One that is a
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
        The axes of each panel. By default there is one, and a second if the cycle ends only at other counts, or
        if thresholds along two axes follow a calendar.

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
    return _draw_policy(presented(dataset, "policy"), ax, slices, narrow=False)


@with_fonts
def plot_narrow_policy(subject: Subject) -> list[Axes]:
    """The picture of `plot_policy`, laid out for a phone."""
    return _draw_policy(subject, ax=None, slices={}, narrow=True)


def _draw_policy(subject: Subject, ax: style.Panels, slices: Slices, *, narrow: bool) -> list[Axes]:
    dataset = subject.dataset
    used = thresholds_in_use(subject, slices)
    if not used:
        raise InputError("This policy uses no threshold here. Use plot_zones or plot_control.")
    if len(used) == 1 and has_cost_curve(dataset, used[0]):
        return [draw_cost_curve(dataset, used[0], ax, narrow=narrow)]

    picture = _draw_thresholds(subject, used, ax, slices, narrow)
    title = _title(dataset, picture.dims)
    held_text = describe(dataset, picture.held)
    if ax is not None:
        style.heading(picture.axes[0], title, held_text)
        return picture.axes

    notes = list(picture.notes)
    if held_text:
        notes.append(f"Shown for {held_text}.")
    notes += [_not_shown(subject, name) for name in used if name not in picture.thresholds]
    figure = picture.axes[0].figure
    title_letters, note_letters = _NARROW_LETTERS if narrow else _WIDE_LETTERS
    figure.suptitle(style.plain(title, title_letters), fontsize=12, weight="bold", x=0.01, ha="left")
    figure.supxlabel(style.plain(" ".join(notes), note_letters), fontsize=9, color="0.3", x=0.01, ha="left")
    return picture.axes


def has_policy_picture(result: xr.Dataset | PathLike) -> bool:
    """Whether `plot_policy` has something to draw: the result is a policy that uses some threshold."""
    dataset = as_result(result)
    if result_attrs(dataset).get("kind") != "policy":
        return False
    return bool(thresholds_in_use(presented(dataset, "policy"), slices={}))


def thresholds_in_use(subject: Subject, slices: Slices) -> list[str]:
    """The thresholds that are open in the chosen modes, less those whose zone the process does not enter."""
    modes = picked_modes(subject.dataset, slices)
    used = []
    for name in main_thresholds(subject.dataset):
        attrs = threshold_attrs(subject.dataset, name)
        if modes.isdisjoint(attrs["modes"]) or is_hidden(subject.dataset, attrs["along"]):
            continue
        if subject.visits is None or subject.visits.is_used(name):
            used.append(name)
    return used


def _draw_thresholds(
    subject: Subject, used: list[str], ax: style.Panels, slices: Slices, narrow: bool
) -> _Picture:
    """Draw as many of the thresholds as fit one picture: a plane in their commonest mode, or else bars."""
    dataset = subject.dataset
    mode = _commonest_mode(subject, used, slices)
    in_mode = [name for name in used if mode in open_modes(dataset, name)]
    dims = _plane_axes(dataset, in_mode)
    if dims:
        drawable = in_mode + _reversals(dataset, used, in_mode)
        slices = {"mode": mode, **slices}
        heights = list(dict.fromkeys(threshold_attrs(dataset, name)["along"] for name in drawable))
        if ax is None and _is_periodic(dataset, dims[0]) and dims[0] not in heights and len(heights) > 1:
            return _draw_over_calendar(subject, drawable, dims[0], heights, slices, narrow)
        names = _lying_along(dataset, drawable, dims)
        axes, held = draw_plane(subject, names, dims, ax, slices, narrow=narrow)
        return _Picture(axes, dims, held, names, notes=[])

    dims = [threshold_attrs(dataset, in_mode[0])["along"]]
    names = _lying_along(dataset, used, dims)
    axes, view, notes = draw_bars(subject, names, ax, slices, narrow=narrow)
    bars = [view.held | bar for bar in view.series]
    shown = [name for name in names if any(is_open(dataset, name, at) for at in bars)]
    return _Picture(axes, dims, view.held, shown, notes)


def _draw_over_calendar(
    subject: Subject, names: list[str], calendar: str, heights: list[str], slices: Slices, narrow: bool
) -> _Picture:
    """Draw a panel for each axis in `heights`, with the thresholds along it over one periodic axis."""
    dataset = subject.dataset
    axes = new_panels(len(heights), narrow=narrow, share_height=False)
    shared: dict[str, int] = {}
    for panel, height in zip(axes, heights, strict=True):
        along_height = _lying_along(dataset, names, [height])
        panel_slices = {**_usual_place(subject, along_height[0], heights), **slices}
        _, held = draw_plane(subject, along_height, [calendar, height], panel, panel_slices, narrow=narrow)
        other_heights = {dim: node for dim, node in held.items() if dim in heights}
        shared = {dim: node for dim, node in held.items() if dim not in heights}
        panel.set_title(style.plain(f"At {describe(dataset, other_heights)}"), fontsize=10, loc="right", y=1)
        panel.label_outer()
    return _Picture(axes, [calendar, *heights], shared, names, notes=[])


def _usual_place(subject: Subject, name: str, dims: list[str]) -> dict[str, float]:
    """Where on some axes a threshold's event usually happens, if it has one."""
    event = subject.visits.event_of(name) if subject.visits else None
    if event is None:
        return {}
    return {dim: event["at"][dim]["mean"] for dim in dims if dim in event["at"]}


def _reversals(dataset: xr.Dataset, used: list[str], in_mode: list[str]) -> list[str]:
    """The decisions of other modes that face one of this mode along its axis, as starting again faces stopping."""
    sides = {}
    for name in in_mode:
        if is_decision(dataset, name):
            attrs = threshold_attrs(dataset, name)
            sides[attrs["along"]] = attrs["side"]
    reversals = []
    for name in used:
        attrs = threshold_attrs(dataset, name)
        faces_one = attrs["along"] in sides and attrs["side"] != sides[attrs["along"]]
        if name not in in_mode and faces_one and is_decision(dataset, name):
            reversals.append(name)
    return reversals


def _is_periodic(dataset: xr.Dataset, dim: str) -> bool:
    return "period" in axis_attrs(dataset, dim)


def _lying_along(dataset: xr.Dataset, names: list[str], dims: list[str]) -> list[str]:
    return [name for name in names if threshold_attrs(dataset, name)["along"] in dims]


def _commonest_mode(subject: Subject, names: list[str], slices: Slices) -> str:
    """The commonest of the chosen modes in which one of some thresholds is open. Without visits, the first."""
    dataset = subject.dataset
    chosen = picked_modes(dataset, slices)
    candidates = []
    for name in names:
        candidates += [mode for mode in open_modes(dataset, name) if mode in chosen]
    if subject.visits is None:
        return candidates[0]
    shares = dict(zip(dataset["mode"].values.tolist(), subject.visits.shares("mode"), strict=True))
    return max(candidates, key=lambda mode: shares[mode])


def _plane_axes(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """The axes across and up: those of the first threshold that varies along more than a short count."""
    for name in names:
        along = threshold_attrs(dataset, name)["along"]
        for other in main_axes(dataset, name):
            if is_short_count(dataset, other) or is_hidden(dataset, other):
                continue
            if _is_periodic(dataset, other):
                return [other, along]
            return sorted([along, other], key=state_dims(dataset).index, reverse=True)
    return []


def _title(dataset: xr.Dataset, dims: list[str]) -> str:
    axis_names = " and ".join(label(dataset, dim) for dim in dims)
    topic = f"what to do at each {axis_names}"
    if len(dims) > 1 and _is_periodic(dataset, dims[0]):
        axis_names = " and ".join(label(dataset, dim) for dim in dims[1:])
        topic = f"what to do at each {axis_names}, by the {label(dataset, dims[0])}"
    plant = policy_attrs(dataset)["title"]
    return f"{plant}: {topic}" if plant else sentence(topic)


def _not_shown(subject: Subject, name: str) -> str:
    """A sentence on a threshold that the picture has no room for."""
    dataset = subject.dataset
    attrs = threshold_attrs(dataset, name)
    if not attrs["meaning"]:
        return f"Not shown: {words(name)}."
    where = f"mode = {attrs['modes'][0]}"
    if subject.visits:
        for count, node in _dominant_counts(subject.visits, name).items():
            where += f", nearly all at {describe(dataset, {count: node})}"
    return f"Not shown: when to {attrs['meaning']} ({where})."


def _dominant_counts(visits: Visits, name: str) -> dict[str, int]:
    """For each count that has one, the node at which nearly all the uses of a threshold happen."""
    dataset = visits.dataset
    nodes = {}
    for count in counts_among(dataset, main_axes(dataset, name)):
        uses = dataset[name].copy(data=visits.uses(name))
        other_dims = [dim for dim in uses.dims if dim != count]
        shares = uses.sum(other_dims).values
        if shares.max() > _NEARLY_ALL * shares.sum():
            nodes[count] = int(shares.argmax())
    return nodes
