"""The blocks of a machine's config, and how they must fit together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from grids.axis import Axis
from grids.errors import InputError
from hjb.config.schema import Auto, ByShape
from hjb.models.grid_spec import GridSpec
from hjb.models.machine import blocks


class MachineKeys(GridSpec):
    """One ageing machine that fills a stock."""

    stock: blocks.Stock
    production: blocks.Production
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
        names = {"stock", "age", "failures", "production_rate"}
        if data.get("remanufacturing") is not None:
            names.add("recovery")
        if isinstance(stock := data.get("stock"), Mapping) and isinstance(stock.get("demand"), Mapping):
            names.add("demand_level")
        return names

    @model_validator(mode="after")
    def _check(self) -> Self:
        for block, needs in (("inspection", "quality"), ("rectification", "inspection")):
            if getattr(self, block) and not getattr(self, needs):
                raise InputError(f"needs the {needs} block. Add that, or remove this one.", block)
        axes = self.axes()
        if self.remanufacturing and axes["recovery"].min != 0:
            raise InputError("must be 0: the recovery stock can run empty.", "grid.recovery.min")
        if self.replacement and self.repair.start_rate is None:
            raise InputError(
                "is missing. A machine that may be replaced waits for that choice; give a high rate for a "
                "short wait.",
                "repair.start_rate",
            )
        if self.quality and self.quality.enforce == "average" and self.quality.aoql.number is None:
            raise InputError("must be a constant to limit the long-run average.", "quality.aoql")
        if axes["stock"].min < 0 and self.stock.backlog_cost is None:
            remedy = "give stock.lost_sale_cost" if axes["stock"].automatic else "set grid.stock.min to 0"
            raise InputError(f"is missing. Add it, or {remedy} for lost sales.", "stock.backlog_cost")
        for name, axis in axes.items():
            if axis.integer:
                raise InputError("cannot be set: this axis is continuous. Remove it.", f"grid.{name}.integer")
        return self

    def axes(self) -> dict[str, Axis]:
        """The continuous axes. Unless a lower end is written, it is 0, or open for a stock with backlog."""
        owes = self.stock.backlog_cost is not None or self.stock.lost_sale_cost is None
        axes = {}
        for name, written in blocks.Grid() if self.grid == "auto" else self.grid:
            axis = Axis() if written == "auto" else written.axis()
            if axis.min == -math.inf and not (name == "stock" and owes):
                axis = replace(axis, min=0)
            if name != "recovery" or self.remanufacturing:
                axes[name] = axis
        return axes
