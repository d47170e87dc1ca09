"""From the events of some machines, in order, to the runs between them."""

import math
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, Event
from hjb.records.runs import Runs

_WORK = (*FAILING, Event.maintenance, Event.replacement)
LONG_BEFORE, ENOUGH = 3, 5
"""A meter began before its log if its first reading is this many times the longest run, given enough runs."""


@dataclass(frozen=True)
class History:
    runs: Runs
    places: tuple[Array, Floats]
    """By row: the run in which it lies, or -1 if it lies in none, and how far into it."""
    joined: Array
    """The rows that came with no running time since the work before, and count as part of it."""
    from_zero: bool


def runs_of(
    unit: Array,
    event: Floats,
    counted: Array,
    start: Floats,
    end: Floats,
    until: float,
    from_zero: bool | None,
) -> History:
    """Work out the runs, from rows that each have a machine, an event, and a start and an end on its clock.

    A failure that is not `counted` ends a run as censored. A clock runs on to `until`, or if that is NaN, to its last
    row. Unless `from_zero` says, a meter counts from a new machine if its first reading makes that likely.
    """
    order = np.lexsort((event, start, unit))
    unit, event, counted, start, end = (column[order] for column in (unit, event, counted, start, end))
    work = np.flatnonzero(np.isin(event, _WORK))
    closing = np.maximum.reduceat(end, np.flatnonzero(np.diff(unit, prepend=-1)))
    closing = closing if np.isnan(until) else np.full(len(closing), until)
    unit = np.cumsum(np.diff(unit, prepend=-1) != 0) - 1

    # A row joins the job before it if no time has run since, or if it is the work that a bare failure called for.
    same: Array = np.diff(unit[work], prepend=-1) == 0
    ends = _running_maximum(end[work], unit[work])
    instant: Array = same & (start[work] <= np.roll(ends, 1))
    bare: Array = np.roll((event[work] == Event.failure) & (end[work] == start[work]), 1)
    follows = same & bare & (event[work] == Event.repair) & math.isfinite(until)
    jobs = np.flatnonzero(~(instant | follows))

    def any_in_job(rows: Array) -> Array:
        return np.logical_or.reduceat(rows[work], jobs) if len(jobs) else np.zeros(0, bool)

    failing: Array = np.isin(event, FAILING)
    began_failed = any_in_job(failing & counted & _at_start_of_job(start, work, jobs))
    kind = np.select(
        [any_in_job(event == Event.replacement), any_in_job(failing)],
        [Event.replacement, Event.repair],
        Event.maintenance,
    )
    job_unit, job_start = unit[work][jobs], start[work][jobs]
    job_end = np.maximum.reduceat(ends, jobs) if len(jobs) else job_start
    is_first, is_last = np.diff(job_unit, prepend=-1) != 0, np.diff(job_unit, append=-1) != 0
    lengths = np.where(is_last, closing[job_unit], np.roll(job_start, -1)) - job_end
    failed = np.roll(began_failed, -1) & ~is_last

    opening, opens_failed = closing.copy(), np.zeros(len(closing), bool)
    opening[job_unit[is_first]], opens_failed[job_unit[is_first]] = (
        job_start[is_first],
        began_failed[is_first],
    )
    if from_zero is None:
        from_zero = (~is_last).sum() < ENOUGH or bool(
            job_start[is_first].max() <= LONG_BEFORE * lengths.max()
        )
    new = np.arange(len(closing) if from_zero else 0)
    units, begins = np.r_[new, job_unit], np.r_[np.zeros(len(new)), job_end]
    runs = Runs(
        np.r_[opening[new], lengths],
        np.r_[opens_failed[new], failed],
        np.r_[np.full(len(new), Event.replacement), kind],
        units,
    )
    kept = np.flatnonzero(runs.length > 0)
    kept = kept[np.argsort(units[kept], kind="stable")]
    runs = Runs(runs.length[kept], runs.failed[kept], runs.after[kept], np.diff(units[kept], prepend=-1) != 0)
    run = np.searchsorted(units[kept] + 1j * begins[kept], unit + 1j * start, "right") - 1
    inside = (run >= 0) & (np.r_[units[kept], -1][run] == unit)
    back = np.argsort(order)
    places = np.where(inside, run, -1)[back], (start - np.r_[begins[kept], 0][run])[back]
    repeated = (
        instant & (event[work] == np.roll(event[work], 1))
        | instant & (start[work] > np.roll(start[work], 1)) & ~bare
    )
    return History(runs, places, order[work[repeated]], from_zero)


def _running_maximum(values: Floats, unit: Array) -> Floats:
    """The greatest value so far within each unit. Complex numbers are ordered by their real part first."""
    return np.maximum.accumulate(unit + 1j * values).imag


def _at_start_of_job(start: Floats, work: Array, jobs: Array) -> Array:
    """By row: whether it is work that begins when its job does. A failure found during maintenance ended no run."""
    found = np.zeros(len(start), bool)
    found[work] = start[work] == np.repeat(start[work][jobs], np.diff(jobs, append=len(work)))
    return found
