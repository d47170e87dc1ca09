"""Telling a running meter from a column of ages. Each gives a plausible law, and only one the right one."""

import math
from typing import Literal

import numpy as np
from scipy.special import gammaln

from grids.arrays import Array, Floats
from hjb.records.events import Event
from hjb.records.fitting.laws import fit_law
from hjb.records.lives import Lives

SURE, DOUBT = math.log(100), 3
"""Rising by chance must be less likely than exp(-SURE). Log-likelihoods within `DOUBT` leave the matter open."""


def meter_or_ages(
    values: Floats, event: Floats, unit: Array, dates: Floats | None
) -> Literal["ages", "meter", "likely", "possible"]:
    """What a column holds, if that is clear. Otherwise whether a meter is likely, or only possible."""
    known = ~np.isnan(values) & (event < Event.inspection)
    values, event, unit = values[known], event[known], unit[known]
    counts, running = np.bincount(unit), event == Event.running
    if not len(values):
        return "ages"
    highest = np.full(len(counts), -np.inf)
    np.maximum.at(highest, unit, values)
    closed = np.bincount(unit[running & (values == highest[unit])], minlength=len(counts))
    if (
        ((closed > 0) == (counts > 0)).all()
        and running.sum() == (counts > 0).sum() > 2
        and np.log(counts.clip(1)).sum() > SURE
    ):
        return "meter"  # Each machine has one row that closes its history, at its highest reading.

    order = np.lexsort((np.arange(len(values)) if dates is None else dates[known], unit))
    steps = np.diff(values[order])[np.diff(unit[order]) == 0]
    if (
        not ((steps >= 0).all() or (dates is None and (steps <= 0).all()))
        or gammaln(counts + 1).sum() < SURE
        or not steps.any()
    ):
        return "ages"
    if dates is not None:
        return "meter"
    if (running & (values < highest[unit])).any():
        return "ages"

    # Sorted ages would rise too, so the two readings are weighed by their likelihoods.
    order = np.lexsort((values, unit))
    values, first = values[order], np.diff(unit[order], prepend=-1) != 0
    gaps = np.where(first, values, np.diff(values, prepend=0))
    as_ages = _height(values) + gammaln(counts + 1).sum()
    if (gaps > 0).mean() > 0.9 and _height(gaps) * len(gaps) / (gaps > 0).sum() > as_ages:
        return "likely"
    as_old_meter = -len(values) * (1 + math.log(gaps[~first].mean()))
    return "possible" if as_old_meter > as_ages - DOUBT else "ages"


def _height(lengths: Floats) -> float:
    """The log-likelihood of some lengths under the Weibull law that suits them best."""
    law = fit_law("weibull", Lives.of(lengths[lengths > 0], lengths[lengths > 0]))
    return law.log_likelihood if law else -math.inf
