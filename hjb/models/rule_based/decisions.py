"""The numbers of a rule: where to look for each, and how a choice of them scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from grids.arrays import Array

RuleNumbers: TypeAlias = dict[str, float]
"""One decision: a number for each key of the `policy` block. Infinity stands for never."""

STEP_ROUNDING = 1e-9
"""A number within this share of a step from a multiple of it counts as that multiple."""
_PLOT_POINTS = 41
"""The values of each number over which the goal is plotted."""
_PLOT_PAST_DECISION = 2.5
"""A plot goes up to this many times the decision, which then lies left of the middle."""
_PLOT_PAST_SCALE = 2
"""It also goes up to this many times the span's scale, so that a decision of 0 has a range too."""
_PLOT_BELOW_AGE = 20
"""A plot of a maintenance age starts at the decision over this, since the cost soars towards an age of 0."""


@dataclass(frozen=True)
class Score:
    """The goal, long-run figures and constraint violations of some decisions.

    `excess` maps the words for each violation to its relative size; at 0 or less the constraint is kept.
    """

    goal: Array
    kpis: dict[str, Array] = field(default_factory=dict)
    excess: dict[str, Array] = field(default_factory=dict)

    @property
    def worst(self) -> Array:
        """The largest violation of each decision: 0 if there is none, and infinite if a figure is not finite."""
        # This product is NaN where the goal is not finite.
        none = 0 * self.goal
        worst = np.max(np.broadcast_arrays(none, *self.excess.values()), axis=0)
        return np.where(np.isfinite(worst), worst, np.inf)


@dataclass(frozen=True)
class Span:
    """Where to look for one number: evenly up to about `scale`, and by ratios above it."""

    low: float
    high: float
    scale: float
    step: float = 0
    """Unless this is 0, only its multiples are tried."""
    never: bool = False
    """Whether infinity is tried too."""
    open: bool = True
    """Whether the number could in principle be above `high`."""

    @property
    def is_free(self) -> bool:
        return self.low < self.high

    @property
    def _stretched_width(self) -> float:
        return np.arcsinh((self.high - self.low) / self.scale)

    def at(self, share: Array) -> Array:
        """The numbers at some shares of the way from `low` to `high`."""
        if self.low == self.high:
            return np.full_like(share, self.low)
        return self.low + self.scale * np.sinh(share * self._stretched_width)

    def share_of(self, number: float) -> float:
        """The inverse of `at`."""
        if not self.is_free:
            return 0
        return np.arcsinh((number - self.low) / self.scale) / self._stretched_width

    def steps(self) -> range:
        """The multipliers of `step` that lie within the span."""
        first = math.ceil(self.low / self.step - STEP_ROUNDING)
        last = math.floor(self.high / self.step + STEP_ROUNDING)
        return range(first, last + 1)

    def multiples(self) -> Array:
        """The multiples of `step` that lie within the span."""
        return np.array(self.steps()) * self.step

    def has_a_value(self) -> bool:
        if self.low > self.high:
            return False
        return not self.step or bool(self.steps())

    def fixed(self, number: float) -> "Span":
        """The span that holds this number alone."""
        return replace(self, low=number, high=number, step=0, never=False, open=False)

    def around(self, number: float) -> Array:
        """Values that cover the neighbourhood of `number`, for a plot. It may lie outside the span."""
        wanted_low = number / _PLOT_BELOW_AGE if self.never else 0
        wanted_high = max(_PLOT_PAST_DECISION * number, _PLOT_PAST_SCALE * self.scale)
        low = min(max(self.low, wanted_low), number)
        high = min(wanted_high, max(self.high, number))
        points = np.linspace(low, high, _PLOT_POINTS)
        if self.step:
            return np.unique(np.round(points / self.step) * self.step)
        return points


def as_vectors(decision: Mapping[str, float]) -> dict[str, Array]:
    """One decision in the form in which many are scored: a vector for each key."""
    return {name: np.array([number], float) for name, number in decision.items()}
