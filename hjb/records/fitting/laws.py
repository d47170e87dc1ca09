"""Distributions of a life or a duration, by maximum likelihood, ranked by AIC = 2 * parameters - 2 log L.

Intervals come from the curvature of log L in the logarithms of the parameters, so they never reach below 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import optimize, stats

from grids.arrays import Floats
from hjb.problem.distributions import FAMILIES, ScaledLaw
from hjb.records.fitting.likelihood import log_likelihood
from hjb.records.fitting.maxima import covariance_at, polished
from hjb.records.lives import Lives
from hjb.support.intervals import UPPER_TAIL
from policies.attrs.fit import ParameterEstimate

CLEAR_AIC_GAP = 2
"""A smaller difference in AIC means little: it is the price of one parameter."""
SEARCH_ROWS = 10_000
"""With more than twice as many rows, the search runs on some that stand for all, and its result is polished on all."""
_MOST_LOG_WIDTH = 200
"""The ends of an interval are within exp of this from its estimate, so that they stay finite."""
_SLOPE_STEP = 1e-7
"""A forward difference is most exact with a step near the square root of the rounding error."""
_SEARCH_OPTIONS = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 2000}
"""These are well below the six digits that a fragment is written with."""
_RUNAWAY_LOG = 40
"""A search that moves a logarithm this far from its start is following a likelihood with no maximum."""


def log_normal_interval(estimate: float, log_error: float, quantile: float) -> ParameterEstimate:
    """An estimate with its interval, given the standard error of its logarithm."""
    factor = math.exp(min(quantile * log_error, _MOST_LOG_WIDTH))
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
        parameter_count = len(self.logs) + self.effects
        return 2 * parameter_count - 2 * self.log_likelihood

    @property
    def has_shape(self) -> bool:
        return len(self.logs) > 1

    @property
    def frozen(self) -> Any:
        """The law as a frozen distribution of scipy.stats, which has no public type."""
        return self._at(self.logs)

    def parameters(self) -> dict[str, ParameterEstimate]:
        """Any shape, and the scale, with their intervals."""
        names = ["shape", "scale"] if self.has_shape else ["scale"]
        return {name: self._interval(itemgetter(place)) for place, name in enumerate(names)}

    def mean(self) -> ParameterEstimate:
        """The mean with its interval."""
        return self._interval(lambda logs: np.log(self._at(logs).mean()))

    def _at(self, logs: Floats) -> Any:
        parameters = np.exp(logs)
        shape = parameters[0] if self.has_shape else 1
        return ScaledLaw(self.name, shape, scale=parameters[-1]).frozen()

    def _interval(self, logarithm: Callable[[Floats], float]) -> ParameterEstimate:
        """The estimate and 95% interval of a quantity, given its `logarithm` as a function of `logs`.

        This is the delta method. Student's quantile keeps the coverage near 95% in small samples.
        """
        slope = optimize.approx_fprime(self.logs, logarithm, _SLOPE_STEP)
        variance = abs(slope @ self.covariance @ slope)
        quantile = stats.t.ppf(UPPER_TAIL, self.observed - 1)
        estimate = np.exp(logarithm(self.logs))
        return log_normal_interval(estimate, math.sqrt(variance), quantile)


def fit_laws(lives: Lives) -> list[FittedDistribution]:
    """Fit each family of distributions, and return those whose likelihood has a maximum, by rising AIC."""
    laws = (fit_law(name, lives) for name in FAMILIES)
    return sorted(filter(None, laws), key=lambda law: law.aic)


def preferred(laws: Sequence[FittedDistribution]) -> list[FittedDistribution]:
    """The laws with the one to use first: the best, but exponential or Weibull unless another is clearly better.

    Where the data cannot tell them apart, the laws differ most past the oldest run, and a lognormal hazard falls there.
    """
    return sorted(laws, key=lambda law: law.aic + handicap(law.name))


def handicap(family: str) -> float:
    """How much lower than the others' a family's AIC must be for it to be used."""
    return CLEAR_AIC_GAP if family in ("gamma", "lognormal") else 0


def fit_law(name: str, lives: Lives) -> FittedDistribution | None:
    """Fit one family, or return None if its likelihood has no maximum."""
    searched = lives.thinned(SEARCH_ROWS)
    on_searched = partial(log_likelihood, name, lives=searched)
    on_all = partial(log_likelihood, name, lives=lives)

    start = _starting_logs(name, lives)
    # The first simplex changes each logarithm by a half, whatever the unit of the ages.
    size = len(start)
    simplex = start + np.vstack([np.zeros(size), np.eye(size) / 2])
    # The loss is by failure, so that one tolerance suits a log of any length.
    failures = lives.failures
    search = optimize.minimize(
        lambda logs: -on_searched(logs) / failures,
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, **_SEARCH_OPTIONS},
    )
    if not search.success or abs(search.x - start).max() > _RUNAWAY_LOG:
        return None
    covariance = covariance_at(on_searched, search.x)
    if covariance is None:
        return None

    logs = search.x
    if searched is not lives:
        logs = polished(on_all, logs, covariance)
    return FittedDistribution(name, logs, covariance, on_all(logs), failures)


def _starting_logs(name: str, lives: Lives) -> Floats:
    """A shape of 1, and for the scale the total running time over the number of failures."""
    midpoints = (lives.lower + lives.upper) / 2
    lasted = np.where(lives.failed, midpoints, lives.lower)
    running_time = (lives.weight * lasted).sum()
    logs = np.zeros(1 if name == "exponential" else 2)
    logs[-1] = math.log(running_time / lives.failures)
    return logs
