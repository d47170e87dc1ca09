"""Each part of a log as findings, curves to plot, lines of a config and warnings."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from hjb.records.defects import DefectCurve, fit_defects, share_interval
from hjb.records.fragment import WRITABLE, defect_lines, duration_lines, failure_lines
from hjb.records.laws import FittedDistribution, around, fit_laws
from hjb.records.log import Vector

FEWEST, FEW = 5, 20
"""The fewest times or failures that are fitted at all, and the fewest that are fitted without a warning."""
FEWEST_PARTS = 30
_MANY_PHASES = 10
_POINTS, _GROUPS = 200, 20


class TooLittle(Exception):
    """The log has some records of a part, but not enough."""


@dataclass(frozen=True)
class Part:
    findings: dict[str, Any]
    variables: dict[str, Any]
    lines: list[str]
    warnings: list[str]


def failure_part(failures: Vector, censored: Vector) -> Part:
    if len(failures) < FEWEST:
        raise TooLittle(
            f"The failure law needs {FEWEST} failures with an age, and the log has {len(failures)}."
        )
    if failures[0] == failures[-1]:
        raise TooLittle(f"The failure law needs failures at different ages, and all are at {failures[0]:g}.")
    laws = fit_laws(failures, censored)
    law = next(law for law in laws if law.name in WRITABLE)
    notes = []
    if len(failures) < FEW:
        notes.append(f"The failure law rests on only {len(failures)} failures. Mind its intervals.")
    if (gap := law.aic - laws[0].aic) > 2:
        notes.append(
            f"The {laws[0].name} law fits the failures best, but a formula cannot express its hazard. The "
            f"{law.name} law is used, whose AIC is {gap:.1f} higher. Compare them with --plot."
        )
    if law.name == "weibull" and law.logs[0] < 0:
        notes.append(
            "The hazard falls with age, so maintenance would add failures. Does the log mix unlike machines?"
        )
    findings = {
        "law": law.name,
        "failures": len(failures),
        "censored": len(censored),
        "estimates": law.parameters() | {"mean": law.mean()},
        "candidates": _candidates(laws),
    }
    return Part(findings, _survival("failure", laws, failures, censored), failure_lines(law), notes)


def duration_part(block: str, times: Vector) -> Part:
    """Fit the repair or maintenance times.

    The solver uses only the mean and sd, so these are the sample's own, whichever law fits best.
    """
    count, work = len(times), "repair" if block == "repair" else "maintenance"
    if count < FEWEST:
        raise TooLittle(f"The {work} time needs {FEWEST} durations, and the log has {count}.")
    mean, sd = times.mean(), times.std(ddof=1)
    sd *= sd > 1e-6 * mean
    laws = fit_laws(times, np.empty(0)) if sd else []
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
    if _MANY_PHASES * sd**2 < mean**2:
        notes.append(
            f"The {work} time varies so little that the solver carries it in over {_MANY_PHASES} phases, each a "
            f"copy of the grid. If solving is slow, set {block}.max_phases to 4."
        )
    findings = {"law": law, "count": count, "estimates": estimates, "candidates": _candidates(laws)}
    return Part(
        findings, _survival(block, laws, times, np.empty(0)), duration_lines(block, law, mean, sd), notes
    )


def defect_part(samples: Vector) -> Part:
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
    return Part(findings, variables, defect_lines(best), notes)


def _candidates(fits: Sequence[FittedDistribution | DefectCurve]) -> dict[str, Any]:
    return {
        fit.name: {
            "aic": fit.aic,
            "log_likelihood": fit.log_likelihood,
            "parameters": fit.parameters() if isinstance(fit, FittedDistribution) else fit.parameters,
        }
        for fit in fits
    }


def _survival(
    part: str, laws: list[FittedDistribution], observed: Vector, censored: Vector
) -> dict[str, Any]:
    """The curves to plot: the Kaplan-Meier estimate of survival, and that of each fitted law."""
    steps = stats.ecdf(stats.CensoredData(observed, right=censored)).sf
    with warnings.catch_warnings(action="ignore"):  # The interval is undefined at 0 and 1.
        band = steps.confidence_interval(method="log-log")
    times = np.linspace(0, 1.1 * steps.quantiles[-1], _POINTS)
    rows = [np.r_[1, row.probabilities] for row in (steps, band.low, band.high)]
    return _variables(
        part, times, {law.name: law.frozen.sf(times) for law in laws}, np.r_[0, steps.quantiles], rows
    )


def _variables(
    part: str, at: Vector, fitted: dict[str, Vector], seen_at: Vector, seen: list[Vector]
) -> dict[str, Any]:
    return {
        f"{part}_law": np.array(list(fitted), str),
        f"{part}_at": at,
        f"{part}_fitted": ((f"{part}_law", f"{part}_at"), np.reshape(list(fitted.values()), (-1, len(at)))),
        f"{part}_observed_at": seen_at,
        f"{part}_observed": (("bound", f"{part}_observed_at"), np.array(seen)),
    }
