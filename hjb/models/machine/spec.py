"""A machine's whole config, and how its blocks must fit together."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from grids.errors import InputError
from hjb.expression import Expr
from hjb.models.grid_spec import Findings, GridSpec
from hjb.models.machine import blocks
from hjb.models.machine.assembly import machine_problem
from hjb.models.machine.feasibility import feasibility
from hjb.models.machine.plant import Plant
from hjb.models.machine.rule import machine_rule, rule_values
from hjb.problem import Problem


class MachineSpec(GridSpec):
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
    grid: blocks.Grid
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
        if self.remanufacturing and not self.grid.recovery:
            raise InputError(
                "is missing. Remanufacturing needs it: {min: 0, max: 10, step: 1}.", "grid.recovery"
            )
        if self.remanufacturing and self.grid.recovery and self.grid.recovery.min != 0:
            raise InputError("must be 0: the recovery stock can run empty.", "grid.recovery.min")
        if self.replacement and self.repair.start_rate is None:
            raise InputError(
                "is missing. A machine that may be replaced waits for that choice; give a high rate for a "
                "short wait.",
                "repair.start_rate",
            )
        if self.quality and self.quality.enforce == "average" and self.quality.aoql.number is None:
            raise InputError("must be a constant to limit the long-run average.", "quality.aoql")
        if self.grid.stock.min < 0 and self.stock.backlog_cost is None:
            raise InputError(
                "is missing. Add it, or set grid.stock.min to 0 for lost sales.", "stock.backlog_cost"
            )
        for name, axis in self.grid:
            if axis and axis.integer:
                raise InputError("cannot be set: this axis is continuous. Remove it.", f"grid.{name}.integer")
        return self

    def build(self) -> Problem:
        return machine_problem(Plant(self))

    def rule(self) -> tuple[Problem, Mapping[str, Expr]] | None:
        return machine_rule(self) if self.policy else None

    def search_values(self) -> dict[str, list[float]]:
        return super().search_values() or rule_values(self)

    def findings(self) -> Findings:
        return feasibility(self)
