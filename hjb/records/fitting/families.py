"""The candidate distributions of a life, and the likelihood of some runs under one. With H for the cumulative hazard:

a run that lasts from its entry age e to t     exp(H(e) - H(t))
and then fails at t                            times the hazard at t
or fails between t and u                       times 1 - exp(H(t) - H(u))
"""

import math

import numpy as np
from scipy import special, stats

from grids.arrays import Floats
from hjb.problem.distributions import gamma_hazard
from hjb.records.lives import Lives

FAMILIES = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
}


@np.errstate(all="ignore")
def cumulative_hazard(family: str, logs: Floats, ages: Floats) -> Floats:
    """`logs` holds the logarithms of the shape, if there is one, and of the scale, both as in scipy.stats."""
    shape, x = np.exp(logs[0]), ages * np.exp(-logs[-1])
    if family == "gamma":
        found = -np.log(special.gammaincc(shape, x))
        if (far := found > 500).any():
            found[far] = np.log(gamma_hazard(shape, x[far])) - _gamma_log_density(shape, x[far])
        return found
    if family == "lognormal":
        return -special.log_ndtr(-np.log(x) / shape)
    return x if family == "exponential" else x**shape


@np.errstate(all="ignore")
def log_likelihood(family: str, logs: Floats, lives: Lives) -> float:
    """The log-likelihood, or minus infinity where it cannot be worked out."""
    exact, late = lives.lower == lives.upper, lives.entry > 0
    between, factor = lives.failed & ~exact, lives.factor
    reached = cumulative_hazard(family, logs, lives.lower)
    terms = -factor * reached
    terms[late] += factor[late] * cumulative_hazard(family, logs, lives.entry[late])
    terms[exact] += np.log(factor[exact]) + _log_hazard(family, logs, lives.lower[exact], reached[exact])
    if between.any():
        further = cumulative_hazard(family, logs, lives.upper[between]) - reached[between]
        terms[between] += np.log(-np.expm1(-factor[between] * further))
    total = float((lives.weight * terms).sum())
    # Where the hazard before entry is huge, its difference is all rounding.
    return total if math.isfinite(total) and reached[late].max(initial=0) < 1e9 else -math.inf


def _log_hazard(family: str, logs: Floats, ages: Floats, cumulative: Floats) -> Floats:
    shape, log_x = np.exp(logs[0]), np.log(ages) - logs[-1]
    if family == "gamma":
        return _gamma_log_density(shape, np.exp(log_x)) + cumulative - logs[-1]
    if family == "lognormal":
        return cumulative - (log_x / shape) ** 2 / 2 - np.log(ages * shape * math.sqrt(2 * math.pi))
    return 0 * ages - logs[-1] if family == "exponential" else logs[0] + (shape - 1) * log_x - logs[-1]


def _gamma_log_density(shape: float, x: Floats) -> Floats:
    return (shape - 1) * np.log(x) - x - special.gammaln(shape)
