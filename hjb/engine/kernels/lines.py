"""The linear equations of a frozen policy: (discount - Q) x = right-hand side, solved line by line.

Along a line they are tridiagonal. `factors.py` factors each line once for a policy. A sweep then solves the lines in
the schedule's order, reading the newest x of their neighbours, which is block Gauss-Seidel. On each line:

    inflow_i = right_i + sum over the moves to other lines of rate * x_there
    y_i = pivot_i * inflow_i + lower_i * y_(i-1)        going up the line
    x_i = y_i + upper_i * x_(i+1)                       coming back down
"""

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
from hjb.engine.kernels.arrays import Singles
from hjb.engine.kernels.fetching import REMEMBERED_LINES, VISITS_AHEAD, fetch_ahead
from hjb.engine.kernels.jit import helper, kernel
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

TINY_SOURCE = 1e-25
"""Added to every right-hand side, so that far-away corrections do not decay into slow subnormal numbers."""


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
    """Bring `x` closer to the solution of (discount - Q) x = `scale * right + shift`, in place.

    `x` and `right` are by state, and an empty `right` is zero. `frozen` holds the policy's rates and factors.
    The `size` threads share out the schedule's tasks through the counts in `arrivals`, so `rank` is not needed.
    """
    work = np.empty(tables.width, np.float32)
    recent = np.zeros(REMEMBERED_LINES)
    single_scale = np.float32(scale)
    single_shift = np.float32(shift + TINY_SOURCE)
    task = 0
    stage = 0
    while True:
        if size > 1:
            task, stage = claim_task(arrivals, schedule.stages, stage)
        if task >= schedule.stages[-1]:
            return
        for visit in range(schedule.tasks[task], schedule.tasks[task + 1]):
            fetch_ahead(tables, frozen, x, right, schedule.visits, visit + VISITS_AHEAD, recent)
            line = schedule.visits[visit]
            _solve_line(tables, blend, frozen, right, single_scale, single_shift, line, work, x)
        if size > 1:
            finish_task(arrivals)
        task += 1


@helper
def _solve_line(
    tables: Tables,
    blend: Blend | None,
    frozen: Singles,
    right: Singles,
    scale: np.float32,
    shift: np.float32,
    line: int,
    work: Singles,
    x: Singles,
) -> None:
    """Solve one line's equations for its part of `x`, with the other lines held as they are.

    `work` is by node. Each pack of it is first room to gather scattered numbers in, and then holds y.
    On a blended chain each move has a second rate, of landing where the node ahead does.
    """
    width = tables.width
    mode = tables.mode_of[line]
    here = line * width
    frozen_at = line * frozen.shape[1] * width
    channels = tables.channels[mode]
    links = tables.link[line]
    starts = tables.start[line]
    zero = repeat(np.float32(0))

    # Going up the line: gather each pack's inflow, and substitute forward.
    solved = zero
    for i in range(0, width, LANES):
        inflow = repeat(shift)
        if len(right):
            inflow = fma(load(right, here + i), repeat(scale), inflow)

        for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
            record = channels[channel]
            link = links[channel]
            if record.kind == ACROSS and link != here:
                if record.slot < 0:  # The whole line has one rate.
                    rate_at = np.uint64(starts[np.uint32(record.term)])
                    rate = repeat(np.float32(tables.data[rate_at]))
                else:
                    rate = load(frozen, frozen_at + record.slot * width + i)
                there = load(x, link + i)
                inflow = fma(rate, there, inflow)
                if blend is not None:
                    above = next_up(there, x[np.uint64(link + min(i + LANES, width - 1))])
                    below = next_down(there, x[np.uint64(link + max(i - 1, 0))])
                    tilt = load(frozen, frozen_at + TILT * width + i)
                    rate = load(frozen, frozen_at + (record.slot + 1) * width + i)
                    inflow = fma(rate, if_less(tilt, zero, below, above), inflow)

            elif record.kind == SCATTERED:
                for node in range(i, i + LANES):
                    work[node] = x[tables.scattered[link + node]]
                rate = load(frozen, frozen_at + record.slot * width + i)
                inflow = fma(rate, load(work, i), inflow)
                if blend is not None:
                    for node in range(i, i + LANES):
                        ahead = node + int(np.sign(frozen[line, TILT, node]))
                        work[node] = x[tables.scattered[link + ahead]]
                    rate = load(frozen, frozen_at + (record.slot + 1) * width + i)
                    inflow = fma(rate, load(work, i), inflow)

            elif record.kind >= SPREAD:
                for node in range(i, i + LANES):
                    node_inflow = 0.0
                    for nodes_ahead in range(1 if blend is None else 2):
                        node_rate = frozen[line, record.slot + nodes_ahead, node]
                        if node_rate:  # A mean over the landings is dear, and many rates are 0.
                            origin = node + nodes_ahead * int(np.sign(frozen[line, TILT, node]))
                            node_inflow += node_rate * mean_there(tables, record.kind, link + origin, x)
                    work[node] = node_inflow
                inflow = inflow + load(work, i)

        lower = load(frozen, frozen_at + LOWER * width + i)
        pivot = load(frozen, frozen_at + PIVOT * width + i)
        solved = recur_up(lower, inflow * pivot, solved)
        store(work, i, solved)

    # Coming back down. The last node's upper factor is 0, so the pack that this starts from does not count.
    for i in range(width - LANES, -1, -LANES):
        upper = load(frozen, frozen_at + UPPER * width + i)
        solved = recur_down(upper, load(work, i), solved)
        store(x, here + i, solved)
