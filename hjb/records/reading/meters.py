"""Telling a running meter from a column of ages. Each gives a plausible law, and only one the right one."""

import math
from enum import Enum, auto

import numpy as np
from scipy.special import gammaln

from grids.arrays import Array, Floats
from hjb.records.events import LogEvent
from hjb.records.fitting.laws import fit_law
from hjb.records.lives import Lives

_LOG_ODDS_AGAINST_CHANCE = math.log(100)
"""A pattern counts only if ages in a random order would show it less than once in 100 logs."""
_FEWEST_CLOSED_MACHINES = 3
"""In life data the longest run is often censored, so one or two such rows show nothing."""
_OPEN_LOG_LIKELIHOOD = 3
"""Two readings whose log-likelihoods are closer than this, which is odds of 20 to 1, leave the matter open."""
_LEAST_SHARE_OF_RISES = 0.9
"""A meter seldom shows one reading twice, whereas rounded ages often tie."""


class MeterVerdict(Enum):
    """What a column of numbers seems to hold."""

    AGES = auto()
    POSSIBLE_METER = auto()
    """It only rises, as sorted ages do, but a meter older than the log would do about as well."""
    LIKELY_METER = auto()
    """It only rises, and its steps look more like lives than its values do."""
    DATED_METER = auto()
    """It rises with the log's dates, or each machine has one closing row, at its highest value."""
    UNDATED_METER = auto()
    """The log has no dates, but each machine has one closing row, at its highest value."""


def meter_or_ages(values: Floats, event: Floats, machine: Array, dates: Floats | None) -> MeterVerdict:
    """Judge a column by its values, given each row's event, machine and any date."""
    known = ~np.isnan(values) & (event < LogEvent.inspection)
    # A row with no date has no place in the order.
    if dates is not None and not np.isnan(dates).all():
        known &= ~np.isnan(dates)
    if not known.any():
        return MeterVerdict.AGES
    values = values[known]
    machine = machine[known]
    running = event[known] == LogEvent.running
    if dates is not None:
        dates = dates[known]

    rows_by_machine = np.bincount(machine)
    highest = np.full(len(rows_by_machine), -np.inf)
    np.maximum.at(highest, machine, values)
    at_highest = values == highest[machine]
    if _each_history_is_closed(machine, running, at_highest):
        return MeterVerdict.UNDATED_METER if dates is None else MeterVerdict.DATED_METER

    # The n rows of a machine can stand in n! orders, of which one is sorted.
    log_orders = gammaln(rows_by_machine + 1).sum()
    if log_orders < _LOG_ODDS_AGAINST_CHANCE or not _is_sorted(values, machine, dates):
        return MeterVerdict.AGES
    if dates is not None:
        return MeterVerdict.DATED_METER
    # On a meter, only a machine's last row can say that it is still running.
    if (running & ~at_highest).any():
        return MeterVerdict.AGES
    return _weigh_readings(values, machine, log_orders)


def _each_history_is_closed(machine: Array, running: Array, at_highest: Array) -> bool:
    """Whether each machine has just one row that says it is running, at its highest value, beyond chance."""
    machines, row_counts = np.unique(machine, return_counts=True)
    closed = np.unique(machine[running & at_highest])
    if len(machines) < _FEWEST_CLOSED_MACHINES:
        return False
    if not len(closed) == running.sum() == len(machines):
        return False
    # By chance, the running row is the highest of a machine's n rows once in n times.
    return bool(np.log(row_counts).sum() > _LOG_ODDS_AGAINST_CHANCE)


def _is_sorted(values: Floats, machine: Array, dates: Floats | None) -> bool:
    """Whether each machine's values rise with the dates. Without dates, the newest row may also come first."""
    sequence = np.arange(len(values)) if dates is None else dates
    order = np.lexsort((sequence, machine))
    same_machine = np.diff(machine[order]) == 0
    steps = np.diff(values[order])[same_machine]
    if not steps.any():
        return False
    if (steps >= 0).all():
        return True
    return dates is None and bool((steps <= 0).all())


def _weigh_readings(values: Floats, machine: Array, log_orders: float) -> MeterVerdict:
    """Sorted ages rise just as a meter does, so weigh the two readings by their likelihoods."""
    order = np.lexsort((values, machine))
    values = values[order]
    is_first = np.diff(machine[order], prepend=-1) != 0
    steps = np.where(is_first, values, np.diff(values, prepend=0))
    # Ages in any order would have been sorted into these.
    as_ages = _weibull_log_likelihood(values) + log_orders

    rises = steps > 0
    if rises.mean() > _LEAST_SHARE_OF_RISES:
        # Steps of 0 have no likelihood, so that of the others is scaled up to all the rows.
        as_new_meter = _weibull_log_likelihood(steps) * len(steps) / rises.sum()
        if as_new_meter > as_ages:
            return MeterVerdict.LIKELY_METER

    # The first reading of an older meter is no run. The later steps are taken as exponential.
    mean_step = steps[~is_first].mean()
    as_old_meter = -len(values) * (1 + math.log(mean_step))
    if as_old_meter > as_ages - _OPEN_LOG_LIKELIHOOD:
        return MeterVerdict.POSSIBLE_METER
    return MeterVerdict.AGES


def _weibull_log_likelihood(lengths: Floats) -> float:
    """The log-likelihood of the positive ones of some lengths, under the Weibull law that suits them best."""
    positive = lengths[lengths > 0]
    law = fit_law("weibull", Lives.of(positive, positive))
    if law is None:
        return -math.inf
    return law.log_likelihood
