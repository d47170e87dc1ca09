"""The defective share by age, by maximum binomial likelihood:

    share = initial + (final - initial) (1 - exp(-(age / scale)^shape))

The candidates are `constant`, `rising` (final = 1, for data that show no ceiling) and `levelling`.
Intervals come from the Fisher information, and are cut off at shares of 0 and 1.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, special, stats

from grids.arrays import Floats
from hjb.records.fitting.laws import log_normal_interval
from hjb.support.intervals import UPPER_TAIL
from policies.attrs.fit import ParameterEstimate

# A curve has four numbers: the initial share, the final share, the log scale and the log shape.
_NAMES = ("initial", "final", "scale", "shape")
_FREE = {"rising": [0, 2, 3], "levelling": [0, 1, 2, 3]}
"""Which of the four each curve fits. A final share that is not fitted is 1."""
# The search keeps the scale between 0.001 and 5e8 times the oldest sample's age, and the shape between 0.22 and 20.
_LOWEST = np.array([0, 0, -7, -1.5])
_HIGHEST = np.array([1, 1, 20, 3])
_STARTING_LOG_SCALES = (-1, 0.5)
"""The search starts from a curve that rises within the sampled ages, and from one that rises past them."""
_STARTING_LOG_SHAPES = (0, 1)
"""It starts from a curve that rises at once, and from an S-shaped one."""
_TOLERANCE = 1e-12
"""This is well below the six digits that a fragment is written with."""
_LEAST_SHARE = 1e-12
"""A share stays this far from 0 and 1, where the log-likelihood would be infinite."""
# A ridge gives a number that the data cannot tell a huge interval, instead of a singular matrix.
_RELATIVE_RIDGE = 1e-12
_ABSOLUTE_RIDGE = 1e-9
_MOST_TOLD_ERROR = {"initial": 0.25, "final": 0.25, "scale": 0.5, "shape": 0.5}
"""With a larger standard error, an interval spans all shares, or a factor of seven."""
_LOWER_TAIL = 0.025
_NORMAL_QUANTILE = stats.norm.ppf(UPPER_TAIL)


@dataclass(frozen=True)
class DefectCurve:
    """One of the candidate curves at its maximum likelihood."""

    name: str
    numbers: Floats
    """Initial, final, log scale and log shape."""
    parameters: dict[str, ParameterEstimate]
    log_likelihood: float
    covariance: Floats
    """That of the `parameters`, with the scale and the shape as logarithms."""

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def share(self, age: Floats) -> Floats:
        """The defective share at some ages."""
        return _share(self.numbers, age)

    def told_numbers(self) -> tuple[list[str], Floats]:
        """The parameters that the samples tell, and their covariance with the others held at their estimates.

        Where the samples cannot tell two apart, the likelihood has a long bent ridge, which no correlation follows.
        """
        names = list(self.parameters)
        information = np.linalg.inv(self.covariance)
        while names:
            covariance = np.linalg.inv(information).astype(float)
            vagueness = np.sqrt(abs(np.diag(covariance))) / [_MOST_TOLD_ERROR[name] for name in names]
            if vagueness.max() <= 1:
                return names, covariance
            worst = vagueness.argmax()
            del names[worst]
            information = np.delete(np.delete(information, worst, axis=0), worst, axis=1)
        return [], np.empty((0, 0))


def fit_defects(samples: Floats) -> list[DefectCurve]:
    """Fit each curve that has fewer parameters than there are distinct ages, and sort them by rising AIC.

    `samples` has rows of age, parts inspected and parts defective.
    """
    age, inspected, defective = samples.T
    average = float(defective.sum() / inspected.sum())
    low, high = share_interval(defective.sum(), inspected.sum())
    estimate = ParameterEstimate(estimate=average, low=float(low), high=float(high))
    numbers = np.array([average, average, 0, 0])
    # Under a flat prior the share has a variance even if no part was defective.
    variance = stats.beta.var(defective.sum() + 1, (inspected - defective).sum() + 1)
    height = _log_likelihood(numbers, samples)
    curves = [DefectCurve("constant", numbers, {"share": estimate}, height, np.array([[variance]]))]

    distinct_ages = len(set(age))
    for name, free in _FREE.items():
        if 0 < average < 1 and distinct_ages > len(free):
            curves.append(_fit_curve(name, samples, average))
    return sorted(curves, key=lambda curve: curve.aic)


def share_interval(defective: Floats, inspected: Floats) -> tuple[Floats, Floats]:
    """The 95% Clopper-Pearson interval for the defective share, as (low, high)."""
    good = inspected - defective
    low = stats.beta.ppf(_LOWER_TAIL, defective, good + 1)
    high = stats.beta.ppf(UPPER_TAIL, defective + 1, good)
    # With no defective part, or no good one, that end of the interval is the end of the scale.
    return np.nan_to_num(low, nan=0), np.nan_to_num(high, nan=1)


def _share(numbers: Floats, age: Floats) -> Floats:
    initial, final = numbers[:2]
    scale, shape = np.exp(numbers[2:])
    wear = -np.expm1(-((age / scale) ** shape))
    share = initial + (final - initial) * wear
    return np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE)


def _log_likelihood(numbers: Floats, samples: Floats) -> float:
    age, inspected, defective = samples.T
    terms = stats.binom.logpmf(defective, inspected, _share(numbers, age))
    return float(terms.sum())


def _fit_curve(name: str, samples: Floats, average: float) -> DefectCurve:
    """Fit one curve by least squares on the deviance residuals, which maximises the binomial likelihood."""
    age, inspected, defective = samples.T
    free = _FREE[name]
    # The search counts the scale in units of the oldest age.
    offset = np.array([0, 0, np.log(age.max()), 0])

    def all_numbers(fitted: Floats) -> Floats:
        numbers = np.ones(len(_NAMES))
        numbers[free] = fitted
        return numbers + offset

    def shares(fitted: Floats) -> Floats:
        return _share(all_numbers(fitted), age)

    def residuals(fitted: Floats) -> Floats:
        expected = inspected * shares(fitted)
        of_defective = special.kl_div(defective, expected)
        of_good = special.kl_div(inspected - defective, inspected - expected)
        deviance = 2 * abs(of_defective + of_good)
        return np.sign(defective - expected) * np.sqrt(deviance)

    searches = []
    bounds = (_LOWEST[free], _HIGHEST[free])
    for log_scale, log_shape in product(_STARTING_LOG_SCALES, _STARTING_LOG_SHAPES):
        start = np.array([average / 2, min(2 * average, 1), log_scale, log_shape])
        search = optimize.least_squares(
            residuals, start[free], bounds=bounds, x_scale="jac", ftol=_TOLERANCE, xtol=_TOLERANCE
        )
        searches.append(search)
    best = min(searches, key=lambda search: search.cost).x

    numbers = all_numbers(best)
    covariance = _covariance(shares(best), optimize.approx_fprime(best, shares), inspected)
    errors = np.sqrt(abs(np.diag(covariance)))
    parameters = {}
    for place, error in zip(free, errors, strict=True):
        parameters[_NAMES[place]] = _estimate(_NAMES[place], numbers[place], error)
    return DefectCurve(name, numbers, parameters, _log_likelihood(numbers, samples), covariance)


def _covariance(share: Floats, slopes: Floats, inspected: Floats) -> Floats:
    """The inverse of the Fisher information. `slopes` has a row for each sample, and a column for each number."""
    precision = inspected / (share * (1 - share))
    information = (slopes.T * precision) @ slopes
    ridge = _RELATIVE_RIDGE * np.diag(information) + _ABSOLUTE_RIDGE
    return np.linalg.inv(information + np.diag(ridge)).astype(float)


def _estimate(name: str, number: float, error: float) -> ParameterEstimate:
    """One of a curve's numbers with its interval. The scale and the shape are fitted as logarithms."""
    if name in ("scale", "shape"):
        return log_normal_interval(np.exp(number), error, _NORMAL_QUANTILE)
    half_width = _NORMAL_QUANTILE * error
    low, high = np.clip([number - half_width, number + half_width], 0, 1).tolist()
    return {"estimate": float(number), "low": low, "high": high}
