"""The posterior of a life, with the doubt about its family taken in.

A few dozen failures seldom tell a Weibull law from a lognormal one, and the gamma lies between the two. So their
posteriors are mixed by Akaike's weights, exp(-AIC / 2). A config has only one family, so each point of the other
becomes the law of that family which has the same survival at the youngest failure and at the oldest age seen.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from grids.arrays import Floats
from hjb.problem.distributions import ScaledLaw
from hjb.records.fitting.laws import FittedDistribution
from hjb.records.fitting.likelihood import log_likelihood
from hjb.records.fitting.posterior import Posterior, posterior_of
from hjb.records.lives import Lives

_RIVALS = {"weibull": "lognormal", "lognormal": "weibull"}
_LEAST_ODDS = 0.005
"""A rival with less weight than this would hardly move a 5% point."""


def life_posterior(laws: Sequence[FittedDistribution], lives: Lives) -> Posterior:
    """The posterior of the first law's `logs`, given all the laws that were fitted to the lives."""
    law = laws[0]
    own = _posterior(law, lives)
    rival = next((other for other in laws if other.name == _RIVALS.get(law.name)), None)
    if rival is None:
        return own
    odds = math.exp((law.aic - rival.aic) / 2)
    failure_ages = lives.upper[lives.failed]
    ages = np.array([failure_ages.min(), max(failure_ages.max(), lives.lower.max())])
    if odds < _LEAST_ODDS or ages[0] == ages[1]:
        return own

    other = _posterior(rival, lives)
    shapes, scales = np.exp(other.points.T)[:, :, np.newaxis]
    scores = ScaledLaw(rival.name, shapes, scales).normal_score(ages)
    matched = _logs_through(law.name, ages, scores)
    # A point far out in the tails may have a survival that rounds to 0 or 1.
    usable = np.isfinite(matched).all(axis=1)
    weights = np.r_[own.weights, odds * other.weights[usable]]
    return Posterior(np.vstack([own.points, matched[usable]]), weights / weights.sum())


def _posterior(law: FittedDistribution, lives: Lives) -> Posterior:
    likelihood = partial(log_likelihood, law.name, lives=lives)
    return posterior_of(likelihood, law.logs, law.covariance, len(lives))


def _logs_through(family: str, ages: Floats, scores: Floats) -> Floats:
    """The log shape and log scale of the laws that have some normal `scores` at two ages, a row for each."""
    # On its own probability paper, either law is a straight line that crosses 0 at its scale.
    heights = np.log(-special.log_ndtr(-scores)) if family == "weibull" else scores
    young, old = np.log(ages)
    slopes = (heights[:, 1] - heights[:, 0]) / (old - young)
    shapes = slopes if family == "weibull" else 1 / slopes
    return np.column_stack([np.log(shapes), young - heights[:, 0] / slopes])
