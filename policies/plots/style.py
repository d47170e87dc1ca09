"""The look that all plots share. It is set on each axes, never in matplotlib's global settings."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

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

Panels = Axes | Sequence[Axes] | np.ndarray | None

SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.04, 0.88, 256)))
"""Light to dark, so that it also reads in grey."""

_COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]  # Okabe and Ito
_DASHES = ["-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (9, 2))]
_MARKERS = "osD*Pphd"


def plain(text: object, width: int = 80) -> str:
    """Text that matplotlib shows as it is, not as mathematics, wrapped to a width."""
    return "\n".join(textwrap.fill(line, width) for line in str(text).split("\n")).replace("$", r"\$")


def label(array: xr.DataArray) -> str:
    text = array.attrs.get("long_name") or str(array.name).replace("_", " ")
    return text[:1].upper() + text[1:]


def unit(array: xr.DataArray) -> str:
    return array.attrs.get("units", "")


def titled(array: xr.DataArray, width: int = 36) -> str:
    """The title of an axis or a legend, such as "Stock (bottles)"."""
    gap = " " if len(label(array) + unit(array)) + 3 <= width else "\n"
    return plain(f"{label(array)}{gap}({unit(array)})" if unit(array) else label(array), width)


def line_style(number: int, count: int, points: int) -> dict[str, Any]:
    """The style of one of `count` lines. Markers are staggered, so lines that coincide all show."""
    gap = max(1, points // 5) if points > 12 else 1
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.4,
        "marker": _MARKERS[number % len(_MARKERS)] if count > 1 or gap == 1 else "",
        "markevery": (number * gap // count, gap),
        "markersize": 4.5,
        "markerfacecolor": "white",
    }


def new_figure(width: float = 7.0, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))


def columns_for(count: int) -> int:
    return 2 if count == 4 else min(count, 3 if count < 10 else 4)


def panels(ax: Panels, count: int, *, share: bool = True) -> list[Axes]:
    """The axes for `count` panels: the first of those given, or else those of a new figure."""
    if ax is not None:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) < count:
            raise InputError(f"This plot has {count} panels. Give that many axes, not {len(given)}.", "ax")
        return given[:count]
    columns = columns_for(count)
    rows = math.ceil(count / columns)
    height = 1.2 + 2.0 * rows if share else 0.8 + 2.4 * rows
    figure = new_figure(7.5, height) if count > 1 else new_figure()
    axes = [figure.add_subplot(rows, columns, 1)]
    first = axes[0] if share else None
    axes += [figure.add_subplot(rows, columns, n + 1, sharex=first, sharey=first) for n in range(1, count)]
    return axes


def frame(ax: Axes, x: xr.DataArray, y: xr.DataArray, *, grid: bool = True) -> None:
    """Label the axes from these two arrays, with ticks that suit them."""
    for axis, array in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.set_label_text(titled(array, 44 if axis is ax.xaxis else 30), fontsize=10)
        round_ticks(axis, unit(array), whole=array.dtype.kind in "iu")
    ax.tick_params(labelsize=9)
    if grid:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)


def heading(ax: Axes, *lines: str) -> None:
    width = int(np.clip(15.5 * ax.bbox.width / ax.figure.dpi, 40, 72))
    ax.set_title(plain("\n".join(filter(None, lines)), width), fontsize=10, loc="left", y=1)


def head_panels(axes: list[Axes], names: list[str], title: str, held: str, *, own: bool) -> None:
    """Title each panel and state the slice. If we made the figure (`own`), what they share is said once."""
    if len(axes) == 1:
        heading(axes[0], title, ", ".join(filter(None, [held, names[0]])))
        return
    columns = columns_for(len(axes))
    for number, (ax, name) in enumerate(zip(axes, names, strict=True)):
        ax.set_title(plain(name if own else f"{held}\n{name}", 40), fontsize=9, y=1)
        if own and number % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if own and number + columns < len(axes):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    if own:
        axes[0].figure.suptitle(plain(f"{title}\n{held}"), fontsize=10)


def legend(axes: list[Axes], handles: Sequence[Artist], *, own: bool, title: str | None = None) -> None:
    """Add a legend: beside or under the panels if we made the figure (`own`), and otherwise inside the axes."""
    if not handles:
        return
    options: dict[str, Any] = {"handles": handles, "title": title, "fontsize": 9, "title_fontsize": 9}
    options |= {"frameon": not own, "handlelength": 2.8}
    if not own:
        mapped = any(
            isinstance(part, QuadMesh) for part in axes[-1].collections
        )  # A map has no free place to find.
        axes[-1].legend(loc="upper right" if mapped else "best", **options)
    elif len(axes) == 1:
        axes[0].legend(loc="upper left", bbox_to_anchor=(1.01, 1), alignment="left", **options)
    else:
        columns = len(handles) if len(handles) <= 5 else 3
        axes[0].figure.legend(loc="outside lower center", ncols=columns, **options)


def say(ax: Axes, words: str, width: int = 44) -> None:
    """Write a note on a plot that has nothing else to show."""
    box = {"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.6, "boxstyle": "round,pad=0.4"}
    ax.annotate(
        plain(words, width), (0.5, 0.5), xycoords=ax.transAxes, ha="center", va="center", bbox=box, size=9
    )
