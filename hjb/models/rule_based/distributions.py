"""A life or a duration, as a block of a config."""

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special, stats

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.schema import Block, Positive
from hjb.problem.distributions import weibull_shape

_WAYS = {
    "exponential": ("mean", "scale"),
    "fixed": ("mean",),
    "weibull": ("shape scale", "shape mean", "mean sd"),
    "gamma": ("shape scale", "shape mean", "mean sd"),
    "lognormal": ("mean sd", "shape scale", "shape mean"),
}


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
    def frozen(self) -> Any:
        """The frozen scipy.stats distribution. A fixed time is a uniform one of negligible width."""
        if self.distribution == "fixed":
            return stats.uniform(self.mean, 1e-12 * (self.mean or 1))
        family = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}.get(
            self.distribution, stats.gamma
        )
        with np.errstate(all="ignore"):
            return family(self.form, scale=self.scale or self.mean / family.mean(self.form))

    @cached_property
    def form(self) -> float:
        """The shape parameter: as given, or worked out from the mean and sd."""
        if not (self.sd and self.mean):
            return self.shape or 1
        cv = min(max(self.sd / self.mean, 1e-6), 1e6)
        if self.distribution == "weibull":
            return float(weibull_shape(cv))
        return cv**-2 if self.distribution == "gamma" else math.sqrt(math.log1p(cv**2))

    @cached_property
    def average(self) -> float:
        return self.mean or float(self.frozen.mean())

    def limited(self, x: Array | float, power: int = 1) -> Array:
        """The limited moment E[min(T, x) ^ power] of this time T, in closed form."""
        if self.distribution == "fixed":
            return np.minimum(x, self.average) ** power
        scale, shape = self.frozen.kwds["scale"], self.form
        with np.errstate(all="ignore"):
            z = np.asarray(x, float) / scale
            if self.distribution == "weibull":
                below = special.gamma(1 + power / shape) * special.gammainc(1 + power / shape, z**shape)
            elif self.distribution == "lognormal":
                below = np.exp((power * shape) ** 2 / 2) * special.ndtr(np.log(z) / shape - power * shape)
            else:
                below = special.poch(shape, power) * special.gammainc(shape + power, z)
            return np.float64(scale) ** power * (
                below + np.where(np.isinf(z), 0, z**power * self.frozen.sf(x))
            )

    def excess(self, x: Array) -> Array:
        """The expected excess E[max(T - x, 0)] of this time T over `x`."""
        return np.maximum(self.average - self.limited(x), 0)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.frozen.rvs(count, random_state=random)
