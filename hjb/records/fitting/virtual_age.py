"""What work does to a machine's age, and whether failures breed failures, from the runs of its history.

As in `model: machine`, work keeps a share of the whole age, which is Kijima's second model (J. Appl. Prob. 26, 1989).
A replacement keeps none. Each repair since the last replacement multiplies the hazard by one factor. A run is then a
life that enters at its virtual age.

In a fleet, the machines that have failed most also fail soonest if they simply are worse. A gamma frailty, which is a
random factor with mean 1 on each machine's hazard, stands for that.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize, special
from scipy.linalg import blas

from grids.arrays import Floats
from hjb.problem.distributions import cumulative_hazard
from hjb.records.fitting.likelihood import log_likelihood
from hjb.records.fitting.maxima import LogLikelihood
from hjb.records.lives import Lives
from hjb.records.runs import Runs

# The effects, under their names in a result. Each is 0 for no effect, so the growth is fitted as its logarithm.
REPAIR = "repair_age_kept"
MAINTENANCE = "preventive_age_kept"
HAZARD_GROWTH = "hazard_factor_per_failure"
FRAILTY = "variance of the frailty"
EFFECT_BOUNDS = {
    REPAIR: (0.0, 1.0),
    MAINTENANCE: (0.0, 1.0),
    HAZARD_GROWTH: (-2.0, 2.0),
    # The likelihood divides by this variance, so it stays above 0.
    FRAILTY: (1e-4, 10.0),
}
MOST_COUNTED_REPAIRS = 20
"""Later repairs no longer raise the hazard. A config needs a node for each count, and its hazard must stay finite."""
_MOST_SEARCHES = 3
"""A search that stops short goes on from where it stopped, with its estimate of the curvature made afresh."""
_MOST_LOG_MOVE = 8
"""One search changes the shape and the scale by at most exp of this, about 3,000 times."""
_WORST_LOSS = 1e6
"""The search cannot take an infinite loss, so this stands for it."""
_LOSS_TOLERANCE = 1e-10
"""The loss is by failure, and fits are compared by differences of about 1 in its sum, so it must be fine."""


def virtual_lives(runs: Runs, effects: Mapping[str, float]) -> Lives:
    """The runs as lives under some effects."""
    entry = _entry_ages(runs, effects)
    reached = entry + runs.length
    upper = np.where(runs.failed, reached, np.inf)
    ones = np.ones(len(entry))
    factor = ones
    if effects.get(HAZARD_GROWTH):
        counted_repairs = np.minimum(runs.repairs_before, MOST_COUNTED_REPAIRS)
        factor = np.exp(effects[HAZARD_GROWTH] * counted_repairs)
    return Lives(entry, reached, upper, weight=ones, factor=factor)


def _entry_ages(runs: Runs, effects: Mapping[str, float]) -> Floats:
    """The virtual age at which each run began, from entry[i] = kept[i] * (entry[i - 1] + length[i - 1])."""
    kept = np.where(runs.after_repair, effects.get(REPAIR, 0.0), 0.0)
    kept = np.where(runs.after_maintenance, effects.get(MAINTENANCE, 0.0), kept)
    # A finite difference may step just past the bound.
    kept = np.maximum(kept, 0)
    from_previous_run = kept * runs.previous_length
    if not kept.any():
        return from_previous_run
    # The recurrence is a bidiagonal system, which is far quicker to solve than to loop over.
    carried_over = np.where(runs.first, 0, kept)
    bands = np.ones((2, len(kept)), order="F")
    bands[1, :-1] = -carried_over[1:]
    return blas.dtbsv(1, bands, from_previous_run, lower=True)


@dataclass(frozen=True)
class JointFit:
    """A family of laws, fitted together with the effects of some `names`, while others are `held`."""

    family: str
    names: tuple[str, ...]
    peak: Floats
    """The logarithms of any shape and of the scale, and then the free effects."""
    held: Mapping[str, float]
    height: float = -math.inf
    """The log-likelihood at the peak, once a search has found it."""
    converged: bool = False

    @property
    def logs(self) -> Floats:
        return self.peak[: len(self.peak) - len(self.names)]

    @property
    def effects(self) -> dict[str, float]:
        """The value of each effect, held or free."""
        values = self.peak[len(self.logs) :].tolist()
        return {**self.held, **dict(zip(self.names, values, strict=True))}

    def point_for(self, names: Sequence[str]) -> Floats:
        """This fit, laid out as the `peak` of one in which other effects are free."""
        return np.r_[self.logs, [self.effects[name] for name in names]]

    def likelihood(self, runs: Runs) -> LogLikelihood:
        """The log-likelihood as a function of a point that is laid out like `peak`."""
        size = len(self.logs)

        # Most steps of a search change only the law.
        @lru_cache(maxsize=1)
        def lives_at(*values: float) -> Lives:
            return virtual_lives(runs, {**self.held, **dict(zip(self.names, values, strict=True))})

        def at(point: Floats) -> float:
            logs = point[:size]
            lives = lives_at(*point[size:])
            total = log_likelihood(self.family, logs, lives)
            if FRAILTY not in self.names or total == -math.inf:
                return total
            variance = point[size + self.names.index(FRAILTY)]
            return total + _frailty_term(self.family, logs, runs, lives, variance)

        return at

    def climbed(self, runs: Runs) -> "JointFit":
        """The fit that a search reaches from this one's `peak`. It is never worse than its start."""
        bounds = [(log - _MOST_LOG_MOVE, log + _MOST_LOG_MOVE) for log in self.logs]
        bounds += [EFFECT_BOUNDS[name] for name in self.names]
        likelihood = self.likelihood(runs)
        failures = runs.failed.sum()

        def loss(point: Floats) -> float:
            return min(_WORST_LOSS, -likelihood(point) / failures)

        peak = self.peak
        least = loss(peak)
        for _ in range(_MOST_SEARCHES):
            with warnings.catch_warnings():
                # Older scipy warns where it clips a step that rounding has put past a bound.
                warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
                search = optimize.minimize(
                    loss, peak, method="SLSQP", bounds=bounds, options={"ftol": _LOSS_TOLERANCE}
                )
            has_settled = search.success and search.fun <= least + _LOSS_TOLERANCE
            if search.fun < least:
                peak, least = search.x, search.fun
            if has_settled:
                break
        moves = abs(peak - self.peak)[: len(self.logs)]
        has_run_away = np.isclose(moves, _MOST_LOG_MOVE).any() or least >= _WORST_LOSS
        converged = bool(has_settled and not has_run_away)
        return replace(self, peak=peak, height=float(-least * failures), converged=converged)


def _frailty_term(family: str, logs: Floats, runs: Runs, lives: Lives, variance: float) -> float:
    """What a gamma frailty adds to the log-likelihood.

    For a machine with n failures where H were expected, and with k = 1 / variance, the mean over the frailty replaces
    the factor exp(-H) of its likelihood by Gamma(k + n) / (Gamma(k) k^n) * (1 + H / k)^-(k + n).
    """
    at_end = cumulative_hazard(family, logs, lives.lower)
    at_entry = cumulative_hazard(family, logs, lives.entry)
    machine = np.cumsum(runs.first) - 1
    expected = np.bincount(machine, lives.factor * (at_end - at_entry))
    seen = np.bincount(machine, runs.failed)
    shape = 1 / variance
    log_gamma_ratio = special.gammaln(shape + seen) - special.gammaln(shape) - seen * math.log(shape)
    log_power = (shape + seen) * np.log1p(expected / shape)
    return float((expected + log_gamma_ratio - log_power).sum())
