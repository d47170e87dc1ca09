"""The attributes of a sweep. Its goal and errors are those of the base case."""

from typing import NotRequired, cast

import xarray as xr

from policies.attrs.common import ConfigData, Criterion, ResultAttrs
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


def sweep_attrs(dataset: xr.Dataset) -> SweepAttrs:
    """A sweep's own `attrs`."""
    return cast(SweepAttrs, dataset.attrs)
