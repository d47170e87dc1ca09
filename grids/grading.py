"""Placing the nodes of an uneven axis, from the spacing that is wanted along it.

Nothing here has a scale of its own, so a change of units by a power of ten moves the nodes with it.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from grids.arrays import Floats
from grids.axis import ROUNDING, Axis

SPARE_GAPS = 0.3
"""A count of gaps this little over a whole multiple is rounded down, which saves nodes but stretches the gaps."""
ROUNDING_STEPS_PER_GAP = 20
"""A node is rounded to this fraction of its shorter gap, or finer. Coarser reads better, but distorts the gaps."""
MOST_EVEN_EXTENSION = 4
"""An axis is extended at its last gap only while that adds at most this many times the nodes that it has."""
EXTENSION_GROWTH = 0.2
"""Otherwise each gap is longer than the last by this share. More saves nodes, and resolves the extension less."""
SAMPLES_PER_GAP = 4
"""The wanted spacing is read this many times in each gap. More follows it more closely, and takes longer."""
LEAST_RELATIVE_ADVANCE = 1e-11
"""Those samples lie at least this share of their size apart, so that rounding cannot stall the walk."""
LOG_SLACK = 1e-6
"""Added to a logarithm, so that a number which rounding has put just below a power of ten counts as that power."""


def graded(edges: Floats, gaps: Floats, anchors: Iterable[float], growth: float, multiple: int = 1) -> Axis:
    """An axis from the first to the last of `edges`, with gaps of at most `gaps[k]` between edges k and k + 1.

    Each gap is at most about `growth` longer than its neighbour, as a share. Each anchor is a node, and the
    number of gaps between two anchors is a `multiple`, so that taking every second node keeps the anchors.
    """
    points, counts = _count_gaps(edges, gaps, growth)
    inner_anchors = [anchor for anchor in anchors if edges[0] < anchor < edges[-1]]
    fixed_nodes = sorted({edges[0], edges[-1], *inner_anchors})

    nodes = [fixed_nodes[0]]
    for low, high in itertools.pairwise(fixed_nodes):
        count_at_low, count_at_high = np.interp([low, high], points, counts)
        multiples = math.ceil((count_at_high - count_at_low) / multiple - SPARE_GAPS)
        gap_count = multiple * max(multiples, 1)
        # Nodes that are evenly spaced in the count have the spacing that is wanted along the axis.
        even_counts = np.linspace(count_at_low, count_at_high, gap_count + 1)
        nodes += _round_inner_nodes(np.interp(even_counts, counts, points))
        nodes.append(high)
    return Axis(nodes=nodes)


def _round_inner_nodes(nodes: Floats) -> list[float]:
    """All nodes but the two ends, each with as few digits as moves it little beside its gaps."""
    gaps = np.diff(nodes)
    shorter_gaps = np.minimum(gaps[:-1], gaps[1:])
    return list(map(round_within, nodes[1:-1], shorter_gaps / ROUNDING_STEPS_PER_GAP))


def round_within(number: float, within: float) -> float:
    """A number with few digits: rounded to the largest power of ten that is at most `within`."""
    if within > 0:
        power = math.floor(math.log10(within) + LOG_SLACK)
        return round(float(number), -power) + 0.0  # The sum turns -0 into 0.
    return float(number)


def extended(axis: Axis, direction: int, end: float) -> Axis:
    """An axis that reaches an end. It goes on at its last gap, and if that takes many nodes, at ever longer ones."""
    old_end = axis.end(direction)
    gap = axis.end_gap(direction)
    count = math.floor(direction * (end - old_end) / gap + ROUNDING)
    if count <= 0:
        return axis
    if count <= MOST_EVEN_EXTENSION * axis.size or axis.integer:
        return axis.widened(direction, count)

    # The first new gap is like the last old one, and only their growth limits the others.
    edges = np.insert(np.sort([float(old_end), end]), 1, old_end + direction * gap)
    outward_gaps = np.array([gap, np.inf])
    extension = graded(edges, outward_gaps[::direction], (), EXTENSION_GROWTH)
    return Axis(nodes=np.union1d(axis.nodes, extension.nodes))


def thinned(axis: Axis, every: int) -> Axis:
    """Keep one in `every` nodes of a listed axis, and its last. Any other axis stays as it is."""
    if not axis.listed:
        return axis
    return Axis(nodes=(*axis.listed[:-1:every], axis.max))


def halved(axis: Axis, point: float) -> Axis:
    """Every other node of an axis, with both its ends and the node nearest a point."""
    every_other = range(axis.index(point) % 2, axis.size, 2)
    kept = sorted({0, *every_other, axis.size - 1})
    return Axis(nodes=axis.nodes[kept])


def _count_gaps(edges: Floats, gaps: Floats, growth: float) -> tuple[Floats, Floats]:
    """Points along the axis, and the number of gaps that fit up to each: the integral of 1 over the wanted gap."""
    at_edges = _gaps_at_edges(edges, gaps, growth)
    point = float(edges[0])
    points = [point]
    counts = [0.0]
    for k, (low, high) in enumerate(itertools.pairwise(edges.tolist())):
        while point < high:
            grown_from_below = at_edges[k] + growth * (point - low)
            grown_from_above = at_edges[k + 1] + growth * (high - point)
            shortest = SAMPLES_PER_GAP * LEAST_RELATIVE_ADVANCE * abs(point)
            gap = max(min(gaps[k], grown_from_below, grown_from_above), shortest)

            next_point = min(point + gap / SAMPLES_PER_GAP, high)
            points.append(next_point)
            counts.append(counts[-1] + (next_point - point) / gap)
            point = next_point
    return np.array(points), np.array(counts)


def _gaps_at_edges(edges: Floats, gaps: Floats, growth: float) -> Floats:
    """The longest gap at each edge that suits both its sides, and can grow from any shorter one further off."""
    gap_above = np.append(gaps, np.inf)
    gap_below = np.append(np.inf, gaps)
    at_edges = np.minimum(gap_above, gap_below)
    upward = range(len(edges))
    for order in (upward, upward[::-1]):
        for before, k in itertools.pairwise(order):
            grown = at_edges[before] + growth * abs(edges[k] - edges[before])
            at_edges[k] = min(at_edges[k], grown)
    return at_edges
