"""Cutting an array into blocks, so that no step needs all of a large result in memory."""

import itertools
import math
from collections.abc import Iterator, Sequence

BLOCK_CELLS = 2**19
"""The most cells in a block, and so in a stored chunk: 4 MB of floats."""


def block_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """The shape of the blocks: whole in the last dimensions, so that they follow each other in row order."""
    lengths: list[int] = []
    room = BLOCK_CELLS
    for size in reversed(shape):
        length = 1
        if size:
            pieces = math.ceil(size / room)
            length = math.ceil(size / pieces)
        lengths.insert(0, length)
        # Once a dimension is cut, a block takes only one node of each dimension before it.
        room = room // length if length >= size else 1
    return tuple(lengths)


def blocks(shape: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """The index of each block, in row order."""
    cuts = []
    for size, length in zip(shape, block_shape(shape), strict=True):
        starts = range(0, size, length)
        cuts.append([slice(start, min(start + length, size)) for start in starts])
    return itertools.product(*cuts)
