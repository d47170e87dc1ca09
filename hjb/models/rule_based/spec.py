"""The interface that the rule-based models share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from grids.errors import InputError, suggest
from hjb.config.schema import Block, ByShape, NonNegative, NonNegativeOrInf, Positive, Spec
from hjb.models.rule_based.distributions import Array
from hjb.models.rule_based.search import Score, Span, global_search
from hjb.problem.checking import check_units
from policies.wording.units import Units

Decision = dict[str, float]
Samples = dict[str, tuple[Array, Array]]
"""For each figure, the totals of independent runs whose ratio estimates it."""


class Bounds(Block):
    """Where to look for one number of the rule."""

    min: NonNegative | None = None
    max: Positive | None = None
    step: Positive | None = None
    """Try only multiples of this."""


@dataclass(frozen=True)
class Best:
    """What a search found: no decision if none is feasible."""

    decision: Decision | None
    warnings: list[str] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)


class RuleSpec(Spec):
    goal: ClassVar[str] = "cost"
    """What the rule is scored by: "cost", which is minimised, or "profit", which is maximised."""
    unit_patterns: ClassVar[Mapping[str, str]]
    """The unit of each key of `policy` and each long-run figure, such as "{parts} per {time}", or "" for none."""
    policy: Any = None
    search: dict[str, Annotated[NonNegativeOrInf | Bounds, ByShape]] | None = None
    """For keys of `policy`: a number to fix it at, or bounds on it."""

    @property
    def all_units(self) -> dict[str, Any]:
        """The config's units, and those that follow for the rule's numbers and the long-run figures."""
        return {
            name: unit for name, unit in Units(self.units.given).filled(self.unit_patterns).items() if unit
        }

    def spans(self) -> dict[str, Span]:
        """The keys of `policy` that this variant decides, and where to look for each by default."""
        raise NotImplementedError

    def score(self, decision: Mapping[str, Array]) -> Score:
        """Score many decisions at once. Each key of `decision` holds a vector."""
        raise NotImplementedError

    def variants(self) -> dict[str, dict[str, Any]]:
        """By name, the overrides that give each variant."""
        raise NotImplementedError

    def sample(self, decision: Decision, random: np.random.Generator, time: float | None) -> Samples:
        """One simulated run, which uses none of the formulas of `score`."""
        raise InputError(
            "is a formula with no random process behind it, so there is nothing to simulate.", "model"
        )

    def admit(self, decision: Decision) -> tuple[Decision, list[str]]:
        """A given decision as the model can carry it out, with a warning for each change."""
        return decision, []

    def assess(self, decision: Decision, threads: int | None) -> tuple[Score, dict[str, Any]]:
        """The most precise score of one decision, with any result attributes that state its precision."""
        return self.score({name: np.array([number], float) for name, number in decision.items()}), {}

    def optimise(self, threads: int | None) -> Best:
        return Best(*global_search(self.score, self.searched(), self.goal == "profit"))

    def views(self, decision: Decision) -> list[dict[str, Array]]:
        """The grids over which to plot the goal: each pair of the numbers, around the decision."""
        axes = {
            name: span.around(decision[name])
            for name, span in self.spans().items()
            if math.isfinite(decision[name])
        }
        names = list(axes)
        pairs = [[a, b] for i, a in enumerate(names) for b in names[i + 1 :]]
        return [{name: axes[name] for name in view} for view in pairs or [names]]

    def curves(self, decision: Decision) -> dict[str, xr.DataArray]:
        return {}

    def given(self) -> Decision:
        """The decision in the `policy` block. A number left out is infinite if its span allows "never"."""
        spans = self.spans()
        numbers = {name: getattr(self.policy, name, None) for name in spans}
        if missing := [
            f"policy.{name}"
            for name, number in numbers.items()
            if number is None and not (spans[name].never and self.policy)
        ]:
            others = f" Also missing: {', '.join(missing[1:])}." if missing[1:] else ""
            raise InputError(f"is missing. Give it, or let hjb solve find it.{others}", missing[0])
        return {name: math.inf if number is None else number for name, number in numbers.items()}

    def searched(self) -> dict[str, Span]:
        """The spans, narrowed or widened by `search`."""
        spans = self.spans()
        for name, wish in (self.search or {}).items():
            if name not in spans:
                continue
            span, key = spans[name], f"search.{name}"
            low, high, step = (
                (wish.min, wish.max, wish.step) if isinstance(wish, Bounds) else (wish, wish, None)
            )
            if span.step and any(number % span.step for number in (low, high, step) if number):
                raise InputError("must be whole numbers. Round them.", key)
            if (high == math.inf and not span.never) or (high is not None and high < span.low):
                raise InputError(f"must be a finite number from {span.low:.6g} up.", key)
            low = span.low if low is None else max(low, span.low)
            spans[name] = replace(
                span, low=low, high=max(span.high, 4 * low) if high is None else high, step=step or span.step,
                never=span.never and high is None, open=span.open and high is None,
            )  # fmt: skip
            if spans[name].low > spans[name].high or not spans[name].has_a_value():
                raise InputError("leaves no value to try. Lower min, raise max or shorten the step.", key)
        return spans

    @model_validator(mode="after")
    def _check_search(self) -> Self:
        keys = type(self).model_fields["policy"].annotation.__args__[0].model_fields  # type: ignore[union-attr]
        for name in self.search or {}:
            if name not in keys:
                raise InputError(f"is not a key of policy. {suggest(name, keys)}", f"search.{name}")
        return self

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        check_units(self.units.given, self.unit_patterns)
        return self


class StockSpec(RuleSpec):
    """A model of one machine that fills a stock."""

    demand: Positive
    max_rate: Positive

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.max_rate <= self.demand:
            raise InputError(
                f"must be above the demand, {self.demand:g}, or no stock can be built.", "max_rate"
            )
        return self


class StockAndAge(Block):
    safety_stock: NonNegative | None = None
    preventive_age: NonNegativeOrInf | None = None
    """Leave it out, or write inf, for no maintenance."""

    @model_validator(mode="after")
    def _check_age(self) -> Self:
        if self.preventive_age == 0:
            raise InputError("must be above 0. For no maintenance, write inf.", "preventive_age")
        return self
