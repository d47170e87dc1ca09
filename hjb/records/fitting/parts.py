"""Each part of a log as findings, curves to plot, lines of a config and warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from grids.arrays import Floats
from hjb.records.fitting.defects import DefectCurve, fit_defects, share_interval
from hjb.records.fitting.fragment import Blocks, defect_blocks, duration_blocks, failure_blocks
from hjb.records.fitting.laws import FittedDistribution, around, fit_laws, preferred
from hjb.records.fitting.survival import misfit, survival
from hjb.records.fitting.virtual_age import (
    GROWTH,
    MAINTENANCE,
    MOST_COUNTED,
    REPAIR,
    fit_effects,
    repairs_before,
)
from hjb.records.lives import Lives
from hjb.records.runs import Runs

FEWEST_FAILURES, FEWEST, FEW = 3, 5, 20
"""The fewest failures and the fewest times that are fitted at all, and the fewest of either without a warning."""
FEWEST_PARTS = 30
_WORK = {"repair": "repair", "preventive": "maintenance", "replacement": "replacement"}
_POINTS, _GROUPS, _MOST_STEPS = 200, 20, 2000


class Unfit(Exception):
    """The log has some records of a part, but no law can be found from them."""


class TooLittle(Unfit):
    """That is only because they are too few."""


@dataclass(frozen=True)
class Part:
    findings: dict[str, Any]
    variables: dict[str, Any]
    blocks: Blocks
    warnings: list[str]
    entry: Floats | None = None
    """Where work keeps some age: the age at which each run of the history began."""


def failure_part(lives: Lives, runs: Runs | None, age_in: str) -> Part:
    """Fit the failure law, and from the `runs` of a history what work and failures do to it."""
    failed, notes = lives[lives.failed], []
    if lives.failures < FEWEST_FAILURES:
        raise TooLittle(
            f"The failure law needs {FEWEST_FAILURES} failures with an age, and the log has {lives.failures:g}."
        )
    if np.ptp(failed.lower) == np.ptp(failed.upper) == 0:
        raise Unfit(f"The failure law needs failures at different ages, and all are at {failed.upper[0]:g}.")
    if not (laws := preferred(fit_laws(lives))):
        raise Unfit("No failure law has a greatest likelihood for these ages.")
    findings: dict[str, Any] = {"failures": _count(lives.failures), "censored": _count(lives.censored)}
    effects = runs and fit_effects(runs, laws)
    written = (
        {name: own["estimate"] for name, own in effects.found.items() if own["supported"]} if effects else {}
    )
    if effects:
        findings["effects"] = effects.found
        notes += ["Some machines fail more than others. Compare them with --machine."] * effects.unlike
    if effects and written:
        findings["as_good_as_new"], laws, lives = _candidates(laws), effects.laws, effects.lives
    law = laws[0]
    if lives.failures < FEW:
        notes.append(f"The failure law rests on only {lives.failures:g} failures. Mind its intervals.")
    if law.name in ("weibull", "gamma") and law.logs[0] < 0:
        notes.append(
            "The hazard falls with age, so maintenance would add failures. Does the log mix unlike machines?"
        )
    notes += _misfit_notes("failures", law, lives, findings)
    findings = {
        "law": law.name,
        **findings,
        "estimates": law.parameters() | {"mean": law.mean()},
        "candidates": _candidates(laws),
    }

    blocks = dict(failure_blocks(law, age_in, float(lives.lower.max()), written.get(GROWTH)))
    for name, block in ((REPAIR, "repair"), (MAINTENANCE, "preventive")):
        if name in written:
            blocks[block] = [f"age_kept: {written[name]:.4g}"]
    if runs and GROWTH in written:
        blocks["failure"] += [f"max_count: {min(repairs_before(runs).max(), MOST_COUNTED)}"]
        notes.append(
            "The hazard grows with the count of failures. Only a replacement clears that count, so the config should "
            "have a replacement block."
        )
    variables = _survival("failure", laws, lives) | _paper(laws, lives)
    return Part(findings, variables, blocks, notes, lives.entry if written else None)


def _count(number: float) -> float:
    return round(number) if number == round(number) else number


def _misfit_notes(what: str, law: FittedDistribution, lives: Lives, findings: dict[str, Any]) -> list[str]:
    """A warning if even the best law does not fit. The `findings` are told either way."""
    found = misfit(law, lives)
    findings["fits"] = found is None
    if found is None:
        return []
    return [
        f"No candidate fits the {what}. From {found[0]:.4g} to {found[1]:.4g} they come {found[2]:.2g} times as "
        f"fast as under the best, the {law.name} law. See --plot; the log may mix failure modes or unlike machines."
    ]


def duration_part(block: str, times: Floats) -> Part:
    """Fit the times of one kind of work. The mean and sd are the sample's own, whichever law fits best."""
    count, work = len(times), _WORK[block]
    if count < FEWEST:
        raise TooLittle(f"The {work} time needs {FEWEST} durations, and the log has {count}.")
    mean, sd = times.mean(), times.std(ddof=1)
    sd *= sd > 1e-6 * mean
    lives = Lives.of(times, times)
    laws = fit_laws(lives) if sd else []
    law, quantile = laws[0].name if laws else "fixed", stats.t.ppf(0.975, count - 1)
    # A small sample understates the kurtosis, so that is taken to be at least the fitted law's.
    kurtosis = 3 + max(stats.kurtosis(times), min(laws[0].frozen.stats("k"), 6)) if laws else 1
    estimates = {
        "mean": around(mean, sd / mean / math.sqrt(count), quantile),
        "sd": around(sd, math.sqrt((kurtosis - (count - 3) / (count - 1)) / (4 * count)), quantile),
    }
    notes = []
    if sd and count < FEW:
        notes.append(f"The {work} time rests on only {count} durations. Mind its intervals.")
    if block == "replacement":
        notes.append(
            "The fragment has a replacement block. The config must give its costs, and failure.max_count, the repairs "
            "after which a replacement is forced."
        )
    findings = {"law": law, "count": count, "estimates": estimates, "candidates": _candidates(laws)}
    return Part(findings, _survival(block, laws, lives), duration_blocks(block, law, mean, sd), notes)


def defect_part(samples: Floats) -> Part:
    age, inspected, defective = samples.T
    if inspected.sum() < FEWEST_PARTS:
        raise TooLittle(
            f"The defect curve needs {FEWEST_PARTS} inspected parts, and the log has {inspected.sum():g}."
        )
    curves = fit_defects(samples)
    best, distinct = curves[0], np.unique(age)
    notes = []
    if not defective.any():
        notes.append("No inspected part was defective, so the share is taken as 0. Mind its interval.")
    elif len(distinct) < 4:
        notes.append(
            f"A defect curve needs samples at 4 ages, and the log has {len(distinct)}. A constant is used."
        )
    if best.name == "rising":
        notes.append(
            f"The defective share shows no ceiling. Past the age of {age.max():g} its curve is a guess."
        )
    starts = np.searchsorted(
        age, [group[0] for group in np.array_split(distinct, min(len(distinct), _GROUPS))]
    )
    total, bad, expected, moment = np.add.reduceat(
        [inspected, defective, inspected * best.share(age), inspected * age], starts, axis=1
    )
    scatter = ((bad - expected) ** 2 / (expected * (1 - expected / total))).sum()
    if stats.chi2.sf(scatter, len(starts) - len(best.parameters)) < 0.001:
        notes.append(
            "The samples stray from the defect curve by more than chance, so its intervals are too narrow."
        )
    findings = {
        "law": best.name,
        "inspected": int(inspected.sum()),
        "defective": int(defective.sum()),
        "estimates": best.parameters,
        "candidates": _candidates(curves),
    }
    ages = np.linspace(0, 1.1 * age.max(), _POINTS)
    fitted = {curve.name: curve.share(ages) for curve in curves}
    variables = _variables(
        "defects", ages, fitted, moment / total, [bad / total, *share_interval(bad, total)]
    )
    return Part(findings, variables, defect_blocks(best), notes)


def _candidates(fits: Sequence[FittedDistribution | DefectCurve]) -> dict[str, Any]:
    return {
        fit.name: {
            "aic": fit.aic,
            "log_likelihood": fit.log_likelihood,
            "parameters": fit.parameters() if isinstance(fit, FittedDistribution) else fit.parameters,
        }
        for fit in fits
    }


def _survival(part: str, laws: list[FittedDistribution], lives: Lives) -> dict[str, Any]:
    """The curves to plot: the estimate of survival that needs no law, and that of each fitted law.

    No run shows what happens before the first entry, so the best law stands in for that part.
    """
    ages, rows = survival(lives)
    shown = np.unique(np.linspace(0, len(ages) - 1, _MOST_STEPS).round().astype(int))
    last, before = max(ages[-1], lives.lower.max()), laws[0].frozen.sf(lives.entry.min()) if laws else 1
    steps = before * np.column_stack([np.ones(3), rows[:, shown], rows[:, -1]])
    at = np.r_[lives.entry.min(), ages[shown], last]
    times, count = np.linspace(0, 1.1 * last, _POINTS), len(at) - (last == ages[-1])
    fitted = {law.name: law.frozen.sf(times) for law in laws}
    return _variables(part, times, fitted, at[:count], list(steps[:, :count]))


def _paper(laws: list[FittedDistribution], lives: Lives) -> dict[str, Any]:
    """Each law's share failed, at ages that are even on a logarithmic scale, for a probability plot."""
    ends = lives.upper[lives.failed]
    between = (lives.lower[lives.failed] < ends).any()
    ages = np.geomspace(ends.min() / 1.2, 1.2 * ends.max(), _POINTS // 4)
    shares = [law.frozen.cdf(ages) for law in laws]
    return {
        "failure_paper_at": ages,
        "failure_paper": (
            ("failure_law", "failure_paper_at"),
            np.array(shares),
            {"estimate": "Turnbull" if between else "Kaplan-Meier"},
        ),
    }


def _variables(
    part: str, at: Floats, fitted: dict[str, Floats], seen_at: Floats, seen: list[Floats]
) -> dict[str, Any]:
    return {
        f"{part}_law": np.array(list(fitted), str),
        f"{part}_at": at,
        f"{part}_fitted": ((f"{part}_law", f"{part}_at"), np.reshape(list(fitted.values()), (-1, len(at)))),
        f"{part}_observed_at": seen_at,
        f"{part}_observed": (("bound", f"{part}_observed_at"), np.array(seen)),
    }
