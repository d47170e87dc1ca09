"""Distributions of a life or a duration, by maximum likelihood with right-censoring:

    log L = sum of log density(t) over observed times + sum of log survival(t) over censored times
    AIC = 2 * parameters - 2 log L

Intervals come from the curvature of log L in the logarithms of the parameters, so they never reach below 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from hjb.records.log import Vector

FAMILIES = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
}
_STEP = 1e-4


def around(estimate: float, log_error: float, quantile: float) -> dict[str, float]:
    """An estimate with its interval, given the standard error of its logarithm."""
    factor = math.exp(min(quantile * log_error, 200))
    return {"estimate": float(estimate), "low": float(estimate / factor), "high": float(estimate * factor)}


@dataclass(frozen=True)
class FittedDistribution:
    """One of `FAMILIES` at its maximum likelihood, fitted to `observed` uncensored times."""

    name: str
    logs: Vector
    """The logarithms of the shape, if there is one, and of the scale, both as in scipy.stats."""
    covariance: Vector
    log_likelihood: float
    observed: int

    @property
    def aic(self) -> float:
        return 2 * len(self.logs) - 2 * self.log_likelihood

    @property
    def frozen(self) -> Any:
        return self._at(self.logs)

    def parameters(self) -> dict[str, dict[str, float]]:
        names = ["shape", "scale"][-len(self.logs) :]
        return {name: self._interval(lambda logs, n=n: logs[n]) for n, name in enumerate(names)}

    def mean(self) -> dict[str, float]:
        return self._interval(lambda logs: np.log(self._at(logs).mean()))

    def _at(self, logs: Vector) -> Any:
        *shape, scale = np.exp(logs)
        return FAMILIES[self.name](*shape, scale=scale)

    def _interval(self, logarithm: Callable[..., float]) -> dict[str, float]:
        """The estimate and 95% interval of a quantity, given its `logarithm` as a function of `logs`.

        This is the delta method. Student's quantile keeps the coverage near 95% in small samples.
        """
        slope = optimize.approx_fprime(self.logs, logarithm, 1e-7)
        error = math.sqrt(abs(slope @ self.covariance @ slope))
        return around(np.exp(logarithm(self.logs)), error, stats.t.ppf(0.975, self.observed - 1))


def fit_laws(observed: Vector, censored: Vector) -> list[FittedDistribution]:
    """Fit each family of distributions, and return those whose likelihood has a maximum, by rising AIC."""
    laws = (_fit(name, observed, censored) for name in FAMILIES)
    return sorted(filter(None, laws), key=lambda law: law.aic)


def _fit(name: str, observed: Vector, censored: Vector) -> FittedDistribution | None:
    family, unit = FAMILIES[name], (observed.sum() + censored.sum()) / len(observed)
    ends, stops = observed / unit, censored / unit

    def misfit(logs: Vector) -> float:
        *shape, scale = np.exp(logs)
        total = (
            family.logpdf(ends, *shape, scale=scale).sum() + family.logsf(stops, *shape, scale=scale).sum()
        )
        return -total / len(ends) if np.isfinite(total) else math.inf

    size = 1 + family.numargs
    simplex = np.vstack([np.zeros(size), np.eye(size) / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-10, "maxfev": 2000}
    found = optimize.minimize(misfit, simplex[0], method="Nelder-Mead", options=options)
    steps = _STEP * np.eye(size)
    curvature = np.array(
        [
            [sum(i * j * misfit(found.x + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps]
            for b in steps
        ]
    ) * (len(ends) / (2 * _STEP) ** 2)
    if not (found.success and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0):
        return None
    logs = found.x + np.eye(size)[-1] * math.log(unit)
    return FittedDistribution(
        name,
        logs,
        np.linalg.inv(curvature).astype(float),
        float(-len(ends) * (found.fun + math.log(unit))),
        len(ends),
    )
