"""The likelihood of some runs under a distribution of the life. With H for the cumulative hazard:

a run that lasts from its entry age e to t     exp(H(e) - H(t))
and then fails at t                            times the hazard at t
or fails between t and u                       times 1 - exp(H(t) - H(u))
"""

import math

import numpy as np

from grids.arrays import Floats
from hjb.problem.distributions import cumulative_hazard, log_hazard
from hjb.records.lives import Lives

_MOST_HAZARD_AT_ENTRY = 1e9
"""Where the hazard of a run that entered late is above this, its difference from that at entry is all rounding."""


@np.errstate(all="ignore")
def log_likelihood(family: str, logs: Floats, lives: Lives) -> float:
    """The log-likelihood, or minus infinity where it cannot be worked out.

    `logs` holds the logarithms of any shape and of the scale.
    """
    factor = lives.factor
    # Every run lasted from its entry to its lower age.
    reached = cumulative_hazard(family, logs, lives.lower)
    terms = -factor * reached
    late = lives.entry > 0
    terms[late] += factor[late] * cumulative_hazard(family, logs, lives.entry[late])

    # Some failed just then.
    exact = lives.lower == lives.upper
    log_hazards = log_hazard(family, logs, lives.lower[exact], reached[exact])
    terms[exact] += np.log(factor[exact]) + log_hazards

    # Some failed between then and their upper age.
    between = lives.failed & ~exact
    if between.any():
        further = cumulative_hazard(family, logs, lives.upper[between]) - reached[between]
        terms[between] += np.log(-np.expm1(-factor[between] * further))

    total = float((lives.weight * terms).sum())
    if math.isfinite(total) and reached[late].max(initial=0) < _MOST_HAZARD_AT_ENTRY:
        return total
    return -math.inf
