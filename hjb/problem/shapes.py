"""Phases that follow the whole shape of a distribution, for a clock that runs beside other events.

The phases last ever longer, by one factor, and the duration may end after any of them (a Coxian distribution).
The chances of ending are fitted by non-negative least squares to the true characteristic function, with the mean
and the spread held. The misfit falls toward 0 as phases are added.
"""

import itertools
import math
from functools import cache

import numpy as np

from grids.arrays import Floats
from hjb.problem.distributions import third_moment
from hjb.problem.points import weighted_points

_FREQUENCIES = np.geomspace(0.03, 12, 40)
_HELD = 1e4
"""The weight of the conditions on the total chance, the mean and the spread."""


@cache
def fitted_phases(distribution: str, cv: float, count: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """For a mean of 1 and at most `count` phases: each phase's rate of going on, and its rate of finishing."""
    from scipy.optimize import nnls  # It is slow to load, and few problems need it.

    with np.errstate(all="ignore"):
        (chances,), (times,) = weighted_points(distribution, np.ones((1, 1)), np.full((1, 1), cv), 2048)
    waves = np.exp(1j * _FREQUENCIES[:, None] * times) @ chances
    wanted = _conditions(waves[:, None], 1, 1 + cv**2, third_moment(distribution, cv), cv)[:, 0]

    def fit(lengths: Floats) -> tuple[float, Floats, Floats]:
        mean, variance, skew = (np.cumsum(n * lengths**power) for n, power in ((1, 1), (1, 2), (2, 3)))
        waves = np.cumprod(1 / (1 - 1j * _FREQUENCIES[:, None] * lengths), axis=1)
        matrix = _conditions(waves, mean, variance + mean**2, skew + 3 * variance * mean + mean**3, cv)
        sizes = np.linalg.norm(matrix, axis=0)
        try:
            ends, misfit = nnls(matrix / sizes, wanted, maxiter=100 * count)
        except RuntimeError:
            return math.inf, lengths, lengths
        return misfit, lengths, ends / sizes

    trials = []
    for last_over_first, whole in itertools.product(
        np.geomspace(1, 1e4, 13), np.geomspace(1.2, 5 + 30 * cv**2, 10)
    ):
        lengths = np.geomspace(1, last_over_first, count)
        trials.append(fit(lengths * whole / lengths.sum()))
    _, lengths, ends = min(trials, key=lambda trial: trial[0])
    ends = np.trim_zeros(ends, "b") / ends.sum()
    lengths = lengths[: len(ends)] / (ends @ np.cumsum(lengths)[: len(ends)])
    finishing = ends / np.cumsum(ends[::-1])[::-1]
    return tuple((1 - finishing) / lengths), tuple(finishing / lengths)


def _conditions(
    waves: np.ndarray, mean: Floats | float, second: Floats | float, third: Floats | float, cv: float
) -> Floats:
    """What the fit matches, a column for each distribution. Short waves count less, as they do in a smooth cost."""
    weighed = waves / (_FREQUENCIES * (1 + _FREQUENCIES))[:, None]
    ones = np.ones(waves.shape[1])
    moments = [
        _HELD * ones,
        _HELD * mean * ones,
        _HELD * second * ones / (1 + cv**2),
        third * ones / (1 + cv**2) ** 3,
    ]
    return np.vstack([weighed.real, weighed.imag, *moments])
