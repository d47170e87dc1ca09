"""A duration cut into pieces, on each of which the cost to go is taken to be linear."""

import numpy as np

from grids.arrays import Floats
from hjb.problem.distributions import ScaledLaw
from hjb.simulation.kernels.layout import PIECES

LEAST_SPREAD = 1e-3
"""A duration whose standard deviation is below this share of its mean varies too little to need several pieces."""
SINGLE_PIECE = (0.5, 1.5)
"""The knots of a duration that has only one piece, to either side of its mean."""
KNOT_SCORES = (-2, 2.5)
"""The first and last knot, in standard deviations of the logarithm of a lognormal duration of the same spread."""


def pieces(distribution: str, cv: float | None) -> tuple[int, Floats, Floats]:
    """The number of pieces of a duration with mean 1, the knots between them, and its mean when clipped to each.

    The first piece goes on below its knots and the last above. If the spread is not a fixed number there is one piece.
    """
    if cv is None or cv < LEAST_SPREAD:
        return 1, np.resize(SINGLE_PIECE, PIECES + 1), np.ones(PIECES)
    sigma = np.sqrt(np.log1p(cv**2))
    knots = np.exp(sigma * np.linspace(*KNOT_SCORES, PIECES + 1) - sigma**2 / 2)
    inner_knots = knots[1:-1]
    # Clipped to (a, b), a duration T is a + min(T, b) - min(T, a). The outermost bounds are 0 and infinity.
    duration = ScaledLaw.with_cv(distribution, 1, cv)
    capped_means = np.array([0, *duration.limited_moment(inner_knots), 1])
    return PIECES, knots, np.diff(capped_means) + np.append(0, inner_knots)
