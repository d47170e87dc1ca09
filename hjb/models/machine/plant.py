"""A machine's numbers as checked formulas, and the flows of parts that follow from its controls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.blocks import Policy, SwitchingDemand
from hjb.models.machine.keys import MachineKeys
from hjb.problem.expression import ONE, Expr, constant, maximum, minimum, substitute, symbol, where

STOCK, RECOVERY, AGE, FAILURES, DEMAND_LEVEL = map(
    symbol, ("stock", "recovery", "age", "failures", "demand_level")
)
ROUNDING = 1e-9
"""Rates and shares are compared to this relative tolerance."""
_MAY_USE_RATE = ("failure.rate", "production.unit_cost", "production.ageing")


@dataclass(frozen=True)
class Flows:
    """Parts per unit of time, under one setting of the controls."""

    made: Expr
    inspected: Expr
    rectified: Expr
    removed: Expr
    remanufactured: Expr
    defects_sold: Expr
    out: Expr
    recovered: Expr

    @property
    def aoq(self) -> Expr:
        return where(self.out > 0, self.defects_sold / self.out, 0)


class Plant:
    """Reads a config by dotted key. A key in a block that is left out has its `absent` value.

    With a `policy`, the flows of parts are held to it.
    """

    def __init__(self, spec: MachineKeys, policy: Policy | None = None) -> None:
        self.spec, self.policy = spec, policy or Policy()
        self.defect_share = self.share("quality.defect_share")
        self.aoql = self.share("quality.aoql", absent=1)
        self.unrectifiable = self.share("rectification.unrectifiable_share", absent=1)
        # Of the parts inspected: the share of the defective ones that is caught, and the shares of all that are
        # rejected wrongly, and rejected at all.
        self.caught = 1 - self.share("inspection.miss_share")
        self.wrongly_rejected = (1 - self.defect_share) * self.share("inspection.false_reject_share")
        self.rejected = self.defect_share * self.caught + self.wrongly_rejected
        self.inspection_errs = self.caught.number != 1 or self.wrongly_rejected.number != 0
        self.scrap = self.share("remanufacturing.scrap_share")
        self.grid = spec.axes() | {"failures": Axis(0, spec.failure.max_count, integer=True)}
        self.automatic = spec.solver.accuracy is not None or any(a.automatic for a in self.grid.values())
        if isinstance(demand := self.given("stock.demand"), SwitchingDemand):
            self.grid["demand_level"] = Axis(0, len(demand.levels) - 1, integer=True)
            self.demand = by_demand_level(demand.levels)
        else:
            self.demand = self.rate("stock.demand")
        priced = spec.stock and (spec.stock.lost_sale_cost is not None or spec.stock.backlog_cost is None)
        self.loses_sales = bool(priced) and math.isfinite(self.grid["stock"].min)
        self.returns = self.share("remanufacturing.return_share") * self.demand
        self.age_in_time = spec.failure.age_in == "time"
        # The production rate while operational: a control if there is a stock, and otherwise the full rate.
        self.running_rate = symbol("production_rate") if spec.stock else self.full_rate("production")

    def given(self, key: str) -> Any:
        found: Any = self.spec
        for name in key.split("."):
            found = found.get(name) if isinstance(found, Mapping) else getattr(found, name, None)
        return found

    def work_key(self, work: str, name: str) -> str:
        """Where a key of repair, replacement or a maintenance option is given. An option may leave it to its block."""
        if work not in self.spec.options:
            return f"{work}.{name}"
        option = self.given(block := f"preventive.options.{work}")
        return f"{block if option and name in option.model_fields_set else 'preventive'}.{name}"

    def starts_at_once(self, option: str) -> bool:
        """Whether a maintenance option starts the moment that it is chosen."""
        return self.given(self.work_key(option, "request_rate")) is None

    def rate(self, key: str) -> Expr:
        return self._read(key, self.given(key), low=0)

    def cost(self, key: str) -> Expr:
        return self._read(key, self.given(key), low=0)

    def time(self, key: str) -> Expr:
        return self._read(key, self.given(key), low=0, strict=True)

    def share(self, key: str, absent: float = 0) -> Expr:
        return constant(absent) if (expr := self.given(key)) is None else self._read(key, expr, low=0, high=1)

    def levels(self, key: str, most: Expr) -> list[Expr] | None:
        """A control's listed levels, in order and without repeats; None if it is continuous."""
        if (listed := self.given(key)) is None:
            return None
        levels = [self._level(f"{key}.{i}", level, most) for i, level in enumerate(listed)]
        numbers = sorted({level.number for level in levels if level.number is not None})
        return [*map(constant, numbers), *(level for level in levels if level.number is None)]

    def held(self, control: str, most: Expr) -> list[Expr] | None:
        """The one level to which the policy holds a control, if it does."""
        level = getattr(self.policy, control)
        return None if level is None else [self._level(f"policy.{control}", level, most)]

    def _level(self, key: str, level: Expr, most: Expr) -> Expr:
        high = math.inf if most.number is None else most.number * (1 + ROUNDING)
        return minimum(self._read(key, level, low=0, high=high), most)

    def full_rate(self, block: str) -> Expr:
        """The highest rate that the production or remanufacturing block allows."""
        most = self.rate(f"{block}.max_rate")
        return reduce(maximum, self.levels(f"{block}.rates", most) or [most])

    def ageing_speed(self) -> Expr:
        """The age gained per unit of time while operational."""
        if not self.spec.production:
            return ONE
        return self.rate("production.ageing") * (
            self.running_rate > 0 if self.age_in_time else self.running_rate
        )

    def failure_rate(self) -> Expr:
        """Failures per unit of time while operational."""
        if self.spec.failure.hazard is not None:
            return self.rate("failure.hazard") * self.ageing_speed()
        if (life := self.spec.failure.weibull) is None:
            return self.rate("failure.rate")
        if life.scale is None:
            scale = self.time("failure.weibull.mean") / math.gamma(1 + 1 / life.shape)
        else:
            scale = self.time("failure.weibull.scale")
        hazard = life.shape / scale * (ONE if life.shape == 1 else (AGE / scale) ** (life.shape - 1))
        return hazard.within("failure.weibull", low=0) * self.ageing_speed()

    def flows(self, rate: Expr, share: Expr, remanufactured: Expr) -> Flows:
        rejected = share * rate * self.rejected
        removed = rejected * self.unrectifiable
        return Flows(
            made=rate,
            inspected=share * rate,
            rectified=rejected * (1 - self.unrectifiable),
            removed=removed,
            remanufactured=remanufactured,
            defects_sold=(1 - share * self.caught) * rate * self.defect_share,
            out=rate - removed + (1 - self.scrap) * remanufactured,
            recovered=removed + self.returns,
        )

    def over_limit(self, flows: Flows) -> Expr:
        return flows.aoq > self.aoql * (1 + ROUNDING) + ROUNDING**1.5

    def cut_to_inflow(self, rate: Expr, share: Expr, wanted: Expr) -> Expr:
        """The remanufacturing rate `wanted`, capped where the recovery stock is empty at what flows into it."""
        if wanted.number == 0:
            return wanted
        return where(RECOVERY <= 0, minimum(wanted, self.flows(rate, share, wanted).recovered), wanted)

    def _read(self, key: str, expr: Expr | None, **limits: Any) -> Expr:
        if expr is None:
            return constant(0)
        if "production_rate" in expr.names and key not in _MAY_USE_RATE:
            raise InputError(f"cannot use production_rate. Only {', '.join(_MAY_USE_RATE)} can.", key)
        if "production_rate" in expr.names and not self.spec.stock:
            expr = substitute(expr, {"production_rate": self.running_rate})
        return expr.within(key, **limits)


def by_demand_level(numbers: list[float]) -> Expr:
    terms: list[Expr] = [(DEMAND_LEVEL == level) * number for level, number in enumerate(numbers)]
    return sum(terms, constant(0))
