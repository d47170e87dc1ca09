"""Safety stock and maintenance age for a process that shifts out of control.

BouAbid, Dhouib and Gharbi (2024). A cycle runs from one restoration to the next, and

    cost = E[cost of a cycle] / E[length of a cycle]

Everything in a cycle is a piecewise quadratic of the time of the shift, so the expectations are in closed
form. docs/models/quality-shift.md gives each term.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.dimensions import rates, times
from hjb.config.schema import Block, NonNegative, Share
from hjb.models.rule_based.cycles import sum_cycles
from hjb.models.rule_based.decisions import RuleNumbers, Score, Span
from hjb.models.rule_based.distributions import Distribution, random_times
from hjb.models.rule_based.spec import (
    STOCK_HEADROOM,
    STOCK_TAIL,
    Samples,
    StockAndAge,
    StockSpec,
    maintenance_age_span,
)
from policies.attrs.common import ConfigData

RAREST_SHIFT = 1e-12
"""A shift that maintenance rules out altogether is given this chance, so that a cycle still ends."""
RAREST_SIMULATED_SHIFT = 1e-3
"""A simulation draws each period of maintenance, so it is refused if a cycle holds over about 1,000 of them."""
_SERIES_BELOW = 1e-4
"""With fewer expected shifts than this, a closed form cancels to rounding, and its Taylor series is used."""


class Costs(Block):
    holding: NonNegative
    lost_sale: NonNegative
    raw_material: NonNegative
    """Per bad part."""
    operating: NonNegative
    """Per unit of time spent making bad parts."""
    setup: NonNegative
    restoration: NonNegative
    preventive: NonNegative


class QualityShift(StockSpec):
    """A safety stock and a maintenance age, for a process that shifts out of control."""

    unit_patterns: ClassVar = {
        **dict.fromkeys(("safety_stock", "mean_stock", "lost_per_cycle", "defects_per_cycle"), "{parts}"),
        **dict.fromkeys(("preventive_age", "cycle_length"), "{times}"),
        "preventive_per_cycle": "",
    }
    timed_keys: ClassVar = {
        **random_times("in_control_time", "restoration_time"),
        **times("logistic_delay", "policy.preventive_age"),
        **rates("costs.operating"),
    }
    in_control_time: Distribution
    restoration_time: Distribution
    logistic_delay: NonNegative
    """From the shift until restoration can start."""
    defect_share: Share
    """While out of control."""
    costs: Costs
    sub_policy: Literal["I", "II", "III"] | None = None
    """Search only with no stock (I), or less (II) or at least as much (III) as can be built during the delay."""
    policy: StockAndAge | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rise_out_of_control <= 0:
            least = self.demand / (1 - self.defect_share) if self.defect_share < 1 else math.inf
            raise InputError(f"must be above {least:.6g}, to meet demand while out of control.", "max_rate")
        return self

    @property
    def rise_in_control(self) -> float:
        """How fast the stock rises at the full rate, while all parts are good."""
        return self.max_rate - self.demand

    @property
    def rise_out_of_control(self) -> float:
        """How fast it rises after the shift."""
        return self.max_rate * (1 - self.defect_share) - self.demand

    def spans(self) -> dict[str, Span]:
        built_in_delay = self.logistic_delay * self.rise_out_of_control
        longest_restoration = self.restoration_time.frozen.isf(STOCK_TAIL)
        most = STOCK_HEADROOM * self.demand * longest_restoration + 2 * built_in_delay
        range_by_sub_policy = {
            "I": (0, 0),
            "II": (0, built_in_delay),
            "III": (built_in_delay, most),
            None: (0, most),
        }
        low, high = range_by_sub_policy[self.sub_policy]
        life = self.in_control_time
        return {
            "safety_stock": Span(low, high, scale=most / 10, open=high == most),
            "preventive_age": maintenance_age_span(life, scale=life.average / 20),
        }

    def variants(self) -> dict[str, ConfigData]:
        return {
            "any stock": {"sub_policy": None},
            "I: no stock": {"sub_policy": "I"},
            "II: stock built within the delay": {"sub_policy": "II"},
            "III: at least that stock": {"sub_policy": "III"},
            "no maintenance": {"sub_policy": None, "search.preventive_age": "inf"},
        }

    def score(self, decision: Mapping[str, Array]) -> Score:
        stock = decision["safety_stock"]
        age = decision["preventive_age"]
        demand = self.demand
        rise = self.rise_in_control
        slow_rise = self.rise_out_of_control

        # In control. Each period of maintenance starts afresh, and ends in a shift with the same chance.
        shift_chance = np.maximum(self.in_control_time.frozen.cdf(age), RAREST_SHIFT)
        in_control = self.in_control_time.limited(age) / shift_chance
        actions = (1 - shift_chance) / shift_chance
        time_to_fill = stock / rise
        filling, filling_squared = self._limited_shift_time(time_to_fill, age, shift_chance)

        # Out of control. The rest of the stock is built more slowly, and then held for what is left of the delay.
        building = (time_to_fill - filling) * rise / slow_rise
        # After a shift before this time, building outlasts the delay.
        early_shift = np.maximum(time_to_fill - self.logistic_delay * slow_rise / rise, 0)
        until_early_shift, _ = self._limited_shift_time(early_shift, age, shift_chance)
        past_delay = (early_shift - until_early_shift) * rise / slow_rise
        waiting = self.logistic_delay - building + past_delay
        defects = self.defect_share * (self.max_rate * building + demand * waiting)

        # Restoration. The stock runs down, and any demand after that is lost.
        lost = demand * self.restoration_time.excess(stock / demand)
        length = in_control + building + waiting + (stock + lost) / demand

        # The integral of the stock over each of these stages.
        while_filling = rise * filling_squared / 2
        while_building = (stock**2 - rise**2 * filling_squared) / (2 * slow_rise)
        while_full = stock * (in_control - filling + waiting)
        while_running_down = stock**2 / (2 * demand)
        held = (while_filling + while_building) + (while_full + while_running_down)

        costs = self.costs
        operating = costs.operating * self.defect_share * (building + waiting / (1 + self.defect_share))
        cost = costs.setup + costs.restoration + costs.holding * held + costs.lost_sale * lost
        cost += costs.preventive * actions + costs.raw_material * defects + operating
        kpis = {
            "cycle_length": length,
            "mean_stock": held / length,
            "lost_per_cycle": lost,
            "defects_per_cycle": defects,
            "preventive_per_cycle": actions,
        }
        return Score(cost / length, kpis)

    def _limited_shift_time(self, limit: Array, age: Array, shift_chance: Array) -> tuple[Array, Array]:
        """E[min(shift time, limit)] and E[min(shift time, limit)^2], summed over the periods of maintenance.

        With q = 1 - shift_chance, period k starts at the time k * age, and is reached with the chance q^k.
        """
        life = self.in_control_time
        # Any age above the limit gives the same, and an infinite one would give 0 * inf.
        age = np.minimum(age, 2 * limit + life.average)
        periods = np.floor(limit / age)
        remainder = limit - periods * age

        # The chance of lasting through all whole periods, and the sums of q^k and of k q^k over them.
        with np.errstate(all="ignore"):
            log_lasting = np.where(periods > 0, periods * np.log1p(-shift_chance), 0)
        lasting = np.exp(log_lasting)
        reached = -np.expm1(log_lasting) / shift_chance
        closed_form = ((1 - shift_chance) * reached - periods * lasting) / shift_chance
        series = periods * (periods - 1) * (1 / 2 - shift_chance * (2 * periods - 1) / 6)
        reached_by_index = np.where(periods * shift_chance < _SERIES_BELOW, series, closed_form)

        in_period = life.limited(age)
        in_remainder = life.limited(remainder)
        mean = reached * in_period + lasting * in_remainder
        cross_terms = 2 * age * (reached_by_index * in_period + lasting * periods * in_remainder)
        square = reached * life.limited(age, 2) + cross_terms + lasting * life.limited(remainder, 2)
        return mean, square

    def sample(self, decision: RuleNumbers, random: np.random.Generator, time: float | None) -> Samples:
        return _simulate_cycles(self, decision, random, time)


def _simulate_cycles(
    spec: QualityShift, decision: RuleNumbers, random: np.random.Generator, time: float | None
) -> Samples:
    """Simulate one run, cycle by cycle, with none of the expectations that `score` uses."""
    if spec.in_control_time.frozen.cdf(decision["preventive_age"]) < RAREST_SIMULATED_SHIFT:
        raise InputError("makes a shift too rare to simulate. Raise it.", "policy.preventive_age")
    total = sum_cycles(lambda count: _draw_cycles(spec, decision, random, count), time)

    costs = spec.costs
    cost = (costs.setup + costs.restoration) * total["cycles"]
    cost += costs.holding * total["held"]
    cost += costs.lost_sale * total["lost"]
    cost += (
        costs.preventive * total["actions"]
        + costs.raw_material * total["defects"]
        + costs.operating * total["wasted"]
    )
    return {
        "cost": (cost, total["length"]),
        "cycle_length": (total["length"], total["cycles"]),
        "mean_stock": (total["held"], total["length"]),
        "lost_per_cycle": (total["lost"], total["cycles"]),
        "defects_per_cycle": (total["defects"], total["cycles"]),
        "preventive_per_cycle": (total["actions"], total["cycles"]),
    }


def _draw_cycles(
    spec: QualityShift, decision: RuleNumbers, random: np.random.Generator, count: int
) -> dict[str, Array]:
    """The length of each of some random cycles, and the amounts in it."""
    target = decision["safety_stock"]
    demand = spec.demand
    defect_share = spec.defect_share
    shift_time, actions = _draw_shifts(spec.in_control_time, decision["preventive_age"], random, count)

    filling = np.minimum(shift_time, target / spec.rise_in_control)
    stock_at_shift = filling * spec.rise_in_control
    building = (target - stock_at_shift) / spec.rise_out_of_control
    waiting = np.maximum(spec.logistic_delay - building, 0)
    restoring = spec.restoration_time.draw(random, count)

    # The integral of the stock: each stage's time, times its mean stock.
    held = filling * (stock_at_shift / 2)
    held += (shift_time - filling) * target
    held += building * ((stock_at_shift + target) / 2)
    held += waiting * target
    held += target**2 / (2 * demand)
    return {
        "length": shift_time + building + waiting + np.maximum(restoring, target / demand),
        "held": held,
        "lost": np.maximum(demand * restoring - target, 0),
        "defects": defect_share * (spec.max_rate * building + demand * waiting),
        "wasted": defect_share * building + defect_share / (1 + defect_share) * waiting,
        "actions": actions,
    }


def _draw_shifts(
    life: Distribution, age: float, random: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """The time of the shift in each of some cycles, and the maintenance actions before it."""
    shift_time = np.zeros(count)
    actions = np.zeros(count)
    in_control = np.arange(count)
    while len(in_control):
        lives = life.draw(random, len(in_control))
        shift_time[in_control] += np.minimum(lives, age)
        in_control = in_control[lives > age]
        actions[in_control] += 1
    return shift_time, actions
