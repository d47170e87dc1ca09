"""What work does to a machine's age, and whether failures breed failures, from the runs of its history.

As in `model: machine`, work keeps a share of the whole age, which is Kijima's second model (J. Appl. Prob. 26, 1989).
A replacement keeps none. Each repair since the last replacement multiplies the hazard by one factor. A run is then a
life that enters at its virtual age.

All the effects that the log can show are fitted together with the law. The one with least support is dropped, and
the rest are fitted again, until each that is left has a 95% interval that excludes no effect.

In a fleet, the machines that have failed most also fail soonest if they simply are worse. So growth must hold beside
a gamma frailty, a random factor on each machine's hazard.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats
from scipy.linalg import solve_banded

from grids.arrays import Array, Floats
from hjb.records.events import Event
from hjb.records.fitting.families import cumulative_hazard, log_likelihood
from hjb.records.fitting.laws import CLEARLY, MANY, FittedDistribution
from hjb.records.fitting.maxima import covariance_at, polished
from hjb.records.lives import Lives
from hjb.records.runs import Runs

REPAIR, MAINTENANCE, GROWTH = "repair_age_kept", "preventive_age_kept", "hazard_factor_per_failure"
FEWEST_FAILURES, FEWEST_JOBS, MOST_COUNTED = 20, 5, 20
"""What a log needs for any effect and for each, and the most repairs that count toward the hazard."""
_FRAILTY = "variance of the frailty"
_BOUNDS = {REPAIR: (0.0, 1.0), MAINTENANCE: (0.0, 1.0), GROWTH: (-2.0, 2.0), _FRAILTY: (1e-4, 10.0)}
"""The growth is fitted as its logarithm, so that 0 is no effect for all three."""
_DROP = stats.chi2.ppf(0.95, 1) / 2
_PROFILED = 2_000
"""With more runs than this, the likelihood's curvature gives the intervals."""


@dataclass(frozen=True)
class Effects:
    """`found` has each effect's estimate and interval, and whether it is `supported`.

    If any is, `laws` holds the candidates fitted with those, and `lives` the runs at their virtual ages.
    """

    found: dict[str, dict[str, float | bool]]
    laws: list[FittedDistribution]
    lives: Lives
    unlike: bool
    """Whether differences between machines explain what looked like growth."""


def repairs_before(runs: Runs) -> Array:
    """By run: the repairs since the last replacement, or since the log began."""
    repairs = np.cumsum(runs.after == Event.repair)
    fresh = runs.first | (runs.after == Event.replacement)
    return repairs - np.maximum.accumulate(np.where(fresh, repairs - (runs.after == Event.repair), 0))


def virtual_lives(runs: Runs, effects: Mapping[str, float]) -> Lives:
    """The runs as lives. Before a machine's first job in the log, it had one run of the mean length."""
    kept = effects.get(REPAIR, 0) * (runs.after == Event.repair)
    kept = np.maximum(kept + effects.get(MAINTENANCE, 0) * (runs.after == Event.maintenance), 0)
    entry = kept * np.where(runs.first, runs.length.mean(), np.roll(runs.length, 1))
    if kept.any():  # entry[i] = kept[i] * (entry[i - 1] + length[i - 1]), as a bidiagonal system.
        bands = np.array([np.ones(len(kept)), -np.roll(kept * ~runs.first, -1)])
        entry = solve_banded((1, 0), bands, entry, check_finite=False).clip(0)
    reached, ones = entry + runs.length, np.ones(len(entry))
    factor = (
        np.exp(effects[GROWTH] * np.minimum(repairs_before(runs), MOST_COUNTED))
        if GROWTH in effects
        else ones
    )
    return Lives(entry, reached, np.where(runs.failed, reached, np.inf), ones, factor)


@dataclass(frozen=True)
class _Fit:
    """A family fitted with some effects. `peak` holds its logs, and then the effects."""

    family: str
    names: tuple[str, ...]
    peak: Floats
    height: float

    @property
    def logs(self) -> Floats:
        return self.peak[: len(self.peak) - len(self.names)]

    @property
    def effects(self) -> dict[str, float]:
        return dict(zip(self.names, self.peak[len(self.logs) :].tolist(), strict=True))

    def likelihood(self, runs: Runs, point: Floats, held: Mapping[str, float] = {}) -> float:
        size = len(self.logs)
        effects = {**dict(zip(self.names, point[size:], strict=True)), **held}
        total = log_likelihood(self.family, point[:size], lives := virtual_lives(runs, effects))
        if _FRAILTY not in effects or total == -math.inf:
            return total
        ends = (cumulative_hazard(self.family, point[:size], ages) for ages in (lives.lower, lives.entry))
        hazards, machine, shape = (
            lives.factor * np.subtract(*ends),
            np.cumsum(runs.first) - 1,
            1 / effects[_FRAILTY],
        )
        expected, seen = np.bincount(machine, hazards), np.bincount(machine, runs.failed)
        mixed = special.gammaln(shape + seen) - special.gammaln(shape) - seen * math.log(shape)
        return total + float((expected + mixed - (shape + seen) * np.log1p(expected / shape)).sum())

    def refitted(self, runs: Runs, names: Sequence[str], held: Mapping[str, float] = {}) -> "_Fit":
        """The fit with some effects free and some `held`, starting from this one."""
        start = np.r_[self.logs, [self.effects.get(name, 0.2 * (name == _FRAILTY)) for name in names]]
        model, count = _Fit(self.family, tuple(names), start, 0), runs.failed.sum()
        bounds = [*((x - 8, x + 8) for x in self.logs), *(_BOUNDS[name] for name in names)]
        found = optimize.minimize(
            lambda point: min(-model.likelihood(runs, point, held) / count, 1e6),
            start, method="SLSQP", bounds=bounds, options={"ftol": 1e-10},
        )  # fmt: skip
        return _Fit(self.family, model.names, found.x, -found.fun * count)


def fit_effects(runs: Runs, as_new: Sequence[FittedDistribution]) -> Effects | None:
    """Fit the effects, given the laws fitted without them. None if the log is too short to show any."""
    some = runs[:MANY]
    jobs = {REPAIR: some.after == Event.repair, MAINTENANCE: some.after == Event.maintenance}
    jobs[GROWTH] = repairs_before(some) != np.median(repairs_before(some))
    names = [name for name, rows in jobs.items() if rows.sum() >= FEWEST_JOBS]
    shaped = [law for law in as_new if len(law.logs) > 1]
    if some.failed.sum() < FEWEST_FAILURES or not (names and shaped):
        return None
    full = {law.name: _from_several_starts(law, some, names) for law in shaped}
    # Another law with some effects can mimic Weibull's with none, so that always gets its turn.
    rivals = dict.fromkeys([max(full.values(), key=_merit).family, *full.keys() & {"weibull"}])
    best, judged, unlike = max(
        (_pruned(full[family], some) for family in rivals),
        key=lambda pruned: _merit(pruned[0]) - _DROP * len(pruned[0].names),
    )
    found = {name: _estimate(fit, name, some, 1) | {"supported": False} for name, fit in judged.items()}
    laws, share = list[FittedDistribution](), some.failed.sum() / runs.failed.sum()
    if best.names:
        fits = [
            best if law.name == best.family else _from_several_starts(law, some, best.names) for law in shaped
        ]
        found |= {name: _estimate(best, name, some, share) | {"supported": True} for name in best.names}
        laws, best = _laws(fits, best, some, runs)
        for name, value in best.effects.items():  # The whole log may move an estimate that a part of it gave.
            found[name] = _moved(found[name], math.exp(value) if name == GROWTH else value)
    return Effects({name: found[name] for name in names}, laws, virtual_lives(runs, best.effects), unlike)


def _pruned(fit: _Fit, runs: Runs) -> tuple[_Fit, dict[str, _Fit], bool]:
    """The fit with only its supported effects, the fit in which each other fell, and whether a frailty showed."""
    dropped, unlike = {}, False
    while fit.names:
        simpler = {name: fit.refitted(runs, [n for n in fit.names if n != name]) for name in fit.names}
        support = {name: (fit.height - own.height) * (fit.effects[name] > 0) for name, own in simpler.items()}
        weakest, judged = min(support, key=support.__getitem__), fit
        if support[weakest] > _DROP:
            if GROWTH not in fit.names or runs.first.sum() < 2:
                break
            judged, without = (own.refitted(runs, [*own.names, _FRAILTY]) for own in (fit, simpler[GROWTH]))
            if judged.height - without.height > _DROP and judged.effects[GROWTH] > 0:
                break
            weakest, unlike = GROWTH, bool(without.height - simpler[GROWTH].height > _DROP)
        dropped[weakest], fit = judged, simpler[weakest]
    return fit, dropped, unlike


def _merit(fit: _Fit) -> float:
    """As in `preferred`, another law must be clearly better than Weibull's."""
    return fit.height - CLEARLY / 2 * (fit.family != "weibull")


def _from_several_starts(law: FittedDistribution, runs: Runs, names: Sequence[str]) -> _Fit:
    starts = [
        _Fit(
            law.name,
            tuple(names),
            np.r_[law.logs[0], law.logs[1] + 2 * kept, [kept * (n != GROWTH) for n in names]],
            0,
        )
        for kept in ((0.05, 0.6) if len(runs.length) <= _PROFILED else (0.3,))
    ]
    return max((start.refitted(runs, names) for start in starts), key=lambda fit: fit.height)


def _covariance(fit: _Fit, runs: Runs) -> Floats:
    """Where the likelihood has no true peak, every variance is taken to be huge."""
    found = covariance_at(lambda point: fit.likelihood(runs, point), fit.peak)
    return np.eye(len(fit.peak)) * 1e4 if found is None else found


def _estimate(fit: _Fit, name: str, runs: Runs, share: float) -> dict[str, float | bool]:
    """An effect with its 95% interval, by the profile likelihood. The `runs` hold a `share` of all the failures."""
    value, others = fit.effects[name], [other for other in fit.names if other != name]

    def excess(held: float) -> float:
        return math.sqrt(max(fit.height - fit.refitted(runs, others, {name: held}).height, 0)) - math.sqrt(
            _DROP
        )

    if len(runs.length) > _PROFILED and value != 0 and (covariance := _covariance(fit, runs)).max() < 1e4:
        at = len(fit.logs) + fit.names.index(name)
        ends = np.clip(
            value + math.sqrt(2 * _DROP * share * covariance[at, at]) * np.array([-1, 1]), *_BOUNDS[name]
        )
    else:
        ends = np.array([_crossing(excess, value, bound) for bound in _BOUNDS[name]])
    numbers = np.exp([value, *ends]) if name == GROWTH else np.array([value, *ends])
    return dict(zip(("estimate", "low", "high"), numbers.tolist(), strict=True))


def _crossing(excess: Callable[[float], float], inside: float, bound: float) -> float:
    """Where a function that is negative `inside` first reaches 0 on the way to a bound, or else the bound."""
    near = inside
    for far in (inside + share * (bound - inside) for share in (0.03, 0.2, 1)):
        if excess(far) > 0:
            return (
                optimize.brentq(excess, near, far, xtol=2e-3 * abs(far - inside))
                if excess(near) < 0
                else near
            )
        near = far
    return bound


def _laws(fits: Sequence[_Fit], best: _Fit, some: Runs, runs: Runs) -> tuple[list[FittedDistribution], _Fit]:
    """The candidates by rising AIC, and the best fit. Where `some` are not all the runs, only that one is polished."""
    failures, laws = int(runs.failed.sum()), []
    for fit in fits:
        covariance, size = _covariance(fit, some) * some.failed.sum() / failures, len(fit.logs)
        if fit is best and len(runs.length) > len(some.length):
            peak = polished(lambda point, fit=fit: fit.likelihood(runs, point), fit.peak, covariance)  # type: ignore[misc]
            peak[size:] = [np.clip(x, *_BOUNDS[name]) for name, x in zip(fit.names, peak[size:], strict=True)]
            fit = best = _Fit(fit.family, fit.names, peak, 0)
        height = fit.likelihood(runs, fit.peak)
        laws.append(
            FittedDistribution(
                fit.family, fit.logs, covariance[:size, :size], height, failures, len(fit.names)
            )
        )
    return sorted(laws, key=lambda law: (law.name != best.family, law.aic)), best


def _moved(found: dict[str, float | bool], estimate: float) -> dict[str, float | bool]:
    return found | {key: found[key] + estimate - found["estimate"] for key in ("estimate", "low", "high")}
