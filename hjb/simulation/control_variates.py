"""Lowering a sample's variance, by regression on variates whose mean is zero.

The sample is cut into folds, and each is corrected with coefficients fitted to the others (cross-fitting). So the
mean has no bias, and variates from a poor value get coefficients near zero.
"""

import numpy as np

from grids.arrays import Floats

FOLDS = 8
"""More folds fit each to more paths, and take more fits. A sample of fewer paths than this is left as it is."""
PATHS_EACH = 30
"""A variate gets a coefficient of its own only if this many paths show it, and there are as many for each."""
MOST_SHARED = 2.0
"""The exact value would give the variates a coefficient of 1. Their shared one lies between 0 and this."""
MOST_SCORE = 4.0
"""A variate whose mean is more standard errors from zero hangs on events too rare to fit a coefficient to."""


def corrected_sample(sample: Floats, variates: Floats) -> Floats:
    """A sample with the same expectation and less variance. `variates` has a row for each path."""
    variates = variates[:, np.ptp(variates, axis=0) > 0]
    if len(sample) < FOLDS or not variates.size:
        return sample
    columns = np.column_stack([np.ones(len(sample)), variates, sample - sample.mean()])
    folds = [columns[fold::FOLDS] for fold in range(FOLDS)]
    # Unlike a matrix product, einsum gives the same sums on any number of threads.
    products = np.array([np.einsum("pi,pj->ij", fold, fold) for fold in folds])
    paths_showing = np.array([np.count_nonzero(fold[:, 1:-1], axis=0) for fold in folds])

    corrected = sample.copy()
    for fold in range(FOLDS):
        others = np.arange(FOLDS) != fold
        coefficients = _coefficients(products[others].sum(axis=0), paths_showing[others].sum(axis=0))
        corrected[fold::FOLDS] -= np.einsum("pi,i->p", variates[fold::FOLDS], coefficients)
    return corrected


def _coefficients(products: Floats, paths_showing: Floats) -> Floats:
    """The coefficients, given the sums of products of (1, variates, sample) and how many paths show each variate."""
    count = products[0, 0]
    means = products[0, 1:] / count
    covariance = products[1:, 1:] / count - np.outer(means, means)
    among_variates = covariance[:-1, :-1]
    with_sample = covariance[:-1, -1]
    variances = among_variates.diagonal()

    # All variates share the coefficient of a regression on their sum.
    shared = 0.0
    variance_of_sum = among_variates.sum()
    if variance_of_sum > 0:
        shared = np.clip(with_sample.sum() / variance_of_sum, 0, MOST_SHARED)
    coefficients = np.full(len(variances), shared)

    # Those that are seen often enough get more from a regression of what that leaves.
    is_centred = count * means[:-1] ** 2 < MOST_SCORE**2 * variances
    fitted = (paths_showing >= PATHS_EACH) & is_centred
    if fitted.any() and count >= PATHS_EACH * fitted.sum():
        with_residual = (with_sample - shared * among_variates.sum(axis=1))[fitted]
        deviations = np.sqrt(variances[fitted])
        correlation = among_variates[np.ix_(fitted, fitted)] / np.outer(deviations, deviations)
        ridge = np.eye(fitted.sum()) / count  # Variates may be nearly alike.
        coefficients[fitted] += np.linalg.solve(correlation + ridge, with_residual / deviations) / deviations
    return coefficients
