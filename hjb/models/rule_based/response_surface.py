"""Minimising a noisy cost by response surfaces.

A Box-Behnken design is run around a centre, a quadratic is fitted to the logarithm of its costs, and
the centre moves to that surface's least point within the design's box, until it settles.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from hjb.models.rule_based.distributions import Array

WIDEST, NARROWEST, MOST_ROUNDS = 0.3, 0.15, 12
"""The half-widths of the box, as shares of the centre."""
SETTLED = 3e-4
"""A surface that promises a smaller share of the cost than this has settled."""


def box_behnken(factors: int) -> Array:
    """A Box-Behnken design: the centre, and the four corners of each pair of factors.

    With under three factors it is the full three-level design.
    """
    if factors < 3:
        return np.array(sorted(itertools.product((-1, 0, 1), repeat=factors), key=np.count_nonzero), float)
    unit = np.eye(factors)
    pairs = itertools.combinations(unit, 2)
    return np.array([np.zeros(factors), *(s * a + t * b for a, b in pairs for s in (-1, 1) for t in (-1, 1))])


def quadratic_terms(points: Array) -> Array:
    columns = [np.ones(len(points)), *points.T]
    return np.transpose([a * b for a, b in itertools.combinations_with_replacement(columns, 2)])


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
    free, width = low < high, WIDEST
    design = box_behnken(int(free.sum()))
    for _ in range(MOST_ROUNDS if free.any() else 0):
        reach = np.minimum(width * np.maximum(centre, least), (high - low) / 2)
        middle = np.clip(centre, low + reach, high - reach)
        basis = np.diag(reach)[free]
        fitted = np.linalg.lstsq(
            quadratic_terms(design), np.log(np.maximum(costs(middle + design @ basis), 1e-300))
        )[0]

        def surface(z: Array, fitted: Array = fitted) -> float:
            return float(quadratic_terms(z[None])[0] @ fitted)

        start = (centre - middle)[free] / reach[free]
        limit = {"type": "ineq", "fun": lambda z, middle=middle, basis=basis: slack(middle + z @ basis)}
        best = minimize(
            surface,
            start,
            method="SLSQP",
            bounds=[(-1, 1)] * len(start),
            constraints=[limit],
            options={"ftol": 1e-9},
        ).x
        gain, feasible = surface(start) - surface(best), slack(centre).min() >= -1e-6
        centre = middle + best @ basis
        if feasible and gain < SETTLED and width == NARROWEST:
            return centre, True
        if abs(best - start).max() < 0.99 or gain < 10 * SETTLED:
            width = NARROWEST
    return centre, not free.any()
