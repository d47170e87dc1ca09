"""Writing words straight onto a picture, clear of its lines and of each other.

The picture is cut into a raster of cells, each of which counts what is already drawn in it. Words go where their
box covers the lowest count.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from grids.arrays import Floats
from policies.plots import style

Mask = NDArray[np.bool_]

_CELLS = (120, 72)
"""The raster's size, across and up. A finer one places words more exactly, and takes longer to search."""
_POINTS_ON_A_LINE = 1500
"""A line is sampled at far more points than the raster is wide, so that it marks the cells that it crosses."""
_MOST_ANCHORS = 20
"""The points of a line that words may attach to. Each is compared with every free place."""

# What it costs to cover a cell. Words over words are harder to read than words over a line.
_LINE_COST = 1
_WORDS_COST = 5

_FONT_SIZE = 9.5
_LETTER_SIZE = (0.6, 1.3)
"""The width of a letter and the height of a line, in font sizes."""
_BOLD_WIDENING = 1.12
_PADDING_POINTS = 7
_POINTS_PER_INCH = 72

# The widths, in letters, to which words are wrapped. The widest is tried first.
_WIDTHS_IN_A_ZONE = (34, 22, 13)
_WIDTHS_BY_A_LINE = (38, 22)

_CLEARANCE_CELLS = 5
"""The cells that the name of a zone keeps from all else, if it can."""
_NEAR_POINTS = 12
"""Words within this many points of a line need no pointer."""
_PULL_TO_MIDDLE = 0.05
"""The weight of the distance to a line's middle. It is small, to choose only among places as close to the line."""


class _Place(NamedTuple):
    """Where some words could go. Positions and sizes are in cells, across and up."""

    text: str
    middle: Floats
    size: NDArray[np.intp]
    anchor: Floats
    """The point that the words belong to."""
    gap: float
    """The distance to the anchor, in points."""
    clashes: float
    """The cost of the cells that the words would cover."""


class Labels:
    """Keeps track of the taken room on axes whose limits are set, as a raster indexed by x and then y.

    Attributes
    ----------
    limits
        The low and high limit across, then up.
    x, y
        The middles of the cells, in the units of the data.
    """

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.limits = np.array([ax.get_xlim(), ax.get_ylim()])
        self.x = _cell_middles(ax.get_xlim(), _CELLS[0])
        self.y = _cell_middles(ax.get_ylim(), _CELLS[1])
        self._taken = np.zeros(_CELLS)
        self._points_per_cell = _POINTS_PER_INCH * np.array(ax.bbox.size) / ax.figure.dpi / _CELLS

    def avoid(self, x: ArrayLike, y: ArrayLike) -> None:
        """Keep words off a line."""
        columns, rows = self._points_along(x, y).astype(int).T
        self._taken[columns, rows] = _LINE_COST

    def avoid_outline(self, zone: Mask) -> None:
        """Keep words off the edge of a zone of the raster."""
        differs_from_left = zone[1:, 1:] != zone[:-1, 1:]
        differs_from_below = zone[1:, 1:] != zone[1:, :-1]
        outline = differs_from_left | differs_from_below
        self._taken[1:, 1:][outline] += _LINE_COST

    def inside(self, zone: Mask, text: str, **look: Any) -> bool:
        """Write in the middle of a zone of the raster, on as many lines as it takes. Says whether it fitted."""
        if not zone.any():
            return False
        middle = np.argwhere(zone).mean(0, keepdims=True)
        # Text that brings its own line breaks is not wrapped more narrowly.
        widths = _WIDTHS_IN_A_ZONE[:1] if "\n" in text else _WIDTHS_IN_A_ZONE
        for barred in (~zone | self._crowded(), ~zone):
            costs = self._taken + barred
            for width in widths:
                place = self._best_place(style.plain(text, width), middle, costs, look, from_edge=False)
                if not place.clashes:
                    self._write(place, look)
                    return True
        return False

    def beside(self, x: ArrayLike, y: ArrayLike, text: str, **look: Any) -> bool:
        """Write next to a line or a point, with a pointer if need be. Says whether it is in view."""
        points = self._points_along(x, y)
        if not len(points):
            return False
        stride = len(points) // _MOST_ANCHORS + 1
        anchors = points[::stride]
        places = [
            self._best_place(style.plain(text, width), anchors, self._taken, look, from_edge=True)
            for width in _WIDTHS_BY_A_LINE
        ]
        # All gaps that need no pointer are equally good.
        place = min(places, key=lambda place: (place.clashes, max(place.gap, _NEAR_POINTS)))
        if place.gap > _NEAR_POINTS:
            look["arrowprops"] = {"arrowstyle": "-", "color": look["color"], "linewidth": 0.6}
        self._write(place, look)
        return True

    def _crowded(self) -> Mask:
        """The cells that are within the clearance of something drawn."""
        window = 2 * _CLEARANCE_CELLS + 1
        padded = np.pad(self._taken, _CLEARANCE_CELLS)
        near_across = sliding_window_view(padded, window, axis=0).any(-1)
        return np.asarray(sliding_window_view(near_across, window, axis=1).any(-1))

    def _points_along(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Close points along the part of a line that is in view, in cells, with a row for each."""
        origin = self.limits[:, 0]
        spans = np.diff(self.limits).T
        corners = (np.column_stack([x, y]) - origin) / spans * _CELLS
        count = _POINTS_ON_A_LINE if len(corners) > 1 else 1
        steps = np.linspace(0, len(corners) - 1, count)
        corner_steps = np.arange(len(corners))
        points = np.column_stack([np.interp(steps, corner_steps, coordinate) for coordinate in corners.T])
        in_view = ((points >= 0) & (points < _CELLS)).all(1)
        return points[in_view]

    def _box_size(self, text: str, look: style.Look) -> NDArray[np.intp]:
        """About how many cells some words cover, across and up."""
        lines = text.split("\n")
        letters: float = max(map(len, lines))
        if "weight" in look:
            letters *= _BOLD_WIDENING
        font_size = look.get("size", _FONT_SIZE)
        points = font_size * np.array([letters, len(lines)]) * _LETTER_SIZE + _PADDING_POINTS
        cells = np.ceil(points / self._points_per_cell).astype(int)
        return np.minimum(cells, _CELLS)

    def _best_place(
        self, text: str, anchors: Floats, costs: Floats, look: style.Look, *, from_edge: bool
    ) -> _Place:
        """Of the places that cover the least cost, the nearest to an anchor: by its edge, or else by its middle."""
        size = self._box_size(text, look)
        # The cost of the box with its lower left corner in each cell.
        clashes = costs
        for axis in (0, 1):
            clashes = sliding_window_view(clashes, size[axis], axis).sum(-1)
        middles = np.argwhere(clashes == clashes.min()) + size / 2

        # These have a row for each place, and a column for each anchor.
        offsets = abs(middles[:, None] - anchors)
        separations = (offsets - size / 2).clip(0) if from_edge else offsets
        gaps = self._in_points(separations)
        to_middle_anchor = self._in_points(offsets[:, [len(anchors) // 2]])
        scores = gaps + _PULL_TO_MIDDLE * to_middle_anchor
        best, anchor = np.unravel_index(scores.argmin(), scores.shape)
        return _Place(text, middles[best], size, anchors[anchor], gaps[best, anchor], clashes.min())

    def _in_points(self, offsets: Floats) -> Floats:
        """The lengths of offsets that are given in cells."""
        return np.linalg.norm(offsets * self._points_per_cell, axis=-1)

    def _write(self, place: _Place, look: style.Look) -> None:
        left, bottom = np.rint(place.middle - place.size / 2).astype(int)
        width, height = place.size
        self._taken[left : left + width, bottom : bottom + height] = _WORDS_COST
        look = {"size": _FONT_SIZE, "ha": "center", "va": "center", "zorder": 9, "in_layout": False, **look}
        anchor = tuple(place.anchor / _CELLS)
        middle = tuple(place.middle / _CELLS)
        self.ax.annotate(place.text, anchor, middle, "axes fraction", **look)


def _cell_middles(limits: tuple[float, float], count: int) -> Floats:
    low, high = limits
    return low + (np.arange(count) + 0.5) / count * (high - low)
