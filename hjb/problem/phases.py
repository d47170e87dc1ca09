"""Durations that are not exponential, carried as a run of exponential phases on an integer axis.

The phases match the mean and the squared coefficient of variation c2 = (sd / mean)^2:

    c2 <= 1   k = ceil(1 / c2) phases at one rate, the last skipped with a fitted chance (mixed Erlang)
    c2 > 1    a quick phase, followed with chance 1 / (2 c2) by a slow one (Coxian)

k phases cannot have c2 below 1 / k, so a smaller spread is raised to that, and the fit says so. Where such a
run misses the shape of the true distribution, a timer may take the longer run of `hjb.problem.shapes` instead.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from grids.arrays import Floats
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
NARROWEST_SHAPED_CV = 0.1
"""A narrower duration keeps its plain phases. Following its shape would take over 200."""
PHASES_AT_NARROWEST = 101
"""Enough plain phases to match that cv: one more than 1 / cv^2."""
POINTS_PER_SHAPED_PHASE = 8
"""A shaped run gains a phase for this many quadrature points, so that one setting refines both."""
MOST_EXTRA_PHASES = 200
"""It gains at most this many, since each phase is a copy of the grid."""
BYTES_PER_NODE = 80
"""The memory to allow for working out a cv at one node: ten tables of doubles."""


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
    started_in: str = ""
    """For a component's duration: its own mode. A shared clock starts again where this changes."""
    exact: bool = False
    """Whether it is integrated over, and has neither phases nor an axis."""
    fitted: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """If its phases follow its shape: their rates for a mean of 1, as `fitted_phases` gives them."""

    def shaped(self, points: int) -> "Timer":
        """The timer with phases that follow its shape, if the plain ones miss it. More `points` give more phases."""
        cv = self.cv.number
        if cv is None or not self.skew_missed(cv):
            return self
        # The spread alone takes 1 / cv^2 phases. Twice that leaves the fit room to follow the shape.
        phases_for_spread = math.ceil(2 / cv**2)
        extra_phases = min(points // POINTS_PER_SHAPED_PHASE, MOST_EXTRA_PHASES)
        return replace(self, fitted=fitted_phases(self.distribution, cv, phases_for_spread + extra_phases))

    def skew_missed(self, cv: float) -> float:
        """The share by which the plain phases' third moment is too large at a spread, or 0 if that is negligible."""
        if cv < NARROWEST_SHAPED_CV:
            return 0
        plain = replace(self, mean=ONE, cv=constant(cv), max_phases=PHASES_AT_NARROWEST, fitted=None)
        miss = plain._third_moment() / third_moment(self.distribution, cv) - 1
        return miss if abs(miss) > SKEW_TOLERANCE else 0

    def rates(self) -> tuple[Expr, Expr]:
        """The rates of going on to the next phase, and of finishing."""
        phase = symbol(self.axis)
        if self.fitted:
            onward_rates, finishing_rates = self.fitted
            # The axis may be longer than this run, for the sake of another mode's duration.
            phase = minimum(phase, len(onward_rates) - 1)
            onward = _by_phase(phase, onward_rates)
            finishing = _by_phase(phase, finishing_rates)
        else:
            c2 = maximum(self.cv * self.cv, 1 / self.max_phases)
            onward, finishing = _plain_rates(phase, c2)
        return onward / self.mean, finishing / self.mean

    def fit(self, grid: Mapping[str, Axis]) -> dict[str, float]:
        """The most phases needed, with the least spread asked for anywhere on the grid and its fit."""
        if self.fitted:
            return {"phases": len(self.fitted[0]), "cv": self.cv.payload, "fitted_cv": self.cv.payload}
        cv = self._cv_on(grid)
        least_cv = float(cv.min())
        fitted_cv = max(least_cv, self.max_phases**-0.5)
        phases = max(math.ceil(fitted_cv**-2 - ROUNDING), 1)
        if cv.max() ** 2 > 1 + ROUNDING:
            # The Coxian run has a quick phase and a slow one.
            phases = max(phases, 2)
        return {"phases": phases, "cv": least_cv, "fitted_cv": fitted_cv}

    def _cv_on(self, grid: Mapping[str, Axis]) -> Floats:
        """The coefficient of variation at each node of the axes that it uses."""
        not_axes = self.cv.names.difference(grid)
        if not_axes:
            raise InputError(
                f"in phases, sd / mean cannot depend on '{min(not_axes)}'. Give cv instead.", self.key
            )
        names = [name for name in grid if name in self.cv.names]
        node_count = math.prod(grid[name].size for name in names)
        require_memory(node_count, BYTES_PER_NODE * node_count)
        mesh = np.ix_(*(grid[name].nodes for name in names))
        return evaluate(self.cv, dict(zip(names, mesh, strict=True)))

    def _third_moment(self) -> float:
        """The third moment of the run of phases, if its mean and spread are numbers.

        From the last phase back, the nth moment of the time that is left in phase k is

            m(k, n) = (n m(k, n - 1) + onward(k) m(k + 1, n)) / (onward(k) + finishing(k)),    with m(k, 0) = 1.
        """
        onward_rate, finishing_rate = self.rates()
        phase_count = int(self.fit({})["phases"])
        moments = np.array([1.0, 0, 0, 0])
        for phase in reversed(range(phase_count)):
            in_phase = {self.axis: constant(phase)}
            onward = substitute(onward_rate, in_phase).payload
            finishing = substitute(finishing_rate, in_phase).payload
            next_moments = moments.copy()
            for n in (1, 2, 3):
                moments[n] = (n * moments[n - 1] + onward * next_moments[n]) / (onward + finishing)
        return float(moments[3])


def _by_phase(phase: Expr, rates: Sequence[float]) -> Expr:
    """A formula that picks the rate of the present phase from a list."""
    terms = [(phase == index) * rate for index, rate in enumerate(rates)]
    return sum(terms, ZERO)


def _plain_rates(phase: Expr, c2: Expr) -> tuple[Expr, Expr]:
    """The rates of going on and of finishing that match a mean of 1 and a squared coefficient of variation."""
    erlang_onward, erlang_finishing = _mixed_erlang_rates(phase, c2)
    coxian_onward, coxian_finishing = _coxian_rates(phase, c2)
    # The spread may differ from state to state, so the choice is part of the formula.
    is_wide = c2 > 1 + ROUNDING
    return where(is_wide, coxian_onward, erlang_onward), where(is_wide, coxian_finishing, erlang_finishing)


def _mixed_erlang_rates(phase: Expr, c2: Expr) -> tuple[Expr, Expr]:
    """For c2 <= 1: k phases, the last skipped with the chance (k c2 - sqrt(k (1 + c2 - k c2))) / (1 + c2)."""
    count = apply("ceil", 1 / c2 - ROUNDING)
    root = apply("sqrt", maximum(count * (1 + c2 - count * c2), 0))
    skip_chance = maximum((count * c2 - root) / (1 + c2), 0)

    is_last = phase >= count - 1
    is_last_but_one = phase == count - 2
    finishing_chance = where(is_last, 1, is_last_but_one * skip_chance)
    # For a mean of 1, each phase ends at a rate that is the mean number of phases.
    rate = count - skip_chance
    return rate * (1 - finishing_chance), rate * finishing_chance


def _coxian_rates(phase: Expr, c2: Expr) -> tuple[Expr, Expr]:
    """For c2 > 1: a phase at the rate 2, then perhaps one at the rate 1 / c2. Each makes up half of the mean."""
    slow_chance = 1 / (2 * c2)
    onward = (phase == 0) * 2 * slow_chance
    finishing = 2 * where(phase == 0, 1 - slow_chance, slow_chance)
    return onward, finishing
