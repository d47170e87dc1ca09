"""Draws from the true distributions of durations and random amounts."""

import math

import numpy as np

from grids.arrays import Floats
from hjb.engine.kernels.jit import kernel

LAWS = ("gamma", "lognormal", "weibull", "normal", "uniform", "poisson", "listed")
GAMMA, LOGNORMAL, WEIBULL, NORMAL, UNIFORM, POISSON, LISTED = range(len(LAWS))


@kernel
def draw_amount(random: np.random.Generator, law: int, parameters: Floats) -> float:
    """A draw from one of `LAWS`, given the parameters of its `Amount`. It is NaN if they are out of range."""
    if law == LISTED:
        count, left = len(parameters) // 2, random.random()
        for value in range(count):
            left -= parameters[count + value]
            if left < 0:
                break
        return parameters[value]
    mean, sd = parameters[0], parameters[1]
    if not (sd >= 0 and math.isfinite(mean + sd) and (mean >= 0 or law in (NORMAL, UNIFORM))):
        return math.nan
    if law == NORMAL:
        return mean + sd * random.standard_normal()
    if law == UNIFORM:
        return mean + sd * math.sqrt(12) * (random.random() - 0.5)
    if law == POISSON:
        return float(random.poisson(mean))
    return mean * unit_draw(random, law, sd / mean) if mean else 0.0


@kernel
def unit_draw(random: np.random.Generator, law: int, cv: float) -> float:
    """A gamma, lognormal or Weibull draw with mean 1."""
    if cv < 1e-6:
        return 1.0
    if law == GAMMA:
        return random.gamma(cv**-2, cv**2)
    variance = math.log1p(cv**2)
    if law == LOGNORMAL:
        return random.lognormal(-variance / 2, math.sqrt(variance))
    low, high = (1.0, 1.0) if cv == 1 else (0.0, 50.0)  # Bounds on 1 / shape.
    while high - low > 1e-13:
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if math.lgamma(1 + 2 * middle) - 2 * math.lgamma(1 + middle) < variance
            else (low, middle)
        )
    return random.standard_exponential() ** low / math.gamma(1 + low)
