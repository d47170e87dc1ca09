"""The random landings of a chain, as the entries that kernels read.

Each state has a *base*, which is where it lands but for the axes that are random, and a run of entries, which it
shares with all states that land in the same way. An entry holds an offset from the base, with a chance. Where the
landings lie close together along the line, it holds the chances of a whole pack of adjacent states instead.
"""

import numpy as np
from scipy.sparse import csr_array

from grids.arrays import Array
from hjb.engine.chain.layout import LANES, Layout
from hjb.engine.chain.scatter import Scatter

LEAST_FILL = 3
"""Packs pay if they hold this many chances on average."""


class EntryPool:
    """Gathers the entries of each scatter once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._parts: dict[bool, list[tuple[Array, Array]]] = {True: [], False: []}
        self._runs: dict[Scatter, tuple[bool, Array]] = {}

    def runs(self, scatter: Scatter, target: int) -> tuple[bool, Array, Array]:
        """Whether the entries are for packs, and by state its first entry and that after its last."""
        if scatter not in self._runs:
            self._runs[scatter] = self._add(scatter, target)
        (packed, starts), rows = (
            self._runs[scatter],
            scatter.rows.reshape(scatter.rows.shape[: len(self.layout.grid)]),
        )
        return packed, starts[rows], starts[rows + 1]

    def _add(self, scatter: Scatter, target: int) -> tuple[bool, Array]:
        layout, chances = self.layout, scatter.chances
        nodes = np.unravel_index(
            np.arange(chances.shape[1]), [layout.grid[axis].size for axis in scatter.axes]
        )
        origin = dict.fromkeys(layout.grid, np.array(0))
        numbers = layout.number(target, origin | dict(zip(scatter.axes, nodes, strict=True)))
        offsets = np.broadcast_to((numbers - layout.number(target, origin)).ravel(), chances.shape[1])
        matrix = csr_array(
            (chances.data.copy(), offsets[chances.indices], chances.indptr), (chances.shape[0], layout.size)
        )
        matrix.sort_indices()
        packs = np.count_nonzero(np.diff(matrix.indices // LANES)) + matrix.shape[0]
        packed = list(layout.grid)[layout.line] in scatter.axes and matrix.nnz >= LEAST_FILL * packs
        entries, parts = matrix.tobsr((1, LANES)) if packed else matrix, self._parts[packed]
        before = sum(len(own) for own, _ in parts)
        parts.append((entries.indices * (LANES if packed else 1), entries.data.ravel()))
        return packed, before + entries.indptr

    def joined(self) -> list[Array]:
        """The offsets and chances of the entries for a pack, and then those of the entries for one state."""

        def column(packed: bool, which: int, dtype: type) -> Array:
            return np.concatenate(
                [np.zeros(0, dtype), *(part[which] for part in self._parts[packed])], dtype=dtype
            )

        return [column(packed, *part) for packed in (True, False) for part in ((0, np.int32), (1, float))]
