"""Motion along an axis as jumps of one node: the rates of the upwind and the midpoint scheme.

Take a drift f and a noise s at a node whose gaps to the next nodes down and up are h- and h+. A jump
across the gap h has the rate

    max(f toward it, 0) / h  +  v / (h (h- + h+)).

The first part gives the exact mean motion, and a variance of |f| h as a side effect.

upwind      v = s^2, so the variance is too large by |f| h, and the scheme is first order
            (Kushner and Dupuis, Numerical Methods for Stochastic Control Problems in Continuous Time).
midpoint    v = max(s^2 - |f| h, 0). Where the noise is enough, this is the central difference. Along one
            axis, the line, what is left of the excess is cancelled by the trapezoid rule: the costs, the
            discounting and all other moves count with weight t at the node ahead, and 1 - t here.
            `most_tilt` bounds t, and the kernels lower it as far as keeps every rate at or above 0.

The functions take arrays or formulas alike.
"""

from typing import Any, Literal, TypeAlias

import numpy as np

from grids.arrays import Floats
from grids.axis import Axis

Scheme: TypeAlias = Literal["upwind", "midpoint"]
SchemeName: TypeAlias = Literal["upwind", "midpoint", "path"]
"""The last moves all axes at once where there is no noise, and elsewhere is the midpoint scheme."""

TINY_VARIANCE = 1e-300
"""Stands in for a variance of 0 in a divisor, so that 0 over 0 gives 0."""


def drift_rate(drift: Any, gap: Any, direction: int) -> Any:
    """The rate at which drift jumps one node up (`direction` 1) or down (-1), across `gap`."""
    return np.maximum(drift * (direction / gap), 0.0)


def drift_variance(drift: Any, below: Any, above: Any) -> Any:
    """The variance that those jumps add for each unit of time, given the gaps below and above."""
    return np.maximum(drift * above, -drift * below)


def noise_variance(scheme: Scheme, noise: Any, from_drift: Any) -> Any:
    """The variance that is left for jumps both ways, given that which the drift's jumps add."""
    if scheme == "upwind":
        return noise * noise
    return np.maximum(noise * noise - from_drift, 0.0)


def inner_gaps(axis: Axis, direction: int) -> Floats:
    """Each node's gap in one direction. It is 0 at the end, where no jump is made."""
    gaps = np.broadcast_to(axis.gaps(direction), axis.size).copy()
    gaps[-1 if direction > 0 else 0] = 0
    return gaps


def noise_spans(scheme: Scheme, axis: Axis, periodic: bool = False) -> Floats:
    """h- + h+ at each node. The midpoint scheme counts only the inner gap at an end, to reflect there exactly."""
    if periodic:
        gaps = np.pad(np.diff(axis.nodes), 1, mode="wrap")
        return gaps[:-1] + gaps[1:]
    if scheme == "upwind" or axis.size == 1:
        return axis.gaps(-1) + axis.gaps(1)
    return inner_gaps(axis, -1) + inner_gaps(axis, 1)


def most_tilt(noise: Any, from_drift: Any) -> Any:
    """The weight t that cancels the part of the drift's variance which the noise does not account for."""
    excess = np.maximum(from_drift - noise * noise, 0.0)
    return excess / (2 * np.maximum(from_drift, TINY_VARIANCE))
