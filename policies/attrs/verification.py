"""The attributes of a verification. docs/accuracy.md says what each means."""

from typing import Literal, NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

from policies.attrs.common import ConfigData, Criterion, ResultAttrs

Verdict: TypeAlias = Literal["good", "not good", "withheld"]


class ThresholdShift(TypedDict):
    mean: float
    largest: float


class Advice(TypedDict):
    """The `settings` that reach an accuracy, and the states and bytes that verifying took."""

    accuracy: float
    settings: ConfigData
    states: int
    bytes: float


class SimulatedCost(TypedDict, total=False):
    """A simulated cost with the half-width of its 95% interval, or why the simulation was `skipped`."""

    cost: float
    half_width: float
    skipped: str


class VerificationAttrs(ResultAttrs):
    criterion: NotRequired[Criterion]
    cost: float
    error_estimate: float
    grid_cost: float
    error_bound: float
    step_error: float
    edge_error: float
    step_errors: dict[str, float]
    edge_errors: dict[str, float]
    order: float | None
    threshold_shifts: dict[str, ThresholdShift]
    states: int
    solve_seconds: float
    advice: Advice
    verdict: NotRequired[Verdict]
    simulation: NotRequired[SimulatedCost]


def verification_attrs(dataset: xr.Dataset) -> VerificationAttrs:
    """A verification's own `attrs`."""
    return cast(VerificationAttrs, dataset.attrs)
