"""The curvature of a log-likelihood at its maximum, and finding that maximum again on many more records."""

from collections.abc import Callable

import numpy as np

from grids.arrays import Floats

LogLikelihood = Callable[[Floats], float]
_DIFFERENCE_STEP = 1e-4
"""A second difference is most exact with a step near the fourth root of the rounding error."""
_LEAST_INFORMATION = 1e-6
"""Below this, some parameter has a standard error above 1,000, so the likelihood is as good as flat."""
_MOST_NEWTON_STEPS = 8
"""The start is near the peak, so a few steps are enough, and each costs passes over all the records."""
_NUDGES_PER_ERROR = 50
"""Slopes are taken over this fraction of a standard error, within which the likelihood is nearly quadratic."""
_STEP_SHARES = (1, 0.5, 0.1)
"""The curvature is that of only a part of the records, so a whole step may overshoot."""
_SETTLED_ERRORS = 0.005
"""A step of less than this many standard errors changes no conclusion."""


def covariance_at(likelihood: LogLikelihood, peak: Floats) -> Floats | None:
    """The inverse of the observed information, or None if the likelihood has no true peak there."""
    size = len(peak)
    steps = _DIFFERENCE_STEP * np.eye(size)
    information = np.zeros((size, size))
    for row, column in zip(*np.triu_indices(size), strict=True):
        curvature = _second_derivative(likelihood, peak, steps[row], steps[column])
        information[row, column] = information[column, row] = -curvature
    if not np.isfinite(information).all():
        return None
    if np.linalg.eigvalsh(information)[0] <= _LEAST_INFORMATION:
        return None
    return np.linalg.inv(information).astype(float)


def _second_derivative(likelihood: LogLikelihood, point: Floats, one: Floats, other: Floats) -> float:
    """The central difference along two steps, each of length `_DIFFERENCE_STEP`."""
    corners = [
        likelihood(point + one + other),
        -likelihood(point + one - other),
        -likelihood(point - one + other),
        likelihood(point - one - other),
    ]
    return sum(corners) / (2 * _DIFFERENCE_STEP) ** 2


def polished(likelihood: LogLikelihood, near: Floats, covariance: Floats) -> Floats:
    """The peak by Newton's steps, given the peak and the covariance from a part of the records, scaled to all."""
    errors = np.sqrt(np.diag(covariance))
    peak = near
    height = likelihood(near)
    for _ in range(_MOST_NEWTON_STEPS):
        step = covariance @ _slopes(likelihood, peak, errors)
        for share in _STEP_SHARES:
            trial = peak + share * step
            trial_height = likelihood(trial)
            if trial_height >= height:
                break
        else:
            # No share of the step leads uphill.
            return peak
        peak = trial
        height = trial_height
        if (abs(step) < _SETTLED_ERRORS * errors).all():
            break
    return peak


def _slopes(likelihood: LogLikelihood, point: Floats, errors: Floats) -> Floats:
    """The gradient by central differences, given the standard error of each parameter."""
    nudges = np.diag(errors / _NUDGES_PER_ERROR)
    rises = np.array([likelihood(point + nudge) - likelihood(point - nudge) for nudge in nudges])
    return rises * (_NUDGES_PER_ERROR / 2) / errors
