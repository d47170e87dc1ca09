"""A machine's numbers as checked formulas, and the flows of parts that follow from its controls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.blocks import Policy, SwitchingDemand, Weibull
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import IS_OFF
from hjb.models.machine.windows import require_window, up_to_closing, windows_of
from hjb.problem.distributions import ScaledLaw
from hjb.problem.expression import (
    ONE,
    ZERO,
    Expr,
    constant,
    evaluate,
    maximum,
    minimum,
    substitute,
    symbol,
    where,
)
from hjb.problem.special import weibull_hazard
from policies.wording.rule import Span
from policies.wording.units import Units

STOCK = symbol("stock")
RECOVERY = symbol("recovery")
AGE = symbol("age")
FAILURES = symbol("failures")
DEMAND_LEVEL = symbol("demand_level")

ROUNDING = 1e-9
"""Rates and shares are compared to this relative tolerance."""
_AOQ_ROUNDING = ROUNDING**1.5
"""The AOQ also has this absolute tolerance, since a limit of 0 leaves no room for a relative one."""
_MAY_USE_RATE = ("failure.rate", "production.unit_cost", "production.ageing")


@dataclass(frozen=True)
class Flows:
    """Parts per unit of time, under one setting of the controls."""

    made: Expr
    inspected: Expr
    rectified: Expr
    """Rejected, and then mended."""
    removed: Expr
    """Rejected, and beyond mending."""
    remanufactured: Expr
    defects_sold: Expr
    out: Expr
    """All that goes into the stock of finished parts."""
    recovered: Expr
    """All that goes into the recovery stock."""

    @property
    def aoq(self) -> Expr:
        """The average outgoing quality: the defective share of the parts that go out."""
        return where(self.out > 0, self.defects_sold / self.out, 0)


class Plant:
    """Reads a config by dotted key. A key in a block that is left out has its `absent` value.

    With a `policy`, the flows of parts are held to it.
    """

    def __init__(self, spec: MachineKeys, policy: Policy | None = None) -> None:
        self.spec = spec
        self.policy = policy or Policy()

        # Quality
        self.defect_share = self.share("quality.defect_share")
        self.aoql = self.share("quality.aoql", absent=1)
        self.unrectifiable = self.share("rectification.unrectifiable_share", absent=1)
        # Of the defective parts inspected, the share that is caught.
        self.caught = 1 - self.share("inspection.miss_share")
        # Of all parts inspected, the shares that are rejected though good, and that are rejected at all.
        self.wrongly_rejected = (1 - self.defect_share) * self.share("inspection.false_reject_share")
        self.rejected = self.defect_share * self.caught + self.wrongly_rejected
        self.inspection_errs = self.caught.number != 1 or self.wrongly_rejected.number != 0
        self.scrap = self.share("remanufacturing.scrap_share")

        # The axes of the state
        self.grid = spec.axes()
        self.grid["failures"] = Axis(0, spec.failure.max_count, integer=True)
        has_automatic_axis = any(axis.automatic for axis in self.grid.values())
        self.automatic = spec.solver.accuracy is not None or has_automatic_axis
        self.age_in_time = spec.failure.age_in == "time"

        # Demand
        demand = self.given("stock.demand")
        if isinstance(demand, SwitchingDemand):
            self.grid["demand_level"] = Axis(0, len(demand.levels) - 1, integer=True)
            self.demand = by_demand_level(demand.levels)
        else:
            self.demand = self.rate("stock.demand")
        self.loses_sales = _loses_sales(spec, self.grid)
        self.returns = self.share("remanufacturing.return_share") * self.demand

        # The store's capacity is a real end, unless a written grid stops short of it.
        self.has_store = math.isfinite(spec.capacity) and math.isclose(self.grid["stock"].max, spec.capacity)
        self.is_full = STOCK >= self.grid["stock"].max if self.has_store else ZERO

        self.calendar = self.grid.get("calendar")
        self.may_run = up_to_closing(self.condition("production.when"), self.calendar)

        # The production rate and the inspected share while operational. Each is a control only with its block.
        self.running_rate = symbol("production_rate")
        if not spec.stock:
            self.running_rate = self.full_rate("production") * self.may_run
        self.running_share = symbol("inspection_rate") if spec.inspection else ZERO

    def given(self, key: str) -> Any:
        """Whatever the checked config holds under a dotted key, or None."""
        value: Any = self.spec
        for name in key.split("."):
            value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
        return value

    @property
    def uses_production_rate(self) -> bool:
        """Whether any formula of the config does."""
        formulas = [self.given(key) for key in _MAY_USE_RATE]
        return any(formula is not None and "production_rate" in formula.names for formula in formulas)

    @property
    def units(self) -> Units:
        """The config's words for time, parts and money."""
        return Units(self.spec.units.given)

    def when_new(self, formula: Expr) -> float:
        """A formula's value for a new machine that runs at its full rate, with nothing in stock."""
        state = dict.fromkeys(self.grid, 0.0)
        full_rate = evaluate(self.full_rate("production"), state, lenient=True)
        return float(evaluate(formula, {**state, "production_rate": full_rate}, lenient=True))

    def work_key(self, work: str, name: str) -> str:
        """Where a key of repair, replacement or a maintenance option is given. An option may leave it to its block."""
        if work not in self.spec.options:
            return f"{work}.{name}"
        option_key = f"preventive.options.{work}"
        option = self.given(option_key)
        if option and name in option.model_fields_set:
            return f"{option_key}.{name}"
        return f"preventive.{name}"

    def starts_at_once(self, option: str) -> bool:
        """Whether a maintenance option starts the moment that it is chosen."""
        return self.given(self.work_key(option, "request_rate")) is None

    def rate(self, key: str) -> Expr:
        """A key that must not be negative."""
        return self._checked(key, self.given(key))

    def cost(self, key: str) -> Expr:
        """A cost, which must not be negative either."""
        return self._checked(key, self.given(key))

    def time(self, key: str) -> Expr:
        """A key that must be above 0."""
        return self._checked(key, self.given(key), positive=True)

    def share(self, key: str, absent: float = 0) -> Expr:
        """A key that must lie between 0 and 1."""
        formula = self.given(key)
        if formula is None:
            return constant(absent)
        return self._checked(key, formula, high=1)

    def condition(self, key: str) -> Expr:
        """A key called `when`, which is 1 where it holds. It must hold somewhere, and does everywhere if absent."""
        formula = self.given(key)
        if formula is None:
            return ONE
        _refuse_names_out_of_place(key, formula)
        holds = formula != 0
        require_window(holds, self.calendar, key)
        return holds

    def may_start(self, option: str) -> Expr:
        """Where a maintenance option may start."""
        return self._start_conditions[option]

    @cached_property
    def _start_conditions(self) -> dict[str, Expr]:
        """Kept, since checking a condition takes a search for its windows."""
        return {option: self.condition(self.work_key(option, "when")) for option in self.spec.options}

    def open_times(self) -> list[Span] | None:
        """The stretches of the calendar in which the machine may run, as below. None if it always may."""
        if self.may_run.number is not None:
            return None
        return windows_of(self.may_run, self.calendar) or []

    def maintenance_windows(self, option: str) -> list[Span]:
        """The stretches of the calendar in which an option may start. Empty if the calendar alone does not say."""
        return windows_of(self.may_start(option), self.calendar) or []

    def levels(self, key: str, most: Expr) -> list[Expr] | None:
        """A control's listed levels: the numbers in order and without repeats, then any formulas.

        None if the control is continuous.
        """
        listed = self.given(key)
        if listed is None:
            return None
        levels = [self._level(f"{key}.{index}", level, most) for index, level in enumerate(listed)]
        numbers = sorted({level.number for level in levels if level.number is not None})
        formulas = [level for level in levels if level.number is None]
        return [*map(constant, numbers), *formulas]

    def held(self, control: str, most: Expr) -> list[Expr] | None:
        """The one level to which the policy holds a control, if it does."""
        level = getattr(self.policy, control)
        if level is None:
            return None
        return [self._level(f"policy.{control}", level, most)]

    def _level(self, key: str, level: Expr, most: Expr) -> Expr:
        """A level of a control. It is refused above a constant maximum, and cut to one that varies."""
        high = math.inf
        if most.number is not None:
            high = most.number * (1 + ROUNDING)
        return minimum(self._checked(key, level, high=high), most)

    def full_rate(self, block: str) -> Expr:
        """The highest rate that the production or remanufacturing block allows."""
        most = self.rate(f"{block}.max_rate")
        return reduce(maximum, self.levels(f"{block}.rates", most) or [most])

    def lowest_rate(self) -> Expr:
        """The lowest production rate at which the machine counts as on."""
        most = self.rate("production.max_rate")
        listed = self.levels("production.rates", most)
        if listed and self.spec.switches_off:
            full_rate = self.full_rate("production")
            return reduce(minimum, [where(rate > 0, rate, full_rate) for rate in listed])
        return self._level("production.min_rate", self.rate("production.min_rate"), most)

    def overflows(self, flows: Flows) -> Expr:
        """Whether more goes into a full store than comes out."""
        return self.is_full & (flows.out > self.demand * (1 + ROUNDING))

    def ageing_speed(self) -> Expr:
        """The age gained per unit of time while operational."""
        if not self.spec.production:
            return ONE
        ageing = self.rate("production.ageing")
        if self.age_in_time:
            # As a formula, a condition is 1 where it holds and 0 elsewhere.
            return ageing * (self.running_rate > 0)
        return ageing * self.running_rate

    def failure_rate(self) -> Expr:
        """Failures per unit of time while operational."""
        failure = self.spec.failure
        if failure.hazard is not None:
            return self.rate("failure.hazard") * self.ageing_speed()
        if failure.weibull is not None:
            return self._weibull_hazard(failure.weibull) * self.ageing_speed()
        return self.rate("failure.rate")

    def failure_rate_at_full_rate(self) -> Expr:
        """The failure rate of a machine that produces all it can, as a formula of the axes alone."""
        return substitute(self.failure_rate(), {"production_rate": self.full_rate("production")})

    def _weibull_hazard(self, life: Weibull) -> Expr:
        """Failures per unit of age."""
        if life.scale is None:
            mean_at_scale_1 = float(ScaledLaw("weibull", life.shape).moment(1))
            scale = self.time("failure.weibull.mean") / mean_at_scale_1
        else:
            scale = self.time("failure.weibull.scale")
        # With a shape of 1 the formula must not name the age, so that this axis can be dropped.
        hazard = 1 / scale if life.shape == 1 else weibull_hazard(AGE / scale, life.shape, scale)
        return hazard.within("failure.weibull", low=0)

    def flows(self, rate: Expr, share: Expr, remanufactured: Expr) -> Flows:
        """The flows at a production rate, an inspected share and a remanufacturing rate."""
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
        """Whether the AOQ is over its limit by more than rounding."""
        return flows.aoq > self.aoql * (1 + ROUNDING) + _AOQ_ROUNDING

    def cut_to_inflow(self, rate: Expr, share: Expr, wanted: Expr) -> Expr:
        """The remanufacturing rate `wanted`, capped where the recovery stock is empty at what flows into it."""
        if wanted.number == 0:
            return wanted
        inflow = self.flows(rate, share, wanted).recovered
        return where(RECOVERY <= 0, minimum(wanted, inflow), wanted)

    def _checked(
        self, key: str, formula: Expr | None, high: float = math.inf, positive: bool = False
    ) -> Expr:
        """A formula that is refused under its key wherever it is below 0 or above `high`. An absent one is 0."""
        if formula is None:
            return constant(0)
        _refuse_names_out_of_place(key, formula)
        if "production_rate" in formula.names and not self.spec.stock:
            formula = substitute(formula, {"production_rate": self.running_rate})
        return formula.within(key, low=0, high=high, strict=positive)


def _refuse_names_out_of_place(key: str, formula: Expr) -> None:
    if "production_rate" in formula.names and key not in _MAY_USE_RATE:
        raise InputError(f"cannot use production_rate. Only {', '.join(_MAY_USE_RATE)} can.", key)
    if IS_OFF in formula.names:
        raise InputError(f"cannot use {IS_OFF}. Only a key of policy for maintenance can.", key)


def _loses_sales(spec: MachineKeys, grid: Mapping[str, Axis]) -> bool:
    """Whether the lower end of the stock axis is a real one, past which demand is lost."""
    if not spec.stock:
        return False
    all_demand_waits = spec.stock.backlog_cost is not None and spec.stock.lost_sale_cost is None
    return not all_demand_waits and math.isfinite(grid["stock"].min)


def by_demand_level(numbers: list[float]) -> Expr:
    """A formula that is the first number at demand level 0, the second at level 1, and so on."""
    formula = constant(0)
    for level, number in enumerate(numbers):
        formula = formula + (DEMAND_LEVEL == level) * number
    return formula
