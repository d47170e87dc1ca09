"""Durations that are not exponential, carried as a run of exponential phases on an integer axis.

The phases match the mean and the squared coefficient of variation c2 = (sd / mean)^2:

    c2 <= 1   k = ceil(1 / c2) phases at one rate, the last skipped with a fitted chance (mixed Erlang)
    c2 > 1    a quick phase, followed with chance 1 / (2 c2) by a slow one (Coxian)

k phases cannot have c2 below 1 / k, so a smaller spread is raised to that, and the fit says so.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grids.axis import ROUNDING, Axis
from grids.errors import InputError
from hjb.problem.expression import Expr, apply, evaluate, maximum, symbol, where
from hjb.support.memory import require_memory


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

    def rates(self) -> tuple[Expr, Expr]:
        """The rates of going on to the next phase, and of finishing."""
        phase, c2 = symbol(self.axis), maximum(self.cv * self.cv, 1 / self.max_phases)
        count = apply("ceil", 1 / c2 - ROUNDING)
        skip = maximum((count * c2 - apply("sqrt", maximum(count * (1 + c2 - count * c2), 0))) / (1 + c2), 0)
        ends = where(phase >= count - 1, 1, (phase == count - 2) * skip)
        second, spread = 1 / (2 * c2), c2 > 1 + ROUNDING
        onward = where(spread, (phase == 0) * 2 * second, (count - skip) * (1 - ends))
        finish = where(spread, 2 * where(phase == 0, 1 - second, second), (count - skip) * ends)
        return onward / self.mean, finish / self.mean

    def fit(self, grid: Mapping[str, Axis]) -> dict[str, float]:
        """The most phases needed, with the least spread asked for anywhere on the grid and its fit."""
        if controls := sorted(self.cv.names.difference(grid)):
            raise InputError(
                f"sd / mean cannot depend on the control '{controls[0]}'. Give cv instead.", self.key
            )
        names = [name for name in grid if name in self.cv.names]
        cells = math.prod(grid[name].size for name in names)
        require_memory(cells, 80 * cells)
        cv = evaluate(self.cv, dict(zip(names, np.ix_(*(grid[name].nodes for name in names)), strict=True)))
        fitted = max(float(cv.min()), self.max_phases**-0.5)
        phases = max(math.ceil(fitted**-2 - ROUNDING), 2 if cv.max() ** 2 > 1 + ROUNDING else 1)
        return {"phases": phases, "cv": float(cv.min()), "fitted_cv": fitted}
