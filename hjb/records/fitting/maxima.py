"""The curvature of a log-likelihood at its maximum, and finding that maximum again on many more records."""

from collections.abc import Callable

import numpy as np

from grids.arrays import Floats

LogLikelihood = Callable[[Floats], float]
_STEP = 1e-4


def covariance_at(likelihood: LogLikelihood, peak: Floats) -> Floats | None:
    """The inverse of the observed information, or None if the likelihood has no true peak there."""
    steps = _STEP * np.eye(len(peak))
    information = np.zeros(steps.shape)
    for m, n in zip(*np.triu_indices(len(peak)), strict=True):
        bend = sum(i * j * likelihood(peak + i * steps[m] + j * steps[n]) for i in (1, -1) for j in (1, -1))
        information[m, n] = information[n, m] = -bend / (2 * _STEP) ** 2
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-6):
        return None
    return np.linalg.inv(information).astype(float)


def polished(likelihood: LogLikelihood, near: Floats, covariance: Floats) -> Floats:
    """The peak by Newton's steps, given the peak and the covariance from a part of the records, scaled to all."""
    peak, height, errors = near, likelihood(near), np.sqrt(np.diag(covariance))
    for _ in range(8):
        nudges = np.diag(errors / 50)
        slopes = (
            np.array([likelihood(peak + nudge) - likelihood(peak - nudge) for nudge in nudges]) * 25 / errors
        )
        step = covariance @ slopes
        for trial in (peak + share * step for share in (1, 0.5, 0.1)):
            if (found := likelihood(trial)) >= height:
                peak, height = trial, found
                break
        else:
            break
        if (abs(step) < 0.005 * errors).all():
            break
    return peak
