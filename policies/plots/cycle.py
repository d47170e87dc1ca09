"""The usual cycle on the plane of the policy's picture: the path, where it ends, and the way back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from policies.plots.labels import Labels
from policies.plots.subject import shares_at
from policies.visits import Visits, quantiles
from policies.wording.text import sentence
from policies.wording.units import label, units_of

INK = "#1b2733"
_WAITING = 1.3
"""The process waits at the start of its path if it spends this many times longer there than further on."""
_SELDOM = 0.05
"""A slice has no usual end if it holds less than this share of the events, for its share of the time."""


class Cycle(NamedTuple):
    """The usual path in a slice. If it is `closed`, its last point is where an event starts the next cycle."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    closed: bool


def event_shares(visits: Visits, name: str, at: Mapping[str, int], *dims: str) -> NDArray[np.float64]:
    """The time spent past a threshold in a slice's mode, over its own axis and then `dims`."""
    surface = visits.dataset[name]
    along, others = surface.attrs["along"], [str(dim) for dim in surface.dims[1:]]
    table = visits.shares("mode", along, *others)[at["mode"]]
    depth = np.subtract.outer(visits.dataset[along].values, surface.values[at["mode"]])
    table = table * (depth >= 0 if surface.attrs["side"] == "above" else depth <= 0)
    return np.einsum(table, range(table.ndim), [0, *(1 + others.index(dim) for dim in dims)])


def ends_cycle(visits: Visits, name: str, at: Mapping[str, int], count: str | None) -> bool:
    """Whether a threshold's event is more than seldom at the slice's node of a count."""
    if count is None:
        return bool(event_shares(visits, name, at).any())
    events, times = event_shares(visits, name, at, count).sum(0), visits.shares(count)
    return bool(events[at[count]] > _SELDOM * events.sum() * times[at[count]])


def usual_cycle(visits: Visits, name: str, y: str, at: Mapping[str, int], count: str | None) -> Cycle | None:
    """The median of `y` on the way up the axis of the threshold `name`, which sets off an event."""
    x = visits.dataset[name].attrs["along"]
    across, up = visits.dataset[x].values, visits.dataset[y].values
    table = shares_at(visits, at, x, y)
    if not table.any():
        return None
    density = table.sum(1) / np.gradient(across)
    # Time piles up at an end of the grid and where the process waits, so the peak is no yardstick.
    typical = quantiles(density, table.sum(1), [0.5])[0]
    start = across[np.argmax(density >= 0.5 * typical)]
    end = [quantiles(across, table.sum(1), [0.95])[0]]
    if closed := ends_cycle(visits, name, at, count):
        events = event_shares(visits, name, at, y, *filter(None, [count]))
        events = events[..., at[count]] if count else events
        column = quantiles(np.arange(len(across)), events.sum(1), [0.5])[0]
        end = [across[column], quantiles(up, events[column], [0.5])[0]]
    seen = np.flatnonzero((across >= start) & (across < end[0]) & table.any(1))
    if len(seen) < 2:
        return None
    heights = np.array([quantiles(up, table[column], [0.5])[0] for column in seen], float)
    heights[0] = heights[1]
    heights[1:-1] = (heights[:-2] + 2 * heights[1:-1] + heights[2:]) / 4  # Medians move in steps of a node.
    points = [*zip(across[seen], heights, strict=True), (end[0], end[1] if closed else heights[-1])]
    if density[seen[0]] > _WAITING * typical:
        points.insert(0, (start, _arrival(up, table[seen[0]], heights[0])))
    path = np.array(points, float)
    return Cycle(path[:, 0], path[:, 1], closed)


def _arrival(nodes: NDArray[Any], times: NDArray[np.float64], level: float) -> float:
    """The median point from which the process moves along an axis to a level, given its time at each node.

    The time per unit of length at a node is in proportion to the share of such moves that pass it.
    """
    density, here = times / np.gradient(nodes), int(abs(nodes - level).argmin())
    side = max(np.arange(here), np.arange(here + 1, len(nodes)), key=lambda side: times[side].sum())
    if not times[side].any():
        return level
    passed = nodes[side[density[side] >= 0.5 * quantiles(density[side], times[side], [0.5])[0]]]
    return float(passed[abs(passed - level).argmax()])


def draw_cycle(ax: Axes, labels: Labels, cycle: Cycle) -> tuple[NDArray[Any], NDArray[Any]]:
    """Draw the path with its direction, and return the way back, which is empty if there is none."""
    halo = [withStroke(linewidth=3.4, foreground="white")]
    ax.plot(cycle.x, cycle.y, color=INK, linewidth=1.8, zorder=6, path_effects=halo, label="usual path")
    labels.avoid(cycle.x, cycle.y)
    spans = np.diff(labels.limits).ravel()
    length = np.append(0, np.hypot(np.diff(cycle.x) / spans[0], np.diff(cycle.y) / spans[1]).cumsum())
    for share in (0.15, 0.5, 0.85) if length[-1] > 0.3 else (0.6,):
        near = share * length[-1] + np.array([-0.015, 0.015])
        _arrow(ax, np.interp(near, length, cycle.x), np.interp(near, length, cycle.y), INK)
    ax.plot(cycle.x[0], cycle.y[0], "o", color=INK, markerfacecolor="white", zorder=8, clip_on=False)
    if not cycle.closed:
        return np.empty(0), np.empty(0)
    ax.plot(cycle.x[-1], cycle.y[-1], "o", color=INK, markersize=9, markeredgecolor="white", zorder=8)
    along = np.linspace(0, 1, 60)
    x, y = (part[-1] + along * (part[0] - part[-1]) for part in (cycle.x, cycle.y))
    y = y + 4 * along * (1 - along) * min(0.14 * spans[1], 0.9 * (labels.limits[1, 1] - y.max()))
    ax.plot(x, y, color="0.35", linewidth=1.2, linestyle=(0, (4, 3)), zorder=5, label="way back")
    _arrow(ax, x[[42, 44]], y[[42, 44]], "0.35")
    labels.avoid(x, y)
    return x, y


def label_cycle(
    visits: Visits,
    labels: Labels,
    name: str,
    y: str,
    cycle: Cycle,
    back: tuple[NDArray[Any], NDArray[Any]],
    *,
    timed: bool,
) -> None:
    """Name the path's end and the way back. If `timed`, say how often the event happens in all."""
    dataset, units, event = visits.dataset, units_of(visits.dataset), visits.event_of(name)
    attrs = dataset[name].attrs
    if cycle.closed and event:
        point = zip((attrs["along"], y), (cycle.x[-1], cycle.y[-1]), strict=True)
        lines = [
            f"Usually {attrs['meaning'] or 'ends'} here"
            + f",\n{units.every(event['frequency'])}" * timed
            + ":"
        ]
        lines += [f"{label(dataset, dim)} {units.about(dim, level)}" for dim, level in point]
        labels.beside(cycle.x[-1:], cycle.y[-1:], "\n".join(lines), color=INK)
        what = label(dataset, attrs["controls"][0])
        labels.beside(back[0][15:45], back[1][15:45], sentence(f"back after {what}"), color="0.3")


def _arrow(ax: Axes, x: NDArray[Any], y: NDArray[Any], colour: str) -> None:
    head = {
        "arrowstyle": "-|>",
        "color": colour,
        "mutation_scale": 17,
        "linewidth": 0,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", (x[1], y[1]), (x[0], y[0]), arrowprops=head, zorder=7).set_in_layout(False)
