"""What work does to a machine's age, and whether failures breed failures, from the runs of its history.

As in `model: machine`, work keeps a share of the whole age, which is Kijima's second model (J. Appl. Prob. 26, 1989).
A replacement keeps none. Each repair since the last replacement multiplies the hazard by one factor. A run is then a
life that enters at its virtual age.

In a fleet, the machines that have failed most also fail soonest if they simply are worse. A gamma frailty, which is a
random factor with mean 1 on each machine's hazard, stands for that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.linalg import solve_banded

from grids.arrays import Array, Floats
from hjb.problem.distributions import cumulative_hazard
from hjb.records.events import LogEvent
from hjb.records.fitting.likelihood import log_likelihood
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
_STARTING_FRAILTY = 0.2
"""A search starts the frailty inside its bounds, and any other new effect at 0."""
_MOST_LOG_MOVE = 8
"""One search changes the shape and the scale by at most exp of this, about 3,000 times."""
_WORST_LOSS = 1e6
"""The search cannot take an infinite loss, so this stands for it."""
_LOSS_TOLERANCE = 1e-10
"""The loss is by failure, and fits are compared by differences of about 1 in its sum, so it must be fine."""


def repairs_before(runs: Runs) -> Array:
    """By run: the repairs since the last replacement, or since the log began."""
    after_repair = runs.after == LogEvent.repair
    repairs = np.cumsum(after_repair)
    count_restarts = runs.first | (runs.after == LogEvent.replacement)
    earlier_repairs = np.where(count_restarts, repairs - after_repair, 0)
    return repairs - np.maximum.accumulate(earlier_repairs)


def virtual_lives(runs: Runs, effects: Mapping[str, float]) -> Lives:
    """The runs as lives under some effects."""
    entry = _entry_ages(runs, effects)
    reached = entry + runs.length
    upper = np.where(runs.failed, reached, np.inf)
    ones = np.ones(len(entry))
    factor = ones
    if HAZARD_GROWTH in effects:
        counted_repairs = np.minimum(repairs_before(runs), MOST_COUNTED_REPAIRS)
        factor = np.exp(effects[HAZARD_GROWTH] * counted_repairs)
    return Lives(entry, reached, upper, weight=ones, factor=factor)


def _entry_ages(runs: Runs, effects: Mapping[str, float]) -> Floats:
    """The virtual age at which each run began, from entry[i] = kept[i] * (entry[i - 1] + length[i - 1])."""
    kept = np.where(runs.after == LogEvent.repair, effects.get(REPAIR, 0.0), 0.0)
    kept = np.where(runs.after == LogEvent.maintenance, effects.get(MAINTENANCE, 0.0), kept)
    # A finite difference may step just past the bound.
    kept = np.maximum(kept, 0)
    # Before a machine's first job in the log, it is taken to have had one run of the mean length.
    previous_length = np.where(runs.first, runs.length.mean(), np.roll(runs.length, 1))
    from_previous_run = kept * previous_length
    if not kept.any():
        return from_previous_run
    # The recurrence is a bidiagonal system, which is far quicker to solve than to loop over.
    carried_over = np.where(runs.first, 0, kept)
    bands = np.array([np.ones(len(kept)), -np.roll(carried_over, -1)])
    return solve_banded((1, 0), bands, from_previous_run, check_finite=False).clip(0)


@dataclass(frozen=True)
class JointFit:
    """A family of laws, fitted together with the effects of some `names`."""

    family: str
    names: tuple[str, ...]
    peak: Floats
    """The logarithms of the shape and the scale, and then the effects."""
    height: float = 0
    """The log-likelihood at the peak, once a search has found it."""

    @property
    def logs(self) -> Floats:
        return self.peak[: len(self.peak) - len(self.names)]

    @property
    def effects(self) -> dict[str, float]:
        values = self.peak[len(self.logs) :].tolist()
        return dict(zip(self.names, values, strict=True))

    def likelihood(self, runs: Runs, point: Floats, held: Mapping[str, float] | None = None) -> float:
        """The log-likelihood at a point that is laid out like `peak`, with any further effects `held`."""
        size = len(self.logs)
        logs = point[:size]
        effects = dict(zip(self.names, point[size:], strict=True))
        effects.update(held or {})
        lives = virtual_lives(runs, effects)
        total = log_likelihood(self.family, logs, lives)
        if FRAILTY not in effects or total == -math.inf:
            return total
        return total + _frailty_term(self.family, logs, runs, lives, effects[FRAILTY])

    def refitted(
        self, runs: Runs, names: Sequence[str], held: Mapping[str, float] | None = None
    ) -> "JointFit":
        """The fit with some effects free and some `held`, starting from this one."""
        known = {FRAILTY: _STARTING_FRAILTY} | self.effects
        start = np.r_[self.logs, [known.get(name, 0.0) for name in names]]
        model = JointFit(self.family, tuple(names), start)
        bounds = [(log - _MOST_LOG_MOVE, log + _MOST_LOG_MOVE) for log in self.logs]
        bounds += [EFFECT_BOUNDS[name] for name in names]
        failures = runs.failed.sum()

        def loss(point: Floats) -> float:
            return min(-model.likelihood(runs, point, held) / failures, _WORST_LOSS)

        search = optimize.minimize(
            loss, start, method="SLSQP", bounds=bounds, options={"ftol": _LOSS_TOLERANCE}
        )
        return JointFit(self.family, model.names, search.x, height=-search.fun * failures)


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
