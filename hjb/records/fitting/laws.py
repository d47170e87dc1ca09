"""Distributions of a life or a duration, by maximum likelihood, ranked by AIC = 2 * parameters - 2 log L.

Intervals come from the curvature of log L in the logarithms of the parameters, so they never reach below 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from grids.arrays import Floats
from hjb.records.fitting.families import FAMILIES, log_likelihood
from hjb.records.fitting.maxima import covariance_at, polished
from hjb.records.lives import Lives

CLEARLY = 2
"""A smaller difference in AIC means little."""
MANY = 10_000
"""With more than twice as many rows, the search runs on some that stand for all, and its result is polished on all."""


def around(estimate: float, log_error: float, quantile: float) -> dict[str, float]:
    """An estimate with its interval, given the standard error of its logarithm."""
    factor = math.exp(min(quantile * log_error, 200))
    return {"estimate": float(estimate), "low": float(estimate / factor), "high": float(estimate * factor)}


@dataclass(frozen=True)
class FittedDistribution:
    """One of `FAMILIES` at its maximum likelihood, fitted to `observed` failures."""

    name: str
    logs: Floats
    """The logarithms of the shape, if there is one, and of the scale, both as in scipy.stats."""
    covariance: Floats
    log_likelihood: float
    observed: float
    effects: int = 0
    """How many further parameters were fitted with it."""

    @property
    def aic(self) -> float:
        return 2 * (len(self.logs) + self.effects) - 2 * self.log_likelihood

    @property
    def frozen(self) -> Any:
        return self._at(self.logs)

    def parameters(self) -> dict[str, dict[str, float]]:
        names = ["shape", "scale"][-len(self.logs) :]
        return {name: self._interval(lambda logs, n=n: logs[n]) for n, name in enumerate(names)}

    def mean(self) -> dict[str, float]:
        return self._interval(lambda logs: np.log(self._at(logs).mean()))

    def _at(self, logs: Floats) -> Any:
        *shape, scale = np.exp(logs)
        return FAMILIES[self.name](*shape, scale=scale)

    def _interval(self, logarithm: Callable[..., float]) -> dict[str, float]:
        """The estimate and 95% interval of a quantity, given its `logarithm` as a function of `logs`.

        This is the delta method. Student's quantile keeps the coverage near 95% in small samples.
        """
        slope = optimize.approx_fprime(self.logs, logarithm, 1e-7)
        error = math.sqrt(abs(slope @ self.covariance @ slope))
        return around(np.exp(logarithm(self.logs)), error, stats.t.ppf(0.975, self.observed - 1))


def fit_laws(lives: Lives) -> list[FittedDistribution]:
    """Fit each family of distributions, and return those whose likelihood has a maximum, by rising AIC."""
    laws = (fit_law(name, lives) for name in FAMILIES)
    return sorted(filter(None, laws), key=lambda law: law.aic)


def preferred(laws: Sequence[FittedDistribution]) -> list[FittedDistribution]:
    """The laws with the one to use first: the best, but exponential or Weibull unless another is clearly better.

    Where the data cannot tell them apart, the laws differ most past the oldest run, and a lognormal hazard falls there.
    """
    return sorted(laws, key=lambda law: law.aic + CLEARLY * (law.name in ("gamma", "lognormal")))


def fit_law(name: str, lives: Lives) -> FittedDistribution | None:
    some, size = lives.thinned(MANY), 1 + FAMILIES[name].numargs
    lasted = np.where(lives.failed, (lives.lower + lives.upper) / 2, lives.lower)
    start = np.eye(size)[-1] * math.log((lives.weight * lasted).sum() / lives.failures)
    simplex = start + np.vstack([np.zeros(size), np.eye(size) / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-10, "maxfev": 2000}
    found = optimize.minimize(
        lambda logs: -log_likelihood(name, logs, some) / lives.failures,
        start,
        method="Nelder-Mead",
        options=options,
    )
    covariance = (
        covariance_at(lambda logs: log_likelihood(name, logs, some), found.x) if found.success else None
    )
    if covariance is None or abs(found.x - start).max() > 40:
        return None
    logs = (
        found.x
        if some is lives
        else polished(lambda logs: log_likelihood(name, logs, lives), found.x, covariance)
    )
    return FittedDistribution(name, logs, covariance, log_likelihood(name, logs, lives), lives.failures)
