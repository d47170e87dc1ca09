"""The special functions that `math` lacks, for the register machine."""

import math

from hjb.simulation.kernels.jit import inlined

_TERMS, _TINY = 100_000, 1e-16


@inlined
def incomplete_gamma(shape: float, x: float) -> tuple[float, float, float]:
    """The cdf, the sf and the hazard of a gamma distribution of scale 1.

    Below its mean the cdf is a power series, and above it the sf is Legendre's continued fraction.
    """
    if not (shape >= 0 and x >= 0 and shape + x > 0):
        return math.nan, math.nan, math.nan
    if x == math.inf or shape == 0:
        return 1.0, 0.0, 1.0
    if x == 0:
        return 0.0, 1.0, x ** (shape - 1)
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:
        term = series = 1 / shape
        for n in range(1, _TERMS):
            term *= x / (shape + n)
            series += term
            if term < _TINY * series:
                break
        return front * series, 1 - front * series, front / x / (1 - front * series)
    fraction = upper = x + 1 - shape
    lower = 0.0
    for n in range(1, _TERMS):
        numerator, denominator = n * (shape - n), x + 2 * n + 1 - shape
        upper, lower = denominator + numerator / upper, 1 / (denominator + numerator * lower)
        fraction *= upper * lower
        if abs(upper * lower - 1) < 4 * _TINY:
            break
    return 1 - front / fraction, front / fraction, fraction / x


@inlined
def erfcx(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where the factors leave the range of a float."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    s = 1 / (2 * x * x)
    return (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / (x * math.sqrt(math.pi))
