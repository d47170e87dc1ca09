"""Random numbers, and draws from the true distributions of durations and random amounts.

Each source of randomness on each path has a stream of its own, so two policies meet the same draws whatever the order
of their events. numpy's generators take longer to create than most paths take to run. So a stream is one word of
SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.jit import called, inlined

Streams = NDArray[np.uint64]
SPARE, QUADRATURE, BRIDGE, FIRST_AXIS = np.arange(4)
"""The first streams. One for each axis follows, and then those of each event.

`SPARE` is seeded afresh for each draw that takes several words. `QUADRATURE` places the points at which the jumps'
control variates are integrated. `BRIDGE` gives the part of the noise that two policies do not share.
"""
SOURCES_PER_EVENT = 2
"""One stream for its time, and one for its amounts."""

DISTRIBUTIONS = ("gamma", "lognormal", "weibull", "normal", "uniform", "poisson", "listed")
GAMMA, LOGNORMAL, WEIBULL, NORMAL, UNIFORM, POISSON, LISTED = range(len(DISTRIBUTIONS))
LAST_SKEWED = WEIBULL
"""The distributions up to this one are continuous and positive, with a long upper tail."""

FIXED_SPREAD = 1e-6
"""A draw whose standard deviation is below this share of its mean is taken to be its mean."""
MOST_CELLS_IN_STEP = 64
"""The noise of a step that spans more cells of the mesh is not shared, since each cell takes two draws."""
NO_CELL = -1.0
"""The cell of a Brownian motion that has not started."""
NEGLIGIBLE_CHANCE = 1e-18
"""Counts that are less likely than this lie below the last digit of a uniform draw."""
MOST_INVERSE_SHAPE = 50.0
INVERSE_SHAPE_TOLERANCE = 1e-13
"""1 / shape of a Weibull distribution is sought between 0 and `MOST_INVERSE_SHAPE`, to within this."""

# The constants of SplitMix64. Its shifts are unsigned too, so that no word changes its type.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_11, _27, _30, _31 = map(np.uint64, (11, 27, 30, 31))


@inlined
def mix(word: np.uint64) -> np.uint64:
    """Scramble the bits of a word."""
    word = (word ^ (word >> _30)) * _FIRST_MULTIPLIER
    word = (word ^ (word >> _27)) * _SECOND_MULTIPLIER
    return word ^ (word >> _31)


@inlined
def uniform(streams: Streams, source: int) -> float:
    """A draw from (0, 1]."""
    streams[source] += GOLDEN
    top_53_bits = mix(streams[source]) >> _11
    return (top_53_bits + 1.0) * 2.0**-53


@called
def normal(streams: Streams, source: int) -> float:
    """A standard normal draw, by the method of Box and Muller."""
    radius = math.sqrt(-2 * math.log(uniform(streams, source)))
    angle = 2 * math.pi * uniform(streams, source)
    return radius * math.cos(angle)


@inlined
def brownian(streams: Streams, source: int, state: Floats, time: float, dt: float, mesh: float) -> float:
    """The increment of a Brownian motion over a step, as a standard normal.

    Its increments between multiples of a `mesh` above 0 do not depend on the steps, so two policies share them.
    `state` has the number of the current cell, and the standardised increment over what is left of it.
    """
    if not 0 < dt < MOST_CELLS_IN_STEP * mesh:
        return normal(streams, BRIDGE)
    cell = np.floor(time / mesh)
    end = time + dt
    increment = 0.0
    while True:
        if cell > state[0]:
            # A cell's whole increment depends only on the source and the cell's number.
            streams[SPARE] = mix(streams[source] + np.uint64(cell) * GOLDEN)
            state[0] = cell
            state[1] = normal(streams, SPARE)
        left_of_cell = max((cell + 1) * mesh - time, 0.0)
        share = min((end - time) / left_of_cell, 1.0) if left_of_cell else 1.0

        # A rotation with a fresh draw splits the rest of the cell's increment into two independent parts.
        used, kept = math.sqrt(share), math.sqrt(1 - share)
        fresh = normal(streams, BRIDGE)
        increment += math.sqrt(share * left_of_cell) * (used * state[1] + kept * fresh)
        state[1] = kept * state[1] - used * fresh

        time += left_of_cell
        cell += 1
        if time >= end:
            return increment / math.sqrt(dt)


@inlined
def moments(distribution: int, parameters: Floats, first: int, end: int) -> tuple[float, float]:
    """The mean and standard deviation of one of `DISTRIBUTIONS`, whose parameters lie from `first` up to `end`."""
    if distribution == POISSON:
        return parameters[first], math.sqrt(parameters[first])
    if distribution != LISTED:
        return parameters[first], parameters[first + 1]
    count = (end - first) // 2
    mean = 0.0
    mean_square = 0.0
    for place in range(first, first + count):
        outcome, chance = parameters[place], parameters[count + place]
        mean += chance * outcome
        mean_square += chance * outcome * outcome
    return mean, math.sqrt(max(mean_square - mean * mean, 0.0))


@inlined
def draw_listed(streams: Streams, source: int, parameters: Floats, first: int, end: int) -> float:
    """One of the values that lie from `first` on, and are followed by their chances up to `end`."""
    count = (end - first) // 2
    chance_left = uniform(streams, source)
    for place in range(first, first + count):
        chance_left -= parameters[count + place]
        if chance_left <= 0:
            break
    return parameters[place]


@called
def draw(streams: Streams, source: int, distribution: int, mean: float, sd: float) -> float:
    """A draw from any of `DISTRIBUTIONS` but `LISTED`. It is NaN if the parameters are out of range.

    It takes one word from its source, however many the method needs.
    """
    streams[source] += GOLDEN
    streams[SPARE] = mix(streams[source])
    if not (sd >= 0 and math.isfinite(mean + sd)):
        return math.nan
    chance = uniform(streams, SPARE)
    z = normal(streams, SPARE)
    if distribution == NORMAL:
        return mean + sd * z
    if distribution == UNIFORM:
        return mean + sd * math.sqrt(12.0) * (chance - 0.5)

    # The rest are never negative.
    if mean < 0:
        return math.nan
    if not mean or sd < FIXED_SPREAD * mean:
        return mean
    if distribution == POISSON:
        return _poisson(mean, chance)
    cv_squared = sd * sd / (mean * mean)
    log_mean_square = math.log1p(cv_squared)  # Of the draw over its mean.
    if distribution == LOGNORMAL:
        return mean * math.exp(math.sqrt(log_mean_square) * z - log_mean_square / 2)
    if distribution == WEIBULL:
        return mean * _weibull(log_mean_square, chance)
    return _gamma(streams, mean, cv_squared, chance, z)


@inlined
def _gamma(streams: Streams, mean: float, cv_squared: float, chance: float, z: float) -> float:
    """A gamma draw by the method of Marsaglia and Tsang (2000), given a uniform draw and a first normal one."""
    shape = 1 / cv_squared
    shrinkage = 1.0
    if cv_squared > 1:
        # The method needs a shape of at least 1. A draw of the next shape up is scaled by chance^(1 / shape).
        shape += 1
        shrinkage = chance**cv_squared
    while True:
        root = 1 + z / math.sqrt(9 * shape - 3)
        cube = root * root * root
        bound = z * z / 2 + (shape - 1 / 3) * (1 - cube + math.log(cube))
        if cube > 0 and math.log(uniform(streams, SPARE)) < bound:
            return mean * cv_squared * shrinkage * (shape - 1 / 3) * cube
        z = normal(streams, SPARE)


@inlined
def _poisson(mean: float, chance: float) -> float:
    """A Poisson draw by inversion, outwards from the most likely count."""
    low = high = np.floor(mean)
    chance_of_low = chance_of_high = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1))
    chance -= chance_of_high
    while chance > 0 and chance_of_high + chance_of_low > NEGLIGIBLE_CHANCE:
        high += 1
        chance_of_high *= mean / high
        if chance <= chance_of_high:
            return high
        chance_of_low *= low / mean
        low = max(low - 1, 0.0)
        chance -= chance_of_high + chance_of_low
    return low


@inlined
def _weibull(log_mean_square: float, chance: float) -> float:
    """A quantile of the Weibull distribution with mean 1, and this logarithm of its mean square."""
    # Bisect for k = 1 / shape, given that the mean square is gamma(1 + 2 k) / gamma(1 + k)^2.
    low, high = 0.0, MOST_INVERSE_SHAPE
    while high - low > INVERSE_SHAPE_TOLERANCE:
        middle = (low + high) / 2
        if math.lgamma(1 + 2 * middle) - 2 * math.lgamma(1 + middle) < log_mean_square:
            low = middle
        else:
            high = middle
    return (-math.log(chance)) ** low * math.exp(-math.lgamma(1 + low))
