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
from hjb.engine.kernels.alignment import from_cache_line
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
    width = tables.width
    work = from_cache_line(np.empty(width + LANES, np.float32), width)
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
            line = np.uint32(schedule.visits[visit])
            for i in range(0, width, LANES):
                pack = repeat(single_shift)
                if len(right):
                    pack = fma(load(right, line * width + i), repeat(single_scale), pack)
                store(work, i, pack)
            _gather_inflow(tables, blend, frozen, line, x, work)
            _substitute(frozen, line, work, x)
        if size > 1:
            finish_task(arrivals)
        task += 1


@helper
def _gather_inflow(
    tables: Tables, blend: Blend | None, frozen: Singles, line: int, x: Singles, inflow: Singles
) -> None:
    """Add to `inflow`, by node, the sum of `rate * x_there` over a line's moves to other lines.

    On a blended chain each move has a second rate, of landing where the node ahead does.
    """
    width = tables.width
    mode = tables.mode_of[line]
    frozen_at = line * frozen.shape[1] * width
    channels = tables.channels[mode]
    links = tables.link[line]

    # A line has only a few packs, so each move is looked up once for all of them.
    for channel in range(np.uint64(FIXED_CHANNELS), np.uint64(tables.modes[mode].channels)):
        record = channels[channel]
        link = links[channel]
        rates_at = frozen_at + record.slot * width
        if record.kind == ACROSS:
            if link == line * width:
                continue
            if blend is not None:
                _add_blended(frozen, rates_at, frozen_at + TILT * width, x, link, inflow)
            elif record.slot < 0:  # The whole line has one rate.
                rate_at = np.uint64(tables.start[line, np.uint32(record.term)])
                rate = repeat(np.float32(tables.data[rate_at]))
                for i in range(0, width, LANES):
                    store(inflow, i, fma(rate, load(x, link + i), load(inflow, i)))
            else:
                for i in range(0, width, LANES):
                    store(inflow, i, fma(load(frozen, rates_at + i), load(x, link + i), load(inflow, i)))

        elif record.kind == SCATTERED:
            rates = frozen[line, record.slot]
            for node in range(np.uint64(tables.length)):
                at = link + np.int64(node)
                inflow[node] += rates[node] * _at_landing(tables, at, x)
                if blend is not None:
                    ahead = at + int(np.sign(frozen[line, TILT, node]))
                    inflow[node] += frozen[line, record.slot + 1, node] * _at_landing(tables, ahead, x)

        elif record.kind >= SPREAD:
            for node in range(tables.length):
                node_inflow = 0.0
                for nodes_ahead in range(1 if blend is None else 2):
                    node_rate = frozen[line, record.slot + nodes_ahead, node]
                    if node_rate:  # A mean over the landings is dear, and many rates are 0.
                        origin = node + nodes_ahead * int(np.sign(frozen[line, TILT, node]))
                        node_inflow += node_rate * mean_there(tables, record.kind, link + origin, x)
                inflow[node] += node_inflow


@helper
def _at_landing(tables: Tables, at: int, x: Singles) -> np.float32:
    """The `x` of the state that `tables.scattered` holds at a place. Unsigned indices need no check for a sign."""
    return x[np.uint32(tables.scattered[np.uint64(at)])]


@helper
def _add_blended(
    frozen: Singles, rates_at: int, tilts_at: int, x: Singles, link: int, inflow: Singles
) -> None:
    """Add the inflow of a move to the line at `link`: from the same node there, and from the node ahead."""
    width = len(inflow)
    for i in range(0, width, LANES):
        there = load(x, link + i)
        above = next_up(there, x[np.uint64(link + min(i + LANES, width - 1))])
        below = next_down(there, x[np.uint64(link + max(i - 1, 0))])
        ahead = if_less(load(frozen, tilts_at + i), repeat(np.float32(0)), below, above)
        pack = fma(load(frozen, rates_at + i), there, load(inflow, i))
        store(inflow, i, fma(load(frozen, rates_at + width + i), ahead, pack))


@helper
def _substitute(frozen: Singles, line: int, work: Singles, x: Singles) -> None:
    """Solve one line's equations for its part of `x`. By node, `work` comes holding the inflow, and then holds y."""
    width = len(work)
    frozen_at = line * frozen.shape[1] * width

    solved = repeat(np.float32(0))
    for i in range(0, width, LANES):
        lower = load(frozen, frozen_at + LOWER * width + i)
        pivot = load(frozen, frozen_at + PIVOT * width + i)
        solved = recur_up(lower, load(work, i) * pivot, solved)
        store(work, i, solved)

    # Coming back down. The last node's upper factor is 0, so the pack that this starts from does not count.
    for i in range(width - LANES, -1, -LANES):
        upper = load(frozen, frozen_at + UPPER * width + i)
        solved = recur_down(upper, load(work, i), solved)
        store(x, line * width + i, solved)
