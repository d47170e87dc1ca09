"""Distributions as weighted points, so that a mean over one is a sum.

A continuous distribution is read as a function of a normal score z, and z is cut into cells that are shortest
where it is likeliest. Each cell gets its exact chance, shared between two Gauss-Legendre points. The error falls as
the fourth power of the number of points where the integrand is smooth, and a cell can be cut where it is not.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from grids.arrays import Floats

STRETCH = 2.2
"""The cells are equally likely under a normal law this many times wider, so that the tails get some too."""
FURTHEST = 8.0
"""No point has a larger normal score."""
NARROW = 1e-4
"""With a smaller coefficient of variation, every distribution is taken for normal."""


def weibull_shape(cv: ArrayLike) -> Floats:
    """The shape of the Weibull distribution with a coefficient of variation, by bisection on 1 / shape."""
    target = np.log1p(np.square(cv))
    power, step = np.zeros(target.shape), 32.0
    for _ in range(60):
        trial = power + step
        power = np.where(
            special.gammaln(1 + 2 * trial) - 2 * special.gammaln(1 + trial) <= target, trial, power
        )
        step /= 2
    return 1 / np.maximum(power, step)


def gamma_hazard(shape: Floats, x: Floats) -> Floats:
    """The hazard of a gamma distribution of scale 1. Where its tail underflows, by Legendre's continued fraction."""
    tail, fraction = special.gammaincc(shape, x), x + 21 - shape
    for n in range(10, 0, -1):
        fraction = x + 2 * n - 1 - shape + np.divide(n * (shape - n), fraction)
    density = np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape))
    return np.where(tail < 1e-250, np.divide(fraction, x), density / tail)


def weighted_points(
    distribution: str, mean: Floats, sd: Floats, count: int, cuts: Sequence[Floats] = ()
) -> tuple[Floats, Floats]:
    """The weights and the rising points of some distributions, a row for each.

    The arguments are columns, or have one entry. No cell spans any of the `cuts`.
    """
    if not sd.any():
        return np.ones((1, 1)), mean
    if distribution == "poisson" and (span := 15 * math.sqrt(mean.max()) + 12) <= 8 * count:
        counts = np.floor(np.maximum(mean - 7.5 * sd, 0)) + np.arange(math.ceil(span))
        weights = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
        return weights / weights.sum(1, keepdims=True), counts.astype(float)
    law = _Law(distribution, mean, sd)
    places = [special.ndtr(np.nan_to_num(law.score(cut)) / STRETCH) for cut in cuts]
    rows = max((len(place) for place in places), default=1)
    columns = [np.linspace(0, 1, max(count // 2, 1) + 1)[None], *places]
    edges = np.sort(np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in columns]))
    middles, halves = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges) / 2
    inner = middles[..., None] + halves[..., None] * np.array([-1, 1]) / math.sqrt(3)
    scores = np.clip(STRETCH * special.ndtri(inner), -FURTHEST, FURTHEST)
    densities = np.exp(scores**2 * (STRETCH**-2 - 1) / 2)
    chances = np.diff(special.ndtr(STRETCH * special.ndtri(edges)))
    weights = (chances / densities.sum(2))[..., None] * densities
    return weights.reshape(rows, -1), law.quantile(scores.reshape(rows, -1))


class _Law:
    """A distribution by its mean and standard deviation, as a function of the normal score and back."""

    def __init__(self, name: str, mean: Floats, sd: Floats) -> None:
        self.name, self.mean, self.sd = name, mean, sd
        self.narrow = sd <= NARROW * abs(mean)
        self.cv = np.where(self.narrow, 1, sd / np.where(mean == 0, 1, mean))
        self.sigma = np.sqrt(np.log1p(self.cv**2))
        if name == "weibull":
            self.shape = weibull_shape(self.cv)
            self.scale = mean * np.exp(-special.gammaln(1 + 1 / self.shape))

    def quantile(self, score: Floats) -> Floats:
        mean, sd = self.mean, self.sd
        match self.name:
            case "uniform":
                return mean + sd * math.sqrt(3) * (2 * special.ndtr(score) - 1)
            case "poisson":  # For a large mean, by the Cornish-Fisher expansion.
                return np.maximum(np.round(mean + sd * score + (sd > 0) * (score**2 - 1) / 6), 0)
            case "gamma":
                points = mean * self.cv**2 * _gamma_quantile(self.cv**-2, score)
            case "lognormal":
                points = mean * np.exp(self.sigma * (score - self.sigma / 2))
            case "weibull":
                points = self.scale * (-special.log_ndtr(-score)) ** (1 / self.shape)
            case _:
                return mean + sd * score
        return np.where(self.narrow, mean + sd * score, points)

    def score(self, point: Floats) -> Floats:
        plain, share = (point - self.mean) / self.sd, np.maximum(point, 0) / self.mean
        match self.name:
            case "uniform":
                return special.ndtri(np.clip(plain / math.sqrt(12) + 0.5, 0, 1))
            case "gamma":
                score = -special.ndtri(special.gammaincc(self.cv**-2, share / self.cv**2))
            case "lognormal":
                score = np.log(share) / self.sigma + self.sigma / 2
            case "weibull":
                score = -special.ndtri_exp(-((share * self.mean / self.scale) ** self.shape))
            case _:
                return plain
        return np.where(self.narrow, plain, score)


def _gamma_quantile(shape: Floats, score: Floats) -> Floats:
    """Inverting is slow, and rows share most of their scores, so each distinct pair is inverted once."""
    shapes, row = np.unique(shape, return_inverse=True)
    scores, column = np.unique(score, return_inverse=True)
    codes = row.reshape(shape.shape) * len(scores) + column.reshape(score.shape)
    pairs, which = np.unique(codes, return_inverse=True)
    found = special.gammaincinv(shapes[pairs // len(scores)], special.ndtr(scores[pairs % len(scores)]))
    return found[which.reshape(codes.shape)]
