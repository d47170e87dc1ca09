"""What all simulations share: checking the effort asked for, and 95% intervals from independent runs.

For n runs with standard deviation s, Student's interval has the half-width t(0.975, n - 1) s / sqrt(n).
For a ratio r = mean(y) / mean(x), the delta method applies that to y - r x and divides by |mean(x)|.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from grids.arrays import Floats
from grids.errors import InputError

UPPER_TAIL = 0.975
"""The quantile at the upper end of a 95% interval."""
_MOST_RUNS = 10**7
"""Each run's figures are kept, so their number is bounded."""


def check_effort(seed: int, runs: int | None, time: float | None) -> None:
    """Refuse a seed, a number of runs or a length of run that no simulation can take."""
    if seed < 0:
        raise InputError(f"must be a whole number from 0 up, not {seed}.", "seed")
    if runs is not None and not 2 <= runs <= _MOST_RUNS:
        raise InputError(f"must be from 2 to 10 million, not {runs}.", "runs")
    if time is not None and not 0 < time < math.inf:
        raise InputError(f"must be a time above 0, not {time:g}.", "time")


def half_width(sample: Floats) -> float:
    """Half-width of the 95% Student-t interval for the mean of `sample`."""
    runs = len(sample)
    quantile = stdtrit(runs - 1, UPPER_TAIL)
    return float(quantile * sample.std(ddof=1) / math.sqrt(runs))


def ratio_half_width(top: Floats, bottom: Floats) -> float:
    """Half-width of the 95% interval for mean(top) / mean(bottom), by the delta method."""
    ratio = top.mean() / bottom.mean()
    return half_width(top - ratio * bottom) / abs(float(bottom.mean()))


def estimates(runs: Sequence[Mapping[str, tuple[Any, Any]]]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each figure's ratio estimate and its 95% half-width, as two dicts by name.

    A run gives a (numerator, denominator) for each figure. Both answers are None if every denominator is 0.
    """
    means: dict[str, Any] = {}
    widths: dict[str, Any] = {}
    for name in runs[0]:
        top, bottom = np.array([run[name] for run in runs], float).T
        if bottom.any():
            means[name] = float(top.sum() / bottom.sum())
            widths[name] = ratio_half_width(top, bottom)
        else:
            means[name] = None
            widths[name] = None
    return means, widths
