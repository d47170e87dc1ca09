"""The blocks of a machine's config, and how they must fit together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from grids.axis import Axis
from grids.errors import InputError
from hjb.config.complaints import unknown_key
from hjb.config.schema import Auto, ByShape
from hjb.models.grid_spec import GridSpec
from hjb.models.machine import blocks
from hjb.models.machine.missing import NO_BACKLOG_COST, missing_keys, without_idle_production, written
from hjb.models.machine.names import (
    IS_OFF,
    MISSED,
    OFF,
    SWITCH_OF,
    THRESHOLD_OF,
    age_name,
    check_option_names,
)
from hjb.problem.expression import Expr
from policies.attrs.common import ConfigData


class MachineKeys(GridSpec):
    """One ageing machine, which may fill a stock."""

    stock: blocks.Stock | None = None
    production: blocks.Production | None = None
    calendar: blocks.Calendar | None = None
    failure: blocks.Failure
    repair: blocks.Repair
    preventive: blocks.Preventive | None = None
    replacement: blocks.Replacement | None = None
    quality: blocks.Quality | None = None
    inspection: blocks.Inspection | None = None
    rectification: blocks.Rectification | None = None
    remanufacturing: blocks.Remanufacturing | None = None
    grid: Annotated[blocks.Grid | Auto, ByShape] = "auto"
    policy: blocks.Policy | None = None

    @classmethod
    def variables(cls, data: Mapping[str, Any]) -> set[str]:
        names = {"age", "failures"}
        if data.get("stock") is not None:
            names |= {"stock", "production_rate"}
        if data.get("production") is not None:
            names.add("production_rate")
        if data.get("remanufacturing") is not None:
            names.add("recovery")
        if data.get("calendar") is not None:
            names.add("calendar")
        if isinstance(written(data, "stock.demand"), Mapping):
            names.add("demand_level")
        if written(data, "production.start_cost") is not None:
            names.add(IS_OFF)
        return names

    @classmethod
    def missing_keys(cls, data: Mapping[str, Any]) -> Iterator[InputError]:
        """The keys that other keys make necessary, for `missing_keys_together`."""
        return missing_keys(dict(data))

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_policy_keys(cls, data: ConfigData) -> ConfigData:
        policy = written(data, "policy")
        if not isinstance(policy, Mapping):
            return data
        valid = list(blocks.Policy.model_fields)
        options = written(data, "preventive.options")
        if isinstance(options, Mapping):
            valid += [*map(age_name, options), *options]
        for key in policy:
            if key not in valid:
                error = unknown_key(key, valid)
                error.key = f"policy.{key}"
                raise error
        return data

    @model_validator(mode="before")
    @classmethod
    def _refuse_lowest_rate_as_share(cls, data: ConfigData) -> ConfigData:
        if str(written(data, "production.min_rate")).rstrip().endswith("%"):
            raise InputError(
                "is in parts per unit of time, and no share of max_rate. Write the rate itself.",
                "production.min_rate",
            )
        return data

    @model_validator(mode="before")
    @classmethod
    def _drop_idle_production(cls, data: ConfigData) -> ConfigData:
        return without_idle_production(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        axes = self.axes()
        self._check_blocks_agree(axes)
        self._check_one_limit()
        _check_plain_axes(axes)
        check_option_names(self.options, self._names_of_extras)
        self._check_each_control_fixed_once()
        return self

    def _check_blocks_agree(self, axes: Mapping[str, Axis]) -> None:
        if self.remanufacturing and axes["recovery"].min != 0:
            raise InputError("must be 0: the recovery stock can run empty.", "grid.recovery.min")
        if self.quality and self.quality.enforce == "average" and self.quality.aoql.number is None:
            raise InputError("must be a constant to limit the long-run average.", "quality.aoql")
        if self.stock and axes["stock"].min < 0 and self.stock.backlog_cost is None:
            raise InputError(NO_BACKLOG_COST, "stock.backlog_cost")
        for key in ("min_rate", "start_cost"):
            if self.production and not self.stock and getattr(self.production, key).number != 0:
                raise InputError(
                    "needs the stock block: without one, the machine always runs at its full rate. Add that, or "
                    "remove this key.",
                    f"production.{key}",
                )
        if self.failure.age_in == "parts" and not self.production:
            raise InputError(
                "cannot be parts without a production block. Add that, or write time; for a fitted log whose ages are "
                "times, fit it again with --unit age=hours.",
                "failure.age_in",
            )

    def _check_one_limit(self) -> None:
        if self.service_level and self.quality and self.quality.enforce == "average":
            raise InputError(
                "cannot go with quality.enforce: average, since hjb keeps only one long-run limit. Write enforce: "
                "instant, or put a price on shortages in place of the service level.",
                "stock.service_level",
            )

    @property
    def _names_of_extras(self) -> dict[str, str]:
        """The names that are taken only in a machine with some key, each with that key."""
        taken = {}
        if self.calendar:
            taken["calendar"] = "the calendar"
        if self.switches_off:
            taken |= dict.fromkeys([OFF, *SWITCH_OF, *SWITCH_OF.values()], "production.start_cost")
        if self.service_level:
            taken[MISSED] = "stock.service_level"
        return taken

    @property
    def switches_off(self) -> bool:
        """Whether a start costs anything. Otherwise a machine that is off is one that runs at a rate of 0."""
        return self.production is not None and self.production.start_cost.number != 0

    @property
    def service_level(self) -> float:
        """The share of the demand that must be met on time, or 0."""
        return self.stock.service_level if self.stock else 0.0

    @property
    def capacity(self) -> float:
        """The most that the store holds, or infinity."""
        if not self.stock or self.stock.capacity is None:
            return math.inf
        return self.stock.capacity

    def _check_each_control_fixed_once(self) -> None:
        for threshold, control in self.rule_thresholds.items():
            if threshold in self.rule_keys and control in self.rule_keys:
                raise InputError(
                    f"fixes the same control as {threshold}. Remove one of them.", f"policy.{control}"
                )

    @property
    def options(self) -> list[str]:
        """The names of the kinds of maintenance. Without `preventive.options`, the one kind is `preventive`."""
        if not self.preventive:
            return []
        return list(self.preventive.options or ["preventive"])

    @property
    def rule_keys(self) -> dict[str, Expr]:
        """The keys that the `policy` block gives."""
        if not self.policy:
            return {}
        return {key: formula for key, formula in self.policy if formula is not None}

    @property
    def rule_thresholds(self) -> dict[str, str]:
        """The control that each threshold of the `policy` block fixes."""
        return THRESHOLD_OF | SWITCH_OF | {age_name(name): name for name in ("preventive", *self.options)}

    def axes(self) -> dict[str, Axis]:
        """The continuous axes. Unless a lower end is written, it is 0, or open for a stock with backlog."""
        grid = blocks.Grid() if self.grid == "auto" else self.grid
        present = {
            "stock": self.stock,
            "recovery": self.remanufacturing,
            "age": True,
            "calendar": self.calendar,
        }
        axes = {}
        for name, given in grid:
            # A written axis is checked even if this machine does not have it.
            axis = Axis() if given == "auto" else given.axis()
            may_be_negative = name == "stock" and self._may_owe_parts()
            if axis.min == -math.inf and not may_be_negative:
                axis = replace(axis, min=0)
            if present[name]:
                axes[name] = axis
        if self.stock:
            axes["stock"] = _within_store(axes["stock"], self.capacity)
        if self.calendar:
            axes["calendar"] = _one_period(axes["calendar"], self.calendar.period)
        return axes

    def _may_owe_parts(self) -> bool:
        """Whether there is a stock that can go below 0. It cannot if only lost sales have a cost."""
        if not self.stock:
            return False
        return self.stock.backlog_cost is not None or self.stock.lost_sale_cost is None


def _within_store(axis: Axis, capacity: float) -> Axis:
    """The stock axis, ending at the capacity unless it is written to end below."""
    if axis.max <= capacity:
        return axis
    if capacity < axis.min:
        raise InputError(f"is below grid.stock.min ({axis.min:g}). Correct one of them.", "stock.capacity")
    if axis.automatic:
        return replace(axis, max=capacity)
    if not math.isclose(axis.node(axis.index(capacity)), capacity):
        raise InputError("is no node of grid.stock. Leave that grid out, or end it there.", "stock.capacity")
    if axis.listed:
        return Axis(nodes=axis.nodes[: axis.index(capacity) + 1])
    return replace(axis, max=capacity)


def _one_period(axis: Axis, period: float) -> Axis:
    """The calendar's axis."""
    if axis.min != 0 or axis.max not in (period, math.inf):
        raise InputError(
            f"must run from 0 to calendar.period ({period:g}). Give only a step.", "grid.calendar"
        )
    if axis.listed:
        return axis.as_periodic(True)
    try:
        return Axis(0, period, axis.step, axis.integer, periodic=True)
    except InputError as error:
        error.key = "grid.calendar.step"
        raise


def _check_plain_axes(axes: Mapping[str, Axis]) -> None:
    """Refuse the kinds of axis that only a custom model can have."""
    for name, axis in axes.items():
        if axis.integer:
            raise InputError("cannot be set: this axis is continuous. Remove it.", f"grid.{name}.integer")
        if axis.periodic and name != "calendar":
            raise InputError("cannot be set: this axis has two ends. Remove it.", f"grid.{name}.periodic")
