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
from hjb.models.machine.names import THRESHOLD_OF, age_name, check_option_names
from hjb.problem.expression import Expr
from policies.attrs.common import ConfigData


class MachineKeys(GridSpec):
    """One ageing machine, which may fill a stock."""

    stock: blocks.Stock | None = None
    production: blocks.Production | None = None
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
        if isinstance(written(data, "stock.demand"), Mapping):
            names.add("demand_level")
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
    def _drop_idle_production(cls, data: ConfigData) -> ConfigData:
        return without_idle_production(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        axes = self.axes()
        self._check_blocks_agree(axes)
        _check_plain_axes(axes)
        check_option_names(self.options)
        self._check_each_control_fixed_once()
        return self

    def _check_blocks_agree(self, axes: Mapping[str, Axis]) -> None:
        if self.remanufacturing and axes["recovery"].min != 0:
            raise InputError("must be 0: the recovery stock can run empty.", "grid.recovery.min")
        if self.quality and self.quality.enforce == "average" and self.quality.aoql.number is None:
            raise InputError("must be a constant to limit the long-run average.", "quality.aoql")
        if self.stock and axes["stock"].min < 0 and self.stock.backlog_cost is None:
            raise InputError(NO_BACKLOG_COST, "stock.backlog_cost")
        if self.failure.age_in == "parts" and not self.production:
            raise InputError(
                "cannot be parts without a production block. Add that, or write time; for a fitted log whose ages are "
                "times, fit it again with --unit age=hours.",
                "failure.age_in",
            )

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
        return THRESHOLD_OF | {age_name(name): name for name in ("preventive", *self.options)}

    def axes(self) -> dict[str, Axis]:
        """The continuous axes. Unless a lower end is written, it is 0, or open for a stock with backlog."""
        grid = blocks.Grid() if self.grid == "auto" else self.grid
        present = {"stock": self.stock, "recovery": self.remanufacturing, "age": True}
        axes = {}
        for name, given in grid:
            # A written axis is checked even if this machine does not have it.
            axis = Axis() if given == "auto" else given.axis()
            may_be_negative = name == "stock" and self._may_owe_parts()
            if axis.min == -math.inf and not may_be_negative:
                axis = replace(axis, min=0)
            if present[name]:
                axes[name] = axis
        return axes

    def _may_owe_parts(self) -> bool:
        """Whether there is a stock that can go below 0. It cannot if only lost sales have a cost."""
        if not self.stock:
            return False
        return self.stock.backlog_cost is not None or self.stock.lost_sale_cost is None


def _check_plain_axes(axes: Mapping[str, Axis]) -> None:
    """Refuse the kinds of axis that only a custom model can have."""
    for name, axis in axes.items():
        if axis.integer:
            raise InputError("cannot be set: this axis is continuous. Remove it.", f"grid.{name}.integer")
        if axis.periodic:
            raise InputError("cannot be set: this axis has two ends. Remove it.", f"grid.{name}.periodic")
