"""Finding points between the nodes of an axis, and carrying values from one grid to another."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grids.arrays import Floats, along
from grids.axis import ROUNDING


def bracket(nodes: Floats, points: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """The nodes below and above each point, and the weight of the one above.

    Points past an end are moved onto it. A point on a node has that node below it, and weight 0.
    """
    position = np.interp(np.asarray(points, dtype=float), nodes, np.arange(len(nodes), dtype=float))
    below = np.floor(position + ROUNDING).astype(np.intp)
    past_below = position - below
    is_between = past_below > ROUNDING
    above = below + is_between.astype(np.intp)
    weight = np.where(is_between, past_below, 0.0)
    return below, above, weight


def nearest(nodes: Floats, points: ArrayLike) -> NDArray[np.intp]:
    """The index of the node nearest each point. Halfway goes up."""
    below, above, weight = bracket(nodes, points)
    return np.where(weight >= 0.5 - ROUNDING, above, below)


def interpolate(values: Floats, nodes: Sequence[Floats], points: Sequence[ArrayLike]) -> Floats:
    """Multilinear interpolation at scattered points. A dimension of length 1 is ignored."""
    sides_by_axis = []
    for size, axis_nodes, coordinates in zip(values.shape, nodes, points, strict=True):
        below, above, weight = bracket(axis_nodes[:size], coordinates)
        sides = [(below, 1 - weight)]
        if weight.any():
            sides.append((above, weight))
        sides_by_axis.append(sides)

    total: Floats | float = 0
    for corner in itertools.product(*sides_by_axis):
        index, weights = zip(*corner, strict=True)
        total = total + values[index] * math.prod(weights)
    return np.asarray(total)


def regrid(values: Floats, old: Sequence[Floats], new: Sequence[Floats]) -> Floats:
    """Interpolate linearly from `old` nodes to `new`. A dimension of length 1 is left to broadcast."""
    for dimension, (source, target) in enumerate(zip(old, new, strict=True)):
        if values.shape[dimension] == 1 or np.array_equal(source, target):
            continue
        below, above, weight = bracket(source, target)
        low = values.take(below, dimension)
        # This is low + weight * (high - low), worked out in place since the arrays may be large.
        values = values.take(above, dimension)
        values -= low
        values *= along(weight, dimension, values.ndim)
        values += low
    return values
