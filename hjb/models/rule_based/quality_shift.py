"""Safety stock and maintenance age for a process that shifts out of control.

BouAbid, Dhouib and Gharbi (2024). A cycle runs from one restoration to the next, and

    cost = E[cost of a cycle] / E[length of a cycle]

Everything in a cycle is a piecewise quadratic of the time of the shift, so the expectations are in closed
form. docs/models/quality-shift.md gives each term.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from grids.errors import InputError
from hjb.config.schema import Block, NonNegative, Share
from hjb.models.rule_based.cycles import Totals, sum_cycles
from hjb.models.rule_based.distributions import Array, Distribution
from hjb.models.rule_based.search import Score, Span
from hjb.models.rule_based.spec import Decision, Samples, StockAndAge, StockSpec

RAREST_SHIFT = 1e-12
"""A shift that maintenance rules out altogether is given this chance, so that a cycle still ends."""
MOST_ACTIONS = 20_000
"""A simulation is refused if 20 average cycles would hold more maintenance actions than about this."""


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
    def rise_out_of_control(self) -> float:
        return self.max_rate * (1 - self.defect_share) - self.demand

    def spans(self) -> dict[str, Span]:
        delay_stock, life = self.logistic_delay * self.rise_out_of_control, self.in_control_time
        most = 1.01 * self.demand * self.restoration_time.frozen.isf(1e-5) + 2 * delay_stock
        low, high = {"I": (0, 0), "II": (0, delay_stock), "III": (delay_stock, most), None: (0, most)}[
            self.sub_policy
        ]
        return {
            "safety_stock": Span(low, high, most / 10, open=high == most),
            "preventive_age": Span(
                1e-4 * life.average, life.frozen.isf(1e-9), life.average / 20, never=True, open=False
            ),
        }

    def variants(self) -> dict[str, dict[str, Any]]:
        return {
            "any stock": {"sub_policy": None},
            "I: no stock": {"sub_policy": "I"},
            "II: stock built within the delay": {"sub_policy": "II"},
            "III: at least that stock": {"sub_policy": "III"},
            "no maintenance": {"sub_policy": None, "search.preventive_age": "inf"},
        }

    def score(self, decision: Mapping[str, Array]) -> Score:
        stock, age = decision["safety_stock"], decision["preventive_age"]
        demand, costs, bad, delay = self.demand, self.costs, self.defect_share, self.logistic_delay
        rise, slow_rise = self.max_rate - demand, self.rise_out_of_control
        shifts = np.maximum(self.in_control_time.frozen.cdf(age), RAREST_SHIFT)
        in_control, filling = self.in_control_time.limited(age) / shifts, stock / rise

        # The moments of t1, the time for which stock is built in control, give those of the rest.
        t1, t1_squared = self._limited_shift_time(filling, age, shifts)
        late = np.maximum(filling - delay * slow_rise / rise, 0)
        building = (filling - t1) * rise / slow_rise
        waiting = (
            delay - building + (late - self._limited_shift_time(late, age, shifts)[0]) * rise / slow_rise
        )
        area = rise * t1_squared / 2 + (stock**2 - rise**2 * t1_squared) / (2 * slow_rise)
        area += stock * (in_control - t1 + waiting) + stock**2 / (2 * demand)

        lost = demand * self.restoration_time.excess(stock / demand)
        length = in_control + building + waiting + (stock + lost) / demand
        defects, actions = bad * (self.max_rate * building + demand * waiting), (1 - shifts) / shifts
        cost = costs.setup + costs.restoration + costs.holding * area + costs.lost_sale * lost
        cost += (
            costs.preventive * actions
            + costs.raw_material * defects
            + costs.operating * bad * (building + waiting / (1 + bad))
        )
        kpis = {"cycle_length": length, "mean_stock": area / length, "lost_per_cycle": lost}
        return Score(cost / length, kpis | {"defects_per_cycle": defects, "preventive_per_cycle": actions})

    def _limited_shift_time(self, limit: Array, age: Array, shifts: Array) -> tuple[Array, Array]:
        """E[min(shift time, limit)] and E[min(shift time, limit)^2], summed over the periods of maintenance."""
        life, age = self.in_control_time, np.minimum(age, 2 * limit + self.in_control_time.average)
        periods = np.floor(limit / age)
        with np.errstate(all="ignore"):
            log_lasting = np.where(periods > 0, periods * np.log1p(-shifts), 0)
        lasting, started = np.exp(log_lasting), -np.expm1(log_lasting) / shifts
        series = periods * (periods - 1) * (1 / 2 - shifts * (2 * periods - 1) / 6)
        weighted = np.where(
            periods * shifts < 1e-4, series, ((1 - shifts) * started - periods * lasting) / shifts
        )
        whole, rest = life.limited(age), life.limited(limit - periods * age)
        square = started * life.limited(age, 2) + 2 * age * (weighted * whole + lasting * periods * rest)
        return started * whole + lasting * rest, square + lasting * life.limited(limit - periods * age, 2)

    def sample(self, decision: Decision, random: np.random.Generator, time: float | None) -> Samples:
        return _simulate_cycles(self, decision, random, time)


def _simulate_cycles(
    spec: QualityShift, decision: Decision, random: np.random.Generator, time: float | None
) -> Samples:
    """Simulate one run, cycle by cycle, with none of the expectations that `score` uses."""
    demand, costs, bad = spec.demand, spec.costs, spec.defect_share
    target, age = decision["safety_stock"], decision["preventive_age"]
    if spec.in_control_time.frozen.cdf(age) < 20 / MOST_ACTIONS:
        raise InputError("makes a shift too rare to simulate. Raise it.", "policy.preventive_age")

    def cycles(count: int) -> Totals:
        shift, actions, running = np.zeros(count), np.zeros(count), np.arange(count)
        while len(running):
            lasted = spec.in_control_time.draw(random, len(running))
            shift[running] += np.minimum(lasted, age)
            running = running[lasted > age]
            actions[running] += 1
        filling = np.minimum(shift, target / (spec.max_rate - demand))
        stock = filling * (spec.max_rate - demand)
        building = (target - stock) / spec.rise_out_of_control
        waiting = np.maximum(spec.logistic_delay - building, 0)
        restoring = spec.restoration_time.draw(random, count)
        phases = [
            (filling, stock / 2),
            (shift - filling, target),
            (building, (stock + target) / 2),
            (waiting, target),
        ]
        return {
            "length": shift + building + waiting + np.maximum(restoring, target / demand),
            "held": sum(duration * level for duration, level in phases) + target**2 / (2 * demand),
            "lost": np.maximum(demand * restoring - target, 0),
            "defects": bad * (spec.max_rate * building + demand * waiting),
            "wasted": bad * building + bad / (1 + bad) * waiting,
            "actions": actions,
        }

    total = sum_cycles(cycles, time)
    cost = (
        (costs.setup + costs.restoration) * total["cycles"]
        + costs.holding * total["held"]
        + costs.lost_sale * total["lost"]
    )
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
