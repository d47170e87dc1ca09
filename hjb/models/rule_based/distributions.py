"""A life or a duration, as a block of a config."""

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import stats

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.dimensions import Dimension, times
from hjb.config.schema import Block, Positive
from hjb.problem.distributions import ScaledLaw

_WAYS = {
    "exponential": ("mean", "scale"),
    "fixed": ("mean",),
    "weibull": ("shape scale", "shape mean", "mean sd"),
    "gamma": ("shape scale", "shape mean", "mean sd"),
    "lognormal": ("mean sd", "shape scale", "shape mean"),
}
"""The sets of keys that settle each distribution."""
_LEAST_CV = 1e-6
_MOST_CV = 1e6
"""The coefficient of variation is held between these, so that the shape stays finite and above 0."""
_FIXED_WIDTH = 1e-12
"""scipy.stats has no fixed time, so that is a uniform one whose width is this share of it."""


def random_times(*keys: str) -> dict[str, Dimension]:
    """The keys that are times, in each of these `Distribution` blocks."""
    return times(*(f"{key}.{name}" for key in keys for name in ("mean", "sd", "scale")))


class Distribution(Block):
    """Exponential and fixed times take a mean. The others take mean and sd, or a shape with a mean or scale."""

    distribution: Literal["exponential", "weibull", "gamma", "lognormal", "fixed"]
    mean: Positive | None = None
    sd: Positive | None = None
    shape: Positive | None = None
    """As in scipy.stats; for a lognormal, the sd of the logarithm."""
    scale: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in ("mean", "sd", "shape", "scale") if getattr(self, key) is not None}
        if given not in [set(way.split()) for way in _WAYS[self.distribution]]:
            ways = "; or ".join(way.replace(" ", " and ") for way in _WAYS[self.distribution])
            raise InputError(f"for the {self.distribution} distribution, give {ways}.")
        if not math.isfinite(self.limited(math.inf, 2)):
            raise InputError("is spread too widely to work with. Check its shape or sd.")
        return self

    @cached_property
    def law(self) -> ScaledLaw:
        """The shape and scale, however they were given. They mean nothing for a fixed time."""
        # An exponential time is drawn as a gamma one of shape 1.
        family = "gamma" if self.distribution == "exponential" else self.distribution
        with np.errstate(all="ignore"):
            if self.mean is None:
                return ScaledLaw(family, self.shape or 1, self.scale or 1)
            if self.sd is None:
                return ScaledLaw.with_mean(family, self.mean, self.shape or 1)
            cv = min(max(self.sd / self.mean, _LEAST_CV), _MOST_CV)
            return ScaledLaw.with_cv(family, self.mean, cv)

    @cached_property
    def frozen(self) -> Any:
        """The frozen scipy.stats distribution, which has no public type."""
        if self.distribution == "fixed":
            return stats.uniform(self.average, _FIXED_WIDTH * self.average)
        return self.law.frozen()

    @cached_property
    def average(self) -> float:
        return self.mean or float(self.law.moment(1))

    def limited(self, x: Array | float, power: int = 1) -> Array:
        """The limited moment E[min(T, x) ^ power] of this time T."""
        if self.distribution == "fixed":
            return np.minimum(x, self.average) ** power
        return self.law.limited_moment(x, power)

    def excess(self, x: Array) -> Array:
        """The expected excess E[max(T - x, 0)] of this time T over `x`."""
        return np.maximum(self.average - self.limited(x), 0)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.frozen.rvs(count, random_state=random)
