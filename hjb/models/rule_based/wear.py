"""The laws by which failures and the defective share grow with age."""

from typing import Self

import numpy as np
from pydantic import model_validator

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.schema import Block, NonNegative, Positive, Share


class Wear(Block):
    """A Weibull law of age: its cumulative hazard is rate * age ^ shape."""

    rate: NonNegative
    shape: Positive

    def cumulative_hazard(self, age: Array) -> Array:
        return self.rate * age**self.shape

    def age_at(self, hazard: Array) -> Array:
        """The age at which the cumulative hazard reaches a value. It is infinite if the rate is 0."""
        with np.errstate(all="ignore"):
            return np.divide(hazard, self.rate) ** (1 / self.shape)


class Defects(Wear):
    """The defective share at an age is initial + rise * (1 - exp(-rate * age ^ shape))."""

    initial: Share
    rise: Share

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial + self.rise > 1:
            raise InputError("takes the defective share above 1. Lower it, or `initial`.", "rise")
        return self

    def share(self, age: Array) -> Array:
        return self.initial - self.rise * np.expm1(-self.cumulative_hazard(age))
