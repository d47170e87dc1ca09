"""The cases of a sensitivity study as one result."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.config.dimensions import RATE, TIME
from hjb.config.scope import Scope
from hjb.config.timing import clock_of, dimension_of_input
from hjb.models.loading import Config
from hjb.studies.sensitivities.inputs import Input
from policies.attrs.common import result_attrs
from policies.attrs.rule import Goal
from policies.attrs.sensitivity import (
    LOSS_SHARE,
    RANGE_SHARES,
    CaseLoss,
    InputEffect,
    SensitivityAttrs,
    Together,
)
from policies.format import stamp
from policies.wording.text import listed, number
from policies.wording.units import plural, singular

NOTABLE_SHARE = 1e-4
"""A loss in today's own case is worth a warning from this share of the cost, and twice its error."""


def sensitivity_dataset(
    config: Config,
    advice: xr.Dataset,
    today: CaseLoss,
    inputs: Sequence[Input],
    ends: Sequence[CaseLoss],
    draw_values: Array,
    draws: Sequence[CaseLoss],
) -> xr.Dataset:
    """The result. `ends` has the low and then the high case of each input."""
    goal: Goal = "cost" if config.has_grid else config.spec.goal
    effects = {
        moving.key: _effect(config, moving, ends[2 * position : 2 * position + 2])
        for position, moving in enumerate(inputs)
    }
    advice_attrs = result_attrs(advice)
    attrs = cast(SensitivityAttrs, stamp("sensitivity"))
    attrs["title"] = advice_attrs["title"]
    attrs["goal"] = goal
    attrs[goal] = today["best_cost"]
    attrs["error_estimate"] = today["best_cost_error"]
    attrs["criterion"] = config.spec.problem.objective.criterion if config.has_grid else "average"
    attrs["rule"] = today["rule"]
    attrs["inputs"] = dict(sorted(effects.items(), key=lambda item: _harm(item[1]), reverse=True))
    attrs["config"] = config.data
    attrs["units"] = advice_attrs.get("units", {})
    alerts = [*_threshold_alerts(today), *_draw_alerts(draws)]
    attrs["alerts"] = [*advice_attrs.get("alerts", []), *alerts]
    attrs["warnings"] = [*advice_attrs["warnings"], *alerts, *_warnings(today, inputs, ends)]

    best = np.array([draw.get("best_cost", math.nan) for draw in draws], float)
    losses = np.array([draw.get("loss", math.nan) for draw in draws], float)
    kept = best + losses if goal == "cost" else best - losses
    if not np.isnan(losses).all():
        attrs["together"] = _together(best, kept, losses)
    if not draws:
        return xr.Dataset(attrs=attrs)
    variables = {
        "drawn": (("draw", "input"), draw_values, {"long_name": "value of the input"}),
        "best_cost": ("draw", best, {"long_name": f"best {goal}"}),
        "kept_cost": ("draw", kept, {"long_name": f"{goal} under today's advice"}),
        "loss": ("draw", losses, {"long_name": "loss from keeping today's advice"}),
    }
    return xr.Dataset(variables, {"input": np.array([moving.key for moving in inputs], object)}, attrs)


def _effect(config: Config, moving: Input, ends: Sequence[CaseLoss]) -> InputEffect:
    effect: InputEffect = {
        "today": moving.today,
        "values": [moving.low, moving.high],
        "is_factor": moving.is_factor,
        "best_costs": [end.get("best_cost") for end in ends],
        "best_cost_errors": [end.get("best_cost_error") for end in ends],
        "losses": [end.get("loss") for end in ends],
        "loss_errors": [end.get("loss_error") for end in ends],
        "rules": [end.get("rule", {}) for end in ends],
        "faults": [end.get("fault") for end in ends],
    }
    unit = _unit_of_time(config, moving.key)
    if unit and not moving.is_factor:
        effect["unit"] = unit
    return effect


def _unit_of_time(config: Config, key: str) -> str:
    """The unit of a key that is a time or a rate, such as "hours" or "per hour". Any other has none."""
    data = config.data
    clock = clock_of(data)
    if not clock.time:
        return ""
    scope = Scope(config.spec.variables(data), clock, config.spec.counts(data))
    scope.define(data.get("parameters") or {}, place=str)
    dimension = dimension_of_input(key, data, scope, config.spec.key_dimensions(data))
    if dimension == TIME:
        return plural(clock.time)
    return f"per {singular(clock.time)}" if dimension == RATE else ""


def _harm(effect: InputEffect) -> tuple[bool, float]:
    """What inputs are ranked by. One under which the advice has no price comes before any loss."""
    losses = [loss for loss in effect["losses"] if loss is not None]
    return any(effect["faults"]), max(losses, default=0.0)


def _together(best: Array, kept: Array, losses: Array) -> Together:
    def quantiles(figures: Array, shares: Sequence[float]) -> list[float]:
        # Each quasi-random point stands for an equal slice of the chance, and Hazen's rule puts it in the middle.
        return np.nanquantile(figures, shares, method="hazen").tolist()

    return {
        "draws": len(losses),
        "priced": int(np.count_nonzero(~np.isnan(losses))),
        "cost_range": quantiles(kept, RANGE_SHARES),
        "best_cost_range": quantiles(best, RANGE_SHARES),
        "mean_loss": float(np.nanmean(losses)),
        "loss_90": quantiles(losses, [LOSS_SHARE])[0],
    }


def _threshold_alerts(today: CaseLoss) -> list[str]:
    least_notable = max(2 * today.get("loss_error", 0), NOTABLE_SHARE * abs(today["best_cost"]))
    if today.get("loss", 0) <= least_notable:
        return []
    return [
        f"Even with today's inputs, keeping to the thresholds loses {number(today['loss'], 2)}, "
        "since the best policy does more than they say. Each loss includes that."
    ]


def _warnings(today: CaseLoss, inputs: Sequence[Input], ends: Sequence[CaseLoss]) -> list[str]:
    warnings = []
    outside = [moving.key for moving in inputs if not moving.low <= moving.today <= moving.high]
    if outside:
        warnings.append(f"Today's value lies outside the uncertain range of {listed(outside)}.")

    cases_by_alert: dict[str, list[str]] = {}
    names = [
        f"{moving.key} at {number(value, 4)}" for moving in inputs for value in (moving.low, moving.high)
    ]
    for name, end in zip(names, ends, strict=True):
        # An alert that today's case has too is said once, for that. Its figures differ, but not its first words.
        today_openings = [alert.split()[:3] for alert in today.get("alerts", [])]
        for alert in end.get("alerts", []):
            if alert.split()[:3] not in today_openings:
                cases_by_alert.setdefault(alert, []).append(name)
    return warnings + [f"With {listed(cases, 'or')}: {alert}" for alert, cases in cases_by_alert.items()]


def _draw_alerts(draws: Sequence[CaseLoss]) -> list[str]:
    faults = [draw["fault"] for draw in draws if "fault" in draw]
    if not faults:
        return []
    commonest = max(faults, key=faults.count)
    return [
        f"{len(faults)} of {len(draws)} draws have no loss to count, and the figures for all inputs together "
        f"leave them out, so the risk is greater than those show. The commonest cause: {commonest.rstrip('.')}."
    ]
