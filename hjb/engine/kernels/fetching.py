"""Loading a line's data before a sweep comes to it. The processor cannot foresee the schedule's jumps.

This bears only on speed. No result depends on it.
"""

from grids.arrays import Floats
from hjb.engine.chain.tables import Tables
from hjb.engine.kernels.alignment import CACHE_LINE_BYTES
from hjb.engine.kernels.arrays import Integers, Reals
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import prefetch

VISITS_AHEAD = 3
"""A line is loaded this many visits early, so that it has arrived when the sweep comes to it."""
REMEMBERED_LINES = 256
"""A sweep visits a line several times, and need load it only once. A power of two, so that a mask finds its place."""
_CACHED_BYTES = 4_000_000
"""Rates that take less than this stay in the processor's cache anyway."""
_MOST_RATE_BYTES = 2048
"""The most that is loaded of a line's rates. Once it reads in order, the processor foresees the rest."""
_MOST_VECTOR_LOADS = 4
"""The same limit for a line's part of a vector, in cache lines."""


@helper
def fetch_ahead(
    tables: Tables,
    frozen: Reals,
    vector: Reals,
    other_vector: Reals,
    visits: Integers,
    visit: int,
    recent: Floats,
) -> None:
    """Begin to load the `frozen` rates of the line `visits[visit]`, and its part of two vectors by state.

    `recent` holds the lines that were loaded lately, each at its number modulo `REMEMBERED_LINES`.
    """
    if frozen.size * frozen.itemsize < _CACHED_BYTES or not 0 <= visit < len(visits):
        return
    line = visits[visit]
    place = line & (REMEMBERED_LINES - 1)
    if recent[place] == line:
        return
    recent[place] = line

    step = CACHE_LINE_BYTES // frozen.itemsize
    rates_per_line = frozen.shape[1] * tables.width
    for i in range(0, min(rates_per_line, _MOST_RATE_BYTES // frozen.itemsize), step):
        prefetch(frozen, line * rates_per_line + i)
    for i in range(0, min(tables.width, _MOST_VECTOR_LOADS * step), step):
        prefetch(vector, line * tables.width + i)
        prefetch(other_vector, line * tables.width + i)

    # The line's links, and both ends of its row of starts.
    prefetch(tables.link, line * tables.link.shape[1])
    prefetch(tables.start, line * tables.start.shape[1])
    prefetch(tables.start, (line + 1) * tables.start.shape[1] - 1)
