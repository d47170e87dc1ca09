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
from hjb.engine.kernels.arrays import Integers
from hjb.engine.kernels.fetching import REMEMBERED_LINES, VISITS_AHEAD, fetch_ahead
from hjb.engine.kernels.jit import helper, kernel
from hjb.engine.kernels.simd import fma, if_less, load, recur_down, recur_up, repeat, store, total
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
    spent = np.empty(width)  # By node: the time spent on the line in hand.
    rising = np.zeros(width + 2)
    falling = np.zeros(width + 2)
    recent = np.zeros(REMEMBERED_LINES)
    elapsed = repeat(0.0)
    for visit in range(len(visits) - 1, -1, -1):
        fetch_ahead(tables, frozen, mass, times, visits, visit - VISITS_AHEAD, recent)
        line = visits[visit]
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

        _pass_on(tables, blend, frozen, line, spent, rising, falling, mass)
    return total(elapsed)


@helper
def _pass_on(
    tables: Tables,
    blend: Blend | None,
    frozen: Floats,
    line: int,
    spent: Floats,
    rising: Floats,
    falling: Floats,
    mass: Floats,
) -> None:
    """Add `rate * spent` to the `mass` wherever a move off a line lands. `spent` is the time at each of its nodes.

    On a blended chain each move has a second rate, of landing where the node ahead does.
    `rising` and `falling` are room for a line with a margin of one zero at each end.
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
            for i in range(0, width, LANES):
                if slot < 0:  # The whole line has one rate.
                    rate = repeat(tables.data[tables.start[line, record.term]])
                else:
                    rate = load(frozen, frozen_at + slot * width + i)
                store(mass, link + i, fma(rate, load(spent, i), load(mass, link + i)))
            if blend is not None:
                # Sort the mass by the side on which the node ahead lies, and then shift each part by a node.
                for i in range(0, width, LANES):
                    moved = load(frozen, frozen_at + (slot + 1) * width + i) * load(spent, i)
                    tilt = load(frozen, frozen_at + TILT * width + i)
                    moved_down = if_less(tilt, repeat(0.0), moved, repeat(0.0))
                    store(rising, i + 1, moved - moved_down)
                    store(falling, i + 1, moved_down)
                for i in range(0, width, LANES):
                    from_below = load(rising, i)
                    from_above = load(falling, i + 2)
                    store(mass, link + i, load(mass, link + i) + from_below + from_above)
