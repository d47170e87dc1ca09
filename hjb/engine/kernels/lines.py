"""The linear equations of a frozen policy: (discount - Q) x = right-hand side, solved line by line.

Along a line they are tridiagonal. Each line is factored once for a policy; a sweep then solves the
lines in the schedule's order, reading the newest x of their neighbours.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjb.engine.chain.layout import LANES
from hjb.engine.chain.schedule import Schedule
from hjb.engine.chain.tables import (
    ACROSS,
    FIXED_CHANNELS,
    LOWER,
    PIVOT,
    SCATTERED,
    SPREAD,
    TILT,
    UPPER,
    Blend,
    Tables,
)
from hjb.engine.kernels.bellman import BLOCK, NO_DECISION
from hjb.engine.kernels.fetching import AHEAD, RECENT, fetch_ahead
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.midpoint import add_blended_rates
from hjb.engine.kernels.simd import (
    fma,
    if_less,
    load,
    next_down,
    next_up,
    recur_down,
    recur_up,
    repeat,
    store,
)
from hjb.engine.kernels.spreads import mean_there
from hjb.engine.kernels.threads import claim_task, finish_task

Singles = NDArray[np.float32]
_NO_SINGLES, _NO_DOUBLES = np.zeros(0, np.float32), np.zeros(0)


def freeze(
    tables: Tables,
    blend: Blend | None,
    policy: NDArray[np.int16],
    chain_discount: float,
    discount: float,
    penalty_rate: float,
    changed: NDArray[np.bool_],
    frozen: NDArray[Any],
    rank: int,
    size: int,
) -> None:
    """Write the rates and factors of each changed line into `frozen`, by line, slot and node.

    An immediate decision is frozen as a jump at the rate `penalty_rate`. The midpoint chain's rates depend on its
    own `chain_discount`, whatever `discount` the equations are then solved with.
    """
    # One kernel serves both precisions, so that it is compiled once.
    targets = (frozen.ravel(), _NO_DOUBLES) if frozen.dtype == np.float32 else (_NO_SINGLES, frozen.ravel())
    _freeze(tables, blend, policy, chain_discount, discount, penalty_rate, changed, *targets, rank, size)


@kernel
def _freeze(
    tables: Tables,
    blend: Blend | None,
    policy: NDArray[np.int16],
    chain_discount: float,
    discount: float,
    penalty_rate: float,
    changed: NDArray[np.bool_],
    singles: Singles,
    doubles: NDArray[np.float64],
    rank: int,
    size: int,
) -> None:
    length, width, lines = tables.length, tables.width, len(tables.mode_of)
    rates, leak = np.empty(((len(singles) + len(doubles)) // (lines * width), width)), np.empty(width)
    leaves = np.zeros(tables.link.shape[1])
    run = max(BLOCK // width, 1)
    for first in range(rank * run, lines, size * run):
        for line in range(first, min(first + run, lines)):
            if not changed[line]:
                continue
            changed[line] = False
            _chosen_rates(tables, policy, penalty_rate, line, rates)
            if blend is not None:
                add_blended_rates(tables, blend, policy, chain_discount, line, leaves, leak, rates)
            _leak(tables, blend, discount, line, rates, leak)
            rates[LOWER, 0] = rates[UPPER, length - 1] = 0
            # Gaussian elimination without a subtraction: `slack` is 1 less the last upper factor.
            slack = 1.0
            for i in range(length):
                lower, upper = rates[LOWER, i], rates[UPPER, i]
                loss = leak[i] + lower * slack
                pivot = 1 / (loss + upper)
                rates[LOWER, i], rates[UPPER, i], rates[PIVOT, i] = lower * pivot, upper * pivot, pivot
                slack = loss * pivot
            for i in range(0, rates.size, LANES):
                if len(singles):
                    store(singles, line * rates.size + i, load(rates, i))
                else:
                    store(doubles, line * rates.size + i, load(rates, i))


@helper
def _chosen_rates(
    tables: Tables, policy: NDArray[np.int16], penalty_rate: float, line: int, rates: Any
) -> None:
    width, mode = tables.width, tables.mode_of[line]
    for i in range(0, rates.size, LANES):
        store(rates, i, repeat(0.0))
    for group in range(tables.modes[mode].groups + tables.modes[mode].decides):
        record = tables.groups[mode, group]
        scale = penalty_rate if group == tables.modes[mode].groups else 1.0
        at = ((group - 1) * len(tables.mode_of) + line) * width
        for term in range(record.first, record.end):
            slot = tables.channels[mode, tables.channel_of[mode, term]].slot
            if slot < 0:
                continue
            start, out = tables.start[line, term], rates[slot]
            action_step, node_step = (1, 0) if term < record.varying else (width, 1)
            for i in range(tables.length):
                action = policy[np.uint64(at + i)] if group else 0
                if action != NO_DECISION:
                    out[i] += scale * tables.data[np.uint64(start + action * action_step + i * node_step)]
        for i in range(tables.length if record.own else 0):
            action = policy[at + i]
            own = record.end + action * record.own
            for term in range(own, own if action == NO_DECISION else own + record.own):
                slot = tables.channels[mode, tables.channel_of[mode, term]].slot
                if slot >= 0:
                    rates[slot, i] += scale * tables.data[tables.start[line, term] + i]


@helper
def _leak(tables: Tables, blend: Blend | None, discount: float, line: int, rates: Any, leak: Any) -> None:
    """The discount plus the rate of leaving each state other than along the line. Staying put is none."""
    width, mode = tables.width, tables.mode_of[line]
    for i in range(0, width, LANES):
        store(leak, i, repeat(discount))
    for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
        record, link = tables.channels[mode, channel], tables.link[line, channel]
        if record.kind == SCATTERED:
            for i in range(tables.length):
                if tables.scattered[link + i] == line * width + i:
                    rates[record.slot, i] = 0
                leak[i] += rates[record.slot, i]
                if blend is not None:
                    if tables.scattered[link + i + int(np.sign(rates[TILT, i]))] == line * width + i:
                        rates[record.slot + 1, i] = 0
                    leak[i] += rates[record.slot + 1, i]
        elif record.kind >= SPREAD or (record.kind == ACROSS and link != line * width):
            for i in range(0, width, LANES):
                if record.slot < 0:
                    store(leak, i, load(leak, i) + repeat(tables.data[tables.start[line, record.term]]))
                else:
                    store(leak, i, load(leak, i) + load(rates, record.slot * width + i))
                if blend is not None:
                    store(leak, i, load(leak, i) + load(rates, (record.slot + 1) * width + i))


@kernel
def sweep(
    tables: Tables,
    blend: Blend | None,
    schedule: Schedule,
    frozen: Singles,
    right: Singles,
    scale: float,
    shift: float,
    x: Singles,
    arrivals: NDArray[np.int64],
    rank: int,
    size: int,
) -> None:
    """Improve `x` in place, for the right-hand side `scale * right + shift`. An empty `right` is zero."""
    sums, recent = np.empty(tables.width, np.float32), np.zeros(RECENT)
    # The tiny term keeps far-away corrections from decaying into slow subnormal numbers.
    factor, offset = np.float32(scale), np.float32(shift + 1e-25)
    task, stage = 0, 0
    while True:
        if size > 1:
            task, stage = claim_task(arrivals, schedule.stages, stage)
        if task >= schedule.stages[-1]:
            return
        for visit in range(schedule.tasks[task], schedule.tasks[task + 1]):
            fetch_ahead(tables, frozen, x, right, schedule.visits, visit + AHEAD, recent)
            _solve_line(tables, blend, frozen, right, factor, offset, schedule.visits[visit], sums, x)
        if size > 1:
            finish_task(arrivals)
        task += 1


@helper
def _solve_line(
    tables: Tables,
    blend: Blend | None,
    frozen: Singles,
    right: Singles,
    scale: Any,
    shift: Any,
    line: int,
    sums: Singles,
    x: Singles,
) -> None:
    width, mode = tables.width, tables.mode_of[line]
    here, own = line * width, line * frozen.shape[1] * width
    channels, links, starts = tables.channels[mode], tables.link[line], tables.start[line]
    pack = repeat(np.float32(0))
    for i in range(0, width, LANES):
        inflow = fma(load(right, here + i), repeat(scale), repeat(shift)) if len(right) else repeat(shift)
        for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
            record, link = channels[channel], links[channel]
            if record.kind == ACROSS and link != here:
                if record.slot < 0:
                    rate = repeat(np.float32(tables.data[np.uint64(starts[np.uint32(record.term)])]))
                else:
                    rate = load(frozen, own + record.slot * width + i)
                there = load(x, link + i)
                inflow = fma(rate, there, inflow)
                if blend is not None:
                    up = next_up(there, x[np.uint64(link + min(i + LANES, width - 1))])
                    down = next_down(there, x[np.uint64(link + max(i - 1, 0))])
                    ahead = if_less(load(frozen, own + TILT * width + i), repeat(np.float32(0)), down, up)
                    inflow = fma(load(frozen, own + (record.slot + 1) * width + i), ahead, inflow)
            elif record.kind == SCATTERED:
                for lane in range(i, i + LANES):
                    sums[lane] = x[tables.scattered[link + lane]]
                inflow = fma(load(frozen, own + record.slot * width + i), load(sums, i), inflow)
                if blend is not None:
                    for lane in range(i, i + LANES):
                        sums[lane] = x[tables.scattered[link + lane + int(np.sign(frozen[line, TILT, lane]))]]
                    inflow = fma(load(frozen, own + (record.slot + 1) * width + i), load(sums, i), inflow)
            elif record.kind >= SPREAD:
                for lane in range(i, i + LANES):
                    gain = 0.0
                    for side in range(1 if blend is None else 2):
                        weight = frozen[line, record.slot + side, lane]
                        if weight:
                            at = link + lane + side * int(np.sign(frozen[line, TILT, lane]))
                            gain += weight * mean_there(tables, record.kind, at, x)
                    sums[lane] = gain
                inflow = inflow + load(sums, i)
        pack = recur_up(
            load(frozen, own + LOWER * width + i), inflow * load(frozen, own + PIVOT * width + i), pack
        )
        store(sums, i, pack)
    for i in range(width - LANES, -1, -LANES):
        pack = recur_down(load(frozen, own + UPPER * width + i), load(sums, i), pack)
        store(x, here + i, pack)
