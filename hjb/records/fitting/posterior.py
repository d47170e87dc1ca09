"""The values of some parameters that the records leave plausible, as weighted points.

The weight is the likelihood itself, which is the posterior under a prior that is flat in the logarithms of a shape and
a scale. For a Weibull or lognormal life seen to its end, that posterior's intervals are exact at any sample size. So it
has the bias of the fitted shape and the long tails of a small sample, which the curvature at the peak misses.

The points come by importance sampling from a Student distribution, which is moved to fit the weights.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special, stats

from grids.arrays import Floats
from hjb.records.fitting.maxima import LogLikelihood

_POINTS = 512
"""So many quasi-random points place a 5% point within about a twentieth of a standard error."""
_MOST_ROWS_SAMPLED = 2_000
"""With more rows, each point is dear, and the curvature at the peak is taken to say it all."""
_FREEDOM = 5
"""The tails of the sampling distribution must be longer than those of the likelihood."""
_ENOUGH_POINTS = _POINTS / 2
"""Once the weights are worth so many equal ones, another round would change little."""
_MOST_ROUNDS = 4
"""Even a poor first guess at the spread is put right within these."""
_KEPT_SPREAD = 0.05
"""This share of the last round's covariance is kept, so that a few heavy points cannot collapse the next."""


@dataclass(frozen=True)
class Posterior:
    """Points, with a column for each parameter, and their weights, which add up to 1."""

    points: Floats
    weights: Floats

    @property
    def mean(self) -> Floats:
        return self.weights @ self.points

    @property
    def covariance(self) -> Floats:
        centred = self.points - self.mean
        return (centred.T * self.weights) @ centred

    def quantiles(self, column: int, shares: tuple[float, ...]) -> Floats:
        """The values below which some shares of the weight lie."""
        order = np.argsort(self.points[:, column])
        weights = self.weights[order]
        below = np.cumsum(weights) - weights / 2
        return np.interp(shares, below, self.points[order, column])


def posterior_of(likelihood: LogLikelihood, peak: Floats, covariance: Floats, rows: int) -> Posterior:
    """The posterior of a log with so many rows, given the peak of its likelihood and the covariance there."""
    if rows > _MOST_ROWS_SAMPLED:
        return _normal_posterior(peak, covariance)
    return _sampled_posterior(likelihood, peak, covariance)


def _normal_posterior(peak: Floats, covariance: Floats) -> Posterior:
    """The posterior of so many records that their log-likelihood is quadratic."""
    scores = special.ndtri(_uniform_points(len(peak)))
    points = peak + scores @ np.linalg.cholesky(covariance).T
    return Posterior(points, np.full(_POINTS, 1 / _POINTS))


def _sampled_posterior(likelihood: LogLikelihood, peak: Floats, covariance: Floats) -> Posterior:
    """The posterior under a flat prior. `covariance` is a first guess at its spread."""
    offsets, log_density = _student_points(len(peak))
    centre = peak
    for _ in range(_MOST_ROUNDS):
        points = centre + offsets @ np.linalg.cholesky(covariance).T
        heights = np.array([likelihood(point) for point in points])
        posterior = Posterior(points, special.softmax(heights - log_density))
        effective_points = 1 / np.square(posterior.weights).sum()
        if effective_points >= _ENOUGH_POINTS:
            break
        centre = posterior.mean
        covariance = posterior.covariance + _KEPT_SPREAD * covariance
    return posterior


@cache
def _uniform_points(size: int) -> Floats:
    """Sobol's points, each moved to the middle of its cell. Nothing is random, so a log always gives the same fit."""
    return stats.qmc.Sobol(size, scramble=False).random(_POINTS) + 1 / (2 * _POINTS)


@cache
def _student_points(size: int) -> tuple[Floats, Floats]:
    """Points whose coordinates are independent Student numbers, and the logarithm of their density."""
    offsets = stats.t.ppf(_uniform_points(size), _FREEDOM)
    return offsets, stats.t.logpdf(offsets, _FREEDOM).sum(axis=1)
