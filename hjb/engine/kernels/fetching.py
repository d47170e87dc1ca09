"""Loading a line's data before a sweep comes to it. The processor cannot foresee the schedule's jumps."""

from typing import Any

from grids.arrays import Floats
from hjb.engine.chain.tables import Tables
from hjb.engine.kernels.jit import helper
from hjb.engine.kernels.simd import prefetch

AHEAD, RECENT = 3, 256
"""How many visits ahead a line is loaded, and how many lines are remembered as loaded."""
_CACHED, _LONGEST, _CACHE_LINE = 4_000_000, 2048, 64
"""In bytes: rates that stay in the cache anyway; the most that is loaded of a line; one load."""


@helper
def fetch_ahead(
    tables: Tables, frozen: Any, one: Any, other: Any, visits: Any, visit: int, recent: Floats
) -> None:
    """Begin to load the rates of a visit's line, and its part of two vectors, unless that was done lately."""
    if frozen.size * frozen.itemsize < _CACHED or not 0 <= visit < len(visits):
        return
    line, step = visits[visit], _CACHE_LINE // frozen.itemsize
    if recent[line & (RECENT - 1)] == line:
        return
    recent[line & (RECENT - 1)], size = line, frozen.shape[1] * tables.width
    for i in range(0, min(size, _LONGEST // frozen.itemsize), step):
        prefetch(frozen, line * size + i)
    for i in range(0, min(tables.width, 4 * step), step):
        prefetch(one, line * tables.width + i)
        prefetch(other, line * tables.width + i)
    prefetch(tables.link, line * tables.link.shape[1])
    prefetch(tables.start, line * tables.start.shape[1])
    prefetch(tables.start, (line + 1) * tables.start.shape[1] - 1)
