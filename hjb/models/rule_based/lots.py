"""An event simulation of a batch line with acceptance sampling and overhauls.

Random numbers are keyed by the overhaul cycle, their purpose and their count within it. Two rules run
with one seed therefore get the same random numbers in each cycle, however their events drift apart.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Floats
from hjb.engine.kernels.jit import helper, kernel

# What the machine is doing.
IDLE, SETUP, MAKING, REPAIR, OVERHAUL = range(5)

# The purposes of random numbers. Each has a stream of its own in each overhaul cycle.
_PURPOSES = 4
_FOR_FAILURES, _FOR_REPAIRS, _FOR_SAMPLES, _FOR_OVERHAULS = range(_PURPOSES)

# A lot under inspection is a row: when it is done, the parts that it releases, and 1 if it calls for an overhaul.
_LOT_COLUMNS = 3
_DONE_AT, _GOOD_PARTS, _CALLS_OVERHAUL = range(_LOT_COLUMNS)

_STOCK_ROUNDING = 1e-6
"""The stock is behind only if it is below its threshold by this share of a lot, and not by rounding alone."""
_GAUSS_POINTS = ((0.1127016653792583, 5 / 18), (0.5, 8 / 18), (0.8872983346207417, 5 / 18))
"""The nodes and weights of three-point Gauss-Legendre quadrature from 0 to 1."""
_TINY = 1e-300
"""Stands for 0 in a divisor."""


class Line(NamedTuple):
    """The numbers of a line and its rule. Each law of wear is (rate, shape); a `sample_size` of 0 screens every lot."""

    demand: float
    max_rate: float
    setup_time: float
    inspection_time: float
    setup_wear: tuple[float, float]
    failures: tuple[float, float]
    defects: tuple[float, float]
    initial_defects: float
    defect_rise: float
    lot_size: float
    stock_threshold: float
    sample_size: float
    acceptance_number: float
    overhaul_threshold: float


TOTALS = (
    "unfinished", "inspecting", "stock", "backlog", "down", "setups", "repairs", "overhauls",
    "lots", "accepted", "inspected", "rejected", "released", "defects_sold",
)  # fmt: skip
"""What `run_line` returns: first the integrals over time, up to `down`, and then the counts."""
(
    _UNFINISHED, _INSPECTING, _STOCK, _BACKLOG, _DOWN, _SETUPS, _REPAIRS, _OVERHAULS,
    _LOTS, _ACCEPTED, _INSPECTED, _REJECTED, _RELEASED, _DEFECTS_SOLD,
) = range(len(TOTALS))  # fmt: skip


@kernel
def run_line(line: Line, seed: int, end: float, repair_times: Floats, overhaul_times: Floats) -> Floats:
    """Simulate the line until time `end`, and return its `TOTALS`.

    It starts with a new machine and the stock at its threshold. Durations are picked at random from those given.
    The machine fails when the cumulative hazard since its last failure reaches an exponential random number.

    It is one function so that the state of the line stays in local variables, which numba cannot share.
    """
    totals = np.zeros(len(TOTALS))
    draws = np.zeros(_PURPOSES, np.int64)  # How many numbers each stream has given in this cycle
    cycle = 0
    time = 0.0
    stock = line.stock_threshold

    # The machine
    state = IDLE
    state_ends = np.inf
    real_age = 0.0  # Parts made since the last overhaul
    virtual_age = 0.0  # The age that failures and defects follow, which each set-up lowers
    hazard_left = _exponential(seed, cycle, draws)
    overhaul_due = False

    # The lot on the machine. It is made in stretches, each of which ends with the lot, a failure or an overhaul.
    in_lot = False
    made = 0.0
    defects = 0.0
    rate = 0.0
    stretch_start = 0.0
    stretch_parts = 0.0
    ends_in_failure = False

    # The lots under inspection are the first rows of the queue, in no order. While one lot is screened in full,
    # the machine makes at most inspection_time * max_rate others.
    queue = np.empty((int(line.inspection_time * line.max_rate) + 3, _LOT_COLUMNS))
    queued = 0

    while time < end:
        # 1. An idle machine starts an overhaul, goes on with its lot, or waits until the next lot is due.
        if state == IDLE:
            if overhaul_due:
                state = OVERHAUL
                state_ends = time + _pick(overhaul_times, _uniform(seed, cycle, _FOR_OVERHAULS, draws))
                totals[_OVERHAULS] += 1
                overhaul_due = False
                real_age = 0.0
                virtual_age = 0.0
                rate = line.max_rate
                cycle += 1
                draws[:] = 0
                hazard_left = _exponential(seed, cycle, draws)
            elif in_lot:
                stretch_parts, lot_hazard = _next_stretch(line, virtual_age, made, hazard_left)
                ends_in_failure = lot_hazard > hazard_left
                hazard_left -= lot_hazard
                state = MAKING
                stretch_start = time
                state_ends = time + stretch_parts / rate
            else:
                state_ends = time + _time_to_setup(line, stock + queued * line.lot_size)

        # 2. Time passes up to the next event: the end of an inspection, or of the machine's state.
        first_lot = _first_done(queue, queued)
        inspection_ends = queued > 0 and queue[first_lot, _DONE_AT] < state_ends
        next_event = queue[first_lot, _DONE_AT] if inspection_ends else state_ends
        elapsed = min(next_event, end) - time
        mean_unfinished = made
        if state == MAKING:
            mean_unfinished += rate * (time + elapsed / 2 - stretch_start)
        _add_time(line, totals, elapsed, state, stock, mean_unfinished, queued)
        time += elapsed
        stock -= line.demand * elapsed
        if time >= end:
            break

        # 3. An inspected lot goes into stock. If it calls for an overhaul, that cuts short a stretch of making.
        if inspection_ends:
            stock += queue[first_lot, _GOOD_PARTS]
            if queue[first_lot, _CALLS_OVERHAUL] > 0 and state != OVERHAUL:
                overhaul_due = True
            queued -= 1
            _copy_lot(queue, queued, first_lot)
            if not (overhaul_due and state == MAKING):
                continue
            stretch_parts = rate * (time - stretch_start)
            ends_in_failure = False

        # 4. The machine's state ends.
        ended = state
        state = IDLE
        if ended == IDLE:
            state = SETUP
            state_ends = time + line.setup_time
            totals[_SETUPS] += 1
        elif ended == SETUP:
            virtual_age *= -math.expm1(-_cumulative_hazard(line.setup_wear, real_age))
            in_lot = True
            rate = _lot_rate(line, stock + queued * line.lot_size)
        elif ended == MAKING:
            defects += _defects(line, virtual_age, stretch_parts)
            real_age += stretch_parts
            virtual_age += stretch_parts
            made += stretch_parts
            if ends_in_failure:
                state = REPAIR
                state_ends = time + _pick(repair_times, _uniform(seed, cycle, _FOR_REPAIRS, draws))
                totals[_REPAIRS] += 1
                rate = line.max_rate
                hazard_left = _exponential(seed, cycle, draws)
            elif not inspection_ends:
                uniform = _uniform(seed, cycle, _FOR_SAMPLES, draws)
                _inspect(line, time, defects, uniform, queue[queued], totals)
                queued += 1
                in_lot = False
                made = 0.0
                defects = 0.0
    return totals


@helper
def _next_stretch(line: Line, age: float, made: float, hazard_left: float) -> tuple[float, float]:
    """The parts up to the end of the lot or the next failure, and the cumulative hazard up to the end of the lot."""
    hazard_so_far = _cumulative_hazard(line.failures, age)
    lot_hazard = _cumulative_hazard(line.failures, age + line.lot_size - made) - hazard_so_far
    if lot_hazard > hazard_left:
        rate, shape = line.failures
        failure_age = ((hazard_so_far + hazard_left) / rate) ** (1 / shape)
        return max(failure_age - age, 0.0), lot_hazard
    return line.lot_size - made, lot_hazard


@helper
def _time_to_setup(line: Line, position: float) -> float:
    """The wait after which a set-up ends just as the `position`, stock and lots in inspection, is at the threshold."""
    reorder_point = line.stock_threshold + line.setup_time * line.demand
    return max(position - reorder_point, 0.0) / line.demand


@helper
def _lot_rate(line: Line, position: float) -> float:
    """The rate at which a new lot is made: in full if the stock is behind, and otherwise just keeping up."""
    if position < line.stock_threshold - _STOCK_ROUNDING * line.lot_size:
        return line.max_rate
    share_left_by_setups = 1 - line.setup_time * line.demand / line.lot_size
    return line.demand / max(share_left_by_setups, line.demand / line.max_rate)


@helper
def _first_done(queue: Floats, queued: int) -> int:
    """The row of the lot whose inspection ends first; 0 if there is none."""
    first = 0
    for lot in range(1, queued):
        if queue[lot, _DONE_AT] < queue[first, _DONE_AT]:
            first = lot
    return first


@helper
def _copy_lot(queue: Floats, source: int, target: int) -> None:
    for column in range(_LOT_COLUMNS):
        queue[target, column] = queue[source, column]


@helper
def _add_time(
    line: Line, totals: Floats, elapsed: float, state: int, stock: float, mean_unfinished: float, queued: int
) -> None:
    """Add an interval without events to the integrals. In it, the stock falls from `stock` at the demand rate."""
    stock_after = stock - line.demand * elapsed
    totals[_STOCK] += (max(stock, 0.0) ** 2 - max(stock_after, 0.0) ** 2) / (2 * line.demand)
    totals[_BACKLOG] += (min(stock_after, 0.0) ** 2 - min(stock, 0.0) ** 2) / (2 * line.demand)
    totals[_UNFINISHED] += elapsed * mean_unfinished
    totals[_INSPECTING] += elapsed * queued * line.lot_size
    if state != IDLE and state != MAKING:
        totals[_DOWN] += elapsed


@helper
def _cumulative_hazard(law: tuple[float, float], age: float) -> float:
    rate, shape = law
    return rate * age**shape


@helper
def _defects(line: Line, age: float, parts: float) -> float:
    """The defective ones among some parts made from an age on: the integral of the defective share."""
    mean_survival = 0.0
    for node, weight in _GAUSS_POINTS:
        mean_survival += weight * math.exp(-_cumulative_hazard(line.defects, age + node * parts))
    return parts * (line.initial_defects + line.defect_rise * (1 - mean_survival))


@helper
def _inspect(line: Line, time: float, defects: float, uniform: float, lot: Floats, totals: Floats) -> None:
    """Sample a finished lot, screen all of it if it is rejected, and write its row of the queue into `lot`."""
    defect_share = defects / line.lot_size
    in_sample = _defects_in_sample(line, defect_share, uniform)
    lot[_CALLS_OVERHAUL] = 0
    if line.sample_size > 0 and in_sample <= line.acceptance_number:
        checked = line.sample_size
        removed = float(in_sample)
        totals[_ACCEPTED] += 1
    else:
        checked = line.lot_size
        removed = defects
        totals[_REJECTED] += defects
        if defect_share >= line.overhaul_threshold:
            lot[_CALLS_OVERHAUL] = 1
    lot[_DONE_AT] = time + checked * line.inspection_time
    lot[_GOOD_PARTS] = line.lot_size - removed
    totals[_LOTS] += 1
    totals[_INSPECTED] += checked
    totals[_RELEASED] += line.lot_size - removed
    totals[_DEFECTS_SOLD] += defects - removed


@helper
def _defects_in_sample(line: Line, defect_share: float, uniform: float) -> int:
    """A binomial count, by inverting its distribution. Counting stops once it is above the acceptance number."""
    size = line.sample_size
    count = 0
    chance = (1 - defect_share) ** size
    cumulative = chance
    while size and cumulative < uniform and count <= line.acceptance_number:
        chance *= (size - count) / (count + 1) * defect_share / max(1 - defect_share, _TINY)
        count += 1
        cumulative += chance
    return count


@helper
def _pick(durations: Floats, uniform: float) -> float:
    return durations[int(uniform * len(durations))]


@helper
def _exponential(seed: int, cycle: int, draws: NDArray[np.int64]) -> float:
    """The cumulative hazard up to the next failure."""
    return -math.log(_uniform(seed, cycle, _FOR_FAILURES, draws))


@helper
def _uniform(seed: int, cycle: int, purpose: int, draws: NDArray[np.int64]) -> float:
    """A uniform random number strictly between 0 and 1, keyed by seed, cycle, purpose and count of draws.

    SplitMix64's mixing, with its published constants, is applied once to the stream and once to the count in it.
    """
    draws[purpose] += 1
    stream = _PURPOSES * cycle + purpose
    bits = np.uint64(seed)
    for counter in (stream, draws[purpose]):
        bits += np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    # The top 52 bits choose one of as many equal intervals, and its middle is neither 0 nor 1.
    return (np.int64(bits >> np.uint64(12)) + 0.5) / 2**52
