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
CLEAR_OF_NOISE = 4
"""A change of cost shows an order only if it is this many times the solver's error in one cost."""
LEAST_REACH = 1 / 3
"""The limit lies this many times the last change further on if the error is purely of second order."""
MOST_REACH = 1.25
"""Pure first order gives 1. Going further follows a lower order, but magnifies whatever else the costs hold."""

# The estimate of the error is a sum with these weights. Larger ones make it fail less often, but ask for finer grids.
DISAGREEMENT_WEIGHT = 1.5
"""On the furthest that any reading of the costs lies from the estimate."""
FIRST_ORDER_WEIGHT = 0.1
"""On the last change of cost, or the indicators' first-order error if that is larger."""
SECOND_ORDER_WEIGHT = 0.5
"""On the indicators' second-order error."""
NOISE_WEIGHT = 3
"""On the solver's error in one cost."""


@dataclass(frozen=True)
class Extrapolation:
    """An estimate of the continuous problem's cost, with its error."""

    cost: float
    error: float
    reach: float
    """How many times the last change of cost the estimate lies past the finest grid's cost."""
    order: float | None
    """The order of convergence that the costs show, if they show one."""


def extrapolate(
    costs: Sequence[float], first_order: float, second_order: float, noise: float, kinked: bool
) -> Extrapolation:
    """Estimate the limit from the costs of three grids, each with half the gaps of the one before.

    `first_order` and `second_order` are the sizes of those errors on the finest grid, as the indicators see
    them. They keep the estimate from vanishing by chance. `noise` bounds the solver's error in each cost.
    If the value may be `kinked` along the process's own path, an error of order 1/2 may hide behind the others.
    """
    coarse, middle, fine = costs
    first_change = middle - coarse
    last_change = fine - middle
    # An error of order p gives the ratio 2^p. With NaN, every comparison below is false.
    ratio = math.nan
    if abs(last_change) > CLEAR_OF_NOISE * noise:
        ratio = first_change / last_change

    reach = 0.0
    if ratio > 1:
        reach_of_both_orders = (5 - ratio) / 3
        reach = min(max(reach_of_both_orders, LEAST_REACH), MOST_REACH)
    correction = reach * last_change

    readings = _readings(first_change, last_change, ratio, second_order, kinked)
    disagreement = max(abs(reading - correction) for reading in readings)
    error = DISAGREEMENT_WEIGHT * disagreement + FIRST_ORDER_WEIGHT * max(abs(last_change), first_order)
    error += SECOND_ORDER_WEIGHT * second_order + NOISE_WEIGHT * noise
    order = math.log2(ratio) if ratio > 0 else None
    return Extrapolation(fine + correction, error, reach, order)


def _readings(
    first_change: float, last_change: float, ratio: float, second_order: float, kinked: bool
) -> list[float]:
    """How far the limit lies past the finest grid's cost, under each law that the error may follow.

    If each change is r times smaller than the one before, those still to come add up to the last over r - 1.
    """
    first_order_alone = last_change
    both_orders = (5 * last_change - first_change) / 3
    readings = [first_order_alone, both_orders]
    if kinked:  # Order 1/2.
        readings.append(last_change / (math.sqrt(2) - 1))
    if LEAST_RATIO <= ratio < 2:  # An order below 1, as where the value has a cusp.
        readings.append(last_change / (ratio - 1))
    elif 0 < ratio < LEAST_RATIO and abs(last_change) > second_order:
        readings.append(last_change / (LEAST_RATIO - 1))
    return readings
