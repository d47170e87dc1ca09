"""How unsure the fitted numbers are, as the entries of a config's `uncertain` block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from grids.arrays import Floats
from hjb.records.fitting.posterior import Posterior

END_SHARES = (0.05, 0.95)
"""The ends of a lognormal range are these quantiles."""
NORMAL_END = stats.norm.ppf(END_SHARES[1])
_MOST_LOG_REACH = math.log(1e4)
"""A range reaches at most so many times its estimate, or that share of it, so that a model can still be built."""
_LEAST_CORRELATION = 0.005
"""A smaller one changes no conclusion, and is not written."""
_SHRINKAGE = 0.98
"""If rounding has made the correlations contradict each other, they are multiplied by this until they do not."""


@dataclass(frozen=True)
class Range:
    """The range of the number under a dotted key."""

    key: str
    low: float
    high: float
    distribution: str


def positive_range(key: str, estimate: float, log_ends: Floats) -> Range:
    """A lognormal range, given the logarithms of its 5% and 95% points. It always holds the estimate."""
    low, high = log_ends - math.log(estimate)
    low = np.clip(low, -_MOST_LOG_REACH, 0)
    high = np.clip(high, 0, _MOST_LOG_REACH)
    return Range(key, estimate * math.exp(low), estimate * math.exp(high), "lognormal")


def range_by_error(key: str, estimate: float, log_error: float, quantile: float = NORMAL_END) -> Range:
    """A lognormal range around an estimate, given the standard error of its logarithm."""
    return positive_range(key, estimate, math.log(estimate) + quantile * log_error * np.array([-1, 1]))


def share_range(key: str, estimate: float, mean: float, sd: float) -> Range:
    """A uniform range with this mean and sd, since no draw of that can leave 0 to 1. It always holds the estimate."""
    half_width = math.sqrt(3) * sd
    low = np.clip(mean - half_width, 0, estimate)
    high = np.clip(mean + half_width, estimate, 1)
    return Range(key, low, high, "uniform")


def posterior_lines(posterior: Posterior, estimates: dict[str, float]) -> list[str]:
    """The entries for the columns of a posterior, by key. Each column is a logarithm, but for an age kept."""
    ranges = []
    for column, (key, estimate) in enumerate(estimates.items()):
        if key.endswith("age_kept"):
            sd = math.sqrt(posterior.covariance[column, column])
            ranges.append(share_range(key, estimate, posterior.mean[column], sd))
        else:
            ranges.append(positive_range(key, estimate, posterior.quantiles(column, END_SHARES)))
    return uncertain_lines(ranges, posterior.covariance)


def uncertain_lines(ranges: Sequence[Range], covariance: Floats | None = None) -> list[str]:
    """The lines of the block. Each entry has its correlations with those before it."""
    correlations = np.eye(len(ranges)) if covariance is None else _rounded_correlations(covariance)
    lines = []
    written: dict[int, str] = {}
    for row, entry in enumerate(ranges):
        low = f"{entry.low:.6g}"
        high = f"{entry.high:.6g}"
        if low == high:
            continue
        lines += [f"{entry.key}:", f"  min: {low}", f"  max: {high}"]
        if entry.distribution != "uniform":
            lines.append(f"  distribution: {entry.distribution}")
        pairs = [
            f"{key}: {correlations[row, column]:g}"
            for column, key in written.items()
            if correlations[row, column]
        ]
        if pairs:
            lines.append(f"  correlation: {{{', '.join(pairs)}}}")
        written[row] = entry.key
    return lines


def _rounded_correlations(covariance: Floats) -> Floats:
    """The correlations to three decimals, as a matrix that is still positive definite."""
    errors = np.sqrt(np.diag(covariance))
    exact = np.nan_to_num(covariance / np.outer(errors, errors))
    while True:
        rounded = np.where(abs(exact) < _LEAST_CORRELATION, 0, exact.round(3))
        np.fill_diagonal(rounded, 1)
        if np.linalg.eigvalsh(rounded)[0] > _LEAST_CORRELATION / 10:
            return rounded
        exact = _SHRINKAGE * exact
