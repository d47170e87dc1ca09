"""Phases that follow the whole shape of a distribution, for a clock that runs beside other events.

The phases last ever longer, by one factor, and the duration may end after any of them (a Coxian distribution).
The chances of ending are fitted by non-negative least squares to the true characteristic function, with the mean
and the spread held. The misfit falls toward 0 as phases are added.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from hjb.problem.distributions import third_moment
from hjb.problem.points import weighted_points

FREQUENCIES = np.geomspace(0.03, 12, 40)
"""Where the characteristic functions are compared, for a mean of 1: from waves of 200 means to half of one."""
HELD_WEIGHT = 1e4
"""The weight of the conditions on the total chance, the mean and the spread. It is so large that they hold."""
TRUE_POINTS = 2048
"""The quadrature points for the true characteristic function. It is worked out once, so they can be many."""
ITERATIONS_PER_PHASE = 100
"""A least-squares fit that takes more iterations than this for each phase is passed over."""
TRIED_GROWTHS = np.geomspace(1, 1e4, 13)
"""The ratios of the last phase's length to the first's that are tried. More of them cost more fits."""
TRIED_TOTALS = 10
"""How many total lengths of all the phases are tried with each of those."""
SHORTEST_TOTAL = 1.2
"""The least of those, in means. Below 1 even a run through every phase would be too short."""


class _Fit(NamedTuple):
    """The best chances of ending after each of some phases."""

    misfit: float
    lengths: Floats
    """The mean time in each phase."""
    end_chances: Floats


@cache
def fitted_phases(distribution: str, cv: float, count: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """For a mean of 1 and at most `count` phases: each phase's rate of going on, and its rate of finishing."""
    wanted = _true_conditions(distribution, cv)
    fits = [_fit(lengths, wanted, cv) for lengths in _trial_lengths(cv, count)]
    best = min(fits, key=lambda fit: fit.misfit)

    # Drop the phases that are never reached, and make the total chance and the mean exactly 1.
    end_chances = np.trim_zeros(best.end_chances, "b") / best.end_chances.sum()
    lengths = best.lengths[: len(end_chances)]
    mean = end_chances @ np.cumsum(lengths)
    lengths = lengths / mean

    reaching_chances = np.cumsum(end_chances[::-1])[::-1]
    finishing_if_reached = end_chances / reaching_chances
    onward_rates = (1 - finishing_if_reached) / lengths
    finishing_rates = finishing_if_reached / lengths
    return tuple(onward_rates), tuple(finishing_rates)


def _trial_lengths(cv: float, count: int) -> Iterator[Floats]:
    """The mean lengths of the phases in each run that is tried."""
    # A wider distribution has a longer tail for the run to reach into.
    longest_total = 5 + 30 * cv**2
    totals = np.geomspace(SHORTEST_TOTAL, longest_total, TRIED_TOTALS)
    for growth, total in itertools.product(TRIED_GROWTHS, totals):
        proportions = np.geomspace(1, growth, count)
        yield proportions * total / proportions.sum()


def _true_conditions(distribution: str, cv: float) -> Floats:
    """What the fit must match: the conditions of the true distribution with mean 1."""
    with np.errstate(all="ignore"):
        (chances,), (times,) = weighted_points(
            distribution, np.ones((1, 1)), np.full((1, 1), cv), TRUE_POINTS
        )
    characteristic = np.exp(1j * FREQUENCIES[:, None] * times) @ chances
    conditions = _conditions(characteristic[:, None], 1, 1 + cv**2, third_moment(distribution, cv), cv)
    return conditions[:, 0]


def _fit(lengths: Floats, wanted: Floats, cv: float) -> _Fit:
    """The mixture of the times to the end of each phase that comes nearest to the `wanted` conditions."""
    from scipy.optimize import nnls  # It is slow to load, and few problems need it.

    # Each time is a sum of independent exponential ones, so cumulants add and characteristic functions multiply.
    mean = np.cumsum(lengths)
    variance = np.cumsum(lengths**2)
    third_cumulant = np.cumsum(2 * lengths**3)
    second = variance + mean**2
    third = third_cumulant + 3 * variance * mean + mean**3
    characteristic = np.cumprod(1 / (1 - 1j * FREQUENCIES[:, None] * lengths), axis=1)
    matrix = _conditions(characteristic, mean, second, third, cv)

    # The columns differ widely in size, so each is scaled to a length of 1.
    norms = np.linalg.norm(matrix, axis=0)
    try:
        scaled_chances, misfit = nnls(matrix / norms, wanted, maxiter=ITERATIONS_PER_PHASE * len(lengths))
    except RuntimeError:
        return _Fit(math.inf, lengths, lengths)
    return _Fit(misfit, lengths, scaled_chances / norms)


def _conditions(
    characteristic: Array, mean: Floats | float, second: Floats | float, third: Floats | float, cv: float
) -> Floats:
    """What the fit matches, from the characteristic function and the first three moments of some distributions.

    Each has a column. Short waves count less, as they do in a smooth cost.
    """
    weighted = characteristic / (FREQUENCIES * (1 + FREQUENCIES))[:, None]
    ones = np.ones(characteristic.shape[1])
    true_second = 1 + cv**2
    moments = [
        HELD_WEIGHT * ones,
        HELD_WEIGHT * mean * ones,
        HELD_WEIGHT * second * ones / true_second,
        third * ones / true_second**3,
    ]
    return np.vstack([weighted.real, weighted.imag, *moments])
