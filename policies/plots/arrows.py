"""Drawing the usual cycle: its path with arrows, the way back, and the words that go with them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from grids.arrays import Floats
from policies.attrs.variables import threshold_attrs
from policies.plots.cycle import UsualPath
from policies.plots.labels import Labels
from policies.visits import Visits
from policies.wording.text import sentence
from policies.wording.units import label, units_of

PATH_INK = "#1b2733"
_WAY_BACK_INK = "0.35"

# Lengths are shares of the picture's width and height.
_LONG_PATH = 0.3
"""A shorter path has room for only one arrow."""
_HALF_ARROW_LENGTH = 0.015
# How far along the path the arrows are.
_ARROWS_ON_A_LONG_PATH = (0.15, 0.5, 0.85)
_ARROWS_ON_A_SHORT_PATH = (0.6,)

# The way back is an arch, to keep it apart from the path.
_ARCH_HEIGHT = 0.14
_MOST_OF_HEADROOM = 0.9
"""The arch takes at most this share of the room above its ends, so that it stays in the picture."""
_ARCH_POINTS = 60
_ARCH_ARROW = [42, 44]
"""The points of the arch between which its arrow lies."""
_ARCH_MIDDLE = slice(15, 45)
"""The points of the arch beside which its name may stand."""


def draw_cycle(ax: Axes, labels: Labels, path: UsualPath) -> None:
    """Draw the path with its direction, and if it is closed its end and the way back."""
    halo = [withStroke(linewidth=3.4, foreground="white")]
    ax.plot(path.x, path.y, color=PATH_INK, linewidth=1.8, zorder=6, path_effects=halo, label="usual path")
    labels.avoid(path.x, path.y)
    _draw_direction(ax, labels, path)
    ax.plot(path.x[0], path.y[0], "o", color=PATH_INK, markerfacecolor="white", zorder=8, clip_on=False)
    if not path.closed:
        return
    ax.plot(path.x[-1], path.y[-1], "o", color=PATH_INK, markersize=9, markeredgecolor="white", zorder=8)
    x, y = _way_back(labels, path)
    ax.plot(x, y, color=_WAY_BACK_INK, linewidth=1.2, linestyle=(0, (4, 3)), zorder=5, label="way back")
    _draw_arrow(ax, x[_ARCH_ARROW], y[_ARCH_ARROW], _WAY_BACK_INK)
    labels.avoid(x, y)


def label_cycle(visits: Visits, labels: Labels, name: str, y: str, path: UsualPath, *, timed: bool) -> None:
    """Name the path's end, at the threshold `name`, and the way back. If `timed`, say how often it happens in all."""
    event = visits.event_of(name)
    if not (path.closed and event):
        return
    dataset = visits.dataset
    units = units_of(dataset)
    attrs = threshold_attrs(dataset, name)
    opening = f"Usually {attrs['meaning'] or 'ends'} here"
    if timed:
        opening += f",\n{units.every(event['frequency'])}"
    lines = [f"{opening}:"]
    for dim, level in ((attrs["along"], path.x[-1]), (y, path.y[-1])):
        lines.append(f"{label(dataset, dim)} {units.about(dim, level)}")
    labels.beside(path.x[-1:], path.y[-1:], "\n".join(lines), color=PATH_INK)

    back_x, back_y = _way_back(labels, path)
    text = sentence(f"back after {label(dataset, attrs['controls'][0])}")
    labels.beside(back_x[_ARCH_MIDDLE], back_y[_ARCH_MIDDLE], text, color="0.3")


def _draw_direction(ax: Axes, labels: Labels, path: UsualPath) -> None:
    width, height = np.diff(labels.limits).ravel()
    steps = np.hypot(np.diff(path.x) / width, np.diff(path.y) / height)
    distances = np.append(0, steps.cumsum())
    length = distances[-1]
    shares = _ARROWS_ON_A_LONG_PATH if length > _LONG_PATH else _ARROWS_ON_A_SHORT_PATH
    for share in shares:
        ends = share * length + np.array([-_HALF_ARROW_LENGTH, _HALF_ARROW_LENGTH])
        _draw_arrow(ax, np.interp(ends, distances, path.x), np.interp(ends, distances, path.y), PATH_INK)


def _way_back(labels: Labels, path: UsualPath) -> tuple[Floats, Floats]:
    """The points of a parabola from the path's end to its start."""
    progress = np.linspace(0, 1, _ARCH_POINTS)
    x = path.x[-1] + progress * (path.x[0] - path.x[-1])
    chord = path.y[-1] + progress * (path.y[0] - path.y[-1])
    bottom, top = labels.limits[1]
    rise = min(_ARCH_HEIGHT * (top - bottom), _MOST_OF_HEADROOM * (top - chord.max()))
    return x, chord + 4 * progress * (1 - progress) * rise


def _draw_arrow(ax: Axes, x: Floats, y: Floats, colour: str) -> None:
    """Draw an arrow's head alone, pointing from the first of two points to the second."""
    head = {
        "arrowstyle": "-|>",
        "color": colour,
        "mutation_scale": 17,
        "linewidth": 0,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", xy=(x[1], y[1]), xytext=(x[0], y[0]), arrowprops=head, zorder=7, in_layout=False)
