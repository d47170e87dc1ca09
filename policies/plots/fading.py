"""Fading the part of a plot that the process rarely visits."""

from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from policies.plots import style
from policies.plots.subject import Nodes, Subject, visited_range
from policies.visits import Visits

_Range: TypeAlias = tuple[float, float]

_VEIL: style.Look = {
    "facecolor": (0.92, 0.92, 0.92, 0.62),
    "edgecolor": "0.55",
    "linewidth": 0.6,
    "linestyle": ":",
}


def fade(ax: Axes, subject: Subject, at: Nodes, x: str, y: str | None = None) -> list[Patch]:
    """Veil all but the visited range of the axis across, and of that up if it is named. Return a legend entry.

    The limits of `ax` must be final.
    """
    if subject.visits is None or "mode" in (x, y):
        return []
    veil_x = style.far_outside(*ax.get_xlim())
    veil_y = style.far_outside(*ax.get_ylim())
    hole_x = _clear_range(subject.visits, at, x, veil_x)
    hole_y = veil_y if y is None else _clear_range(subject.visits, at, y, veil_y)
    if _covers(hole_x, ax.get_xlim()) and _covers(hole_y, ax.get_ylim()):
        return []
    outline = Path(_corners(veil_x, veil_y), closed=True)
    hole = Path(_corners(hole_x, hole_y)[::-1], closed=True)  # A hole runs the other way round.
    ax.add_artist(PathPatch(Path.make_compound_path(outline, hole), zorder=2.4, in_layout=False, **_VEIL))
    return [Patch(label="rarely visited", **_VEIL)]


def _clear_range(visits: Visits, at: Nodes, dim: str, veil: _Range) -> _Range:
    """The range of an axis to leave clear. Where the visits reach an end of the grid, it runs out of the picture."""
    visited = visited_range(visits, at, dim)
    if visited is None:
        return veil[0], veil[0]
    first, last = visited
    nodes = visits.dataset[dim].values
    if first == nodes[0]:
        first = veil[0]
    if last == nodes[-1]:
        last = veil[1]
    return first, last


def _covers(outer: _Range, inner: _Range) -> bool:
    return outer[0] <= inner[0] and outer[1] >= inner[1]


def _corners(across: _Range, up: _Range) -> list[tuple[float, float]]:
    """A rectangle's corners, anticlockwise and back to the first."""
    left, right = across
    bottom, top = up
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
