"""Integration over many sets of intervals at once."""

import numpy as np

from grids.arrays import Array

_POINTS = 6
"""Gauss-Legendre points in each interval. They integrate a polynomial of degree 11 exactly."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)


def gauss_points(breaks: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights for the intervals between `breaks`, along its last dimension."""
    starts = breaks[..., :-1, None]
    widths = np.diff(breaks)[..., None]
    # The standard nodes and weights are for the interval from -1 to 1.
    nodes = starts + widths * (_NODES + 1) / 2
    weights = widths * _WEIGHTS / 2
    shape = (*breaks.shape[:-1], -1)
    return nodes.reshape(shape), weights.reshape(shape)
