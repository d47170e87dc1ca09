"""The interface that the rule-based models share."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeAlias, get_args

import numpy as np
import xarray as xr
from pydantic import model_validator

from grids.arrays import Array
from grids.errors import InputError, suggest
from hjb.config.dimensions import KeyDimensions, rates
from hjb.config.schema import Block, ByShape, NonNegative, NonNegativeOrInf, Positive, Spec
from hjb.models.rule_based.decisions import RuleNumbers, Score, Span, as_vectors
from hjb.models.rule_based.distributions import Distribution
from hjb.models.rule_based.search import global_search
from hjb.problem.checking import check_units
from policies.attrs.common import ConfigData, Figures, UnitsByName
from policies.attrs.rule import Goal
from policies.wording.units import Units

Samples: TypeAlias = dict[str, tuple[float, float]]
"""For each figure, the two totals of one simulated run whose ratio estimates it."""

STOCK_TAIL = 1e-5
"""The search for a safety stock goes up to one that lasts through all but this share of the stops."""
STOCK_HEADROOM = 1.01
"""It goes this far past that stock, so that one which just covers a fixed stop is not at the end of the search."""
_YOUNGEST_AGE = 1e-4
"""The search for a maintenance age starts at this share of the mean life, since an age of 0 gives no cycle."""
_LIFE_TAIL = 1e-9
"""It ends at the age that this share of the machines reach, past which maintenance is the same as never."""
_ROOM_ABOVE_MIN = 4
"""A search that is given only a `min` goes up to at least this many times that."""


class Stream(IntEnum):
    """What random numbers are drawn for. Each purpose has its own, so that a search cannot bias a result."""

    PLOT = 0
    ASSESSMENT = 1
    SEARCH = 2
    SIMULATION = 3

    def generator(self, seed: int, *run: int) -> np.random.Generator:
        """The random numbers for this purpose, and for one run if there are several."""
        return np.random.default_rng([seed, self.value, *run])


class Bounds(Block):
    """Where to look for one number of the rule."""

    min: NonNegative | None = None
    max: Positive | None = None
    step: Positive | None = None
    """Try only multiples of this."""


@dataclass(frozen=True)
class Best:
    """What a search found: no decision if none is feasible."""

    decision: RuleNumbers | None
    warnings: list[str] = field(default_factory=list)
    trials: list[dict[str, float]] = field(default_factory=list)
    """The decisions that a search by simulation compared, each with its `cost`."""


class Precision(NamedTuple):
    """The 95% half-widths of a simulated score, and the number and length of the runs behind it."""

    half_width: float
    kpi_half_widths: Figures
    runs: int
    time: float


class RuleSpec(Spec):
    """A model whose rule is a few numbers.

    It must give `unit_patterns`, `timed_keys`, `spans`, `score` and `variants`.
    """

    goal: ClassVar[Goal] = "cost"
    """What the rule is scored by: "cost", which is minimised, or "profit", which is maximised."""
    unit_patterns: ClassVar[Mapping[str, str]]
    """The unit of each key of `policy` and each long-run figure, such as "{parts} per {time}", or "" for none."""
    timed_keys: ClassVar[KeyDimensions]
    """The keys that are times or rates."""
    # Each model narrows this to a block of its own.
    policy: Block | None = None
    search: dict[str, Annotated[NonNegativeOrInf | Bounds, ByShape]] | None = None
    """For keys of `policy`: a number to fix it at, or bounds on it."""

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        return cls.timed_keys

    @property
    def all_units(self) -> UnitsByName:
        """The config's units, and those that follow for the rule's numbers and the long-run figures."""
        units = Units(self.units.given).filled(self.unit_patterns)
        return {name: unit for name, unit in units.items() if unit}

    def spans(self) -> dict[str, Span]:
        """The keys of `policy` that this variant decides, and where to look for each by default."""
        raise NotImplementedError

    def score(self, decision: Mapping[str, Array]) -> Score:
        """Score many decisions at once. Each key of `decision` holds a vector."""
        raise NotImplementedError

    def variants(self) -> dict[str, ConfigData]:
        """By name, the overrides that give each variant."""
        raise NotImplementedError

    def sample(self, decision: RuleNumbers, random: np.random.Generator, time: float | None) -> Samples:
        """One simulated run, which uses none of the formulas of `score`."""
        raise InputError(
            "is a formula with no random process behind it, so there is nothing to simulate.", "model"
        )

    def admit(self, decision: RuleNumbers) -> tuple[RuleNumbers, list[str]]:
        """A given decision as the model can carry it out, with a warning for each change."""
        return decision, []

    def assess(self, decision: RuleNumbers, threads: int | None) -> tuple[Score, Precision | None]:
        """The most precise score of one decision, and its precision if it is simulated."""
        return self.score(as_vectors(decision)), None

    def optimise(self, threads: int | None) -> Best:
        """Search for the best decision."""
        decision, warnings = global_search(self.score, self.searched(), maximise=self.goal == "profit")
        return Best(decision, warnings)

    def views(self, decision: RuleNumbers) -> list[dict[str, Array]]:
        """The grids over which to plot the goal: each pair of the finite numbers, around the decision."""
        axes = {}
        for name, span in self.spans().items():
            if math.isfinite(decision[name]):
                axes[name] = span.around(decision[name])
        if len(axes) < 2:
            return [axes]
        return [dict(pair) for pair in itertools.combinations(axes.items(), 2)]

    def curves(self, decision: RuleNumbers) -> dict[str, xr.DataArray]:
        """Any further variables to plot, by name. Each has the role `curve`."""
        return {}

    def given(self) -> RuleNumbers:
        """The decision in the `policy` block. A number left out is infinite if its span allows "never"."""
        decision = {}
        missing = []
        for name, span in self.spans().items():
            number = getattr(self.policy, name, None)
            if number is not None:
                decision[name] = number
            elif span.never and self.policy:
                decision[name] = math.inf
            else:
                missing.append(f"policy.{name}")
        if missing:
            first, *others = missing
            also = f" Also missing: {', '.join(others)}." if others else ""
            raise InputError(f"is missing. Give it, or let hjb solve find it.{also}", first)
        return decision

    def searched(self) -> dict[str, Span]:
        """The spans, narrowed or widened by `search`. A key that this variant does not decide is ignored."""
        spans = self.spans()
        for name, wanted in (self.search or {}).items():
            if name in spans:
                spans[name] = _adjusted_span(spans[name], wanted, f"search.{name}")
        return spans

    @model_validator(mode="after")
    def _check_search(self) -> Self:
        policy_class, _none = get_args(type(self).model_fields["policy"].annotation)
        keys = policy_class.model_fields
        for name in self.search or {}:
            if name not in keys:
                raise InputError(f"is not a key of policy. {suggest(name, keys)}", f"search.{name}")
        return self

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        check_units(self.units.given, self.unit_patterns)
        return self


def _adjusted_span(span: Span, wanted: float | Bounds, key: str) -> Span:
    """A model's span under the bounds, or the fixed number, that `search` gives."""
    if isinstance(wanted, Bounds):
        low = wanted.min
        high = wanted.max
        step = wanted.step
    else:
        low = high = wanted
        step = None

    if span.step and any(number % span.step for number in (low, high, step) if number):
        raise InputError("must be whole numbers. Round them.", key)
    adjusted = replace(span, step=step or span.step)
    if low is not None:
        adjusted = replace(adjusted, low=max(low, span.low))

    if high is None:
        adjusted = replace(adjusted, high=max(span.high, _ROOM_ABOVE_MIN * adjusted.low))
    elif high < span.low or (high == math.inf and not span.never):
        raise InputError(f"must be a finite number from {span.low:.6g} up.", key)
    else:
        adjusted = replace(adjusted, high=high, never=False, open=False)

    if not adjusted.has_a_value():
        raise InputError("leaves no value to try. Lower min, raise max or shorten the step.", key)
    return adjusted


def maintenance_age_span(life: Distribution, scale: float) -> Span:
    """Where to look for the age at which to maintain a machine that has this life."""
    youngest = _YOUNGEST_AGE * life.average
    oldest = life.frozen.isf(_LIFE_TAIL)
    return Span(youngest, oldest, scale, never=True, open=False)


class StockSpec(RuleSpec):
    """A model of one machine that fills a stock."""

    demand: Positive
    max_rate: Positive

    @classmethod
    def key_dimensions(cls, data: Mapping[str, Any]) -> KeyDimensions:
        return {**cls.timed_keys, **rates("demand", "max_rate", "costs.holding")}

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
