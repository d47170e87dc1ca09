"""What the runs say without any law: the Kaplan-Meier estimate of survival, with late entry.

    survival past an age = product, over the ages of failure up to it, of 1 - failures there / runs at risk there

A failure between two ages is shared among the ages in between until that is self-consistent (Turnbull). The interval
is Greenwood's, on the log-log scale, and ignores that sharing.
"""

import numpy as np
from scipy import stats

from grids.arrays import Array, Floats
from hjb.records.fitting.laws import SEARCH_ROWS
from hjb.records.lives import Lives
from hjb.support.intervals import UPPER_TAIL

_MOST_ROUNDS = 2000
"""Turnbull's iteration can be slow, and its result is only plotted, so it is cut off."""
_SETTLED_MASS = 1e-9
"""It has settled once no age's chance of failure changes by this much."""
_LEAST_MASS = 1e-10
"""Each age keeps this chance, since one that fell to 0 could never get a share again."""
_TINY = 1e-300
"""This keeps a division from being by 0."""
_ROUNDING = 1e-9
"""Runs at risk and failures that are this close are equal, so that no run survives."""


@np.errstate(all="ignore")
def survival(lives: Lives) -> tuple[Floats, Floats]:
    """The ages of failure, and the share that survives each, with its 95% interval, as three rows."""
    lives = lives.thinned(SEARCH_ROWS)
    failed = lives[lives.failed]
    censored = lives[~lives.failed]
    # Each failure lies at one of the ages from its `first` to its `last`.
    ages, last = np.unique(failed.upper, return_inverse=True)
    first = np.minimum(np.searchsorted(ages, failed.lower, "right"), last)

    def total_from(start: Array, weights: Floats) -> Floats:
        """By age, the total of the weights that start at or before it."""
        return np.cumsum(np.bincount(start, weights, len(ages) + 1), dtype=float)[:-1]

    def total_covering(weights: Floats) -> Floats:
        """By age, the total of the weights of the failures that may lie there."""
        return total_from(first, weights) - total_from(last + 1, weights)

    # A run with twice the hazard counts as two at risk.
    entered = total_from(np.searchsorted(ages, lives.entry, "right"), lives.weight * lives.factor)
    withdrawn = total_from(np.searchsorted(ages, censored.lower, "right"), censored.weight * censored.factor)
    watched = entered - withdrawn

    masses = np.ones(len(ages)) / len(ages)
    rounds = 1 if (first == last).all() else _MOST_ROUNDS
    for _ in range(rounds):
        # Share each failure among its ages, in proportion to their masses.
        cumulative = np.r_[0, np.cumsum(masses)]
        window_mass = np.maximum(cumulative[last + 1] - cumulative[first], _TINY)
        weight_per_mass = failed.weight / window_mass
        failures = masses * total_covering(weight_per_mass)
        leaving = masses * total_covering(weight_per_mass * failed.factor)

        # Take the Kaplan-Meier estimate of those, and its steps as the new masses.
        at_risk = np.maximum(watched - np.cumsum(leaving) + leaving, failures)
        surviving = _product_limit(failures, at_risk)
        previous_masses = masses
        masses = -np.diff(surviving, prepend=1) + _LEAST_MASS
        if abs(masses - previous_masses).max() < _SETTLED_MASS:
            break
    return ages, _with_interval(surviving, failures, at_risk)


def _product_limit(failures: Floats, at_risk: Floats) -> Floats:
    some_survive = at_risk > failures * (1 + _ROUNDING)
    steps = np.where(some_survive, 1 - failures / at_risk, 0.0)
    steps[at_risk == 0] = 1
    return np.cumprod(steps, dtype=np.float64)


def _with_interval(surviving: Floats, failures: Floats, at_risk: Floats) -> Floats:
    variance_of_log = np.cumsum(failures / (at_risk * (at_risk - failures)))
    half_width = stats.norm.ppf(UPPER_TAIL) * np.sqrt(variance_of_log) / -np.log(surviving)
    low = surviving ** np.exp(half_width)
    high = surviving ** np.exp(-half_width)
    return np.array([surviving, low, high])
