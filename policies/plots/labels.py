"""Writing words straight onto a picture, clear of its lines and of each other."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from policies.plots import style

_CELLS = (120, 72)
_LETTER = (0.6, 1.3)
"""The width of a letter and the height of a line, in font sizes."""
_ROOM = 5
"""The cells that the name of a zone keeps from all else, if it can."""
_SIZE = 9.5
_NEAR = 12
"""Words within this many points of a line need no pointer."""


class _Place(NamedTuple):
    text: str
    middle: NDArray[Any]
    size: NDArray[Any]
    anchor: NDArray[Any]
    gap: float
    clashes: float


class Labels:
    """Keeps track of the taken room on axes whose limits are set, as a raster indexed by x and then y."""

    def __init__(self, ax: Axes) -> None:
        self.ax, self.limits = ax, np.array([ax.get_xlim(), ax.get_ylim()])
        self.taken = np.zeros(_CELLS)
        self.x, self.y = (
            low + (np.arange(count) + 0.5) / count * (high - low)
            for (low, high), count in zip(self.limits, _CELLS, strict=True)
        )
        self._cell_points = 72 * np.array(ax.bbox.size) / ax.figure.dpi / _CELLS

    def avoid(self, x: ArrayLike, y: ArrayLike) -> None:
        """Keep words off a line."""
        cells = self._on(x, y).astype(int)
        self.taken[cells[:, 0], cells[:, 1]] = 1

    def inside(self, zone: NDArray[np.bool_], text: str, **look: Any) -> bool:
        """Write in the middle of a zone of the raster, on as many lines as it takes. Says whether it fitted."""
        if not zone.any():
            return False
        middle = np.argwhere(zone).mean(0, keepdims=True)
        crowded: Any = np.pad(self.taken, _ROOM)
        for axis in (0, 1):
            crowded = sliding_window_view(crowded, 2 * _ROOM + 1, axis).any(-1)
        for barred, width in itertools.product(
            (~zone | crowded, ~zone), (34, 22, 13)[: 1 if "\n" in text else 3]
        ):
            place = self._place(style.plain(text, width), middle, barred, look, reach=0)
            if not place.clashes:
                self._write(place, look)
                return True
        return False

    def beside(self, x: ArrayLike, y: ArrayLike, text: str, **look: Any) -> bool:
        """Write next to a line or a point, with a pointer if need be. Says whether it is in view."""
        if not len(cells := self._on(x, y)):
            return False
        anchors = cells[:: len(cells) // 20 + 1]
        places = [self._place(style.plain(text, width), anchors, 0, look, reach=0.5) for width in (38, 22)]
        place = min(places, key=lambda place: (place.clashes, max(place.gap, _NEAR)))
        if place.gap > _NEAR:
            look["arrowprops"] = {"arrowstyle": "-", "color": look["color"], "linewidth": 0.6}
        self._write(place, look)
        return True

    def _on(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        """Close points along the part of a line that is in view, in cells."""
        corners = (np.column_stack([x, y]) - self.limits[:, 0]) / np.diff(self.limits).T * _CELLS
        steps = np.linspace(0, len(corners) - 1, 1500 if len(corners) > 1 else 1)
        points = np.column_stack([np.interp(steps, np.arange(len(corners)), part) for part in corners.T])
        return points[((points >= 0) & (points < _CELLS)).all(1)]

    def _place(
        self, text: str, anchors: NDArray[Any], barred: Any, look: dict[str, Any], reach: float
    ) -> _Place:
        """The freest place, and of those the nearest to an anchor: by its middle, or at a `reach` of 0.5 its edge."""
        lines = text.split("\n")
        letters = np.array([max(map(len, lines)) * (1.12 if "weight" in look else 1), len(lines)])
        size = np.ceil((look.get("size", _SIZE) * letters * _LETTER + 7) / self._cell_points).astype(int)
        size = np.minimum(size, _CELLS)
        clashes = self.taken + barred
        for axis in (0, 1):
            clashes = sliding_window_view(clashes, size[axis], axis).sum(-1)
        middles = np.argwhere(clashes == clashes.min()) + size / 2
        offsets = abs(middles[:, None] - anchors)
        gaps = np.linalg.norm((offsets - reach * size).clip(0) * self._cell_points, axis=-1)
        # Of the places that are equally close to a line, take the one nearest its middle.
        score = gaps + 0.05 * np.linalg.norm(offsets[:, [len(anchors) // 2]] * self._cell_points, axis=-1)
        best, anchor = np.unravel_index(score.argmin(), score.shape)
        return _Place(text, middles[best], size, anchors[anchor], gaps[best, anchor], clashes.min())

    def _write(self, place: _Place, look: dict[str, Any]) -> None:
        left, bottom = np.rint(place.middle - place.size / 2).astype(int)
        self.taken[left : left + place.size[0], bottom : bottom + place.size[1]] = 5
        look = {"size": _SIZE, "ha": "center", "va": "center", "zorder": 9, "in_layout": False, **look}
        self.ax.annotate(place.text, place.anchor / _CELLS, place.middle / _CELLS, "axes fraction", **look)
