"""Batches between imperfect maintenance actions, and actions between overhauls, for the most profit.

Gouiaa-Mtibaa, Dellagi, Chelbi and Trabelsi. With h sub-cycles of N batches up to each overhaul,

    profit = (h N price - production - rework - repairs - maintenance - overhaul) / cycle length

docs/models/imperfect-pm.md gives each term.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from grids.errors import InputError
from hjb.config.schema import Block, Count, NonNegative, Positive
from hjb.models.rule_based.distributions import Array, Distribution, gauss_points
from hjb.models.rule_based.search import Score, Span
from hjb.models.rule_based.spec import RuleSpec

MOST = 5000
_SHARES = np.array([0, 1e-6, 1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999, 1 - 1e-4, 1 - 1e-6, 1])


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
    batches: Annotated[Count, Field(ge=1, le=MOST)] | None = None
    """In each sub-cycle."""
    subcycles: Annotated[Count, Field(ge=1, le=MOST)] | None = None
    """Up to each overhaul."""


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
        if self.life.distribution != "lognormal" and self.life.form <= 1:
            raise InputError(
                "must wear out from a hazard of 0. Use a Weibull or gamma shape above 1, or a lognormal.",
                "life",
            )
        return self

    def spans(self) -> dict[str, Span]:
        return {"batches": Span(1, 300, 10, step=1), "subcycles": Span(1, 60, 5, step=1)}

    def variants(self) -> dict[str, dict[str, Any]]:
        return {"with maintenance": {}, "overhauls only": {"search.subcycles": 1}}

    def score(self, decision: Mapping[str, Array]) -> Score:
        batches, subcycles = (
            decision["batches"].round().astype(int),
            decision["subcycles"].round().astype(int),
        )
        if max(batches.max(), subcycles.max()) > 3 * MOST:
            raise InputError(f"can go up to {MOST:,} batches and sub-cycles. Lower its max.", "search")
        life, costs = self.life.frozen, self.costs
        ends = self.batch_time * np.arange(1, batches.max() + 2)
        log_hazard = life.logpdf(ends) - life.logsf(ends)
        make = costs.production * (1 + np.append(0, np.exp(-np.exp(np.diff(log_hazard)))))
        rework = costs.rework * np.exp(np.logaddexp.accumulate(log_hazard)[batches - 1] - log_hazard[batches])
        counts, which = np.unique(batches, return_inverse=True)
        dearest = np.array(
            [(make[:n] + costs.rework * np.exp(log_hazard[:n] - log_hazard[n])).max() for n in counts]
        )

        def growing(rate: float, terms: Array) -> Array:
            return np.expm1(rate * terms) / np.expm1(rate) if rate else terms

        failures = self._first_failures(self.batch_time * counts)[which] * growing(
            self.failure_growth, subcycles
        )
        actions = growing(self.preventive.growth, subcycles - 1)
        price = self.price.best * np.exp(-self.price.decay * batches)
        spent = {
            "production": subcycles * np.cumsum(make)[batches - 1],
            "rework": subcycles * rework,
            "repair": costs.repair * failures,
            "preventive": self.preventive.cost * actions,
            "overhaul": self.overhaul.cost * np.exp(self.overhaul.growth * (subcycles - 1)),
        }
        length = subcycles * batches * self.batch_time + self.repair_time.average * failures
        length += self.preventive.time * actions + self.overhaul.time
        revenue, last_action = (
            subcycles * batches * price,
            self.preventive.cost * np.exp(self.preventive.growth * (subcycles - 2)),
        )
        kpis = {"cycle_length": length, "failures_per_cycle": failures, "revenue_per_cycle": revenue}
        excess = {
            "a batch costs more than its price": (dearest[which] - price) / (self.price.best or 1),
            "a maintenance action costs more than the overhaul": (subcycles > 1)
            * (last_action - spent["overhaul"])
            / (self.overhaul.cost or 1),
        }
        return Score(
            (revenue - sum(spent.values())) / length,
            kpis | {f"{name}_cost_per_cycle": cost for name, cost in spent.items()},
            excess,
        )

    def _first_failures(self, time: Array) -> Array:
        """-ln P(life + repair time > time), integrated over the quantiles of the repair time."""
        repair = self.repair_time.frozen
        shares, weights = gauss_points(repair.cdf(time)[:, None] * _SHARES)
        return -np.log(
            repair.sf(time) + (weights * self.life.frozen.sf(time[:, None] - repair.ppf(shares))).sum(axis=1)
        )
