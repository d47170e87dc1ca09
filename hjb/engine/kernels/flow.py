"""Carrying probability forward under a frozen policy: the transpose of the sweep in `lines.py`.

The time that some mass spends at the nodes of a line, before it leaves the line or is discounted away, solves

    time @ (discount - Q on the line) = mass.

Each move to another line then carries `rate * time` of mass there.
"""

import numpy as np

from grids.arrays import Floats
from hjb.engine.chain.layout import LANES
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
from hjb.engine.kernels.arrays import Integers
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
    total,
)
from hjb.engine.kernels.spreads import spread_out

LEAST_SQUARED_TIME = 1e-160
"""A time whose square is below this counts as 0, so that far tails do not decay into slow subnormal numbers."""


@kernel
def push(
    tables: Tables,
    blend: Blend | None,
    visits: Integers,
    frozen: Floats,
    mass: Floats,
    times: Floats,
) -> float:
    """Let the `mass` on each line in turn move along it until it leaves for another line.

    `visits` lists the lines against the flow, so it is read backwards. `frozen` holds the policy's rates and factors.
    `mass` is by state, and is left holding what went back to lines that were already visited.

    Returns the time that this takes in all, and adds it to `times` by state unless that is empty.
    """
    width = tables.width
    spent = from_cache_line(np.zeros(width + LANES), width)  # By node: the time spent on the line in hand.
    # By node: the time that counts there from the node below, and after a pack's gap, that from the node above.
    beside = from_cache_line(np.zeros(2 * (width + LANES)), 2 * width + LANES)
    recent = np.zeros(REMEMBERED_LINES)
    elapsed = repeat(0.0)
    for visit in range(len(visits) - 1, -1, -1):
        fetch_ahead(tables, frozen, mass, times, visits, visit - VISITS_AHEAD, recent)
        line = np.uint32(visits[visit])
        here = line * width
        frozen_at = line * frozen.shape[1] * width

        # Substitute forward through the transposed upper factor, and take the mass off the line.
        pack = repeat(0.0)
        for i in range(0, width, LANES):
            upper_of_node_below = load(frozen, frozen_at + UPPER * width + i - 1)
            pack = recur_up(upper_of_node_below, load(mass, here + i), pack)
            store(spent, i, pack)
            store(mass, here + i, repeat(0.0))

        # Substitute back through the transposed lower factor.
        pack = repeat(0.0)
        for i in range(width - LANES, -1, -LANES):
            lower_of_node_above = load(frozen, frozen_at + LOWER * width + i + 1)
            pack = recur_down(lower_of_node_above, load(spent, i), pack)
            time = pack * load(frozen, frozen_at + PIVOT * width + i)
            time = if_less(time * time, repeat(LEAST_SQUARED_TIME), repeat(0.0), time)
            store(spent, i, time)
            elapsed = elapsed + time
            if len(times):
                store(times, here + i, load(times, here + i) + time)

        if blend is not None:
            _write_time_beside(frozen, frozen_at + TILT * width, spent, beside)
        _pass_on(tables, blend, frozen, line, spent, beside, mass)
    return total(elapsed)


@helper
def _pass_on(
    tables: Tables,
    blend: Blend | None,
    frozen: Floats,
    line: int,
    spent: Floats,
    beside: Floats,
    mass: Floats,
) -> None:
    """Add `rate * spent` to the `mass` wherever a move off a line lands. `spent` is the time at each of its nodes.

    On a blended chain each move has a second rate, of landing where the node ahead does.
    """
    width = tables.width
    mode = tables.mode_of[line]
    frozen_at = line * frozen.shape[1] * width
    for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
        record = tables.channels[mode, channel]
        slot = record.slot
        link = tables.link[line, channel]
        if record.kind == SCATTERED:
            for i in range(tables.length):
                mass[tables.scattered[link + i]] += frozen[line, slot, i] * spent[i]
                if blend is not None:
                    ahead = i + int(np.sign(frozen[line, TILT, i]))
                    mass[tables.scattered[link + ahead]] += frozen[line, slot + 1, i] * spent[i]

        elif record.kind >= SPREAD:
            for i in range(tables.length):
                spread_out(tables, record.kind, link + i, frozen[line, slot, i] * spent[i], mass)
                if blend is not None:
                    ahead = i + int(np.sign(frozen[line, TILT, i]))
                    spread_out(tables, record.kind, link + ahead, frozen[line, slot + 1, i] * spent[i], mass)

        elif record.kind == ACROSS and link != line * width:
            rates_at = frozen_at + slot * width
            if blend is not None:
                _pass_on_blended(frozen[line, slot], frozen[line, slot + 1], spent, beside, link, mass)
            elif slot < 0:  # The whole line has one rate.
                rate = repeat(tables.data[tables.start[line, record.term]])
                for i in range(0, width, LANES):
                    store(mass, link + i, fma(rate, load(spent, i), load(mass, link + i)))
            else:
                for i in range(0, width, LANES):
                    rate = load(frozen, rates_at + i)
                    store(mass, link + i, fma(rate, load(spent, i), load(mass, link + i)))


@helper
def _write_time_beside(frozen: Floats, tilts_at: int, spent: Floats, beside: Floats) -> None:
    """Write into `beside` the time `spent` at each node's neighbour, if that has this node ahead of it."""
    width = len(spent)
    zero = repeat(0.0)
    for i in range(0, width, LANES):
        time = load(spent, i)
        tilt = load(frozen, tilts_at + i)
        store(beside, i + 1, if_less(zero, tilt, time, zero))
        store(beside, width + LANES + i - 1, if_less(tilt, zero, time, zero))


@helper
def _pass_on_blended(
    rates: Floats, rates_ahead: Floats, spent: Floats, beside: Floats, link: int, mass: Floats
) -> None:
    """Add to the `mass` on the line at `link` what a move brings from the same node, and from the two beside it."""
    width = len(spent)
    for i in range(0, width, LANES):
        ahead = load(rates_ahead, i)
        rate_below = next_down(ahead, rates_ahead[np.uint64(max(i - 1, 0))])
        rate_above = next_up(ahead, rates_ahead[np.uint64(min(i + LANES, width - 1))])
        pack = fma(load(rates, i), load(spent, i), load(mass, link + i))
        pack = fma(rate_below, load(beside, i), pack)
        pack = fma(rate_above, load(beside, width + LANES + i), pack)
        store(mass, link + i, pack)
