"""The special functions that `math` lacks, for the register machine."""

import math

from hjb.simulation.kernels.jit import inlined

MOST_TERMS = 100_000
"""A series or a continued fraction is cut off here, so that it always ends."""
LAST_DIGIT = 1e-16
"""A term that is this share of a sum leaves the float as it is."""
ASYMPTOTIC_FROM = 25
"""exp(x^2) overflows a little above 26."""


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

    x_times_density = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:
        term = series = 1 / shape
        for n in range(1, MOST_TERMS):
            term *= x / (shape + n)
            series += term
            if term < LAST_DIGIT * series:
                break
        cdf = x_times_density * series
        return cdf, 1 - cdf, x_times_density / x / (1 - cdf)

    # Lentz's method: `upper` and `lower` are the ratios of successive numerators and denominators.
    fraction = upper = x + 1 - shape
    lower = 0.0
    for n in range(1, MOST_TERMS):
        numerator = n * (shape - n)
        denominator = x + 2 * n + 1 - shape
        upper = denominator + numerator / upper
        lower = 1 / (denominator + numerator * lower)
        fraction *= upper * lower
        if abs(upper * lower - 1) < 4 * LAST_DIGIT:
            break
    sf = x_times_density / fraction
    return 1 - sf, sf, fraction / x


@inlined
def erfcx(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where the factors leave the range of a float."""
    if x < ASYMPTOTIC_FROM:
        return math.exp(x * x) * math.erfc(x)
    s = 1 / (2 * x * x)
    return (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / (x * math.sqrt(math.pi))
