"""Finding points between the nodes of an axis, and carrying values from one grid to another."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grids.axis import ROUNDING


def bracket(
    nodes: NDArray[np.float64], points: ArrayLike
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """The nodes below and above each point, and the weight of the one above.

    Points past an end are moved onto it. A point on a node has that node below it, and weight 0.
    """
    position = np.interp(np.asarray(points, dtype=float), nodes, np.arange(len(nodes), dtype=float))
    below = np.floor(position + ROUNDING).astype(np.intp)
    weight = np.where(position - below > ROUNDING, position - below, 0.0)
    return below, below + (weight > 0), weight


def nearest(nodes: NDArray[np.float64], points: ArrayLike) -> NDArray[np.intp]:
    """The index of the node nearest each point. Halfway goes up."""
    below, above, weight = bracket(nodes, points)
    return np.where(weight >= 0.5 - ROUNDING, above, below)


def interpolate(
    values: NDArray[np.float64], nodes: Sequence[NDArray[np.float64]], points: Sequence[ArrayLike]
) -> NDArray[np.float64]:
    """Multilinear interpolation at scattered points. A dimension of length 1 is ignored."""
    sides = []
    for size, own, at in zip(values.shape, nodes, points, strict=True):
        below, above, weight = bracket(own[:size], at)
        sides.append([(below, 1 - weight), (above, weight)] if weight.any() else [(below, 1 - weight)])
    corners = (zip(*corner, strict=True) for corner in itertools.product(*sides))
    return np.asarray(sum(values[index] * math.prod(weights) for index, weights in corners))


def regrid(
    values: NDArray[np.float64], old: Sequence[NDArray[np.float64]], new: Sequence[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Interpolate linearly from `old` nodes to `new`. A dimension of length 1 is left to broadcast."""
    for dimension, (source, target) in enumerate(zip(old, new, strict=True)):
        if values.shape[dimension] == 1 or np.array_equal(source, target):
            continue
        below, above, weight = bracket(source, target)
        low, high = values.take(below, dimension), values.take(above, dimension)
        high -= low
        high *= weight.reshape([-1 if d == dimension else 1 for d in range(values.ndim)])
        high += low
        values = high
    return values
