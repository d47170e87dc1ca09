"""How states are numbered.

A *line* is all nodes of one axis at fixed other coordinates. Its states are adjacent in memory, padded
to a whole number of vector packs. Each mode's lines form one block, over the axes that matter there.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grids.arrays import Array, along
from grids.axis import Axis
from hjb.engine.chain.moves import Move
from hjb.problem.process import Process

LANES = 16
"""The states that a kernel handles in one vector operation."""


def padded(size: int) -> int:
    """The length of a line, rounded up to a whole number of vector packs."""
    return -(-size // LANES) * LANES


@dataclass(frozen=True)
class Layout:
    """The numbering of a chain's states.

    `order` lists the dimensions from the slowest to the line's. `shapes` has 1 for a dropped axis.
    """

    grid: Mapping[str, Axis]
    order: tuple[int, ...]
    shapes: Sequence[tuple[int, ...]]
    start_mode: int
    start_nodes: Mapping[str, int]

    @property
    def line(self) -> int:
        """The dimension along which lines run."""
        return self.order[-1]

    @property
    def length(self) -> int:
        return self.shapes[0][self.line]

    @property
    def width(self) -> int:
        return padded(self.length)

    @cached_property
    def first_line(self) -> list[int]:
        """Where each mode's lines start, and lastly the number of lines."""
        return [0, *itertools.accumulate(math.prod(shape) // self.length for shape in self.shapes)]

    @property
    def size(self) -> int:
        """The length of a vector over all states, padding included."""
        return self.first_line[-1] * self.width

    @property
    def states(self) -> int:
        return self.first_line[-1] * self.length

    @property
    def start(self) -> int:
        """The number of the state nearest the start."""
        return int(self.number(self.start_mode, {k: np.array(i) for k, i in self.start_nodes.items()}).item())

    def position(self, dimension: int, mode: int) -> Array:
        """Each state's node along one dimension."""
        return along(np.arange(self.shapes[mode][dimension]), dimension, len(self.grid))

    def number(self, mode: int, nodes: Mapping[str, Array]) -> Array:
        """The numbers of the states of `mode` at some nodes. Dropped axes are ignored."""
        names, stride = list(self.grid), 1
        number = np.full((1,) * len(names), self.first_line[mode] * self.width)
        for dimension in reversed(self.order):
            if (extent := self.shapes[mode][dimension]) > 1:
                number = number + nodes[names[dimension]] * stride
            stride *= self.width if dimension == self.line else extent
        return number

    def by_line(self, mode: int, table: Array) -> Array:
        """A table that does not vary along lines, as one entry for each line of the mode."""
        shape = [1 if d == self.line else extent for d, extent in enumerate(self.shapes[mode])]
        return np.broadcast_to(table, shape).transpose(self.order).ravel()

    def view(self, mode: int, vector: Array) -> Array:
        """A mode's part of a vector, on the grid's dimensions followed by any that the vector has in front."""
        lead = vector.ndim - 1
        block = vector[..., self.first_line[mode] * self.width : self.first_line[mode + 1] * self.width]
        extents = [self.shapes[mode][d] for d in self.order[:-1]]
        block = block.reshape(*vector.shape[:-1], *extents, self.width)[..., : self.length]
        return block.transpose(*(lead + np.argsort(self.order)), *range(lead))


def _shifts(move: Move, grid: Mapping[str, Axis]) -> dict[str, tuple[int, int]]:
    """The least and the greatest number of nodes by which a move shifts each axis that it changes."""
    result = {}
    for dimension, (name, axis) in enumerate(grid.items()):
        if name in move.index:
            shift = move.index[name] - along(np.arange(axis.size), dimension, move.index[name].ndim)
            result[name] = (int(shift.min()), int(shift.max()))
    return result


def flow_directions(grid: Mapping[str, Axis], moves: Iterable[Move]) -> dict[str, int]:
    """1 or -1 for an axis that moves one way between resets, as age does, and 0 for any other."""
    steps: dict[str, set[int]] = {name: set() for name in grid}
    for move in moves:
        for name, (least, most) in _shifts(move, grid).items():
            if not move.is_reset or (-1 <= least <= most <= 1 and move.index[name].size > 1):
                steps[name] |= {least, most} - {0}
    return {name: sum(directions) for name, directions in steps.items()}


def choose_layout(process: Process, needed: Sequence[set[str]], flow: Mapping[str, int]) -> Layout:
    """Choose the axis along which lines run, and the order of the others.

    Lines run along the longest axis that moves both ways. One-way axes vary slowest.

    The midpoint scheme is second order along the line, so there the choice must not depend on the
    nodes: it is the first axis with a drift, and if possible one that moves both ways.
    """
    grid, names = process.grid, list(process.grid)

    def merit(dimension: int) -> tuple[bool, bool, bool, int, int]:
        name = names[dimension]
        matters = grid[name].size > 1 and any(name in axes for axes in needed)
        two_way = flow[name] == 0 and grid[name].size >= LANES // 4
        return matters, two_way, not grid[name].integer, grid[name].size, -dimension

    order = tuple(sorted(range(len(names)), key=merit))
    drifting = [d for d in order if merit(d)[0] and any(names[d] in law.drift for law in process.laws)]
    if process.scheme == "midpoint" and drifting:
        best = min(drifting, key=lambda d: (abs(flow[names[d]]), d))
        order = (*(d for d in order if d != best), best)
    line = names[order[-1]]
    shapes = [
        tuple(a.size if name in axes or name == line else 1 for name, a in grid.items()) for axes in needed
    ]
    start = {name: axis.index(process.start[name]) for name, axis in grid.items()}
    return Layout(grid, order, shapes, process.start_mode, start)
