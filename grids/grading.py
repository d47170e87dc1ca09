"""Placing the nodes of an uneven axis, from the spacing that is wanted along it.

Nothing here has a scale of its own, so a change of units by a power of ten moves the nodes with it.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from grids.arrays import Floats
from grids.axis import Axis


def graded(edges: Floats, gaps: Floats, anchors: Iterable[float], growth: float, multiple: int = 1) -> Axis:
    """An axis from the first to the last of `edges`, with gaps of at most `gaps[k]` between edges k and k + 1.

    Each gap is at most about `growth` longer than its neighbour, as a share. Each anchor is a node, and the
    number of gaps between two anchors is a `multiple`, so that taking every second node keeps the anchors.
    """
    points, counts = _count_gaps(edges, gaps, growth)
    fixed = sorted({edges[0], edges[-1], *(x for x in anchors if edges[0] < x < edges[-1])})
    nodes = [np.array(fixed[:1])]
    for low, high in itertools.pairwise(fixed):
        first, last = np.interp([low, high], points, counts)
        count = multiple * max(math.ceil((last - first) / multiple - 0.3), 1)
        inner = np.interp(np.linspace(first, last, count + 1), counts, points)
        room = np.minimum(np.diff(inner)[:-1], np.diff(inner)[1:])
        nodes.append(np.array([*map(rounded, inner[1:-1], room / 20), high]))
    return Axis(nodes=np.concatenate(nodes))


def extended(axis: Axis, direction: int, end: float) -> Axis:
    """An axis that reaches an end. It goes on at its last gap, and if that takes many nodes, at ever longer ones."""
    gap, most = axis.end_gap(direction), 4 * axis.size
    count = math.floor(direction * (end - axis.end(direction)) / gap + 1e-9)
    if count <= most or axis.integer:
        return axis.widened(direction, count) if count > 0 else axis
    rest = np.sort([axis.end(direction), end])
    edges = np.insert(rest, 1, axis.end(direction) + direction * gap)
    tail = graded(edges, np.array([gap, np.inf][::direction]), (), 0.2)
    return Axis(nodes=np.union1d(axis.nodes, tail.nodes))


def rounded(number: float, within: float) -> float:
    """A number with few digits: rounded to the largest power of ten that is at most `within`."""
    return round(float(number), -math.floor(math.log10(within) + 1e-6)) + 0.0 if within > 0 else float(number)


def thinned(axis: Axis, every: int) -> Axis:
    """Keep one in `every` nodes of a listed axis, and its last. Any other axis stays as it is."""
    return Axis(nodes=(*axis.listed[:-1:every], axis.max)) if axis.listed else axis


def _count_gaps(edges: Floats, gaps: Floats, growth: float) -> tuple[Floats, Floats]:
    """Points along the axis, and the number of gaps that fit up to each."""
    at_edges = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    for order in (range(len(edges)), range(len(edges) - 1, -1, -1)):
        for before, k in itertools.pairwise(order):
            at_edges[k] = min(at_edges[k], at_edges[before] + growth * abs(edges[k] - edges[before]))
    points, counts = [float(edges[0])], [0.0]
    for k, (low, high) in enumerate(itertools.pairwise(edges.tolist())):
        while (x := points[-1]) < high:
            gap = min(gaps[k], at_edges[k] + growth * (x - low), at_edges[k + 1] + growth * (high - x))
            points.append(min(x + max(gap / 4, 1e-11 * abs(x)), high))
            counts.append(counts[-1] + (points[-1] - x) / max(gap, 4e-11 * abs(x)))
    return np.array(points), np.array(counts)


def halved(axis: Axis, point: float) -> Axis:
    """Every other node of an axis, with both its ends and the node nearest a point."""
    kept = {0, *range(axis.index(point) % 2, axis.size, 2), axis.size - 1}
    return Axis(nodes=axis.nodes[sorted(kept)])
