"""What goes with a threshold's curve: a band for its error, marks for its status, and their legend."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grids.arrays import Array, Floats
from policies.attrs.variables import Side
from policies.plots import style
from policies.plots.levels import STATUS_WORDS, THROUGHOUT, UNREACHED, Statuses, statuses_in_words
from policies.thresholds import Status

_LEGEND_GREY = "0.3"
_BAND_OPACITY = 0.15
_OPACITY_OF_ALL_BANDS = 0.4
"""Many bands share this between them, so that they do not hide the curves where they overlap."""
_GAP_STATUSES = [Status.NEVER, Status.NOT_APPLICABLE, UNREACHED, THROUGHOUT]


def mark_looks(side: Side) -> dict[Status, style.Look]:
    """The marker for each status that gets one, for a threshold whose zone lies on this side."""
    shared = {"linestyle": "", "markersize": 5.5, "markeredgewidth": 1.0}
    return {
        Status.IRREGULAR: {"marker": "x", **shared},
        Status.BEYOND_GRID: {"marker": "^" if side == "above" else "v", **shared},
    }


def draw_marks(axes: Axes, side: Side, x: Array, level: Floats, status: Statuses, colour: str) -> None:
    """Mark the levels that are irregular or beyond the grid."""
    for flag, look in mark_looks(side).items():
        marked = status == flag
        axes.plot(x[marked], level[marked], color=colour, **look)


def draw_band(axes: Axes, x: Array, curve: Floats, error: Floats, colour: str, count: int) -> None:
    """Shade the error around one of `count` curves, where that is in view. The more curves, the paler."""
    low, high = style.fixed_ylim(axes)
    in_view = (curve >= low) & (curve <= high)
    if not (in_view & (error > 0)).any():
        return
    # One more point on each side takes the band to the picture's edge.
    padded = np.pad(in_view, 1)
    shaded = padded[:-2] | in_view | padded[2:]
    opacity = min(_BAND_OPACITY, _OPACITY_OF_ALL_BANDS / count)
    axes.fill_between(
        x, curve - error, curve + error, where=shaded.tolist(), color=colour, alpha=opacity, linewidth=0
    )


def band_entries(panels: Sequence[Axes]) -> list[Patch]:
    """A legend entry for the error bands, if any were drawn."""
    shapes = [shape for axes in panels for shape in axes.collections]
    if not any(isinstance(shape, PolyCollection) for shape in shapes):
        return []
    return [Patch(color=_LEGEND_GREY, alpha=0.2, linewidth=0, label="estimated error")]


def status_entries(side: Side, status: Statuses, colour: str = _LEGEND_GREY) -> list[Line2D]:
    """Legend entries for the marks and the gaps that occur."""
    entries = []
    for flag, look in mark_looks(side).items():
        if flag in status:
            entries.append(Line2D([], [], color=colour, label=STATUS_WORDS[flag], **look))
    gaps = status[np.isin(status, _GAP_STATUSES)]
    # A plot that is all gaps says why in a note instead.
    if 0 < gaps.size < status.size:
        text = style.plain(f"gaps: {statuses_in_words(gaps)}", width=28)
        entries.append(Line2D([], [], linestyle="", label=text))
    return entries
