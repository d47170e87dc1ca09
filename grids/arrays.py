"""Arrays over a grid. One has length 1 along each axis that it does not depend on, and broadcasts there."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Window: TypeAlias = tuple[slice, ...]


def along(vector: Array, dimension: int, ndim: int) -> Array:
    """Lay a vector along one of `ndim` dimensions."""
    shape = [1] * ndim
    shape[dimension] = -1
    return vector.reshape(shape)


def shifted(table: Array, dimension: int, direction: int) -> Array:
    """Replace each entry by that of the next node down (-1) or up (1). The last node keeps its own."""
    size = table.shape[dimension]
    next_nodes = np.clip(np.arange(size) + direction, 0, size - 1)
    return table.take(next_nodes, dimension)
