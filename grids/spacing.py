"""How many nodes each axis needs for an error, and the axis that has them where they are wanted.

If the error of a gap grows as its length to the power p + 1, the total is least when all gaps have the same
error (de Boor's equidistribution). With n gaps it is then S^(p + 1) / n^p, where S sums the present gaps'
errors to the power 1 / (p + 1).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.grading import graded

TINY_SHARE = 1e-30
"""Stands in for a share of 0 in a divisor."""
LONGEST_GAP = 4
"""No gap is over this many times that of an even axis. Longer ones save nodes where the process seems not to go."""
COARSEST_EVEN_AXIS = 32
"""That even axis is taken to have at least this many gaps."""

# Neighbouring gaps differ by at most a share, their growth. Fast growth saves nodes, and slow growth is more exact.
GROWTH_TIMES_COUNT = 8
"""The growth falls as the number of gaps rises, so that a finer axis is also smoother."""
LEAST_GROWTH = 0.1
MOST_GROWTH = 0.5
MOST_NESTED_GROWTH = 0.25
"""For an axis that will be thinned, since taking every second node about doubles the growth."""

REFINEMENT = 1.05
"""`share_out` raises a count by this factor at a time. A smaller one overshoots the goal less, in more rounds."""
LEAST_GAIN_DIVISOR = 50
"""An axis is not refined once its gain is below the goal over this, as its states would buy next to nothing."""


@dataclass(frozen=True)
class Need:
    """How an error falls with the number of steps: it is `error` at `count` steps, and of this `order`."""

    count: float
    error: float
    order: int

    def error_at(self, count: float) -> float:
        return self.error * (self.count / count) ** self.order


@dataclass(frozen=True)
class Spacing:
    """Where the nodes of one axis are wanted."""

    nodes: Array
    """The nodes of the axis on which this was judged."""
    shares: Array
    """By gap between those: the share of a new axis's nodes that should lie in it."""
    least_gaps: Array
    """By gap: the shortest that is of use, times the count."""
    need: Need
    spread: float
    """A measure of the length over which the process lives. It settles once the nodes resolve that."""
    usual: list[float]
    """The two ends of the range in which the process spends nearly all its time."""

    def axis(
        self, ends: tuple[float, float], count: float, anchors: tuple[float, ...], multiple: int
    ) -> Axis:
        """An axis between `ends` with about `count` gaps, and more where its tails need them.

        Each anchor is a node, and the number of gaps between two anchors is a `multiple`.
        """
        low, high = ends
        if low == high:
            return Axis(nodes=[low])
        inner_nodes = self.nodes[(self.nodes > low) & (self.nodes < high)]
        edges = np.concatenate([[low], inner_nodes, [high]])
        middles = (edges[1:] + edges[:-1]) / 2
        longest = LONGEST_GAP * (high - low) / max(count, COARSEST_EVEN_AXIS)
        gaps = np.minimum(self._wanted_gaps(middles, count), longest)

        most_growth = MOST_GROWTH if multiple == 1 else MOST_NESTED_GROWTH
        growth = min(max(GROWTH_TIMES_COUNT / count, LEAST_GROWTH), most_growth)
        return graded(edges, gaps, anchors, growth, multiple)

    def _wanted_gaps(self, points: Array, count: float) -> Array:
        """The gap wanted at some points of an axis with `count` gaps. Beyond the present nodes there is no limit."""
        gaps_times_count = np.diff(self.nodes) / np.maximum(self.shares, TINY_SHARE)
        gaps = np.maximum(gaps_times_count, self.least_gaps) / count
        with_outside = np.pad(gaps, 1, constant_values=np.inf)
        return with_outside[np.searchsorted(self.nodes, points)]


def share_out(
    needs: Mapping[str, Need], least: Mapping[str, float], most: Mapping[str, float], goal: float
) -> dict[str, float]:
    """The counts whose errors add up to `goal` with the fewest states: each time, refine what gains most."""
    counts = dict(least)
    while sum(need.error_at(counts[name]) for name, need in needs.items()) > goal:
        gains = {}
        for name, need in needs.items():
            # Raising a count by a small share adds that share of states, and removes this much error in proportion.
            gain = need.order * need.error_at(counts[name])
            if counts[name] < most[name] and gain > goal / LEAST_GAIN_DIVISOR:
                gains[name] = gain
        if not gains:
            break
        best = max(gains, key=gains.__getitem__)
        counts[best] *= REFINEMENT
    return counts
