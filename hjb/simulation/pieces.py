"""A duration cut into pieces, on each of which its worth is taken to be linear."""

import numpy as np

from grids.arrays import Floats
from hjb.problem.distributions import ScaledLaw
from hjb.simulation.kernels.motion import PIECES


def pieces(distribution: str, cv: float | None) -> tuple[int, Floats, Floats]:
    """The number of pieces of a duration with mean 1, their ends, and its mean when clipped to each.

    The first piece goes on below its end and the last above. If the spread is not a fixed number there is one piece.
    """
    if cv is None or cv < 1e-3:
        return 1, np.resize([0.5, 1.5], PIECES + 1), np.ones(PIECES)
    sigma = np.sqrt(np.log1p(cv**2))
    knots = np.exp(sigma * np.linspace(-2, 2.5, PIECES + 1) - sigma**2 / 2)
    capped = np.array([0, *ScaledLaw.with_cv(distribution, 1, cv).limited_moment(knots[1:-1]), 1])
    return PIECES, knots, np.diff(capped) + np.append(0, knots[1:-1])
