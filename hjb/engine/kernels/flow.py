"""Carrying probability forward under a frozen policy: the transpose of the sweep in `lines.py`."""

import numpy as np
from numpy.typing import NDArray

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
from hjb.engine.kernels.fetching import AHEAD, RECENT, fetch_ahead
from hjb.engine.kernels.jit import kernel
from hjb.engine.kernels.simd import fma, if_less, load, recur_down, recur_up, repeat, store, total
from hjb.engine.kernels.spreads import spread_out

NEGLIGIBLE = 1e-160
"""A time whose square is below this counts as 0, so that far tails do not decay into slow subnormal numbers."""


@kernel
def push(
    tables: Tables,
    blend: Blend | None,
    visits: NDArray[np.int32],
    frozen: Floats,
    mass: Floats,
    times: Floats,
) -> float:
    """Let the `mass` on each line in turn move along it until it leaves for another line.

    Returns the time that this takes in all, and adds it to `times` by state unless that is empty.
    """
    width = tables.width
    spent, elapsed = np.empty(width), repeat(0.0)
    rising, falling, recent = np.zeros(width + 2), np.zeros(width + 2), np.zeros(RECENT)
    for visit in range(len(visits) - 1, -1, -1):
        fetch_ahead(tables, frozen, mass, times, visits, visit - AHEAD, recent)
        line = visits[visit]
        mode, here, own = tables.mode_of[line], line * width, line * frozen.shape[1] * width
        pack = repeat(0.0)
        for i in range(0, width, LANES):
            pack = recur_up(load(frozen, own + UPPER * width + i - 1), load(mass, here + i), pack)
            store(spent, i, pack)
            store(mass, here + i, repeat(0.0))
        pack = repeat(0.0)
        for i in range(width - LANES, -1, -LANES):
            pack = recur_down(load(frozen, own + LOWER * width + i + 1), load(spent, i), pack)
            time = pack * load(frozen, own + PIVOT * width + i)
            time = if_less(time * time, repeat(NEGLIGIBLE), repeat(0.0), time)
            store(spent, i, time)
            elapsed = elapsed + time
            if len(times):
                store(times, here + i, load(times, here + i) + time)
        for channel in range(FIXED_CHANNELS, tables.modes[mode].channels):
            record, link = tables.channels[mode, channel], tables.link[line, channel]
            if record.kind == SCATTERED:
                for i in range(tables.length):
                    mass[tables.scattered[link + i]] += frozen[line, record.slot, i] * spent[i]
                    if blend is not None:
                        ahead = tables.scattered[link + i + int(np.sign(frozen[line, TILT, i]))]
                        mass[ahead] += frozen[line, record.slot + 1, i] * spent[i]
            elif record.kind >= SPREAD:
                for i in range(tables.length):
                    spread_out(tables, record.kind, link + i, frozen[line, record.slot, i] * spent[i], mass)
                    if blend is not None:
                        ahead = link + i + int(np.sign(frozen[line, TILT, i]))
                        spread_out(
                            tables, record.kind, ahead, frozen[line, record.slot + 1, i] * spent[i], mass
                        )
            elif record.kind == ACROSS and link != here:
                for i in range(0, width, LANES):
                    if record.slot < 0:
                        rate = repeat(tables.data[tables.start[line, record.term]])
                    else:
                        rate = load(frozen, own + record.slot * width + i)
                    store(mass, link + i, fma(rate, load(spent, i), load(mass, link + i)))
                if blend is not None:
                    for i in range(0, width, LANES):
                        moved = load(frozen, own + (record.slot + 1) * width + i) * load(spent, i)
                        down = if_less(load(frozen, own + TILT * width + i), repeat(0.0), moved, repeat(0.0))
                        store(rising, i + 1, moved - down)
                        store(falling, i + 1, down)
                    for i in range(0, width, LANES):
                        store(mass, link + i, load(mass, link + i) + load(rising, i) + load(falling, i + 2))
    return total(elapsed)
