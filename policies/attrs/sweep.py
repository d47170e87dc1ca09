"""The attributes of a sweep. Its goal and errors are those of the base case."""

from typing import NotRequired, TypedDict, cast

import xarray as xr

from policies.attrs.common import ConfigData, Criterion, Figures, ResultAttrs, UnitsByName
from policies.attrs.policy import Accuracy, Limit
from policies.attrs.rule import Goal


class SweepAttrs(ResultAttrs):
    goal: Goal
    criterion: NotRequired[Criterion]
    one_at_a_time: bool
    base: ConfigData
    """The base case's setting of each key that varies."""
    cost: NotRequired[float | None]
    profit: NotRequired[float | None]
    error_bound: NotRequired[float | None]
    error_estimate: NotRequired[float | None]
    axes: list[str]
    solve_seconds: float
    failed: int
    warm_starts: int
    resumed: NotRequired[int]
    """How many cases were finished by an earlier run."""


class CaseAttrs(TypedDict, total=False):
    """What a sweep reads of one case's result, which is a policy or a rule, and what it adds to it."""

    # As in `PolicyAttrs` or `RuleAttrs`
    criterion: Criterion
    units: UnitsByName
    cost: float | None
    profit: float | None
    feasible: bool
    error_bound: float
    accuracy: Accuracy
    half_width: float
    limit: Limit
    shadow_price: float | None
    states: int
    distinct_states: int
    solve_seconds: float
    decision: dict[str, float | str | None]
    kpis: Figures
    kpi_errors: dict[str, float]
    no_long_run: str

    # Added by the sweep
    warm: bool
    """Whether it started from another case."""
    in_use: dict[str, list[float] | None]
    """By threshold: the level at which the process meets it and that level's error, or None if it never does."""
    field_cells: int
    """The cells that the value and the controls take, whether or not they are kept."""


def case_attrs(dataset: xr.Dataset) -> CaseAttrs:
    """The own `attrs` of one case's result."""
    return cast(CaseAttrs, dataset.attrs)


def sweep_attrs(dataset: xr.Dataset) -> SweepAttrs:
    """A sweep's own `attrs`."""
    return cast(SweepAttrs, dataset.attrs)
