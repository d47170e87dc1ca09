"""Arrays that start on a cache line. A pack that straddles two takes twice as long to load or store.

This bears only on speed. No result depends on it.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import DTypeLike

from grids.arrays import Array

CACHE_LINE_BYTES = 64
"""What one load brings in on most processors."""


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """As `np.empty`, but from the start of a cache line."""
    count = math.prod(shape)
    spare = CACHE_LINE_BYTES // np.dtype(dtype).itemsize
    return from_cache_line(np.empty(count + spare, dtype), count).reshape(shape)


def aligned_zeros(size: int, dtype: DTypeLike = float) -> Array:
    """The same for a vector of zeros."""
    vector = aligned_empty((size,), dtype)
    vector.fill(0)
    return vector


@register_jitable  # A `helper` could not return the slice.
def from_cache_line(room: Array, count: int) -> Array:
    """The first `count` numbers of `room` from the start of a cache line. It must have a cache line to spare."""
    bytes_past_start = np.int64(room.ctypes.data) % CACHE_LINE_BYTES
    first = (CACHE_LINE_BYTES - bytes_past_start) // room.itemsize
    return room[first : first + count]
