"""The attributes of a rule-based model's result, and of a comparison of its variants."""

from typing import Literal, NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

from policies.attrs.common import Figures, ResultAttrs

Goal: TypeAlias = Literal["cost", "profit"]
Decision: TypeAlias = dict[str, float | None]
"""A rule's numbers by name. None stands for never."""


class Variant(TypedDict):
    """A rule and its figures. It has either a `cost` or a `profit`, which is None if no rule is feasible."""

    cost: NotRequired[float | None]
    profit: NotRequired[float | None]
    half_width: NotRequired[float]
    """Only where the goal is simulated."""
    feasible: bool
    decision: Decision
    kpis: Figures
    warnings: list[str]


class RuleAttrs(ResultAttrs, Variant):
    goal: Goal
    solve_seconds: float
    optimised: NotRequired[bool]

    # Only where the goal is simulated
    trials: NotRequired[list[dict[str, float]]]
    """The decisions that the search compared, each with its `cost`."""
    kpi_half_widths: NotRequired[Figures]
    runs: NotRequired[int]
    time: NotRequired[float]
    """The length of each run."""


class ComparisonAttrs(ResultAttrs):
    goal: Goal
    variants: dict[str, Variant]


def rule_attrs(dataset: xr.Dataset) -> RuleAttrs:
    """A rule's own `attrs`."""
    return cast(RuleAttrs, dataset.attrs)


def comparison_attrs(dataset: xr.Dataset) -> ComparisonAttrs:
    """A comparison's own `attrs`."""
    return cast(ComparisonAttrs, dataset.attrs)
