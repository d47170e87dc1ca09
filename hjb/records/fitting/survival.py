"""What the runs say without any law, and whether a fitted law agrees."""

import numpy as np
from scipy import optimize, stats

from grids.arrays import Floats
from hjb.records.fitting.families import cumulative_hazard
from hjb.records.fitting.laws import MANY, FittedDistribution
from hjb.records.lives import Lives

_BANDS = 8
UNLIKELY, NOTABLE = 0.001, 1.25
"""A law does not fit if its misfit has a smaller chance than the first, and its hazard is off by the second factor."""


@np.errstate(all="ignore")
def survival(lives: Lives) -> tuple[Floats, Floats]:
    """The ages of failure, and the share that survives each, with its 95% interval, as three rows.

    This is the Kaplan-Meier estimate with late entry, and Greenwood's interval on the log-log scale. A failure between
    two ages is shared among the ages in between until that is self-consistent (Turnbull), which the interval ignores.
    """
    lives = lives.thinned(MANY)
    failed, censored = lives[lives.failed], lives[~lives.failed]
    ages, last = np.unique(failed.upper, return_inverse=True)
    first = np.minimum(np.searchsorted(ages, failed.lower, "right"), last)

    def up_to(index: np.ndarray, weights: Floats) -> Floats:
        return np.cumsum(np.bincount(index, weights, len(ages) + 1), dtype=float)[:-1]

    def present(own: Lives, since: Floats) -> Floats:
        return up_to(np.searchsorted(ages, since, "right"), own.weight * own.factor)

    watched = present(lives, lives.entry) - present(censored, censored.lower)
    masses = np.ones(len(ages)) / len(ages)
    for _ in range(1 if (first == last).all() else 2000):
        total = np.r_[0, np.cumsum(masses)]
        shares = failed.weight / np.maximum(total[last + 1] - total[first], 1e-300)
        deaths, leaving = (
            masses * (up_to(first, w) - up_to(last + 1, w)) for w in (shares, shares * failed.factor)
        )
        at_risk = np.maximum(watched - np.cumsum(leaving) + leaving, deaths)
        left = np.cumprod(np.where(at_risk > deaths * (1 + 1e-9), 1 - deaths / at_risk, at_risk == 0))
        masses, before = -np.diff(left, prepend=1) + 1e-10, masses
        if abs(masses - before).max() < 1e-9:
            break
    spread = (
        stats.norm.ppf(0.975) * np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths)))) / -np.log(left)
    )
    return ages, np.array([left, left ** np.exp(spread), left ** np.exp(-spread)])


def misfit(law: FittedDistribution, lives: Lives) -> tuple[float, float, float] | None:
    """If a law does not fit: the band of ages in which it is furthest off, and how many times its hazard is seen there.

    The law is tested, by the likelihood ratio, against itself with its hazard times a free factor in each band.
    """
    lives = lives.thinned(MANY)
    failed = lives[lives.failed]
    ages, which = np.unique(failed.upper, return_inverse=True)
    count = min(_BANDS, int(lives.failures / 8), len(ages))
    below = np.cumsum(np.bincount(which, failed.weight))
    cuts = np.unique(np.searchsorted(below, below[-1] * np.arange(1, count) / count))
    cuts = cuts[cuts < len(ages) - 1]
    if (freedom := len(cuts) + 1 - len(law.logs)) < 1:
        return None
    exact = failed.lower == failed.upper
    edges = np.r_[0, (ages[cuts] + ages[cuts + 1]) / 2 if exact.all() else ages[cuts], np.inf]
    reached = np.r_[cumulative_hazard(law.name, law.logs, edges[:-1]), np.inf]

    def exposure(own: Lives, since: Floats, until: Floats) -> Floats:
        start, end = (cumulative_hazard(law.name, law.logs, x)[:, None] for x in (since, until))
        return own.factor[:, None] * np.maximum(
            np.minimum(end, reached[1:]) - np.maximum(start, reached[:-1]), 0
        )

    expected, between = lives.weight @ exposure(lives, lives.entry, lives.lower), failed[~exact]
    seen = np.bincount(np.searchsorted(edges, failed.upper[exact]) - 1, failed.weight[exact], len(expected))
    windows = exposure(between, between.lower, between.upper)

    def loss(logs: Floats) -> float:
        chances = -np.expm1(-windows @ np.exp(logs))
        return float(expected @ np.exp(logs) - seen @ logs - between.weight @ np.log(chances))

    none = np.zeros(len(expected))
    best = optimize.minimize(loss, none, method="L-BFGS-B", bounds=[(-10, 10)] * len(none))
    worst = int(np.argmax(abs(best.x)))
    if stats.chi2.sf(2 * (loss(none) - best.fun), freedom) > UNLIKELY or abs(best.x[worst]) < np.log(NOTABLE):
        return None
    return (
        float(edges[worst]),
        float(min(edges[worst + 1], max(ages[-1], lives.lower.max()))),
        float(np.exp(best.x[worst])),
    )
