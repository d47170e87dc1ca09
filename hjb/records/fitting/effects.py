"""Which effects of work and of failures a history shows, and how surely. `virtual_age` has the model.

All the effects that the log can show are fitted together with the law. The one with least support is dropped, and
the rest are fitted again, until each that is left has a 95% interval that excludes no effect. Growth must also hold
beside a frailty, since unlike machines can mimic it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, stats

from grids.arrays import Floats
from hjb.records.events import LogEvent
from hjb.records.fitting.laws import CLEAR_AIC_GAP, SEARCH_ROWS, FittedDistribution
from hjb.records.fitting.maxima import covariance_at, polished
from hjb.records.fitting.posterior import Posterior, posterior_of
from hjb.records.fitting.virtual_age import (
    EFFECT_BOUNDS,
    FRAILTY,
    HAZARD_GROWTH,
    MAINTENANCE,
    REPAIR,
    JointFit,
    repairs_before,
    virtual_lives,
)
from hjb.records.lives import Lives
from hjb.records.runs import Runs
from policies.attrs.fit import EffectEstimate, ParameterEstimate

_FEWEST_FAILURES_FOR_EFFECTS = 20
"""With fewer, even the law alone is unsure."""
_FEWEST_RUNS_PER_EFFECT = 5
"""An effect is fitted only if it bears on at least so many runs."""
_SIGNIFICANT_DROP = stats.chi2.ppf(0.95, 1) / 2
"""The fall of the log-likelihood at the ends of a 95% interval."""
_MOST_RUNS_PROFILED = 2_000
"""With more runs, the likelihood is near enough to quadratic for one start and for intervals from its curvature."""
_STARTING_SHARES = (0.05, 0.6)
"""A short history may have two peaks, so a search starts from little age kept, and from much."""
_STARTING_SHARE_OF_LONG_LOG = 0.3
"""The one start of a long history lies between those."""
_HUGE_VARIANCE = 1e4
"""This stands for the variance of a parameter where the likelihood has no true peak."""
_MOST_STARTING_VARIANCE = 1
"""From a wider first guess at a posterior, too few points would fall within the effects' bounds."""
_BRACKET_SHARES = (0.03, 0.2, 1)
"""The end of an interval is sought at these shares of the way to the bound, since it is mostly near."""
_CROSSING_TOLERANCE = 2e-3
"""It is found to this share of its bracket's reach, as it is shown with three digits and each try is a fit."""


@dataclass(frozen=True)
class Effects:
    """What the order of the runs shows."""

    estimates: dict[str, EffectEstimate]
    laws: list[FittedDistribution]
    """The candidates fitted with the supported effects, if there are any."""
    lives: Lives
    """The runs at their virtual ages."""
    machines_differ: bool
    """Whether differences between machines explain what looked like growth."""
    posterior: Posterior | None
    """That of the first law's `logs` and then the supported effects, if there are any. Growth is a logarithm."""


@dataclass(frozen=True)
class _Pruned:
    """A fit with only its supported effects."""

    fit: JointFit
    dropped: dict[str, JointFit]
    """For each other effect, the fit in which it was judged."""
    machines_differ: bool


def fit_effects(runs: Runs, as_new: Sequence[FittedDistribution]) -> Effects | None:
    """Fit the effects, given the laws fitted without them. None if the log is too short to show any."""
    searched = runs[:SEARCH_ROWS]
    names = _effects_in_reach(searched)
    # Under an exponential law, age makes no difference.
    shaped = [law for law in as_new if law.has_shape]
    if searched.failed.sum() < _FEWEST_FAILURES_FOR_EFFECTS or not names or not shaped:
        return None

    pruned = _best_pruned(shaped, searched, names)
    best = pruned.fit
    estimates: dict[str, EffectEstimate] = {}
    for name, judged_in in pruned.dropped.items():
        estimates[name] = {**_estimate(judged_in, name, searched, failure_share=1), "supported": False}

    laws: list[FittedDistribution] = []
    on_all = best
    posterior = None
    if best.names:
        on_all = _polished_on_all(best, searched, runs)
        laws = _candidate_laws(shaped, best, on_all, searched, runs)
        posterior = _posterior(on_all, _covariance_on_all(best, searched, runs), runs)
        failure_share = searched.failed.sum() / runs.failed.sum()
        for name, value in on_all.effects.items():
            # The whole log may move an estimate that a part of it gave.
            from_part = _estimate(best, name, searched, failure_share)
            estimate = math.exp(value) if name == HAZARD_GROWTH else value
            estimates[name] = {**_moved(from_part, estimate), "supported": True}

    in_order = {name: estimates[name] for name in names}
    return Effects(in_order, laws, virtual_lives(runs, on_all.effects), pruned.machines_differ, posterior)


def _posterior(fit: JointFit, covariance: Floats, runs: Runs) -> Posterior:
    """The posterior of a law and its effects together, with each effect as likely anywhere within its bounds."""
    lowest, highest = np.array([EFFECT_BOUNDS[name] for name in fit.names]).T

    def likelihood(point: Floats) -> float:
        effects = point[len(fit.logs) :]
        if (effects < lowest).any() or (effects > highest).any():
            return -math.inf
        return fit.likelihood(runs, point)

    # A peak at a bound may have no curvature to start from, so the errors start at their usual order.
    if np.diag(covariance).max() > _MOST_STARTING_VARIANCE:
        covariance = np.eye(len(fit.peak)) / runs.failed.sum()
    return posterior_of(likelihood, fit.peak, covariance, len(runs.length))


def _effects_in_reach(runs: Runs) -> list[str]:
    """The effects that bear on enough runs to be fitted."""
    repairs = repairs_before(runs)
    affected = {
        REPAIR: runs.after == LogEvent.repair,
        MAINTENANCE: runs.after == LogEvent.maintenance,
        # A factor that all runs share could not be told from the scale.
        HAZARD_GROWTH: repairs != np.median(repairs),
    }
    return [name for name, rows in affected.items() if rows.sum() >= _FEWEST_RUNS_PER_EFFECT]


def _best_pruned(laws: Sequence[FittedDistribution], runs: Runs, names: Sequence[str]) -> _Pruned:
    """Choose the family and its effects."""
    full_fits = {law.name: _from_several_starts(law, runs, names) for law in laws}
    leader = max(full_fits.values(), key=_merit)
    rivals = [leader]
    # Another law with some effects can mimic Weibull's with none, so that always gets its turn.
    if leader.family != "weibull" and "weibull" in full_fits:
        rivals.append(full_fits["weibull"])

    def merit_less_effects(pruned: _Pruned) -> float:
        return _merit(pruned.fit) - _SIGNIFICANT_DROP * len(pruned.fit.names)

    return max((_prune(fit, runs) for fit in rivals), key=merit_less_effects)


def _merit(fit: JointFit) -> float:
    """The log-likelihood, less a handicap: another law must be clearly better than Weibull's."""
    if fit.family == "weibull":
        return fit.height
    return fit.height - CLEAR_AIC_GAP / 2


def _from_several_starts(law: FittedDistribution, runs: Runs, names: Sequence[str]) -> JointFit:
    """The best fit of a law's family with some effects, given the law as fitted without them."""
    is_long = len(runs.length) > _MOST_RUNS_PROFILED
    shares = (_STARTING_SHARE_OF_LONG_LOG,) if is_long else _STARTING_SHARES
    log_shape, log_scale = law.logs
    fits = []
    for kept in shares:
        effects = [0.0 if name == HAZARD_GROWTH else kept for name in names]
        # The more age is kept, the older the machines are when they fail, so the scale starts higher.
        start = np.array([log_shape, log_scale + 2 * kept, *effects])
        fits.append(JointFit(law.name, tuple(names), start).refitted(runs, names))
    return max(fits, key=lambda fit: fit.height)


def _prune(fit: JointFit, runs: Runs) -> _Pruned:
    """Drop effects, the weakest first, until all that are left are supported."""
    dropped = {}
    machines_differ = False
    is_fleet = runs.first.sum() > 1
    while fit.names:
        without = {name: fit.refitted(runs, _others(fit, name)) for name in fit.names}
        support = {name: _support(name, fit, without[name]) for name in fit.names}
        weakest = min(support, key=support.__getitem__)
        if not support[weakest] > _SIGNIFICANT_DROP:
            dropped[weakest] = fit
            fit = without[weakest]
            continue

        # All are supported. In a fleet, growth must still be so beside a frailty.
        if HAZARD_GROWTH not in fit.names or not is_fleet:
            break
        no_growth = without[HAZARD_GROWTH]
        frail = fit.refitted(runs, [*fit.names, FRAILTY])
        frail_no_growth = no_growth.refitted(runs, [*no_growth.names, FRAILTY])
        if _support(HAZARD_GROWTH, frail, frail_no_growth) > _SIGNIFICANT_DROP:
            break
        machines_differ = bool(frail_no_growth.height - no_growth.height > _SIGNIFICANT_DROP)
        dropped[HAZARD_GROWTH] = frail
        fit = no_growth
    return _Pruned(fit, dropped, machines_differ)


def _others(fit: JointFit, name: str) -> list[str]:
    return [other for other in fit.names if other != name]


def _support(name: str, fit: JointFit, without: JointFit) -> float:
    """How much an effect raises the log-likelihood. One that lowers the hazard has no support."""
    if fit.effects[name] > 0:
        return fit.height - without.height
    return 0


def _covariance(fit: JointFit, runs: Runs) -> Floats:
    covariance = covariance_at(partial(fit.likelihood, runs), fit.peak)
    if covariance is None:
        return np.eye(len(fit.peak)) * _HUGE_VARIANCE
    return covariance


def _covariance_on_all(fit: JointFit, searched: Runs, runs: Runs) -> Floats:
    """The covariance from the `searched` runs, scaled to the failures of all."""
    return _covariance(fit, searched) * searched.failed.sum() / runs.failed.sum()


def _estimate(fit: JointFit, name: str, runs: Runs, failure_share: float) -> ParameterEstimate:
    """An effect with its 95% interval. The `runs` hold a `failure_share` of all the log's failures."""
    ends = _ends_by_curvature(fit, name, runs, failure_share)
    if ends is None:
        ends = _ends_by_profile(fit, name, runs)
    numbers = np.array([fit.effects[name], *ends])
    if name == HAZARD_GROWTH:
        numbers = np.exp(numbers)
    estimate, low, high = numbers.tolist()
    return {"estimate": estimate, "low": low, "high": high}


def _ends_by_curvature(fit: JointFit, name: str, runs: Runs, failure_share: float) -> Floats | None:
    """Wald's interval, or None where that does not hold: in a short log, at a bound of 0, or with no true peak."""
    value = fit.effects[name]
    if len(runs.length) <= _MOST_RUNS_PROFILED or value == 0:
        return None
    covariance = _covariance(fit, runs)
    if covariance.max() >= _HUGE_VARIANCE:
        return None
    place = len(fit.logs) + fit.names.index(name)
    half_width = math.sqrt(2 * _SIGNIFICANT_DROP * failure_share * covariance[place, place])
    return np.clip([value - half_width, value + half_width], *EFFECT_BOUNDS[name])


def _ends_by_profile(fit: JointFit, name: str, runs: Runs) -> Floats:
    """The values of an effect at which the best fit of everything else has become significantly worse."""

    def excess(value: float) -> float:
        held = fit.refitted(runs, _others(fit, name), held={name: value})
        drop = max(fit.height - held.height, 0)
        # The root of the drop is nearly linear in the value, so its crossing takes few fits.
        return math.sqrt(drop) - math.sqrt(_SIGNIFICANT_DROP)

    return np.array([_crossing(excess, fit.effects[name], bound) for bound in EFFECT_BOUNDS[name]])


def _crossing(excess: Callable[[float], float], inside: float, bound: float) -> float:
    """Where a function that is negative `inside` first reaches 0 on the way to a bound, or else the bound."""
    near = inside
    for share in _BRACKET_SHARES:
        far = inside + share * (bound - inside)
        if excess(far) > 0:
            if excess(near) < 0:
                return optimize.brentq(excess, near, far, xtol=_CROSSING_TOLERANCE * abs(far - inside))
            return near
        near = far
    return bound


def _polished_on_all(fit: JointFit, searched: Runs, runs: Runs) -> JointFit:
    """Move a fit to the `searched` runs on to the peak for all the runs."""
    if len(searched.length) == len(runs.length):
        return fit
    peak = polished(partial(fit.likelihood, runs), fit.peak, _covariance_on_all(fit, searched, runs)).copy()
    for place, name in enumerate(fit.names, len(fit.logs)):
        peak[place] = np.clip(peak[place], *EFFECT_BOUNDS[name])
    return JointFit(fit.family, fit.names, peak)


def _candidate_laws(
    as_new: Sequence[FittedDistribution], best: JointFit, best_on_all: JointFit, searched: Runs, runs: Runs
) -> list[FittedDistribution]:
    """Each family with the effects of the best fit: that one first, and the others by rising AIC."""
    failures = int(runs.failed.sum())
    laws = []
    for law in as_new:
        fit = best if law.name == best.family else _from_several_starts(law, searched, best.names)
        size = len(fit.logs)
        covariance = _covariance_on_all(fit, searched, runs)[:size, :size]
        # Polishing is dear, so only the law that is used gets it.
        if fit is best:
            fit = best_on_all
        height = fit.likelihood(runs, fit.peak)
        laws.append(FittedDistribution(fit.family, fit.logs, covariance, height, failures, len(fit.names)))
    return sorted(laws, key=lambda law: (law.name != best.family, law.aic))


def _moved(interval: ParameterEstimate, estimate: float) -> ParameterEstimate:
    """An interval shifted to lie around another estimate."""
    old = interval["estimate"]
    return {
        "estimate": old + estimate - old,
        "low": interval["low"] + estimate - old,
        "high": interval["high"] + estimate - old,
    }
