"""What the numbers in some columns show, in points: a point is about a factor e in the odds.

Each function takes arrays by row, and `machine` numbers the machines from 0.
"""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from grids.arrays import Array, Floats

CLEAR = 3
"""A lead of so many points, which is odds of 20 to 1, settles a reading."""
SURE = 6
"""With a smaller lead than this, the user hears of the runner-up."""
PROOF = 12
"""A pattern that only one reading explains. It outweighs a name that merely suggests another."""
_BEYOND_CHANCE = math.log(100)
"""A pattern counts only if rows in a random order would show it less than once in 100 logs."""
_NEARLY_ALL = 0.9
"""The share of rows or machines that must show a pattern. A sample may end in the middle of a machine."""
_FEWEST_CLOSED_MACHINES = 3
"""In life data the longest run is often censored, so one or two such rows show nothing."""
_SHAPES = np.geomspace(0.2, 50, 40)
"""The Weibull shapes that are tried. Only the likelihood is wanted, and that roughly."""


def steps_within(values: Floats, machine: Array, by: Floats | None = None) -> Floats:
    """The differences from each row to the next of its machine, in the order of the file or `by` a column."""
    order = np.argsort(machine, kind="stable") if by is None else np.lexsort((values, by, machine))
    return np.diff(values[order])[np.diff(machine[order]) == 0]


def highest(values: Floats, machine: Array) -> Floats:
    """By row, the highest value of its machine."""
    tops = np.full(machine.max(initial=0) + 1, -np.inf)
    np.fmax.at(tops, machine, values)
    return tops[machine]


def meter_points(values: Floats, running: Array, machine: Array, dates: Floats | None) -> float:
    """How much likelier some values are as a running meter than as ages. `running` marks the censored rows."""
    _, machine, rows = np.unique(machine, return_inverse=True, return_counts=True)
    at_top = values == highest(values, machine)
    closings = np.bincount(machine, running)
    only_closings = not (running & ~at_top).any() and closings.max(initial=0) <= 1
    if only_closings and len(rows) >= _FEWEST_CLOSED_MACHINES and closings.mean() >= _NEARLY_ALL:
        # In life data, any of the rows might have been the censored ones.
        shared = rows[machine] > 1
        if _log_choices(shared.sum(), running[shared].sum()) > _BEYOND_CHANCE:
            return PROOF

    # The n rows of a machine can stand in n! orders, of which one is sorted. Undated, the newest may come first.
    log_orders = gammaln(rows + 1).sum()
    if dates is not None:
        # Rows of one date are in order whatever they hold.
        log_orders -= gammaln(np.unique(machine + 1j * dates, return_counts=True)[1] + 1).sum()
    steps = steps_within(values, machine, dates)
    is_sorted = steps.any() and ((steps >= 0).all() or (dates is None and (steps <= 0).all()))
    if log_orders < _BEYOND_CHANCE:
        return -SURE
    if not is_sorted:
        return -SURE if only_closings else -PROOF
    if dates is not None:
        return SURE + CLEAR
    if not only_closings or (steps != 0).mean() < _NEARLY_ALL:
        return -SURE
    return _steps_against_sorted_ages(values, machine, log_orders)


def _log_choices(count: int, chosen: int) -> float:
    return float(gammaln(count + 1) - gammaln(chosen + 1) - gammaln(count - chosen + 1))


def _steps_against_sorted_ages(values: Floats, machine: Array, log_orders: float) -> float:
    """Sorted ages rise just as a meter does, so compare the likelihoods of the two."""
    count = len(values)
    later = steps_within(values, machine, values)
    firsts = -highest(-values, machine)[np.unique(machine, return_index=True)[1]]
    # Test groups, as at several temperatures, may each have a scale of their own. Each such scale costs a point.
    scale = (np.bincount(machine, values) / np.bincount(machine))[machine].clip(min=np.finfo(float).tiny)
    in_groups = count * _mean_log_likelihood(values / scale) - np.log(scale).sum() - len(firsts)
    as_ages = max(count * _mean_log_likelihood(values), in_groups) + log_orders
    new_meter = count * _mean_log_likelihood(np.r_[firsts, later]) - as_ages
    # Two more kinds of meter, which sorted ages mimic more easily: one older than the log, and minimal repair.
    old_meter = count * _mean_log_likelihood(later) - as_ages
    power_law = _power_law_log_likelihood(values, machine) - as_ages
    doubt = max(old_meter, power_law)
    # With one machine, even the best sign leaves the matter open.
    if len(firsts) == 1:
        return float(max(min(new_meter, CLEAR), min(doubt, 0), -CLEAR - 1))
    return float(max(min(new_meter, SURE + 1), min(doubt, CLEAR), -CLEAR - 1))


def _mean_log_likelihood(lengths: Floats) -> float:
    """Per length, the log-likelihood of the positive ones under the Weibull law that suits them best."""
    logs = np.log(lengths[lengths > 0])
    if not len(logs):
        return -math.inf
    log_mean_power = logsumexp(np.outer(_SHAPES, logs), axis=1) - math.log(len(logs))
    return float(np.max(np.log(_SHAPES) - log_mean_power + (_SHAPES - 1) * logs.mean() - 1))


def _power_law_log_likelihood(values: Floats, machine: Array) -> float:
    """The log-likelihood of events whose rate is a power of the meter, each machine watched to its last."""
    ends = highest(values, machine)[np.unique(machine, return_index=True)[1]]
    logs = np.log(values[values > 0])
    log_exposure = logsumexp(np.outer(_SHAPES, np.log(ends[ends > 0])), axis=1)
    per_event = np.log(_SHAPES * len(logs)) - log_exposure + (_SHAPES - 1) * logs.mean() - 1
    return len(values) * float(per_event.max())


def machine_points(moments: Floats, machine: Array) -> float:
    """How much likelier it is that each label of a history has a clock of its own, than that all share one."""
    known = ~np.isnan(moments)
    moments, machine = moments[known], machine[known]
    pooled = np.zeros_like(machine)
    # A log that goes through its labels in turn, and starts the clock again for each, is sorted by machine.
    in_blocks = np.count_nonzero(np.diff(machine)) < len(np.unique(machine))
    if in_blocks and _is_monotonic(steps_within(moments, machine)) and not _is_monotonic(np.diff(moments)):
        return SURE
    # Wear spaces a machine's own events evenly. Mixing machines, or splitting one, makes the gaps look random.
    return float(np.clip(_evenness(moments, machine) - _evenness(moments, pooled), -SURE, SURE - 2))


def _is_monotonic(steps: Floats) -> bool:
    return bool((steps >= 0).all() or (steps <= 0).all())


def _evenness(moments: Floats, machine: Array) -> float:
    """By how many standard errors the gaps between events are more even than random ones, if they are."""
    gaps = steps_within(moments, machine, moments)
    gaps = gaps[gaps > 0]
    if len(gaps) < 2:
        return 0
    # For random gaps this spread is Euler's constant, with a variance of pi^2 / 6 - 1 for each gap.
    spread = math.log(gaps.mean()) - np.log(gaps).mean()
    return max(0, (np.euler_gamma - spread) * math.sqrt(len(gaps) / (math.pi**2 / 6 - 1)) - 1)


def order_points(low: Floats, high: Floats) -> float:
    """How surprising it is that one column is never above another. Mere difference of scale gives nothing."""
    both = ~np.isnan(low) & ~np.isnan(high)
    # With one inspection for each unit, it has either failed since 0, or has no upper age.
    if 1 < both.sum() < len(both) and not low[both].any() and (low[~both] > 0).all():
        return PROOF
    low, high = low[both], high[both]
    if not (low < high).any() or (low > high).any():
        return -math.inf
    # In a table of inspections, the end of one interval is the start of another.
    if len(np.unique(low)) >= CLEAR and np.isin(low[low > 0], high).all() and (low < high).mean() > 1 / 2:
        return PROOF
    share_in_order = np.searchsorted(np.sort(low), high[low < high]).mean() / len(low)
    return float(-(low < high).sum() * math.log(share_in_order))


def schedule_step(values: Floats, machine: Array) -> float:
    """The fixed step at which each machine's rows follow each other, or 0 if there is none."""
    steps = steps_within(values, machine, values)
    # Fewer rows than three to a machine make no series.
    if len(steps) < max(2 * len(np.unique(machine)), CLEAR + 1):
        return 0
    usual = np.median(steps)
    return float(usual) if np.isclose(steps, usual, rtol=0.01).mean() >= _NEARLY_ALL else 0


def drifts_with(readings: Floats, values: Floats, machine: Array) -> bool:
    """Whether each machine's rows are in the order of some values, and its readings drift one way along them."""
    steps = steps_within(readings, machine)
    rises = steps_within(values, machine)
    is_a_series = len(steps) > SURE and (rises >= 0).all()
    if not is_a_series or (rises > 0).mean() < 2 / 3:
        return False
    if max((steps > 0).mean(), (steps < 0).mean()) >= _NEARLY_ALL:
        return True
    # Noise hides a drift from one row to the next, but not from the first rows of a machine to its last.
    rows = np.bincount(machine)
    centred = [column - (np.bincount(machine, column) / rows)[machine] for column in (readings, values)]
    return len(rows) > 1 and bool(abs(np.corrcoef(centred[0], centred[1])[0, 1]) > _NEARLY_ALL)
