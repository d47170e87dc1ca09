"""Minimising a noisy cost by response surfaces.

A Box-Behnken design is run around a centre, a quadratic is fitted to the logarithm of its costs, and
the centre moves to that surface's least point within the design's box, until it settles.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from grids.arrays import Array

WIDEST = 0.3
"""The half-width of the first box, as a share of the centre. A wide box lets the centre travel."""
NARROWEST = 0.15
"""The half-width once the least point is near. A quadratic fits a narrow box better."""
MOST_ROUNDS = 12
"""Noise can keep the centre moving for ever, so the search gives up after this many designs."""
SETTLED = 3e-4
"""A surface that promises a smaller share of the cost than this has settled."""
_NEARLY_SETTLED = 10 * SETTLED
"""Below this promised gain, the box narrows even if the centre is still moving."""
_FULL_MOVE = 0.99
"""A move of less than this share of the half-width was not stopped by the box."""
_SLACK_ROUNDING = 1e-6
"""SLSQP ends on a constraint only to within rounding, so one that is broken by this much counts as kept."""
_LEAST_COST = 1e-300
"""Stands for a cost of 0, which has no logarithm."""


class _Box(NamedTuple):
    """The box of one design. In coded units, each free factor runs from -1 to 1 across it."""

    middle: Array
    half_widths: Array
    free: Array
    """Whether each factor may move."""

    def points(self, coded: Array) -> Array:
        return self.middle + coded @ np.diag(self.half_widths)[self.free]

    def coded(self, point: Array) -> Array:
        return (point - self.middle)[self.free] / self.half_widths[self.free]


def box_behnken(factors: int) -> Array:
    """A Box-Behnken design: the centre, and the four corners of each pair of factors.

    With under three factors it is the full three-level design.
    """
    if factors < 3:
        all_levels = itertools.product((-1, 0, 1), repeat=factors)
        return np.array(sorted(all_levels, key=np.count_nonzero), float)
    points = [np.zeros(factors)]
    for first, second in itertools.combinations(np.eye(factors), 2):
        for first_level, second_level in itertools.product((-1, 1), repeat=2):
            points.append(first_level * first + second_level * second)
    return np.array(points)


def quadratic_terms(points: Array) -> Array:
    """For each row of `points`: 1, each factor, and each product of two factors."""
    columns = [np.ones(len(points)), *points.T]
    pairs = itertools.combinations_with_replacement(columns, 2)
    return np.transpose([first * second for first, second in pairs])


def settle(
    costs: Callable[[Array], Array],
    slack: Callable[[Array], Array],
    centre: Array,
    low: Array,
    high: Array,
    least: Array,
) -> tuple[Array, bool]:
    """Minimise `costs` from `centre`. Returns the last point, and whether the search settled there.

    `costs` takes rows of points. `slack` takes one point, which is feasible if no entry is negative. The box's
    half-widths are shares of the centre, or of `least` if that is larger. A factor whose `low` equals its
    `high` stays there.
    """
    free = low < high
    if not free.any():
        return centre, True
    design = box_behnken(int(free.sum()))
    width = WIDEST
    for _ in range(MOST_ROUNDS):
        # Near a bound, the box shifts inwards and the centre is no longer its middle.
        half_widths = np.minimum(width * np.maximum(centre, least), (high - low) / 2)
        box = _Box(np.clip(centre, low + half_widths, high - half_widths), half_widths, free)

        surface = _fitted_surface(design, costs(box.points(design)))
        start = box.coded(centre)
        best = _least_point(surface, slack, box, start)
        gain = surface(start) - surface(best)
        was_feasible = slack(centre).min() >= -_SLACK_ROUNDING
        centre = box.points(best)

        if was_feasible and gain < SETTLED and width == NARROWEST:
            return centre, True
        if abs(best - start).max() < _FULL_MOVE or gain < _NEARLY_SETTLED:
            width = NARROWEST
    return centre, False


def _fitted_surface(design: Array, costs: Array) -> Callable[[Array], float]:
    """The least-squares quadratic through the logarithms of a design's costs, as a function of a coded point."""
    log_costs = np.log(np.maximum(costs, _LEAST_COST))
    coefficients = np.linalg.lstsq(quadratic_terms(design), log_costs)[0]

    def surface(coded: Array) -> float:
        return float(quadratic_terms(coded[None])[0] @ coefficients)

    return surface


def _least_point(
    surface: Callable[[Array], float], slack: Callable[[Array], Array], box: _Box, start: Array
) -> Array:
    """The feasible point of the box at which a surface is least, in coded units."""
    search = minimize(
        surface,
        start,
        method="SLSQP",
        bounds=[(-1, 1)] * len(start),
        constraints=[{"type": "ineq", "fun": lambda coded: slack(box.points(coded))}],
        options={"ftol": 1e-9},
    )
    return search.x
