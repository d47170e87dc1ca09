"""The variables of a fit's dataset: the records and the fitted laws, as curves to plot."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr
from scipy import stats

from grids.arrays import Floats
from hjb.problem.distributions import cumulative_hazard
from hjb.records.fitting.defects import DefectCurve, share_interval
from hjb.records.fitting.laws import FittedDistribution
from hjb.records.fitting.survival import survival
from hjb.records.lives import Lives
from hjb.support.intervals import UPPER_TAIL
from policies.attrs.fit import PaperAttrs

Curves: TypeAlias = dict[str, xr.Variable]

# These sizes are enough for a smooth plot, and keep the result of a long log small.
_CURVE_POINTS = 200
_PAPER_POINTS = 50
_MOST_STEPS = 2000
_MOST_SAMPLE_GROUPS = 20
# A fitted curve goes on a little past the records, by these factors.
_CURVE_MARGIN = 1.1
_PAPER_MARGIN = 1.2
_ROUNDING = 1e-11
"""Virtual ages are sums over many runs, so two that are equal may differ by this share."""


@dataclass(frozen=True)
class SampleGroups:
    """Samples of about the same age, added up."""

    age: Floats
    """The mean age of the group's parts."""
    inspected: Floats
    defective: Floats
    expected: Floats
    """How many would be defective under the curve that is used."""


def group_samples(samples: Floats, curve: DefectCurve) -> SampleGroups:
    """Group samples that are sorted by age, with about equally many distinct ages in each group."""
    age, inspected, defective = samples.T
    distinct = np.unique(age)
    groups = np.array_split(distinct, min(len(distinct), _MOST_SAMPLE_GROUPS))
    starts = np.searchsorted(age, [group[0] for group in groups])
    columns = [inspected, defective, inspected * curve.share(age), inspected * age]
    parts, defective_parts, expected, total_age = np.add.reduceat(columns, starts, axis=1)
    return SampleGroups(total_age / parts, parts, defective_parts, expected)


def defect_curves(curves: list[DefectCurve], groups: SampleGroups, oldest: float) -> Curves:
    """The defective share of each group of samples, and under each fitted curve."""
    ages = np.linspace(0, _CURVE_MARGIN * oldest, _CURVE_POINTS)
    fitted = {curve.name: curve.share(ages) for curve in curves}
    low, high = share_interval(groups.defective, groups.inspected)
    observed = np.array([groups.defective / groups.inspected, low, high])
    return _named("defects", ages, fitted, groups.age, observed)


def survival_curves(part: str, laws: list[FittedDistribution], lives: Lives) -> Curves:
    """The estimate of survival that needs no law, and that of each fitted law."""
    ages, surviving = survival(lives)
    first_entry = lives.entry.min()
    oldest = max(ages[-1], lives.lower.max())

    # The steps begin at the first entry, and stay level from the last failure to the oldest run.
    shown = np.unique(np.linspace(0, len(ages) - 1, _MOST_STEPS).round().astype(int))
    step_ages = np.r_[first_entry, ages[shown]]
    steps = np.column_stack([np.ones(len(surviving)), surviving[:, shown]])
    if oldest > ages[-1]:
        step_ages = np.r_[step_ages, oldest]
        steps = np.column_stack([steps, surviving[:, -1]])
    # No run shows what happens before the first entry, so the best law stands in for that part.
    if laws:
        steps = laws[0].frozen.sf(first_entry) * steps

    curve_ages = np.linspace(0, _CURVE_MARGIN * oldest, _CURVE_POINTS)
    fitted = {law.name: law.frozen.sf(curve_ages) for law in laws}
    return _named(part, curve_ages, fitted, step_ages, steps)


def count_curves(laws: list[FittedDistribution], lives: Lives) -> Curves:
    """The failures to expect by each age if no repair took any age off: by Nelson and Aalen's estimate, and by law."""
    ages = np.sort(lives.lower[lives.failed])

    def total_before(ends: Floats) -> Floats:
        order = np.argsort(ends)
        # A run that begins at the age of the last failure, but for rounding, was not at risk of that one.
        return np.r_[0, np.cumsum(lives.factor[order])][np.searchsorted(ends[order], ages * (1 - _ROUNDING))]

    steps = 1 / np.maximum(total_before(lives.entry) - total_before(lives.lower), 1)
    counts = np.cumsum(steps)
    spread = np.exp(stats.norm.ppf(UPPER_TAIL) * np.sqrt(np.cumsum(steps**2)) / counts)
    shown = np.unique(np.linspace(0, len(ages) - 1, _MOST_STEPS).round().astype(int))
    observed = np.array([counts, counts / spread, counts * spread])[:, shown]
    # No run shows what happens before the first entry, so the best law stands in for that part.
    observed += cumulative_hazard(laws[0].name, laws[0].logs, lives.entry.min(keepdims=True))

    curve_ages = np.linspace(0, _CURVE_MARGIN * lives.lower.max(), _CURVE_POINTS)
    fitted = {law.name: cumulative_hazard(law.name, law.logs, curve_ages) for law in laws}
    return _named("count", curve_ages, fitted, ages[shown], observed)


def paper_curves(laws: list[FittedDistribution], lives: Lives) -> Curves:
    """Each law's share failed, at ages that are even on a logarithmic scale, for a probability plot."""
    failed = lives[lives.failed]
    ages = np.geomspace(failed.upper.min() / _PAPER_MARGIN, _PAPER_MARGIN * failed.upper.max(), _PAPER_POINTS)
    shares = np.array([law.frozen.cdf(ages) for law in laws])
    by_inspection = (failed.lower < failed.upper).any()
    attrs: PaperAttrs = {"estimate": "Turnbull" if by_inspection else "Kaplan-Meier"}
    return {
        "failure_paper_at": xr.Variable("failure_paper_at", ages),
        "failure_paper": xr.Variable(("failure_law", "failure_paper_at"), shares, attrs),
    }


def _named(part: str, at: Floats, fitted: dict[str, Floats], observed_at: Floats, observed: Floats) -> Curves:
    """A part's curves under their stored names. `observed` has rows for the estimate and the ends of its interval."""
    law_axis = f"{part}_law"
    fitted_axis = f"{part}_at"
    observed_axis = f"{part}_observed_at"
    # A fixed time has no fitted law, and its empty table must still have two dimensions.
    table = np.reshape(list(fitted.values()), (-1, len(at)))
    return {
        law_axis: xr.Variable(law_axis, np.array(list(fitted), str)),
        fitted_axis: xr.Variable(fitted_axis, at),
        f"{part}_fitted": xr.Variable((law_axis, fitted_axis), table),
        observed_axis: xr.Variable(observed_axis, observed_at),
        f"{part}_observed": xr.Variable(("bound", observed_axis), observed),
    }
