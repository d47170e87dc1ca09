"""How states are numbered.

A *line* is all nodes of one axis at fixed other coordinates. Its states are adjacent in memory, padded
to a whole number of vector packs. Each mode's lines form one block, over the axes that matter there.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, along
from grids.axis import Axis
from hjb.engine.chain.moves import Move
from hjb.problem.process import Process

LANES = 16
"""The states that a kernel handles in one vector operation."""
SHORTEST_TWO_WAY_LINE = LANES // 4
"""An axis with fewer nodes is not preferred as the line for moving both ways: its packs would be mostly padding."""


def padded(size: int) -> int:
    """The length of a line, rounded up to a whole number of vector packs."""
    packs = (size + LANES - 1) // LANES
    return packs * LANES


@dataclass(frozen=True)
class Layout:
    """The numbering of a chain's states."""

    grid: Mapping[str, Axis]
    order: tuple[int, ...]
    """The grid's dimensions, from the one that varies slowest in memory to the line's."""
    shapes: Sequence[tuple[int, ...]]
    """By mode: the number of nodes of each axis, or 1 for one that is dropped there."""
    start_mode: int
    start_nodes: Mapping[str, int]

    @property
    def line(self) -> int:
        """The dimension along which lines run."""
        return self.order[-1]

    @property
    def line_name(self) -> str:
        """The axis along which lines run."""
        return list(self.grid)[self.line]

    @property
    def length(self) -> int:
        """The number of nodes on a line."""
        return self.shapes[0][self.line]

    @property
    def width(self) -> int:
        """The places that a line takes in a vector, padding included."""
        return padded(self.length)

    @cached_property
    def first_line(self) -> list[int]:
        """Where each mode's lines start, and lastly the number of lines."""
        line_counts = [math.prod(shape) // self.length for shape in self.shapes]
        return [0, *itertools.accumulate(line_counts)]

    @property
    def lines(self) -> int:
        """The number of lines in all modes."""
        return self.first_line[-1]

    @property
    def size(self) -> int:
        """The length of a vector over all states, padding included."""
        return self.lines * self.width

    @property
    def states(self) -> int:
        """The number of states, without padding."""
        return self.lines * self.length

    @property
    def start(self) -> int:
        """The number of the state nearest the start."""
        nodes = {name: np.array(node) for name, node in self.start_nodes.items()}
        return int(self.number(self.start_mode, nodes).item())

    def lines_of(self, mode: int) -> slice:
        """The lines of one mode."""
        return slice(self.first_line[mode], self.first_line[mode + 1])

    def position(self, dimension: int, mode: int) -> Array:
        """Each state's node along one dimension."""
        return along(np.arange(self.shapes[mode][dimension]), dimension, len(self.grid))

    def number(self, mode: int, nodes: Mapping[str, Array]) -> Array:
        """The numbers of the states of `mode` at some nodes. Dropped axes are ignored."""
        names = list(self.grid)
        number = np.full((1,) * len(names), self.first_line[mode] * self.width)
        stride = 1
        for dimension in reversed(self.order):
            extent = self.shapes[mode][dimension]
            if extent > 1:
                number = number + nodes[names[dimension]] * stride
            stride *= self.width if dimension == self.line else extent
        return number

    def by_state(self, table: Array) -> Array:
        """A table that uses no control, with only the grid's dimensions."""
        return table.reshape(table.shape[: len(self.grid)])

    def by_line(self, mode: int, table: Array) -> Array:
        """A table that does not vary along lines, as one entry for each line of the mode."""
        shape = list(self.shapes[mode])
        shape[self.line] = 1
        return np.broadcast_to(table, shape).transpose(self.order).ravel()

    def view(self, mode: int, vector: Array) -> Array:
        """A mode's part of a vector, on the grid's dimensions followed by any that the vector has in front."""
        lines = self.lines_of(mode)
        block = vector[..., lines.start * self.width : lines.stop * self.width]

        leading_shape = vector.shape[:-1]
        extents = [self.shapes[mode][dimension] for dimension in self.order[:-1]]
        block = block.reshape(*leading_shape, *extents, self.width)
        unpadded = block[..., : self.length]

        grid_dimensions = len(leading_shape) + np.argsort(self.order)
        return unpadded.transpose(*grid_dimensions, *range(len(leading_shape)))


def flow_directions(grid: Mapping[str, Axis], moves: Iterable[Move]) -> dict[str, int]:
    """1 or -1 for an axis that moves one way between resets, as age does, and 0 for any other."""
    directions: dict[str, set[int]] = {name: set() for name in grid}
    for move in moves:
        for dimension, (name, axis) in enumerate(grid.items()):
            if name not in move.index:
                continue
            landed = move.index[name]
            shifts = landed - along(np.arange(axis.size), dimension, landed.ndim)
            least = int(shifts.min())
            most = int(shifts.max())
            # A reset that counts up or down by one, as a failure does, is part of the flow. One to a constant is not.
            is_count = least >= -1 and most <= 1 and landed.size > 1
            if is_count or not move.is_reset:
                directions[name] |= {least, most}
    # Up and down cancel.
    return {name: sum(of_axis) for name, of_axis in directions.items()}


class _Merit(NamedTuple):
    """How well an axis would serve as the line. An earlier field outweighs all later ones."""

    matters: bool
    moves_both_ways: bool
    is_continuous: bool
    size: int
    earliness: int


def choose_layout(process: Process, needed: Sequence[set[str]], flow: Mapping[str, int]) -> Layout:
    """Choose the axis along which lines run, and the order of the others.

    Lines run along the longest axis that moves both ways. One-way axes vary slowest.

    The midpoint scheme is second order along the line, so there the choice must not depend on the
    nodes: it is the first axis with a drift, and if possible one that moves both ways.
    """
    grid = process.grid
    merits = _merits(grid, needed, flow)
    order = sorted(grid, key=merits.__getitem__)
    if process.scheme == "midpoint":
        with_drift = {name for law in process.laws for name in law.drift}
        candidates = [name for name in grid if merits[name].matters and name in with_drift]
        if candidates:
            line = min(candidates, key=lambda name: abs(flow[name]))
            order.remove(line)
            order.append(line)

    # The line is never dropped, so that all lines have one length.
    shapes = [_shape(grid, axes | {order[-1]}) for axes in needed]
    dimensions = tuple(list(grid).index(name) for name in order)
    start_nodes = {name: axis.index(process.start[name]) for name, axis in grid.items()}
    return Layout(grid, dimensions, shapes, process.start_mode, start_nodes)


def _merits(
    grid: Mapping[str, Axis], needed: Sequence[set[str]], flow: Mapping[str, int]
) -> dict[str, _Merit]:
    return {
        name: _Merit(
            matters=axis.size > 1 and any(name in axes for axes in needed),
            moves_both_ways=flow[name] == 0 and axis.size >= SHORTEST_TWO_WAY_LINE,
            is_continuous=not axis.integer,
            size=axis.size,
            earliness=-dimension,
        )
        for dimension, (name, axis) in enumerate(grid.items())
    }


def _shape(grid: Mapping[str, Axis], kept: set[str]) -> tuple[int, ...]:
    return tuple(axis.size if name in kept else 1 for name, axis in grid.items())
