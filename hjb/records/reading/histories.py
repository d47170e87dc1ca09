"""From the events of some machines, in order, to the runs between them.

Rows of work with no running time between them form one job. A run lasts from the end of one job to the start of the
next, or to the end of the machine's record.
"""

import math
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.rounding import NOISE
from hjb.records.runs import Runs

_WORK = (*FAILING, LogEvent.maintenance, LogEvent.replacement)
_OLD_METER_RATIO = 3
"""A first reading of more than this many times the longest run is no single run, so the meter is older than the log."""
_MOST_SLACK_PER_RUN = 0.005
"""However coarse a log's times are, a gap of more than this share of its mean run is a run."""
_FEWEST_RUNS_TO_COMPARE = 5
"""With fewer runs between jobs, the longest says too little about how long a run can be."""


@dataclass(frozen=True)
class History:
    """The runs of a log, and where its rows lie in them."""

    runs: Runs
    run_of_row: Array
    """The run in which each row lies, or -1 if it lies in none."""
    age_of_row: Floats
    """How far into that run it lies."""
    job_of_row: Array
    """The job that each row is part of, or -1 if it is no work."""
    joined: Array
    """The rows that came with no running time since the work before, and count as part of it."""
    from_zero: bool
    """Whether the time from 0 to each machine's first job counts as a run."""
    spells: "_Spells"
    """The runs, and the jobs after which nothing ran. Their machines are numbered from 0 without gaps."""


@dataclass(frozen=True)
class _Jobs:
    """The jobs of each machine in turn."""

    machine: Array
    start: Floats
    end: Floats
    kind: Array
    """The `LogEvent` of repair, maintenance or replacement."""
    began_failed: Array
    """Whether a failure that counts ended the run before it."""

    @property
    def is_first(self) -> Array:
        return _starts_machine(self.machine)

    @property
    def is_last(self) -> Array:
        return np.diff(self.machine, append=-1) != 0


@dataclass(frozen=True)
class _Spells:
    """Stretches of running, of which some may have no length. The fields are as in `Runs`."""

    machine: Array
    begin: Floats
    length: Floats
    failed: Array
    after: Array


def runs_of(
    machine: Array,
    event: Floats,
    counted: Array,
    start: Floats,
    end: Floats,
    until: float,
    from_zero: bool | None,
    slack: float,
) -> History:
    """Work out the runs, from rows that each have a machine, an event, and a start and an end on its clock.

    A failure that is not `counted` ends a run as censored. A clock runs on to `until`, or if that is NaN, to its last
    row. Unless `from_zero` says, a meter counts from a new machine if its first reading makes that likely. A gap of
    up to `slack` may come from the rounding of the times, and is no run.
    """
    # Sort the rows, and number the machines from 0 without gaps.
    order = np.lexsort((event, start, machine))
    event, counted, start, end = (column[order] for column in (event, counted, start, end))
    starts_machine = _starts_machine(machine[order])
    machine = np.cumsum(starts_machine) - 1

    record_end = np.maximum.reduceat(end, np.flatnonzero(starts_machine))
    on_a_calendar = math.isfinite(until)
    if on_a_calendar:
        record_end = np.full(len(record_end), until)

    work = np.flatnonzero(np.isin(event, _WORK))
    slack = min(slack, _MOST_SLACK_PER_RUN * _mean_gap(machine[work], start[work], end[work]))
    jobs, job_of_work, joined = _group_into_jobs(
        machine[work], event[work], counted[work], start[work], end[work], on_a_calendar, slack
    )
    spells = _spells_after(jobs, record_end, slack)
    if from_zero is None:
        from_zero = _meters_began_new(jobs, spells)
    if from_zero:
        spells = _with_first_spells(spells, jobs, record_end)

    # The runs are the spells that have a length, by machine.
    kept = np.flatnonzero(spells.length > 0)
    kept = kept[np.argsort(spells.machine[kept], kind="stable")]
    run_machine = spells.machine[kept]
    runs = Runs(spells.length[kept], spells.failed[kept], spells.after[kept], _starts_machine(run_machine))

    run_of_row, age_of_row = _place_rows(machine, start, run_machine, spells.begin[kept])
    file_order = np.argsort(order)
    job_of_row = np.full(len(order), -1)
    job_of_row[order[work]] = job_of_work
    return History(
        runs,
        run_of_row[file_order],
        age_of_row[file_order],
        job_of_row,
        order[work[joined]],
        from_zero,
        spells,
    )


def _starts_machine(machine: Array) -> Array:
    """Mark the first entry of each machine, in an array that is sorted by machine."""
    return np.diff(machine, prepend=-1) != 0


def _previous(values: Array) -> Array:
    """The entry before each. That before the first is meaningless."""
    return np.roll(values, 1)


def _by_machine(machine: Array, moment: Floats) -> Array:
    """Keys that sort by machine and then by moment, since complex numbers are ordered by their real part first."""
    return machine + 1j * moment


def _mean_gap(machine: Array, start: Floats, end: Floats) -> float:
    """The mean of the gaps between a machine's sorted rows, or 0 if there are none."""
    gaps = (start - _previous(end))[~_starts_machine(machine)]
    gaps = gaps[gaps > 0]
    return float(gaps.mean()) if len(gaps) else 0


def _is_no_later(moment: Floats, other: Floats, slack: float = 0) -> Array:
    """Mark the moments that are not after the others, but for the `slack` and the noise of arithmetic."""
    return moment - other <= slack + NOISE * abs(other)


def _group_into_jobs(
    machine: Array,
    event: Floats,
    counted: Array,
    start: Floats,
    end: Floats,
    on_a_calendar: bool,
    slack: float,
) -> tuple[_Jobs, Array, Array]:
    """The jobs of the sorted rows of work, each row's job, and the rows whose joining one the user should hear of."""
    same_machine = ~_starts_machine(machine)
    latest_end = np.maximum.accumulate(_by_machine(machine, end)).imag
    no_time_ran = same_machine & _is_no_later(start, _previous(latest_end), slack)
    # A failure logged as a bare moment waits for its repair. On a calendar, that wait is no run.
    after_bare_failure = _previous((event == LogEvent.failure) & (end == start))
    joins = no_time_ran
    if on_a_calendar:
        joins = joins | (same_machine & after_bare_failure & (event == LogEvent.repair))
    first_rows = np.flatnonzero(~joins)
    job_of_row = np.cumsum(~joins) - 1

    def any_in_job(rows: Array) -> Array:
        return np.logical_or.reduceat(rows, first_rows)

    failing = np.isin(event, FAILING)
    job_start = start[first_rows]
    # A failure that was found during maintenance ended no run.
    ended_run = failing & counted & _is_no_later(start, job_start[job_of_row])
    kind = np.select(
        [any_in_job(event == LogEvent.replacement), any_in_job(failing)],
        [LogEvent.replacement, LogEvent.repair],
        LogEvent.maintenance,
    )
    job_end = np.maximum.reduceat(latest_end, first_rows)
    jobs = _Jobs(machine[first_rows], job_start, job_end, kind, any_in_job(ended_run))

    # A failure and its repair at one moment are usual. A repeated event or overlapping work may be a mistake.
    repeats = event == _previous(event)
    overlaps = ~_is_no_later(start, _previous(start)) & ~after_bare_failure
    return jobs, job_of_row, no_time_ran & (repeats | overlaps)


def _spells_after(jobs: _Jobs, record_end: Floats, slack: float) -> _Spells:
    """The spell after each job: up to the next job, or to the end of the machine's record."""
    next_start = np.roll(jobs.start, -1)
    next_began_failed = np.roll(jobs.began_failed, -1)
    spell_end = np.where(jobs.is_last, record_end[jobs.machine], next_start)
    failed = next_began_failed & ~jobs.is_last
    length = np.where(_is_no_later(spell_end, jobs.end, slack), 0, spell_end - jobs.end)
    return _Spells(jobs.machine, jobs.end, length, failed, jobs.kind)


def _meters_began_new(jobs: _Jobs, spells: _Spells) -> bool:
    """Whether each machine's first reading could be the length of one run."""
    runs_between_jobs = np.count_nonzero(~jobs.is_last)
    if runs_between_jobs < _FEWEST_RUNS_TO_COMPARE:
        return True
    highest_first_reading = jobs.start[jobs.is_first].max()
    return bool(highest_first_reading <= _OLD_METER_RATIO * spells.length.max())


def _with_first_spells(later: _Spells, jobs: _Jobs, record_end: Floats) -> _Spells:
    """Add each machine's spell from new: up to its first job, or if it had none, to the end of its record."""
    count = len(record_end)
    first = jobs.is_first
    length = record_end.copy()
    length[jobs.machine[first]] = jobs.start[first]
    failed = np.zeros(count, bool)
    failed[jobs.machine[first]] = jobs.began_failed[first]
    return _Spells(
        machine=np.r_[np.arange(count), later.machine],
        begin=np.r_[np.zeros(count), later.begin],
        length=np.r_[length, later.length],
        failed=np.r_[failed, later.failed],
        after=np.r_[np.full(count, LogEvent.replacement), later.after],
    )


def _place_rows(
    machine: Array, moment: Floats, run_machine: Array, run_begin: Floats
) -> tuple[Array, Floats]:
    """By row: the last run of its machine that had begun by then, or -1, and the time since that run began."""
    latest = moment + NOISE * abs(moment)
    run = np.searchsorted(_by_machine(run_machine, run_begin), _by_machine(machine, latest), "right") - 1
    # A row before all runs has the index -1, and so reads the entry that is appended here.
    in_a_run = np.append(run_machine, -1)[run] == machine
    age = np.maximum(moment - np.append(run_begin, 0)[run], 0)
    return np.where(in_a_run, run, -1), age
