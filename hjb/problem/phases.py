"""Durations that are not exponential, carried as a run of exponential phases on an integer axis.

The phases match the mean and the squared coefficient of variation c2 = (sd / mean)^2:

    c2 <= 1   k = ceil(1 / c2) phases at one rate, the last skipped with a fitted chance (mixed Erlang)
    c2 > 1    a quick phase, followed with chance 1 / (2 c2) by a slow one (Coxian)

k phases cannot have c2 below 1 / k, so a smaller spread is raised to that, and the fit says so. Where such a
run misses the shape of the true distribution, a timer may take the longer run of `hjb.problem.shapes` instead.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from grids.axis import ROUNDING, Axis
from grids.errors import InputError
from hjb.problem.distributions import third_moment
from hjb.problem.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    constant,
    evaluate,
    maximum,
    minimum,
    substitute,
    symbol,
    where,
)
from hjb.problem.shapes import fitted_phases
from hjb.support.memory import require_memory

SKEW_TOLERANCE = 0.01
"""The share by which the third moment of the phases may differ from that of the true distribution."""


@dataclass(frozen=True)
class Timer:
    """A checked `Duration`. It keeps running between modes whose timers on its `axis` are `shared`."""

    key: str
    axis: str
    shared: bool
    mean: Expr
    cv: Expr
    distribution: str
    max_phases: int
    exact: bool = False
    """Whether it is integrated over, and has neither phases nor an axis."""
    fitted: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """If its phases follow its shape: their rates for a mean of 1, as `fitted_phases` gives them."""

    def shaped(self, points: int) -> "Timer":
        """The timer with phases that follow its shape, if the plain ones miss it. More `points` give more phases."""
        if (cv := self.cv.number) is None or not self.skew_missed(cv):
            return self
        return replace(
            self, fitted=fitted_phases(self.distribution, cv, min(points // 8, 200) + math.ceil(2 / cv**2))
        )

    def skew_missed(self, cv: float) -> float:
        """The share by which the plain phases' third moment is too large at a spread, or 0 if that is negligible."""
        if cv < 0.1:
            return 0
        unit = replace(self, mean=ONE, cv=constant(cv), max_phases=101, fitted=None)
        moments = np.array([1.0, 0, 0, 0])
        for phase in reversed(range(int(unit.fit({})["phases"]))):  # By recursion from the last phase back.
            onward, finish = (substitute(rate, {self.axis: constant(phase)}).payload for rate in unit.rates())
            later = moments.copy()
            for n in (1, 2, 3):
                moments[n] = (n * moments[n - 1] + onward * later[n]) / (onward + finish)
        miss = float(moments[3]) / third_moment(self.distribution, cv) - 1
        return miss if abs(miss) > SKEW_TOLERANCE else 0

    def rates(self) -> tuple[Expr, Expr]:
        """The rates of going on to the next phase, and of finishing."""
        phase, c2 = symbol(self.axis), maximum(self.cv * self.cv, 1 / self.max_phases)
        if self.fitted:
            last = minimum(phase, len(self.fitted[0]) - 1)
            onward, finish = (sum(((last == k) * r for k, r in enumerate(own)), ZERO) for own in self.fitted)
            return onward / self.mean, finish / self.mean
        count = apply("ceil", 1 / c2 - ROUNDING)
        skip = maximum((count * c2 - apply("sqrt", maximum(count * (1 + c2 - count * c2), 0))) / (1 + c2), 0)
        ends = where(phase >= count - 1, 1, (phase == count - 2) * skip)
        second, spread = 1 / (2 * c2), c2 > 1 + ROUNDING
        onward = where(spread, (phase == 0) * 2 * second, (count - skip) * (1 - ends))
        finish = where(spread, 2 * where(phase == 0, 1 - second, second), (count - skip) * ends)
        return onward / self.mean, finish / self.mean

    def fit(self, grid: Mapping[str, Axis]) -> dict[str, float]:
        """The most phases needed, with the least spread asked for anywhere on the grid and its fit."""
        if self.fitted:
            return {"phases": len(self.fitted[0]), "cv": self.cv.payload, "fitted_cv": self.cv.payload}
        if others := sorted(self.cv.names.difference(grid)):
            raise InputError(
                f"in phases, sd / mean cannot depend on '{others[0]}'. Give cv instead.", self.key
            )
        names = [name for name in grid if name in self.cv.names]
        cells = math.prod(grid[name].size for name in names)
        require_memory(cells, 80 * cells)
        cv = evaluate(self.cv, dict(zip(names, np.ix_(*(grid[name].nodes for name in names)), strict=True)))
        fitted = max(float(cv.min()), self.max_phases**-0.5)
        phases = max(math.ceil(fitted**-2 - ROUNDING), 2 if cv.max() ** 2 > 1 + ROUNDING else 1)
        return {"phases": phases, "cv": float(cv.min()), "fitted_cv": fitted}
