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
        length = math.ceil(size / math.ceil(size / room)) if size else 1
        lengths.insert(0, length)
        room = room // length if length >= size else 1
    return tuple(lengths)


def blocks(shape: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """The index of each block, in row order."""
    cuts = [
        [slice(start, min(start + length, size)) for start in range(0, size, length)]
        for size, length in zip(shape, block_shape(shape), strict=True)
    ]
    return itertools.product(*cuts)
