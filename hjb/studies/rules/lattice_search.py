"""The least of a costly function of a few numbers, each taken from a list."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

Point = tuple[int, ...]
ALL_POINTS, SCAN_POINTS = 100, 9
_NOISE = 2e-6
"""A smaller share of the cost is no gain: two solves can differ by as much."""


def lattice_minimum(cost: Callable[[Point], float], sizes: Sequence[int], start: Point) -> Point:
    """A small lattice is tried in full. In a larger one, no scan along an axis and no neighbour beats the result."""
    cost = cache(cost)
    if math.prod(sizes) <= ALL_POINTS:
        return min(itertools.product(*map(range, sizes)), key=cost)
    best, last = start, None
    while best != last:
        last = best
        for axis, size in enumerate(sizes):
            low, high = 0, size - 1
            while True:
                scan = np.unique(np.linspace(low, high, SCAN_POINTS).round()).astype(int).tolist()
                best = min([best, *((*best[:axis], index, *best[axis + 1 :]) for index in scan)], key=cost)
                if (gap := math.ceil((high - low) / (SCAN_POINTS - 1))) <= 1:
                    break
                low, high = max(best[axis] - gap, 0), min(best[axis] + gap, size - 1)
        if best == last:
            around = [
                range(max(index - 1, 0), min(index + 2, size))
                for index, size in zip(best, sizes, strict=True)
            ]
            near = (p for p in itertools.product(*around) if sum(map(int.__ne__, p, last)) <= 2)
            best = min([best, *near], key=cost)
    return best


def lattice_descent(cost: Callable[[Point], float], sizes: Sequence[int], start: Point, trials: int) -> Point:
    """A point that beats a good `start`, by compass search. No round begins after so many `trials`."""
    cost, best, steps = cache(cost), start, [max(size // 12, 1) for size in sizes]
    while any(steps) and cost.cache_info().misses < trials:
        for axis in (axis for axis, step in enumerate(steps) if step):
            before = best
            for way in (1, -1):
                while 0 <= (index := best[axis] + way * steps[axis]) < sizes[axis]:
                    trial = (*best[:axis], index, *best[axis + 1 :])
                    if not cost(trial) + _NOISE * abs(cost(trial)) < cost(best):
                        break
                    best = trial
                if best != before:
                    break
            steps[axis] = steps[axis] // 2 if best == before else max(steps[axis] // 2, 1)
    return best
