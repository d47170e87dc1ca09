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
_FAR_GAMMA_HAZARD = 500
"""Past this cumulative hazard the survival nears underflow, at about 700, so the density and the hazard give it."""
_MOST_HAZARD_AT_ENTRY = 1e9
"""Where the hazard of a run that entered late is above this, its difference from that at entry is all rounding."""


@np.errstate(all="ignore")
def cumulative_hazard(family: str, logs: Floats, ages: Floats) -> Floats:
    """H at some ages. `logs` holds the logarithms of any shape and of the scale, both as in scipy.stats."""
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


@np.errstate(all="ignore")
def log_likelihood(family: str, logs: Floats, lives: Lives) -> float:
    """The log-likelihood, or minus infinity where it cannot be worked out."""
    factor = lives.factor
    # Every run lasted from its entry to its lower age.
    reached = cumulative_hazard(family, logs, lives.lower)
    terms = -factor * reached
    late = lives.entry > 0
    terms[late] += factor[late] * cumulative_hazard(family, logs, lives.entry[late])

    # Some failed just then.
    exact = lives.lower == lives.upper
    log_hazard = _log_hazard(family, logs, lives.lower[exact], reached[exact])
    terms[exact] += np.log(factor[exact]) + log_hazard

    # Some failed between then and their upper age.
    between = lives.failed & ~exact
    if between.any():
        further = cumulative_hazard(family, logs, lives.upper[between]) - reached[between]
        terms[between] += np.log(-np.expm1(-factor[between] * further))

    total = float((lives.weight * terms).sum())
    if math.isfinite(total) and reached[late].max(initial=0) < _MOST_HAZARD_AT_ENTRY:
        return total
    return -math.inf


def _log_hazard(family: str, logs: Floats, ages: Floats, cumulative: Floats) -> Floats:
    """The logarithm of the hazard, which is that of the density plus the `cumulative` hazard."""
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


def _gamma_log_density(shape: float, scaled: Floats) -> Floats:
    return (shape - 1) * np.log(scaled) - scaled - special.gammaln(shape)
