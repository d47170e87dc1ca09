"""A solution's value and controls on the full grid, worked out only for the part that is asked for."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from grids.arrays import Array, Window
from hjb.engine.solvers.solution import Solution


def cut(table: Array, window: Window) -> Array:
    """A window on a table. Dimensions of length 1 stay, to broadcast."""
    return table[
        tuple(part if size > 1 else slice(None) for part, size in zip(window, table.shape, strict=False))
    ]


def slabs(shape: Sequence[int], states: int, whole: int | None = None) -> Iterator[Window]:
    """Windows that cover a shape, about `states` at a time, without cutting the dimension `whole`."""
    split = int(np.argmax([0 if d == whole else size for d, size in enumerate(shape)]))
    step = shape[split] if split == whole else max(shape[split] * states // math.prod(shape), 1)
    for first in range(0, shape[split], step):
        yield tuple(slice(first, first + step) if d == split else slice(None) for d in range(len(shape)))


def value_in(solution: Solution, mode: int, window: Window) -> Array:
    """A window on the value function of one mode."""
    return cut(solution.chain.layout.view(mode, solution.value), window)


def control_in(solution: Solution, name: str, mode: int, window: Window) -> Array:
    """A control's settings. It is 0 where it is not open, or belongs to a decision that is not taken."""
    if name not in solution.chain.settings[mode]:
        return np.zeros((1,) * len(window))
    group, table = solution.chain.settings[mode][name]
    table = cut(table if table.ndim > len(window) else table[..., None, :], window)
    if group == 0:
        return table[..., 0]
    actions = cut(solution.chain.layout.view(mode, solution.policy[group - 1]), window)
    table = np.concatenate([table, np.zeros((*table.shape[:-1], 1))], axis=-1)
    if table.size == table.shape[-1]:
        return table.ravel()[actions]
    return np.take_along_axis(table, actions[..., None], axis=-1)[..., 0]


class _Field(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: type, read: Callable[[int, Window], Array]) -> None:
        self.shape, self.dtype, self.read = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._block
        )

    def _block(self, key: tuple[Any, ...]) -> Array:
        slices = [part if isinstance(part, slice) else slice(part, part + 1 or None) for part in key]
        ranges = [range(size)[part] for size, part in zip(self.shape, slices, strict=True)]
        block = np.empty([len(indices) for indices in ranges], self.dtype)
        for row, mode in enumerate(ranges[0]):
            block[row] = self.read(mode, tuple(slices[1:]))
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]


def lazy_field(shape: tuple[int, ...], dtype: type, read: Callable[[int, Window], Array]) -> Any:
    """An array over modes and axes for xarray, which calls `read` for each mode and window."""
    return indexing.LazilyIndexedArray(_Field(shape, dtype, read))
