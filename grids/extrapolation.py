"""The continuous problem's cost, and how far off it may be, from three nested grids (Richardson extrapolation).

The error of a grid with gaps h is about a h + b h^2: the first part from axes that are upwind, and the second
from the line. Three costs give a and b, but magnify whatever else they hold, such as a threshold that falls
between nodes. So the estimate of the error is the disagreement between several ways of reading them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

LEAST_RATIO = 1.25
"""If halving the gaps shrinks the change of cost less than this, the costs show no sign of a limit."""


@dataclass(frozen=True)
class Extrapolation:
    """An estimate of the continuous problem's cost, with its error.

    `cost` lies `reach` times the last change of cost past the finest grid's. `order` is as observed.
    """

    cost: float
    error: float
    reach: float
    order: float | None


def extrapolate(
    costs: Sequence[float], first_order: float, second_order: float, noise: float, kinked: bool
) -> Extrapolation:
    """Estimate the limit from the costs of three grids, each with half the gaps of the one before.

    `first_order` and `second_order` are the sizes of those errors on the finest grid, as the indicators see
    them. They keep the estimate from vanishing by chance. `noise` bounds the solver's error in each cost.
    If the value may be `kinked` along the process's own path, an error of order 1/2 may hide behind the others.
    """
    coarse, middle, fine = costs
    before, last = middle - coarse, fine - middle
    ratio = before / last if abs(last) > 4 * noise else math.nan
    readings = [last, (5 * last - before) / 3]  # First order alone, and both orders.
    readings += [last / (math.sqrt(2) - 1)] * kinked
    reach = min(max((5 - ratio) / 3, 1 / 3), 1.25) if ratio > 1 else 0.0
    if LEAST_RATIO <= ratio < 2:  # An order below 1, as where the value has a cusp.
        readings.append(last / (ratio - 1))
    elif 0 < ratio < LEAST_RATIO and abs(last) > second_order:
        readings.append(last / (LEAST_RATIO - 1))
    error = 1.5 * max(abs(reading - reach * last) for reading in readings) + 0.1 * max(abs(last), first_order)
    error += 0.5 * second_order + 3 * noise
    return Extrapolation(fine + reach * last, error, reach, math.log2(ratio) if ratio > 0 else None)
