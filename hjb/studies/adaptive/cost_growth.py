"""How far an open end may go before the costs on the grid are too far apart to compute with.

The solver's rounding error is in proportion to the largest value on the grid. Where a cost grows quickly toward an
open end, as exp(-x) does, a node that the process never reaches can swamp the cost at the start.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from grids.grading import round_within
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import ZERO
from hjb.problem.probing import Probe
from hjb.problem.process import ModeLaw, Process
from hjb.studies.adaptive.scales import Terrain

SAFE_SPREAD = 1e4
"""Costs up to this many times the usual one leave twelve digits, which is enough on any grid."""
ROUNDING_SHARE = 0.01
"""The share of the error allowed that rounding may take in a survey. On the finest grid it is some 20 times more."""
MOST_HEADROOM = 1e3
"""The most that the costs may grow from one grid to the next. A finer grid rounds more than the last one shows."""
SWAMPED_SHARE = 0.1
"""An end moves back in only if rounding takes this share of the error allowed. The margin keeps it from dithering."""
RELATIVE_DISTANCES = 1.05 ** np.arange(-100, 800)
"""Where the costs are tried, in multiples of an axis's least scale: from a hundredth to 1e17, in steps of 5%."""


@dataclass(frozen=True)
class _Ray:
    """Points from the start toward one end, and the largest cost rate met up to each."""

    points: Array
    largest: Array

    def largest_up_to(self, end: float) -> float:
        start = self.points[0]
        is_inside = abs(self.points - start) <= abs(end - start)
        return float(self.largest[is_inside][-1])

    def furthest_within(self, most_cost: float) -> float | None:
        """The last point before the cost rate passes `most_cost`, or None if it never does."""
        is_too_large = self.largest > most_cost
        if not is_too_large.any():
            return None
        last = max(int(is_too_large.argmax()) - 1, 1)
        distance = abs(self.points[last] - self.points[0])
        return round_within(self.points[last], distance / 100)


class CostGrowth:
    """The size of the costs along some axes, from the start toward each end."""

    def __init__(self, process: Process, terrains: Mapping[str, Terrain], pace: float) -> None:
        self.pace = pace
        self.rays = {
            (name, way): _ray(process, name, way, terrain, pace)
            for name, terrain in terrains.items()
            for way in (-1, 1)
        }
        self.usual_cost = max((float(ray.largest[0]) for ray in self.rays.values()), default=0.0)
        if not self.usual_cost:  # Nothing is paid at the start, so look one scale away.
            nearby = (
                ray.largest_up_to(ray.points[0] + terrains[name].least_scale)
                for (name, _), ray in self.rays.items()
            )
            self.usual_cost = max(nearby, default=0.0)

    def first_ceiling(self, name: str, way: int) -> float:
        """The furthest that an end may go before any solve, as an outward position: times `way`."""
        return self._ceiling(name, way, SAFE_SPREAD * self.usual_cost or math.inf)

    def ceiling(self, name: str, way: int, solution: Solution, accuracy: float, cut_error: float) -> float:
        """The same, judged by the rounding in a solution.

        `cut_error` is what the present ends change in the cost. While it is larger, more rounding is the lesser evil.
        """
        grid = solution.chain.process.grid
        # A swamped solution's own cost means nothing, but its bound still holds.
        proved_cost = max(abs(solution.cost) - solution.error_bound, 0)
        usual_cost = max(self.usual_cost, proved_cost * (self.pace or 1))
        if not (usual_cost and solution.rounding_bound):
            return math.inf

        allowed = max(accuracy * proved_cost, min(cut_error, proved_cost))
        headroom = min(ROUNDING_SHARE * allowed / solution.rounding_bound, MOST_HEADROOM)
        largest_cost = usual_cost
        for (axis, side), ray in self.rays.items():
            largest_cost = max(largest_cost, ray.largest_up_to(grid[axis].end(side)))
        ceiling = self._ceiling(name, way, max(SAFE_SPREAD * usual_cost, headroom * largest_cost))

        if solution.rounding_bound > SWAMPED_SHARE * allowed:
            return ceiling
        return max(ceiling, way * grid[name].end(way))

    def _ceiling(self, name: str, way: int, most_cost: float) -> float:
        point = self.rays[name, way].furthest_within(most_cost)
        return math.inf if point is None else way * point


def _ray(process: Process, name: str, way: int, terrain: Terrain, pace: float) -> _Ray:
    start = process.start[name]
    distances = np.append(0, terrain.least_scale * RELATIVE_DISTANCES)
    if process.grid[name].integer:
        distances = np.unique(np.ceil(distances))
    points = start + way * distances[distances <= way * (terrain.limits[way] - start)]
    with np.errstate(all="ignore"):
        sizes = [_unavoidable_cost(law, {**process.start, name: points}, pace) for law in process.laws]
    return _Ray(points, np.maximum.accumulate(np.max(sizes, axis=0)))


def _unavoidable_cost(law: ModeLaw, points: Mapping[str, Array | float], pace: float) -> Array:
    """By point: the size of the cheapest action's cost rate, which the value there is in proportion to."""
    probe = Probe(law, points, rows=3)
    running = sum((cost for _, _, cost in law.costs), ZERO)
    lumps = sum((jump.rate * jump.cost for jump in law.jumps), ZERO)
    costs = probe.table(running + lumps + pace * law.terminal_cost)
    costs = np.where(probe.allowed & np.isfinite(costs), costs, np.inf)
    cheapest = np.broadcast_to(costs.min(axis=tuple(range(1, probe.ndim))), probe.count)

    # A decision can escape a high cost at once, but nobody escapes high earnings.
    can_escape = np.zeros(probe.count, bool)
    for decision in law.decisions:
        can_escape |= probe.size(decision.rate) > 0
    counts = np.isfinite(cheapest) & ~(can_escape & (cheapest > 0))
    return np.where(counts, abs(cheapest), 0)
