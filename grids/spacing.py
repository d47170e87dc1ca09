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
    """Where the nodes of one axis are wanted.

    `shares` holds the share of an axis's nodes that should lie in each gap between `nodes`.
    """

    nodes: Array
    shares: Array
    least_gaps: Array
    """By gap: the shortest that is of use, times the count."""
    need: Need
    spread: float
    """A measure of the length over which the process lives. It settles once the nodes resolve that."""
    usual: list[float]
    """The range that holds all but `UNUSUAL` of the time at each end."""

    def axis(
        self, ends: tuple[float, float], count: float, anchors: tuple[float, ...], multiple: int
    ) -> Axis:
        """An axis between `ends` with about `count` gaps, and more where its tails need them."""
        low, high = ends
        if low == high:
            return Axis(nodes=[low])
        edges = np.concatenate([[low], self.nodes[(self.nodes > low) & (self.nodes < high)], [high]])
        wanted = np.pad(
            np.maximum(np.diff(self.nodes) / np.maximum(self.shares, 1e-30), self.least_gaps) / count,
            1,
            constant_values=np.inf,
        )
        gaps = wanted[np.searchsorted(self.nodes, (edges[1:] + edges[:-1]) / 2)]
        gaps = np.minimum(gaps, 4 * (high - low) / max(count, 32))
        return graded(
            edges, gaps, anchors, min(max(8 / count, 0.1), 0.5 if multiple == 1 else 0.25), multiple
        )


def share_out(
    needs: Mapping[str, Need], least: Mapping[str, float], most: Mapping[str, float], goal: float
) -> dict[str, float]:
    """The counts whose errors add up to `goal` with the fewest states: each time, refine what gains most."""
    counts = dict(least)
    while sum(need.error_at(counts[name]) for name, need in needs.items()) > goal:
        gains = {name: need.order * need.error_at(counts[name]) for name, need in needs.items()}
        gains = {name: gain for name, gain in gains.items() if counts[name] < most[name] and gain > goal / 50}
        if not gains:
            break
        counts[max(gains, key=gains.__getitem__)] *= 1.05
    return counts
