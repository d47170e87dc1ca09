"""Whether a fitted law agrees with the runs.

The ages are cut into bands with about equally many failures. The law is tested, by the likelihood ratio, against
itself with its hazard times a free factor in each band.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from grids.arrays import Floats
from hjb.problem.distributions import cumulative_hazard
from hjb.records.fitting.laws import SEARCH_ROWS, FittedDistribution
from hjb.records.lives import Lives

MISFIT_CHANCE = 0.001
"""Records that stray from a law are reported only if they would do so by chance less often than this."""
_NOTABLE_FACTOR = 1.25
"""A long log shows up any law, so its hazard must also be off by this factor somewhere."""
_MOST_BANDS = 8
"""More bands would spread the test's power thin."""
_FAILURES_PER_BAND = 8
"""The chi-squared law of the likelihood ratio holds only with several failures in each band."""
_MOST_LOG_FACTOR = 10
"""The logarithm of the factor of a band with no failure would otherwise run off without end."""


class Misfit(NamedTuple):
    """The band of ages in which a law is furthest off."""

    start: float
    end: float
    factor: float
    """How many times the law's hazard is seen there."""


def find_misfit(law: FittedDistribution, lives: Lives) -> Misfit | None:
    """Where a law does not fit, or None if it fits or the failures are too few to tell."""
    lives = lives.thinned(SEARCH_ROWS)
    edges = _band_edges(lives)
    bands = len(edges) - 1
    freedom = bands - len(law.logs)
    if freedom < 1:
        return None

    loss = _loss_of_log_factors(law, lives, edges)
    unchanged = np.zeros(bands)
    bounds = [(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)] * bands
    best = optimize.minimize(loss, unchanged, method="L-BFGS-B", bounds=bounds)
    chance = stats.chi2.sf(2 * (loss(unchanged) - best.fun), freedom)
    worst = int(np.argmax(abs(best.x)))
    if chance > MISFIT_CHANCE or abs(best.x[worst]) < np.log(_NOTABLE_FACTOR):
        return None

    oldest = max(lives.upper[lives.failed].max(), lives.lower.max())
    end = min(edges[worst + 1], oldest)
    return Misfit(float(edges[worst]), float(end), float(np.exp(best.x[worst])))


def _band_edges(lives: Lives) -> Floats:
    """The ages, from 0 to infinity, that part the failures about evenly."""
    failed = lives[lives.failed]
    ages, age_of_row = np.unique(failed.upper, return_inverse=True)
    bands = min(_MOST_BANDS, int(lives.failures / _FAILURES_PER_BAND), len(ages))
    failed_by = np.cumsum(np.bincount(age_of_row, failed.weight))
    quantiles = failed_by[-1] * np.arange(1, bands) / bands
    cuts = np.unique(np.searchsorted(failed_by, quantiles))
    cuts = cuts[cuts < len(ages) - 1]
    # Exact failures are parted halfway between two. Those found by inspection are parted at an inspection.
    inner = ages[cuts]
    if (failed.lower == failed.upper).all():
        inner = (ages[cuts] + ages[cuts + 1]) / 2
    return np.r_[0, inner, np.inf]


def _loss_of_log_factors(law: FittedDistribution, lives: Lives, edges: Floats) -> Callable[[Floats], float]:
    """Minus the log-likelihood, but for a constant, as a function of the logarithm of each band's factor."""
    at_edges = np.r_[cumulative_hazard(law.name, law.logs, edges[:-1]), np.inf]

    def exposure(rows: Lives, since: Floats, until: Floats) -> Floats:
        """By row and band, the hazard that gathers between two ages."""
        start = cumulative_hazard(law.name, law.logs, since)[:, None]
        end = cumulative_hazard(law.name, law.logs, until)[:, None]
        overlap = np.minimum(end, at_edges[1:]) - np.maximum(start, at_edges[:-1])
        return rows.factor[:, None] * np.maximum(overlap, 0)

    expected = lives.weight @ exposure(lives, lives.entry, lives.lower)
    failed = lives[lives.failed]
    is_exact = failed.lower == failed.upper
    exact = failed[is_exact]
    band_of_exact = np.searchsorted(edges, exact.upper) - 1
    seen = np.bincount(band_of_exact, exact.weight, len(expected))
    between = failed[~is_exact]
    windows = exposure(between, between.lower, between.upper)

    def loss(log_factors: Floats) -> float:
        factors = np.exp(log_factors)
        chance_in_window = -np.expm1(-windows @ factors)
        return float(expected @ factors - seen @ log_factors - between.weight @ np.log(chance_in_window))

    return loss
