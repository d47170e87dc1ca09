"""A threshold's levels as a plot reads them: which are drawn, over what range, and why the others are not."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from grids.arrays import Array, Floats
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import error_name, status_name
from policies.plots.framing import frame_ends, frame_nodes
from policies.plots.subject import Nodes, Subject
from policies.thresholds import Status

Statuses: TypeAlias = NDArray[np.int8]
"""A `Status` for each level, or one of the two below."""

# Plots add two statuses, above all the stored ones, for a level that the process does not meet.
UNREACHED = 10
"""The process stays outside the zone."""
THROUGHOUT = 11
"""The process stays inside the zone."""

STATUS_WORDS: dict[int, str] = {
    Status.NEVER: "never",
    Status.BEYOND_GRID: "beyond the grid",
    Status.IRREGULAR: "irregular zone",
    Status.NOT_APPLICABLE: "does not apply",
    UNREACHED: "not in the usual states",
    THROUGHOUT: "in all usual states",
}

_MARGIN = 0.05
"""The room above and below the levels, as a share of their range."""
_MARGIN_OF_ONE_LEVEL = 0.5
"""The room, in the axis's own unit, where the levels have no range."""


def has_level(status: ArrayLike) -> NDArray[np.bool_]:
    """Where a threshold has a level on the grid."""
    return np.isin(status, [Status.OK, Status.IRREGULAR])


def is_decision(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold switches a yes-or-no control."""
    controls = threshold_attrs(dataset, name)["controls"]
    return bool(controls) and dataset[controls[0]].dtype == bool


def is_met(subject: Subject, name: str, levels: Array) -> NDArray[np.bool_]:
    """Which levels of a threshold are advice, and not an effect of a far end of the grid. Without visits, all."""
    if subject.visits is None:
        return ~np.isnan(levels)
    return subject.visits.meets(name, levels)


def grid_ends(dataset: xr.Dataset, name: str) -> Array:
    """The first and the last node of the axis that a threshold lies along."""
    along = threshold_attrs(dataset, name)["along"]
    return dataset[along].values[[0, -1]]


def zone_start(dataset: xr.Dataset, name: str) -> float:
    """The end of the grid at which a threshold lies if its zone holds every node."""
    first, last = grid_ends(dataset, name)
    return first if threshold_attrs(dataset, name)["side"] == "above" else last


def read_levels(subject: Subject, name: str, at: Nodes, dims: Sequence[str]) -> tuple[Floats, Statuses]:
    """A slice of a threshold over `dims`, with infinity moved to the grid's edge, and its status.

    A level that the process does not meet is left out, since it may come from cutting the grid short.
    """
    dataset = subject.dataset
    level = dataset[name].isel(at).load().transpose(*dims).values
    status = dataset[status_name(name)].isel(at).load().transpose(*dims).values
    level = np.clip(level, *grid_ends(dataset, name))
    if subject.visits is None:
        return level, status

    attrs = threshold_attrs(dataset, name)
    kept = subject.visits.meets(name, level) | np.isnan(level)
    if "usual" not in axis_attrs(dataset, attrs["along"]):
        # On a written axis, a level beyond the grid tells the user to widen it.
        kept |= status == Status.BEYOND_GRID
    below_visits = level < np.mean(subject.visits.extent(attrs["along"]))
    visits_in_zone = below_visits if attrs["side"] == "above" else ~below_visits
    unmet_status = np.where(visits_in_zone & (status == Status.OK), THROUGHOUT, UNREACHED)
    return np.where(kept, level, np.nan), np.where(kept, status, unmet_status).astype(np.int8)


def read_error(line: xr.Dataset, name: str) -> Floats:
    """A threshold's error on a slice, and NaN where it has none or is not a plain threshold."""
    error = line[error_name(name)].values if error_name(name) in line else np.nan
    is_plain = line[status_name(name)].values == Status.OK
    return np.where(is_plain & np.isfinite(error), error, np.nan)


def on_grid(level: Floats, status: Statuses) -> Floats:
    """The levels, with NaN for those beyond the grid, which get a mark in place of a curve."""
    return np.where(status == Status.BEYOND_GRID, np.nan, level)


def level_limits(
    subject: Subject, name: str, curves: Iterable[Floats], errors: Iterable[Floats] = ()
) -> tuple[float, float]:
    """The range of levels to show: that of the curves, widened by their typical error and a margin.

    It includes the axis's frame if the curves do not vary or all lie outside it. With visits it always does, so
    that all the plots of an axis share its limits.
    """
    shares_limits = subject.visits is not None
    levels = np.unique(_levels_to_show(subject, name, curves))
    nodes = frame_nodes(subject, threshold_attrs(subject.dataset, name)["along"])
    varies_in_frame = len(levels) > 1 and levels[0] <= nodes[-1] and levels[-1] >= nodes[0]
    if shares_limits or not varies_in_frame:
        levels = np.union1d(levels, nodes)
    low, high = levels[[0, -1]]

    known_errors = [error for curve in errors for error in curve[curve > 0]]
    if known_errors and not shares_limits:
        typical_error = np.median(known_errors)
        low, high = np.clip([low - typical_error, high + typical_error], *grid_ends(subject.dataset, name))
    margin = _MARGIN * (high - low) or _MARGIN_OF_ONE_LEVEL
    return low - margin, high + margin


def _levels_to_show(subject: Subject, name: str, curves: Iterable[Floats]) -> Floats:
    """The levels that are in the frame of the threshold's axis, and all of a curve that stays outside it."""
    low, high = frame_ends(subject, threshold_attrs(subject.dataset, name)["along"])
    first, last = grid_ends(subject.dataset, name)
    levels = [np.empty(0)]
    for curve in curves:
        shown = (curve >= low) & (curve <= high)
        if not shown.any():
            shown = (curve > first) & (curve < last)
        levels.append(curve[shown])
    return np.concatenate(levels)


def at_edge(level: Floats, status: Statuses, limits: tuple[float, float]) -> Floats:
    """The levels, with those that are beyond the grid and out of view moved to the picture's edge."""
    low, high = limits
    inset = _MARGIN / 2 * (high - low)
    in_view = np.select([level < low, level > high], [low + inset, high - inset], level)
    return np.where(status == Status.BEYOND_GRID, in_view, level)


def statuses_in_words(status: Statuses) -> str:
    """The reasons among some statuses for there being no plain level, such as "never or beyond the grid"."""
    if UNREACHED in status:
        # The words for the unmet levels cover the other reasons too.
        status = status[np.isin(status, [UNREACHED, THROUGHOUT])]
    return " or ".join(words for flag, words in STATUS_WORDS.items() if flag in status)


def why_empty(dataset: xr.Dataset, name: str, status: Statuses) -> str:
    """A sentence that says why a slice has no threshold to draw, or "" if it has one."""
    along = threshold_attrs(dataset, name)["along"]
    if has_level(status).any():
        return ""
    if THROUGHOUT in status:
        return f"In the usual states, the {along} makes no difference to this choice."
    if UNREACHED in status:
        return "Not needed: the zone lies outside the states that are usually visited."
    if Status.BEYOND_GRID in status and "usual" in axis_attrs(dataset, along):
        return f"The threshold is at or beyond the edge of the grid, outside the usual range of {along}."
    if Status.BEYOND_GRID in status:
        return f"The threshold is at or beyond the edge of the grid. Widen the {along} axis."
    if Status.NEVER in status:
        return f"Never: in this slice the zone does not occur at any {along} on the grid."
    return "The control is not open in this slice."
