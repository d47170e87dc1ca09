"""The attributes of a sensitivity study. Where a model's goal is a profit, each "cost" here is that profit."""

from typing import NotRequired, TypeAlias, TypedDict, cast

import xarray as xr

from policies.attrs.common import Criterion, ResultAttrs, Stamp
from policies.attrs.rule import Goal

RANGE_SHARES = (0.05, 0.95)
"""The shares of the draws below the two ends of a 90% range."""
LOSS_SHARE = 0.9
"""The share of the draws below `loss_90`."""

Levels: TypeAlias = dict[str, float | None]
"""Each threshold at the level where the process meets it, or a rule's numbers. None stands for never."""


class InputEffect(TypedDict):
    """What one input does alone. Each list has the low end and then the high one."""

    today: float
    values: list[float]
    is_factor: bool
    """Whether the values are factors on the key's formula."""
    unit: NotRequired[str]
    """Of the values, such as "hours" or "per hour", if they are times or rates and the config has `units.time`."""
    best_costs: list[float | None]
    best_cost_errors: list[float | None]
    losses: list[float | None]
    """What keeping today's advice costs beyond the best."""
    loss_errors: list[float | None]
    rules: list[Levels]
    faults: list[str | None]
    """Why an end has no loss, if it has none."""


class Together(TypedDict):
    """What all inputs do together, in the draws that could be `priced`."""

    draws: int
    priced: int
    cost_range: list[float]
    """The 5% and 95% points of the cost of following today's advice."""
    best_cost_range: list[float]
    mean_loss: float
    loss_90: float
    """Nine in ten draws lose less."""


class SensitivityAttrs(ResultAttrs):
    goal: Goal
    criterion: Criterion
    cost: NotRequired[float]
    profit: NotRequired[float]
    """With today's inputs. It has one of these two."""
    error_estimate: float
    rule: Levels
    inputs: dict[str, InputEffect]
    """By dotted key, with the most harmful first."""
    together: NotRequired[Together]
    """Only if some draw was priced."""
    share: float | None
    """How far each input moved, or None if the config gave the ranges."""
    seed: int
    resumed: int
    """How many cases were finished by an earlier run."""


class CaseLoss(TypedDict, total=False):
    """The figures of one case. It has a `loss`, or else a `fault` that says why not."""

    best_cost: float
    best_cost_error: float
    loss: float
    loss_error: float
    fault: str
    rule: Levels
    alerts: list[str]
    nodes: dict[str, list[float]]
    """The grid on which the loss was priced, if hjb chose it."""


class LossAttrs(Stamp):
    """One case, as it is cached until the study ends."""

    figures: CaseLoss


def sensitivity_attrs(dataset: xr.Dataset) -> SensitivityAttrs:
    """A sensitivity study's own `attrs`."""
    return cast(SensitivityAttrs, dataset.attrs)


def loss_attrs(dataset: xr.Dataset) -> LossAttrs:
    """The own `attrs` of one case of it."""
    return cast(LossAttrs, dataset.attrs)
