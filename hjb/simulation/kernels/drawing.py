"""Random numbers, and draws from the true distributions of durations and random amounts.

Each source of randomness on each path has a stream of its own, so two policies meet the same luck whatever the order
of their events. numpy's generators take longer to create than most paths take to run. So a stream is one word of
SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.simulation.kernels.jit import called, inlined

Streams = NDArray[np.uint64]
LAWS = ("gamma", "lognormal", "weibull", "normal", "uniform", "poisson", "listed")
GAMMA, LOGNORMAL, WEIBULL, NORMAL, UNIFORM, POISSON, LISTED = range(len(LAWS))
SPARE, QUADRATURE, BRIDGE, FIRST_AXIS = np.arange(4)
"""The first streams. One for each axis follows, and then two for each event: its time, and its amounts."""
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_11, _27, _30, _31 = map(np.uint64, (11, 27, 30, 31))


@inlined
def mix(word: np.uint64) -> np.uint64:
    """Scramble the bits of a word."""
    word = (word ^ word >> _30) * _FIRST
    word = (word ^ word >> _27) * _SECOND
    return word ^ word >> _31


@inlined
def uniform(streams: Streams, source: int) -> float:
    """A draw from (0, 1]."""
    streams[source] += GOLDEN
    return ((mix(streams[source]) >> _11) + 1.0) * 2.0**-53


@called
def normal(streams: Streams, source: int) -> float:
    """A standard normal draw, by the method of Box and Muller."""
    return math.sqrt(-2 * math.log(uniform(streams, source))) * math.cos(
        2 * math.pi * uniform(streams, source)
    )


@inlined
def brownian(streams: Streams, source: int, state: Floats, time: float, dt: float, mesh: float) -> float:
    """The increment of a Brownian motion over a step, as a standard normal.

    Its increments between multiples of a `mesh` above 0 do not depend on the steps, so two policies share them.
    `state` has the number of the current cell, and the standardised increment over what is left of it.
    """
    if not 0 < dt < 64 * mesh:
        return normal(streams, BRIDGE)
    cell, end, increment = np.floor(time / mesh), time + dt, 0.0
    while True:
        if cell > state[0]:
            streams[SPARE] = mix(streams[source] + np.uint64(cell) * GOLDEN)
            state[0], state[1] = cell, normal(streams, SPARE)
        left = max((cell + 1) * mesh - time, 0.0)
        share = min((end - time) / left, 1.0) if left else 1.0
        used, kept, fresh = math.sqrt(share), math.sqrt(1 - share), normal(streams, BRIDGE)
        increment += math.sqrt(share * left) * (used * state[1] + kept * fresh)
        state[1] = kept * state[1] - used * fresh
        time, cell = time + left, cell + 1
        if time >= end:
            return increment / math.sqrt(dt)


@inlined
def moments(law: int, parameters: Floats, first: int, end: int) -> tuple[float, float]:
    """The mean and standard deviation of one of `LAWS`, whose parameters lie from `first` up to `end`."""
    mean, sd = parameters[first], parameters[first + 1]
    if law == LISTED:
        count, mean, square = (end - first) // 2, 0.0, 0.0
        for value in range(first, first + count):
            mean += parameters[count + value] * parameters[value]
            square += parameters[count + value] * parameters[value] * parameters[value]
        sd = math.sqrt(max(square - mean * mean, 0.0))
    return mean, math.sqrt(mean) if law == POISSON else sd


@inlined
def draw_listed(streams: Streams, source: int, parameters: Floats, first: int, end: int) -> float:
    """One of the values that lie from `first` on, and are followed by their chances up to `end`."""
    count, left = (end - first) // 2, uniform(streams, source)
    for value in range(first, first + count):
        left -= parameters[count + value]
        if left <= 0:
            break
    return parameters[value]


@called
def draw(streams: Streams, source: int, law: int, mean: float, sd: float) -> float:
    """A draw from one of `LAWS` but the last. It is NaN if the parameters are out of range.

    It takes one word from its source, however many the method needs.
    """
    streams[source] += GOLDEN
    streams[SPARE] = mix(streams[source])
    if not (sd >= 0 and math.isfinite(mean + sd) and (mean >= 0 or NORMAL <= law <= UNIFORM)):
        return math.nan
    chance, z = uniform(streams, SPARE), normal(streams, SPARE)
    if law == NORMAL:
        return mean + sd * z
    if law == UNIFORM:
        return mean + sd * math.sqrt(12.0) * (chance - 0.5)
    if not mean or sd < 1e-6 * mean:
        return mean
    if law == POISSON:
        return _poisson(mean, chance)
    square = sd * sd / (mean * mean)
    variance = math.log1p(square)
    if law == LOGNORMAL:
        return mean * math.exp(math.sqrt(variance) * z - variance / 2)
    if law == WEIBULL:
        return mean * _weibull(variance, chance)
    # The method of Marsaglia and Tsang (2000), which needs a shape of at least 1.
    shape, scale = (1 / square + 1, chance**square) if square > 1 else (1 / square, 1.0)
    while True:
        root = 1 + z / math.sqrt(9 * shape - 3)
        cube = root * root * root
        bound = z * z / 2 + (shape - 1 / 3) * (1 - cube + math.log(cube))
        if cube > 0 and math.log(uniform(streams, SPARE)) < bound:
            return mean * square * scale * (shape - 1 / 3) * cube
        z = normal(streams, SPARE)


@inlined
def _poisson(mean: float, chance: float) -> float:
    """By inversion, outwards from the most likely count."""
    low = high = np.floor(mean)
    down = up = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1))
    chance -= up
    while chance > 0 and up + down > 1e-18:
        high += 1
        up *= mean / high
        if chance <= up:
            return high
        down *= low / mean
        low = max(low - 1, 0.0)
        chance -= up + down
    return low


@inlined
def _weibull(log_square: float, chance: float) -> float:
    """A quantile of the Weibull distribution with mean 1, and this logarithm of its mean square."""
    low, high = 0.0, 50.0  # Bounds on 1 / shape.
    while high - low > 1e-13:
        middle = (low + high) / 2
        if math.lgamma(1 + 2 * middle) - 2 * math.lgamma(1 + middle) < log_square:
            low = middle
        else:
            high = middle
    return (-math.log(chance)) ** low * math.exp(-math.lgamma(1 + low))
