"""The random landings of a chain, as the entries that kernels read.

Each state has a *base*, which is where it lands but for the axes that are random, and a run of entries, which it
shares with all states that land in the same way. An entry holds an offset from the base, with a chance. If the line is
among the random axes, it holds the chances of a whole pack of adjacent states instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from grids.arrays import Array, Floats
from hjb.engine.chain.layout import LANES, Layout
from hjb.engine.chain.scatter import Scatter


class Entries(NamedTuple):
    """The entries of all random landings: those for a pack, and those for one state."""

    offsets: NDArray[np.int32]
    packs: Floats
    singles: NDArray[np.int32]
    chances: Floats

    def matrix(self, packed: bool, firsts: Array, ends: Array, size: int) -> csr_array:
        """Some runs as the rows of a matrix, whose columns are the offsets."""
        counts, lanes = ends - firsts, LANES if packed else 1
        starts = np.append(0, np.cumsum(counts))
        entries = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts)
        offsets, chances = self[:2] if packed else self[2:]
        columns = offsets[entries, None] + np.arange(lanes, dtype=np.int32)
        found = csr_array(
            (chances.reshape(-1, lanes)[entries].ravel(), columns.ravel(), starts * lanes),
            (len(counts), size),
        )
        found.eliminate_zeros()
        return found


class EntryPool:
    """Gathers the entries of each scatter once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._parts: dict[bool, list[tuple[Array, Array]]] = {True: [], False: []}
        self._runs: dict[Scatter, Array] = {}

    def is_packed(self, scatter: Scatter) -> bool:
        return list(self.layout.grid)[self.layout.line] in scatter.axes

    def runs(self, scatter: Scatter, target: int) -> tuple[Array, Array]:
        """By state: its first entry, and that after its last."""
        if scatter not in self._runs:
            self._runs[scatter] = self._add(scatter, target)
        rows = scatter.rows.reshape(scatter.rows.shape[: len(self.layout.grid)])
        return self._runs[scatter][rows], self._runs[scatter][rows + 1]

    def _add(self, scatter: Scatter, target: int) -> Array:
        layout, matrix, parts = self.layout, scatter.chances, self._parts[self.is_packed(scatter)]
        nodes = np.unravel_index(
            np.arange(matrix.shape[1]), [layout.grid[axis].size for axis in scatter.axes]
        )
        origin = dict.fromkeys(layout.grid, np.array(0))
        numbers = layout.number(target, origin | dict(zip(scatter.axes, nodes, strict=True)))
        offsets = np.broadcast_to((numbers - layout.number(target, origin)).ravel(), matrix.shape[1])[
            matrix.indices
        ]
        before = sum(len(own) for own, _ in parts)
        if not self.is_packed(scatter):
            parts.append((offsets, matrix.data))
            return before + matrix.indptr
        blocks = csr_array((matrix.data, offsets, matrix.indptr), (matrix.shape[0], layout.size)).tobsr(
            (1, LANES)
        )
        parts.append((blocks.indices * LANES, blocks.data.ravel()))
        return before + blocks.indptr

    def joined(self) -> Entries:
        def column(packed: bool, which: int, dtype: type) -> Array:
            return np.concatenate(
                [np.zeros(0, dtype), *(part[which] for part in self._parts[packed])], dtype=dtype
            )

        return Entries(
            column(True, 0, np.int32),
            column(True, 1, float),
            column(False, 0, np.int32),
            column(False, 1, float),
        )
