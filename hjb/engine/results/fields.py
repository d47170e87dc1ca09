"""A solution's value and controls on the full grid, worked out only for the part that is asked for.

A *window* is a slice for each axis. A table over a window has length 1 along each axis that it does not depend on.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from grids.arrays import Array, Window, along
from hjb.engine.solvers.solution import Solution

ReadWindow: TypeAlias = Callable[[int, Window], Array]
"""Gives a field's table for a mode and a window."""


def whole_grid(ndim: int) -> Window:
    """The window that leaves nothing out."""
    return (slice(None),) * ndim


def cut(table: Array, window: Window) -> Array:
    """A window on a table. Dimensions of length 1 stay, to broadcast."""
    parts = [part if size > 1 else slice(None) for part, size in zip(window, table.shape, strict=False)]
    return table[tuple(parts)]


def slabs(shape: Sequence[int], states: int, uncut: int | None = None) -> Iterator[Window]:
    """Windows that cover a shape, about `states` at a time. They cut its longest dimension, except for `uncut`."""
    lengths = [0 if dimension == uncut else size for dimension, size in enumerate(shape)]
    longest = int(np.argmax(lengths))
    if longest == uncut:  # There is no other dimension.
        thickness = shape[longest]
    else:
        thickness = max(shape[longest] * states // math.prod(shape), 1)

    window = list(whole_grid(len(shape)))
    for first in range(0, shape[longest], thickness):
        window[longest] = slice(first, first + thickness)
        yield tuple(window)


def summed_onto(table: Array, dimension: int) -> Array:
    """The sum of a table over all dimensions but one, in double precision."""
    others = tuple(other for other in range(table.ndim) if other != dimension)
    return table.sum(others, dtype=float)


def value_in(solution: Solution, mode: int, window: Window) -> Array:
    """A window on the value function of one mode."""
    return cut(solution.chain.layout.view(mode, solution.value), window)


def control_in(solution: Solution, name: str, mode: int, window: Window) -> Array:
    """A control's settings. It is 0 where it is not open, or belongs to a decision that is not taken."""
    if name not in solution.chain.settings[mode]:
        return np.zeros((1,) * len(window))

    # The table holds the setting by state, and lastly by action.
    group, table = solution.chain.settings[mode][name]
    if table.ndim <= len(window):  # The window has the times of a horizon, which the table lacks.
        table = table[..., None, :]
    table = cut(table, window)
    if group == 0:  # There is nothing to choose.
        return table[..., 0]

    actions = cut(solution.chain.layout.view(mode, solution.policy[group - 1]), window)
    # The action of taking no decision is -1, so it picks the last entry.
    not_taken = np.zeros((*table.shape[:-1], 1))
    table = np.concatenate([table, not_taken], axis=-1)
    is_same_in_every_state = table.size == table.shape[-1]
    if is_same_in_every_state:
        return table.ravel()[actions]
    return np.take_along_axis(table, actions[..., None], axis=-1)[..., 0]


def controls_in(solution: Solution, mode: int, window: Window) -> dict[str, Array]:
    """The settings of all the controls and decisions of a mode."""
    law = solution.chain.process.laws[mode]
    return {name: control_in(solution, name, mode, window) for name in law.controls}


def axes_in(nodes: Mapping[str, Array], shape: Sequence[int], window: Window) -> dict[str, Array]:
    """Each axis's nodes along its own dimension. Where `shape` has length 1, the first node stands for all."""
    tables = {}
    for dimension, (name, size) in enumerate(zip(nodes, shape, strict=False)):
        table = along(nodes[name][:size], dimension, len(shape))
        tables[name] = cut(table, window)
    return tables


def variables_in(solution: Solution, mode: int, window: Window) -> dict[str, Array]:
    """All that a mode's formulas may use: the axes, and the controls under the policy."""
    shape = solution.chain.layout.shapes[mode]
    return axes_in(solution.nodes, shape, window) | controls_in(solution, mode, window)


def lazy_field(shape: tuple[int, ...], dtype: type, read: ReadWindow) -> indexing.LazilyIndexedArray:
    """An array over modes and axes for xarray, which calls `read` for each mode and window."""
    return indexing.LazilyIndexedArray(_Field(shape, dtype, read))


class _Field(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: type, read: ReadWindow) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.read = read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._block
        )

    def _block(self, key: tuple[int | slice, ...]) -> Array:
        slices = [_as_slice(part) for part in key]
        ranges = [range(size)[part] for size, part in zip(self.shape, slices, strict=True)]
        modes = ranges[0]
        window = tuple(slices[1:])

        block = np.empty([len(indices) for indices in ranges], self.dtype)
        for row, mode in enumerate(modes):
            block[row] = self.read(mode, window)
        # A dimension that was indexed by one number is dropped.
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]


def _as_slice(index: int | slice) -> slice:
    if isinstance(index, slice):
        return index
    if index == -1:
        return slice(index, None)
    return slice(index, index + 1)
