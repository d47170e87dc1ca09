"""The attributes that every kind of result has."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

Kind: TypeAlias = Literal[
    "policy", "rule", "comparison", "sweep", "verification", "simulation", "fit", "sensitivity"
]
Criterion: TypeAlias = Literal["discounted", "average", "finite_horizon", "total"]
Flaw: TypeAlias = Literal["absurd_input", "gives_up", "runs_away"]
"""Why a result is not fit to follow."""

Figures: TypeAlias = dict[str, float | None]
"""Long-run figures by name. One that has no value, such as a share of nothing, is None."""
UnitsByName: TypeAlias = dict[str, float | str]
"""The word for the unit of each name, and under `year` the working time in a year."""
ConfigData: TypeAlias = dict[str, Any]
"""A config, or a part of one, as it was read from YAML."""


class Stamp(TypedDict):
    """What marks a dataset as a result."""

    format: str
    format_version: int
    hjb_version: str
    kind: Kind


class ResultAttrs(Stamp):
    """What a reader may ask of a result without knowing its kind."""

    title: str
    warnings: list[str]
    alerts: NotRequired[list[str]]
    """Those of the warnings that head the summary."""
    flaws: NotRequired[list[Flaw]]
    """Empty if the result is fit to follow. Those of earlier releases lack it."""
    config: NotRequired[ConfigData]
    """A `Problem` written in Python has none."""
    units: NotRequired[UnitsByName]
    facts: NotRequired[dict[str, float]]
    """Named numbers that the model reports of itself."""


def result_attrs(dataset: xr.Dataset) -> ResultAttrs:
    """A result's own `attrs`, whatever its kind."""
    return cast(ResultAttrs, dataset.attrs)
