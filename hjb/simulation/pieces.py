"""A duration cut into pieces, on each of which its worth is taken to be linear."""

import numpy as np
from scipy import special

from grids.arrays import Floats
from hjb.problem.distributions import weibull_shape
from hjb.simulation.kernels.motion import PIECES


def pieces(distribution: str, cv: float | None) -> tuple[int, Floats, Floats]:
    """The number of pieces of a duration with mean 1, their ends, and its mean when clipped to each.

    The first piece goes on below its end and the last above. If the spread is not a fixed number there is one piece.
    """
    if cv is None or cv < 1e-3:
        return 1, np.resize([0.5, 1.5], PIECES + 1), np.ones(PIECES)
    sigma = np.sqrt(np.log1p(cv**2))
    knots = np.exp(sigma * np.linspace(-2, 2.5, PIECES + 1) - sigma**2 / 2)
    capped = np.array([0, *_mean_capped(distribution, cv, knots[1:-1]), 1])
    return PIECES, knots, np.diff(capped) + np.append(0, knots[1:-1])


def _mean_capped(distribution: str, cv: float, cap: Floats) -> Floats:
    """The mean of the lesser of a duration with mean 1 and a cap."""
    if distribution == "gamma":
        return special.gammainc(cv**-2 + 1, cap / cv**2) + cap * special.gammaincc(cv**-2, cap / cv**2)
    if distribution == "lognormal":
        sigma = np.sqrt(np.log1p(cv**2))
        score = np.log(cap) / sigma
        return special.ndtr(score - sigma / 2) + cap * special.ndtr(-score - sigma / 2)
    shape = weibull_shape(cv)
    return special.gammainc(1 / shape, (cap * special.gamma(1 + 1 / shape)) ** shape)
