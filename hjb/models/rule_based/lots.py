"""An event simulation of a batch line with acceptance sampling and overhauls.

Random numbers are keyed by the overhaul cycle, their purpose and their count within it. Two rules run
with one seed therefore meet the same luck in each cycle, however their events drift apart.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjb.engine.kernels.jit import helper, kernel

IDLE, SETUP, MAKING, REPAIR, OVERHAUL = range(5)
FAILURES, REPAIRS, SAMPLES, OVERHAULS = range(4)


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
"""What `run_line` returns: first the integrals over time, then the counts."""
(
    _UNFINISHED, _INSPECTING, _STOCK, _BACKLOG, _DOWN, _SETUPS, _REPAIRS, _OVERHAULS,
    _LOTS, _ACCEPTED, _INSPECTED, _REJECTED, _RELEASED, _DEFECTS_SOLD,
) = range(len(TOTALS))  # fmt: skip


@kernel
def run_line(
    line: Line, seed: int, end: float, repair_times: NDArray[np.float64], overhaul_times: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Simulate the line until time `end`, and return its `TOTALS`.

    It starts with a new machine and the stock at its threshold. Durations are picked at random from those given.
    """
    totals, draws = np.zeros(len(TOTALS)), np.zeros(4, np.int64)
    size, demand, reorder = line.lot_size, line.demand, line.stock_threshold + line.setup_time * line.demand
    steady = demand / max(1 - line.setup_time * demand / size, demand / line.max_rate)
    # Lots under inspection: when each is done, the parts that it releases, and whether it calls for an overhaul.
    queue, queued = np.empty((int(line.inspection_time * line.max_rate) + 3, 3)), 0
    time, stock, state, until, cycle = 0.0, line.stock_threshold, IDLE, np.inf, 0
    real_age = age = made = defects = rate = since = batch = 0.0
    in_lot = overhaul_due = fails = False
    hazard_left = -math.log(_uniform(seed, cycle, FAILURES, draws))

    while time < end:
        if state == IDLE:
            if overhaul_due:
                state, until = (
                    OVERHAUL,
                    time + overhaul_times[int(_uniform(seed, cycle, OVERHAULS, draws) * len(overhaul_times))],
                )
                totals[_OVERHAULS] += 1
                real_age, age, overhaul_due, rate, cycle = 0.0, 0.0, False, line.max_rate, cycle + 1
                draws[:] = 0
                hazard_left = -math.log(_uniform(seed, cycle, FAILURES, draws))
            elif in_lot:
                # Make parts up to the end of the lot, or the next failure.
                before, after = _hazard(line.failures, age), _hazard(line.failures, age + size - made)
                fails, batch = after - before > hazard_left, size - made
                if fails:
                    batch = max(
                        ((before + hazard_left) / line.failures[0]) ** (1 / line.failures[1]) - age, 0.0
                    )
                hazard_left -= after - before
                state, since, until = MAKING, time, time + batch / rate
            else:
                until = time + max(stock + queued * size - reorder, 0.0) / demand

        first = 0
        for lot in range(1, queued):
            first = lot if queue[lot, 0] < queue[first, 0] else first
        inspected = queued > 0 and queue[first, 0] < until
        dt = min(queue[first, 0] if inspected else until, end) - time
        after = stock - demand * dt
        totals[_STOCK] += (max(stock, 0.0) ** 2 - max(after, 0.0) ** 2) / (2 * demand)
        totals[_BACKLOG] += (min(after, 0.0) ** 2 - min(stock, 0.0) ** 2) / (2 * demand)
        totals[_UNFINISHED] += dt * (made + (rate * (time + dt / 2 - since) if state == MAKING else 0.0))
        totals[_INSPECTING] += dt * queued * size
        totals[_DOWN] += dt * (state != IDLE and state != MAKING)
        time, stock = time + dt, after
        if time >= end:
            break

        if inspected:
            stock += queue[first, 1]
            overhaul_due |= queue[first, 2] > 0 and state != OVERHAUL
            queued -= 1
            queue[first, 0], queue[first, 1], queue[first, 2] = (
                queue[queued, 0],
                queue[queued, 1],
                queue[queued, 2],
            )
            if not (overhaul_due and state == MAKING):
                continue
            batch, fails = rate * (time - since), False
        if state == IDLE:
            state, until = SETUP, time + line.setup_time
            totals[_SETUPS] += 1
            continue
        was, state = state, IDLE
        if was == SETUP:
            age *= -math.expm1(-_hazard(line.setup_wear, real_age))
            behind = stock + queued * size < line.stock_threshold - 1e-6 * size
            in_lot, rate = True, line.max_rate if behind else steady
        elif was == MAKING:
            defects += _defects(line, age, batch)
            real_age, age, made = real_age + batch, age + batch, made + batch
            if fails:
                state, until = (
                    REPAIR,
                    time + repair_times[int(_uniform(seed, cycle, REPAIRS, draws) * len(repair_times))],
                )
                totals[_REPAIRS] += 1
                rate, hazard_left = line.max_rate, -math.log(_uniform(seed, cycle, FAILURES, draws))
            elif not inspected:
                _inspect(line, time, defects, _uniform(seed, cycle, SAMPLES, draws), queue[queued], totals)
                queued, in_lot, made, defects = queued + 1, False, 0.0, 0.0
    return totals


@helper
def _hazard(law: tuple[float, float], age: float) -> float:
    return law[0] * age ** law[1]


@helper
def _defects(line: Line, age: float, parts: float) -> float:
    """The integral of the defective share over some parts, by three Gauss points."""
    sound = 0.0
    for node, weight in ((0.1127016653792583, 5 / 18), (0.5, 8 / 18), (0.8872983346207417, 5 / 18)):
        sound += weight * math.exp(-_hazard(line.defects, age + node * parts))
    return parts * (line.initial_defects + line.defect_rise * (1 - sound))


@helper
def _inspect(
    line: Line,
    time: float,
    defects: float,
    uniform: float,
    lot: NDArray[np.float64],
    totals: NDArray[np.float64],
) -> None:
    """Sample a finished lot, by inverting the binomial distribution only as far as the acceptance number."""
    size, share, count = line.lot_size, defects / line.lot_size, line.sample_size
    found, chance = 0, (1 - share) ** count
    below = chance
    while count and below < uniform and found <= line.acceptance_number:
        chance *= (count - found) / (found + 1) * share / max(1 - share, 1e-300)
        found, below = found + 1, below + chance
    accepted = count > 0 and found <= line.acceptance_number
    checked, removed = (count, float(found)) if accepted else (size, defects)
    lot[0], lot[1], lot[2] = (
        time + checked * line.inspection_time,
        size - removed,
        not accepted and share >= line.overhaul_threshold,
    )
    totals[_LOTS] += 1
    totals[_ACCEPTED] += accepted
    totals[_INSPECTED] += checked
    totals[_REJECTED] += 0.0 if accepted else defects
    totals[_RELEASED] += size - removed
    totals[_DEFECTS_SOLD] += defects - removed


@helper
def _uniform(seed: int, cycle: int, purpose: int, draws: NDArray[np.int64]) -> float:
    """A uniform random number strictly between 0 and 1, keyed by seed, cycle, purpose and count of draws.

    SplitMix64's mixing is applied once to the stream, and once to the count in it.
    """
    draws[purpose] += 1
    bits = np.uint64(seed)
    for counter in (4 * cycle + purpose, draws[purpose]):
        bits += np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return (np.int64(bits >> np.uint64(12)) + 0.5) / 2**52
