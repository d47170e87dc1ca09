"""The distributions of a life or a duration: their parameters, moments, survival and hazard.

Shape and scale are as in scipy.stats. With z = x / scale, and Q for the regularised upper incomplete gamma function:

    family         survival at x           E[z ^ n]
    weibull        exp(-z ^ shape)         Gamma(1 + n / shape)
    gamma          Q(shape, z)             Gamma(shape + n) / Gamma(shape)
    lognormal      Phi(-log(z) / shape)    exp((n shape) ^ 2 / 2)
    exponential    exp(-z)                 n!

The exponential is the gamma of shape 1. `special` has these distributions as formulas, and `points` as weighted points.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import special

from grids.arrays import Floats

Numbers: TypeAlias = Floats | float

FAMILIES = ("exponential", "weibull", "gamma", "lognormal")
_SCIPY_NAMES = {"exponential": "expon", "weibull": "weibull_min", "gamma": "gamma", "lognormal": "lognorm"}

_INVERSE_SHAPES = (2.0**-54, 64.0)
"""The range in which 1 / shape of a Weibull distribution is sought. It covers a cv from rounding up to 1e18."""
_FRACTION_TERMS = 10
"""The depth of the continued fraction for a gamma hazard. It is used only far out, where it converges fastest."""
_LEAST_GAMMA_SURVIVAL = 1e-250
"""Below this, the survival nears underflow, so the hazard is not found by dividing by it."""
_FAR_GAMMA_HAZARD = 500
"""Past this cumulative hazard the survival nears underflow, at about 700, so the density and the hazard give it."""


@dataclass(frozen=True)
class ScaledLaw:
    """A distribution of one of the `FAMILIES`. With arrays for its parameters, it is one for each entry."""

    family: str
    shape: Numbers
    """For a lognormal, the standard deviation of the logarithm. For an exponential, 1."""
    scale: Numbers = 1.0

    @classmethod
    def with_mean(cls, family: str, mean: Numbers, shape: Numbers) -> Self:
        """The distribution with this mean and shape."""
        return cls(family, shape, mean / cls(family, shape).moment(1))

    @classmethod
    def with_cv(cls, family: str, mean: Numbers, cv: Numbers) -> Self:
        """The distribution with this mean, and this standard deviation as a share of it."""
        if family == "weibull":
            return cls.with_mean(family, mean, weibull_shape(cv))
        if family == "lognormal":
            return cls.with_mean(family, mean, np.sqrt(np.log1p(cv**2)))
        return cls(family, cv**-2, mean * cv**2)

    def moment(self, power: int) -> Floats:
        """The mean of T ^ power, for a time T with this distribution."""
        return np.power(self.scale, power) * self._unscaled_moment(power)

    @np.errstate(all="ignore")
    def limited_moment(self, cap: Numbers, power: int = 1) -> Floats:
        """The mean of min(T, cap) ^ power, in closed form."""
        scaled = np.divide(cap, self.scale)
        # The share of the whole moment that comes from times below the cap.
        if self.family == "weibull":
            share_below = special.gammainc(1 + power / self.shape, scaled**self.shape)
        elif self.family == "lognormal":
            share_below = special.ndtr(np.log(scaled) / self.shape - power * self.shape)
        else:
            share_below = special.gammainc(self.shape + power, scaled)
        below = self._unscaled_moment(power) * share_below
        at_cap = np.where(np.isinf(scaled), 0, scaled**power * self._unscaled_survival(scaled))
        return np.power(self.scale, power) * (below + at_cap)

    def normal_score(self, time: Floats) -> Floats:
        """The standard normal number that is exceeded as often as a time is. The time must not be negative."""
        scaled = time / self.scale
        if self.family == "weibull":
            return -special.ndtri_exp(-(scaled**self.shape))
        if self.family == "lognormal":
            return np.log(scaled) / self.shape
        return -special.ndtri(self._unscaled_survival(scaled))

    def at_normal_score(self, score: Floats) -> Floats:
        """The inverse of `normal_score`."""
        if self.family == "weibull":
            return self.scale * (-special.log_ndtr(-score)) ** (1 / self.shape)
        if self.family == "lognormal":
            return self.scale * np.exp(self.shape * score)
        return self.scale * _gamma_at_score(np.asarray(self.shape), score)

    def frozen(self) -> Any:
        """The same as a frozen distribution of scipy.stats, which has no public type."""
        from scipy import stats  # It is slow to load, and a model on a grid does without it.

        family = getattr(stats, _SCIPY_NAMES[self.family])
        if self.family == "exponential":
            return family(scale=self.scale)
        return family(self.shape, scale=self.scale)

    def _unscaled_moment(self, power: int) -> Floats:
        if self.family == "weibull":
            return special.gamma(1 + power / self.shape)
        if self.family == "lognormal":
            return np.exp(np.square(power * self.shape) / 2)
        return special.poch(self.shape, power)

    def _unscaled_survival(self, scaled: Floats) -> Floats:
        if self.family == "weibull":
            return np.exp(-(scaled**self.shape))
        if self.family == "lognormal":
            return special.ndtr(-np.log(scaled) / self.shape)
        return special.gammaincc(self.shape, scaled)


def third_moment(family: str, cv: float) -> float:
    """The third moment of a distribution with mean 1 and this coefficient of variation."""
    # The fit of phases magnifies any rounding in this, so it comes straight from the cv where it can.
    if family == "gamma":
        return (1 + cv**2) * (1 + 2 * cv**2)
    if family == "lognormal":
        return (1 + cv**2) ** 3
    return float(ScaledLaw.with_cv(family, 1, cv).moment(3))


def weibull_shape(cv: Numbers) -> Floats:
    """The shape of the Weibull distribution with a coefficient of variation.

    It solves log(1 + cv ^ 2) = log Gamma(1 + 2 / shape) - 2 log Gamma(1 + 1 / shape).
    """
    # Each exponential amount comes here, and need not wait for the root finder to load.
    if np.all(cv == 1):
        return np.ones(np.shape(cv))
    reachable = _log_mean_square(np.array(_INVERSE_SHAPES))
    wanted = np.clip(np.log1p(np.square(cv)), *reachable)
    if wanted.size == 1:
        return np.full(wanted.shape, _one_shape(wanted.item()))
    return _shapes(wanted)


@lru_cache
def _one_shape(wanted: float) -> float:
    """The search takes milliseconds, and every grid of a solve asks for the same few shapes."""
    return float(_shapes(wanted))


def _shapes(wanted: Numbers) -> Floats:
    """The Weibull shapes at which `_log_mean_square` has some values."""
    from scipy.optimize.elementwise import find_root

    root = find_root(
        lambda inverse, target: _log_mean_square(inverse) - target, _INVERSE_SHAPES, args=(wanted,)
    )
    return 1 / root.x


def _log_mean_square(inverse_shape: Floats) -> Floats:
    """The logarithm of E[T ^ 2] for a Weibull time T of mean 1."""
    return special.gammaln(1 + 2 * inverse_shape) - 2 * special.gammaln(1 + inverse_shape)


def _gamma_at_score(shape: Floats, score: Floats) -> Floats:
    """The quantiles of gamma distributions of scale 1, at some normal scores.

    Inverting is slow, and rows share most of their scores, so each distinct pair is inverted once.
    """
    shapes, shape_index = np.unique(shape, return_inverse=True)
    scores, score_index = np.unique(score, return_inverse=True)
    pair_codes = shape_index.reshape(shape.shape) * len(scores) + score_index.reshape(score.shape)
    pairs, pair_index = np.unique(pair_codes, return_inverse=True)
    shape_of_pair, score_of_pair = np.divmod(pairs, len(scores))
    quantiles = special.gammaincinv(shapes[shape_of_pair], special.ndtr(scores[score_of_pair]))
    return quantiles[pair_index.reshape(pair_codes.shape)]


# A fit searches over `logs`: the logarithms of the shape, if the family has one, and of the scale.
# These functions work from those, so that they stay finite far from the best fit.


@np.errstate(all="ignore")
def cumulative_hazard(family: str, logs: Floats, ages: Floats) -> Floats:
    """Minus the logarithm of the survival at some ages, given the logarithms of any shape and of the scale."""
    shape = np.exp(logs[0])
    scaled = ages * np.exp(-logs[-1])
    if family == "exponential":
        return scaled
    if family == "weibull":
        return scaled**shape
    if family == "lognormal":
        return -special.log_ndtr(-np.log(scaled) / shape)
    cumulative = -np.log(special.gammaincc(shape, scaled))
    far = cumulative > _FAR_GAMMA_HAZARD
    if far.any():
        cumulative[far] = np.log(gamma_hazard(shape, scaled[far])) - _gamma_log_density(shape, scaled[far])
    return cumulative


def log_hazard(family: str, logs: Floats, ages: Floats, cumulative: Floats) -> Floats:
    """The logarithm of the hazard at some ages, which is that of the density plus the `cumulative` hazard."""
    log_scale = logs[-1]
    if family == "exponential":
        return np.full(len(ages), -log_scale)
    shape = np.exp(logs[0])
    log_scaled = np.log(ages) - log_scale
    if family == "weibull":
        return logs[0] + (shape - 1) * log_scaled - log_scale
    if family == "lognormal":
        normal_score = log_scaled / shape
        return cumulative - normal_score**2 / 2 - np.log(ages * shape * math.sqrt(2 * math.pi))
    return _gamma_log_density(shape, np.exp(log_scaled)) + cumulative - log_scale


def gamma_hazard(shape: Floats, x: Floats) -> Floats:
    """The hazard of a gamma distribution of scale 1. Where its tail underflows, by Legendre's continued fraction."""
    survival = special.gammaincc(shape, x)
    density = np.exp(_gamma_log_density(shape, x))
    # The fraction is worked from its last term back.
    fraction = x + (2 * _FRACTION_TERMS + 1) - shape
    for n in range(_FRACTION_TERMS, 0, -1):
        fraction = x + 2 * n - 1 - shape + np.divide(n * (shape - n), fraction)
    return np.where(survival < _LEAST_GAMMA_SURVIVAL, np.divide(fraction, x), density / survival)


def _gamma_log_density(shape: Numbers, scaled: Floats) -> Floats:
    return special.xlogy(shape - 1, scaled) - scaled - special.gammaln(shape)
