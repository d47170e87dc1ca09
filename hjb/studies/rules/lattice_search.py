"""The least of a costly function of a few numbers, each taken from a list. A point holds an index into each list."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

Point = tuple[int, ...]
Cost = Callable[[Point], float]

FEW_POINTS = 100
"""A lattice this small is tried in full, since a search would try about as many."""
SCAN_POINTS = 9
"""A scan tries this many points, so that the next can be four times as narrow."""
FIRST_STEPS = 12
"""A descent's first step is one part in so many of each list."""
SOLVER_NOISE = 2e-6
"""A smaller share of the cost is no gain: two solves can differ by as much."""


def lattice_minimum(cost: Cost, sizes: Sequence[int], start: Point) -> Point:
    """A point that no scan along an axis and no neighbour beats. The `start` may be far from it."""
    cost = cache(cost)
    if math.prod(sizes) <= FEW_POINTS:
        return min(itertools.product(*map(range, sizes)), key=cost)

    best = start
    while True:
        before = best
        for axis, size in enumerate(sizes):
            best = _best_along(cost, best, axis, size)
        if best == before:
            # A valley may run diagonally, where no scan can follow it.
            best = min([best, *_neighbours(best, sizes)], key=cost)
        if best == before:
            return best


def lattice_descent(cost: Cost, sizes: Sequence[int], start: Point, trials: int) -> Point:
    """A point that beats a good `start`, by compass search. No round begins after so many `trials`."""
    cost = cache(cost)
    best = start
    steps = [max(size // FIRST_STEPS, 1) for size in sizes]
    while any(steps) and cost.cache_info().misses < trials:
        for axis, step in enumerate(steps):
            if not step:
                continue
            walked = _walk(cost, best, axis, step, sizes[axis])
            if walked == best:
                walked = _walk(cost, best, axis, -step, sizes[axis])
            # An axis is done once a step of one gains nothing.
            steps[axis] = step // 2 if walked == best else max(step // 2, 1)
            best = walked
    return best


def _moved(point: Point, axis: int, index: int) -> Point:
    return (*point[:axis], index, *point[axis + 1 :])


def _best_along(cost: Cost, best: Point, axis: int, size: int) -> Point:
    """Scan one axis, and again around the best point, until the scan leaves no gaps."""
    low, high = 0, size - 1
    while True:
        indices = np.unique(np.linspace(low, high, SCAN_POINTS).round()).astype(int).tolist()
        best = min([best, *(_moved(best, axis, index) for index in indices)], key=cost)
        gap = math.ceil((high - low) / (SCAN_POINTS - 1))
        if gap <= 1:
            return best
        low = max(best[axis] - gap, 0)
        high = min(best[axis] + gap, size - 1)


def _neighbours(point: Point, sizes: Sequence[int]) -> list[Point]:
    """The points that differ by one along at most two axes."""
    around = [
        range(max(index - 1, 0), min(index + 2, size)) for index, size in zip(point, sizes, strict=True)
    ]
    return [other for other in itertools.product(*around) if np.count_nonzero(np.subtract(other, point)) <= 2]


def _walk(cost: Cost, point: Point, axis: int, step: int, size: int) -> Point:
    """Take steps along one axis for as long as each gains."""
    while 0 <= point[axis] + step < size:
        trial = _moved(point, axis, point[axis] + step)
        if not cost(trial) + SOLVER_NOISE * abs(cost(trial)) < cost(point):
            break
        point = trial
    return point
