"""The look that all plots share. It is set on each axes, never in matplotlib's global settings."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from grids.errors import InputError
from policies.plots.ticks import round_ticks
from policies.wording.text import sentence

Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
"""Where a caller wants a plot of several panels drawn. None asks for a new figure."""
Drawn: TypeAlias = Axes | Sequence[Axes]
"""What a plot function returns."""
Look: TypeAlias = dict[str, Any]
"""Keyword arguments for one of matplotlib's artists."""

SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.04, 0.88, 256)))
"""Light to dark, so that it also reads in grey."""

# The colours are Okabe and Ito's.
BLUE = "#0072B2"
VERMILLION = "#D55E00"
SKY_BLUE = "#56B4E9"
_COLOURS = ["#000000", BLUE, VERMILLION, "#009E73", "#CC79A7", "#E69F00", SKY_BLUE]
_DASHES = ["-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (9, 2))]
_MARKERS = "osD*Pphd"

# Fills that words can be read on.
PALE_BLUE = "#E3F0F9"
PALE_ORANGE = "#FBDDC7"
PALE_PURPLE = "#EBD9EA"
PALE_YELLOW = "#F6EDBE"
PALE_GREEN = "#D5EEE3"

NARROW_INCHES = 4.6
"""The width of a figure for a phone. Shown 343 pixels wide, on a screen of 375, its 9 points are over 9 pixels."""

_MOST_MARKED_POINTS = 12
"""A line of up to this many points has a marker on each. More would hide its dashes."""
_MARKERS_ON_A_LONG_LINE = 5
_MANY_PANELS = 10
"""From this many panels on, a figure takes a fourth column, so that it does not grow too tall."""
_MOST_ENTRIES_IN_ONE_ROW = 5
"""A legend under the panels is wrapped if it has more, to keep within the figure's width."""
_HEADING_LETTERS_PER_INCH = 15.5


def plain(text: object, width: int = 80) -> str:
    """Text that matplotlib shows as it is, not as mathematics, wrapped to a width."""
    lines = [textwrap.fill(line, width) for line in str(text).split("\n")]
    return "\n".join(lines).replace("$", r"\$")


def display_name(array: xr.DataArray) -> str:
    """An array's long name, or else its name in words, with a capital letter unless it is a symbol."""
    text = array.attrs.get("long_name") or str(array.name).replace("_", " ")
    return sentence(text)


def unit(array: xr.DataArray) -> str:
    """The unit that `presented` gave an array, or "" if it has none."""
    return array.attrs.get("units", "")


def axis_title(array: xr.DataArray, width: int = 36) -> str:
    """The title of an axis or a legend, such as "Stock (bottles)". A unit that does not fit gets its own line."""
    name = display_name(array)
    if not unit(array):
        return plain(name, width)
    title = f"{name} ({unit(array)})"
    if len(title) > width:
        title = f"{name}\n({unit(array)})"
    return plain(title, width)


def line_style(number: int, count: int, points: int) -> Look:
    """The style of one of `count` lines. Markers are staggered, so lines that coincide all show."""
    stride = 1
    if points > _MOST_MARKED_POINTS:
        stride = points // _MARKERS_ON_A_LONG_LINE
    first_marked = number * stride // count
    has_markers = count > 1 or stride == 1
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.4,
        "marker": _MARKERS[number % len(_MARKERS)] if has_markers else "",
        "markevery": (first_marked, stride),
        "markersize": 4.5,
        "markerfacecolor": "white",
    }


def new_figure(width: float = 7.0, height: float = 4.2) -> Figure:
    """A figure of a size in inches, outside pyplot."""
    return Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))


def narrow_axes() -> Axes:
    """The one panel of a new figure for a phone."""
    return new_figure(width=NARROW_INCHES).add_subplot()


def panels(ax: Panels, count: int, *, share: bool = True) -> list[Axes]:
    """The axes for `count` panels: the first of those given, or else those of a new figure."""
    if ax is None:
        return _new_panels(count, share)
    given = list(np.ravel(np.array(ax, dtype=object)))
    if len(given) < count:
        raise InputError(f"This plot has {count} panels. Give that many axes, not {len(given)}.", "ax")
    return given[:count]


def _new_panels(count: int, share: bool) -> list[Axes]:
    columns = _columns_for(count)
    rows = math.ceil(count / columns)
    if count == 1:
        figure = new_figure()
    elif share:
        figure = new_figure(width=7.5, height=1.2 + 2.0 * rows)
    else:
        # Each row needs room for ticks and labels of its own.
        figure = new_figure(width=7.5, height=0.8 + 2.4 * rows)
    axes = [figure.add_subplot(rows, columns, 1)]
    shared = axes[0] if share else None
    for position in range(2, count + 1):
        axes.append(figure.add_subplot(rows, columns, position, sharex=shared, sharey=shared))
    return axes


def _columns_for(count: int) -> int:
    if count == 4:
        return 2  # A square, in place of three panels and one left over.
    if count >= _MANY_PANELS:
        return 4
    return min(count, 3)


def label_axes(ax: Axes, x: xr.DataArray, y: xr.DataArray, *, grid: bool = True) -> None:
    """Label the axes from these two arrays, with ticks that suit them."""
    ax.xaxis.set_label_text(axis_title(x, width=44), fontsize=10)
    ax.yaxis.set_label_text(axis_title(y, width=30), fontsize=10)
    round_ticks(ax.xaxis, unit(x), whole=x.dtype.kind in "iu")
    round_ticks(ax.yaxis, unit(y), whole=y.dtype.kind in "iu")
    ax.tick_params(labelsize=9)
    if grid:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)


def label_bars(ax: Axes, x: xr.DataArray, names: Sequence[str]) -> None:
    """Label a chart of horizontal bars along `x`, whose rows have these names."""
    label_axes(ax, x, xr.DataArray(0, name=" "))
    ax.set_yticks(range(len(names)), names)
    ax.grid(False, axis="y")


def far_outside(low: float, high: float) -> tuple[float, float]:
    """Two points a whole picture below and above an axis's limits, where a shape's outline cannot be seen."""
    return 2 * low - high, 2 * high - low


def fixed_ylim(ax: Axes) -> tuple[float, float]:
    """The vertical limits, which are infinite while they still grow with what is drawn."""
    if ax.get_autoscaley_on():
        return -np.inf, np.inf
    return ax.get_ylim()


def heading(ax: Axes, *lines: str) -> None:
    """Title a panel with those of the lines that are not empty, wrapped to its width."""
    letters = _HEADING_LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    width = int(np.clip(letters, a_min=40, a_max=72))
    if ax.figure.bbox.width <= NARROW_INCHES * ax.figure.dpi:
        width = 40  # The labels of the vertical axis have yet to take their part of so narrow a figure.
    text = "\n".join(filter(None, lines))
    ax.set_title(plain(text, width), fontsize=10, loc="left", y=1)


def head_panels(axes: list[Axes], names: list[str], title: str, held: str, *, own_figure: bool) -> None:
    """Title each panel and state the slice. In a figure made for this plot, what they share is said once."""
    if len(axes) == 1:
        heading(axes[0], title, ", ".join(filter(None, [held, names[0]])))
        return
    for ax, name in zip(axes, names, strict=True):
        text = name if own_figure else f"{held}\n{name}"
        ax.set_title(plain(text, width=40), fontsize=9, y=1)
    if own_figure:
        _hide_inner_labels(axes)
        axes[0].figure.suptitle(plain(f"{title}\n{held}"), fontsize=10)


def _hide_inner_labels(axes: list[Axes]) -> None:
    columns = _columns_for(len(axes))
    for number, ax in enumerate(axes):
        has_panel_to_left = number % columns > 0
        if has_panel_to_left:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        has_panel_below = number + columns < len(axes)
        if has_panel_below:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)


def legend(
    axes: list[Axes], handles: Sequence[Artist], *, own_figure: bool, title: str | None = None
) -> None:
    """Add a legend: beside or under the panels of a figure made for this plot, and otherwise inside the axes."""
    if not handles:
        return
    look: Look = {
        "handles": handles,
        "title": title,
        "fontsize": 9,
        "title_fontsize": 9,
        "frameon": not own_figure,
        "handlelength": 2.8,
    }
    if not own_figure:
        # A map has no free place for matplotlib to find.
        is_map = any(isinstance(part, QuadMesh) for part in axes[-1].collections)
        axes[-1].legend(loc="upper right" if is_map else "best", **look)
    elif len(axes) == 1:
        axes[0].legend(loc="upper left", bbox_to_anchor=(1.01, 1), alignment="left", **look)
    elif len(handles) <= _MOST_ENTRIES_IN_ONE_ROW:
        axes[0].figure.legend(loc="outside lower center", ncols=len(handles), **look)
    else:
        axes[0].figure.legend(loc="outside lower center", ncols=3, **look)


def say(ax: Axes, words: str, width: int = 44) -> None:
    """Write a note on a plot that has nothing else to show."""
    box = {"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.6, "boxstyle": "round,pad=0.4"}
    text = plain(words, width)
    ax.annotate(text, xy=(0.5, 0.5), xycoords=ax.transAxes, ha="center", va="center", bbox=box, size=9)
