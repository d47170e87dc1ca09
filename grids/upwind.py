"""Kushner's upwind scheme: motion along an axis as jumps of one node.

A drift f and a noise s on an axis of step h become the rates

    up = max(f, 0) / h + s^2 / (2 h^2),    down = max(-f, 0) / h + s^2 / (2 h^2).

The chain's mean motion is then exact, and its variance is too large by |f| h: the scheme is first order.
"""

from typing import Any

import numpy as np


def drift_rate(drift: Any, step: float, direction: int) -> Any:
    """The rate of a jump of one node up (`direction` 1) or down (-1)."""
    return np.maximum(drift * (direction / step), 0.0)


def noise_rate(noise: Any, step: float) -> Any:
    """The rate of a jump of one node, the same each way."""
    return noise * noise / (2 * step * step)
