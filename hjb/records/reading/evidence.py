"""What the numbers in some columns show, in points: a point is about a factor e in the odds.

Each function takes arrays by row, and `machine` numbers the machines from 0.
"""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from grids.arrays import Array, Floats

SLIGHT = 1
"""A lead that only breaks a tie."""
LEANING = 2
"""A lead that puts a reading first, and is too small to settle it."""
CLEAR = 3
"""A lead of so many points, which is odds of 20 to 1, settles a reading."""
OVER_CLEAR = CLEAR + SLIGHT
"""A lead that settles a reading even if its rival has a slight point."""
SURE = 6
"""With a smaller lead than this, the user hears of the runner-up."""
OVER_SURE = SURE + SLIGHT
"""A lead that needs no warning even if its rival has a slight point."""
PROOF = 12
"""A pattern that only one reading explains. It outweighs a name that merely suggests another."""
_MOST_FOR_EVEN_GAPS = SURE - LEANING
"""Even gaps can settle which column has the machines, but alone they leave the user warned."""

HALF = 1 / 2
"""Above this share, a pattern is the rule among the rows and not the exception."""
QUIET_SHARE = 2 / 3
"""If more rows than this share say that nothing happened, the rows are readings and not events."""
FLAG_LABELS = 2
"""A column with so many distinct labels may part the failed runs from the censored."""
_BEYOND_CHANCE = math.log(100)
"""A pattern counts only if rows in a random order would show it less than once in 100 logs."""
_NEARLY_ALL = 0.9
"""The share of rows or machines that must show a pattern. A sample may end in the middle of a machine."""
_FEWEST_CLOSED_MACHINES = 3
"""In life data the longest run is often censored, so one or two such rows show nothing."""
_FEWEST_GAPS = 2
"""One gap has no spread."""
_LOG_GAP_VARIANCE = math.pi**2 / 6 - 1
"""For random gaps, the variance of the spread in `_evenness` times the number of gaps."""
_CHANCE_EVENNESS = 1
"""Random gaps often look even by so many standard errors, which therefore earn nothing."""
_FEWEST_INSPECTIONS = 3
"""With fewer distinct lower ages, ends that meet starts may be chance."""
_FEWEST_STEPS_PER_MACHINE = 2
"""Fewer rows than three to a machine make no series."""
_FEWEST_SCHEDULED_STEPS = 4
"""Fewer equal steps in a whole log may be chance."""
_STEP_TOLERANCE = 0.01
"""Steps that differ by this share are equal, which allows for rounding."""
_FEWEST_DRIFTING_STEPS = 7
"""Random steps all go one way in 1 of 64 logs with so many, and more often with fewer."""
_RISING_SHARE = 2 / 3
"""The share of steps at which the clock of a series must move on. The rest may be readings at one moment."""
_DRIFT_CORRELATION = 0.9
"""Readings drift with a clock if their correlation is above this. A lower value would let in more chance trends."""
_SHAPES = np.geomspace(0.2, 50, 40)
"""The Weibull shapes that are tried. Only the likelihood is wanted, and that roughly."""


def neighbours(machine: Array, *keys: Floats) -> tuple[Array, Array]:
    """The rows that have a next one of their machine, and those next rows: by some keys, and then as in the file."""
    order = np.lexsort((*reversed(keys), machine))
    same_machine = np.diff(machine[order]) == 0
    return order[:-1][same_machine], order[1:][same_machine]


def steps_within(values: Floats, machine: Array, by: Floats | None = None) -> Floats:
    """The differences from each row to the next of its machine, in the order of the file or `by` a column."""
    before, after = neighbours(machine) if by is None else neighbours(machine, by, values)
    return values[after] - values[before]


def highest(values: Floats, machine: Array) -> Floats:
    """By row, the highest value of its machine."""
    tops = np.full(machine.max(initial=0) + 1, -np.inf)
    np.fmax.at(tops, machine, values)
    return tops[machine]


def lowest(values: Floats, machine: Array) -> Floats:
    """By row, the lowest value of its machine."""
    return -highest(-values, machine)


def _machine_mean(values: Floats, machine: Array) -> Floats:
    """By row, the mean value of its machine."""
    means = np.bincount(machine, values) / np.bincount(machine)
    return means[machine]


def _first_rows(machine: Array) -> Array:
    return np.unique(machine, return_index=True)[1]


def meter_points(values: Floats, running: Array, machine: Array, dates: Floats | None) -> float:
    """How much likelier some values are as a running meter than as ages. `running` marks the censored rows."""
    _, machine, rows = np.unique(machine, return_inverse=True, return_counts=True)
    # On a meter, a censored row can only close a machine's history: there is at most one, and it is the highest.
    at_top = values == highest(values, machine)
    closings = np.bincount(machine, running)
    only_closings = at_top[running].all() and closings.max(initial=0) <= 1
    if only_closings and _closed_beyond_chance(running, machine, rows, closings):
        return PROOF

    log_orders = _log_orders(machine, rows, dates)
    order_is_telling = log_orders >= _BEYOND_CHANCE
    # A few rows may be in order by chance. But that is no sign against a meter, if they recur for several machines.
    is_a_fleet = len(rows) > 1 and (rows[machine] > 1).mean() > HALF
    if not order_is_telling and not is_a_fleet:
        return -SURE
    steps = steps_within(values, machine, dates)
    if not _is_sorted(steps, is_dated=dates is not None):
        return -PROOF if order_is_telling and not only_closings else -SURE
    if dates is not None and order_is_telling:
        return SURE + CLEAR
    if not only_closings or (steps != 0).mean() < _NEARLY_ALL:
        return -SURE
    return _steps_against_sorted_ages(values, machine, log_orders)


def _closed_beyond_chance(running: Array, machine: Array, rows: Array, closings: Array) -> bool:
    """Whether too many machines end on a censored row for life data. `rows` and `closings` are counts by machine."""
    if len(rows) < _FEWEST_CLOSED_MACHINES or closings.mean() < _NEARLY_ALL:
        return False
    # In life data, any of the rows might have been the censored ones.
    shares_machine = rows[machine] > 1
    return _log_choices(shares_machine.sum(), running[shares_machine].sum()) > _BEYOND_CHANCE


def _log_orders(machine: Array, rows: Array, dates: Floats | None) -> float:
    """The log of the odds against sorted rows. The n rows of a machine can stand in n! orders, of which one is."""
    log_orders = gammaln(rows + 1).sum()
    if dates is not None:
        # Rows of one date are in order whatever they hold. A complex number makes one key of machine and date.
        _, rows_by_date = np.unique(machine + 1j * dates, return_counts=True)
        log_orders -= gammaln(rows_by_date + 1).sum()
    return float(log_orders)


def _is_sorted(steps: Floats, is_dated: bool) -> bool:
    if not steps.any():
        return False
    if is_dated:
        return bool((steps >= 0).all())
    # Undated, the newest may come first.
    return _is_monotonic(steps)


def _log_choices(count: int, chosen: int) -> float:
    return float(gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1))


def _steps_against_sorted_ages(values: Floats, machine: Array, log_orders: float) -> float:
    """Sorted ages rise just as a meter does, so compare the likelihoods of the two."""
    count = len(values)
    steps = steps_within(values, machine, values)
    firsts = lowest(values, machine)[_first_rows(machine)]
    as_ages = _ages_log_likelihood(values, machine, len(firsts)) + log_orders
    new_meter = count * _mean_log_likelihood(np.r_[firsts, steps]) - as_ages
    # Two more kinds of meter, which sorted ages mimic more easily: one older than the log, and minimal repair.
    old_meter = count * _mean_log_likelihood(steps) - as_ages
    power_law = _power_law_log_likelihood(values, machine) - as_ages
    other_meter = max(old_meter, power_law)
    if len(firsts) == 1:
        # With one machine, even the best sign leaves the matter open.
        new_meter = min(new_meter, CLEAR)
        other_meter = min(other_meter, 0)
    else:
        new_meter = min(new_meter, OVER_SURE)
        other_meter = min(other_meter, CLEAR)
    return float(max(new_meter, other_meter, -OVER_CLEAR))


def _ages_log_likelihood(values: Floats, machine: Array, groups: int) -> float:
    """The log-likelihood of some values as ages, under one law or with a scale for each group."""
    count = len(values)
    pooled = count * _mean_log_likelihood(values)
    # Test groups, as at several temperatures, may each have a scale of their own. Each such scale costs a point.
    scale = _machine_mean(values, machine).clip(min=np.finfo(float).tiny)
    in_groups = count * _mean_log_likelihood(values / scale) - np.log(scale).sum() - groups
    return float(max(pooled, in_groups))


def _mean_log_likelihood(lengths: Floats) -> float:
    """Per length, the log-likelihood of the positive ones under the Weibull law that suits them best."""
    logs = np.log(lengths[lengths > 0])
    if not len(logs):
        return -math.inf
    log_mean_power = logsumexp(np.outer(_SHAPES, logs), axis=1) - math.log(len(logs))
    # At shape k the best scale has scale^k = mean(length^k), which makes the mean cumulative hazard 1.
    by_shape = np.log(_SHAPES) - log_mean_power + (_SHAPES - 1) * logs.mean() - 1
    return float(by_shape.max())


def _power_law_log_likelihood(values: Floats, machine: Array) -> float:
    """The log-likelihood of events whose rate is a power of the meter, each machine watched to its last."""
    ends = highest(values, machine)[_first_rows(machine)]
    logs = np.log(values[values > 0])
    log_exposure = logsumexp(np.outer(_SHAPES, np.log(ends[ends > 0])), axis=1)
    per_event = np.log(_SHAPES * len(logs)) - log_exposure + (_SHAPES - 1) * logs.mean() - 1
    return len(values) * float(per_event.max())


def machine_points(moments: Floats, machine: Array) -> float:
    """How much likelier it is that each label of a history has a clock of its own, than that all share one."""
    known = ~np.isnan(moments)
    moments = moments[known]
    machine = machine[known]
    pooled = np.zeros_like(machine)
    # A log that goes through its labels in turn, and starts the clock again for each, is sorted by machine.
    in_blocks = np.count_nonzero(np.diff(machine)) < len(np.unique(machine))
    each_is_sorted = _is_monotonic(steps_within(moments, machine))
    all_are_sorted = _is_monotonic(np.diff(moments))
    if in_blocks and each_is_sorted and not all_are_sorted:
        return SURE
    # Wear spaces a machine's own events evenly. Mixing machines, or splitting one, makes the gaps look random.
    gain = _evenness(moments, machine) - _evenness(moments, pooled)
    return float(np.clip(gain, -SURE, _MOST_FOR_EVEN_GAPS))


def _is_monotonic(steps: Floats) -> bool:
    return bool((steps >= 0).all() or (steps <= 0).all())


def _evenness(moments: Floats, machine: Array) -> float:
    """By how many standard errors the gaps between events are more even than random ones, if they are."""
    gaps = steps_within(moments, machine, moments)
    gaps = gaps[gaps > 0]
    if len(gaps) < _FEWEST_GAPS:
        return 0
    # For random gaps this spread is Euler's constant, and for equal gaps it is 0.
    spread = math.log(gaps.mean()) - np.log(gaps).mean()
    standard_errors = (np.euler_gamma - spread) * math.sqrt(len(gaps) / _LOG_GAP_VARIANCE)
    return max(0, standard_errors - _CHANCE_EVENNESS)


def order_points(low: Floats, high: Floats) -> float:
    """How surprising it is that one column is never above another. Mere difference of scale gives nothing."""
    both = ~np.isnan(low) & ~np.isnan(high)
    if _inspected_once(low, both):
        return PROOF
    low = low[both]
    high = high[both]
    is_below = low < high
    if not is_below.any() or (low > high).any():
        return -math.inf
    # In a table of inspections, the end of one interval is the start of another.
    ends_meet_starts = np.isin(low[low > 0], high).all()
    has_inspections = len(np.unique(low)) >= _FEWEST_INSPECTIONS
    if ends_meet_starts and has_inspections and is_below.mean() > HALF:
        return PROOF
    # The chance that a row would be in order if its low value came from any row.
    lows_below = np.searchsorted(np.sort(low), high[is_below])
    share_in_order = lows_below.mean() / len(low)
    return float(-is_below.sum() * math.log(share_in_order))


def _inspected_once(low: Floats, both: Array) -> bool:
    """Whether each unit has either failed since 0, or has no upper age. `both` marks the rows with two ages."""
    if both.sum() <= 1 or both.all():
        return False
    return bool((low[both] == 0).all() and (low[~both] > 0).all())


def schedule_step(values: Floats, machine: Array) -> float:
    """The fixed step at which each machine's rows follow each other, or 0 if there is none."""
    steps = steps_within(values, machine, values)
    machines = len(np.unique(machine))
    if len(steps) < max(_FEWEST_STEPS_PER_MACHINE * machines, _FEWEST_SCHEDULED_STEPS):
        return 0
    usual = np.median(steps)
    on_schedule = np.isclose(steps, usual, rtol=_STEP_TOLERANCE)
    return float(usual) if on_schedule.mean() >= _NEARLY_ALL else 0


def drifts_with(readings: Floats, values: Floats, machine: Array) -> bool:
    """Whether each machine's rows are in the order of some values, and its readings drift one way along them."""
    steps = steps_within(readings, machine)
    rises = steps_within(values, machine)
    is_a_series = len(steps) >= _FEWEST_DRIFTING_STEPS and (rises >= 0).all()
    if not is_a_series or (rises > 0).mean() < _RISING_SHARE:
        return False
    share_one_way = max((steps > 0).mean(), (steps < 0).mean())
    if share_one_way >= _NEARLY_ALL:
        return True
    if not machine.any():
        return False
    # Noise hides a drift from one row to the next, but not from the first rows of a machine to its last.
    centred_readings = readings - _machine_mean(readings, machine)
    centred_values = values - _machine_mean(values, machine)
    correlation = np.corrcoef(centred_readings, centred_values)[0, 1]
    return bool(abs(correlation) > _DRIFT_CORRELATION)
