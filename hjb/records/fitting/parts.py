"""Each part of a log as findings, curves to plot, lines of a config and warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import stats

from grids.arrays import Floats
from hjb.records.fitting.curves import (
    Curves,
    SampleGroups,
    count_curves,
    defect_curves,
    group_samples,
    paper_curves,
    survival_curves,
)
from hjb.records.fitting.defects import DefectCurve, fit_defects
from hjb.records.fitting.effects import fit_effects, trend_warnings
from hjb.records.fitting.fragment import (
    GROWTH_PARAMETER,
    Blocks,
    defect_blocks,
    duration_blocks,
    failure_blocks,
    law_parameters,
)
from hjb.records.fitting.laws import FittedDistribution, fit_laws, log_normal_interval, preferred
from hjb.records.fitting.misfit import MISFIT_CHANCE, Misfit, find_misfit
from hjb.records.fitting.posterior import Posterior
from hjb.records.fitting.ranges import END_SHARES, posterior_lines, range_by_error, uncertain_lines
from hjb.records.fitting.rivals import life_posterior
from hjb.records.fitting.virtual_age import (
    HAZARD_GROWTH,
    MAINTENANCE,
    MOST_COUNTED_REPAIRS,
    REPAIR,
)
from hjb.records.lives import Lives, plain_count
from hjb.records.runs import Runs
from hjb.support.intervals import UPPER_TAIL
from policies.attrs.fit import (
    CandidateLaw,
    DefectFit,
    DurationFit,
    FailureFit,
    FittedPart,
    HistoryFindings,
    WorkBlock,
)

_FEWEST_FAILURES = 3
"""A law with two parameters needs a third failure to say anything of its error."""
_FEWEST_DURATIONS = 5
"""The interval of the sd uses a kurtosis, which fewer times cannot give."""
_FEWEST_PARTS = 30
"""Even with no defect among this many, the share may be above 10%."""
_FEWEST_WITHOUT_WARNING = 20
"""With fewer failures or durations, even an exponential mean is unsure by more than 40%."""
_MUCH_AGE_KEPT = 0.8
"""If a repair keeps more, a machine gets far older than a first life lasts, and its whole past matters."""
_FEWEST_SAMPLED_AGES = 4
"""The simplest curve that rises has three parameters, and is fitted only to more ages than that."""
_FIXED_TIME_SPREAD = 1e-6
"""Times whose sd is below this share of their mean differ only by rounding."""
_MOST_EXCESS_KURTOSIS = 6
"""That of an exponential law. A fitted lognormal's can be huge, and would make an interval useless."""
_WORK_NOUNS = {"repair": "repair", "preventive": "maintenance", "replacement": "replacement"}
_EFFECT_KEYS = {
    REPAIR: "repair.age_kept",
    MAINTENANCE: "preventive.age_kept",
    HAZARD_GROWTH: f"parameters.{GROWTH_PARAMETER}",
}

Findings_co = TypeVar("Findings_co", bound=FittedPart, covariant=True)


class Unfit(Exception):
    """The log has some records of a part, but no law can be found from them."""


class TooLittle(Unfit):
    """No law can be found only because the records are too few."""


@dataclass(frozen=True)
class PartResult(Generic[Findings_co]):
    """What one part of a log adds to the result's attributes, variables, fragment and warnings."""

    findings: Findings_co
    variables: Curves
    blocks: Blocks
    warnings: list[str]


def failure_part(
    lives: Lives, runs: Runs | None, age_in: str
) -> tuple[PartResult[FailureFit], Floats | None]:
    """Fit the failure law, and from the `runs` of a history what work and failures do to it.

    If the history shows an effect, also return the virtual age at which each run began.
    """
    laws = _failure_laws(lives)
    failures = plain_count(lives.failures)
    censored = plain_count(lives.censored)

    warnings = []
    from_history: HistoryFindings = {}
    supported: dict[str, float] = {}
    free: dict[str, float] = {}
    entry_ages = None
    posterior = None
    effects = None if runs is None else fit_effects(runs, laws)
    if effects is not None:
        from_history["effects"] = effects.estimates
        supported = {
            name: effect["estimate"] for name, effect in effects.estimates.items() if effect["supported"]
        }
        from_history["repair_models"] = effects.models
        free = {name: supported[name] for name in effects.free}
        warnings += effects.warnings
        if supported:
            # From here on, the ages are the virtual ones.
            from_history["as_good_as_new"] = _candidates(laws)
            lives = effects.lives
            entry_ages = lives.entry
            posterior = effects.posterior
        laws = effects.laws
    elif runs is not None:
        warnings += trend_warnings(runs, laws)

    law = laws[0]
    misfit = find_misfit(law, lives)
    warnings += _failure_warnings(law, lives, misfit, grows=HAZARD_GROWTH in supported)
    findings: FailureFit = {
        "law": law.name,
        "failures": failures,
        "censored": censored,
        **from_history,
        "fits": misfit is None,
        "estimates": law.parameters() | {"mean": law.mean()},
        "candidates": _candidates(laws),
    }
    variables = survival_curves("failure", laws, lives) | paper_curves(laws, lives)
    if runs is not None and supported.get(REPAIR, 0) > _MUCH_AGE_KEPT:
        variables |= count_curves(laws, lives)
        if runs.after_repair[runs.first].any():
            warnings.append(
                "Repairs keep most of the age, but the log does not show every machine from new. Each is taken to have "
                "been one run old at its first row. If it was older, the shape is wrong. If the log has a meter that "
                "was 0 on a new machine and lists every failure since, say --first-run from-zero."
            )
    blocks = _failure_blocks(law, lives, runs, age_in, supported)
    blocks["uncertain"] = _failure_ranges(law, free, posterior or life_posterior(laws, lives))
    return PartResult(findings, variables, blocks, warnings), entry_ages


def _failure_laws(lives: Lives) -> list[FittedDistribution]:
    """The laws that can be fitted if all work makes a machine new, with the one to use first."""
    if lives.failures < _FEWEST_FAILURES:
        raise TooLittle(
            f"The failure law needs {_FEWEST_FAILURES} failures with an age, and the log has {lives.failures:g}."
        )
    failed = lives[lives.failed]
    if np.ptp(failed.lower) == 0 and np.ptp(failed.upper) == 0:
        raise Unfit(f"The failure law needs failures at different ages, and all are at {failed.upper[0]:g}.")
    laws = fit_laws(lives)
    if not laws:
        raise Unfit("No failure law has a greatest likelihood for these ages.")
    return preferred(laws)


def _failure_warnings(law: FittedDistribution, lives: Lives, misfit: Misfit | None, grows: bool) -> list[str]:
    warnings = []
    if lives.failures < _FEWEST_WITHOUT_WARNING:
        warnings.append(f"The failure law rests on only {lives.failures:g} failures. Mind its intervals.")
    # The hazard of these two falls if their shape is below 1.
    if law.name in ("weibull", "gamma") and law.logs[0] < 0:
        warnings.append(
            "The hazard falls with age, so maintenance would add failures. Does the log mix unlike machines?"
        )
    if misfit is not None:
        warnings.append(
            f"No candidate fits the failures. From {misfit.start:.4g} to {misfit.end:.4g} they come "
            f"{misfit.factor:.2g} times as fast as under the best, the {law.name} law. See --plot; the log may mix "
            "failure modes or unlike machines."
        )
    if grows:
        warnings.append(
            "The hazard grows with the count of failures. Only a replacement clears that count, so the config should "
            "have a replacement block."
        )
    return warnings


def _failure_blocks(
    law: FittedDistribution, lives: Lives, runs: Runs | None, age_in: str, supported: dict[str, float]
) -> dict[str, list[str]]:
    """The config's lines for a law and the `supported` effects."""
    oldest = float(lives.lower.max())
    kept = max(supported.get(REPAIR, 0), supported.get(MAINTENANCE, 0))
    blocks = failure_blocks(law, age_in, oldest, supported.get(HAZARD_GROWTH), kept)
    if runs is not None and HAZARD_GROWTH in supported:
        max_count = min(runs.repairs_before.max(), MOST_COUNTED_REPAIRS)
        blocks["failure"].append(f"max_count: {max_count}")
    for effect, block in ((REPAIR, "repair"), (MAINTENANCE, "preventive")):
        if effect in supported:
            blocks[block] = [f"age_kept: {supported[effect]:.4g}"]
    return blocks


def _failure_ranges(law: FittedDistribution, free: dict[str, float], posterior: Posterior) -> list[str]:
    """The entries under `uncertain` for a law and the `free` effects, which are those fitted with it."""
    estimates = {f"parameters.{name}": number for name, number in law_parameters(law).items()}
    estimates |= {_EFFECT_KEYS[name]: number for name, number in free.items()}
    return posterior_lines(posterior, estimates)


def duration_part(block: WorkBlock, times: Floats) -> PartResult[DurationFit]:
    """Fit the times of one kind of work. The mean and sd are the sample's own, whichever law fits best."""
    count = len(times)
    work = _WORK_NOUNS[block]
    if count < _FEWEST_DURATIONS:
        raise TooLittle(f"The {work} time needs {_FEWEST_DURATIONS} durations, and the log has {count}.")
    mean = times.mean()
    sd = times.std(ddof=1)
    lives = Lives.of(times, times)
    laws = []
    if sd > _FIXED_TIME_SPREAD * mean:
        laws = fit_laws(lives)
    else:
        sd = 0.0
    law = laws[0].name if laws else "fixed"

    quantile = stats.t.ppf(UPPER_TAIL, count - 1)
    findings: DurationFit = {
        "law": law,
        "count": count,
        "estimates": {
            "mean": log_normal_interval(mean, sd / mean / math.sqrt(count), quantile),
            "sd": log_normal_interval(sd, _error_of_log_sd(times, laws), quantile),
        },
        "candidates": _candidates(laws),
    }
    warnings = []
    if sd > 0 and count < _FEWEST_WITHOUT_WARNING:
        warnings.append(f"The {work} time rests on only {count} durations. Mind its intervals.")
    if block == "replacement":
        warnings.append(
            "The fragment has a replacement block. The config must give its costs, and failure.max_count, the repairs "
            "after which a replacement is forced."
        )
    blocks = {**duration_blocks(block, law, mean, sd), "uncertain": _duration_ranges(block, times, laws)}
    return PartResult(findings, survival_curves(block, laws, lives), blocks, warnings)


def _duration_ranges(block: WorkBlock, times: Floats, laws: list[FittedDistribution]) -> list[str]:
    """The entries under `uncertain` for the mean and any sd of a time that is not fixed."""
    if not laws:
        return []
    count = len(times)
    mean = times.mean()
    sd = times.std(ddof=1)
    quantile = stats.t.ppf(END_SHARES[1], count - 1)
    mean_range = range_by_error(f"{block}.mean_time", mean, sd / mean / math.sqrt(count), quantile)
    if laws[0].name == "exponential":
        return uncertain_lines([mean_range])
    sd_range = range_by_error(f"{block}.sd_time", sd, _error_of_log_sd(times, laws), quantile)
    # With a long upper tail, the few long times raise the mean and the sd together.
    correlation = np.corrcoef(times, (times - mean) ** 2)[0, 1]
    return uncertain_lines([mean_range, sd_range], np.array([[1, correlation], [correlation, 1]]))


def _error_of_log_sd(times: Floats, laws: list[FittedDistribution]) -> float:
    """The standard error of the logarithm of a sample's sd, which grows with the kurtosis."""
    count = len(times)
    kurtosis = 1.0  # The least that any law has.
    if laws:
        # A small sample understates the kurtosis, so that is taken to be at least the fitted law's.
        excess_of_law = min(laws[0].frozen.stats("k"), _MOST_EXCESS_KURTOSIS)
        kurtosis = 3 + max(stats.kurtosis(times), excess_of_law)
    variance = (kurtosis - (count - 3) / (count - 1)) / (4 * count)
    return math.sqrt(variance)


def defect_part(samples: Floats) -> PartResult[DefectFit]:
    """Fit the defective share to rows of age, parts inspected and parts defective, which are sorted by age."""
    age, inspected, defective = samples.T
    if inspected.sum() < _FEWEST_PARTS:
        raise TooLittle(
            f"The defect curve needs {_FEWEST_PARTS} inspected parts, and the log has {inspected.sum():g}."
        )
    curves = fit_defects(samples)
    best = curves[0]
    groups = group_samples(samples, best)
    findings: DefectFit = {
        "law": best.name,
        "inspected": int(inspected.sum()),
        "defective": int(defective.sum()),
        "estimates": best.parameters,
        "candidates": _candidates(curves),
    }
    variables = defect_curves(curves, groups, oldest=age.max())
    return PartResult(findings, variables, defect_blocks(best), _defect_warnings(best, age, groups))


def _defect_warnings(curve: DefectCurve, age: Floats, groups: SampleGroups) -> list[str]:
    warnings = []
    distinct_ages = len(np.unique(age))
    if not groups.defective.any():
        warnings.append("No inspected part was defective, so the share is taken as 0. Mind its interval.")
    elif distinct_ages < _FEWEST_SAMPLED_AGES:
        warnings.append(
            f"A defect curve needs samples at {_FEWEST_SAMPLED_AGES} ages, and the log has {distinct_ages}. "
            "A constant is used."
        )
    if curve.name == "rising":
        warnings.append(
            f"The defective share shows no ceiling. Past the age of {age.max():g} its curve is a guess."
        )

    # This is Pearson's test of the groups against the binomial scatter around the curve.
    variance = groups.expected * (1 - groups.expected / groups.inspected)
    chi_squared = ((groups.defective - groups.expected) ** 2 / variance).sum()
    freedom = len(groups.age) - len(curve.parameters)
    if stats.chi2.sf(chi_squared, freedom) < MISFIT_CHANCE:
        warnings.append(
            "The samples stray from the defect curve by more than chance, so its intervals are too narrow."
        )
    return warnings


def _candidates(fits: Sequence[FittedDistribution | DefectCurve]) -> dict[str, CandidateLaw]:
    candidates: dict[str, CandidateLaw] = {}
    for fit in fits:
        parameters = fit.parameters() if isinstance(fit, FittedDistribution) else fit.parameters
        candidates[fit.name] = {
            "aic": fit.aic,
            "log_likelihood": fit.log_likelihood,
            "parameters": parameters,
        }
    return candidates
