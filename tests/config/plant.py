"""A small schema that uses every building block."""

import math
from typing import Annotated, Literal

from pydantic import Field

from hjb.config.schema import (
    AxisSpec,
    Block,
    BoolOrFormula,
    ByShape,
    Count,
    Formula,
    NonNegative,
    NonNegativeOrInf,
    Number,
    Positive,
    Share,
    Spec,
)


class Range(Block):
    low: Formula
    """The least level."""
    high: Formula


class Fixed(Block):
    law: Literal["fixed"]
    mean: Positive


class Gamma(Block):
    law: Literal["gamma"]
    shape: Positive


class Plant(Spec):
    model: str = "plant"
    offset: Number = 0
    demand: Positive = 1
    cost: NonNegative = 0
    share: Share = 0
    limit: NonNegativeOrInf = math.inf
    count: Count = 0
    rate: Formula | None = None
    method: Literal["policy", "value"] = "policy"
    levels: Annotated[list[BoolOrFormula] | Range | None, ByShape] = None
    either: Count | list[Range] = 0
    time: Annotated[Fixed | Gamma, Field(discriminator="law")] | None = None
    grid: dict[str, AxisSpec] = Field(default_factory=dict)

    @classmethod
    def variables(cls, data):
        return set(data["grid"]) if isinstance(data.get("grid"), dict) else set()
