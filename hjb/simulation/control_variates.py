"""Taking the luck out of a sample, by regression on variates whose mean is zero.

The sample is cut into folds, and each is corrected with coefficients fitted to the others (cross-fitting). So the
mean has no bias, and variates from a poor value get coefficients near zero.
"""

import numpy as np

from grids.arrays import Floats

FOLDS = 8
"""A sample of fewer paths is left as it is."""
PATHS_EACH = 30
"""A variate gets a coefficient of its own only if this many paths show it, and there are as many for each."""
MOST_SHARED = 2.0
"""The exact value would give the variates a coefficient of 1. Their shared one lies between 0 and this."""
MOST_SCORE = 4.0
"""A variate whose mean is more standard errors from zero hangs on events too rare to fit a coefficient to."""


def controlled(sample: Floats, variates: Floats) -> Floats:
    """A sample with the same expectation and less variance. `variates` has a row for each path."""
    variates = variates[:, np.ptp(variates, axis=0) > 0]
    if len(sample) < FOLDS or not variates.size:
        return sample
    columns = np.column_stack([np.ones(len(sample)), variates, sample - sample.mean()])
    folds = [columns[fold::FOLDS] for fold in range(FOLDS)]
    # Unlike a matrix product, einsum gives the same sums on any number of threads.
    products = np.array([np.einsum("pi,pj->ij", fold, fold) for fold in folds])
    shown = np.array([np.count_nonzero(fold[:, 1:-1], axis=0) for fold in folds])
    corrected = sample.copy()
    for fold in range(FOLDS):
        others = np.arange(FOLDS) != fold
        coefficients = _fitted(products[others].sum(axis=0), shown[others].sum(axis=0))
        corrected[fold::FOLDS] -= np.einsum("pi,i->p", variates[fold::FOLDS], coefficients)
    return corrected


def _fitted(products: Floats, shown: Floats) -> Floats:
    """The coefficients, given the sums of products of (1, variates, sample) and how many paths show each variate."""
    count, means = products[0, 0], products[0, 1:] / products[0, 0]
    covariance = products[1:, 1:] / count - np.outer(means, means)
    among, with_sample = covariance[:-1, :-1], covariance[:-1, -1]
    shared = np.clip(with_sample.sum() / among.sum(), 0, MOST_SHARED) if among.sum() > 0 else 0.0
    coefficients = np.full(len(among), shared)
    own = (shown >= PATHS_EACH) & (count * means[:-1] ** 2 < MOST_SCORE**2 * among.diagonal())
    if own.any() and count >= PATHS_EACH * own.sum():
        scale, left = np.sqrt(among.diagonal()[own]), (with_sample - shared * among.sum(axis=1))[own]
        correlation = among[np.ix_(own, own)] / np.outer(scale, scale) + np.eye(own.sum()) / count
        coefficients[own] += np.linalg.solve(correlation, left / scale) / scale
    return coefficients
