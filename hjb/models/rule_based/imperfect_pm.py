"""Batches between imperfect maintenance actions, and actions between overhauls, for the most profit.

Gouiaa-Mtibaa, Dellagi, Chelbi and Trabelsi. With h sub-cycles of N batches up to each overhaul,

    profit = (h N price - production - rework - repairs - maintenance - overhaul) / cycle length

docs/models/imperfect-pm.md gives each term.
"""

from collections.abc import Mapping
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.dimensions import times
from hjb.config.schema import Block, Count, NonNegative, Positive
from hjb.models.rule_based.decisions import Score, Span
from hjb.models.rule_based.distributions import Distribution, random_times
from hjb.models.rule_based.quadrature import gauss_points
from hjb.models.rule_based.spec import RuleSpec
from policies.attrs.common import ConfigData

MOST_COUNT = 5000
"""The most batches, and the most sub-cycles, in a rule. The score builds tables of that length."""
_MOST_SCORED = 3 * MOST_COUNT
"""A plot goes past the rule's own numbers, so the score takes larger ones."""
_REPAIR_QUANTILES = np.array(
    [0, 1e-6, 1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999, 1 - 1e-4, 1 - 1e-6, 1]
)
"""The integral over the repair time is split at these shares. They crowd at the ends, where a quantile is steep."""


class Price(Block):
    best: NonNegative
    """Per batch."""
    decay: NonNegative
    """The price is best * exp(-decay * batches)."""


class Action(Block):
    cost: NonNegative
    time: NonNegative
    growth: NonNegative
    """The exponent by which each further sub-cycle raises it."""


class Costs(Block):
    production: NonNegative
    rework: NonNegative
    repair: NonNegative


class Policy(Block):
    batches: Annotated[Count, Field(ge=1, le=MOST_COUNT)] | None = None
    """In each sub-cycle."""
    subcycles: Annotated[Count, Field(ge=1, le=MOST_COUNT)] | None = None
    """Up to each overhaul."""


class _SubcycleCosts(NamedTuple):
    """The costs of the batches of one sub-cycle, for each of some decisions."""

    production: Array
    rework: Array
    dearest_batch: Array


class ImperfectPm(RuleSpec):
    """Batches between imperfect maintenance actions, and sub-cycles between overhauls."""

    goal = "profit"
    unit_patterns: ClassVar = {
        **dict.fromkeys(("batches", "subcycles", "failures_per_cycle"), ""),
        **{
            f"{name}_cost_per_cycle": "{currency}" for name in (*Costs.model_fields, "preventive", "overhaul")
        },
        "revenue_per_cycle": "{currency}",
        "cycle_length": "{times}",
    }
    timed_keys: ClassVar = random_times("life", "repair_time") | times(
        "batch_time", "preventive.time", "overhaul.time"
    )
    life: Distribution
    repair_time: Distribution
    batch_time: Positive
    price: Price
    preventive: Action
    overhaul: Action
    failure_growth: NonNegative
    costs: Costs
    policy: Policy | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.life.distribution != "lognormal" and self.life.law.shape <= 1:
            raise InputError(
                "must wear out from a hazard of 0. Use a Weibull or gamma shape above 1, or a lognormal.",
                "life",
            )
        return self

    def spans(self) -> dict[str, Span]:
        # These are few enough combinations for the search to try them all.
        return {
            "batches": Span(low=1, high=300, scale=10, step=1),
            "subcycles": Span(low=1, high=60, scale=5, step=1),
        }

    def variants(self) -> dict[str, ConfigData]:
        return {"with maintenance": {}, "overhauls only": {"search.subcycles": 1}}

    def score(self, decision: Mapping[str, Array]) -> Score:
        batches = decision["batches"].round().astype(int)
        subcycles = decision["subcycles"].round().astype(int)
        if max(batches.max(), subcycles.max()) > _MOST_SCORED:
            raise InputError(f"can go up to {MOST_COUNT:,} batches and sub-cycles. Lower its max.", "search")

        # Failures and maintenance grow from each sub-cycle to the next. The last ends in the overhaul instead.
        failures = self._first_subcycle_failures(batches) * _growing_sum(self.failure_growth, subcycles)
        actions = _growing_sum(self.preventive.growth, subcycles - 1)

        subcycle = self._subcycle_costs(batches)
        costs = {
            "production": subcycles * subcycle.production,
            "rework": subcycles * subcycle.rework,
            "repair": self.costs.repair * failures,
            "preventive": self.preventive.cost * actions,
            "overhaul": self.overhaul.cost * np.exp(self.overhaul.growth * (subcycles - 1)),
        }
        price = self.price.best * np.exp(-self.price.decay * batches)
        revenue = subcycles * batches * price
        length = subcycles * batches * self.batch_time + self.repair_time.average * failures
        length += self.preventive.time * actions + self.overhaul.time
        profit = (revenue - sum(costs.values())) / length

        kpis = {"cycle_length": length, "failures_per_cycle": failures, "revenue_per_cycle": revenue}
        for name, cost in costs.items():
            kpis[f"{name}_cost_per_cycle"] = cost

        last_action = self.preventive.cost * np.exp(self.preventive.growth * (subcycles - 2))
        over_overhaul = (last_action - costs["overhaul"]) / (self.overhaul.cost or 1)
        excess = {
            "a batch costs more than its price": (subcycle.dearest_batch - price) / (self.price.best or 1),
            "a maintenance action costs more than the overhaul": np.where(subcycles > 1, over_overhaul, 0),
        }
        return Score(profit, kpis, excess)

    def _subcycle_costs(self, batches: Array) -> _SubcycleCosts:
        """What it costs to make and rework the batches of a sub-cycle, both of which follow the hazard."""
        life = self.life.frozen
        # The hazard at the end of each batch, and of one more. Logarithms keep its ratios finite far in the tail.
        batch_ends = self.batch_time * np.arange(1, batches.max() + 2)
        log_hazard = life.logpdf(batch_ends) - life.logsf(batch_ends)

        # Each batch but the first costs a share exp(-its hazard / the hazard of the batch before) more.
        hazard_ratios = np.exp(np.diff(log_hazard))
        surcharges = np.append(0, np.exp(-hazard_ratios))
        making = self.costs.production * (1 + surcharges)

        # A batch's rework is in proportion to its hazard, over that of the batch that would follow the last.
        log_hazard_sums = np.logaddexp.accumulate(log_hazard)
        rework = self.costs.rework * np.exp(log_hazard_sums[batches - 1] - log_hazard[batches])

        counts, count_index = np.unique(batches, return_inverse=True)
        dearest = []
        for count in counts:
            rework_by_batch = self.costs.rework * np.exp(log_hazard[:count] - log_hazard[count])
            dearest.append((making[:count] + rework_by_batch).max())
        return _SubcycleCosts(np.cumsum(making)[batches - 1], rework, np.array(dearest)[count_index])

    def _first_subcycle_failures(self, batches: Array) -> Array:
        """The failures in the first sub-cycle: -ln P(life + repair time > its length)."""
        counts, count_index = np.unique(batches, return_inverse=True)
        lengths = self.batch_time * counts
        repair = self.repair_time.frozen

        # Either the repair alone outlasts the sub-cycle, or the life outlasts what a shorter repair leaves of it.
        shares, weights = gauss_points(repair.cdf(lengths)[:, None] * _REPAIR_QUANTILES)
        time_left = lengths[:, None] - repair.ppf(shares)
        life_outlasts = (weights * self.life.frozen.sf(time_left)).sum(axis=1)
        failures = -np.log(repair.sf(lengths) + life_outlasts)
        return failures[count_index]


def _growing_sum(growth: float, terms: Array) -> Array:
    """The sum of so many terms of the series 1 + exp(growth) + exp(2 growth) + ..."""
    if not growth:
        return terms
    return np.expm1(growth * terms) / np.expm1(growth)
