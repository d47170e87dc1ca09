"""What all simulations share: checking the effort asked for, and 95% intervals from independent runs.

For n runs with standard deviation s, Student's interval has the half-width t(0.975, n - 1) s / sqrt(n).
For a ratio r = mean(y) / mean(x), the delta method applies that to y - r x and divides by |mean(x)|.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from grids.errors import InputError


def check_effort(seed: int, runs: int | None, time: float | None) -> None:
    if seed < 0:
        raise InputError(f"must be a whole number from 0 up, not {seed}.", "seed")
    if runs is not None and not 2 <= runs <= 10**7:
        raise InputError(f"must be from 2 to 10 million, not {runs}.", "runs")
    if time is not None and not 0 < time < math.inf:
        raise InputError(f"must be a time above 0, not {time:g}.", "time")


def half_width(sample: NDArray[np.float64]) -> float:
    """Half-width of the 95% Student-t interval for the mean of `sample`."""
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)))


def ratio_half_width(top: NDArray[np.float64], bottom: NDArray[np.float64]) -> float:
    """Half-width of the 95% interval for mean(top) / mean(bottom), by the delta method."""
    return half_width(top - top.mean() / bottom.mean() * bottom) / abs(float(bottom.mean()))


def estimates(runs: Sequence[Mapping[str, tuple[Any, Any]]]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each figure's ratio estimate and its 95% half-width, as two dicts by name.

    A run gives a (numerator, denominator) for each figure. Both answers are None if every denominator is 0.
    """
    means: dict[str, Any] = {}
    widths: dict[str, Any] = {}
    for name in runs[0]:
        top, bottom = np.array([run[name] for run in runs], float).T
        means[name], widths[name] = (
            (float(top.sum() / bottom.sum()), ratio_half_width(top, bottom)) if bottom.any() else (None, None)
        )
    return means, widths
