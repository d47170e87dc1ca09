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
from hjb.records.fitting.laws import around

_FREE = {"rising": [0, 2, 3], "levelling": [0, 1, 2, 3]}
"""Which of initial, final, log scale and log shape each curve fits."""
_LOW, _HIGH = np.array([0, 0, -7, -1.5]), np.array([1, 1, 20, 3])
_EDGE = 1e-12
_QUANTILE = stats.norm.ppf(0.975)


@dataclass(frozen=True)
class DefectCurve:
    name: str
    numbers: Floats
    """Initial, final, log scale and log shape."""
    parameters: dict[str, dict[str, float]]
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def share(self, age: Floats) -> Floats:
        return _share(self.numbers, age)


def fit_defects(samples: Floats) -> list[DefectCurve]:
    """Fit each curve that has fewer parameters than there are distinct ages, and sort them by rising AIC."""
    age, inspected, defective = samples.T
    share = float(defective.sum() / inspected.sum())
    low, high = map(float, share_interval(defective.sum(), inspected.sum()))
    numbers = np.array([share, share, 0, 0])
    parameters = {"share": {"estimate": share, "low": low, "high": high}}
    curves = [DefectCurve("constant", numbers, parameters, _log_likelihood(numbers, samples))]
    if 0 < share < 1:
        curves += [_fit(name, samples, share) for name, free in _FREE.items() if len(set(age)) > len(free)]
    return sorted(curves, key=lambda curve: curve.aic)


def share_interval(defective: Floats, inspected: Floats) -> tuple[Floats, Floats]:
    """The 95% Clopper-Pearson interval for the defective share, as (low, high)."""
    low = stats.beta.ppf(0.025, defective, inspected - defective + 1)
    high = stats.beta.ppf(0.975, defective + 1, inspected - defective)
    return np.nan_to_num(low, nan=0), np.nan_to_num(high, nan=1)


def _share(numbers: Floats, age: Floats) -> Floats:
    initial, final, scale, shape = *numbers[:2], *np.exp(numbers[2:])
    return np.clip(initial - (final - initial) * np.expm1(-((age / scale) ** shape)), _EDGE, 1 - _EDGE)


def _log_likelihood(numbers: Floats, samples: Floats) -> float:
    age, inspected, defective = samples.T
    return float(stats.binom.logpmf(defective, inspected, _share(numbers, age)).sum())


def _fit(name: str, samples: Floats, average: float) -> DefectCurve:
    """Fit one curve by least squares on the deviance residuals, which maximises the binomial likelihood."""
    age, inspected, defective = samples.T
    free, unit = _FREE[name], np.array([0, 0, np.log(age.max()), 0])

    def full(fitted: Floats) -> Floats:
        numbers = np.ones(4)
        numbers[free] = fitted
        return numbers + unit

    def residuals(fitted: Floats) -> Floats:
        expected = inspected * _share(full(fitted), age)
        deviance = special.kl_div(defective, expected) + special.kl_div(
            inspected - defective, inspected - expected
        )
        return np.sign(defective - expected) * np.sqrt(2 * abs(deviance))

    starts = (
        np.array([average / 2, min(2 * average, 1), scale, shape])[free]
        for scale, shape in product((-1, 0.5), (0, 1))
    )
    options = {"bounds": (_LOW[free], _HIGH[free]), "x_scale": "jac", "ftol": 1e-12, "xtol": 1e-12}
    found = min(
        (optimize.least_squares(residuals, start, **options) for start in starts), key=lambda run: run.cost
    )
    numbers = full(found.x)
    share = _share(numbers, age)
    slopes = optimize.approx_fprime(found.x, lambda fitted: _share(full(fitted), age))
    information = slopes.T * (inspected / (share * (1 - share))) @ slopes
    # The ridge gives a number that the data cannot tell a huge interval, instead of a singular matrix.
    variances = np.diag(np.linalg.inv(information + np.diag(1e-12 * np.diag(information) + 1e-9)))
    parameters = {}
    for n, error in zip(free, np.sqrt(abs(variances)), strict=True):
        low, high = np.clip(numbers[n] + _QUANTILE * error * np.array([-1, 1]), 0, 1).tolist()
        parameters[("initial", "final", "scale", "shape")[n]] = (
            {"estimate": float(numbers[n]), "low": low, "high": high}
            if n < 2
            else around(np.exp(numbers[n]), error, _QUANTILE)
        )
    return DefectCurve(name, numbers, parameters, _log_likelihood(numbers, samples))
