"""Which effects of work and of failures a history shows, and how surely.

`virtual_age` has the likelihood, and `repair_models` the choice of a model for each law. An effect's interval and the
verdict on it come from the same fits, so they agree. Growth must also hold beside a frailty, since unlike machines can
mimic it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from grids.arrays import Floats
from hjb.records.fitting.laws import SEARCH_ROWS, FittedDistribution
from hjb.records.fitting.maxima import covariance_at, polished
from hjb.records.fitting.posterior import Posterior, posterior_of
from hjb.records.fitting.repair_models import (
    MOST_RUNS_OF_SHORT_LOG,
    PLAIN_VALUES,
    SIGNIFICANT_DROP,
    Model,
    NestedFits,
    merit,
    model_of,
)
from hjb.records.fitting.virtual_age import (
    EFFECT_BOUNDS,
    HAZARD_GROWTH,
    MAINTENANCE,
    REPAIR,
    JointFit,
    virtual_lives,
)
from hjb.records.lives import Lives
from hjb.records.runs import Runs
from policies.attrs.fit import EffectEstimate, RepairModel

_FEWEST_FAILURES_FOR_EFFECTS = 20
"""With fewer, even the law alone is unsure."""
_FEWEST_RUNS_PER_EFFECT = 5
"""An effect is fitted only if it bears on at least so many runs."""
_RIVAL_MERIT_GAP = 5
"""A search that stopped short within this of the chosen model might have overtaken it."""
_HUGE_VARIANCE = 1e4
"""This stands for the variance of a parameter where the likelihood has no true peak."""
_MOST_STARTING_VARIANCE = 1
"""From a wider first guess at a posterior, too few points would fall within the effects' bounds."""
_SHARE_DECIMALS = 12
"""A search may leave a share this little off its bound of 0, which would print as a power of ten."""
_BRACKET_SHARES = (0.03, 0.2, 1)
"""The end of an interval is sought at these shares of the way to the bound, since it is mostly near."""
_CROSSING_TOLERANCE = 2e-3
"""It is found to this share of its bracket's reach, as it is shown with three digits and each try is a fit."""


@dataclass(frozen=True)
class Effects:
    """What the order of the runs shows."""

    estimates: dict[str, EffectEstimate]
    laws: list[FittedDistribution]
    """The candidates under the chosen model, with the one to use first."""
    lives: Lives
    """The runs at their virtual ages."""
    models: list[RepairModel]
    """All that were fitted, with the chosen one first."""
    warnings: list[str]
    free: tuple[str, ...]
    """The supported effects that are not held at 1."""
    posterior: Posterior | None
    """If any effect is supported: that of the first law's `logs` and then the `free` effects. Growth is a logarithm."""


def fit_effects(runs: Runs, as_new: Sequence[FittedDistribution]) -> Effects | None:
    """Choose the law and the effects, given the laws fitted without them. None if the log is too short to show any."""
    searched = runs[:SEARCH_ROWS]
    names = _effects_in_reach(searched)
    if searched.failed.sum() < _FEWEST_FAILURES_FOR_EFFECTS or not names:
        return None

    families = {law.name: NestedFits(law, searched, names) for law in as_new}
    best = max((family.best() for family in families.values()), key=merit)
    warnings = []
    frail_growth = None
    if HAZARD_GROWTH in best.names and searched.first.sum() > 1:
        frail_families = {
            law.name: NestedFits(law, searched, names, frail=True)
            for law in as_new
            if law.name in (best.family, "weibull")
        }
        frail = max((family.best() for family in frail_families.values()), key=merit)
        if HAZARD_GROWTH not in frail.names:
            frail_growth = _estimate(frail_families[frail.family], frail, HAZARD_GROWTH, frail, 1)
            alike = families[frail.family].fit(model_of(frail, names))
            if frail.height - alike.height > SIGNIFICANT_DROP:
                warnings.append("Some machines fail more than others. Compare them with --machine.")
            best = max((family.best(may_grow=False) for family in families.values()), key=merit)

    on_all = _polished_on_all(best, searched, runs)
    failure_share = searched.failed.sum() / runs.failed.sum()
    estimates = {}
    for name in names:
        if name == HAZARD_GROWTH and frail_growth:
            estimates[name] = frail_growth
        else:
            estimates[name] = _estimate(families[best.family], best, name, on_all, failure_share)

    laws = list(as_new)
    posterior = None
    if any(best.effects.values()):
        laws = _candidate_laws(list(families.values()), best, on_all, runs)
        posterior = _posterior(on_all, _covariance_on_all(best, searched, runs), runs)
    elif len(runs.length) <= SEARCH_ROWS:
        laws.sort(key=lambda law: law.name != best.family)

    fits = [fit for family in families.values() for fit in family.fits.values()]
    fits.sort(key=lambda fit: (fit is not best, -merit(fit)))
    if any(not fit.converged and merit(fit) > merit(best) - _RIVAL_MERIT_GAP for fit in fits):
        warnings.append(
            "The search did not converge for the chosen model of repair or a close rival, so the failure law and its "
            "intervals may be wrong. See --plot."
        )
    models = [_described(fit, names) for fit in fits]
    lives = virtual_lives(runs, on_all.effects)
    return Effects(estimates, laws, lives, models, warnings, best.names, posterior)


def trend_warnings(runs: Runs, as_new: Sequence[FittedDistribution]) -> list[str]:
    """For a history that is too short to choose a model: whether minimal repair fits far better than the law used."""
    weibull = next((law for law in as_new if law.name == "weibull"), None)
    if weibull is None or REPAIR not in _effects_in_reach(runs):
        return []
    old = NestedFits(weibull, runs, [REPAIR]).fit({REPAIR: 1.0})
    if old.height - max(law.log_likelihood for law in as_new) <= SIGNIFICANT_DROP:
        return []
    shape, scale = np.exp(old.logs)
    return [
        f"With under {_FEWEST_FAILURES_FOR_EFFECTS} failures, each repair is taken to make the machine new. But the "
        f"runs show a trend, and fit better with repair.age_kept: 1 and a Weibull law of shape {shape:.4g} and scale "
        f"{scale:.4g}."
    ]


def _described(fit: JointFit, names: Sequence[str]) -> RepairModel:
    return {
        "law": fit.family,
        "effects": {name: _as_shown(name, fit.effects[name]) for name in names},
        "free": list(fit.names),
        "log_likelihood": fit.height,
        "aic": 2 * len(fit.peak) - 2 * fit.height,
        "converged": fit.converged,
    }


def _as_shown(name: str, value: float) -> float:
    """An effect as a result gives it. Growth is fitted as its logarithm."""
    if name == HAZARD_GROWTH:
        return math.exp(value)
    return round(float(value), _SHARE_DECIMALS)


def _posterior(fit: JointFit, covariance: Floats, runs: Runs) -> Posterior:
    """The posterior of a law and its effects together, with each effect as likely anywhere within its bounds."""
    lowest, highest = np.reshape([EFFECT_BOUNDS[name] for name in fit.names], (-1, 2)).T
    unbounded = fit.likelihood(runs)

    def likelihood(point: Floats) -> float:
        effects = point[len(fit.logs) :]
        if (effects < lowest).any() or (effects > highest).any():
            return -math.inf
        return unbounded(point)

    # A peak at a bound may have no curvature to start from, so the errors start at their usual order.
    if np.diag(covariance).max() > _MOST_STARTING_VARIANCE:
        covariance = np.eye(len(fit.peak)) / runs.failed.sum()
    return posterior_of(likelihood, fit.peak, covariance, len(runs.length))


def _effects_in_reach(runs: Runs) -> list[str]:
    """The effects that bear on enough runs to be fitted."""
    repairs = runs.repairs_before
    affected = {
        REPAIR: runs.after_repair,
        MAINTENANCE: runs.after_maintenance,
        # A factor that all runs share could not be told from the scale.
        HAZARD_GROWTH: repairs != np.median(repairs),
    }
    return [name for name, rows in affected.items() if rows.sum() >= _FEWEST_RUNS_PER_EFFECT]


def _covariance(fit: JointFit, runs: Runs) -> Floats:
    covariance = covariance_at(fit.likelihood(runs), fit.peak)
    if covariance is None:
        return np.eye(len(fit.peak)) * _HUGE_VARIANCE
    return covariance


def _covariance_on_all(fit: JointFit, searched: Runs, runs: Runs) -> Floats:
    """The covariance from the `searched` runs, scaled to the failures of all."""
    return _covariance(fit, searched) * searched.failed.sum() / runs.failed.sum()


def _estimate(
    family: NestedFits, chosen: JointFit, name: str, on_all: JointFit, failure_share: float
) -> EffectEstimate:
    """An effect with its 95% interval, with the other effects as `chosen`.

    The family was fitted to a `failure_share` of the log's failures, and `on_all` is the chosen fit to them all.
    """
    if family.is_idle(name):
        return {"estimate": 0.0, "low": 0.0, "high": 1.0, "supported": False}
    model = model_of(chosen, family.names)
    free = family.fit({**model, name: None})
    value = free.effects[name]
    ends = _ends_by_curvature(free, name, family.runs, failure_share if name in chosen.names else 1)
    if ends is None or _plainest_within(name, ends) != model[name]:
        ends = np.array([_end_by_profile(family, model, name, bound) for bound in EFFECT_BOUNDS[name]])

    supported = model[name] != 0
    if name in chosen.names:
        # The whole log may move an estimate that a part of it gave.
        ends = np.clip(ends + (on_all.effects[name] - value), *EFFECT_BOUNDS[name])
    if supported:
        value = on_all.effects[name]
    estimate, low, high = (_as_shown(name, number) for number in (value, *ends))
    return {"estimate": estimate, "low": low, "high": high, "supported": supported}


def _plainest_within(name: str, ends: Floats) -> float | None:
    return next((value for value in PLAIN_VALUES[name] if ends[0] <= value <= ends[1]), None)


def _ends_by_curvature(fit: JointFit, name: str, runs: Runs, failure_share: float) -> Floats | None:
    """Wald's interval, or None where that does not hold: in a short log, at a bound, or with no true peak."""
    value = fit.effects[name]
    if len(runs.length) <= MOST_RUNS_OF_SHORT_LOG or np.isclose(value, EFFECT_BOUNDS[name]).any():
        return None
    covariance = _covariance(fit, runs)
    if covariance.max() >= _HUGE_VARIANCE:
        return None
    place = len(fit.logs) + fit.names.index(name)
    half_width = math.sqrt(2 * SIGNIFICANT_DROP * failure_share * covariance[place, place])
    return np.clip([value - half_width, value + half_width], *EFFECT_BOUNDS[name])


def _end_by_profile(family: NestedFits, model: Model, name: str, bound: float) -> float:
    """How far an effect can go towards a bound before the best fit of all else is significantly worse.

    The fits at the plain values are those that gave the verdict. The likelihood may dip between the peak and such a
    value, and the interval then spans the dip.
    """
    free = family.fit({**model, name: None})
    others = tuple(other for other in free.names if other != name)
    fits = {value: family.fit({**model, name: value}) for value in PLAIN_VALUES[name]}
    fits.setdefault(free.effects[name], free)

    def excess(value: float) -> float:
        if value not in fits:
            nearest = fits[min(fits, key=lambda known: abs(known - value))]
            start = JointFit(free.family, others, nearest.point_for(others), {**free.held, name: value})
            fits[value] = start.climbed(family.runs)
        drop = max(free.height - fits[value].height, 0)
        # The root of the drop is nearly linear in the value, so its crossing takes few fits.
        return math.sqrt(drop) - math.sqrt(SIGNIFICANT_DROP)

    outward = sorted(fits, reverse=bound == EFFECT_BOUNDS[name][0])
    inside = [value for value in outward if excess(value) <= 0][-1]
    limit = next(iter(outward[outward.index(inside) + 1 :]), bound)
    near = inside
    for far in np.interp(_BRACKET_SHARES, (0, 1), (inside, limit)):
        if excess(far) > 0:
            tolerance = _CROSSING_TOLERANCE * abs(far - inside)
            end = optimize.brentq(excess, near, far, xtol=tolerance)
            # A value that is ruled out is not itself the end.
            return end if end != far else far - math.copysign(tolerance / 2, far - inside)
        near = far
    return limit


def _polished_on_all(fit: JointFit, searched: Runs, runs: Runs) -> JointFit:
    """Move a fit to the `searched` runs on to the peak for all the runs, unless it has no effect."""
    if len(searched.length) == len(runs.length) or not any(fit.effects.values()):
        return fit
    peak = polished(fit.likelihood(runs), fit.peak, _covariance_on_all(fit, searched, runs)).copy()
    for place, name in enumerate(fit.names, len(fit.logs)):
        peak[place] = np.clip(peak[place], *EFFECT_BOUNDS[name])
    return replace(fit, peak=peak)


def _candidate_laws(
    families: Sequence[NestedFits], best: JointFit, best_on_all: JointFit, runs: Runs
) -> list[FittedDistribution]:
    """Each family under the model of the best fit: that one first, and the others by rising AIC."""
    failures = int(runs.failed.sum())
    laws = []
    for family in families:
        if any(family.is_idle(name) and value for name, value in best.effects.items()):
            continue
        fit = family.fit(model_of(best, family.names))
        size = len(fit.logs)
        covariance = _covariance_on_all(fit, family.runs, runs)[:size, :size]
        # Polishing is dear, so only the law that is used gets it.
        if fit is best:
            fit = best_on_all
        height = fit.likelihood(runs)(fit.peak)
        laws.append(FittedDistribution(fit.family, fit.logs, covariance, height, failures, len(fit.names)))
    return sorted(laws, key=lambda law: (law.name != best.family, law.aic))
